"""The syntax of CIL, the language in which an image holds its SELinux policy.

The build writes one statement on a line, and nearly all lines of a policy have one of a few shapes. One regular
expression reads those. The general parser, which is several times slower, reads the other lines.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from nsresolve.config.model import Origin

Expression: TypeAlias = "str | list[Expression]"
Statement = list[Expression]

MAX_DEPTH = 64
# These change no answer. The commonest come first. A block, a macro or a condition might, and so is not among them.
_WITHOUT_EFFECT = """roletype expandtypeattribute dontaudit category genfscon neverallowx allowx mlsconstrain auditallow
    auditallowx categoryalias categoryaliasactual categoryorder categoryset classorder constrain context defaultrange
    defaultrole defaultuser dontauditx filecon fsuse handleunknown ibendportcon ibpkeycon ipaddr level levelrange mls
    mlsvalidatetrans netifcon nodecon permissionx policycap portcon rangetransition role roleallow roleattribute
    roleattributeset roletransition selinuxuser selinuxuserdefault sensitivity sensitivityalias sensitivityaliasactual
    sensitivitycategory sensitivityorder sid sidcontext sidorder typealias typechange typemember typeneveraudit user
    userlevel userprefix userrange userrole validatetrans""".split()  # noqa: SIM905


def _nested(depth: int) -> str:
    inner = rf"|\({_nested(depth - 1)}\)" if depth else ""
    return rf'(?:[^();"\n]++|"[^"\n]*+"{inner})*+'


_NAME = r"([\w.-]++)"
_NAMES = r"\((?!(?:all|not|and|or|xor)\b)([\w. -]*+)\)"
_LINE = re.compile(
    rf"""(?:(?:\((?:
        (allow|neverallow)[ ]{_NAME}[ ]{_NAME}[ ]\({_NAME}[ ]{_NAMES}\)
        | (typeattributeset|typeattribute|type)[ ]{_NAME}(?:[ ]{_NAMES})?
        | (?:{"|".join(_WITHOUT_EFFECT)})[ ]{_nested(4)}
    )\)|;.*)?\r?\n|(.+)\n)""",
    re.VERBOSE | re.ASCII,
)
_TOKEN = re.compile(r'[()]|"[^"]*"|;.*|[^\s();"]+|"')


class PolicyError(Exception):
    """The policy cannot be used. The text says why."""


class CilFile(NamedTuple):
    """The statements of one file that can decide an access. Each comes after the number of its line."""

    plain_rules: list[tuple[int, str, str, str, str, str]]
    """The keyword, the source, the target, the class, and the permissions with spaces between them."""
    others: list[tuple[int, Statement]]


def parse(path: str, text: str) -> CilFile:
    """Read a file. Raises PolicyError."""
    file, irregular = CilFile([], []), []
    for number, (rule, source, target, class_name, permissions, keyword, name, members, other) in enumerate(
        _LINE.findall(text + "\n"), 1
    ):
        if rule:
            file.plain_rules.append((number, rule, source, target, class_name, permissions))
        elif keyword:
            has_list = members or keyword == "typeattributeset"
            file.others.append((number, [keyword, name, members.split()] if has_list else [keyword, name]))
        elif other:
            irregular.append((number, other))
    file.others.extend(_statements(path, irregular))
    return file


def _statements(path: str, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, Statement]]:
    open_lists: list[Statement] = []
    first_line = 0
    for number, line in lines:
        for token in _TOKEN.findall(line):
            if token == "(":
                if not open_lists:
                    first_line = number
                elif len(open_lists) == MAX_DEPTH:
                    raise PolicyError(f"{Origin(path, number)}: lists are nested more than {MAX_DEPTH} deep")
                open_lists.append([])
            elif token[0] == ";":
                break
            elif not open_lists or token == '"':
                raise PolicyError(f"{Origin(path, number)}: {token[:40]!a} is not expected here")
            elif token != ")":
                open_lists[-1].append(token)
            else:
                closed = open_lists.pop()
                if open_lists:
                    open_lists[-1].append(closed)
                elif not closed or closed[0] not in _WITHOUT_EFFECT:
                    yield first_line, closed
    if open_lists:
        raise PolicyError(f"{Origin(path, first_line)}: the statement is not closed")
