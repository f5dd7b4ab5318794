"""Reads logs: finds each failure once, and adds what the lines around it show."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Generic, TypeVar

from nsresolve.analysis.logs import tombstones
from nsresolve.analysis.logs.denials import denial_in, denied_failure, is_about_a_file
from nsresolve.analysis.logs.entries import LogEntry, entries_of
from nsresolve.analysis.logs.joining import Outline, by_importance, joined
from nsresolve.analysis.logs.model import Denial, FailureKind, Log, LoggedFailure, Sighting, Subkind
from nsresolve.analysis.logs.paths import arch_named, arches_in
from nsresolve.analysis.logs.recognition import LIBRARY, failures_in, phrases
from nsresolve.analysis.logs.sieve import Phrase, Sieve
from nsresolve.analysis.logs.templates import squeezed
from nsresolve.base.errors import InputError
from nsresolve.elf.arch import Arch
from nsresolve.linker import basename
from nsresolve.runtime.process_setup import APP

T = TypeVar("T")
MAX_FAILURE_LINES = 100_000
"""The number of lines with a failure in one log."""
_MAX_CLUES = 100_000  # of each kind; later ones are ignored
_MAX_DENIALS_PER_FILE = 20
_NEARBY = 30  # without a pid, lines that are further apart are not taken to be about the same process
_SOURCE_LINES = 12
_MAX_SIGHTINGS = 8
_MAX_REFUSALS = 1000
_MAX_OPEN_TOMBSTONES = 20
_NEARBY_PATH = re.compile(r"/data/(?:data/[\w.]{1,200}/files/(?:usr|home)|adb/modules/[\w.-]{1,200})/")
_REGISTERED = re.compile(r"Registered (\S+::I\S+)|Waiting for service '([^']+)' on '[^']*' successful")
_GAVE_UP = re.compile(
    r"Check failed: .*STATUS_OK|VINTF declaration error|Failed to add|(?:Failed to|Could not|Cannot) register"
)
_CLUES = (
    ", tid: ", ", PID: ", "has pid", "' (pid", "Start proc", "avc: ", "ABI: ", "Build fingerprint", "load: module",
    "SoSource ", "Registered ", "successful after", "STATUS_OK", "VINTF declaration error", "Failed to register",
    "Failed to add", "Could not register", "Cannot register", "/files/usr/", "/files/home/", "/data/adb/modules/",
    *tombstones.CLUES,
)  # fmt: skip
"""Each line that tells something about a failure on another line has one of these."""
_PROCESS_NAMES = (
    r"Process: (?P<name>[\w.:]{1,200}), PID: (?P<pid>\d{1,7})",
    r"Start proc (?P<pid>\d{1,7}):(?P<name>[\w.:]{1,200})/",
    r"pid: (?P<pid>\d{1,7}), tid: \d+, name: .{0,40}>>> (?P<name>\S{1,300}) <<<",
    r"started service '(?P<name>[^']{1,200})' has pid (?P<pid>\d{1,7})",
    r"Service '(?P<name>[^' ]{1,200})' \(pid (?P<pid>\d{1,7})\)",
)
_ABI = re.compile(r"ABI: '(\w+)'")
_FINGERPRINT = re.compile(r"Build fingerprint: '([^']{8,200})'")
_UNNAMED = re.compile(r"\?|pid-\d+")
_COMPLETED_BY_ECHOES = (
    "root", "asked_in", "process", "bits", "arch", "path", "ld_library_path", "search_paths", "permitted_paths",
    "since_api", "until_api", "searched_arches", "apks", "library_folders", "nearby_path",
)  # fmt: skip


class _Timeline(Generic[T]):
    """What the log says about each pid, and on which line. Pids are reused, so the nearest statement counts."""

    def __init__(self) -> None:
        self._by_pid: dict[int | None, list[tuple[int, T]]] = {}
        self._count = 0

    def add(self, pid: int | None, line: int, value: T) -> None:
        if self._count < _MAX_CLUES:
            self._count += 1
            self._by_pid.setdefault(pid, []).append((line, value))

    def before(self, pid: int | None, line: int, reach: float) -> T | None:
        said = self._by_pid.get(pid, [])
        index = bisect_right(said, line, key=lambda each: each[0])
        return said[index - 1][1] if index and line - said[index - 1][0] <= reach else None

    def after(self, pid: int | None, line: int, reach: int) -> list[T]:
        said = self._by_pid.get(pid, [])
        index = bisect_left(said, line, key=lambda each: each[0])
        return [value for number, value in said[index : index + reach] if number - line <= reach]

    def around(self, pid: int | None, line: int) -> T | None:
        if pid is None:
            return self.before(pid, line, _NEARBY)
        return self.before(pid, line, float("inf")) or self.before(pid, line + 10 * _NEARBY, 10 * _NEARBY)


@dataclass
class _Repeated:
    entry: LogEntry
    failure: LoggedFailure
    sightings: list[Sighting]
    count: int = 0


class _LogReader:
    """Reads one source into a Log."""

    def __init__(self, source: str, log: Log) -> None:
        self._source, self._log = source, log
        self._names, self._modules, self._paths = _Timeline[str](), _Timeline[str](), _Timeline[str]()
        self._machines = _Timeline[tuple[int, str | None]]()
        self._searched = _Timeline[list[Arch]]()
        self._name_patterns = [re.compile(pattern) for pattern in _PROCESS_NAMES]
        self._seen: list[tuple[LogEntry, LoggedFailure]] = []
        self._repeated: dict[Hashable, _Repeated] = {}
        self._tombstones: dict[int | None, tombstones.Tombstone] = {}
        self._registered: dict[str, int] = {}
        self._refusals: list[int] = []

    def failures(self, chunks: Iterable[str]) -> list[LoggedFailure]:
        """Return each first cause once, in the order of the log."""
        last_line = 0
        for entry in entries_of(chunks, _failures_and_clues()):
            last_line = entry.line + entry.text.rstrip().count("\n")
            self._read(entry)
        for pid in list(self._tombstones):
            self._end_tombstone(pid)
        found = _without_repeats(_with_echoes(self._in_context(entry, failure) for entry, failure in self._seen))
        for each in self._repeated.values():
            failure = self._in_context(each.entry, each.failure)
            found.append(replace(failure, count=each.count, sightings=tuple(each.sightings)))
        found.sort(key=lambda failure: failure.line)
        return joined(found, Outline(last_line, self._registered, self._refusals))

    def _read(self, entry: LogEntry) -> None:
        if clues := [clue for clue in _CLUES if clue in entry.text]:
            for number, line in enumerate(entry.text.split("\n"), entry.line):
                if any(clue in line for clue in clues):
                    self._note(entry, number, line)
        recognise = _failures_in_line if len(entry.text) < 1000 else failures_in
        for failure in recognise(entry.text, entry.level == "W" and entry.tag == "linker"):
            self._add(entry, failure)

    def _add(self, entry: LogEntry, failure: LoggedFailure) -> None:
        if failure.kind.is_from_the_system:
            self._count(entry, failure)
            return
        if len(self._seen) == MAX_FAILURE_LINES:
            raise InputError(
                f"{self._source}: more than {MAX_FAILURE_LINES:,} lines report a failure; give a part of the log"
            )
        self._seen.append((entry._replace(text=""), failure))
        if entry.pid is not None and failure.bits and not failure.bits_are_guessed and entry.tag != "DEBUG":
            self._machines.add(entry.pid, entry.line, (failure.bits, failure.arch))

    def _count(self, entry: LogEntry, failure: LoggedFailure) -> None:
        """The system repeats a line each second, and in several wordings. Only the first is kept."""
        key = failure.name if failure.kind is FailureKind.HAL_AWAITED else failure.message
        if key not in self._repeated and len(self._repeated) < MAX_FAILURE_LINES:
            self._repeated[key] = _Repeated(entry._replace(text=""), failure, [])
        if repeated := self._repeated.get(key):
            repeated.count += 1
            repeated.sightings[_MAX_SIGHTINGS - 1 :] = [Sighting(entry.pid, entry.line + failure.line)]

    def _note(self, entry: LogEntry, number: int, line: str) -> None:
        pid = entry.pid
        if "avc: " in line:
            self._note_denial(entry._replace(line=number), line)
            return
        for pattern in self._name_patterns:
            if match := pattern.search(line):
                self._names.add(int(match["pid"]), number, match["name"])
                if match[0].startswith(("pid:", "Process:")):  # a crash report, which another process may write
                    self._names.add(pid, number, match["name"])
                return
        if (match := _ABI.search(line)) and (arch := arch_named(match[1])):
            self._machines.add(pid, number, (arch.bits, arch.name))
        if (match := _FINGERPRINT.search(line)) and len(self._log.fingerprints) < 10:
            self._log.fingerprints.append(match[1])
        if "load: module=" in line and (match := LIBRARY.search(line)):  # libhardware gives the error a line of its own
            self._modules.add(pid, number, match[1])
        if "SoSource " in line:
            self._searched.add(pid, number, list(dict.fromkeys(arches_in(line))))
        if match := _NEARBY_PATH.search(line):
            self._paths.add(pid, number, match[0])
        if (match := _REGISTERED.search(line)) and len(self._registered) < _MAX_CLUES:
            self._registered[match[1] or match[2]] = number
        if len(self._refusals) < _MAX_REFUSALS and _GAVE_UP.search(line):
            self._refusals.append(number)
        self._note_crash(pid, number, line)

    def _note_crash(self, pid: int | None, number: int, line: str) -> None:
        if "*** ***" in line:
            self._end_tombstone(pid)
        if pid not in self._tombstones and tombstones.may_start(line):  # a pasted one often lacks its first lines
            if len(self._tombstones) == _MAX_OPEN_TOMBSTONES:
                self._end_tombstone(next(iter(self._tombstones)))
            self._tombstones[pid] = tombstones.Tombstone(number)
        if pid in self._tombstones:
            self._tombstones[pid].read(line, number)

    def _end_tombstone(self, pid: int | None) -> None:
        tombstone = self._tombstones.pop(pid, None)
        if tombstone and (failure := tombstone.failure()):
            self._add(LogEntry(tombstone.line, "", pid, tag="DEBUG"), failure)

    def _note_denial(self, entry: LogEntry, line: str) -> None:
        found = denial_in(line, self._source, entry.line)
        if found is None:
            return
        denial, object_class = found
        if failure := denied_failure(denial, object_class):
            self._add(entry, failure)
        if is_about_a_file(object_class) and len(self._log.denials) < _MAX_CLUES:
            _keep_denial(self._log.denials.setdefault(basename(denial.file), []), denial)

    def _in_context(self, entry: LogEntry, failure: LoggedFailure) -> LoggedFailure:
        pid, line = entry.pid, entry.line + failure.line
        column = entry.process
        if entry.tag == "DEBUG" or _UNNAMED.fullmatch(column or ""):  # in a tombstone, the column names crash_dump
            column = None
        if (failure.bits is None or failure.bits_are_guessed) and (machine := self._machines.around(pid, line)):
            failure = replace(failure, bits=machine[0], arch=machine[1], bits_are_guessed=False)
        if failure.subkind is Subkind.SOLOADER:
            failure = _with_sources(failure, self._searched.after(pid, line, _SOURCE_LINES))
        writer = self._names.around(pid, line) or column
        return replace(
            failure,
            source=self._source,
            line=line,
            pid=pid,
            tag=entry.tag,
            process=failure.process or (writer if _is_about_its_writer(failure) else None),
            root=failure.root or self._modules.before(pid, line, 1),
            nearby_path=self._paths.before(pid, line, _NEARBY),
            sightings=(Sighting(pid, line),),
        )


def _is_about_its_writer(failure: LoggedFailure) -> bool:
    """init and the service managers write about other processes, and a client that waits is not the one at fault."""
    about_others = (FailureKind.NOT_STARTED, FailureKind.HAL_AWAITED, FailureKind.BAD_MANIFEST)
    return failure.kind not in about_others and failure.subkind not in (Subkind.NOT_IN_MANIFEST, Subkind.NAME_DENIED)


def _keep_denial(kept: list[Denial], denial: Denial) -> None:
    if len(kept) < _MAX_DENIALS_PER_FILE and all(each[:4] != denial[:4] for each in kept):
        kept.append(denial)


@cache
def _failures_and_clues() -> Sieve:
    return Sieve([*phrases(), *(Phrase(clue, squeezed(clue)) for clue in _CLUES)])


@lru_cache(maxsize=1000)
def _failures_in_line(text: str, is_linker_warning: bool) -> tuple[LoggedFailure, ...]:
    """A service that restarts logs the same line thousands of times."""
    return tuple(failures_in(text, is_linker_warning))


def _with_sources(failure: LoggedFailure, sources: list[list[Arch]]) -> LoggedFailure:
    """Add the architectures of the folders that SoLoader lists after its message."""
    arches = list(dict.fromkeys(arch for source in sources for arch in source))
    if len(arches) == 1:
        failure = replace(failure, bits=arches[0].bits, arch=arches[0].name, bits_are_guessed=False)
    return replace(failure, searched_arches=tuple(arch.name for arch in arches))


def read_logs(texts: Iterable[tuple[str, str | Iterable[str]]]) -> Log:
    """Read each text, whole or in chunks. It comes with the name of its source."""
    log = Log([], {}, [])
    found = []
    for source, text in texts:
        found += _LogReader(source, log).failures([text] if isinstance(text, str) else text)
    failures = _without_repeats(found)
    detailed = [failure for failure in failures if failure.subkind is not Subkind.MENTION]
    log.failures.extend(by_importance(detailed or failures))
    return log


def _without_repeats(failures: Iterable[LoggedFailure]) -> list[LoggedFailure]:
    merged: dict[Hashable, LoggedFailure] = {}
    for failure in failures:
        place = None if failure.at_startup else (failure.root, failure.asked_in, failure.bits)
        key = failure.message, failure.at_startup, failure.process, place
        merged[key] = _merged(merged[key], failure) if key in merged else failure
    return list(merged.values())


def _with_echoes(failures: Iterable[LoggedFailure]) -> list[LoggedFailure]:
    """Merge echoes. The linker, its caller and the crash handler often log one failure, and each knows a part."""
    found: list[LoggedFailure] = []
    latest: dict[str, tuple[int, LoggedFailure]] = {}
    for failure in failures:
        is_refusal = failure.kind is FailureKind.NOT_ACCESSIBLE and failure.needed_by
        key = f"{failure.name} {failure.needed_by}" if is_refusal else failure.message
        index, previous = latest.get(key, (len(found), None))
        is_echo = previous is not None and _is_echo(found[index], previous, failure)
        if is_echo and found[index].message == failure.message:
            found[index] = _merged(found[index], failure)
        elif is_echo and previous and previous.search_paths and not failure.search_paths:
            # The linker also logs a refusal behind a link, in the long form and with that namespace's name.
            found[index] = replace(failure, line=found[index].line, count=found[index].count + failure.count)
        else:
            index = len(found)
            found.append(failure)
        latest[key] = index, failure
    return found


def _is_echo(known: LoggedFailure, previous: LoggedFailure, failure: LoggedFailure) -> bool:
    # SoLoader's exceptions have long stack traces between them.
    reach = 10 * _NEARBY if known.chain or failure.chain else _NEARBY
    is_near = failure.line - previous.line <= reach and (failure.pid is None or failure.tag == "DEBUG")
    if not is_near and (failure.pid is None or failure.pid != previous.pid):
        return False
    names = ["process", "bits"]
    if APP not in (known.asked_in, failure.asked_in):
        names.append("asked_in")
    if basename(known.root or "") not in failure.chain and basename(failure.root or "") not in known.chain:
        names.append("root")
    pairs = [(getattr(known, name), getattr(failure, name)) for name in names]
    return known.at_startup == failure.at_startup and all(None in pair or pair[0] == pair[1] for pair in pairs)


def _merged(first: LoggedFailure, second: LoggedFailure) -> LoggedFailure:
    completed = {name: getattr(first, name) or getattr(second, name) for name in _COMPLETED_BY_ECHOES}
    if len(second.chain) > len(first.chain):
        completed.update(chain=second.chain, root=second.root)
    return replace(
        first,
        count=first.count + second.count,
        sightings=(*first.sightings[: _MAX_SIGHTINGS - 1], *second.sightings[-1:]),
        error=max(first.error, second.error, key=len),
        bits_are_guessed=all(each.bits_are_guessed or not each.bits for each in (first, second)),
        **completed,
    )
