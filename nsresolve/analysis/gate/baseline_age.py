"""Judging an audit by a baseline that an earlier release wrote. An unchanged image must still pass."""

from __future__ import annotations

from collections.abc import Sequence

from nsresolve.analysis.findings.model import AuditResult, Finding, Severity
from nsresolve.analysis.gate.baseline import Baseline, Extent, extent_of
from nsresolve.analysis.gate.baseline_checks import ALL_CHECKS, LaterChecks, later_rules
from nsresolve.analysis.gate.format_1 import Format1View
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.notices import Notice


def is_outdated(baseline: Baseline) -> bool:
    """Tell whether this release looks for more than the one that wrote the baseline."""
    return baseline.loads is None or not baseline.checks >= ALL_CHECKS


class EarlierView:
    """An audit as the release that wrote the baseline would see it."""

    def __init__(self, result: AuditResult, baseline: Baseline) -> None:
        self._baseline, self._later = baseline, LaterChecks(result, baseline.checks)
        self._format_1 = Format1View(result, baseline) if baseline.loads is None else None
        self._certain = frozenset(root.path for root in result.roots if root.certain)
        self._files = result.load_index.files if result.load_index else frozenset()

    def visible_extent(self, finding: Finding) -> Extent | None:
        """Return the part of the finding that the baseline would hold, or None if it would hold nothing."""
        if self._later.reveal(finding):
            return None
        extent = self._format_1.visible_extent(finding) if self._format_1 else extent_of(finding, self._certain)
        if extent is None or extent.roots.isdisjoint(self._later.roots):
            return extent
        roots = extent.roots.difference(self._later.roots)
        if extent.severity is Severity.ERROR and not roots:
            extent = extent._replace(severity=Severity.WARNING)
        return extent._replace(roots=roots)

    def may_predate(self, loss: Finding, same_cause: Sequence[Finding]) -> bool:
        """Tell whether the load may have failed all along: its file is there, and only later rules object to it."""
        if self._later.has_later_rule(loss):
            return True
        return loss.subject in self._files and bool(same_cause) and all(map(self._later.has_later_rule, same_cause))

    def notice(self, unguarded: Sequence[str]) -> Notice:
        """Say what the baseline cannot guard. `unguarded` has the ids of the findings that pass for that reason."""
        rules = later_rules(self._baseline.checks)
        lacks = f"the rules {', '.join(rules)}" if rules else "all that the rules check"
        code, message = "baseline-outdated", f"an earlier release wrote the baseline, so it cannot guard {lacks}"
        if self._format_1:
            code = "baseline-format-1"
            message = (
                "the baseline has format 1, which records no run-time loads, so it cannot guard a library that is "
                f"opened by name, a HAL's service, or {lacks}"
            )
        message += "; --write-baseline makes one that can"
        if unguarded:
            message += f". Until then, these findings do not fail: {listed(unguarded, 3)}"
        return Notice(code, message)
