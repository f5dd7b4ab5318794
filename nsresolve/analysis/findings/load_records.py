"""What an audit remembers of its run-time loads, so that a later audit can tell which of them were lost."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class LoadId(NamedTuple):
    """What identifies a run-time load from one build to the next."""

    caller: str
    """The file that opens the library. It is empty if the image does not hold or show that file."""
    subject: str
    """What the caller wants, whichever file provides it, such as `audio.primary`."""
    arch: str
    namespace: str


class FoundLoad(NamedTuple):
    """A run-time load that finds a file. This is what a baseline stores."""

    id: LoadId
    name: str
    """The name or path that is passed to dlopen."""
    path: str
    """The real path of the file."""
    links: bool = True
    """False if the file is found and the linker refuses it."""
    known_from: str | None = None
    """The file that shows the load, if that is not the caller."""
    is_guess: bool = False
    fallbacks: tuple[str, ...] = ()
    """The later candidates that exist too, for which the loader would settle."""
    entry_point: str | None = None
    """The symbol that the loader finds in the file."""


class StartedService(NamedTuple):
    """A service that init starts during the boot or on demand."""

    name: str
    path: str
    """The real path of its executable."""
    script: str
    started_by: str = ""
    """The script that starts it, if that is another one."""
    is_core: bool = False
    interfaces: tuple[str, ...] = ()
    """Its `interface` lines."""


class DeclaredHal(NamedTuple):
    """An instance of a manifest, for which the image has code."""

    name: str
    manifest: str
    provider: str
    """The executable of its service, or its passthrough library."""


class InputFile(NamedTuple):
    """A script, a manifest, a list or a file of settings that the audit has read."""

    path: str
    ends_with_newline: bool = True
    """It is false too if the format does not consist of lines."""
    libraries: tuple[str, ...] = ()
    """For a list of public libraries, the files that apps can load through it."""


class RuntimeLoads(NamedTuple):
    """The run-time loads, services and HALs of an image that have something to lose."""

    found: Sequence[FoundLoad] = ()
    hal_services: Mapping[str, str] = {}
    """The executable that serves each binderized HAL of the manifest, by package."""
    services: Sequence[StartedService] = ()
    hals: Sequence[DeclaredHal] = ()
    inputs: Sequence[InputFile] = ()


def sorted_loads(loads: Iterable[FoundLoad]) -> tuple[FoundLoad, ...]:
    """Keep one record for each load and file, in a fixed order. A declared load that links is preferred."""
    best: dict[tuple[LoadId, str], FoundLoad] = {}
    for load in sorted(loads, key=lambda each: (each.id, each.path, not each.links, each.is_guess, repr(each))):
        best.setdefault((load.id, load.path), load)
    return tuple(best.values())
