"""What a file from the donor opens at run time, and the image lacks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.effects import Effects
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.analysis.fixes.planner import Planner, PlannerSettings, failures_in_donor
from nsresolve.analysis.question import Question, run
from nsresolve.base.errors import Error
from nsresolve.linker import Image, ProcessState, SharedObject, basename
from nsresolve.runtime.library_index import copies_of
from nsresolve.runtime.loaders import loads_made_by
from nsresolve.runtime.processes import find_setup, section_to_ask_for


def with_opened_files(image: Image, plan: Changes, question: Question, donor: Donor) -> Changes:
    """Extend a plan with what the files that it takes from the donor open at run time, and with what that needs."""
    if not _taken(plan):
        return plan
    changed = Effects(image, plan).image()
    pending = [(question, plan)]
    for taking, changes in pending:  # the list grows
        request = run(changed, taking).request
        for member in dict.fromkeys([*request.state.objects, *request.new]):
            if member.path not in _taken(changes):
                continue
            for opening in _opened_by(changed, request.state, member, donor):
                if more := _restoring(changed, opening, donor, member.path):
                    pending.append((opening, more))
                    plan += more
                    changed = Effects(image, plan).image()
    return plan


def _taken(changes: Changes) -> set[str]:
    return {change.path for change in changes if change.kind is ChangeKind.DONOR}


def _opened_by(image: Image, state: ProcessState, member: SharedObject, donor: Donor) -> Iterator[Question]:
    """Yield each load of this file that could use a file which only the donor has.

    The loaders' rules are applied to the donor, since some of them look at which files exist.
    """
    arch, section = state.linker.arch, section_to_ask_for(state.setup)
    file = donor.library(member.path, arch)
    try:
        setup = find_setup(donor.image, donor.image.linker(arch), member.namespace, section)
    except Error:  # the donor is from a release that has other namespaces
        return
    for load in loads_made_by(donor.image, setup, file, member.namespace) if file else ():
        for name in load.candidates:
            paths = [name] if "/" in name else [entry.path for entry in copies_of(donor.image, name)]
            in_donor = [path for path in paths if donor.library(path, arch)]
            if not all(map(image.device.fs.file, in_donor)):
                yield Question(name, load.namespace, section=section, bits=arch.bits)
            if in_donor:
                break


def _restoring(image: Image, question: Question, donor: Donor, caller: str) -> Changes:
    """Return the donor's files with which a load works as well as it does in the donor."""
    settings = PlannerSettings(donor=donor, allows=_only_restores, tolerated=failures_in_donor(donor, question))
    try:
        planner = Planner(image, question, settings, None)
        plan = next(planner.plans(), ()) if planner.load.fault else ()
    except Error:  # the image has no such namespace
        return ()
    if not plan:
        return ()
    reason = f"{basename(caller)} opens {basename(question.name)} at run time"
    return replace(plan[0], reason=reason, user=caller), *plan[1:]


def _only_restores(change: Change) -> bool:
    return change.kind in (ChangeKind.DONOR, ChangeKind.LABEL) or (
        change.kind is ChangeKind.SYMLINK and change.content is not None
    )
