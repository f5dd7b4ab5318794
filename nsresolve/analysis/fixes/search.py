"""The fixes for one load, ranked, and checked against the rest of the image."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from nsresolve.analysis.advice.lost_modules import missing_apex_behind
from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.effects import Effects
from nsresolve.analysis.fixes.changes.model import ChangeKind, Changes, Checked, Fix, Rejection
from nsresolve.analysis.fixes.planner import QUICK, Planner, PlannerSettings
from nsresolve.analysis.fixes.subject import Subject, subject_of
from nsresolve.analysis.question import LoadResult, LoadStatus, Question, run
from nsresolve.base.errors import Error, InputError
from nsresolve.linker import Image
from nsresolve.runtime.library_index import file_count

if TYPE_CHECKING:
    from nsresolve.analysis.fixes.regressions import RegressionCheck

SMALL_IMAGE = 200  # files; an audit of so few is fast enough for `why`
MAX_FIXES = 5
_QUICK_FIXES = 3


def quick_fixes(image: Image, question: Question, load: LoadResult | None = None) -> tuple[Fix, ...]:
    """Return at most three fixes, the best first. On a large image there is one, checked for this load only.

    `load` is the result of the question, if the caller has it already.
    """
    try:
        load = load or run(image, question)
        if file_count(image) <= SMALL_IMAGE:
            return tuple(islice(FixSearch(image, question, load=load).fixes(), _QUICK_FIXES))
        plans = Planner(image, question, PlannerSettings(QUICK), load).plans()
        harmless = (plan for plan in plans if not any(change.breaks for change in plan))
        return tuple(Fix(plan, Checked.LOAD) for plan in islice(harmless, 1))
    except Error:  # a file that only a fix would read must not cost the user the explanation
        return ()


class FixSearch:
    """Finds the fixes for one question."""

    def __init__(
        self,
        image: Image,
        question: Question,
        *,
        donor: Donor | None = None,
        jobs: int = 1,
        load: LoadResult | None = None,
    ) -> None:
        """`load` is the result of the question, if the caller has it already. Otherwise the question is placed."""
        self.image, self.donor, self._jobs = image, donor, jobs
        self._question, self.missing_program = Subject(question) if load else subject_of(image, question, donor, jobs)
        start = Effects(image, self.missing_program).image() if self.missing_program else image
        self._planner = Planner(start, self._question, PlannerSettings(donor=donor), load)
        self.load = self._planner.load
        """The load as it is. If the program is missing, it is the load with the donor's program."""
        self.rejected = self._planner.rejected
        """The candidates that were tried or considered so far, and are not offered."""

    @property
    def status(self) -> LoadStatus:
        """The verdict on the load in the unchanged image."""
        return LoadStatus.FAILED if self.missing_program else self.load.status

    @property
    def error(self) -> str | None:
        """Why the load fails in the unchanged image."""
        return f"{self._question.name}: no such program in the image" if self.missing_program else self.load.error

    @property
    def is_needed(self) -> bool:
        """Whether the load fails, or SELinux would make it fail."""
        return bool(self.missing_program) or self._planner.has_work

    @property
    def dead_end(self) -> str | None:
        """The linker's message for a problem that has no candidate at all."""
        return self._planner.dead_end.message if self._planner.dead_end else None

    @property
    def missing_apex(self) -> str | None:
        """The APEX module whose absence causes the failure, if that is why there is no candidate."""
        return missing_apex_behind(self.image, self._planner.dead_end) if self._planner.dead_end else None

    def select(self, pick: int | None) -> dict[int, Fix]:
        """Return the best fixes by their numbers, or just number `pick`."""
        fixes = dict(enumerate(islice(self.fixes(), pick or MAX_FIXES), start=1))
        if pick is None or not fixes:
            return fixes
        if pick not in fixes:
            raise InputError(f"--pick {pick}: {len(fixes)} {'fixes' if len(fixes) > 1 else 'fix'} passed the check")
        return {pick: fixes[pick]}

    def fixes(self) -> Iterator[Fix]:
        """Yield the fixes, the best first. Each is checked against the whole image when it is asked for."""
        offered: list[Fix] = []
        for plan in self._plans():
            fix = Fix(plan, Checked.IMAGE)
            if _is_superfluous(fix, offered):
                continue
            if self.donor:
                from nsresolve.analysis.fixes.opened_files import with_opened_files

                fix = Fix(with_opened_files(self.image, plan, self._question, self.donor), Checked.IMAGE)
            if objection := self._objection_to_offering(fix, is_first=not offered):
                self.rejected.append(Rejection(fix.changes, objection))
            else:
                offered.append(fix)
                yield fix

    def objection_to(self, written: Image) -> str | None:
        """Make the load again, on an image with the files that are about to be written."""
        planner = Planner(written, self._question, PlannerSettings(donor=self.donor), None)
        if planner.has_work:
            return planner.load.error or "a label is still wrong"
        return None

    def _plans(self) -> Iterator[Changes]:
        if self.missing_program and not self._planner.has_work:
            yield self.missing_program
        for plan in self._planner.ranked_plans():
            yield self.missing_program + plan

    def _objection_to_offering(self, fix: Fix, is_first: bool) -> str | None:
        if fix.breaks and is_first:
            return fix.breaks[0]
        if all(change.kind is ChangeKind.LABEL for change in fix.changes):
            return None  # the verdict on a root never depends on a label
        return self._regressions.objection_to(Effects(self.image, fix.changes).image(), fix.changes)

    @cached_property
    def _regressions(self) -> RegressionCheck:
        from nsresolve.analysis.fixes.regressions import RegressionCheck

        return RegressionCheck(self.image, self._question.app, self._jobs)


def _is_superfluous(fix: Fix, offered: list[Fix]) -> bool:
    """A fix adds nothing if it contains an earlier one, or if it needs new code where a clean fix needs none."""
    if fix.has(ChangeKind.SHIM) and any(not earlier.treble for earlier in offered):
        return True
    return any(set(earlier.changes) <= set(fix.changes) for earlier in offered)
