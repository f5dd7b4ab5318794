"""The closure cache: it checks each node of a closure graph once, for all of the roots that share it.

In a real load, an object that was loaded earlier can change a lookup, because its soname or its inode matches. Such
an object is called a rival here. The cache does not answer for a root whose closure holds both a rival and the lookup
that it changes, or an object whose link depends on who loads it. Those roots need a real request.

A missing symbol is a fault for every root, if nothing that those roots load has a symbol of that name.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import partial

from nsresolve.base.text import device_bytes
from nsresolve.linker.cache.graph import ClosureGraph
from nsresolve.linker.faults import Cause, Check, Fault, RequestStep
from nsresolve.linker.load.linking import LINKING
from nsresolve.linker.load.lookup import Lookup
from nsresolve.linker.load.steps import faults_of_one
from nsresolve.linker.load.task import Task
from nsresolve.linker.namespaces.namespace import SharedObject
from nsresolve.linker.state import ProcessState
from nsresolve.linker.symbols.groups import own_group
from nsresolve.linker.symbols.link_image import tls_depends_on_scope

# Looking deeper for each missing symbol would take quadratic time. A symbol that is deeper only costs a real request.
_SYMBOL_DEPTH = 8


class ClosureCache:
    """A closure graph of one process, with the faults of its nodes."""

    def __init__(self, state: ProcessState) -> None:
        assert state.symbol_cache is not None
        self._state, self._symbols, self._lookup = state, state.symbol_cache, Lookup(state)
        self._linking = LINKING[state.behaviour.link_order]
        self._irregular: list[SharedObject] = []
        self._missing_symbols: dict[SharedObject, set[bytes]] = {}
        self._rivalries: dict[tuple[SharedObject, Task], bool] = {}
        self.graph = ClosureGraph(state)
        self.faults: dict[SharedObject, list[tuple[RequestStep, Fault]]] = {}
        """The faults of each node, in order, with the step in which the linker meets each one."""

    @staticmethod
    def can_model(state: ProcessState) -> bool:
        """Return whether the roots of this process can share their lookups and their checks."""
        if state.symbol_cache is None or state.setup.unknown:
            return False
        return all(member.group_root and not tls_depends_on_scope(member, state) for member in state.objects)

    def can_answer(self, task: Task) -> bool:
        """Return whether the cache can answer for the root that a dlopen has found."""
        if task.result is None:
            return False
        return task.result.primary is task.namespace or not self._linking.looks_up_again_behind_links

    def check_new_nodes(self) -> None:
        """Explore the graph, and check the nodes that have not been checked yet."""
        for node in self.graph.explore():
            if not self._check(node):
                self._irregular.append(node)

    def _check(self, node: SharedObject) -> bool:
        """Store the faults of a node. Return False if they may depend on who loads it."""
        if self._depends_on_the_request(node):
            return False
        faults = [(RequestStep.DISCOVERY, task.fault) for task in self.graph.tasks[node] if task.fault]
        faults += faults_of_one(node, partial(own_group, node, _SYMBOL_DEPTH), self._state)
        if not all(_is_certain(fault, node) for step, fault in faults if step is RequestStep.LINK):
            return False
        if faults:
            self.faults[node] = faults
        if names := {device_bytes(fault.name or "") for _, fault in faults if fault.cause is Cause.MISSING_SYMBOL}:
            self._missing_symbols[node] = names
        if any(step is RequestStep.PRELINK for step, _ in faults):
            return True
        return not any(relocation.symbol for relocation in node.file.facts.imports.unusual)

    def _depends_on_the_request(self, node: SharedObject) -> bool:
        if node.file.soname != node.soname or tls_depends_on_scope(node, self._state):
            return True
        if self._linking.nests_at_links and any(task.fault and task.opened for task in self.graph.tasks[node]):
            return True  # a nested request words a refusal differently
        return self._linking.depends_on_the_request(node)

    def uncertain_nodes(self, roots: Iterable[SharedObject]) -> set[SharedObject]:
        """Return the nodes for which a real request may have a different result. It is complete for `roots`."""
        distances_to = self.graph.distances_to
        uncertain = set(distances_to(self._irregular))
        uncertain.update(distances_to(self._may_find_symbols([root for root in roots if root not in uncertain])))
        for rival, requesters in self._find_rivals().items():
            uncertain |= distances_to([rival]).keys() & distances_to(requesters).keys()
        return uncertain

    def _may_find_symbols(self, roots: list[SharedObject]) -> list[SharedObject]:
        """Return the nodes that lack a symbol which may come from something else that one of the roots loads."""
        failing = self.graph.distances_to(self._missing_symbols)
        loaded = self.graph.closure_of(root for root in roots if root in failing)
        missing = {node: names for node, names in self._missing_symbols.items() if node in loaded}
        if not missing:
            return []
        files = {member.file for member in (*loaded, *self._state.objects)}
        defined = self._symbols.possibly_defined(set().union(*missing.values()), files)
        return [node for node, names in missing.items() if not names.isdisjoint(defined)]

    def _find_rivals(self) -> dict[SharedObject, list[SharedObject]]:
        """Return each rival, with the nodes whose lookups it changes."""
        by_identity: dict[Hashable, list[SharedObject]] = {}
        for node in self.graph.users:
            by_identity.setdefault(node.soname, []).append(node)
            by_identity.setdefault(node.file.inode, []).append(node)
        rivals: dict[SharedObject, list[SharedObject]] = {}
        for task, requesters in self.graph.requesters.items():
            for identity in (task.name, *(file.inode for file in task.opened)):
                for node in by_identity.get(identity, ()):
                    if node is not task.result and self._changes_lookup(node, task):
                        rivals.setdefault(node, []).extend(requesters)
        return rivals

    def _changes_lookup(self, rival: SharedObject, task: Task) -> bool:
        if (rival, task) not in self._rivalries:
            self._rivalries[rival, task] = self._is_found_once_loaded(rival, task)
        return self._rivalries[rival, task]

    def _is_found_once_loaded(self, rival: SharedObject, task: Task) -> bool:
        is_shared = rival.in_global_group and self._state.startup is None
        namespaces = self._state.namespaces if is_shared else [rival.primary]
        for namespace in namespaces:
            namespace.add(rival)
        try:
            return self._lookup.find_library_internal(Task(task.name, task.requester, task.namespace, True)) is rival
        finally:
            for namespace in namespaces:
                namespace.drop_newest()


def _is_certain(fault: Fault, node: SharedObject) -> bool:
    """Return whether a real request meets this fault too when it links the node."""
    if fault.cause is Cause.MISSING_VERSION:
        return all(child.soname for child in node.children)  # for an old target SDK, the linker makes a soname up
    return fault.cause is not Cause.UNKNOWN and fault.check is not Check.CORRUPT
