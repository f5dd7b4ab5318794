"""Why a load fails, as data and as the line that the linker prints."""

from __future__ import annotations

from enum import IntEnum, StrEnum
from typing import NamedTuple

from nsresolve.base.errors import Error
from nsresolve.base.text import device_bytes, device_text
from nsresolve.linker.denials import Denial

_ERROR_BUFFER = 767
_DLERROR_BUFFER = 511


class Cause(StrEnum):
    """The kind of a failure."""

    NOT_FOUND = "not-found"
    NOT_ACCESSIBLE = "not-accessible"
    MISSING_SYMBOL = "missing-symbol"
    MISSING_VERSION = "missing-version"
    REJECTED_ELF = "rejected-elf"
    PAGE_SIZE = "page-size"
    MISSING_ENTRY_POINT = "missing-entry-point"
    """dlopen succeeds, and dlsym does not find the symbol that the library's loader needs."""
    SELINUX_DENIED = "selinux-denied"
    """The domain of the process may not open or map a library."""
    SELINUX_DOMAIN = "selinux-domain"
    """init cannot enter a domain for the service, so the linker never runs."""
    NOT_LOADED = "not-loaded"
    """The library was not loaded yet, and the caller passed RTLD_NOLOAD."""
    BAD_ARGUMENT = "bad-argument"
    UNKNOWN = "unknown"
    """This is not a refusal. The answer depends on a file that is missing from the image or cannot be read."""


class Check(StrEnum):
    """The check that a file failed."""

    READ = "read"
    SIZE = "size"
    MAGIC = "magic"
    CLASS = "class"
    BYTE_ORDER = "byte-order"
    TYPE = "type"
    HEADER = "header"
    MACHINE = "machine"
    SEGMENTS = "segments"
    SECTION_HEADERS = "section-headers"
    NOTE = "note"
    PAGE_SIZE = "page-size"
    WRITABLE_CODE = "writable-code"
    DYNAMIC = "dynamic"
    TEXT_RELOCATIONS = "text-relocations"
    SONAME = "soname"
    NEEDED_PATH = "needed-path"
    EXEMPT_LIST = "exempt-list"
    VERSIONS = "versions"
    RELOCATION = "relocation"
    TLS = "tls"
    INITIAL_EXEC_TLS = "initial-exec-tls"
    CFI = "cfi"
    CORRUPT = "corrupt"
    """A table points outside the file. The linker does not check this, and crashes."""
    LINKER_CRASH = "linker-crash"
    """The file is valid, but the load runs into a bug in the linker of this release."""


class RequestStep(IntEnum):
    """The steps of a load, in order. Each step ends for all new objects before the next one begins."""

    DISCOVERY = 0
    MAPPING = 1
    PRELINK = 2
    LINK = 3
    CFI = 4
    RUN = 5


class LayoutFlaw(StrEnum):
    """The ways in which the segments of a file can be wrong for a page size."""

    SMALL_ALIGNMENT = "small-alignment"
    """The p_align of a PT_LOAD is smaller than a page."""
    MISPLACED_SEGMENT = "misplaced-segment"
    """The file offset and the address of a PT_LOAD are not congruent modulo the page size."""
    SHARED_PAGE = "shared-page"
    """A PT_LOAD starts in the last page of the previous one."""
    RELRO_ENDS_INSIDE_PAGE = "relro-ends-inside-page"
    """Writable data follows RELRO in the same page, and becomes read-only with it."""
    RELRO_PAST_SEGMENTS = "relro-past-segments"
    """RELRO extends past the last page of the last PT_LOAD."""


class LayoutEffect(StrEnum):
    """What a flawed layout does on the device."""

    REFUSAL = "refusal"
    CRASH = "crash"
    CRASH_AT_FIRST_WRITE = "crash-at-first-write"


class LayoutFault(NamedTuple):
    """One flaw in the layout of a file, and its effect on one release with one page size."""

    flaw: LayoutFlaw
    effect: LayoutEffect
    page_size: int
    message: str
    """For a refusal, this is the linker's message. For a crash, it is a description by nsresolve."""
    step: RequestStep

    @property
    def linker_flags(self) -> tuple[str, ...]:
        """The flags with which to link the file again so that it does not have this flaw."""
        size = max(self.page_size, 16384)
        maximum = f"-Wl,-z,max-page-size={size}"
        if self.flaw is LayoutFlaw.RELRO_ENDS_INSIDE_PAGE:
            return maximum, f"-Wl,-z,common-page-size={size}"
        if self.flaw is LayoutFlaw.RELRO_PAST_SEGMENTS:
            return maximum, "-Wl,-z,common-page-size=4096"
        return (maximum,)


class Fault(NamedTuple):
    """One reason why a load fails."""

    cause: Cause
    message: str
    """The linker's message, without a prefix such as `dlopen failed:`."""
    name: str | None = None
    """The library as it was asked for, or the symbol."""
    path: str | None = None
    """The file that was refused."""
    needed_by: str | None = None
    namespace: str | None = None
    version: str | None = None
    check: Check | None = None
    """The check that a refused file failed."""
    fatal: bool = False
    """Whether the process ends with `message` alone, without a prefix."""
    hidden: Fault | None = None
    """The refusal of a file that was found, if the linker's message does not mention it."""
    crash: bool = False
    """Whether the process crashes. The linker prints nothing then, so `message` is a description by nsresolve."""
    gate: int = 0
    """The lowest target SDK for which this is an error. A process with a lower one gets a warning."""
    layout: LayoutFault | None = None
    denial: Denial | None = None

    @property
    def root_cause(self) -> Fault:
        """The hidden fault if there is one, and otherwise this fault."""
        return self.hidden or self

    @property
    def is_from_selinux(self) -> bool:
        """Whether SELinux is the cause, whatever the message says."""
        return self.root_cause.cause in (Cause.SELINUX_DENIED, Cause.SELINUX_DOMAIN)

    def start_line(self, argv0: str) -> str:
        """Return the line that is printed when a program fails to start."""
        if self.fatal or self.cause is Cause.UNKNOWN:
            return self.message
        return f'CANNOT LINK EXECUTABLE "{argv0}": {_cut(self.message, _ERROR_BUFFER)}'

    def call_line(self, function: str | None = "dlopen") -> str:
        """Return the text that dlerror() gives after a call of `function`."""
        if self.fatal or self.cause in (Cause.UNKNOWN, Cause.MISSING_ENTRY_POINT):
            return self.message
        return _cut(f"{function} failed: {self.message}" if function else self.message, _DLERROR_BUFFER)


def _cut(text: str, size: int) -> str:
    return device_text(device_bytes(text)[:size])


def linker_crash(path: str, namespace: str, reason: str) -> Fault:
    """Return the fault for a load that runs into a bug in the linker."""
    message = f'the linker crashes on "{path}": {reason}'
    return Fault(
        Cause.REJECTED_ELF, message, path=path, namespace=namespace, check=Check.LINKER_CRASH, fatal=True, crash=True
    )


class NamespaceDump(str):
    """The line of the linker's log that lists the paths of a namespace, after a library was not accessible in it."""

    __slots__ = ()


class LinkError(Error):
    """A load failed. `str()` gives the linker's exact line, and the attributes give the cause.

    If `crash` is true, the real process crashes without a message, and `str()` describes the crash.
    """

    def __init__(self, line: str, fault: Fault) -> None:
        super().__init__(line, fault)
        self.cause: Cause = fault.cause
        self.name = fault.name
        self.path = fault.path
        self.needed_by = fault.needed_by
        self.namespace = fault.namespace
        self.version = fault.version
        self.crash = fault.crash

    def __str__(self) -> str:
        return str(self.args[0])


class UnknownError(Error):
    """The answer depends on content that is not available, such as a Git LFS pointer or an unreadable file."""


def error_for(fault: Fault, line: str) -> Error:
    """Return the exception that the public API raises for a fault."""
    return UnknownError(line) if fault.cause is Cause.UNKNOWN else LinkError(line, fault)
