"""Which file each DT_NEEDED entry of an image resolves to, read from the linker's closure graphs.

Each program and library starts in its own namespace, and each run-time load starts in the namespace of its host. A
library therefore appears once for each namespace that loads it. The processes stay empty, so a library that one of them
would have loaded earlier does not change a lookup.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, cast

from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import (
    ClosureGraph,
    Image,
    Linker,
    ObjectFile,
    ProcessState,
    Setup,
    SharedObject,
    dirname,
    empty_process,
    named_namespace,
    preloads_of,
)
from nsresolve.runtime.elf_files import ElfEntry, elf_files
from nsresolve.runtime.file_roles import is_program
from nsresolve.runtime.loaders import (
    Host,
    LoadOutcome,
    hosts_running,
    setup_of,
)
from nsresolve.runtime.loadmap.maps import load_map
from nsresolve.runtime.processes import cached_home_of, section_name

_log = logging.getLogger(__name__)
_APP_LIBRARY = re.compile(r"/(?:priv-|data-)?app/.+/lib/[^/]+/[^/]+$")


class GraphNode(NamedTuple):
    """A file in one namespace. If no namespace loads the file, it has neither a process nor a namespace."""

    file: ObjectFile
    process: ProcessState | None = None
    namespace: str | None = None

    @property
    def bits(self) -> int:
        return self.file.machine.arch.bits

    @property
    def section(self) -> str | None:
        return section_name(self.process.setup) if self.process else None


class Dependency(NamedTuple):
    """A name that a file needs, and the file that it resolves to. `provider` is None if no file loads."""

    user: GraphNode
    name: str
    provider: GraphNode | None


class DependencyGraph:
    """All the dependencies and run-time loads of an image."""

    def __init__(self, image: Image, jobs: int = 1) -> None:
        self._image = image
        self._graphs: dict[ProcessState, ClosureGraph] = {}
        self._processes: dict[tuple[Setup, str | None], ProcessState] = {}
        self._host_processes: dict[Host, ProcessState] = {}
        self._homeless: list[GraphNode] = []
        hosts = load_map(image, jobs).processes
        self.files = elf_files(image)
        self.programs: set[str] = set()
        """The paths of the files that are started rather than loaded."""
        for each in self.files:
            self._add_file(each)
        self.loads = [(outcome, self._add_load(outcome)) for host in hosts for outcome in host.outcomes]
        """Each run-time load of each host, with the node that it opens."""
        self.dependencies = list(self._dependencies())
        _log.debug("%d files have %d dependencies", len(self.files), len(self.dependencies))

    def _process(self, linker: Linker, setup: Setup, env: Mapping[str, str]) -> ProcessState:
        key = setup, {**env, **linker.env}.get("LD_LIBRARY_PATH")
        if key not in self._processes:
            state = self._processes[key] = empty_process(linker, setup, env)
            self._graphs[state] = ClosureGraph(state)
        return self._processes[key]

    def _add_file(self, each: ElfEntry) -> None:
        path, linker = each.entry.path, self._image.linker(each.arch)
        file = linker.files.at(each.entry)
        if is_program(self._image, path):
            self.programs.add(path)
            for env in [dict(host.env) for host in hosts_running(self._image, path)] or [{}]:
                state = self._process(linker, linker.setup_for(file, env | linker.env)[0], env)
                self._graphs[state].add_program(file, preloads_of(linker, env))
        elif home := cached_home_of(self._image, linker, path):
            state = self._process(linker, home.setup, {})
            self._graphs[state].add_library(file, named_namespace(state, home.namespace))
        else:
            self._homeless.append(GraphNode(file))

    def _add_load(self, outcome: LoadOutcome) -> GraphNode | None:
        if outcome.path is None:
            return None
        host = outcome.host
        if host not in self._host_processes:
            linker = self._image.linker(ARCHITECTURES[host.arch])
            self._host_processes[host] = self._process(linker, setup_of(self._image, host), dict(host.env))
        state = self._host_processes[host]
        return _node(
            state, self._graphs[state].open(outcome.name, named_namespace(state, outcome.load.namespace)).result
        )

    def _dependencies(self) -> Iterator[Dependency]:
        for state, graph in self._graphs.items():
            for member, name, provider in graph.edges():
                user = GraphNode(member.file, state, member.primary.name)
                yield Dependency(user, name, self._in_same_app(user, name) or _node(state, provider))
        for user in self._homeless:
            yield from (Dependency(user, name, self._in_same_app(user, name)) for name in user.file.names.needed)

    def _in_same_app(self, user: GraphNode, name: str) -> GraphNode | None:
        """An app's class loader searches the app's own folder of libraries first."""
        file = user.file
        if not is_app_library(file.path):
            return None
        sibling = self._image.linker(file.machine.arch).files.open(f"{dirname(file.path)}/{name}")
        return user._replace(file=sibling) if sibling else None


def is_app_library(path: str) -> bool:
    """Return whether a path is in the folder of libraries of an installed app."""
    return "app/" in path and _APP_LIBRARY.search(path) is not None


def _node(state: ProcessState, member: SharedObject | None) -> GraphNode | None:
    return GraphNode(member.file, state, member.primary.name) if member else None


def graph_of(image: Image, jobs: int = 1) -> DependencyGraph:
    """Return the graph of an image. It is built once, so that a script can ask about many libraries."""
    if DependencyGraph not in image.cached_results:
        image.cached_results[DependencyGraph] = DependencyGraph(image, jobs)
    return cast(DependencyGraph, image.cached_results[DependencyGraph])
