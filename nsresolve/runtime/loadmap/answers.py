"""The answers of a map, each with what it has read, so that the next map redoes only those that a change affects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nsresolve.base.revision import digest_of
from nsresolve.linker import ZIP_SEPARATOR, Cause, Chain, Fault, ProcessState, Verdict, traces
from nsresolve.runtime.loaders import FileLoads, Host, HostLoads, Load
from nsresolve.runtime.loadmap.inputs import Changes
from nsresolve.runtime.loadmap.model import Resolution
from nsresolve.runtime.processes import section_name
from nsresolve.runtime.surveys import Environment

Call = tuple[str, str]
"""A program's path or the argument of dlopen, and the namespace."""


class RootAnswer(NamedTuple):
    """The verdict on one root."""

    verdict: Verdict
    trace: traces.Trace


class GroupChains(NamedTuple):
    """The shortest chains of a group of roots. They depend on which of its roots fail."""

    failing: tuple[Call, ...]
    chains: Mapping[Fault, Chain]


class HostAnswer(NamedTuple):
    """All that one host loads."""

    loads: HostLoads
    processes: tuple[str, ...]
    """The fingerprints of the processes in which its start and its loads were tried."""
    own_loads: tuple[Load, ...]
    callers: tuple[FileLoads, ...]
    """With `own_loads`, what the loaders' rules gave. The rules may read any file, so an update asks them again."""
    traces: tuple[traces.Trace, ...]
    in_own_process: frozenset[traces.LookupRecord]
    """The lookups of the loads that were repeated in a real process of the host."""


class Answers(NamedTuple):
    """The answers for one architecture. A process is named by its fingerprint."""

    graphs: dict[str, traces.Graph]
    roots: dict[tuple[str, Call], RootAnswer]
    chains: dict[tuple[str, bool, bool], GroupChains]
    hosts: dict[Host, HostAnswer]

    @staticmethod
    def empty() -> Answers:
        """Return the answers of no map."""
        return Answers({}, {}, {}, {})

    def all_traces(self) -> Iterable[traces.Trace]:
        """Return each trace once. Hosts share most of theirs."""
        of_hosts = (trace for answer in self.hosts.values() for trace in answer.traces)
        return {id(each): each for each in (*(answer.trace for answer in self.roots.values()), *of_hosts)}.values()


def still_valid(earlier: Answers, changes: Changes) -> Answers:
    """Return the answers whose lookups no change affects. What was unknown is always tried again."""
    every_trace = earlier.all_traces()
    own_lookups = (answer.in_own_process for answer in earlier.hosts.values())
    lookups = set().union(*(trace.lookups for trace in every_trace), *own_lookups)
    outdated = set(filter(changes.outdates, lookups))

    graphs, above_changes = {}, {}
    for process, graph in earlier.graphs.items():
        places = traces.places_above(graph, changes.unchanged_files, changes.outdates)
        graphs[process] = {place: made for place, made in graph.items() if place not in places}
        above_changes[process] = {lookup for lookup in lookups if lookup[2] in places} if places else set()

    def holds(trace: traces.Trace) -> bool:
        if trace.continues_in_graph and not trace.lookups.isdisjoint(above_changes[trace.process]):
            return False
        return trace.lookups.isdisjoint(outdated)

    valid = {id(trace) for trace in every_trace if holds(trace)}

    def host_holds(answer: HostAnswer) -> bool:
        if answer.loads.is_unknown or not valid.issuperset(map(id, answer.traces)):
            return False
        candidates = (name for outcome in answer.loads.outcomes for name in outcome.load.candidates)
        is_renamed = bool(changes.names) and any(map(changes.affects_name, candidates))
        return not is_renamed and answer.in_own_process.isdisjoint(outdated)

    return Answers(
        graphs,
        {key: each for key, each in earlier.roots.items() if id(each.trace) in valid and _is_certain(each.verdict)},
        earlier.chains,
        {host: answer for host, answer in earlier.hosts.items() if host_holds(answer)},
    )


def _is_certain(verdict: Verdict) -> bool:
    return all(fault.cause is not Cause.UNKNOWN for fault in verdict.faults)


class Ledger:
    """Holds the earlier answers that may be used again, and collects the answers of the new map."""

    def __init__(self, earlier: Answers) -> None:
        self.earlier = earlier
        self.current = Answers(earlier.graphs, {}, {}, {})
        self.tracer = traces.Tracer(earlier.graphs)
        self.has_reused = False
        self._fingerprints: dict[tuple[ProcessState, Environment], str] = {}
        self._sections: dict[str, str | None] = {}

    def fingerprint(self, state: ProcessState, env: Environment = ()) -> str:
        """Name a process by all that a load in it depends on. `env` is that of a program which starts in it."""
        if (state, env) not in self._fingerprints:
            fingerprint = self._fingerprints[state, env] = digest_of(env, *traces.describe_process(state))
            self._sections[fingerprint] = section_name(state.setup)
        return self._fingerprints[state, env]

    @staticmethod
    def can_reuse_in(state: ProcessState) -> bool:
        """Tell whether a snapshot shows all changes that matter in a process. It does not look into zip files."""
        folders = (path for each in state.namespaces for path in (*each.ld_library_paths, *each.rules.search_paths))
        return state.symbol_cache is not None and not any(ZIP_SEPARATOR in path for path in folders)

    def lookups_below(self, some_traces: Iterable[traces.Trace]) -> dict[str, set[traces.LookupRecord]]:
        """Return all lookups of these traces, with those in the graphs, by process."""
        found: dict[str, set[traces.LookupRecord]] = {}
        entering: dict[str, set[traces.LookupRecord]] = {}
        for trace in some_traces:
            found.setdefault(trace.process, set()).update(trace.lookups)
            if trace.continues_in_graph:
                entering.setdefault(trace.process, set()).update(trace.lookups)
        for process, lookups in entering.items():
            found[process].update(*traces.reached(self.current.graphs[process], lookups).values())
        return found

    def resolutions(self) -> dict[str | None, set[Resolution]]:
        """Return the lookups of all answers that found a file, by section."""
        found: dict[str | None, set[Resolution]] = {}
        for process, lookups in self.lookups_below(self.current.all_traces()).items():
            resolved = ((namespace, name, *place) for namespace, name, place, _ in lookups if place)
            found.setdefault(self._sections[process], set()).update(resolved)
        return found

    def finished(self) -> Answers:
        """Return the answers to store, without the graphs of processes that are gone."""
        graphs = {process: graph for process, graph in self.current.graphs.items() if process in self._sections}
        return self.current._replace(graphs=graphs)
