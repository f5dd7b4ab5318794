"""Weighs the causes that the log suggests against those that a replay shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from nsresolve.analysis.fixes import Fix
from nsresolve.analysis.logs.causes.scene import certain
from nsresolve.analysis.logs.causes.table import circumstances_of, suspects_of
from nsresolve.analysis.logs.model import FailureKind, Likelihood, LoggedFailure, Suspect
from nsresolve.analysis.logs.recognition import failures_in
from nsresolve.analysis.why.explanation import Explanation, Problem
from nsresolve.linker import Cause, Image, basename
from nsresolve.runtime.library_index import copies_of


def confirmed_causes(
    image: Image, failure: LoggedFailure, explanation: Explanation, fixes: Sequence[Fix], has_app: bool
) -> tuple[Suspect, ...]:
    """Return the causes of a failure that the model meets too."""
    problem = _logged_problem(failure, explanation)
    from_the_log = suspects_of(_completed(failure, explanation, problem))
    if from_the_log[0].likelihood is Likelihood.CERTAIN:
        return from_the_log
    if circumstances := circumstances_of(failure):
        return circumstances[:1]  # the model was told of these, so its hints do not question them
    is_nowhere = problem.cause is Cause.NOT_FOUND and not has_app and not copies_of(image, basename(problem.name or ""))
    if is_nowhere or not problem.hints:
        # The image shows only that no such file exists, which rules out the causes in which it does.
        return tuple(each for each in from_the_log if each.likelihood is not Likelihood.POSSIBLE)
    shown = certain(" ".join(problem.hints[:2]), from_the_log[0].cure)
    also = (each for each in from_the_log[:1] if each.likelihood is Likelihood.LIKELY)
    return replace(shown, fix=fixes[0] if fixes else None), *also


def causes_behind(image: Image, explanation: Explanation, fixes: Sequence[Fix]) -> tuple[Suspect, ...]:
    """Return the causes of a load that fails on the model, and of which the log has only the consequence."""
    failure = next(failures_in(explanation.error or ""), None)
    if failure is None or not explanation.problems:
        return ()
    failure = replace(failure, root=failure.root or explanation.name, asked_in=explanation.asked_in)
    first, *others = confirmed_causes(image, failure, explanation, fixes, has_app=False)
    lead = f"{explanation.name} does not {'load' if explanation.asked_in else 'start'}: {failure.message.rstrip('.')}."
    return replace(first, cause=f"{lead} {first.cause}"), *others


def _completed(failure: LoggedFailure, explanation: Explanation, problem: Problem) -> LoggedFailure:
    """Add the file that needs the missing library, if only the model knows it. Its path says who is reading."""
    parent = explanation.steps[problem.step].parent
    if failure.needed_by or parent is None or failure.kind is not FailureKind.NOT_FOUND:
        return failure
    return replace(failure, needed_by=explanation.steps[parent].path)


def _logged_problem(failure: LoggedFailure, explanation: Explanation) -> Problem:
    named = (each for each in explanation.problems if basename(each.name or "") == basename(failure.name or "?"))
    return next(named, explanation.problems[0])
