"""What a policy allows. A set of types is an integer, with one bit for each type."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from nsresolve.config.model import Origin
from nsresolve.device.selinux.cil import Expression, PolicyError
from nsresolve.device.selinux.declarations import AccessRule, Declarations, Transition

MAX_TYPES = 65535
"""The kernel numbers types and attributes with 16 bits."""
_MAX_NESTED_ATTRIBUTES = 100
_SELF = "self"


class _Class(NamedTuple):
    """The rules of one keyword for one class. Most name a single target, which the first table finds at once."""

    by_type: dict[int, list[AccessRule]]
    by_set: dict[int, list[AccessRule]]
    on_self: list[AccessRule]


class Policy:
    """A whole policy. A name that it does not declare is allowed nothing."""

    def __init__(self, files: Iterable[tuple[str, str]]) -> None:
        """`files` gives the path and the text of each CIL file. Raises PolicyError."""
        self._declared = declared = Declarations()
        for path, text in files:
            declared.read(path, text)
        if len(declared.types) + len(declared.attributes) > MAX_TYPES:
            raise PolicyError(f"it has more than {MAX_TYPES:,} types and attributes")
        self._sets = {name: 1 << index for index, name in enumerate(declared.types)}
        self._all = (1 << len(declared.types)) - 1
        self._in_progress: set[str] = set()
        for name in (*declared.aliases, *declared.attributes, *declared.attribute_sets):
            self._types_in(name)
        self._check_names()
        self._permissive = _evaluate([*declared.permissive], self._types_in, self._all)
        self._classes: dict[tuple[str, str], _Class] = {}
        self._rules_on: dict[tuple[str, str, str], list[AccessRule]] = {}
        self._transitions_from: dict[str, list[Transition]] = {}

    @property
    def types(self) -> Iterable[str]:
        """The names of all types."""
        return self._declared.types.keys()

    def type_named(self, name: str) -> str | None:
        """Return the type that has this name or alias."""
        name = self._declared.aliases.get(name, name)
        return name if name in self._declared.types else None

    def has_attribute(self, type_name: str, attribute: str) -> bool:
        """Tell whether a type is in an attribute."""
        return bool(self._bit(type_name) & self._sets.get(attribute, 0))

    def is_permissive(self, domain: str) -> bool:
        """Tell whether the denials of a domain are logged and not enforced."""
        return bool(self._bit(domain) & self._permissive)

    def permissions_of(self, class_name: str) -> list[str]:
        """Return the permissions that the policy declares for a class."""
        declared = self._declared
        common = declared.permissions.get(("common", declared.commons.get(class_name, "")), [])
        return [name for name in (*common, *declared.permissions.get(("class", class_name), [])) if type(name) is str]

    def allowed(self, source: str, target: str, class_name: str) -> Mapping[str, Origin]:
        """Return each permission that one type has on another, with a rule that gives it."""
        return self._named_by("allow", source, target, class_name)

    def never_allowed(self, source: str, target: str, class_name: str) -> Mapping[str, Origin]:
        """Return each permission that a `neverallow` rule forbids a policy to give, with that rule."""
        return self._named_by("neverallow", source, target, class_name)

    @property
    def has_neverallow_rules(self) -> bool:
        """Whether the build has left its `neverallow` rules in the files."""
        return bool(self._declared.rules["neverallow"])

    def transition(self, source: str, target: str) -> Transition | None:
        """Return the rule by which a process of `source` changes its domain when it runs a file of `target`."""
        sets, bit = self._sets, self._bit(target)
        if source not in self._transitions_from:
            own = self._bit(source)
            self._transitions_from[source] = [each for each in self._declared.transitions if sets[each.source] & own]
        for rule in self._transitions_from[source]:
            if bit & (self._bit(source) if rule.target == _SELF else sets[rule.target]):
                return rule._replace(domain=self.type_named(rule.domain) or rule.domain)
        return None

    def _bit(self, type_name: str) -> int:
        return self._sets.get(self.type_named(type_name) or "", 0)

    def _named_by(self, keyword: str, source: str, target: str, class_name: str) -> dict[str, Origin]:
        rules, source_bit, target_bit = self._class(keyword, class_name), self._bit(source), self._bit(target)
        key = keyword, class_name, target
        if key not in self._rules_on:
            in_sets = [rule for types, some in rules.by_set.items() if types & target_bit for rule in some]
            self._rules_on[key] = [*rules.by_type.get(target_bit.bit_length(), ()), *in_sets]
        found: dict[str, Origin] = {}
        on_self = rules.on_self if source_bit == target_bit else ()
        for sources, _, permissions, file, line in (*self._rules_on[key], *on_self):
            if self._sets[sources] & source_bit:
                origin = Origin(file, line)
                for permission in self._permissions_in(permissions, class_name):
                    found.setdefault(permission, origin)
        return found

    def _class(self, keyword: str, class_name: str) -> _Class:
        if (keyword, class_name) not in self._classes:
            rules = self._classes[keyword, class_name] = _Class({}, {}, [])
            by_target: dict[str, list[AccessRule]] = {}
            for rule in self._declared.rules[keyword].get(class_name, ()):
                by_target.setdefault(rule[1], []).append(rule)
            rules.on_self.extend(by_target.pop(_SELF, ()))
            for target, some in by_target.items():
                types = self._sets[target]
                if types.bit_count() == 1:
                    rules.by_type.setdefault(types.bit_length(), []).extend(some)
                else:
                    rules.by_set.setdefault(types, []).extend(some)
        return self._classes[keyword, class_name]

    def _permissions_in(self, permissions: Expression, class_name: str) -> list[str]:
        if isinstance(permissions, str):
            return permissions.split()
        names = self.permissions_of(class_name)
        bits = {name: 1 << index for index, name in enumerate(names)}
        chosen = _evaluate(permissions, lambda name: bits.get(name, 0), (1 << len(names)) - 1)
        return [name for name in names if bits[name] & chosen]

    def _types_in(self, name: str) -> int:
        if name in self._sets:
            return self._sets[name]
        declared = self._declared
        if name not in declared.attributes and name not in declared.aliases:
            raise _undeclared(name)
        if name in self._in_progress or len(self._in_progress) > _MAX_NESTED_ATTRIBUTES:
            raise PolicyError(f"the attribute {name[:80]!a} contains itself, or is nested too deeply")
        self._in_progress.add(name)
        parts = [declared.aliases[name]] if name in declared.aliases else declared.attribute_sets.get(name, [])
        types = 0
        try:
            for part in parts:
                types |= _evaluate(part, self._types_in, self._all)
        except RecursionError:
            raise PolicyError(f"the attribute {name[:80]!a} is nested too deeply") from None
        self._in_progress.remove(name)
        self._sets[name] = types
        return types

    def _check_names(self) -> None:
        """Init could not compile these files alone, so the device has a part of the policy that the image lacks."""
        known, declared = self._sets, self._declared
        for source, target, permissions, file, line in self._all_rules():
            if source not in known or (target not in known and target != _SELF):
                raise _undeclared(target if source in known else source, Origin(file, line))
            if not isinstance(permissions, str):
                _evaluate(permissions, lambda _: 0, 0)  # a malformed expression must not surprise a later question
        for source, target, domain, origin in declared.transitions:
            for name in (source, domain) if target == _SELF else (source, target, domain):
                if name not in known:
                    raise _undeclared(name, origin)

    def _all_rules(self) -> Iterator[AccessRule]:
        return chain.from_iterable(rules for by_class in self._declared.rules.values() for rules in by_class.values())


def _undeclared(name: str, origin: Origin | None = None) -> PolicyError:
    return PolicyError(f"{origin or 'an attribute'} names {name[:80]!a}, which no file declares")


_OPERANDS = {"all": 0, "not": 1, "and": 2, "or": 2, "xor": 2}


def _evaluate(expression: Expression, set_named: Callable[[str], int], everything: int) -> int:
    """Return the set that an expression stands for. A list without an operator is the union of its items."""
    if isinstance(expression, str):
        return set_named(expression)
    operator = expression[0] if expression else None
    if not isinstance(operator, str) or operator not in _OPERANDS:
        union = 0
        for item in expression:
            union |= set_named(item) if isinstance(item, str) else _evaluate(item, set_named, everything)
        return union
    match operator, *(_evaluate(item, set_named, everything) for item in expression[1:]):
        case ["all"]:
            return everything
        case ["not", int(operand)]:
            return everything & ~operand
        case ["and", int(left), int(right)]:
            return left & right
        case ["or", int(left), int(right)]:
            return left | right
        case ["xor", int(left), int(right)]:
            return left ^ right
    raise PolicyError(f"`{operator}` takes {_OPERANDS[operator]} operands, and is given {len(expression) - 1}")
