"""What got worse from one audit to the next. `diff` and `fix` both ask this module."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nsresolve.analysis.findings.model import AuditResult, Finding, Root, RootKind, RootStatus, Severity
from nsresolve.analysis.gate.review import FindingState, Policy, review_of
from nsresolve.linker import basename

_WORST_FIRST: tuple[str, ...] = (RootStatus.FAILED, RootStatus.UNKNOWN, RootStatus.OK, RootStatus.SKIPPED)


class RootId(NamedTuple):
    """What identifies a root from one build to the next."""

    kind: str
    name: str
    arch: str | None


class Regressions(NamedTuple):
    """What is worse in a second audit than in the first."""

    findings: tuple[Finding, ...]
    """The findings that would be new against a baseline of the first audit. Lost run-time loads are among them."""
    growth: Mapping[str, str]
    """For each of those findings that the first audit has too, how it got worse. The key is the finding's id."""
    broken: tuple[Root, ...]
    """The roots that fail now and did not fail before."""
    unknown: tuple[Root, ...]
    """The roots that loaded before and cannot be checked now."""

    @property
    def broke(self) -> bool:
        """Whether a root is broken, or there is a new error or warning."""
        return has_broken(self.findings, self.broken)


def has_broken(new_findings: Iterable[Finding], broken: Sequence[Root]) -> bool:
    """Tell whether these changes count as a regression. New notes alone do not."""
    return bool(broken) or any(finding.severity is not Severity.NOTE for finding in new_findings)


def regressions(before: AuditResult, after: AuditResult) -> Regressions:
    """Compare two audits. The findings are judged exactly as `audit --baseline` judges them."""
    review = review_of(after, Policy(review_of(before, Policy()).as_baseline()))
    findings = tuple(review.findings(FindingState.NEW))
    newly_affected = {path for finding in findings for path in finding.affected}
    earlier = roots_by_id(before.roots)
    broken, unknown = [], []
    for root_id, root in roots_by_id(after.roots).items():
        status_before = earlier[root_id].status if root_id in earlier else RootStatus.SKIPPED
        was_ok = status_before == RootStatus.OK
        # A library is a root only while nothing else loads it, so a new root can have a failure that is not new.
        has_new_failure = status_before == RootStatus.SKIPPED and root.path in newly_affected
        if root.status == RootStatus.FAILED and (was_ok or has_new_failure):
            broken.append(root)
        elif root.status == RootStatus.UNKNOWN and was_ok:
            unknown.append(root)
    return Regressions(findings, review.regressions, tuple(broken), tuple(unknown))


def roots_by_id(roots: Iterable[Root]) -> dict[RootId, Root]:
    """Index the roots. A file that is loaded in several processes counts with its worst result."""
    found: dict[RootId, Root] = {}
    for root in roots:
        # The path of a public library is wherever its name resolves, and a change may move that.
        name = basename(root.path) if root.kind == RootKind.PUBLIC else root.path
        root_id = RootId(root.kind, name, root.arch)
        found[root_id] = min(found.get(root_id, root), root, key=lambda each: _WORST_FIRST.index(each.status))
    return found
