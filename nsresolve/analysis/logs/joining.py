"""Joins the lines of one failure: each first cause takes the lines that follow from it, and noise is left out."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from nsresolve.analysis.logs.hal_names import HalName
from nsresolve.analysis.logs.model import Consequence, FailureKind, LoggedFailure, Subkind
from nsresolve.analysis.logs.paths import CLASS_LOADER
from nsresolve.linker import basename
from nsresolve.runtime.process_setup import APP

_NEARBY = 100  # without a pid, lines that are further apart are not taken to be about the same process
_LONG_WAIT = 10  # a healthy boot has a few lines of waiting for a HAL that is still starting
_END_OF_LOG = 200
_MAX_CANDIDATES = 500  # each failure is compared with each other one
_LIBRARIES_OF = {
    Subkind.NO_MAPPER: re.compile("mapper|gralloc"),
    Subkind.NO_GPU_DRIVER: re.compile("/egl/|libEGL|libGLES"),
}
_NO_FIRST_CAUSE = (FailureKind.DLSYM, FailureKind.NOT_LOADED, FailureKind.BUILD, FailureKind.HAL_AWAITED)


class Outline(NamedTuple):
    """What joining needs to know about a whole source."""

    last_line: int
    registered: Mapping[str, int]
    """For each instance of a HAL, the last line that shows it at work."""
    refusals: Sequence[int]
    """The lines on which a service gives up after an error from the service manager."""


def joined(failures: Sequence[LoggedFailure], outline: Outline) -> list[LoggedFailure]:
    """Return the first causes among the failures of one source, each with its consequences."""
    is_all_there_is = outline.last_line <= sum(each.count for each in failures) + 1
    failures = [_as_refusal(each, outline) for each in failures]
    candidates = [each for each in failures if each.kind not in _NO_FIRST_CAUSE and not _is_a_probe(each)]
    parents: dict[int, LoggedFailure] = {}
    for failure in [each for each in failures if each.kind in _FOLLOWS_FROM][:_MAX_CANDIDATES]:
        follows_from = _FOLLOWS_FROM[failure.kind]
        for other in candidates[:_MAX_CANDIDATES]:
            if _first_cause(other, parents) is not failure and follows_from(failure, other):
                parents[id(failure)] = other
                break
    followers: dict[int, list[LoggedFailure]] = {}
    for failure in failures:
        if id(failure) in parents:
            followers.setdefault(id(_first_cause(failure, parents)), []).append(failure)

    found = []
    for failure in (each for each in failures if id(each) not in parents):
        if id(failure) in followers:
            found.append(_with_followers(failure, followers[id(failure)]))
        elif is_all_there_is or not _is_noise(failure, outline):
            found.append(failure)
    return found


def by_importance(failures: Iterable[LoggedFailure]) -> list[LoggedFailure]:
    """Put first the failures that are seen to stop something, and last those that are seldom a fault."""

    def rank(failure: LoggedFailure) -> int:
        if failure.consequences or failure.at_startup or failure.kind is FailureKind.CRASH:
            return 0
        return 2 if failure.kind in (FailureKind.DLSYM, FailureKind.NOT_LOADED) else 1

    return sorted(failures, key=rank)


def _first_cause(failure: LoggedFailure, parents: Mapping[int, LoggedFailure]) -> LoggedFailure:
    while id(failure) in parents:
        failure = parents[id(failure)]
    return failure


def _with_followers(failure: LoggedFailure, followers: list[LoggedFailure]) -> LoggedFailure:
    """A denial is not a consequence. It is the cause of the linker's line, which stays in front since it tells more."""
    for each in followers:
        if each.kind is FailureKind.SELINUX_DENIAL:
            failure = replace(failure, denial=failure.denial or each.denial)
        elif each.kind is FailureKind.WRAPPER and not failure.at_startup:
            opened = basename(each.name or "") if failure.needed_by else None
            failure = replace(failure, asked_in=failure.asked_in or each.asked_in, root=failure.root or _file(opened))
    lines = [each for each in followers if each.kind is not FailureKind.SELINUX_DENIAL]
    return replace(failure, consequences=tuple(Consequence(each.error, each.line, each.count) for each in lines))


def _file(name: str | None) -> str | None:
    """Wrappers take `foo` for `libfoo.so`."""
    if not name or ".so" in name:
        return name or None
    return f"lib{name.removeprefix('lib')}.so"


def _as_refusal(failure: LoggedFailure, outline: Outline) -> LoggedFailure:
    """servicemanager logs the same line for a client's question as for a refused service. What follows it tells."""
    if failure.subkind is Subkind.NOT_IN_MANIFEST and not HalName.of(failure.name).version:
        lines = (each.line for each in failure.sightings)
        if any(0 <= refusal - line <= 5 for line in lines for refusal in outline.refusals):
            return replace(failure, subkind=Subkind.NOT_DECLARED)
    return failure


def _is_a_probe(failure: LoggedFailure) -> bool:
    return failure.subkind is Subkind.NOT_IN_MANIFEST


def _is_noise(failure: LoggedFailure, outline: Outline) -> bool:
    """Tell whether working phones log this line too, when nothing follows from it."""
    if failure.kind is not FailureKind.HAL_AWAITED:
        return _is_a_probe(failure) or failure.subkind is Subkind.NO_PROGRAM
    last = max(each.line for each in failure.sightings)
    if outline.registered.get(failure.name or "", 0) > last:
        return True
    return failure.count < _LONG_WAIT and outline.last_line - last > _END_OF_LOG


def _in_one_process(first: LoggedFailure, then: LoggedFailure, slack: int = 0) -> bool:
    """Tell whether `first` comes before `then`, or at most `slack` lines after it, in one process."""
    if first.process and first.process == then.process:
        return first.line <= then.sightings[-1].line + slack
    for one in first.sightings:
        for other in then.sightings:
            distance = other.line - one.line
            is_near = None in (one.pid, other.pid) and distance <= _NEARBY
            if distance >= -slack and (is_near or (one.pid is not None and one.pid == other.pid)):
                return True
    return False


def _files(failure: LoggedFailure) -> list[str]:
    wanted = failure.name if failure.kind.is_failed_lookup else None
    program = failure.process if failure.at_startup else None
    return [each for each in (wanted, failure.path, failure.root, failure.needed_by, program) if each]


def _is_a_load(failure: LoggedFailure) -> bool:
    is_from_the_linker = not failure.kind.is_from_the_system and failure.kind is not FailureKind.WRAPPER
    return is_from_the_linker or failure.kind in (FailureKind.SELINUX_DENIAL, FailureKind.NO_ENTRY_POINT)


def _denial_belongs_to(denial: LoggedFailure, other: LoggedFailure) -> bool:
    name = basename(denial.path or "")
    if other.kind is FailureKind.SELINUX_DENIAL:
        is_same_file = basename(other.path or "") == name and other.line < denial.line
        return is_same_file and bool(other.denial and denial.denial and other.denial.domain == denial.denial.domain)
    if other.kind not in (FailureKind.NOT_FOUND, FailureKind.NOT_MAPPED, FailureKind.OTHER, FailureKind.NOT_STARTED):
        return False
    return other.subkind is not Subkind.NO_DOMAIN and name in (
        basename(each) for each in _files(other) if each != other.needed_by
    )


def _wraps(wrapper: LoggedFailure, other: LoggedFailure) -> bool:
    names = {basename(wrapper.name or ""), _file(basename(wrapper.name or ""))}
    if other.kind is FailureKind.WRAPPER:
        is_next = 0 <= wrapper.line - other.line <= 1 and other.subkind is None
        return is_next or (other.line < wrapper.line and _file(basename(other.name or "")) in names)
    if not _is_a_load(other):
        return False
    if not names.isdisjoint(map(basename, _files(other))):
        return True
    is_next_to_it = any(abs(one.line - each.line) <= 1 for one in wrapper.sightings for each in other.sightings)
    return is_next_to_it and other.root is None and _in_one_process(other, wrapper, slack=1)


def _leaves_a_method_unbound(method: LoggedFailure, other: LoggedFailure) -> bool:
    """An app often catches the error of System.loadLibrary, and then crashes at its first native call."""
    is_from_java = other.asked_in == APP or CLASS_LOADER.fullmatch(other.asked_in or "") is not None
    return is_from_java and other.kind is not FailureKind.NO_JNI_METHOD and _in_one_process(other, method)


def _fails_jni_on_load(refusal: LoggedFailure, other: LoggedFailure) -> bool:
    if other.kind is not FailureKind.JNI_REFUSAL or not _in_one_process(other, refusal):
        return False
    if refusal.subkind is Subkind.NO_JAVA_MEMBER:
        return other.subkind is Subkind.NO_JAVA_MEMBER and refusal.line - other.line <= _NEARBY
    return other.subkind is Subkind.NO_JAVA_MEMBER or other.path == refusal.path


def _is_last_word_on(last_words: LoggedFailure, other: LoggedFailure) -> bool:
    if other.kind is FailureKind.LOADER_GAVE_UP:
        return other.subkind is last_words.subkind is Subkind.NO_MAPPER and other.line < last_words.line
    if other.kind is FailureKind.BAD_MANIFEST:
        return last_words.subkind is Subkind.NO_MAPPER
    if not _is_a_load(other):
        return False
    names_its_library = _LIBRARIES_OF.get(last_words.subkind) if last_words.subkind else None
    if names_its_library is None:
        is_next = 0 <= last_words.line - other.line <= 5 and _in_one_process(other, last_words)
        return is_next or HalName.of(last_words.name).is_served_by(_files(other))
    if any(map(names_its_library.search, _files(other))):
        return True
    is_in_sphal = "sphal" in (other.namespace, other.asked_in) or other.kind is FailureKind.SELINUX_DENIAL
    return is_in_sphal and _in_one_process(other, last_words)


def _keeps_from_registering(refusal: LoggedFailure, other: LoggedFailure) -> bool:
    if other.kind is FailureKind.BAD_MANIFEST:
        return refusal.subkind is not Subkind.NAME_DENIED
    if other.kind is not FailureKind.HAL_NOT_REGISTERED or refusal.subkind in (
        Subkind.NOT_DECLARED,
        Subkind.NAME_DENIED,
    ):
        return False
    return HalName.of(refusal.name).is_like(HalName.of(other.name))


def _keeps_clients_waiting(wait: LoggedFailure, other: LoggedFailure) -> bool:
    hal = HalName.of(wait.name)
    if other.kind is FailureKind.HAL_NOT_REGISTERED or other.subkind is Subkind.NO_IMPLEMENTATION:
        return hal.is_like(HalName.of(other.name))
    is_fatal = other.at_startup or other.kind in (FailureKind.NOT_STARTED, FailureKind.CRASH)
    programs = [other.process, other.path] if is_fatal else [other.root or other.path]
    return hal.is_served_by(filter(None, programs))


_FOLLOWS_FROM: dict[FailureKind, Callable[[LoggedFailure, LoggedFailure], bool]] = {
    FailureKind.SELINUX_DENIAL: _denial_belongs_to,
    FailureKind.WRAPPER: _wraps,
    FailureKind.NO_JNI_METHOD: _leaves_a_method_unbound,
    FailureKind.JNI_REFUSAL: _fails_jni_on_load,
    FailureKind.LOADER_GAVE_UP: _is_last_word_on,
    FailureKind.HAL_NOT_REGISTERED: _keeps_from_registering,
    FailureKind.HAL_AWAITED: _keeps_clients_waiting,
}
"""For each kind that can be a consequence, the test whether it follows from another failure."""
