"""What a baseline knows of. A finding that only a later check reveals may have been there when it was written."""

from __future__ import annotations

from collections.abc import Iterable, Set

from nsresolve.analysis.findings.model import AuditResult, Finding
from nsresolve.analysis.findings.rule import Check, Rule
from nsresolve.runtime.loaders import Source
from nsresolve.runtime.loadmap.openings import Opening

_LOADER = "loader:"
_RULES_OF_FORMAT_1 = (
    *("not-found", "not-accessible", "missing-symbol", "missing-version", "rejected-elf", "missing-apex", "page-size"),
    *("dangling-symlink", "missing-executable", "missing-interpreter", "public-library-absent", "selinux-label"),
    *("soname-mismatch", "shadowed-copy"),
)
_RULES_OF_FORMAT_2 = ("lost-load", "missing-hal-service", "api-level", "abi-gap", "install-refused")
_LOADERS_OF_FORMAT_2 = (
    *("vintf", "hidl-service", "libhardware", "egl", "vulkan", "mapper", "ril", "sensors", "audio-effects"),
    *("platform", "apex-jni", "public-library", "name-in-code", "name-in-config"),
)


def _checks(rules: Iterable[str], loaders: Iterable[str]) -> frozenset[str]:
    return frozenset([*map(str, rules), *(_LOADER + loader for loader in loaders)])


ALL_CHECKS = _checks([*Rule, *Check], Source)
"""Each rule, each later extension of a rule, and each loader. A baseline stores these names from format 3 on."""
CHECKS_OF_FORMAT = {
    1: _checks(_RULES_OF_FORMAT_1, _LOADERS_OF_FORMAT_2),  # `Format1View` takes out what these loaders show
    2: _checks(_RULES_OF_FORMAT_1 + _RULES_OF_FORMAT_2, _LOADERS_OF_FORMAT_2),
}


def later_rules(known: Set[str]) -> list[str]:
    """Return the ids of the rules that a baseline does not know."""
    return [rule.value for rule in Rule if rule not in known]


class LaterChecks:
    """Tells which parts of an audit a baseline's writer could not see."""

    def __init__(self, result: AuditResult, known: Set[str]) -> None:
        self._known = known
        seen = {root.path for root in result.roots if root.source is None}
        unseen: dict[str, Opening] = {}
        for opening in result.load_index.openings if result.load_index else ():
            path = opening.outcome.path or opening.outcome.name
            if all(_LOADER + each.load.source in known for each in (*opening.earlier, opening.outcome)):
                seen.add(path)
            else:
                unseen[path] = opening
        self._unseen = {path: opening for path, opening in unseen.items() if path not in seen}

    @property
    def roots(self) -> Set[str]:
        """The roots that only a later loader opens."""
        return self._unseen.keys()

    def has_later_rule(self, finding: Finding) -> bool:
        """Tell whether the finding comes from a later rule, or from a later extension of its rule."""
        return finding.rule not in self._known or (finding.check is not None and finding.check not in self._known)

    def reveal(self, finding: Finding) -> bool:
        """Tell whether the finding as a whole shows only through later checks."""
        if self.has_later_rule(finding):
            return True
        return bool(finding.affected) and not any(map(self._was_loaded_alike, finding.affected))

    def _was_loaded_alike(self, path: str) -> bool:
        """A library that no known loader opens is still checked, in the default namespace of its partition."""
        opening = self._unseen.get(path)
        return opening is None or (opening.outcome.path is not None and opening.outcome.load.namespace == "default")
