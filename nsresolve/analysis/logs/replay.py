"""Replays each logged failure on the model, and chooses the load that fits the line best."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from nsresolve.analysis.advice.readers import preinstalled_app_folder
from nsresolve.analysis.fixes import quick_fixes
from nsresolve.analysis.logs.advice import reading_of
from nsresolve.analysis.logs.answers import Answer
from nsresolve.analysis.logs.candidates import CandidateLoads
from nsresolve.analysis.logs.causes.table import circumstances_of, suspects_of
from nsresolve.analysis.logs.comparison import Comparison, compare
from nsresolve.analysis.logs.conditions import ConditionedImages, Conditions
from nsresolve.analysis.logs.jni_checks import jni_answer
from nsresolve.analysis.logs.likely_causes import ANOTHER_BUILD, likely_causes
from nsresolve.analysis.logs.logged_files import LoggedFiles
from nsresolve.analysis.logs.model import Diagnosis, FailureKind, Likelihood, Log, LoggedFailure, ReplayVerdict, Subkind
from nsresolve.analysis.logs.remarks import absent_remark, obstacle, other_abi_remark, replay_remarks
from nsresolve.analysis.logs.shown_causes import causes_behind, confirmed_causes
from nsresolve.analysis.logs.system_checks import SYSTEM_CHECKS
from nsresolve.analysis.logs.unchecked import unchecked_reason
from nsresolve.analysis.question import LoadStatus, run, with_app
from nsresolve.analysis.why.explain import explain
from nsresolve.base.errors import Error
from nsresolve.linker import Image
from nsresolve.runtime.apps.installed_app import is_stand_in

# The model has nothing to say about these.
_NEVER_REPLAYED = (
    FailureKind.DLSYM,
    FailureKind.BAD_CALL,
    FailureKind.NOT_LOADED,
    FailureKind.NOT_MAPPED,
    FailureKind.NOT_INSTALLED,
    FailureKind.BUILD,
    FailureKind.OTHER_LOADER,
    FailureKind.WRITABLE_FILE,
    FailureKind.WRAPPER,
    Subkind.NAME_DENIED,
    Subkind.BAD_JNI_VERSION,
    Subkind.OTHER_CLASS_LOADER,
)


class _Replay(NamedTuple):
    """All the loads that were tried with one set of conditions."""

    conditions: Conditions
    candidates: CandidateLoads
    comparisons: list[Comparison]
    errors: list[str]


def can_be_replayed(failure: LoggedFailure) -> bool:
    """Tell whether an image could add anything to what the line says."""
    if failure.subkind is Subkind.SELINUX:
        return True
    return failure.kind not in _NEVER_REPLAYED and failure.subkind not in _NEVER_REPLAYED


def diagnose(
    log: Log,
    image: Image | None,
    app: tuple[str, ...] = (),
    limit: int | None = None,
    with_fixes: bool = True,
    page_size_is_given: bool = False,
) -> list[Diagnosis]:
    """Describe each failure, and replay the first `limit` of them. `app` has the device paths of an app's APKs."""
    found = [
        Diagnosis(each, ReplayVerdict.NOT_REPLAYED, tuple(reading_of(each)), suspects_of(each)) for each in log.failures
    ]
    if image is None:
        return found
    images = ConditionedImages(image, page_size_is_given)
    replayable = [index for index, failure in enumerate(log.failures) if can_be_replayed(failure)]
    if limit is not None and len(replayable) > limit:
        image.device.notices.add("replay-limit", f"only the first {limit} failures were replayed; see --limit")
    for index in replayable[:limit]:
        failure = log.failures[index]
        try:
            files = LoggedFiles(image, failure, app or _preinstalled_apks(image, failure))
            if answer := _answer(image, failure, files):
                found[index] = _answered(found[index], image, answer, with_fixes)
            else:
                found[index] = _diagnosis(found[index], log, images, files, with_fixes)
        except Error as error:  # one line that the image cannot answer does not cost the others
            found[index] = replace(found[index], remarks=(f"{error}.",))
    return found


def _preinstalled_apks(image: Image, failure: LoggedFailure) -> tuple[str, ...]:
    """Return the APKs of the app that the line names, if the image has that app."""
    paths = (*reversed(failure.apks), failure.needed_by, failure.path, failure.root, failure.name)
    for folder in filter(None, map(preinstalled_app_folder, paths)):
        if any(name.endswith(".apk") for name in image.device.fs.children(folder)):
            return with_app(image, folder)[1]
    return ()


def _answer(image: Image, failure: LoggedFailure, files: LoggedFiles) -> Answer | None:
    """Check a line that is not the linker's. Return None for one that is."""
    if failure.kind in (FailureKind.NO_JNI_METHOD, FailureKind.JNI_REFUSAL):
        return jni_answer(image, failure, files)
    if failure.kind not in SYSTEM_CHECKS:
        return None
    if is_stand_in(image):
        return Answer(
            ReplayVerdict.NOT_REPLAYED, "This line is about the device: give its files with --image or --adb."
        )
    return SYSTEM_CHECKS[failure.kind](image, failure)


def _answered(unreplayed: Diagnosis, image: Image, answer: Answer, with_fixes: bool) -> Diagnosis:
    suspects = answer.suspects or ((ANOTHER_BUILD,) if answer.verdict is ReplayVerdict.LOADS else unreplayed.suspects)
    diagnosis = replace(
        unreplayed,
        verdict=answer.verdict,
        suspects=suspects,
        remarks=(answer.remark,) if answer.remark else (),
        causes=tuple(each.cause for each in suspects) if answer.verdict is ReplayVerdict.LOADS else (),
    )
    if (question := answer.question) is None:
        return diagnosis
    explanation = explain(image, question)
    fixes = quick_fixes(image, question) if with_fixes and explanation.status is LoadStatus.FAILED else ()
    return replace(
        diagnosis,
        suspects=answer.suspects or causes_behind(image, explanation, fixes) or suspects,
        why_arguments=question.arguments(),
        explanation=explanation,
        fixes=fixes,
        question=question,
    )


def _diagnosis(
    unreplayed: Diagnosis, log: Log, images: ConditionedImages, files: LoggedFiles, with_fixes: bool
) -> Diagnosis:
    failure = unreplayed.failure
    if remark := other_abi_remark(failure, files):
        return replace(unreplayed, remarks=(remark,))
    replay = _best_replay(failure, images.fitting(failure), files)
    image = replay.conditions.image
    best = min(replay.comparisons, key=lambda each: _rank(each, failure.denial is not None), default=None)
    # Without the file that the line is about, any other answer of the model would hide the logged cause.
    if files.absent() and not (best and best.verdict.agrees):
        return replace(unreplayed, remarks=(absent_remark(files, best),))
    if best is None:
        return replace(
            unreplayed, remarks=(*replay.errors[:1],) or (obstacle(image, failure, replay.candidates, files),)
        )
    if best.verdict is ReplayVerdict.LOADS and (reason := unchecked_reason(image, failure, files, best)):
        return replace(unreplayed, verdict=ReplayVerdict.UNKNOWN, remarks=(reason,))

    question = best.question
    explanation = explain(image, question)
    disagrees = best.verdict in (ReplayVerdict.LOADS, ReplayVerdict.DIFFERS)
    remarks = (*replay.conditions.remarks, *replay_remarks(image, failure, best, replay.comparisons))
    fixes = quick_fixes(image, question) if with_fixes and explanation.status is LoadStatus.FAILED else ()
    differences = tuple(likely_causes(image, failure, log, best.load, explanation)) if disagrees else ()
    suspects = unreplayed.suspects
    if best.verdict.agrees:
        suspects = confirmed_causes(image, failure, explanation, fixes, has_app=bool(question.app))
    elif best.verdict is ReplayVerdict.LOADS:  # the files rule out the log's guesses, and not what it shows
        shown = [each for each in suspects if each.likelihood is Likelihood.CERTAIN]
        suspects = tuple(dict.fromkeys((*(shown or circumstances_of(failure)), *differences)))
    return replace(
        unreplayed,
        verdict=best.verdict,
        suspects=suspects,
        remarks=remarks,
        causes=tuple(each.cause for each in differences),
        why_arguments=(*question.arguments(), *replay.conditions.arguments),
        explanation=explanation,
        fixes=fixes,
        question=question,
    )


def _best_replay(failure: LoggedFailure, choices: list[Conditions], files: LoggedFiles) -> _Replay:
    """Return the first replay that meets the logged fault, or else the first of all."""
    replays = []
    for conditions in choices:
        replays.append(replay := _replay(failure, conditions, files))
        if any(each.verdict.agrees for each in replay.comparisons):
            return replay
    return replays[0]


def _replay(failure: LoggedFailure, conditions: Conditions, files: LoggedFiles) -> _Replay:
    image = conditions.image
    replay = _Replay(conditions, CandidateLoads(image, failure, files), [], [])
    for question in dict.fromkeys(replay.candidates.questions()):
        told = [each.question for each in replay.comparisons if each.is_telling]
        if question.exe is None and any(each.exe for each in told):
            break
        if any(each._replace(caller=None) == question for each in told):
            continue
        try:
            replay.comparisons.append(compare(failure, question, run(image, question)))
        except Error as error:
            replay.errors.append(f"{error}.")
    return replay


def _rank(comparison: Comparison, has_denial: bool) -> tuple[int, bool]:
    """A file that SELinux denied was reached, so a process that does not find it is the wrong one."""
    ranks = {ReplayVerdict.LOADS: -1 if has_denial else 2, ReplayVerdict.REPRODUCED: 0, ReplayVerdict.SIMILAR: 1}
    return ranks.get(comparison.verdict, 2), not comparison.is_telling
