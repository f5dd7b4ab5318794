"""The findings that a team has accepted for now, and the run-time loads that must keep working."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nsresolve.analysis.findings.load_records import RuntimeLoads
from nsresolve.analysis.findings.model import Finding, Root, Severity
from nsresolve.analysis.gate.baseline_checks import ALL_CHECKS
from nsresolve.analysis.rules.wording import listed


class Extent(NamedTuple):
    """How far a finding reaches."""

    severity: Severity
    files: frozenset[str]
    roots: frozenset[str]
    """The roots that the device is known to load. The others come and go as unrelated files change."""
    applies_to: frozenset[str] = frozenset()
    """For a package that is checked without an image, the ABIs, API levels and page sizes that have the finding."""

    def growth_since(self, before: Extent) -> str | None:
        """Say what makes the finding worse than it was, or return None if nothing does."""
        if self.severity.rank < before.severity.rank:
            return f"its severity was {before.severity.value}"
        if files := self.files - before.files:
            return f"it now also concerns {listed(sorted(files))}"
        if roots := self.roots - before.roots:
            return f"it now also breaks {listed(sorted(roots))}"
        if before.applies_to and (targets := self.applies_to - before.applies_to):
            return f"it now also applies to {listed(sorted(targets))}"
        return None


class Baseline(NamedTuple):
    """What a later audit is compared with."""

    findings: Mapping[str, Extent]
    """The key is the finding's id."""
    loads: RuntimeLoads | None = RuntimeLoads()
    """It is None in a baseline of format 1, which was written before run-time loads were followed."""
    checks: frozenset[str] = ALL_CHECKS
    """What the release that wrote the baseline looked for."""
    prebuilts: frozenset[str] = frozenset()
    """For a blob tree or a device tree, the device paths of its prebuilt libraries."""


def baseline_of(findings: Iterable[Finding], roots: Iterable[Root], loads: RuntimeLoads | None = None) -> Baseline:
    """Accept these findings."""
    certain = frozenset(root.path for root in roots if root.certain)
    extents = {each.id: extent_of(each, certain) for each in findings}
    return Baseline(extents, loads or RuntimeLoads())


def extent_of(finding: Finding, certain_roots: frozenset[str]) -> Extent:
    """Return how far a finding reaches, among the roots that the device is known to load."""
    levels = (f"API {level}" for level in finding.api_levels)
    pages = (f"{size // 1024} KB pages" for size in finding.page_sizes)
    roots = certain_roots.intersection(finding.affected)
    return Extent(finding.severity, frozenset(finding.files), roots, frozenset([*finding.abis, *levels, *pages]))
