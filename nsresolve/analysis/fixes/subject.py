"""What a user's question means if the image lacks the file and the donor has it."""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.model import Changes
from nsresolve.analysis.question import Question
from nsresolve.analysis.why.placement import placed
from nsresolve.base.errors import InputError
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import is_program
from nsresolve.runtime.library_index import copies_of


class Subject(NamedTuple):
    """The load that has to succeed."""

    question: Question
    program: Changes = ()
    """The changes that take the program itself from the donor, if the image lacks it."""


def subject_of(image: Image, question: Question, donor: Donor | None, jobs: int = 1) -> Subject:
    """Place the question as `why` does. For a file that the image lacks, the donor shows where it is loaded."""
    if donor and not _has(image, question.name) and (in_donor := _placed_in_donor(image, question, donor, jobs)):
        path = in_donor.name
        if in_donor.namespace is None and is_program(donor.image, path):
            return Subject(in_donor, donor.restoring(image, path, f"the image lacks {path}"))
        return Subject(in_donor)
    return Subject(placed(image, question, jobs))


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
