"""One checked set of changes for everything in an image that fails."""

from __future__ import annotations

import logging
from bisect import bisect_left
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from typing import NamedTuple

from nsresolve.analysis.audit.in_scope import unmatched_notices
from nsresolve.analysis.audit.run import AuditedImage
from nsresolve.analysis.audit.side_files import SideFiles
from nsresolve.analysis.findings.model import AuditResult
from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.effects import Effects
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes, Checked, Fix
from nsresolve.analysis.fixes.dead_ends import LOST_FILE, MISSING_FILE, DeadEnd, explanation_of
from nsresolve.analysis.fixes.goals import Goal, goals_of
from nsresolve.analysis.fixes.opened_files import with_opened_files
from nsresolve.analysis.fixes.output.overlay import rewritten_files
from nsresolve.analysis.fixes.output.tree_patch import can_be_patched
from nsresolve.analysis.fixes.planner import THOROUGH, FaultId, Planner, PlannerSettings, failures_in_donor, fault_id
from nsresolve.analysis.fixes.regressions import Damage, damage_between
from nsresolve.analysis.question import Question, run
from nsresolve.base.errors import Error
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import is_vendor_file, partition_of
from nsresolve.runtime.loadmap.maps import Progress
from nsresolve.runtime.loadmap.scope import Only, scope_of

_log = logging.getLogger(__name__)


class GoalStatus(StrEnum):
    """What became of a failing root. The values are stable ids."""

    FIXED = "fixed"
    NEEDS_CODE = "needs-code"
    """It links, but through a shim whose bodies are still to be written."""
    NOT_FIXED = "not-fixed"
    AS_IN_DONOR = "as-in-donor"
    """The donor has the same failure, so it is left as it is."""


@dataclass(frozen=True)
class GoalReport:
    """A root, a run-time load or a missing file, and what became of it."""

    path: str
    status: GoalStatus
    error: str
    """The failure before the changes if it is fixed, and after them if it is not."""
    reason: str | None
    """Why it is not fixed."""
    service: str | None
    certain: bool
    """Whether the device is known to load it."""
    lost_from_dump: bool = False
    """Whether the failure comes from a file that the dump lists and does not hold."""


@dataclass(frozen=True)
class AllFixes:
    """The result of `fix --all`."""

    fix: Fix | None
    goals: tuple[GoalReport, ...]
    unknown: int
    """The number of roots that cannot be checked."""
    only: tuple[str, ...] = ()
    """The partitions and globs to which the goals were limited."""

    def with_status(self, status: GoalStatus) -> list[GoalReport]:
        """Return the goals that ended in this way."""
        return [goal for goal in self.goals if goal.status is status]


class _Step(NamedTuple):
    path: str
    """What the step fixes."""
    changes: Changes


class _Problem(NamedTuple):
    """All that decides whether a goal has a fix. Many goals have the same problem."""

    failures: frozenset[FaultId]
    is_certain: bool
    is_platforms: bool


class _GivenUp(NamedTuple):
    status: GoalStatus
    reason: str
    is_lost_from_dump: bool = False


class FixAll:
    """Fixes one goal after another, each on top of the earlier changes, and audits again until nothing is left to try.

    An audit after each goal would take too long. So if an audit shows damage, the step that caused it is found
    afterwards, and the work is repeated from there without that step.
    """

    def __init__(
        self, image: Image, donor: Donor | None, only: Only = (), jobs: int = 1, progress: Progress | None = None
    ) -> None:
        """`only` limits the goals. The whole image is still audited, because a fix in /vendor can break /system."""
        self._scope = scope_of(image, only)
        for notice in unmatched_notices(image, self._scope):
            image.device.notices.add(notice.code, notice.message)
        self.image = self._current = image
        self._donor, self._report = donor, progress or (lambda *_: None)
        self._audit = AuditedImage(image, jobs=jobs, progress=progress)
        # A tree has its own rule for what it lacks of the stock firmware.
        stock = donor.image if donor and image.device.tree is None else None
        self._donors_result = AuditedImage(stock, jobs=jobs, progress=progress).result if stock else None
        self._side_files = SideFiles(image.device)
        self._reference, self._reference_result = image, self._audit.result
        """The image in which a load must have worked for its failure to be damage."""
        self._steps: list[_Step] = []
        self._given_up: dict[Question | str, _GivenUp] = {}
        self._hopeless: dict[_Problem, _GivenUp] = {}
        self._harmful: dict[frozenset[Change], str] = {}

    def run(self) -> AllFixes:
        """Do all the work."""
        result = self._audit.result
        goals = self._goals(result)
        met = {goal.key: goal for goal in goals}
        if self._restore_vndk():
            result = self._reference_result
            goals = self._goals(result)
            met = {goal.key: goal for goal in goals} | met
        tried: set[Question | str] = set()
        while pending := [goal for goal in goals if goal.key not in tried]:
            steps_before = len(self._steps)
            for number, goal in enumerate(pending):
                self._report(f"fixing {goal.path}", number / len(pending))
                tried.add(goal.key)
                self._work_on(goal)
            if len(self._steps) == steps_before:
                break
            result = self._audit.reaudit(self._current)
            while damage := self._damage(result):
                self._undo_cause_of(damage[0])
                tried.clear()
                result = self._audit.reaudit(self._current)
            goals = self._goals(result)
            met = {goal.key: goal for goal in goals} | met
        fix = Fix(self._changes(len(self._steps)), Checked.IMAGE) if self._steps else None
        unknown = sum(root.status == "unknown" and self._scope.covers(root.path) for root in result.roots)
        return AllFixes(fix, self._reports(list(met.values()), goals), unknown, self._scope.only)

    def objection_to(self, changed: Image) -> str | None:
        """Run the whole check again, on an image with the files that are about to be written."""
        damage = self._damage(self._audit.reaudit(changed))
        return f"it breaks {damage[0].path}: {damage[0].error}" if damage else None

    def _restore_vndk(self) -> bool:
        """While linkerconfig aborts nothing is isolated, so what loads only then has never loaded on a device."""
        changes = self._donor.restoring_vndk(self.image) if self._donor else ()
        if changes:
            self._steps.append(_Step(changes[0].path, changes))
            self._reference = self._current = self._image_after(1)
            self._reference_result = self._audit.reaudit(self._reference)
        return bool(changes)

    def _goals(self, result: AuditResult) -> list[Goal]:
        return goals_of(self._current, result, self._donors_result, self._scope)

    def _damage(self, result: AuditResult) -> list[Damage]:
        """A new root that fails is no damage here: it becomes a goal."""
        return [each for each in damage_between(self._reference_result, result) if each.worked_before]

    def _changes(self, steps: int) -> Changes:
        return tuple(dict.fromkeys(change for step in self._steps[:steps] for change in step.changes))

    def _image_after(self, steps: int) -> Image:
        return Effects(self.image, self._changes(steps)).image() if steps else self.image

    def _work_on(self, goal: Goal) -> None:
        try:
            outcome = self._plan_load(goal, goal.question, ()) if goal.question else self._plan_file(goal)
        except Error as error:
            outcome = _GivenUp(GoalStatus.NOT_FIXED, str(error))
        if isinstance(outcome, _GivenUp):
            _log.debug("%s is not fixed: %s", goal.path, outcome.reason)
            self._given_up[goal.key] = outcome
        elif outcome:
            self._steps.append(_Step(goal.path, outcome))
            self._current = self._image_after(len(self._steps))
            self._hopeless.clear()

    def _donor_for(self, goal: Goal) -> Donor | None:
        """The platform's parts have no stable interfaces to each other, so those of two releases are never mixed."""
        if (
            self._donor is None
            or self._donor.image.api == self.image.api
            or not _is_on_system_side(self.image, goal.path)
        ):
            return self._donor
        is_blob = not goal.is_platforms and self._donor.image.device.fs.file(goal.path) is not None
        return self._donor if is_blob else None

    def _plan_file(self, goal: Goal) -> Changes | _GivenUp:
        """Take a missing file from the donor, with all that it needs."""
        if self._current.device.fs.file(goal.path):
            return ()
        if self._donor is None or not (self._donor.is_firmware or self._donor.image.device.fs.file(goal.path)):
            is_lost = self._side_files.lost_copies(goal.path)
            return _GivenUp(GoalStatus.NOT_FIXED, LOST_FILE if is_lost else MISSING_FILE, bool(is_lost))
        if not self._donor.image.device.fs.file(goal.path):
            return _GivenUp(GoalStatus.AS_IN_DONOR, "the donor lacks the file too")
        if self._donor_for(goal) is None:
            return _GivenUp(GoalStatus.NOT_FIXED, _OTHER_RELEASE)
        restoring = self._donor.restoring(self._current, goal.path, goal.error)
        changes = tuple(replace(change, user=goal.user) for change in restoring)
        if not changes:
            return _GivenUp(GoalStatus.NOT_FIXED, "the donor's file cannot be put at that path")
        if not any(self._donor.library(goal.path, arch) for arch in self.image.architectures):
            return changes  # a script, or another file that the linker never sees
        return self._plan_load(goal, Question(goal.path), changes)

    def _plan_load(self, goal: Goal, question: Question, first: Changes) -> Changes | _GivenUp:
        """Return the best plan that begins with the changes `first`."""
        image = Effects(self._current, first).image() if first else self._current
        load = run(image, question)
        failures = frozenset(fault_id(failure.fault) for failure in load.request.failures)
        problem = _Problem(failures, goal.is_certain, goal.is_platforms)
        if failures and problem in self._hopeless:
            return self._hopeless[problem]
        tolerated = failures_in_donor(self._donor, question) if failures else frozenset()
        only_build_may_refuse = not failures and self.image.device.tree is not None
        if failures <= tolerated and not only_build_may_refuse:
            if first or not failures:
                return self._finished(goal, question, first)
            return _GivenUp(GoalStatus.AS_IN_DONOR, "it fails in the donor in the same way")

        settings = PlannerSettings(
            THOROUGH, self._donor_for(goal), partial(self._allows, goal), tolerated, self._side_files
        )
        planner, given_up = Planner(image, question, settings, load), None
        if only_build_may_refuse and not planner.has_work:
            return self._finished(goal, question, first)
        for plan in planner.ranked_plans():
            outcome = self._finished(goal, question, first + plan)
            if not isinstance(outcome, _GivenUp):
                if planner.gap:
                    self._given_up[goal.key] = self._at_dead_end(planner.gap)
                elif tolerated:
                    self._given_up[goal.key] = _GivenUp(GoalStatus.AS_IN_DONOR, "what is left fails in the donor too")
                return outcome
            given_up = given_up or outcome
        self._hopeless[problem] = given_up or self._why_not(planner)
        return self._hopeless[problem]

    def _why_not(self, planner: Planner) -> _GivenUp:
        dead_end = planner.dead_end
        if dead_end is None and not planner.load.fault and planner.is_refused_by_build:
            return _GivenUp(GoalStatus.NOT_FIXED, _REFUSED_BY_BUILD)
        if dead_end is None:
            return _GivenUp(GoalStatus.NOT_FIXED, planner.rejected[0].reason if planner.rejected else _NO_CHANGE)
        return self._at_dead_end(dead_end)

    def _at_dead_end(self, dead_end: DeadEnd) -> _GivenUp:
        module = dead_end.missing_apex
        is_lost = dead_end.is_lost_from_dump or bool(module and self._side_files.lost_module_files(module))
        return _GivenUp(GoalStatus.NOT_FIXED, explanation_of(dead_end, self._donor), is_lost)

    def _allows(self, goal: Goal, change: Change) -> bool:
        """Keep to Treble and to what can be written. A library that nothing is known to load gets no shim."""
        if change.treble or change.breaks or change.kind in (ChangeKind.RELINK, ChangeKind.USES_NATIVE_LIBRARY):
            return False
        if change.kind.edits_environment:
            return False
        if self.image.device.tree:
            if not can_be_patched(change):
                return False
        elif isinstance(change.content, StandInLibrary):
            return False
        if change.kind is ChangeKind.SHIM:
            return goal.is_certain
        if change.kind.edits_elf and self._is_built_from_source(change.path):
            return False
        if any(change.undoes(earlier) for step in self._steps for earlier in step.changes):
            return False
        return change.kind is ChangeKind.DONOR or not change.path.startswith(("/apex/", "/linkerconfig/"))

    def _is_built_from_source(self, path: str) -> bool:
        """Without a tree, a file of the system partition is a blob only if the donor has the very same file."""
        entry, tree = self.image.device.fs.file(path), self.image.device.tree
        if tree:
            return entry is not None and path not in tree.blobs
        return bool(self._donor and entry and partition_of(path) == "system" and not self._donor.has_the_same(entry))

    def _finished(self, goal: Goal, question: Question, plan: Changes) -> Changes | _GivenUp:
        """Add what the donor's files open, unless the plan is known to do harm or cannot be written."""
        if self._donor:
            plan = with_opened_files(self._current, plan, question, self._donor)
        if harm := self._harmful.get(frozenset(plan)):
            return _GivenUp(GoalStatus.NOT_FIXED, harm)
        try:
            if self.image.device.tree is None:  # a tree's own script makes the edits
                rewritten_files(Effects(self._current, plan))
        except Error as error:
            return _GivenUp(GoalStatus.NOT_FIXED, str(error))
        return plan

    def _undo_cause_of(self, damage: Damage) -> None:
        """Drop the first step after which the damage shows, and the steps after it, which may depend on it."""

        def is_damaged(steps: int) -> bool:
            image = self._image_after(steps)
            if (
                damage.question
                and _works(self._reference, damage.question)
                and not _works(self._current, damage.question)
            ):
                return not _works(image, damage.question)
            return any(each.path == damage.path for each in self._damage(self._audit.reaudit(image)))

        culprit = bisect_left(range(1, len(self._steps)), True, key=is_damaged)
        _log.debug("the fix for %s breaks %s", self._steps[culprit].path, damage.path)
        self._harmful[frozenset(self._steps[culprit].changes)] = f"its fix breaks {damage.path}: {damage.error}"
        del self._steps[culprit:]
        self._current = self._image_after(culprit)
        self._hopeless.clear()

    def _reports(self, met: list[Goal], remaining: list[Goal]) -> tuple[GoalReport, ...]:
        left = {goal.key: goal for goal in remaining}
        paths_left = {goal.path for goal in remaining}
        shims = {change.path for change in self._changes(len(self._steps)) if change.kind is ChangeKind.SHIM}
        reports = []
        for goal in met:
            status, reason, is_lost = GoalStatus.FIXED, None, False
            if goal.key in left:
                goal = left[goal.key]
                status, reason, is_lost = self._given_up.get(goal.key, _GivenUp(GoalStatus.NOT_FIXED, _FAILS_IN_AUDIT))
            elif goal.question and goal.path in paths_left and not _works(self._current, goal.question):
                continue  # the fix of its host changed how it is loaded, and the newer goal reports it
            elif shims and not shims.isdisjoint(_loaded_paths(self._current, goal)):
                status = GoalStatus.NEEDS_CODE
            reports.append(GoalReport(goal.path, status, goal.error, reason, goal.service, goal.is_certain, is_lost))
        return tuple(sorted(dict.fromkeys(reports), key=lambda report: report.path))


_REFUSED_BY_BUILD = "The build's ELF check refuses the file. `nsresolve audit` says why."
_NO_CHANGE = "no change was found"
_OTHER_RELEASE = "it is a part of the platform, and the donor has another release of Android"
_FAILS_IN_AUDIT = "it loads on its own, and fails only in the process in which the device loads it"


def _is_on_system_side(image: Image, path: str) -> bool:
    """A library that is not found has a bare name in place of a path."""
    return path.startswith("/") and not is_vendor_file(image, path)


def _works(image: Image, question: Question) -> bool:
    try:
        return run(image, question).fault is None
    except Error:
        return False


def _loaded_paths(image: Image, goal: Goal) -> set[str]:
    try:
        request = run(image, goal.question or Question(goal.path)).request
    except Error:  # not a file that the linker loads
        return set()
    return {member.path for member in (*request.state.objects, *request.new)}
