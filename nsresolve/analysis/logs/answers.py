"""What the files say about a line that is not one of the linker's."""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.analysis.logs.model import ReplayVerdict, Suspect
from nsresolve.analysis.question import Question


class Answer(NamedTuple):
    """The result of checking such a line."""

    verdict: ReplayVerdict
    remark: str | None = None
    """What was found, or why nothing could be."""
    suspects: tuple[Suspect, ...] = ()
    """The causes that the files show. They replace those from the log."""
    question: Question | None = None
    """The load whose failure is behind the line."""
