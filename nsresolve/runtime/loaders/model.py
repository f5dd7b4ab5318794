"""Run-time loads: who opens which library, in which process, and what comes of it."""

from __future__ import annotations

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from nsresolve.config.model import Origin
from nsresolve.linker import Cause, Chain, Fault
from nsresolve.runtime.selinux import Confinement
from nsresolve.runtime.surveys import Environment


class Source(StrEnum):
    """The loader whose rule gives a load."""

    VINTF = "vintf"
    HIDL_SERVICE = "hidl-service"
    LIBHARDWARE = "libhardware"
    EGL = "egl"
    VULKAN = "vulkan"
    MAPPER = "mapper"
    RIL = "ril"
    SENSORS = "sensors"
    AUDIO_EFFECTS = "audio-effects"
    PLATFORM = "platform"
    APEX_JNI = "apex-jni"
    PUBLIC_LIBRARY = "public-library"
    NAME_IN_CODE = "name-in-code"
    NAME_IN_CONFIG = "name-in-config"
    NAME_IN_PROPERTY = "name-in-property"
    DSP_LIBRARY = "dsp-library"
    """The DSP loads the file. The linker does not, so all that counts is that the file exists."""

    @property
    def is_guess(self) -> bool:
        """Whether the source shows a name, and no more, so that the library may never be opened."""
        return self in (Source.NAME_IN_CODE, Source.NAME_IN_CONFIG, Source.NAME_IN_PROPERTY, Source.DSP_LIBRARY)


class Role(StrEnum):
    """What kind of process a host is."""

    SERVICE = "service"
    ZYGOTE = "zygote"
    """It stands for every app too, since apps are forked from it."""
    SYSTEM_SERVER = "system-server"
    PROGRAM = "program"
    """A program that no init script starts."""
    ANY_VENDOR_PROCESS = "any-vendor-process"
    """It stands for the unknown process that opens a library which a vendor's file declares."""


class Host(NamedTuple):
    """A process in which libraries are opened."""

    role: Role
    path: str | None
    """The real path of its executable. It is None if the image has none, as in a vendor image without a system."""
    arch: str
    service: str | None = None
    """The name of the first init service that runs it."""
    env: Environment = ()
    runs: bool = True
    """Whether init starts it during a normal boot or on demand."""
    confinement: Confinement | None = None
    """Its SELinux domain. It is set only if the domain is denied a file that the host would load."""

    @property
    def name(self) -> str:
        """The name of the service, or else the path of the executable, or else the role."""
        return self.service or self.path or self.role.value


class EntryPoint(NamedTuple):
    """What a loader looks up with dlsym, once dlopen has succeeded."""

    symbols: tuple[str, ...]
    """Any one of them will do, unless `needs_all` is set."""
    needs_all: bool = False
    ends_search: bool = True
    """Whether the loader gives up on a library without it. If not, the loader goes on to its next step."""
    is_optional: bool = False
    """Whether the caller may work without it, so that its absence is no fault until a baseline has seen it."""


class Load(NamedTuple):
    """A call of dlopen that a loader's rule predicts. Many hosts can make the same one."""

    source: Source
    subject: str
    """What is wanted, whichever file provides it: `audio.primary`, `GLESv2`, or a library's name."""
    candidates: tuple[str, ...]
    """What the loader would pass to dlopen, in its order. The first that exists is opened."""
    caller: str | None
    """The real path of the file that makes the call. It is None if the image does not hold or show that file."""
    arch: str
    namespace: str
    origin: Origin
    """Where the load is known from."""
    required: bool = False
    """Whether the device cannot do without it."""
    may_be_absent: bool = False
    """Whether the caller merely probes for it, so that it is normal for no candidate to exist."""
    entry_point: EntryPoint | None = None
    steps: tuple[Load, ...] = ()
    """For a loader that goes on when dlopen fails, the loads that it tries in turn. `candidates` has all of theirs."""
    followed_by: tuple[Load, ...] = ()
    """The loads that come with this one, as the other two parts of a GPU driver do."""

    @property
    def key(self) -> str:
        """Name the load for a baseline. It does not depend on the host, on line numbers, or on which files exist."""
        return f"{self.source} {self.subject} from {self.caller or '?'} in {self.namespace} ({self.arch})"

    def narrowed_to(self, step: Load) -> Load:
        """Return the load as one of its steps makes it. It keeps its subject, and all of its candidates."""
        return step._replace(subject=self.subject, candidates=self.candidates, may_be_absent=self.may_be_absent)


class Call(NamedTuple):
    """The arguments of a dlopen."""

    name: str
    namespace: str


class LoadOutcome(NamedTuple):
    """What comes of one load in one host."""

    load: Load
    host: Host
    name: str
    """The candidate that is passed to dlopen. If none exists, it is the first."""
    path: str | None
    """The real path of the file that was found, even if that file then fails to link."""
    faults: tuple[tuple[Fault, Chain], ...]
    """Every fault, with the chain from `path` to the file that meets it. The linker would print the first."""
    brought_in: tuple[str, ...]
    """The real paths that the host did not have before, in load order."""
    declared: bool
    """False if the load is a guess, or if the caller is in the host only through a guess."""
    required: bool
    """Whether the load is required, the host runs, and every load that leads to the caller is required too."""
    after: tuple[Call, ...] = ()
    """The earlier calls on which the outcome depends, such as those that bring the caller into the host."""
    route: Chain = ()
    """If there are faults, the real paths from the host's executable to the caller."""
    entry_symbol: str | None = None
    """The symbol of the load's entry point that dlsym finds."""
    is_passed_over: bool = False
    """Whether the file fails and the loader goes on. Another outcome then gives the result of the load."""

    @property
    def loads(self) -> bool:
        """Whether dlopen succeeds, and the library has the entry point that it must have."""
        return self.path is not None and not self.faults

    @property
    def links(self) -> bool:
        """Whether dlopen succeeds."""
        return self.loads or self.lacks_entry_point

    @property
    def lacks_entry_point(self) -> bool:
        """Whether the load fails although dlopen succeeds."""
        return bool(self.faults) and self.faults[0][0].cause is Cause.MISSING_ENTRY_POINT

    @property
    def is_unknown(self) -> bool:
        """Whether the image lacks what the answer depends on."""
        return bool(self.faults) and self.faults[0][0].cause is Cause.UNKNOWN

    @property
    def is_defect(self) -> bool:
        """Whether a declared load is known to fail, other than by a probe that finds nothing."""
        if not self.declared or not self.faults or self.is_unknown:
            return False
        return self.path is not None or not self.load.may_be_absent

    def falls_back_from(self, earlier_name: str) -> bool:
        """Tell whether the loader still prefers `earlier_name`, and settles for a later candidate or for none."""
        candidates = self.load.candidates
        if earlier_name not in candidates:
            return self.path is None
        return self.path is None or candidates.index(earlier_name) < candidates.index(self.name)


class HostLoads(NamedTuple):
    """All that one host opens. It can be pickled."""

    host: Host
    section: str | None
    starts: bool
    """Whether its executable links. If it does not, its loads are followed all the same."""
    linked: tuple[str, ...]
    """The real paths of what it has at start-up, the executable first."""
    outcomes: tuple[LoadOutcome, ...]
    """The declared loads come first. Each load comes after the one that brings its caller in."""
    registers: frozenset[str]
    """The packages of the binderized HALs that its code can register."""
    is_unknown: bool = False
    """Whether some of its code cannot be read, such as a library that is a Git LFS pointer."""

    def paths(self) -> Iterator[str]:
        """Yield the real path of each file that the host links or opens."""
        yield from self.linked
        for outcome in self.outcomes:
            yield from outcome.brought_in
