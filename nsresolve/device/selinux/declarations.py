"""Collecting the statements of CIL files that decide an access. Their order does not matter."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from nsresolve.config.model import Origin
from nsresolve.device.selinux.cil import Expression, PolicyError, Statement, parse

AccessRule = tuple[str, str, "str | Statement", str, int]
"""An `allow` or a `neverallow` for one class: the source, the target, the permissions, the file and the line.

The permissions are names with spaces between them, or else an expression.
"""


class Transition(NamedTuple):
    """A process of `source` that runs a file of `target` enters `domain`."""

    source: str
    target: str
    domain: str
    origin: Origin


class Declarations:
    """The statements of all files of one policy, by kind."""

    def __init__(self) -> None:
        self.types: dict[str, None] = {}
        self.attributes: dict[str, None] = {}
        self.attribute_sets: dict[str, list[Expression]] = {}
        self.aliases: dict[str, str] = {}
        self.permissions: dict[tuple[str, str], Statement] = {}
        """The key is `class` or `common`, and the name."""
        self.commons: dict[str, str] = {}
        self.rules: dict[str, dict[str, list[AccessRule]]] = {
            "allow": defaultdict(list),
            "neverallow": defaultdict(list),
        }
        """By keyword, and then by class."""
        self.transitions: list[Transition] = []
        self.permissive: list[str] = []

    def read(self, path: str, text: str) -> None:
        """Add the statements of one file. Raises PolicyError."""
        file, rules = parse(path, text), self.rules
        for line, keyword, source, target, class_name, permissions in file.plain_rules:
            rules[keyword][class_name].append((source, target, permissions, path, line))
        for line, statement in file.others:
            self._add(statement, path, line)

    def _add(self, statement: Statement, path: str, line: int) -> None:
        match statement:
            case ["typeattributeset", str(name), expression]:
                self.attribute_sets.setdefault(name, []).append(expression)
            case ["typeattribute", str(name)]:
                self.attributes[name] = None
            case ["type", str(name)]:
                self.types[name] = None
            case ["allow" | "neverallow" as keyword, str(source), str(target), [str(name), list(permissions)]]:
                self.rules[keyword][name].append((source, target, permissions, path, line))
            case ["typetransition", str(source), str(target), "process", str(domain)]:
                self.transitions.append(Transition(source, target, domain, Origin(path, line)))
            case ["typetransition", _, _, _, _] | ["typetransition", _, _, _, _, _]:
                pass  # these transitions label new files
            case ["typealiasactual", str(alias), str(name)]:
                self.aliases[alias] = name
            case ["typepermissive", str(name)]:
                self.permissive.append(name)
            case ["class" | "common" as keyword, str(name), list(permissions)]:
                self.permissions[keyword, name] = permissions
            case ["classcommon", str(name), str(common)]:
                self.commons[name] = common
            case [str(keyword), *_]:
                raise PolicyError(f"{Origin(path, line)}: this {keyword[:40]!a} statement is not supported")
            case _:
                raise PolicyError(f"{Origin(path, line)}: the statement has no keyword")
