"""Joining the findings that have the same rule and subject."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from nsresolve.analysis.findings.model import Finding, Rule


def merged(findings: Iterable[Finding]) -> Iterator[Finding]:
    """Join the findings that have the same id, and keep the text of the clearest one."""
    by_id: dict[str, list[Finding]] = {}
    for finding in findings:
        by_id.setdefault(finding.id, []).append(finding)
    for same in by_id.values():
        first = min(same, key=_clearest)
        if len(same) > 1:
            first = replace(
                first,
                severity=min((each.severity for each in same), key=lambda severity: severity.rank),
                affected=tuple(sorted({path for each in same for path in each.affected})),
                files=tuple(dict.fromkeys([*first.files, *sorted(path for each in same for path in each.files)])),
                services=tuple(sorted({name for each in same for name in each.services})),
                stopped=tuple(dict.fromkeys(name for each in (first, *same) for name in each.stopped)),
                check=first.check if all(each.check for each in same) else None,
            )
        yield first


def _clearest(finding: Finding) -> tuple[object, ...]:
    # A missing module is best shown by a load that fails, and any other cause by its most serious effect.
    rank = 0 if finding.rule is Rule.MISSING_APEX and finding.error else finding.severity.rank + 1
    return rank, not finding.error, len(finding.chain), finding.message, finding.chain, finding.why
