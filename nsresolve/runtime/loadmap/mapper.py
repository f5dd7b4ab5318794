"""Making the map of one architecture, in two rounds. Between them, the architectures tell each other what they load."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import NamedTuple

from nsresolve.base.notices import Notice
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Image, basename, candidates, named_namespace
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.library_index import folders_by_name
from nsresolve.runtime.loaders import HostLoads, HostWalk, Role, unreached_walks
from nsresolve.runtime.loadmap.answers import Answers, Ledger
from nsresolve.runtime.loadmap.borrowed_symbols import RealProcesses
from nsresolve.runtime.loadmap.denials import RootsInDomains, hosts_in_their_domains
from nsresolve.runtime.loadmap.host_loader import HostLoader
from nsresolve.runtime.loadmap.model import LoadMap, Namesakes
from nsresolve.runtime.loadmap.openings import openings_of
from nsresolve.runtime.loadmap.plan import Plan
from nsresolve.runtime.loadmap.root_loader import RootLoader
from nsresolve.runtime.loadmap.roots import RootRequest, SkippedRoot
from nsresolve.runtime.processes import lib_folder_of

_log = logging.getLogger(__name__)


class FirstRound(NamedTuple):
    """What the first round shows about the libraries that nothing is known to load."""

    reached: Set[str]
    """The files that a host links or opens."""
    loaded: Set[str]
    """The files that need not be roots of their own."""
    spare: Mapping[str, str]
    """The copies that are known to be unused, with the reason."""

    @staticmethod
    def joined(parts: Sequence[FirstRound]) -> FirstRound:
        """Return what all architectures together have loaded."""
        return FirstRound(
            {path for part in parts for path in part.reached},
            {path for part in parts for path in part.loaded},
            {path: reason for part in parts for path, reason in part.spare.items()},
        )


class MapPart(NamedTuple):
    """The map of one architecture, with the answers from which the next one is made."""

    load_map: LoadMap
    answers: Answers
    has_reused: bool


class Mapper:
    """Does one plan."""

    def __init__(self, image: Image, arch: str, plan: Plan, earlier: Answers) -> None:
        self._image, self._arch, self._plan = image, arch, plan
        self._ledger = Ledger(earlier)
        self._roots = RootLoader(image, self._ledger)
        self._places = self._roots.places
        self._hosts = HostLoader(image, self._ledger, self._places)
        self._unconfined: list[HostLoads] = []
        self._followed: list[HostLoads] = []
        self._earlier_notices = self._notices()

    def first_round(self) -> FirstRound:
        """Load what the device is known to load."""
        self._roots.load(self._plan.roots)
        self._unconfined = self._hosts.follow([HostWalk(self._image, host) for host in self._plan.hosts])
        followed = self._followed = hosts_in_their_domains(self._image, self._unconfined, self._hosts.follow)
        reached = {path for loads in followed for path in loads.paths()}
        loaded = self._roots.loaded_paths().union(_opened(followed))
        return FirstRound(reached, loaded, dict(_spare_copies(self._image, followed)))

    def second_round(self, first: FirstRound) -> MapPart:
        """Follow the names in the vendor's files that no host uses, and load each library that is still left."""
        guessed = self._hosts.follow(unreached_walks(self._image, self._plan.hosts, first.reached))
        loaded = {*first.loaded, *_opened(guessed)}
        requests, skipped = [], []
        for library in self._plan.libraries:
            if library.path in loaded:
                continue
            placed = first.spare.get(library.path) or self._places.at_home(library)
            if isinstance(placed, str):
                skipped.append(SkippedRoot(library, placed))
            elif placed:
                requests.append(placed)
        self._roots.load(requests)
        return self._finished([*self._followed, *guessed], skipped)

    def _finished(self, processes: list[HostLoads], skipped: list[SkippedRoot]) -> MapPart:
        ledger, domains = self._ledger, RootsInDomains(self._image, self._roots, self._unconfined)
        real = RealProcesses(self._image, self._places, processes)
        results = [real.result_for(each) if each.verdict.first else each for each in self._roots.results]
        load_map = LoadMap(
            processes,
            openings_of(processes),
            list(domains.results_for(results)),
            skipped,
            [*self._roots.chains, *real.chains, *domains.chains],
            {(self._arch, section): found for section, found in ledger.resolutions().items()},
            list(filter(None, map(self._namesakes, self._plan.libraries))),
            notices=list(self._notices() - self._earlier_notices),
        )
        earlier, now = ledger.earlier, ledger.current
        roots = sum(answer is not earlier.roots.get(key) for key, answer in now.roots.items())
        hosts = sum(answer is not earlier.hosts.get(host) for host, answer in now.hosts.items())
        _log.debug(
            "%s: loaded %d of %d roots and %d of %d hosts", self._arch, roots, len(now.roots), hosts, len(now.hosts)
        )
        return MapPart(load_map, ledger.finished(), ledger.has_reused)

    def _notices(self) -> set[Notice]:
        return {*self._image.notices, *self._image.store.notices}

    def _namesakes(self, library: RootRequest) -> Namesakes | None:
        name, lib = basename(library.path), ARCHITECTURES[library.arch].lib
        file, folders = self._places.file(library), folders_by_name(self._image).get(name, ())
        if file.soname in (None, name) and sum(lib_folder_of(f"{each.path}/") in (lib, None) for each in folders) < 2:
            return None
        placed = self._places.at_home(library)
        if not isinstance(placed, RootRequest) or file.facts.arch != library.arch:
            return None
        state, namespace = self._places.process(placed)
        found = dict.fromkeys(other.path for _, other in candidates(state, named_namespace(state, namespace), name))
        return Namesakes(file.path, file.soname, namespace, tuple(found))


def _opened(followed: Iterable[HostLoads]) -> Iterator[str]:
    """A guess that fails may be wrong about the process, so its library is still loaded where it belongs."""
    for loads in followed:
        for outcome in loads.outcomes:
            if outcome.declared or not outcome.faults:
                yield from outcome.brought_in
            if outcome.declared and outcome.path:
                yield outcome.path


def _spare_copies(image: Image, followed: Iterable[HostLoads]) -> Iterator[tuple[str, str]]:
    """Yield the other bitness of each vendor library that a service's HAL brings in, with the reason to skip it."""
    for loads in followed:
        if loads.host.role is not Role.SERVICE:
            continue
        arch = ARCHITECTURES[loads.host.arch]
        other = "lib" if arch.bits == 64 else "lib64"
        for path in (path for outcome in loads.outcomes if outcome.declared for path in outcome.brought_in):
            if is_vendor_file(image, path):
                yield path.replace(f"/{arch.lib}/", f"/{other}/", 1), f"only the {arch.bits}-bit copy is opened"
