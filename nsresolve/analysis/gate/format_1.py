"""What a baseline of format 1 can know of a finding. The release that wrote it followed no run-time loads."""

from __future__ import annotations

from nsresolve.analysis.findings.model import AuditResult, Finding, Rule, Severity
from nsresolve.analysis.gate.baseline import Baseline, Extent, extent_of


class Format1View:
    """An audit without what only its run-time loads show."""

    def __init__(self, result: AuditResult, baseline: Baseline) -> None:
        self._accepted_roots = {path for extent in baseline.findings.values() for path in extent.roots}
        self._linked_roots = frozenset(root.path for root in result.roots if root.certain and root.source is None)

    def visible_extent(self, finding: Finding) -> Extent | None:
        """Return the part of the finding that such a baseline would hold, or None if it would hold nothing."""
        if finding.is_absent_load:
            return None
        extent = extent_of(finding, self._linked_roots)
        # That release reported much of what follows from a missing module as findings of their own.
        if finding.rule is Rule.MISSING_APEX and extent.roots and extent.roots <= self._accepted_roots:
            return None
        if extent.severity is Severity.ERROR and not extent.roots:
            return extent._replace(severity=Severity.WARNING)
        # It also stopped earlier in some loads, so a root that failed then may have more causes now.
        return extent._replace(roots=extent.roots - self._accepted_roots)
