"""What is worked out once for all hosts that have the same namespaces and environment."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from nsresolve.linker import (
    NO_CODE_FACTS,
    Chain,
    Fault,
    Image,
    ObjectFile,
    ProcessState,
    Results,
    RootTasks,
    SharedObject,
    Verdict,
    named_namespace,
)
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.entry_points import look_up
from nsresolve.runtime.loaders.facts import facts_of
from nsresolve.runtime.loaders.model import Call, EntryPoint, Load
from nsresolve.runtime.loaders.rules import FILE_LOADERS, GUESSING_LOADERS, is_known_by_name
from nsresolve.runtime.surveys import survey_of


class Step(NamedTuple):
    """One step of a load, with a call for each of its candidates that exists."""

    load: Load
    calls: list[Call]


class Attempt:
    """One dlopen: the object that it found, with its dependencies, and the faults."""

    def __init__(self, root: SharedObject | None, verdict: Verdict, tasks: RootTasks) -> None:
        self.root, self.verdict, self.tasks = root, verdict, tasks
        self._entries: dict[EntryPoint, str | Fault] = {}

    def entry(self, state: ProcessState, entry_point: EntryPoint | None) -> str | Fault | None:
        """Return the symbol that dlsym finds, or the fault. If dlopen has failed, nothing is looked up."""
        if entry_point is None or self.root is None or self.verdict.first is not None:
            return None
        if entry_point not in self._entries:
            self._entries[entry_point] = look_up(state, self.root, entry_point)
        return self._entries[entry_point]

    @cached_property
    def path(self) -> str | None:
        """The file that was found, even if the linker refuses it at once."""
        if self.root or self.verdict.first is None:
            return self.verdict.path
        return self.verdict.first.root_cause.path

    @cached_property
    def faults(self) -> tuple[tuple[Fault, Chain], ...]:
        """Every fault with its chain from the root, the linker's own first."""
        first = self.verdict.first
        if first is None:
            return ()
        chains: dict[str | None, Chain] = {}
        queue: list[tuple[SharedObject, Chain]] = [(self.root, ())] if self.root else []
        for member, chain in queue:
            if member.path not in chains:
                chains[member.path] = longer = (*chain, member.path)
                queue += [(child, longer) for child in member.children]
        ordered = [first, *sorted(self.verdict.faults - {first}, key=lambda fault: (fault.message, repr(fault)))]
        return tuple((fault, chains.get(fault.needed_by) or chains.get(fault.path, ())) for fault in ordered)

    def opened_paths(self) -> set[str]:
        """Return each file that a lookup has opened, even if the file was then refused."""
        tasks, below, seen = [*self.tasks.tasks, *self.tasks.abandoned], self.tasks.below or {}, set()
        for task in tasks:  # the list grows
            if task.result in below and task.result not in seen:
                seen.add(task.result)
                tasks += below[task.result]
        return {file.path for task in tasks for file in task.opened}


def attempts_in(results: Results) -> list[Attempt]:
    """Return the attempt of each root of a survey."""
    return list(map(Attempt, results.roots, results.verdicts, results.tasks))


class FileLoads(NamedTuple):
    """What the loaders make of one file in one namespace."""

    path: str
    namespace: str
    declared: tuple[Load, ...]
    guesses: tuple[Load, ...]
    registers: tuple[str, ...]
    """The packages of the binderized HALs that the file can register."""


class SharedLoads:
    """What the hosts that have the same namespaces and environment have in common."""

    def __init__(self, image: Image, state: ProcessState) -> None:
        self._image, self.state = image, state
        self.attempts: dict[Call, Attempt] = {}
        self._file_loads: dict[tuple[str, str, bool], FileLoads | None] = {}
        self._plans: dict[Load, list[Step]] = {}
        self._unconfined: dict[Call, Attempt] = {}

    def build_on(self, unconfined: SharedLoads) -> None:
        """Use what the same process has done without its SELinux domain, as far as that meets no denial."""
        self._file_loads = unconfined._file_loads
        if [each.path for each in self.state.objects] == [each.path for each in unconfined.state.objects]:
            self._unconfined = unconfined.attempts

    def loads_of(self, process: Caller, file: ObjectFile, namespace: str) -> FileLoads | None:
        """Return the loads of one file in a process, or None if no loader has anything to say of it."""
        key = file.path, namespace, process.in_vendor_process
        if key not in self._file_loads:
            self._file_loads[key] = _file_loads(process, file, namespace)
        return self._file_loads[key]

    def plan_for(self, load: Load) -> list[Step]:
        """Return the calls that each step of a load can make. If no candidate exists, there is one that fails."""
        if load not in self._plans:
            self._plans[load] = self._plan(load)
        return self._plans[load]

    def try_calls(self, calls: Iterable[Call]) -> None:
        """Make those of the calls that are not in `attempts`. A batch is faster than each call alone."""
        new = [call for call in dict.fromkeys(calls) if call not in self.attempts]
        if guard := self.state.guard:
            known = {call: self._unconfined[call] for call in new if call in self._unconfined}
            self.attempts |= {call: each for call, each in known.items() if not any(map(guard, each.opened_paths()))}
        if new := [call for call in new if call not in self.attempts]:
            libraries = [(call.name, named_namespace(self.state, call.namespace)) for call in new]
            results = survey_of(self._image, self.state.linker).open(self.state, libraries)
            self.attempts.update(zip(new, attempts_in(results), strict=True))

    def _plan(self, load: Load) -> list[Step]:
        if len(load.candidates) == 1 and not load.steps:
            return [Step(load, [Call(load.candidates[0], load.namespace)])]
        plan = []
        for step in load.steps or [load]:
            if calls := [Call(name, step.namespace) for name in step.candidates if self._exists(name, step.namespace)]:
                plan.append(Step(load.narrowed_to(step), calls))
        # The linker's message should name the place where the file belongs, and few devices use /odm.
        name = next((name for name in load.candidates if not name.startswith("/odm/")), load.candidates[0])
        step = next((step for step in load.steps if name in step.candidates), load)
        return plan or [Step(load.narrowed_to(step), [Call(name, step.namespace)])]

    def _exists(self, name: str, namespace: str) -> bool:
        """A bare name exists if the namespace's search paths have it."""
        linker = self.state.linker
        if "/" in name:
            return linker.fs.file(name) is not None
        return linker.files.search(self.state.setup.rules[namespace].search_paths, name) is not None


def _file_loads(process: Caller, file: ObjectFile, namespace: str) -> FileLoads | None:
    facts = facts_of(process.image, file)
    if facts is NO_CODE_FACTS and not is_known_by_name(file.path):
        return None
    caller = process._replace(path=file.path, namespace=namespace, facts=facts)
    declared = distinct_loads(load for loader in FILE_LOADERS for load in loader(caller))
    guesses = distinct_loads(load for loader in GUESSING_LOADERS for load in loader(caller))
    return FileLoads(file.path, namespace, declared, guesses, facts.registers)


@cached_per_image
def shared_loads(image: Image, state: ProcessState) -> SharedLoads:
    """Return what the hosts share that start as this bare process does."""
    return SharedLoads(image, state)


def distinct_loads(loads: Iterable[Load]) -> tuple[Load, ...]:
    """Keep the first load of each key."""
    by_key: dict[str, Load] = {}
    for load in loads:
        by_key.setdefault(load.key, load)
    return tuple(by_key.values())
