"""Loading many roots, each as if in a new process, and going on after failures."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence

from nsresolve.linker.cache.closures import ClosureCache
from nsresolve.linker.cache.graph import ClosureGraph, Distances
from nsresolve.linker.cache.results import PathFromRoot, Results, RootTasks, within_reach
from nsresolve.linker.faults import Cause, Fault, RequestStep
from nsresolve.linker.linker import Linker
from nsresolve.linker.load.dlopen import try_dlopen
from nsresolve.linker.load.request import Request
from nsresolve.linker.load.startup import empty_process, new_executable, start_process
from nsresolve.linker.load.steps import executable_fault
from nsresolve.linker.namespaces.namespace import Namespace, SharedObject
from nsresolve.linker.namespaces.setup import Setup
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.state import ProcessState

Faults = Mapping[SharedObject, list[tuple[RequestStep, Fault]]]


class Survey:
    """Answers from a closure cache for each kind of process where it can, and runs real requests for the rest."""

    def __init__(self, linker: Linker) -> None:
        self._linker = linker
        self._caches: dict[ProcessState, ClosureCache] = {}
        self._empty_processes: dict[Setup, ProcessState] = {}
        self._started: dict[Hashable, Request] = {}

    def start(self, programs: Sequence[tuple[str, ObjectFile, Mapping[str, str]]]) -> Results:
        """Start each program, which is given as its argv[0], its file and its environment."""
        results = Results(len(programs))
        roots: dict[ClosureCache, dict[int, SharedObject]] = {}
        for index, (argv0, file, env) in enumerate(programs):
            if env or self._linker.env or file.unknown:
                continue
            state = self._empty_process(self._linker.setup_for(file, env)[0])
            cache = self._cache(state)
            if cache and not executable_fault(new_executable(file, state), argv0, state):
                roots.setdefault(cache, {})[index] = cache.graph.add_program(file)
        answered = set()
        for cache, nodes in roots.items():
            for index in _answer_from_cache(cache, nodes, results):
                answered.add(index)
                results.tasks[index] = RootTasks(cache.graph.tasks[nodes[index]], cache.graph.tasks, nodes[index].path)
        for index in self._unanswered(len(programs), answered):
            argv0, file, env = programs[index]
            key = argv0, file, *env.items()
            if key not in self._started:  # a program is started as a root, and again as a host
                self._started[key] = start_process(self._linker, file, argv0, env, keep_going=True)
            results.add_request(index, self._started[key])
        results.finish()
        return results

    def open(self, state: ProcessState, libraries: Sequence[tuple[str, Namespace]]) -> Results:
        """Open each library from this process, which must not change between calls."""
        results = Results(len(libraries))
        answered: Collection[int] = ()
        if cache := self._cache(state):
            tasks = [cache.graph.open(name, namespace) for name, namespace in libraries]
            roots = {index: task.result for index, task in enumerate(tasks) if task.result and cache.can_answer(task)}
            answered = _answer_from_cache(cache, roots, results)
            for index in answered:
                results.tasks[index] = RootTasks([tasks[index]], cache.graph.tasks)
        for index in self._unanswered(len(libraries), answered):
            results.add_request(index, try_dlopen(state, *libraries[index]))
        results.finish()
        return results

    def _empty_process(self, setup: Setup) -> ProcessState:
        if setup not in self._empty_processes:
            self._empty_processes[setup] = empty_process(self._linker, setup)
        return self._empty_processes[setup]

    def _cache(self, state: ProcessState) -> ClosureCache | None:
        if state not in self._caches and ClosureCache.can_model(state):
            self._caches[state] = ClosureCache(state)
        return self._caches.get(state)

    def _unanswered(self, count: int, answered: Collection[int]) -> list[int]:
        statistics = self._linker.statistics["closures"]
        statistics.hits += len(answered)
        statistics.misses += count - len(answered)
        return [index for index in range(count) if index not in answered]


def _answer_from_cache(cache: ClosureCache, roots: Mapping[int, SharedObject], results: Results) -> set[int]:
    """Give a verdict to each root about which the cache is certain, and return the indexes of those roots."""
    cache.check_new_nodes()
    graph, uncertain = cache.graph, cache.uncertain_nodes(roots.values())
    first = _first_faults(graph, cache.faults)
    uncertain.update(node for node, fault in first.items() if fault is None)
    certain = {index: root for index, root in roots.items() if root not in uncertain}

    routes = _shortest_routes(certain)
    near: dict[SharedObject, list[Fault]] = {root: [] for root in certain.values()}
    for node in cache.faults.keys() & routes.keys():
        faults = [fault for _, fault in cache.faults[node]]
        for fault in faults:
            results.add_route(fault, routes[node])
        for root in near.keys() & within_reach(node, graph.users.__getitem__, cache.faults):
            near[root] += faults

    for index, root in certain.items():
        results.add_verdict(index, root, first.get(root), near[root])
    return set(certain)


def _shortest_routes(roots: Mapping[int, SharedObject]) -> dict[SharedObject, PathFromRoot]:
    """Return the route to each object from its nearest root. The order of the roots is the one in `add_route`."""
    routes: dict[SharedObject, PathFromRoot] = {}
    for index, root in sorted(roots.items(), key=lambda item: (item[1].path, item[0])):
        routes.setdefault(root, PathFromRoot.start(root, index))
    queue = list(routes)
    for node in queue:  # the list grows
        for child in node.children:
            if child not in routes:
                routes[child] = routes[node].to(child)
                queue.append(child)
    return routes


def _first_faults(graph: ClosureGraph, faulty: Faults) -> dict[SharedObject, Fault | None]:
    """Return, for each node that fails, the fault that a request with that node as its root would report.

    The value is None if only a real request can tell: objects behind a link are not linked in breadth-first order.
    """
    by_precedence: dict[tuple[bool, RequestStep], dict[SharedObject, Fault | None]] = {}
    for node, faults in faulty.items():
        for step, fault in faults:
            by_precedence.setdefault((fault.cause is Cause.UNKNOWN, step), {}).setdefault(node, fault)
    first: dict[SharedObject, Fault | None] = {}
    for (_, step), found in sorted(by_precedence.items(), reverse=True):
        distances = graph.distances_to(found)
        for node, distance in distances.items():  # nearest first
            if distance:
                child = _next_on_the_way(node, distances)
                found[node] = None if step is RequestStep.LINK and child.primary is not node.primary else found[child]
        first.update(found)
    return first


def _next_on_the_way(node: SharedObject, distances: Distances) -> SharedObject:
    """Breadth-first discovery reaches a target through the first child that is nearer to it."""
    remaining = distances[node] - 1
    return next(child for child in node.children if distances.get(child) == remaining)
