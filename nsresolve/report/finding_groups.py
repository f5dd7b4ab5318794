"""Decides which findings share a heading in the text report."""

from __future__ import annotations

from collections.abc import Container, Hashable, Sequence

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.linker import basename
from nsresolve.report.page import abridged, plural

Group = list[Finding]

SERVICE_RULES = (Rule.MISSING_EXECUTABLE, Rule.MISSING_INTERPRETER)
_COMMON_RULES = (*SERVICE_RULES, Rule.PAGE_SIZE, Rule.SELINUX_LABEL, Rule.DANGLING_SYMLINK)
"""An image often has dozens of findings of each of these rules."""
_SMALLEST_GROUP = 4


def grouped(findings: Sequence[Finding], kept_apart: Container[str]) -> list[Group]:
    """Group the findings. Each group stands where its first finding stood. `kept_apart` holds ids."""
    by_key: dict[Hashable, Group] = {}
    for finding in findings:
        key = finding.id if finding.id in kept_apart else _shared_key(finding)
        by_key.setdefault((finding.severity, finding.rule, key), []).append(finding)
    groups: list[Group] = []
    for group in by_key.values():
        if len(group) >= _SMALLEST_GROUP or group[0].rule in SERVICE_RULES:
            groups.append(group)
        else:
            groups += [[finding] for finding in group]
    positions = {finding.id: position for position, finding in enumerate(findings)}
    return sorted(groups, key=lambda group: positions[group[0].id])


def _shared_key(finding: Finding) -> Hashable:
    """Findings of one rule and severity share a heading if they have the same key."""
    if finding.rule is Rule.MISSING_SYMBOL:
        return finding.files[:1]
    if finding.rule in _COMMON_RULES or finding.severity is Severity.NOTE:
        return None
    if finding.severity is Severity.ERROR:
        return finding.id
    is_about_own_folder = finding.rule is Rule.NOT_ACCESSIBLE and finding.affected == (finding.subject,)
    if is_about_own_folder or finding.rule in (Rule.MISSING_HAL_SERVICE, Rule.PUBLIC_LIBRARY_ABSENT):
        return None
    return _caller_in_vain(finding) or finding.id


def _caller_in_vain(finding: Finding) -> str | None:
    """Return the file that opens the finding's library at run time, if that library does not exist."""
    if finding.rule is Rule.NOT_FOUND and finding.loads and finding.loads[-1].path is None:
        return finding.loads[-1].caller
    return None


def group_title(group: Group) -> str:
    """Return the heading of a group that has several findings."""
    rule = group[0].rule
    if rule is Rule.MISSING_SYMBOL:
        files = list(dict.fromkeys(path for finding in group for path in finding.files))
        return f"{len(group):,} symbols are not defined, referenced by {abridged(files, 1)}"
    if rule in SERVICE_RULES:
        return f"{len(group):,} {rule.value.removeprefix('missing-')}s of init services are missing"
    if rule is Rule.MISSING_HAL_SERVICE:
        return f"{len(group):,} HALs of the VINTF manifest have no service"
    if caller := _caller_in_vain(group[0]):
        return f"{len(group):,} libraries that {basename(caller)} opens are not found"
    return f"{rule.summary} ({plural(len(group), 'file')})"
