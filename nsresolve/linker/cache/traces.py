"""What the answer for a root has read, as plain data. The answer holds for as long as none of it changes.

That is the process in which the root was loaded, and each lookup below the root, whether or not it found a file.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Container, Hashable, Iterable, Iterator
from typing import NamedTuple

from nsresolve.linker.cache.results import RootTasks
from nsresolve.linker.load.task import Task
from nsresolve.linker.namespaces.namespace import Namespace, SharedObject
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.state import ProcessState

Place = tuple[str, str]
"""The real path of a file, and the namespace into which it is loaded."""
LookupRecord = tuple[str, str, Place | None, tuple[str, ...]]
"""The namespace in which a name was looked up, the name, the result, and the real path of each file that was opened."""
Graph = dict[Place, tuple[LookupRecord, ...]]
"""The lookups of each file in one kind of process. All roots that the closure cache has answered share it."""

_THIS_RUN = os.urandom(8).hex()


class Trace(NamedTuple):
    """The lookups of one answer."""

    process: str
    """The fingerprint of the process."""
    lookups: frozenset[LookupRecord]
    continues_in_graph: bool
    """Whether the lookups of the files that were found are in the graph of the process, and not in `lookups`."""


class Tracer:
    """Turns the tasks of roots into traces, and collects the graphs in which those continue."""

    def __init__(self, graphs: dict[str, Graph]) -> None:
        self.graphs = graphs
        """By the fingerprint of the process."""
        self._interned: dict[LookupRecord, LookupRecord] = {}
        self._by_task: dict[Task, LookupRecord] = {}

    def trace(self, process: str, root: RootTasks) -> Trace:
        """Return the trace of one root."""
        lookups = self.lookups(root.tasks)
        if root.program:
            lookups |= {("", root.program, None, (root.program,))}
        if root.abandoned:
            lookups |= {(namespace, name, None, opened) for namespace, name, _, opened in self.lookups(root.abandoned)}
        if root.below is not None:
            self._add_to_graph(self.graphs.setdefault(process, {}), root.tasks, root.below)
        return Trace(process, lookups, root.below is not None)

    def lookups(self, tasks: Iterable[Task]) -> frozenset[LookupRecord]:
        """Return the record of each task."""
        return frozenset(map(self._record, tasks))

    def _record(self, task: Task) -> LookupRecord:
        result = task.result
        place = (result.path, result.primary.name) if result else None
        opened = tuple([file.path for file in task.opened]) if task.opened else ()
        record = task.namespace.name, task.name, place, opened
        return self._interned.setdefault(record, record)

    def _add_to_graph(self, graph: Graph, tasks: Iterable[Task], below: dict[SharedObject, list[Task]]) -> None:
        shared, pending = self._by_task, list(tasks)
        for task in pending:  # the list grows
            member = task.result
            if member is not None and member in below and (member.path, member.primary.name) not in graph:
                new = [each for each in below[member] if each not in shared]
                shared.update(zip(new, map(self._record, new), strict=True))
                graph[member.path, member.primary.name] = tuple(map(shared.__getitem__, below[member]))
                pending += new


def reached(graph: Graph, lookups: Iterable[LookupRecord]) -> Graph:
    """Return the part of a graph to which these lookups lead."""
    part: Graph = {}
    seen = set(lookups)
    pending = list(seen)
    for _, _, place, _ in pending:  # the list grows
        if place is not None and place not in part and place in graph:
            part[place] = graph[place]
            new = set(graph[place]) - seen
            seen |= new
            pending += new
    return part


def places_above(
    graph: Graph, unchanged_files: Container[str], is_outdated: Callable[[LookupRecord], bool]
) -> set[Place]:
    """Return each file of a graph that has changed or makes an outdated lookup, and each file that needs one."""
    requesters: dict[LookupRecord, list[Place]] = {}
    for place, lookups in graph.items():
        for lookup in lookups:
            requesters.setdefault(lookup, []).append(place)
    by_result: dict[Place | None, list[LookupRecord]] = {}
    for lookup in requesters:
        by_result.setdefault(lookup[2], []).append(lookup)
    found = {place for place in graph if place[0] not in unchanged_files}
    pending = [lookup for lookup in requesters if lookup[2] in found or is_outdated(lookup)]
    for lookup in pending:  # the list grows
        for place in requesters[lookup]:
            if place not in found:
                found.add(place)
                pending += by_result.get(place, ())
    return found


def describe_process(state: ProcessState) -> Iterator[object]:
    """Yield all that a load in this process depends on, other than the files that its lookups open."""
    linker, setup = state.linker, state.setup
    yield linker.device.release.name, linker.arch.name, linker.machine.page_size, linker.behaviour.checks_page_alignment
    yield linker.env, linker.shims, state.target_sdk, state.compat_mode, state.aborts_on_small_alignment
    yield state.exempt_list_is_disabled, linker.guard_key()
    yield setup.section and setup.section.name, setup.interpreter, setup.sanitizer, setup.unknown, setup.first_paths
    yield [(member.path, _content(member.file)) for member in (*state.residents, *state.objects)]
    yield from map(_describe_namespace, state.namespaces)


def _describe_namespace(namespace: Namespace) -> object:
    rules = namespace.rules
    paths = namespace.ld_library_paths, rules.search_paths, rules.permitted_paths
    links = [(link.target.name, link.config.allow_all, ":".join(sorted(link.sonames))) for link in namespace.links]
    members = [member.path for member in namespace.members]
    return namespace.name, namespace.exempt_list, rules.isolated, sorted(rules.allowed_libs), paths, links, members


def _content(file: ObjectFile) -> Hashable:
    """A key that is not text names an object in memory, and means nothing to another run."""
    if isinstance(file.content, str):
        return file.content
    return _THIS_RUN, repr(file.content)
