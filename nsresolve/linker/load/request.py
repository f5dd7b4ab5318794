"""One start-up or dlopen, from the first name to the last relocation (Bionic's find_libraries)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from nsresolve.linker.behaviour import GlobalSharing
from nsresolve.linker.faults import Cause, Fault, RequestStep, linker_crash
from nsresolve.linker.flags import RTLD
from nsresolve.linker.load import steps
from nsresolve.linker.load.journal import Journal
from nsresolve.linker.load.linking import LINKING, Linking
from nsresolve.linker.load.lookup import Lookup
from nsresolve.linker.load.search_order import Placement
from nsresolve.linker.load.task import Failure, Task
from nsresolve.linker.namespaces.namespace import Namespace, SharedObject
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.state import ProcessState
from nsresolve.linker.symbols.groups import mark_incomplete_groups

# Android 8 nests a request for each link that it crosses. The work grows with the square of the depth. In 8.0, which
# tries the next link after any failure, it can grow exponentially.
MAX_NESTING = 64
MAX_FAILED_NESTINGS = 500
_NESTING_NOTICE = (
    "nesting-limit",
    "a load crosses too many links to follow as Android 8 does, so a part of it uses the order of Android 9",
)


class Request:
    """Loads a root and everything that it needs.

    The linker stops at the first failure. With `keep_going`, the later failures are collected too, the first one stays
    the same, and a failed request leaves the process exactly as it was. With `trace`, each task keeps the events of its
    lookup. With `links_only`, only the file at that path is linked, which is enough to explain its faults.
    """

    def __init__(
        self,
        state: ProcessState,
        flags: RTLD = RTLD.LOCAL,
        keep_going: bool = False,
        trace: bool = False,
        links_only: str | None = None,
    ) -> None:
        self.state = state
        self.tasks: list[Task] = []
        self.preloads: Sequence[Task] = ()
        self.new: list[SharedObject] = []
        self.failures: list[Failure] = []
        self.root: SharedObject | None = None
        self._flags, self._keep_going, self._trace = flags, keep_going, trace
        self._links_only = links_only
        self._executable: SharedObject | None = None
        self._supplied: ObjectFile | Fault | None = None
        self._journal = Journal()
        self._depth = 0
        self._nested: list[Request] = []
        self._has_read: set[SharedObject] = set()

    def start(self, executable: SharedObject, preloads: Sequence[str]) -> None:
        """Load the preloads and the dependencies of an executable."""
        self._executable = self.root = executable
        self._add_tasks(executable, [*preloads, *self.state.dependencies(executable)])
        self.preloads = self.tasks[: len(preloads)]
        self._find_libraries(executable.primary, follow_links=True)

    def open(self, task: Task, follow_links: bool = True, supplied: ObjectFile | Fault | None = None) -> None:
        """Load the library that a dlopen asks for. `supplied` is a file that the caller has opened itself."""
        self._supplied = supplied
        task.no_load = RTLD.NOLOAD in self._flags
        if self._trace and task.events is None:
            task.events = []
        self.tasks.append(task)
        self._find_libraries(task.namespace, follow_links)

    @property
    def first_fault(self) -> Fault | None:
        """The fault that the linker reports. A certain fault takes precedence over one that is unknown."""
        faults = (failure.fault for failure in self.failures)
        return min(faults, key=lambda fault: fault.cause is Cause.UNKNOWN, default=None)

    def all_tasks(self) -> Iterator[Task]:
        """Yield the tasks of this request, and the DT_NEEDED tasks of the requests that are nested in it."""
        yield from self.tasks
        for request in self._nested:
            yield from list(request.all_tasks())[1:]

    @property
    def abandoned_tasks(self) -> Sequence[Task]:
        """The tasks of the nested requests that failed, which `all_tasks` leaves out."""
        return self._journal.abandoned_tasks

    def roll_back(self) -> None:
        """Undo this request."""
        self._journal.undo(self.state)

    def _find_libraries(self, namespace: Namespace, follow_links: bool) -> None:
        linking = self._choose_linking()(self.state, namespace, self._journal)
        for failure in self._run_steps(linking, follow_links):
            self.failures.append(failure)
            if not self._keep_going:
                break
        if not self.failures:
            linking.count_references(self.tasks)
        elif self._cleans_up_like_the_linker():
            self._clean_up(linking)
        elif not self._depth:
            self.roll_back()

    def _choose_linking(self) -> type[Linking]:
        if self._depth < MAX_NESTING and self._journal.failed_nestings < MAX_FAILED_NESTINGS:
            return LINKING[self.state.behaviour.link_order]
        self.state.linker.notices.add(*_NESTING_NOTICE)
        return Linking

    def _cleans_up_like_the_linker(self) -> bool:
        """An exact undo is right if the process ends, if the failure is not certain, or if the linker does the same."""
        fault = self.failures[0].fault
        if self._keep_going or self._executable or fault.fatal or fault.cause is Cause.UNKNOWN:
            return False
        return self.state.behaviour.abandons_cycles

    def _clean_up(self, linking: Linking) -> None:
        if self.root in self._has_read and not self.root.is_unloaded:
            linking.clean_up(self.root)
        for member in self.new:
            if not member.is_relocated:
                member.in_global_group = False

    def _run_steps(self, linking: Linking, follow_links: bool) -> Iterator[Failure]:
        yield from self._discover(linking, follow_links)
        if self.root is None or (self.failures and self.state.linker.stops_after_discovery):
            return
        if self.failures or self._depth:
            mark_incomplete_groups([self._executable, *self.new] if self._executable else self.new)
        yield from self._unread_objects()
        # The linker maps in random order, so if several files fail that step, it may name any of them.
        yield from self._run_each(steps.BEFORE_LINKING, self.new)
        if self._executable and self.state.behaviour.shares_globals is GlobalSharing.AFTER_DISCOVERY:
            for member in self.new:
                self._share_if_global(member)
        if self._links_only:
            self._journal.unlinkable.update(member for member in self.new if member.path != self._links_only)
        yield from linking.link(self.root, self.tasks, self._reopen)
        if not self._depth:
            linked = [member for member in self._journal.objects if member.group_root and not member.is_unloaded]
            yield from self._run_each(steps.AFTER_LINKING, [self._executable, *linked] if self._executable else linked)

    def _run_each(
        self, table: dict[RequestStep, steps.StepFunction], members: Sequence[SharedObject]
    ) -> Iterator[Failure]:
        unlinkable = self._journal.unlinkable
        for step, function in table.items():
            for member in members:
                if member not in unlinkable and (fault := function(member, self.state)):
                    if step is RequestStep.PRELINK:
                        unlinkable.add(member)
                    yield Failure(fault, None, member)

    def _add_tasks(self, requester: SharedObject, names: Iterable[str]) -> None:
        tasks = [Task(name, requester, requester.primary, True) for name in names]
        if self._trace:
            for task in tasks:
                task.events = []
        self.tasks += tasks

    def _discover(self, linking: Linking, follow_links: bool) -> Iterator[Failure]:
        lookup = Lookup(self.state, self._load_behind_link if linking.nests_at_links else None, self._supplied)
        shares_at_once = self._executable and self.state.behaviour.shares_globals is GlobalSharing.ON_DISCOVERY
        find, preloads = lookup.find_library_internal, len(self.preloads)
        for position, task in enumerate(self.tasks):  # the list grows
            result = find(task, follow_links or task.is_dt_needed)
            parent = task.parent
            if isinstance(result, SharedObject):
                member = result
            elif isinstance(result, Placement):
                member = self._add_object(result, task)
            else:
                task.fault = result
                if parent:
                    parent.missing.append(task.name)
                    parent.group_is_incomplete = True  # even if this request ends here, an outer one may link it
                yield Failure(result, task, None)
                continue
            task.result = member
            if parent:
                parent.adopt(member)
                linking.add_edge(member)
            else:
                self.root = member
            if position < preloads:
                member.in_global_group = True
            if shares_at_once:
                self._share_if_global(member)

    def _add_object(self, found: Placement, task: Task) -> SharedObject:
        member = SharedObject(found.file, found.namespace, RTLD.GLOBAL in self._flags, RTLD.NODELETE in self._flags)
        member.loaded_by = task.parent
        task.is_new = True
        found.namespace.add(member)
        self.state.objects.append(member)
        self.new.append(member)
        self._journal.objects.append(member)
        self._has_read.add(member)
        self._add_tasks(member, self.state.dependencies(member))
        return member

    def _unread_objects(self) -> Iterator[Failure]:
        """The linker maps every object that is not linked yet, and aborts if this request has not read its headers."""
        for member in dict.fromkeys([task.result for task in self.tasks]):
            if member is None or member.group_root is not None or member in self._has_read:
                continue
            if member.is_executable:
                if not self.state.behaviour.crashes_on_needed_executable:
                    continue
                reason = "a library needs the executable by its soname"
            elif member in self._journal.objects:
                reason = "Android 8.0 cannot load a cycle of dependencies that crosses a link between namespaces"
            else:
                reason = "it is in a cycle of dependencies that an earlier failed dlopen left half loaded"
            yield Failure(linker_crash(member.path, member.namespace, reason), None, member)

    def _share_if_global(self, member: SharedObject) -> None:
        if member.in_global_group and member.group_root is None:
            for namespace in self.state.namespaces:
                namespace.share(member)

    def _nest(self, keep_going: bool) -> Request:
        inner = Request(self.state, self._flags, keep_going, self._trace)
        inner._journal, inner._depth = self._journal, self._depth + 1
        return inner

    def _load_behind_link(self, task: Task, namespace: Namespace) -> SharedObject | Fault | None:
        """Run the nested request of Android 8.0. Return None if no file in `namespace` has the name."""
        inner = self._nest(keep_going=False)
        inner_task = Task(task.name, task.requester, namespace, False)
        inner_task.events = task.events
        supplied = None if task.is_dt_needed else self._supplied
        inner.open(inner_task, follow_links=False, supplied=supplied)
        task.denied = task.denied or inner_task.denied
        if inner.failures:
            self._journal.abandoned_tasks += inner.all_tasks()
            self._journal.failed_nestings += bool(inner.new)
            fault = inner.failures[0].fault
            found_nothing = fault is inner_task.fault and not inner_task.opened and fault is not supplied
            return None if found_nothing else fault
        assert inner.root is not None
        task.opened += inner_task.opened
        if inner_task.is_new:
            inner.root.loaded_by = task.parent
            task.is_new = True
        self._nested.append(inner)
        return inner.root

    def _reopen(self, task: Task, namespace: Namespace) -> list[Failure]:
        """Run the nested request of Android 8.1, which can use the headers that this request has read."""
        inner = self._nest(self._keep_going)
        inner._has_read = self._has_read
        inner.open(Task(task.name, task.requester, namespace, False), follow_links=False)
        self._nested.append(inner)
        return inner.failures
