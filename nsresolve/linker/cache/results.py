"""The results of a survey, which are the same whether they come from the closure cache or from real requests."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from nsresolve.linker.faults import Fault
from nsresolve.linker.load.request import Request
from nsresolve.linker.load.task import Task
from nsresolve.linker.namespaces.namespace import SharedObject

MAX_BROKEN_FILES = 24
"""A fault counts for each root that reaches it through at most this many other broken files.

Beyond that, it counts only for the root that is nearest to it, with a shortened chain, and where it is the first fault
of a root. Without this limit, the results for a chain of broken libraries would grow with the square of its length.
"""
GAP = "..."
"""Stands for the paths that are left out of a shortened chain."""

Chain = tuple[str, ...]


class Verdict(NamedTuple):
    """The result for one root."""

    first: Fault | None = None
    """The fault that the linker reports. A certain fault takes precedence over one that is unknown."""
    faults: frozenset[Fault] = frozenset()
    path: str | None = None
    """The file of the root itself, if one was found."""


class RootTasks(NamedTuple):
    """The lookups that were made for one root."""

    tasks: Sequence[Task] = ()
    below: dict[SharedObject, list[Task]] | None = None
    """If the closure cache gave the answer, `tasks` are the root's own, and these are those of every other file."""
    program: str | None = None
    """The path of the root if it was started, so that no lookup has found it."""
    abandoned: Sequence[Task] = ()
    """The lookups of the nested requests of Android 8 that failed."""

    @staticmethod
    def of(request: Request) -> RootTasks:
        """Return the lookups of a real request."""
        program = request.root.path if request.root and request.root.is_executable else None
        return RootTasks(list(request.all_tasks()), None, program, request.abandoned_tasks)


class PathFromRoot(NamedTuple):
    """The way from a root to an object. All routes from one root share their beginnings."""

    length: int
    root_path: str
    root_index: int
    path: str
    previous: PathFromRoot | None

    @staticmethod
    def start(root: SharedObject, index: int) -> PathFromRoot:
        """Return the route that holds only the root with this index."""
        return PathFromRoot(1, root.path, index, root.path, None)

    def to(self, child: SharedObject) -> PathFromRoot:
        """Return this route with one more object at its end."""
        return PathFromRoot(self.length + 1, self.root_path, self.root_index, child.path, self)

    def chain(self, limit: int | None = None) -> Chain:
        """Return the paths. With a limit, only the root and that many paths at the end are kept."""
        paths: list[str] = []
        route: PathFromRoot | None = self
        while route and route.length:
            if len(paths) == limit and route.length > 2:
                return route.root_path, GAP, *reversed(paths)
            paths.append(route.path)
            route = route.previous
        return tuple(reversed(paths))


def within_reach(
    start: SharedObject,
    neighbours: Callable[[SharedObject], Iterable[SharedObject]],
    broken: Container[SharedObject],
) -> set[SharedObject]:
    """Return `start` and every object that it reaches through at most MAX_BROKEN_FILES broken ones."""
    reached, level = {start}, [start]
    for _ in range(MAX_BROKEN_FILES + 1):
        next_level: list[SharedObject] = []
        for node in level:  # the list grows
            for other in neighbours(node):
                if other not in reached:
                    reached.add(other)
                    (next_level if other in broken else level).append(other)
        if not next_level:
            break
        level = next_level
    return reached


class Results:
    """The results for a list of roots."""

    def __init__(self, count: int) -> None:
        self.verdicts = [Verdict()] * count
        self.roots: list[SharedObject | None] = [None] * count
        """The object of each root, if it was found. Its `children` lead to everything that it needs."""
        self.chains: dict[Fault, Chain] = {}
        """For each fault, the shortest chain from a root to the file that has the fault."""
        self.tasks = [RootTasks()] * count
        self._routes: dict[Fault, PathFromRoot] = {}

    def add_route(self, fault: Fault, route: PathFromRoot) -> None:
        """Keep the route to a fault, if it is the shortest so far."""
        known = self._routes.get(fault)
        if known is None or _rank(route) < _rank(known):
            self._routes[fault] = route

    def add_verdict(self, index: int, root: SharedObject | None, first: Fault | None, near: Iterable[Fault]) -> None:
        """Keep the result for one root. `near` holds the faults that are within its reach."""
        faults = frozenset((first, *near)) if first else frozenset()
        self.verdicts[index] = Verdict(first, faults, root.path if root else None)
        self.roots[index] = root

    def add_request(self, index: int, request: Request) -> None:
        """Keep the result of a real request for one root."""
        near = request.failures
        routes: dict[SharedObject, PathFromRoot] = {}
        for failure in near:
            last = failure.last_object
            self.add_route(
                failure.fault, _route_to(last, index, routes) if last else PathFromRoot(0, "", index, "", None)
            )
        if request.root and len(near) > MAX_BROKEN_FILES:
            broken = {failure.last_object for failure in near if failure.last_object}
            reached = within_reach(request.root, attrgetter("children"), broken)
            near = [failure for failure in near if failure.last_object in reached]
        self.tasks[index] = RootTasks.of(request)
        self.add_verdict(index, request.root, request.first_fault, (failure.fault for failure in near))

    def finish(self) -> None:
        """Make the chains, and add each fault to the verdict of its nearest root, so that no fault is lost."""
        distant: dict[int, list[Fault]] = {}
        for fault, route in self._routes.items():
            if fault in self.verdicts[route.root_index].faults:
                self.chains[fault] = route.chain()
            else:
                self.chains[fault] = route.chain(MAX_BROKEN_FILES)
                distant.setdefault(route.root_index, []).append(fault)
        for index, faults in distant.items():
            verdict = self.verdicts[index]
            self.verdicts[index] = verdict._replace(faults=verdict.faults.union(faults))


_rank = attrgetter("length", "root_path", "root_index")


def _route_to(member: SharedObject, index: int, known: dict[SharedObject, PathFromRoot]) -> PathFromRoot:
    """Return the route by which a request came to an object, and add it and its beginnings to `known`."""
    remaining = []
    while member not in known and member.loaded_by:
        remaining.append(member)
        member = member.loaded_by
    route = known.setdefault(member, PathFromRoot.start(member, index))
    for each in reversed(remaining):
        route = known[each] = route.to(each)
    return route
