"""Failures for which no change can be offered, and what the user can do about each."""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.advice.lost_modules import missing_apex_behind
from nsresolve.analysis.advice.readers import Reader
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.linker import Cause, Failure, Fault, basename

_OUT_OF_REACH = (Cause.NOT_FOUND, Cause.NOT_ACCESSIBLE)
_GIVE_DONOR = "Give the stock firmware with --donor."
_LOST = "The device probably has it, so nothing is changed."
MISSING_FILE = f"The file is not in the image. {_GIVE_DONOR}"
LOST_FILE = f"The dump lost the file. {_LOST}"


class DeadEnd(NamedTuple):
    """A failure for which there is no candidate."""

    fault: Fault
    reader: Reader
    missing_apex: str | None
    """The APEX module whose absence causes the failure."""
    is_lost_from_dump: bool
    is_in_image: bool
    """For a library that does not load, whether the image has a copy for this processor."""


def dead_end_at(load: FailedLoad, failure: Failure) -> DeadEnd:
    name = failure.task.name if failure.task else None
    return DeadEnd(
        failure.fault,
        load.reader_of(failure),
        missing_apex_behind(load.image, failure.fault),
        is_lost_from_dump=name is not None and load.is_lost_from_dump(name),
        is_in_image=name is None or bool(load.copies(basename(name))),
    )


def explanation_of(dead_end: DeadEnd, donor: Donor | None) -> str:
    """Say what is missing, and what to do."""
    fault = dead_end.fault
    name, user = fault.name or "", basename(fault.needed_by or fault.path or "")
    supply = "The donor has no copy that can be used." if donor and donor.is_firmware else _GIVE_DONOR
    if dead_end.missing_apex:
        return f"The image lacks {dead_end.missing_apex}. {supply}"
    if dead_end.is_lost_from_dump:
        return f"The dump lost {name}. {_LOST}"
    if dead_end.reader is Reader.APP_DEVELOPER and fault.root_cause.cause in _OUT_OF_REACH:
        return f"This device does not offer {name} to the app. Make the app work without that library."
    if dead_end.reader is not Reader.ROM_BUILDER:
        return f"No change outside the ROM cures this: {fault.message}"
    if fault.cause is Cause.SELINUX_DOMAIN and fault.denial is None:
        return f"The policy has no domain for {name}. Declare one with init_daemon_domain(), and label {user} for it."
    if not dead_end.is_in_image:
        return f"{name} is not in the image. {supply}"
    if fault.root_cause.cause in _OUT_OF_REACH:
        return f"{name} is in the image, but {user or 'this namespace'} may not load it within the rules of Treble."
    if fault.cause is Cause.MISSING_SYMBOL:
        return f"{user} needs {demangled(name) or name}, which no library within its reach defines."
    return f"No change cures this: {fault.message}"
