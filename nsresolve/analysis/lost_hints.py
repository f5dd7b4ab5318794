"""Telling the user of `why` that a library is missing from the dump, and probably not from the device."""

from __future__ import annotations

from dataclasses import replace

from nsresolve.analysis.advice.restatement import Restatement
from nsresolve.analysis.audit.side_files import SideFiles
from nsresolve.analysis.why.explanation import Explanation, Problem
from nsresolve.linker import Cause, Image


def with_lost_file_hints(image: Image, explanation: Explanation) -> Explanation:
    """Add a hint to each missing library that the dump's own list has."""
    side_files = SideFiles(image.device)

    def hinted(problem: Problem) -> Problem:
        lost = side_files.lost_copies(problem.name or "") if problem.cause is Cause.NOT_FOUND else []
        if not lost:
            return problem
        from nsresolve.analysis.audit.lost_files import lost_hint  # it brings the whole model of findings

        others = (hint for hint in problem.hints if not isinstance(hint, Restatement))
        return replace(problem, hints=(lost_hint(lost), *others))

    return replace(explanation, problems=tuple(map(hinted, explanation.problems)))
