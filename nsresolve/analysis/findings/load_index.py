"""The run-time loads of an audit, in the form in which the gate compares them with those of an earlier build."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import NamedTuple

from nsresolve.analysis.findings.load_inputs import input_files
from nsresolve.analysis.findings.load_records import FoundLoad, LoadId, RuntimeLoads, sorted_loads
from nsresolve.analysis.findings.load_services import ServiceIndex, declared_hals, index_services, started_services
from nsresolve.base.notices import UNREADABLE
from nsresolve.linker import Image, basename, dirname
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loaders import HalService, LoadOutcome, Source
from nsresolve.runtime.loadmap.openings import Opening
from nsresolve.runtime.services import boot_of
from nsresolve.storage.filesystem import FileSystem


class LoadIndex(NamedTuple):
    """It is plain data, so that a result does not keep its image alive."""

    records: RuntimeLoads
    """What a baseline stores."""
    openings: Sequence[Opening]
    """All loads, whether or not they find a file."""
    unserved: Mapping[str, HalService]
    """The binderized HALs of the manifest that no service is seen to serve, by package."""
    files: Set[str]
    """The paths of the image's files."""
    stages: Mapping[str, str | None]
    """The boot stage of each service."""
    boot: ServiceIndex = ServiceIndex()
    public_libraries: Set[str] = frozenset()
    """The names on the public lists, and the files to which they lead."""


def index_loads(image: Image, openings: Sequence[Opening], hals: Sequence[HalService]) -> LoadIndex:
    """Collect what the gate needs to know about the run-time loads of an image."""
    fs, files = image.device.fs, frozenset(entry.path for entry in all_files(image))
    # An absent public library has a rule of its own.
    kept = [each for each in openings if each.outcome.load.source is not Source.PUBLIC_LIBRARY]
    found = sorted_loads(_found(fs, files, (opening.outcome for opening in kept)))
    public = [each.outcome for each in openings if each.outcome.load.source is Source.PUBLIC_LIBRARY]
    inputs = input_files(image, files, found, public)
    boot = index_services(image)
    services, declared = started_services(image, boot), declared_hals(image, boot, hals, files)
    return LoadIndex(
        RuntimeLoads(found, dict(sorted(_executables(fs, hals))), services, declared, inputs),
        kept,
        {each.hal.package: each for each in hals if _has_no_service(image, each)},
        files,
        {service.name: service.stage for service in reversed(boot_of(image).services)},
        boot,
        frozenset(path for each in public for path in (each.name, each.path) if path),
    )


def load_id(outcome: LoadOutcome) -> LoadId:
    """Return what identifies the load in another build."""
    load = outcome.load
    return LoadId(load.caller or "", load.subject, load.arch, load.namespace)


def _found(fs: FileSystem, files: Set[str], outcomes: Iterable[LoadOutcome]) -> Iterator[FoundLoad]:
    for outcome in outcomes:
        load, path = outcome.load, outcome.path
        if path is None or outcome.is_passed_over:
            continue
        known_from = None
        if load.origin.file != load.caller:
            origin = f"{fs.realpath(dirname(load.origin.file))}/{basename(load.origin.file)}"
            known_from = origin if origin in files else None
        later = load.candidates[load.candidates.index(outcome.name) + 1 :]
        fallbacks = tuple(name for name in later if name.startswith("/") and fs.realpath(name) not in (None, path))
        is_guess, symbol = load.source.is_guess, outcome.entry_symbol
        yield FoundLoad(load_id(outcome), outcome.name, path, outcome.links, known_from, is_guess, fallbacks, symbol)


def _has_no_service(image: Image, hal: HalService) -> bool:
    """A script or a program that cannot be read may serve the HAL. Missing code is no such excuse for a regression."""
    is_hidden = hal.is_unknown and any(notice.code in UNREADABLE for notice in image.notices)
    return not hal.is_served and not is_hidden


def _executables(fs: FileSystem, hals: Iterable[HalService]) -> Iterator[tuple[str, str]]:
    for each in hals:
        paths = [service.path for service in each.services if service.can_start and fs.file(service.path)]
        if each.is_served and paths:
            yield each.hal.package, min(paths)
