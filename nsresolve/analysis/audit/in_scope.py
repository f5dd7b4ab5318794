"""Which roots, findings and lookups an audit with a scope reports."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from typing import NamedTuple, TypeVar

from nsresolve.analysis.findings.roots import AuditedRoot, audited
from nsresolve.base.notices import Notice
from nsresolve.config.model import DEFAULT
from nsresolve.linker import Image, Verdict
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loadmap.model import LoadMap, Resolution
from nsresolve.runtime.loadmap.roots import RootKind, RootRequest, RootResult
from nsresolve.runtime.loadmap.scope import Scope, scope_of

_Node = TypeVar("_Node", bound=Hashable)
_Place = tuple[str, str]
"""A file, and the namespace into which it is loaded."""


class _Reach(NamedTuple):
    """How the files in scope are linked with the others, in the processes of one architecture and section."""

    above: Set[str] = frozenset()
    """The files that link a file in scope, directly or through others."""
    below: Set[str] = frozenset()
    """The files that a file in scope links."""
    resolutions: Set[Resolution] = frozenset()
    """The lookups that a file in scope makes, or that find one."""


class ScopedMap:
    """A root outside the scope still counts for the files in scope that it loads, as it shows how they are used."""

    def __init__(self, image: Image, load_map: LoadMap, scope: Scope) -> None:
        self._image, self._map, self._scope = image, load_map, scope
        self._reach = {key: self._reach_in(*key) for key in load_map.resolutions}

    @property
    def load_map(self) -> LoadMap:
        """The map without the skipped files and the lookups that are out of scope."""
        return self._map._replace(
            skipped=[each for each in self._map.skipped if self._is_own(each.request)],
            resolutions={key: reach.resolutions for key, reach in self._reach.items()},
        )

    def roots(self, loaded: Iterable[AuditedRoot]) -> list[AuditedRoot]:
        """Return the roots in scope, and the others that a file in scope breaks, with the faults of that file alone."""
        return list(self._concerned(loaded)) or list(self._linked_libraries())

    def _linked_libraries(self) -> Iterator[AuditedRoot]:
        """Yield the libraries in scope that other roots have loaded without a fault, to show what was checked."""
        for (arch, section), reach in self._reach.items():
            for path, namespace in {each[2:] for each in reach.resolutions if self._scope.covers(each[2])}:
                request = RootRequest(path, RootKind.LIBRARY, arch, certain=False)
                yield audited(RootResult(request, Verdict(path=path), section, namespace))

    def _concerned(self, loaded: Iterable[AuditedRoot]) -> Iterator[AuditedRoot]:
        for each in loaded:
            reach = self._reach.get((each.request.arch, each.root.section), _Reach())
            if self._is_own(each.request):
                yield each
                continue
            own = {fault for fault in each.faults if self._scope.covers_any([fault.needed_by, fault.root_cause.path])}
            if each.request.path in reach.above:
                own.update(fault for fault in each.faults if fault.needed_by in reach.below)
            if own:
                yield each.without(each.faults - own)

    def _is_own(self, request: RootRequest) -> bool:
        paths: list[str | None] = [request.path, *request.app]
        if request.opening:
            load = request.opening.outcome.load
            paths += [load.caller, load.origin.file, *load.candidates]
            if request.opening.is_essential:
                paths.append(request.opening.outcome.host.path)
        return self._scope.covers_any(paths)

    def _reach_in(self, arch: str, section: str | None) -> _Reach:
        found: dict[tuple[str, str], set[_Place]] = {}
        for namespace, name, path, landed in self._map.resolutions[arch, section]:
            found.setdefault((namespace, name), set()).add((path, landed))
        programs = (each.host for each in self._map.processes if (each.host.arch, each.section) == (arch, section))
        places = {(host.path, DEFAULT) for host in programs if host.path}.union(*found.values())
        own = {place for place in places if self._scope.covers(place[0])}
        needs: dict[_Place, set[_Place]] = {}
        users: dict[_Place, set[_Place]] = {}
        asked: set[tuple[str, str]] = set()
        for place in places:
            lookups = [(place[1], name) for name in self._needed(place[0])]
            needs[place] = {other for lookup in lookups for other in found.get(lookup, ())}
            for other in needs[place]:
                users.setdefault(other, set()).add(place)
            if place in own:
                asked.update(lookups)
        return _Reach(
            {path for path, _ in _closure(own, users)},
            {path for path, _ in _closure(own, needs)},
            {each for each in self._map.resolutions[arch, section] if each[:2] in asked or each[2:] in own},
        )

    def _needed(self, path: str) -> Iterable[str]:
        entry = self._image.device.fs.file(path)
        return self._image.facts_of(entry.node).discovered.needed if entry else ()


def unmatched_notices(image: Image, scope: Scope) -> Iterator[Notice]:
    """Yield a notice for each partition or glob that holds no file, since a misspelt glob must not look like a pass."""
    for word in scope.only:
        if not scope_of(image, word).covers_any(entry.path for entry in all_files(image)):
            yield Notice("scope-unmatched", f"no file of the image is in {word}, which --only names")


def _closure(first: Set[_Node], edges: Mapping[_Node, Set[_Node]]) -> set[_Node]:
    reached, pending = set(first), list(first)
    while pending:
        new = edges.get(pending.pop(), frozenset()) - reached
        reached.update(new)
        pending += new
    return reached
