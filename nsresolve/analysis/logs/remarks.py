"""Says what had to be chosen for a replay, or why there was no replay."""

from __future__ import annotations

import shlex
from collections.abc import Iterator

from nsresolve.analysis.logs.candidates import CandidateLoads
from nsresolve.analysis.logs.comparison import Comparison
from nsresolve.analysis.logs.logged_files import LoggedFiles
from nsresolve.analysis.logs.model import FailureKind, LoggedFailure, ReplayVerdict
from nsresolve.analysis.logs.paths import belongs_to_app, is_packaged
from nsresolve.analysis.question import LoadStatus, Question, run
from nsresolve.base.errors import Error
from nsresolve.config.model import DEFAULT
from nsresolve.linker import Image, basename
from nsresolve.runtime.process_setup import APP

_MAX_ALTERNATIVES = 3
_GIVE_APK = "The library is the app's own: give its APK with --app."


def other_abi_remark(failure: LoggedFailure, files: LoggedFiles) -> str | None:
    """Return a sentence if the app cannot run with the architecture of the logged process."""
    if files.app is None or files.abi or not files.app.abis:
        return None
    named = (failure.root, failure.needed_by, failure.path, failure.process)
    if failure.asked_in != APP and not any(map(belongs_to_app, named)):
        return None
    abis = " and ".join(abi.name for abi in files.app.abis)
    return (
        f"The process was {failure.arch or f'{failure.bits}-bit'}, and the app's libraries that can be used here are "
        f"for {abis}. Build the app for that ABI too, or give the split APK or the image that has it."
    )


def absent_remark(files: LoggedFiles, best: Comparison | None) -> str:
    """Ask for the file that the line proves to exist."""
    path = files.absent() or ""
    if is_packaged(path):
        return _not_in_app(path) if files.app else _GIVE_APK
    remark = (
        f"The line shows that {path} was on the device, but it is not among the files given. "
        f"Add it with --push LOCAL:{path if path.startswith('/') else 'DEVICE_PATH'}."
    )
    if best and best.verdict is ReplayVerdict.LOADS:
        return f"{remark} Without it, {best.question.name} loads."
    return remark


def _not_in_app(path: str) -> str:
    return f"The app has no {basename(path)}, so the log is from another build, or a split APK was not given."


def obstacle(image: Image, failure: LoggedFailure, candidates: CandidateLoads, files: LoggedFiles) -> str:
    """Say why no load fits the line."""
    if failure.bits and all(arch.bits != failure.bits for arch in image.architectures):
        return f"The process was {failure.bits}-bit and the image has no such libraries, so the log is not from it."
    subject = failure.process if failure.at_startup else failure.root or failure.path or failure.needed_by
    if failure.kind is FailureKind.NOT_PACKAGED or is_packaged(subject) or is_packaged(failure.name):
        if not files.app:
            return _GIVE_APK
        if subject and not files.find(subject):
            return _not_in_app(subject)
    if subject and (failure.at_startup or candidates.root is None):
        target = subject if subject.startswith("/") else "DEVICE_PATH"
        return f"The image has no {subject}. If it comes from elsewhere, add it with --push LOCAL:{target}."
    if candidates.root is None:
        return "The line does not name the file that was being loaded."
    return f'No process of this kind has a namespace "{failure.namespace or failure.asked_in}" in the configuration.'


def replay_remarks(image: Image, failure: LoggedFailure, best: Comparison, tried: list[Comparison]) -> Iterator[str]:
    """Yield what the reader needs to know about the load that was chosen."""
    if substitute := _substitute(failure, best.question):
        yield substitute
    others = [each for each in tried if each is not best and each.is_telling]
    if others and failure.kind is not FailureKind.CRASH:
        yield from _guess(best, others)
    elif best.verdict.agrees and (remark := _other_namespace(image, failure, best)):
        yield remark


def _substitute(failure: LoggedFailure, question: Question) -> str | None:
    """Say so if another library was opened than on the device."""
    if failure.at_startup or question.runtime_load:
        return None
    named = (failure.root, failure.needed_by)
    own = next((path for path in named if is_packaged(path)), None)
    if own and not question.app and question.name != own:
        return f"{basename(own)} is the app's own, so {question.name} was opened directly. --app APK replays it all."
    if failure.asked_in == APP and not question.app and failure.kind is FailureKind.NOT_FOUND:
        return "The app's own libraries were not seen. --app APK adds them."
    opened = failure.root or (failure.needed_by if failure.kind is FailureKind.NOT_FOUND else None)
    if opened and basename(question.name) != basename(opened):
        return f"{opened} is not among the files given (see --push), so {question.name} was opened directly."
    return None


def _guess(best: Comparison, others: list[Comparison]) -> Iterator[str]:
    how = "the likeliest one that fails in this way" if best.verdict.agrees else "the likeliest one"
    yield f"The log fits {len(others) + 1} loads that differ in bitness, program or namespace. This is {how}."
    loads = best.verdict is ReplayVerdict.LOADS
    if contrary := [each for each in others if (each.verdict is ReplayVerdict.LOADS) != loads]:
        listed = "; ".join(shlex.join(each.question.arguments()[1:]) for each in contrary[:_MAX_ALTERNATIVES])
        yield f"It {'fails' if loads else 'loads'} with: {listed or 'another file of that name'}"


def _other_namespace(image: Image, failure: LoggedFailure, best: Comparison) -> str | None:
    """Say so if the same call would succeed from another namespace of the process."""
    question, load = best.question, best.load
    is_in_class_loader = question.namespace == APP or (question.app and question.namespace is None)
    if not failure.kind.is_failed_lookup or load.program or is_in_class_loader:
        return None
    for name in (DEFAULT, "sphal"):
        if name != load.namespace.name and name in load.request.state.setup.rules:
            try:
                elsewhere = run(image, question._replace(namespace=name, caller=None, runtime_load=None))
            except Error:
                continue
            if elsewhere.status is LoadStatus.OK:
                caller = question.caller or "the library that calls it"
                how = "android_load_sphal_library" if name == "sphal" else f"a call from a library in {name}"
                return (
                    f"The caller decides the namespace: dlopen uses that of {caller}, which is {load.namespace.name}. "
                    f"In the same process, {basename(question.name)} loads in {name}, with {how}."
                )
    return None
