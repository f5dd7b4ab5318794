"""Reading a baseline of the whole device in an audit that has a scope."""

from __future__ import annotations

from nsresolve.analysis.findings.model import AuditResult, Finding, Rule
from nsresolve.analysis.gate.baseline import Baseline, Extent
from nsresolve.linker import basename

_ABOUT_A_MISSING_NAME = (Rule.NOT_FOUND, Rule.PUBLIC_LIBRARY_ABSENT)


def as_seen_in_scope(baseline: Baseline, result: AuditResult) -> Baseline:
    """Give each missing library the id and the files that its finding has in this scope.

    The whole device reports a missing library by the files that link it. If those are out of scope, what remains is the
    script, the public list or the symlink that names the library. That is no new fault.
    """
    entries, present = dict(baseline.findings), {finding.id for finding in result.findings}
    for finding in result.findings:
        for name in _ids_on_the_whole_device(finding):
            if before := baseline.findings.get(name):
                entries[finding.id] = Extent(before.severity, before.files.union(finding.files), before.roots)
                if name not in present:
                    entries.pop(name, None)
    return baseline._replace(findings=entries)


def _ids_on_the_whole_device(finding: Finding) -> list[str]:
    if finding.rule is Rule.DANGLING_SYMLINK:
        return [f"{rule.value}:{basename(finding.subject)}" for rule in _ABOUT_A_MISSING_NAME]
    if finding.rule is Rule.PUBLIC_LIBRARY_ABSENT or (finding.rule is Rule.NOT_FOUND and finding.is_absent_load):
        return [f"{Rule.NOT_FOUND.value}:{finding.subject}"]
    return []
