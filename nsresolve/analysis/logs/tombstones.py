"""Reads tombstones, and picks those of a process that crashed while it loaded a library."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from nsresolve.analysis.logs.model import FailureKind, LoggedFailure
from nsresolve.analysis.logs.paths import arches_in, bits_in, is_platform_file
from nsresolve.linker import basename

CLUES = ("*** ***", "Page size: ", "signal ", " pc ")
"""Each line that is read here has one of these, or one of those for the process and the fingerprint."""

_PAGE_SIZE = re.compile(r"Page size: (\d{4,5})")
_LARGE_PAGE_BUILD = re.compile(r"Build fingerprint: '[^':]*16k")
_SIGNAL = re.compile(r"signal \d+ \((SIG\w+)\)(?:, code -?\d+ \((\w+))?")
_FRAME = re.compile(r"#(\d+) pc \w+ +(\S+)(.*)")
_LINKER = re.compile(r"/bin/(?:bootstrap/)?linker(?:_\w+?)?(?:64)?$")
_IN_A_CONSTRUCTOR = re.compile(r"call_(?:constructors|array|function)")
_IN_A_LOAD = re.compile(r"link_image|relocat|ElfReader|find_librar|load_library|do_dlopen|linker_main|linker_init")
_IN_JNI_ON_LOAD = re.compile(r"JNI_OnLoad|LoadNativeLibrary")
_MEMORY_FAULTS = ("SIGSEGV", "SIGBUS", "SIGILL")
_MAX_FRAMES = 256


class _Frame(NamedTuple):
    path: str
    function: str

    @property
    def is_in_the_linker(self) -> bool:
        return _LINKER.search(self.path) is not None


@dataclass
class Tombstone:
    """The report of one crash. Only the thread that crashed is read."""

    line: int
    """The line of the first frame, by which the report has named the process and its ABI."""
    page_size: int | None = None
    signal: str = ""
    code: str = ""
    frames: list[_Frame] = field(default_factory=list)
    is_complete: bool = False

    def read(self, line: str, number: int) -> None:
        """Take what one line says."""
        if match := _FRAME.search(line):
            self.is_complete |= len(self.frames) == _MAX_FRAMES or (int(match[1]) == 0 and bool(self.frames))
            if not self.is_complete:
                self.line = self.line if self.frames else number
                self.frames.append(_Frame(match[2], match[3]))
        elif match := _SIGNAL.search(line):
            self.signal, self.code = self.signal or match[1], self.code or match[2] or ""
        elif match := _PAGE_SIZE.search(line):
            self.page_size = int(match[1])
        elif _LARGE_PAGE_BUILD.search(line):
            self.page_size = self.page_size or 16384

    def failure(self) -> LoggedFailure | None:
        """Return the crash as a failure, if a load was under way. An abort has a message and a cause of its own."""
        if self.signal not in _MEMORY_FAULTS or not self.frames:
            return None
        if library := self._library_called_by(_IN_A_CONSTRUCTOR):
            return self._failure(f"a constructor of {_name(library)}", library)
        if self.frames[0].is_in_the_linker and any(_IN_A_LOAD.search(each.function) for each in self.frames):
            return self._failure("the linker, while it loads a library", None)
        writes_to_relro = self.code == "SEGV_ACCERR" and (self.page_size or 0) > 4096
        if writes_to_relro and (library := self._library_called_by(_IN_JNI_ON_LOAD)):
            return self._failure(f"JNI_OnLoad of {_name(library)}", library)
        return None

    def _library_called_by(self, caller: re.Pattern[str]) -> str | None:
        """Return the library whose code the innermost such function runs. That code may have called the platform."""
        index = next((index for index, each in enumerate(self.frames) if caller.search(each.function)), -1)
        called = [
            each.path for each in self.frames[: index + 1] if each.path.startswith("/") and not each.is_in_the_linker
        ]
        return next((path for path in reversed(called) if not is_platform_file(path)), called[-1] if called else None)

    def _failure(self, place: str, library: str | None) -> LoggedFailure:
        error = f"{self.signal}{f' ({self.code})' if self.code else ''} in {place}"
        arch = next(iter(arches_in(library or "")), None)
        return LoggedFailure(
            FailureKind.CRASH,
            error,
            error,
            "",
            0,
            path=_with_folder(library) if library else None,
            bits=arch.bits if arch else bits_in(library or ""),
            page_size=self.page_size,
            fields={"code": self.code},
        )


def may_start(line: str) -> bool:
    """Tell whether a line is one of those that come before a tombstone's backtrace."""
    return "*** ***" in line or any(pattern.search(line) for pattern in (_LARGE_PAGE_BUILD, _PAGE_SIZE, _SIGNAL))


def _with_folder(path: str) -> str:
    """A backtrace writes a library in an APK as `base.apk!libfoo.so`, where the linker has `base.apk!/lib/...`."""
    return re.sub(r"!(?!/)", "!/", path)


def _name(path: str) -> str:
    return basename(_with_folder(path))
