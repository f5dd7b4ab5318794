"""The run-time loads of a map, each once. Hundreds of hosts make the same loads, and one can stand for them all."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

from nsresolve.linker import Chain, basename
from nsresolve.runtime.loaders import HostLoads, LoadOutcome, Role, Source

_ROLES = list(Role)


class Opening(NamedTuple):
    """A run-time load in one host, with the loads that bring its caller into that host."""

    outcome: LoadOutcome
    section: str | None
    host_starts: bool
    earlier: tuple[LoadOutcome, ...] = ()

    @property
    def is_essential(self) -> bool:
        """Whether a failure is an error. A public library that exists is promised to apps, so it must link."""
        return self.outcome.required or self.outcome.load.source is Source.PUBLIC_LIBRARY

    @property
    def subject(self) -> str:
        """The name of the library. For libhardware it is the module's id, since any of its variants would do."""
        load = self.outcome.load
        return load.subject if load.source is Source.LIBHARDWARE else basename(self.outcome.name)

    @property
    def opener(self) -> str:
        """The file that makes the call, or else the name of the host."""
        return self.outcome.load.caller or self.outcome.host.name

    @property
    def route(self) -> Chain:
        """The files from the host's executable to the caller."""
        if self.outcome.route:
            return self.outcome.route
        paths = [self.outcome.host.path]
        for outcome in self.earlier:
            paths += [outcome.load.caller, outcome.path]
        return tuple(dict.fromkeys(filter(None, [*paths, self.outcome.load.caller])))


def best_first(opening: Opening) -> tuple[object, ...]:
    """Return a key by which the opening that tells most sorts first."""
    outcome = opening.outcome
    return _preference(outcome), outcome.load.key, str(outcome.load.origin), outcome.host.env, outcome.path or ""


def _preference(outcome: LoadOutcome) -> tuple[bool, bool, bool, int, int, str]:
    """Return a key by which the host that tells most about a load sorts first."""
    host = outcome.host
    role = _ROLES.index(host.role)
    return not outcome.required, not outcome.declared, not host.runs, len(outcome.after), role, host.name


def openings_of(followed: Iterable[HostLoads]) -> list[Opening]:
    """Keep one host for each load and result. Every host of a declared load that fails is kept, for its service."""
    best: dict[Hashable, tuple[LoadOutcome, int, HostLoads]] = {}
    for loads in followed:
        for position, outcome in enumerate(loads.outcomes):
            failing_host = outcome.host if outcome.is_defect else None
            key = outcome.load, loads.section, outcome.path, outcome.faults, bool(outcome.brought_in), failing_host
            if key not in best or _preference(outcome) < _preference(best[key][0]):
                best[key] = outcome, position, loads
    bringers: dict[int, dict[str, list[int]]] = {}
    openings = []
    for outcome, position, loads in best.values():
        earlier: tuple[LoadOutcome, ...] = ()
        if outcome.after and (outcome.path is not None or outcome.declared):
            if id(loads) not in bringers:
                bringers[id(loads)] = _positions_by_file(loads)
            earlier = tuple(_leading_to(position, loads, bringers[id(loads)]))[::-1]
        openings.append(Opening(outcome, loads.section, loads.starts, earlier))
    return openings


def _positions_by_file(loads: HostLoads) -> dict[str, list[int]]:
    """Return, for each file, the positions of the outcomes that bring it into the host."""
    positions: dict[str, list[int]] = {}
    for position, outcome in enumerate(loads.outcomes):
        for path in outcome.brought_in:
            positions.setdefault(path, []).append(position)
    return positions


def _leading_to(position: int, loads: HostLoads, bringers: Mapping[str, list[int]]) -> Iterator[LoadOutcome]:
    """Yield the loads that bring the caller of this outcome into the host, the last one first."""
    while earlier := [each for each in bringers.get(loads.outcomes[position].load.caller or "", ()) if each < position]:
        position = earlier[-1]
        yield loads.outcomes[position]
