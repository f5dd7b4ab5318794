"""The load map as plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from nsresolve.base.notices import Notice
from nsresolve.runtime.loaders import HostLoads
from nsresolve.runtime.loadmap.openings import Opening
from nsresolve.runtime.loadmap.programs import BrokenProgram, MissingFile
from nsresolve.runtime.loadmap.roots import FaultChain, RootResult, SkippedRoot
from nsresolve.runtime.selinux.services import RefusedService

Resolution = tuple[str, str, str, str]
"""The namespace in which a name was looked up, the name, the file that was found, and the namespace of that file."""


class Namesakes(NamedTuple):
    """A library whose SONAME is not its file name, or whose file name another file has too."""

    path: str
    soname: str | None
    namespace: str
    """The library's home."""
    found: tuple[str, ...]
    """The files to which a lookup of its file name leads from there, in the linker's order."""


class LoadMap(NamedTuple):
    """All that a device loads. Two maps of the same device are equal, however they were made."""

    processes: Sequence[HostLoads] = ()
    """Each process, with what it links and what it opens at run time."""
    openings: Sequence[Opening] = ()
    """Each distinct run-time load of those processes, with the process that tells most about it."""
    results: Sequence[RootResult] = ()
    """The programs, the public libraries, the libraries of apps, and each library that none of those loads."""
    skipped: Sequence[SkippedRoot] = ()
    chains: Sequence[FaultChain] = ()
    """The shortest chains to the faults of `results`."""
    resolutions: Mapping[tuple[str, str | None], Set[Resolution]] = {}
    """The lookups that found a file, by architecture and section."""
    namesakes: Sequence[Namesakes] = ()
    missing_files: Sequence[MissingFile] = ()
    broken_programs: Sequence[BrokenProgram] = ()
    refused_services: Sequence[RefusedService] = ()
    notices: Sequence[Notice] = ()
    """What had to be guessed, or could not be read, for the map."""


def joined(parts: Sequence[LoadMap]) -> LoadMap:
    """Return one map with the content of all parts."""
    resolutions: dict[tuple[str, str | None], Set[Resolution]] = {}
    for part in parts:
        for key, found in part.resolutions.items():
            resolutions[key] = resolutions[key] | found if key in resolutions else found
    return LoadMap(
        [each for part in parts for each in part.processes],
        [each for part in parts for each in part.openings],
        [each for part in parts for each in part.results],
        [each for part in parts for each in part.skipped],
        [each for part in parts for each in part.chains],
        resolutions,
        [each for part in parts for each in part.namesakes],
        [each for part in parts for each in part.missing_files],
        [each for part in parts for each in part.broken_programs],
        [each for part in parts for each in part.refused_services],
        sorted({each for part in parts for each in part.notices}, key=lambda notice: (notice.code, notice.message)),
    )
