"""Chooses the policy of a gate from the user's options and the project file, and applies it."""

from __future__ import annotations

from collections.abc import Sequence

from nsresolve.analysis.findings.model import AuditResult
from nsresolve.analysis.gate.baseline import Baseline
from nsresolve.analysis.gate.baseline_file import baseline_text, read_baseline
from nsresolve.analysis.gate.project import Project
from nsresolve.analysis.gate.review import FailOn, Ignore, Policy, Review, review_of
from nsresolve.base.errors import InputError
from nsresolve.base.output import write_atomically
from nsresolve.linker import StrPath


def choose_policy(
    project: Project,
    *,
    baseline: str | None = None,
    use_project_baseline: bool = True,
    accept_all: bool = False,
    fail_on: FailOn | None = None,
    allow_unknown: bool | None = None,
) -> Policy:
    """Each argument that is given overrides the project. `accept_all` is for a run that writes a new baseline."""
    # A baseline that is about to be written may be missing, or hold a merge conflict.
    if baseline is None and use_project_baseline and not accept_all:
        baseline = project.baseline
    if allow_unknown is None:
        allow_unknown = project.allow_unknown
    fail_on = FailOn.NEVER if accept_all else fail_on or project.fail_on
    return _policy(None if baseline is None else read_baseline(baseline), project.ignore, fail_on, allow_unknown)


def review(
    result: AuditResult, baseline: Baseline | None = None, *, fail_on: str | None = None, allow_unknown: bool = False
) -> Review:
    """Judge the result of `audit` or `check` as the commands do. `fail_on` takes the values of `--fail-on`."""
    if fail_on is not None and fail_on not in list(FailOn):
        raise InputError(f'fail_on cannot be "{fail_on}": choose one of {", ".join(FailOn)}')
    return review_of(result, _policy(baseline, (), None if fail_on is None else FailOn(fail_on), allow_unknown))


def write_baseline(result: AuditResult | Review, path: StrPath) -> Baseline:
    """Accept all findings of a result, and write them to a file. The file is replaced whole or not at all."""
    judged = result if isinstance(result, Review) else review(result)
    if judged.result.checked_nothing:
        raise InputError("nothing was checked, so there is no baseline to write")
    baseline = judged.as_baseline()
    write_atomically(path, baseline_text(baseline).encode())
    return baseline


def _policy(
    baseline: Baseline | None, ignores: Sequence[Ignore], fail_on: FailOn | None, allow_unknown: bool
) -> Policy:
    default = FailOn.ERROR if baseline is None else FailOn.WARNING
    return Policy(baseline, ignores, fail_on or default, allow_unknown)
