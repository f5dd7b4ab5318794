"""What is read from a log, and the result of replaying it on the model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

from nsresolve.analysis.fixes import Fix
from nsresolve.analysis.question import Question
from nsresolve.analysis.why.explanation import Explanation
from nsresolve.linker import basename


class FailureKind(StrEnum):
    """What a line of a log reports."""

    NOT_FOUND = "not-found"
    NOT_ACCESSIBLE = "not-accessible"
    NOT_LOADED = "not-loaded"
    NOT_MAPPED = "not-mapped"
    MISSING_SYMBOL = "missing-symbol"
    MISSING_VERSION = "missing-version"
    PAGE_SIZE = "page-size"
    WRONG_ABI = "wrong-abi"
    TEXT_RELOCATIONS = "text-relocations"
    NOT_ELF = "not-elf"
    NOT_PIE = "not-pie"
    FATAL = "fatal"
    REJECTED_ELF = "rejected-elf"
    DLSYM = "dlsym"
    BAD_CALL = "bad-call"
    NOT_PACKAGED = "not-packaged"
    NO_JNI_METHOD = "no-jni-method"
    JNI_REFUSAL = "jni-refusal"
    NOT_INSTALLED = "not-installed"
    BUILD = "build"
    OTHER_LOADER = "other-loader"
    WRITABLE_FILE = "writable-file"
    WRAPPER = "wrapper"
    SELINUX_DENIAL = "selinux-denial"
    NOT_STARTED = "not-started"
    BAD_MANIFEST = "bad-manifest"
    HAL_NOT_REGISTERED = "hal-not-registered"
    HAL_AWAITED = "hal-awaited"
    LOADER_GAVE_UP = "loader-gave-up"
    NO_ENTRY_POINT = "no-entry-point"
    CRASH = "crash"
    OTHER = "other"

    @property
    def is_failed_lookup(self) -> bool:
        """Whether the search for a library's name failed, as opposed to a check of a file that was found."""
        return self in (FailureKind.NOT_FOUND, FailureKind.NOT_ACCESSIBLE, FailureKind.NOT_PACKAGED)

    @property
    def is_from_the_system(self) -> bool:
        """Whether init, SELinux, a service manager or a loader wrote the line, and not the linker or its caller."""
        return self in _FROM_THE_SYSTEM


_FROM_THE_SYSTEM = (
    FailureKind.SELINUX_DENIAL, FailureKind.NOT_STARTED, FailureKind.BAD_MANIFEST, FailureKind.HAL_NOT_REGISTERED,
    FailureKind.HAL_AWAITED, FailureKind.LOADER_GAVE_UP, FailureKind.NO_ENTRY_POINT,
)  # fmt: skip


class Subkind(StrEnum):
    """A wording that tells more than its kind does."""

    NO_HASH_TABLE = "no-hash-table"
    NO_SYSV_HASH_TABLE = "no-sysv-hash-table"
    INITIAL_EXEC_TLS = "initial-exec-tls"
    NOT_A_LIBRARY = "not-a-library"
    CUT_SHORT = "cut-short"
    RELRO = "relro"
    RELRO_DENIED = "relro-denied"
    SELINUX = "selinux"
    NOEXEC = "noexec"
    NO_MEMORY = "no-memory"
    SOLOADER = "soloader"
    NO_MATCHING_ABI = "no-matching-abi"
    UNDEFINED_SYMBOL = "undefined-symbol"
    DUPLICATE_SYMBOL = "duplicate-symbol"
    NO_INPUT_LIBRARY = "no-input-library"
    INCOMPATIBLE_INPUT = "incompatible-input"
    NOT_PIC = "not-pic"
    UNLISTED_DEPENDENCY = "unlisted-dependency"
    UNRESOLVED_IN_PREBUILT = "unresolved-in-prebuilt"
    WRONG_SONAME = "wrong-soname"
    UNALIGNED_PREBUILT = "unaligned-prebuilt"
    BAD_FLAGS = "bad-flags"
    ON_LOAD_FAILED = "on-load-failed"
    BAD_JNI_VERSION = "bad-jni-version"
    OTHER_CLASS_LOADER = "other-class-loader"
    NO_JAVA_MEMBER = "no-java-member"
    JNA_RESOURCE = "jna-resource"
    NO_DOMAIN = "no-domain"
    NO_PROGRAM = "no-program"
    NOT_DECLARED = "not-declared"
    NOT_IN_MANIFEST = "not-in-manifest"
    """A client that only asks whether a HAL exists causes this line too."""
    NAME_DENIED = "name-denied"
    NO_MAPPER = "no-mapper"
    NO_GPU_DRIVER = "no-gpu-driver"
    NO_IMPLEMENTATION = "no-implementation"
    MENTION = "mention"
    """The line names a failure and has none of its details. It counts only if the log has no other failure."""


class ReplayVerdict(StrEnum):
    """How the model's answer compares with the line."""

    REPRODUCED = "reproduced"
    SIMILAR = "similar"
    DIFFERS = "differs"
    LOADS = "loads"
    UNKNOWN = "unknown"
    NOT_REPLAYED = "not-replayed"

    @property
    def agrees(self) -> bool:
        """Whether the model meets the fault that was logged."""
        return self in (ReplayVerdict.REPRODUCED, ReplayVerdict.SIMILAR)


class Denial(NamedTuple):
    """An `avc: denied` line about a file."""

    file: str
    """A path or a bare name."""
    permissions: str
    domain: str
    label: str
    source: str
    line: int


class Sighting(NamedTuple):
    """One of the places in a log at which a failure appears."""

    pid: int | None
    line: int


@dataclass(frozen=True)
class Consequence:
    """A line that only follows from a failure, or repeats it in a wrapper's words."""

    error: str
    line: int
    count: int


@dataclass(frozen=True, slots=True)
class LoggedFailure:
    """One failure, with its repeats. A field is None or empty if the log does not show it."""

    kind: FailureKind
    error: str
    """The linker's line, without the log's header and the caller's words."""
    message: str
    """The same without a prefix such as `dlopen failed:`."""
    source: str
    line: int
    """The line on which it first appears."""
    count: int = 1
    name: str | None = None
    """The library that was asked for, the symbol, or the instance of a HAL."""
    path: str | None = None
    """The file that was refused."""
    needed_by: str | None = None
    root: str | None = None
    """The library that was being opened."""
    namespace: str | None = None
    """The namespace in which the lookup failed."""
    asked_in: str | None = None
    """The namespace in which the root was opened."""
    at_startup: bool = False
    process: str | None = None
    """An executable, a service or a package."""
    bits: int | None = None
    arch: str | None = None
    page_size: int | None = None
    ld_library_path: str | None = None
    search_paths: tuple[str, ...] = ()
    permitted_paths: tuple[str, ...] = ()
    since_api: int | None = None
    """The first API level that uses this wording."""
    until_api: int | None = None
    """The last API level that uses this wording."""
    consequences: tuple[Consequence, ...] = ()
    subkind: Subkind | None = field(default=None, repr=False)
    fields: Mapping[str, str] = field(default_factory=dict, repr=False)
    """All the fields of the wording, such as the first bytes of a file or its alignment."""
    sightings: tuple[Sighting, ...] = field(default=(), repr=False)
    """Where it appears. Of many places, the first few and the last are kept."""
    denial: Denial | None = field(default=None, repr=False)
    """The SELinux denial that the line reports, or that caused the failure."""
    apks: tuple[str, ...] = field(default=(), repr=False)
    """The APKs of the class loader."""
    library_folders: tuple[str, ...] = field(default=(), repr=False)
    """The folders that the class loader searches."""
    nearby_path: str | None = field(default=None, repr=False)
    """A file of a package manager or a root module that the process names on a line nearby."""
    pid: int | None = field(default=None, repr=False)
    tag: str | None = field(default=None, repr=False)
    chain: tuple[str, ...] = field(default=(), repr=False)
    """The libraries that SoLoader was loading, each for the one before it."""
    searched_arches: tuple[str, ...] = field(default=(), repr=False)
    """The architectures of the folders that SoLoader lists."""
    bits_are_guessed: bool = field(default=False, repr=False)
    """Whether `bits` rests only on the path of a file that the process asked for."""
    is_open_ended: bool = field(default=False, repr=False)
    """Whether the text may go on after the linker's message has ended."""
    is_cut: bool = field(default=False, repr=False)
    """Whether the start or the end of the message is missing."""


class Log(NamedTuple):
    """All that was read from one or more logs."""

    failures: list[LoggedFailure]
    denials: dict[str, list[Denial]]
    """The keys are the base names of the files."""
    fingerprints: list[str]

    def assuming(self, namespace: str | None, exe: str | None, bits: int | None) -> Log:
        """Apply the user's options. They replace what was guessed or is missing, and never what the log states."""
        return self._replace(failures=[_assuming(each, namespace, exe, bits) for each in self.failures])


def _assuming(failure: LoggedFailure, namespace: str | None, exe: str | None, bits: int | None) -> LoggedFailure:
    if failure.bits is None or (failure.bits_are_guessed and (bits or exe)):
        failure = replace(failure, bits=bits, arch=None, bits_are_guessed=False)
    # A Java exception suggests an app, but system_server throws the same.
    if namespace and not failure.at_startup and failure.asked_in in (None, "app"):
        failure = replace(failure, asked_in=namespace)
    process = failure.process
    if exe and (process is None or (not process.startswith("/") and basename(process) == basename(exe))):
        failure = replace(failure, process=exe)
    return failure


class Likelihood(StrEnum):
    """How much speaks for a cause. Causes are listed in this order."""

    CERTAIN = "certain"
    """The log or the files show it."""
    LIKELY = "likely"
    """A path, a name or a number on the line points to it."""
    USUAL = "usual"
    """It is the commonest cause of such a line."""
    POSSIBLE = "possible"


@dataclass(frozen=True)
class Suspect:
    """A cause that a failure may have, with the cure for it."""

    likelihood: Likelihood
    cause: str
    cure: str
    fix: Fix | None = field(default=None, repr=False)
    """A fix that was found on the model. It fits the files better than `cure` does."""


@dataclass(frozen=True)
class Diagnosis:
    """A logged failure, with what it means and what the model says about it."""

    failure: LoggedFailure
    verdict: ReplayVerdict
    reading: tuple[str, ...]
    """The facts on the line. The first sentence is its meaning."""
    suspects: tuple[Suspect, ...] = ()
    """The causes with their cures, the likeliest first."""
    remarks: tuple[str, ...] = ()
    """What had to be chosen for the replay, or why there was no replay."""
    causes: tuple[str, ...] = ()
    """The likely reasons why the device differs from the model."""
    why_arguments: tuple[str, ...] = ()
    explanation: Explanation | None = None
    fixes: tuple[Fix, ...] = ()
    question: Question | None = field(default=None, repr=False)

    @property
    def is_resolved(self) -> bool:
        """Whether the load was checked, and succeeds on the model."""
        return self.verdict is ReplayVerdict.LOADS
