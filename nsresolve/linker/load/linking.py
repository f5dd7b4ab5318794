"""Which objects are linked together and in which order, and how references between the groups are counted.

Android 8.0, Android 8.1 and later releases each do this in their own way. `Behaviour.link_order` chooses the class.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from nsresolve.elf.constants import DF_1_GLOBAL
from nsresolve.linker.behaviour import LinkOrder
from nsresolve.linker.faults import linker_crash
from nsresolve.linker.load import steps
from nsresolve.linker.load.journal import Journal
from nsresolve.linker.load.lifetime import soinfo_unload
from nsresolve.linker.load.task import Failure, Task
from nsresolve.linker.namespaces.namespace import Namespace, SharedObject
from nsresolve.linker.state import ProcessState
from nsresolve.linker.symbols.groups import local_group
from nsresolve.linker.symbols.link_image import tls_depends_on_scope

Reopen = Callable[[Task, Namespace], Sequence[Failure]]
"""Runs a nested request for the name of a task in another namespace, and returns its failures."""


class Linking:
    """From Android 9: link the group of the root, then one group for each link between namespaces that was crossed."""

    nests_at_links = False
    """Whether a lookup runs a whole request of its own in each linked namespace that it tries."""
    looks_up_again_behind_links = False
    """Whether a name that was found in another namespace is looked up there a second time."""

    def __init__(self, state: ProcessState, namespace: Namespace, journal: Journal) -> None:
        self._state, self._namespace, self._journal = state, namespace, journal
        self._unfinished: list[SharedObject] = []

    @staticmethod
    def depends_on_the_request(member: SharedObject) -> bool:
        """Return whether linking this object can have a different result depending on who loads it."""
        return False

    def add_edge(self, child: SharedObject) -> None:
        """Note that discovery has resolved a DT_NEEDED entry to `child`."""

    def link(self, root: SharedObject, tasks: Sequence[Task], reopen: Reopen) -> Iterator[Failure]:
        """Link all new objects of a request."""
        crossings = [task.result for task in tasks if task.result and task.result.primary is not task.namespace]
        for group_root in (root, *crossings):
            if group_root.group_root is None:
                yield from self._link_group(group_root, group_root.primary)

    def count_references(self, tasks: Sequence[Task]) -> None:
        """After a request has succeeded, count each edge from one group into another."""
        for task in tasks:
            if task.parent and task.result and task.parent.group_root is not task.result.group_root:
                self._journal.add_reference(task.result)

    def clean_up(self, root: SharedObject) -> None:
        """Unload what the real linker unloads after a failure. That is not always everything that it has loaded."""
        for member in self._unfinished:
            member.group_root = None
        self._unload(root)

    def _unload(self, root: SharedObject) -> None:
        soinfo_unload(root, self._state, releases_other_groups=False)  # no reference has been counted yet

    def _links_here(self, member: SharedObject, namespace: Namespace) -> bool:
        return member.primary is namespace

    def _global_group(self, namespace: Namespace) -> list[SharedObject]:
        return namespace.global_group()

    def _link_group(self, root: SharedObject, namespace: Namespace) -> Iterator[Failure]:
        state = self._state
        group = local_group(root, namespace, state.behaviour)
        scope = self._global_group(namespace) + group
        order_matters = any(tls_depends_on_scope(member, state) for member in scope)
        for member in group:
            if member.group_root is None and self._links_here(member, namespace):
                member.group_root, member.scope, member.linked_for_sdk = root, scope, state.target_sdk
                self._unfinished.append(member)
                if member not in self._journal.unlinkable:
                    # The symbol cache assumes that the children of an object are in its scope.
                    uses_cache = member.primary is namespace and not order_matters
                    for fault in steps.link(member, lambda: scope, state, uses_cache):
                        yield Failure(fault, None, member)


class _Android8Linking(Linking):
    """What Android 8.0 and 8.1 have in common: a request links one group, and counts references as it goes."""

    looks_up_again_behind_links = True

    @staticmethod
    def depends_on_the_request(member: SharedObject) -> bool:
        # A stand-in library has no dependencies and no imports, so it does not matter when it is linked.
        if any(child.primary is not member.primary and child.file.assumed_exports is None for child in member.children):
            return True
        return not member.is_executable and (not member.soname or member.in_global_group)

    def add_edge(self, child: SharedObject) -> None:
        self._journal.add_reference(child)

    def link(self, root: SharedObject, tasks: Sequence[Task], reopen: Reopen) -> Iterator[Failure]:
        yield from self._link_group(root, self._namespace)
        self._unfinished.clear()

    def count_references(self, tasks: Sequence[Task]) -> None:
        """They have been counted already."""

    def _unload(self, root: SharedObject) -> None:
        soinfo_unload(root, self._state)

    def _links_here(self, member: SharedObject, namespace: Namespace) -> bool:
        return True


class NestedLinking(_Android8Linking):
    """Android 8.0: whatever is behind a link is loaded and linked at once, in a nested request."""

    nests_at_links = True

    def __init__(self, state: ProcessState, namespace: Namespace, journal: Journal) -> None:
        super().__init__(state, namespace, journal)
        # The global group is fixed before discovery, when the flags of an object that is not linked are unread.
        self._globals = [member for member in namespace.global_group() if member.group_root or member.is_executable]

    def _global_group(self, namespace: Namespace) -> list[SharedObject]:
        return self._globals


class ForeignFirstLinking(_Android8Linking):
    """Android 8.1: each library in another namespace is looked up again there and linked first, in task order."""

    def link(self, root: SharedObject, tasks: Sequence[Task], reopen: Reopen) -> Iterator[Failure]:
        if root.group_root is None and root.file.flags_1 and not root.is_executable:
            # A nested request reads DT_FLAGS_1 of its root again, so a preload behind a link stops being global.
            root.in_global_group = bool(root.file.flags_1 & DF_1_GLOBAL)
        new = [task.result for task in tasks if task.result and task.is_new]
        if self._state.startup is not None:
            for member in new:
                if member.in_global_group:
                    yield _crash(member, "Android 8.1 cannot dlopen a library that has the flag DF_1_GLOBAL")
        for task in tasks:
            if task.result and task.result.primary is not self._namespace:
                yield from self._link_foreign(task, task.result, reopen)
        yield from super().link(root, tasks, reopen)
        for member in new:
            if member.group_root is None:
                yield _crash(member, "Android 8.1 never links a library that is needed through this chain of links")

    def _link_foreign(self, task: Task, member: SharedObject, reopen: Reopen) -> Iterator[Failure]:
        # The nested request has nothing to do if it finds the same object, with its whole group linked.
        is_complete = member.group_root is not None and member.group_root.primary is member.primary
        if not is_complete or member.primary.by_soname.get(task.name) is not member:
            yield from reopen(task, member.primary)
        if task.requester and task.requester.primary is self._namespace:
            self._journal.add_reference(member)


def _crash(member: SharedObject, reason: str) -> Failure:
    return Failure(linker_crash(member.path, member.namespace, reason), None, member)


LINKING: dict[LinkOrder, type[Linking]] = {
    LinkOrder.NESTED: NestedLinking,
    LinkOrder.FOREIGN_FIRST: ForeignFirstLinking,
    LinkOrder.ROOT_FIRST: Linking,
}
