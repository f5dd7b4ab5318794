"""Whether an audit passes, given what its user has accepted or chosen to ignore."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from fnmatch import fnmatchcase
from typing import NamedTuple

from nsresolve.analysis.advice.lost_modules import loss_with_cause
from nsresolve.analysis.findings.model import AuditResult, Finding, Root, RootStatus, Rule, Severity
from nsresolve.analysis.gate.baseline import Baseline, Extent, baseline_of
from nsresolve.analysis.gate.baseline_age import EarlierView, is_outdated
from nsresolve.analysis.gate.fail_on import FailOn as FailOn
from nsresolve.analysis.gate.lost_inputs import lost_input_notices
from nsresolve.analysis.gate.lost_loads import lost_loads
from nsresolve.analysis.gate.lost_prebuilts import lost_prebuilts
from nsresolve.analysis.gate.scoped_baseline import as_seen_in_scope
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.notices import Notice
from nsresolve.config.model import Origin
from nsresolve.linker import basename


class FindingState(StrEnum):
    """What the baseline and the ignores make of a finding."""

    NEW = "new"
    KNOWN = "known"
    IGNORED = "ignored"


class ReviewStatus(StrEnum):
    """The verdict of a gate."""

    OK = "ok"
    FAILED = "failed"
    UNKNOWN = "unknown"


class Ignore(NamedTuple):
    """An entry of the project file that hides the findings which it matches."""

    reason: str
    origin: Origin
    rule: Rule | None = None
    subjects: tuple[str, ...] = ()
    files: tuple[str, ...] = ()

    def matches(self, finding: Finding) -> bool:
        """Tell whether it hides the finding. All files must match, so that a new user of a library is still seen."""
        if self.rule not in (None, finding.rule) or (self.subjects and not _globbed(finding.subject, self.subjects)):
            return False
        return not self.files or (bool(finding.files) and all(_globbed(path, self.files) for path in finding.files))


def _globbed(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


class Policy(NamedTuple):
    """What a gate accepts."""

    baseline: Baseline | None = None
    ignores: Sequence[Ignore] = ()
    fail_on: FailOn = FailOn.ERROR
    allow_unknown: bool = False


class Judged(NamedTuple):
    """A finding, and what the policy makes of it."""

    finding: Finding
    state: FindingState
    fails: bool = False
    regression: str | None = None
    """Why it is new although the baseline has it."""
    ignore: Ignore | None = None
    is_unguarded: bool = False
    """Whether the baseline is older than the check that gives the finding."""


@dataclass(frozen=True)
class Review:
    """An audit that was judged by a policy. Every report is made from a review."""

    result: AuditResult
    policy: Policy
    judged: tuple[Judged, ...]
    """All findings, worst first."""
    stale: tuple[str, ...]
    """The ids in the baseline that are no longer found."""
    unused_ignores: tuple[Ignore, ...]
    notices: tuple[Notice, ...]
    acceptable: tuple[Finding, ...] = ()
    """The audit's own findings that are not ignored. A loss exists only by comparison, so it is not one of them."""

    def findings(self, state: str) -> list[Finding]:
        """Return the findings in this state."""
        return [each.finding for each in self.judged if each.state == state]

    @property
    def regressions(self) -> Mapping[str, str]:
        """For each finding that is worse than in the baseline, how it got worse. The key is its id."""
        return {each.finding.id: each.regression for each in self.judged if each.regression}

    @property
    def unknown(self) -> list[Root]:
        """The roots that could not be checked."""
        return [root for root in self.result.roots if root.status == RootStatus.UNKNOWN]

    @property
    def tolerates_unknown(self) -> bool:
        """Whether the gate passes in spite of unknown roots."""
        return self.policy.allow_unknown or self.policy.fail_on is FailOn.NEVER

    @property
    def status(self) -> ReviewStatus:
        """The verdict."""
        if any(each.fails for each in self.judged):
            return ReviewStatus.FAILED
        if self.unknown and not self.tolerates_unknown:
            return ReviewStatus.UNKNOWN
        return ReviewStatus.OK

    @property
    def ok(self) -> bool:
        """Whether something was checked, and the gate passes."""
        return self.status is ReviewStatus.OK and not self.result.checked_nothing

    @property
    def new(self) -> tuple[Finding, ...]:
        """The findings that the baseline lacks, or that have grown since the baseline."""
        return tuple(self.findings(FindingState.NEW))

    @property
    def known(self) -> tuple[Finding, ...]:
        """The findings that the baseline accepts."""
        return tuple(self.findings(FindingState.KNOWN))

    def as_baseline(self) -> Baseline:
        """Accept the audit. What is ignored is left out, so that taking an ignore away brings its findings back."""
        index = self.result.load_index
        baseline = baseline_of(self.acceptable, self.result.roots, index.records if index else None)
        return baseline._replace(prebuilts=self.result.prebuilts.paths)


def review_of(result: AuditResult, policy: Policy, notices: Sequence[Notice] = ()) -> Review:
    """Judge each finding. The review's result also has a finding for each run-time load that was lost."""
    baseline = policy.baseline or Baseline({})
    if result.scope:
        baseline = as_seen_in_scope(baseline, result)
    present = baseline_of(result.findings, result.roots).findings
    judged = [_judge(each, present[each.id], baseline.findings.get(each.id), policy) for each in result.findings]
    acceptable = tuple(each.finding for each in judged if each.state is not FindingState.IGNORED)
    judged = [_as_error(each, policy) if _stops_what_started(each, baseline) else each for each in judged]
    view = EarlierView(result, baseline) if is_outdated(baseline) else None
    if view:
        judged = [_as_seen_earlier(each, view, baseline) for each in judged]
        notices = (*notices, view.notice([each.finding.id for each in judged if each.is_unguarded]))
    losses = list(lost_prebuilts(baseline.prebuilts, result.prebuilts))
    if result.load_index and baseline.loads and any(baseline.loads):
        lost = lost_loads(baseline.loads, result.load_index)
        losses += (loss_with_cause(each, result.findings, result.load_index.files) for each in lost)
        if not result.scope:
            notices = (*notices, *lost_input_notices(baseline.loads, result.load_index))
    if losses := [each for each in losses if result.scope.covers_any(each.paths)]:
        judged = _with_losses(judged, losses, policy, view)
        result = replace(result, findings=tuple(each.finding for each in judged))
    gone = {name: extent for name, extent in baseline.findings.items() if name not in present}
    stale = tuple(sorted(name for name, extent in gone.items() if result.scope.covers_any(extent.files | extent.roots)))
    # An ignore may be meant for a file that is out of scope.
    ignores = () if result.scope else policy.ignores
    unused = tuple(ignore for ignore in ignores if not any(map(ignore.matches, result.findings)))
    notices = (*notices, *result.notices, *_upkeep(stale, unused))
    return Review(result, policy, tuple(judged), stale, unused, notices, acceptable)


def _judge(finding: Finding, extent: Extent | None, before: Extent | None, policy: Policy) -> Judged:
    if ignore := next((each for each in policy.ignores if each.matches(finding)), None):
        return Judged(finding, FindingState.IGNORED, ignore=ignore)
    regression = extent.growth_since(before) if extent and before else None
    if before and not regression:
        return Judged(finding, FindingState.KNOWN)
    return Judged(finding, FindingState.NEW, policy.fail_on.covers(finding.severity), regression)


def _stops_what_started(each: Judged, baseline: Baseline) -> bool:
    """Working phones have services that SELinux refuses, but a service that used to start is no such leftover."""
    finding = each.finding
    if finding.rule is not Rule.SELINUX_DOMAIN or each.state is not FindingState.NEW or finding.id in baseline.findings:
        return False
    started = baseline.loads.services if baseline.loads else ()
    return any(was.name in finding.services for was in started)


def _as_error(each: Judged, policy: Policy) -> Judged:
    return _judge(replace(each.finding, severity=Severity.ERROR), None, None, policy)


def _with_losses(
    judged: list[Judged], losses: Iterable[Finding], policy: Policy, view: EarlierView | None
) -> list[Judged]:
    """Add the losses, each first within its severity. If a new finding has the same cause, the worse one is kept."""
    by_name: dict[str, list[Finding]] = {}
    for finding in (each.finding for each in judged if each.state is FindingState.NEW):
        for name in {finding.subject, *finding.affected}:
            by_name.setdefault(name, []).append(finding)
    by_id = {each.finding.id: each for each in judged}
    unguarded = {each.finding.id for each in judged if each.is_unguarded}
    added = []
    for loss in sorted(losses, key=lambda each: each.id):
        names = (loss.subject, basename(loss.subject), *loss.affected)
        same_cause = [finding for name in names for finding in by_name.get(name, ())]
        if view and view.may_predate(loss, same_cause):
            continue
        if all(finding.severity.rank > loss.severity.rank or finding.id in unguarded for finding in same_cause):
            added.append(_judge(loss, None, None, policy))
            for finding in (loss, *(each for each in same_cause if each.is_absent_load)):
                by_id.pop(finding.id, None)
    return sorted([*added, *by_id.values()], key=lambda each: each.finding.severity.rank)


def _as_seen_earlier(each: Judged, view: EarlierView, baseline: Baseline) -> Judged:
    """An unchanged image must still pass, so what the release that wrote the baseline could not see does not fail."""
    if each.state is not FindingState.NEW:
        return each
    extent, before = view.visible_extent(each.finding), baseline.findings.get(each.finding.id)
    if before and not (extent and extent.growth_since(before)):
        return Judged(each.finding, FindingState.KNOWN)
    return each if extent else each._replace(fails=False, is_unguarded=True)


def _upkeep(stale: Sequence[str], unused: Sequence[Ignore]) -> list[Notice]:
    notices = [Notice("ignore-unused", f"{ignore.origin}: this ignore matches no finding") for ignore in unused]
    if stale:
        notices.append(Notice("baseline-stale", f"stale in the baseline, as no longer found: {listed(stale, 3)}"))
    return notices
