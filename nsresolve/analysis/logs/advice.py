"""Says what else the log shows about a failure, beside its causes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.logs.meanings import meaning_of
from nsresolve.analysis.logs.model import Denial, FailureKind, Log, LoggedFailure
from nsresolve.analysis.logs.paths import is_packaged
from nsresolve.linker import basename

_VERSIONS = {16: "4.1", 18: "4.3", 20: "4.4", 21: "5.0", 22: "5.1", 23: "6", 24: "7.0", 25: "7.1", 26: "8.0", 27: "8.1"}
_VERSIONS |= {28: "9", 29: "10", 30: "11", 31: "12", 34: "14", 35: "15"}
_MAX_DENIALS = 3


def reading_of(failure: LoggedFailure) -> Iterator[str]:
    """Yield the meaning of the line, and then the other facts on it."""
    yield meaning_of(failure).text
    if failure.is_cut:
        yield "A part of the line is missing. The whole line tells more."
    if text := demangled(failure.name or ""):
        yield f"The symbol is {text}."
    if failure.kind is FailureKind.NOT_ACCESSIBLE:
        if failure.path and failure.path != failure.name:
            yield f"That real path is {failure.path}."
        if failure.search_paths and not any(map(is_packaged, failure.search_paths)):
            yield f"The namespace searches {', '.join(failure.search_paths)}."
    is_bare = not (failure.needed_by or failure.since_api or failure.at_startup or "/" in (failure.name or ""))
    if failure.kind is FailureKind.NOT_FOUND and is_bare:
        yield "Before Android 11, the line is the same for a dependency as for the library that was opened."
    if releases := releases_of(failure):
        yield f"The wording is that of {releases}."


def releases_of(failure: LoggedFailure) -> str | None:
    """Name the releases that use the wording of the line, if not all do."""
    since, until = (_VERSIONS[level] if level else None for level in (failure.since_api, failure.until_api))
    if since and until:
        return f"Android {since} to {until}"
    if since:
        return f"Android {since} or later"
    return f"Android {until} or earlier" if until else None


def denials_for(log: Log, paths: Iterable[str | None]) -> list[Denial]:
    """Return the first few SELinux denials in the log that are about files of these names."""
    found: dict[tuple[str, str], Denial] = {}
    for path in dict.fromkeys(filter(None, paths)):
        for denial in log.denials.get(basename(path), ()):
            found.setdefault((basename(path), denial.domain), denial)
    return list(found.values())[:_MAX_DENIALS]
