"""Trying candidates on the model, round after round, until one load succeeds."""

from __future__ import annotations

import heapq
import logging
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from nsresolve.analysis.advice.readers import Reader
from nsresolve.analysis.audit.side_files import SideFiles
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.candidates.labels import mislabelled_files, relabelling
from nsresolve.analysis.fixes.candidates.table import candidates_for
from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.effects import Effects, question_after
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes, Rejection, rank
from nsresolve.analysis.fixes.dead_ends import DeadEnd, dead_end_at
from nsresolve.analysis.question import LoadResult, Question, run
from nsresolve.base.errors import Error
from nsresolve.device.changes import PushedFile
from nsresolve.linker import Cause, Failure, Fault, Image, SharedObject
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.processes import section_name

_log = logging.getLogger(__name__)
_OPTIONS_PER_KIND = 2
_QUICK_STEPS = 3
_QUICK_LOOKUPS = 3  # failed lookups in one round


class Effort(NamedTuple):
    """The limits for one first step and all that follows it."""

    loads: int
    dead_ends: int


QUICK = Effort(loads=2, dead_ends=2)
THOROUGH = Effort(loads=64, dead_ends=6)

FaultId = tuple[Cause, str | None, str | None]


class PlannerSettings(NamedTuple):
    """What a planner may use, and how hard it tries."""

    effort: Effort = THOROUGH
    donor: Donor | None = None
    allows: Callable[[Change], bool] = lambda _: True
    tolerated: frozenset[FaultId] = frozenset()
    """Failures that a plan may leave as they are."""
    side_files: SideFiles | None = None
    """Those of the image, if the caller has them already."""


def fault_id(fault: Fault) -> FaultId:
    """Return what identifies a failure across images, whose linkers may word it differently."""
    return fault.cause, fault.name, fault.needed_by or fault.path


def failures_in_donor(donor: Donor | None, question: Question) -> frozenset[FaultId]:
    """Return the failures that the same load has in the donor. Stock firmware works in spite of them."""
    if donor is None or not donor.is_firmware:
        return frozenset()
    try:
        return frozenset(fault_id(failure.fault) for failure in run(donor.image, question).request.failures)
    except Error:  # the donor has no such program or namespace
        return frozenset()


class Planner:
    """Finds lists of changes after which one load succeeds. It does not check the rest of the image."""

    def __init__(self, image: Image, question: Question, settings: PlannerSettings, load: LoadResult | None) -> None:
        """`load` is the result of the question on this image, if the caller has it already."""
        self._image, self._question, self._settings = image, question, settings
        self._is_quick = settings.effort is QUICK
        self._side_files = settings.side_files or SideFiles(image.device)
        self.load = load or run(image, question)
        self.rejected: list[Rejection] = []
        """The candidates that were tried or considered so far, and do not work."""
        self.dead_end: DeadEnd | None
        """A failure for which there is no candidate: one of the unchanged image, or one that the dump causes."""
        self._loads_left = self._dead_ends_left = 0
        gaps = (self._gap_behind(self._image, self.load, failure) for failure in self.load.request.failures)
        self.gap = next(filter(None, gaps), None)
        """A failure inside the system image that stands in for a tree's platform. Plans leave such failures alone."""
        self.dead_end = self.gap

    @property
    def has_work(self) -> bool:
        """Whether the load fails, SELinux would make it fail, or the build refuses the file."""
        return self.gap is not None or not self._is_settled(self._image, self.load, ())

    @property
    def is_refused_by_build(self) -> bool:
        """Whether the file fails the ELF check of its device tree."""
        return _refused_by_build(self._image, self.load, ()) is not None

    def plans(self) -> Iterator[Changes]:
        """Yield the complete plans, in the order of their first steps."""
        for step in self._first_steps():
            if plan := self._complete(step):
                yield plan

    def ranked_plans(self) -> Iterator[Changes]:
        """Yield the complete plans, the best first. A first step is completed only when no finished plan is better."""
        queue = [(rank(step), number, False, step) for number, step in enumerate(self._first_steps())]
        while queue:
            _, number, is_complete, changes = heapq.heappop(queue)
            if is_complete:
                yield changes
            elif plan := self._complete(changes):
                heapq.heappush(queue, (rank(plan), number, True, plan))

    def precaution(self) -> Changes | None:
        """For a blob of a device tree that links, return the usual cure of the known changes that may break it."""
        blob = self.load.request.root
        if self._image.device.tree is None or blob is None or not self._is_settled(self._image, self.load, ()):
            return None
        from nsresolve.analysis.fixes.candidates.prebuilts import usual_cures

        cures = usual_cures(self._failed(self._image, self.load), blob)
        return self._complete(cures) if cures else None

    def unchecked_cure(self) -> Change | None:
        """Return the reader's usual cure that the model cannot try, if there is one."""
        failed = self._failed(self._image, self.load)
        failure = next(iter(self.load.request.failures), None)
        if failure is None or failed.reader_of(failure) is Reader.ROM_BUILDER:
            return None
        from nsresolve.analysis.fixes.candidates.own_files import unchecked_cure

        return unchecked_cure(failed, failure)

    def _failed(self, image: Image, load: LoadResult) -> FailedLoad:
        return FailedLoad(image, load, self._settings.donor, self._side_files, not self._is_quick)

    def _first_steps(self) -> list[Changes]:
        fault = self.load.fault
        if fault and fault.cause is Cause.UNKNOWN:
            return []
        steps = sorted(self._steps(self._image, self.load, ()), key=rank)
        return steps[:_QUICK_STEPS] if self._is_quick else steps

    def _complete(self, step: Changes) -> Changes | None:
        """Return this first step with all that it needs to make the load succeed, or record why there is no plan."""
        self._loads_left, self._dead_ends_left = self._settings.effort
        outcome = self._completed(step, self.load)
        if isinstance(outcome, str):
            _log.debug("%s: a first step of kind %s does not work: %s", self._question.name, step[0].kind, outcome)
            self.rejected.append(Rejection(step, outcome))
            return None
        _log.debug("%s: found a plan of %d changes", self._question.name, len(outcome))
        return outcome

    def _failures(self, image: Image, load: LoadResult) -> list[Failure]:
        failures = (each for each in load.request.failures if fault_id(each.fault) not in self._settings.tolerated)
        return [each for each in failures if not self._gap_behind(image, load, each)]

    def _gap_behind(self, image: Image, load: LoadResult, failure: Failure) -> DeadEnd | None:
        """The build will have whatever the platform's own files need, even if the given system image has lost it."""
        tree, user = image.device.tree, failure.last_object
        if tree is None or user is None or user.path in tree.blobs or is_vendor_file(image, user.path):
            return None
        entry = image.device.fs.file(user.path)
        if entry is None or isinstance(entry.node, PushedFile):  # a fix has added the file
            return None
        dead_end = dead_end_at(self._failed(image, load), failure)
        return None if dead_end.is_in_image and not dead_end.missing_apex else dead_end._replace(is_lost_from_dump=True)

    def _mislabelled(self, image: Image, load: LoadResult) -> list[str]:
        return [] if load.fault else mislabelled_files(image, load.request, self._settings.donor)

    def _is_settled(self, image: Image, load: LoadResult, changes: Changes) -> bool:
        return not (
            self._failures(image, load) or self._mislabelled(image, load) or _refused_by_build(image, load, changes)
        )

    def _steps(self, image: Image, load: LoadResult, earlier: Changes) -> list[Changes]:
        """Each step addresses all the current problems, with one kind of change as far as that is possible."""
        failures = self._failures(image, load)
        if not failures and (refused := _refused_by_build(image, load, earlier)):
            from nsresolve.analysis.fixes.candidates.prebuilts import for_refused_prebuilt

            options = sorted(for_refused_prebuilt(self._failed(image, load), refused), key=rank)
            return [option for option in options if all(map(self._settings.allows, option))]
        if not failures:
            labels = relabelling(image, self._mislabelled(image, load))
            return [labels] if labels and all(map(self._settings.allows, labels)) else []
        if self._is_quick and sum(1 for each in failures if each.task) > _QUICK_LOOKUPS:
            return []
        problems = self._options(image, load, failures)
        kinds = dict.fromkeys(option[0].kind for option in sorted(chain(*problems), key=rank))
        preferred = _preferred_kinds(earlier)
        steps = (
            tuple(dict.fromkeys(chain(*(_choice(options, kind, position) for options in problems))))
            for kind in sorted(kinds, key=lambda kind: kind not in preferred)
            for position in range(_OPTIONS_PER_KIND)
        )
        return list(dict.fromkeys(steps))

    def _options(self, image: Image, load: LoadResult, failures: list[Failure]) -> list[list[Changes]]:
        """Return the options for each problem, the best first. The list is empty if some problem has none."""
        failed = self._failed(image, load)
        problems: list[list[Changes]] = []
        for failure, options in candidates_for(failed, failures):
            allowed = [option for option in options if all(map(self._settings.allows, option))]
            if not allowed:
                dead_end = dead_end_at(failed, failure)
                if load is self.load or dead_end.is_lost_from_dump:
                    self.dead_end = dead_end
                problems = []
                break
            problems.append(sorted(allowed, key=rank))
        self.rejected += [each for each in failed.rejected if each not in self.rejected]
        return problems

    def _completed(self, changes: Changes, before: LoadResult) -> Changes | str:
        self._loads_left -= 1
        try:
            image = Effects(self._image, changes).image()
            if self._is_quick:
                image = image.what_if(options=image.options._replace(stops_after_discovery=True))
            load = run(image, question_after(self._question, changes))
        except Error as error:
            return str(error)
        if section_name(self.load.request.state.setup) and not section_name(load.request.state.setup):
            return "the linker would discard its configuration"
        if self._is_settled(image, load, changes):
            return changes

        has_progressed = not _faults(before) <= _faults(load) or not self._failures(image, load)
        if has_progressed and (completed := self._continued(changes, image, load)):
            return completed
        self._dead_ends_left -= 1
        if not self._failures(image, load) and (refused := _refused_by_build(image, load, changes)):
            return f"the build's ELF check refuses {refused.path}"
        return f"it still fails: {load.error}" if load.error else "no line of file_contexts corrects its label"

    def _continued(self, changes: Changes, image: Image, load: LoadResult) -> Changes | None:
        """Add further steps to `changes`, which gave this image and load, until one settles the load."""
        if not self._may_go_on(load):
            return None
        for step in self._steps(image, load, changes):
            fresh = tuple(change for change in step if change not in changes)
            if any(change.undoes(earlier) for change in fresh for earlier in changes):
                continue
            if fresh and self._dead_ends_left > 0 and self._may_go_on(load):
                outcome = self._completed(changes + fresh, load)
                if not isinstance(outcome, str):
                    return outcome
        return None

    def _may_go_on(self, load: LoadResult) -> bool:
        """A load that lacks nothing but a label or the build's approval is finished even when the budget is spent."""
        return self._loads_left > 0 or not load.fault


def _refused_by_build(image: Image, load: LoadResult, changes: Changes) -> SharedObject | None:
    if image.device.tree is None:
        return None
    from nsresolve.analysis.fixes.candidates.prebuilts import refused_member

    return refused_member(image, load.request, changes)


def _preferred_kinds(earlier: Changes) -> tuple[ChangeKind, ...]:
    """A plan goes on as it began. A copy of the platform's library was built with the platform's other libraries."""
    if earlier and earlier[0].kind is ChangeKind.COPY:
        return ChangeKind.DONOR, ChangeKind.COPY
    return ChangeKind.MODULE, ChangeKind.DONOR, *(change.kind for change in earlier[:1])


def _faults(load: LoadResult) -> set[Fault]:
    return {failure.fault for failure in load.request.failures}


def _choice(options: list[Changes], kind: ChangeKind, position: int) -> Changes:
    fitting = [option for option in options if option[0].kind is kind] or options[:1]
    return fitting[min(position, len(fitting) - 1)]
