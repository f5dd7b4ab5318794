"""Why the linker refuses, as data and as the line that it prints."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

from nsresolve.base.errors import Error
from nsresolve.base.text import device_bytes, device_text

_ERROR_BUFFER = 767
_DLERROR_BUFFER = 511


class Cause(StrEnum):
    NOT_FOUND = "not-found"
    NOT_ACCESSIBLE = "not-accessible"
    MISSING_SYMBOL = "missing-symbol"
    MISSING_VERSION = "missing-version"
    REJECTED_ELF = "rejected-elf"
    PAGE_SIZE = "page-size"
    NOT_LOADED = "not-loaded"
    """RTLD_NOLOAD."""
    BAD_ARGUMENT = "bad-argument"
    UNKNOWN = "unknown"
    """Not a refusal: the image lacks what the answer depends on."""


class Fault(NamedTuple):
    cause: Cause
    message: str
    """The linker's words, before `dlopen failed:` or the like is put in front."""
    name: str | None = None
    """The library as it was asked for, or the symbol."""
    path: str | None = None
    """The file that was refused."""
    needed_by: str | None = None
    namespace: str | None = None
    version: str | None = None
    check: str | None = None
    """For a rejected file, which test it failed, such as `class` or `text-relocations`."""
    fatal: bool = False
    """The linker exits or aborts with `message` alone."""
    hidden: Fault | None = None
    """The refusal of a file that was found, where the linker's message does not tell of it."""

    @property
    def root_cause(self) -> Fault:
        return self.hidden or self

    def start_line(self, argv0: str) -> str:
        if self.fatal or self.cause is Cause.UNKNOWN:
            return self.message
        return f'CANNOT LINK EXECUTABLE "{argv0}": {_cut(self.message, _ERROR_BUFFER)}'

    def call_line(self, function: str | None = "dlopen") -> str:
        """What dlerror() returns."""
        if self.fatal or self.cause is Cause.UNKNOWN:
            return self.message
        return _cut(f"{function} failed: {self.message}" if function else self.message, _DLERROR_BUFFER)


def _cut(text: str, size: int) -> str:
    return device_text(device_bytes(text)[:size])


class LinkError(Error):
    """The linker refuses. `str()` gives its line to the letter, and the attributes give the cause."""

    def __init__(self, line: str, fault: Fault) -> None:
        super().__init__(line, fault)
        self.cause: Cause = fault.cause
        self.name = fault.name
        self.path = fault.path
        self.needed_by = fault.needed_by
        self.namespace = fault.namespace
        self.version = fault.version

    def __str__(self) -> str:
        return str(self.args[0])


class UnknownError(Error):
    """The answer depends on something that the image does not hold, such as the file behind a Git LFS pointer."""


def error_for(fault: Fault, line: str) -> Error:
    return UnknownError(line) if fault.cause is Cause.UNKNOWN else LinkError(line, fault)
