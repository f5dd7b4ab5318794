"""The fixes for one load, ranked, and checked against the rest of the image."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.effects import Effects
from nsresolve.analysis.fixes.changes.model import ChangeKind, Changes, Checked, Fix, Rejection
from nsresolve.analysis.fixes.dead_ends import DeadEnd
from nsresolve.analysis.fixes.planner import QUICK, Planner, PlannerSettings
from nsresolve.analysis.question import LoadResult, LoadStatus, Question, run
from nsresolve.analysis.why.placement import placed
from nsresolve.base.errors import Error, InputError
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import is_program
from nsresolve.runtime.library_index import copies_of, file_count
from nsresolve.runtime.selinux import policy_of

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
        planner = Planner(image, question, PlannerSettings(QUICK), load)
        harmless = (plan for plan in planner.plans() if not any(change.breaks for change in plan))
        return tuple(Fix(plan, Checked.LOAD) for plan in islice(harmless, 1)) or _unchecked_fixes(planner)
    except Error:  # a file that only a fix would read must not cost the user the explanation
        return ()


def _unchecked_fixes(planner: Planner) -> tuple[Fix, ...]:
    cure = planner.unchecked_cure()
    return (Fix((cure,), Checked.NO),) if cure else ()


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
        self._question, self.missing_program = _Subject(question) if load else _subject_of(image, question, donor, jobs)
        start = Effects(image, self.missing_program).image() if self.missing_program else image
        self._planner = Planner(start, self._question, PlannerSettings(donor=donor), load)
        self._checks: dict[Changes, RegressionCheck] = {}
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
    def is_refused_by_build(self) -> bool:
        """Whether the file fails the ELF check of its device tree."""
        return self._planner.is_refused_by_build

    @property
    def gap(self) -> DeadEnd | None:
        """A failure that remains after every fix, because the system image for a device tree has lost a file."""
        return self._planner.gap

    @property
    def dead_end(self) -> DeadEnd | None:
        """A problem that has no candidate at all."""
        return self._planner.dead_end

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
        yield from _unchecked_fixes(self._planner)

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
        if not self.missing_program and (precaution := self._planner.precaution()):
            yield precaution

    def _objection_to_offering(self, fix: Fix, is_first: bool) -> str | None:
        if fix.breaks and is_first:
            return fix.breaks[0]
        if all(change.kind is ChangeKind.LABEL for change in fix.changes) and not policy_of(self.image):
            return None  # without a policy, the verdict on a root never depends on a label
        return self._check_for(fix).objection_to(Effects(self.image, fix.changes).image(), fix.changes)

    def _check_for(self, fix: Fix) -> RegressionCheck:
        from nsresolve.analysis.fixes.regressions import RegressionCheck

        module = self.donor.restoring_vndk(self.image) if self.donor else ()
        vndk = module if set(module) <= set(fix.changes) else ()
        if vndk not in self._checks:
            self._checks[vndk] = RegressionCheck(self.image, vndk, self._question.app, self._jobs)
        return self._checks[vndk]


def _is_superfluous(fix: Fix, offered: list[Fix]) -> bool:
    """A fix adds nothing if it contains an earlier one, or if it needs new code where a clean fix needs none."""
    if fix.has(ChangeKind.SHIM) and any(not earlier.treble for earlier in offered):
        return True
    return any(set(earlier.changes) <= set(fix.changes) for earlier in offered)


class _Subject(NamedTuple):
    """The load that has to succeed."""

    question: Question
    program: Changes = ()
    """The changes that take the program itself from the donor, if the image lacks it."""


def _subject_of(image: Image, question: Question, donor: Donor | None, jobs: int = 1) -> _Subject:
    """Place the question as `why` does. For a file that the image lacks, the donor shows where it is loaded."""
    if donor and not _has(image, question.name) and (in_donor := _placed_in_donor(image, question, donor, jobs)):
        path = in_donor.name
        if in_donor.namespace is None and is_program(donor.image, path):
            return _Subject(in_donor, donor.restoring(image, path, f"the image lacks {path}"))
        return _Subject(in_donor)
    return _Subject(placed(image, question, jobs))


def _has(image: Image, name: str) -> bool:
    paths = [name] if "/" in name else [entry.path for entry in copies_of(image, name)]
    return any(map(image.device.fs.file, paths))


def _placed_in_donor(image: Image, question: Question, donor: Donor, jobs: int) -> Question | None:
    """Return None if the user has chosen the process, or if the image lacks the donor's process."""
    if question.exe or question.app:
        return None
    try:
        found = placed(donor.image, question, jobs)
    except InputError:  # the image's own error will be the better one
        return None
    if found.exe and not image.device.fs.file(found.exe):
        return None
    return found if _has(donor.image, found.name) and not _has(image, found.name) else None
