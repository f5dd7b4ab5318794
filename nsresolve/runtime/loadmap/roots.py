"""A root is a program that is started, or a library that is opened. Here are its request and its result."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

from nsresolve.linker import Chain, Fault, Verdict
from nsresolve.runtime.loadmap.openings import Opening
from nsresolve.runtime.surveys import Environment

AFTER_BOOT = 1 << 30
"""The position in the boot of everything that init does not start."""


class RootKind(StrEnum):
    """Why a root is loaded. Reports list the kinds in this order."""

    EXECUTABLE = "executable"
    SPHAL = "sphal"
    PUBLIC = "public"
    PASSTHROUGH = "passthrough"
    RUNTIME = "runtime"
    """Any other library that a process opens by name at run time."""
    APP = "app"
    LIBRARY = "library"


class RootRequest(NamedTuple):
    """A root that is to be loaded."""

    path: str
    kind: RootKind
    arch: str
    """It is empty for a file that no linker of the device would see."""
    certain: bool = True
    """Whether the device is known to load it."""
    name: str | None = None
    """What dlopen is given, if that is not the path."""
    section: str | None = None
    namespace: str | None = None
    """With `section`, the home of a library that no process is known to load."""
    env: Environment = ()
    service: str | None = None
    stage: str | None = None
    order: int = AFTER_BOOT
    is_preloaded: bool = False
    """Whether it is a public library without which the zygote aborts."""
    app: tuple[str, ...] = ()
    """The APKs of the app whose library it is."""
    has_second_abi: bool = False
    """Whether the app prefers another ABI with the same bits, so that the library's folder has to choose."""
    opening: Opening | None = None
    """If set, the root is this run-time load."""
    domain: str | None = None
    """The SELinux domain in which it was loaded. It is set only if the domain is denied one of its files."""

    @property
    def is_essential(self) -> bool:
        """Whether a failure of the root is an error."""
        return self.certain and (self.opening is None or self.opening.is_essential)


class RootResult(NamedTuple):
    """What came of a request."""

    request: RootRequest
    verdict: Verdict
    section: str | None
    namespace: str
    plugin_host: str | None = None
    """The program in which the library was opened, because it takes symbols from that program."""

    @property
    def error(self) -> str | None:
        """The linker's line, if the load fails or is unknown."""
        fault = self.verdict.first
        if fault is None:
            return None
        return fault.start_line(self.request.path) if self.request.kind is RootKind.EXECUTABLE else fault.call_line()


class SkippedRoot(NamedTuple):
    """A file that was not loaded."""

    request: RootRequest
    reason: str
    is_unknown: bool = False
    """Whether it should have been loaded, and cannot be read."""


class FaultChain(NamedTuple):
    """A chain of loads from a root to the file that has a fault."""

    fault: Fault
    chain: Chain
    is_essential: bool
    """Whether a failure of that root is an error."""
    request: RootRequest | None = None
    """The root, if the chain starts at its host and not at the root itself."""
    is_for_apps: bool = False
    """Whether the root is a public library. A chain from a program tells more about the device."""
