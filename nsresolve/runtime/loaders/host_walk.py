"""The progress through one host's loads: what it has loaded, and what that opens in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

from nsresolve.config.model import DEFAULT
from nsresolve.linker import (
    Cause,
    Chain,
    Check,
    Fault,
    Image,
    RootTasks,
    SharedObject,
    Verdict,
    named_namespace,
)
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.facts import facts_of
from nsresolve.runtime.loaders.host_process import HostProcess
from nsresolve.runtime.loaders.hosts import executable_of, linker_of, setup_of
from nsresolve.runtime.loaders.model import Call, Host, HostLoads, Load, LoadOutcome, Role, Source
from nsresolve.runtime.loaders.rules import HOST_LOADERS
from nsresolve.runtime.loaders.shared_loads import Attempt, FileLoads, distinct_loads, shared_loads
from nsresolve.runtime.processes import section_name
from nsresolve.runtime.surveys import shared_bare_process

_Members = dict[SharedObject, str | None]
"""Objects in load order, each with the path of the file that needs or opens it."""


class Route(NamedTuple):
    """How a file came into its host."""

    declared: bool
    required: bool
    calls: tuple[Call, ...] = ()


class _Trial(NamedTuple):
    """One call of dlopen in a host, before the loader decides whether to go on."""

    load: Load
    call: Call
    attempt: Attempt
    entry: str | Fault | None
    """The result of dlsym, if the loader gets so far."""
    members: _Members
    after: tuple[Call, ...]

    @property
    def is_absent(self) -> bool:
        """Whether access() would fail, as it also does for a file that SELinux hides."""
        first = self.attempt.verdict.first
        if first is None or self.attempt.root:
            return False
        denial = first.root_cause.denial
        return denial.hides_file if denial else self.attempt.path is None

    @property
    def ends_search(self) -> bool:
        """Whether the loader tries nothing else, or the model cannot tell."""
        if first := self.attempt.verdict.first:
            return first.cause is Cause.UNKNOWN and self.attempt.path is not None
        return not isinstance(self.entry, Fault) or self.load.entry_point is None or self.load.entry_point.ends_search


class HostWalk:
    """It notes the loads that are due in `pending`. Its owner tries them for many hosts, and then calls `advance`."""

    def __init__(self, image: Image, host: Host, guess: Callable[[Caller], Iterable[Load]] | None = None) -> None:
        """With `guess`, the walk follows the guesses of that function, and not the host's own loads."""
        self.image, self.host, self._guess = image, host, guess
        linker, setup = linker_of(image, host), setup_of(image, host)
        self.shared = shared_loads(image, shared_bare_process(image, linker, setup, host.env))
        if host.confinement:
            self.shared.build_on(HostWalk(image, host._replace(confinement=None)).shared)
        is_vendors = host.role is Role.ANY_VENDOR_PROCESS or is_vendor_file(image, host.path or "")
        self.caller = Caller(image, linker.arch, setup, is_vendors)
        self.pending: list[tuple[Load, Route]] = []
        self.outcomes: list[LoadOutcome] = []
        self.start: RootTasks | None = None
        self.attempts: dict[Attempt, None] = {}
        """The loads in a bare process on which the outcomes rest."""
        self.callers: list[FileLoads] = []
        self.process: HostProcess | None = None
        """A real process of the host, once a load has needed one."""
        self._starts, self._is_unknown = True, False
        self._linked: tuple[str, ...] = ()
        self._members: set[tuple[str, str]] = set()
        self._sonames: dict[str | None, dict[str, Route]] = {}
        self._global_names: set[str | None] = set()
        self._loaded_by: dict[str, str | None] = {}
        self._guesses: list[tuple[Load, Route]] = []
        self._registers: set[str] = set()
        self._guessing = False

    @cached_property
    def own_loads(self) -> tuple[Load, ...]:
        """The loads that are known for the host itself, whatever it links."""
        if self._guess:
            return distinct_loads(self._guess(self.caller))
        caller = self.caller
        if executable := executable_of(self.image, self.host):
            caller = caller._replace(path=executable.path, facts=facts_of(self.image, executable))
        return tuple(load for loader in HOST_LOADERS for load in loader(caller, self.host))

    def begin(self, start: Attempt | None) -> None:
        """Admit what the host links, and note its own loads. `start` is None if the image has no executable."""
        route = Route(self.host.role is not Role.PROGRAM and not self._guess, self.host.runs)
        self._guessing = self._guess is not None
        self.pending += [(load, route) for load in self.own_loads]
        if start:
            self.start, self._starts = start.tasks, start.verdict.first is None
            self._is_unknown = any(fault.cause is Cause.UNKNOWN for fault in start.verdict.faults)
            self._linked = self._admit(self._new_members(start.root, None), route)

    def begin_guessing(self) -> None:
        """Add the guesses of all files so far."""
        self._guessing = True
        self.pending += self._guesses

    def advance(self) -> None:
        """Settle the pending loads, whose attempts are known by now. What they bring in adds new pending loads."""
        pending, self.pending = self.pending, []
        for load, route in pending:
            if load.source is Source.DSP_LIBRARY:
                self._settle_on_dsp(load, route)
            else:
                self._settle(load, route)

    def _settle_on_dsp(self, load: Load, route: Route) -> None:
        name = load.candidates[0]
        path = self.image.device.fs.realpath(name)
        self.outcomes.append(LoadOutcome(load, self.host, name, path, (), (), False, False, route.calls))

    def _settle(self, load: Load, route: Route) -> None:
        """Try the steps of a load until one ends the search, and note the outcome."""
        trials = []
        for step in self.shared.plan_for(load):
            for call in step.calls:
                trial = self._try(step.load, call, route)
                if not trial.is_absent:
                    break
            trials.append(trial)
            if trial.ends_search:
                break
        else:
            trial = min(trials, key=lambda each: (each.attempt.path is None, each.attempt.verdict.first is None))
        for other in trials:
            if other.attempt.verdict.first and other.attempt.path not in (None, trial.attempt.path):
                outcome = self._outcome(other._replace(members={}), route._replace(required=False))
                self.outcomes.append(outcome._replace(is_passed_over=True))
        self.outcomes.append(self._outcome(trial, route))
        self.pending += [(follower, route) for follower in trial.load.followed_by]

    def _try(self, load: Load, call: Call, route: Route) -> _Trial:
        if call not in self.shared.attempts:
            self.shared.try_calls([call])
        attempt, after = self.shared.attempts[call], route.calls
        members = self._new_members(attempt.root, load.caller)
        self.attempts[attempt] = None
        linked_before = self._linked_before(attempt)
        if linked_before or (self._starts and self.host.path and self._depends_on_host(load, attempt, members)):
            after = (*self._calls_that_matter(attempt, members, route), *linked_before)
            attempt = self._attempt_in_host(call, load.caller, after)
            members = self._new_members(attempt.root, load.caller)
        return _Trial(load, call, attempt, attempt.entry(self.shared.state, load.entry_point), members, after)

    def _outcome(self, trial: _Trial, route: Route) -> LoadOutcome:
        load, call, attempt, entry, members, after = trial
        declared = route.declared and not load.source.is_guess
        required = declared and route.required and load.required
        brought_in = self._admit(members, Route(declared, required, (*route.calls, call))) if members else ()
        faults = attempt.faults
        if isinstance(entry, Fault) and load.entry_point and not load.entry_point.is_optional:
            faults = ((entry, (entry.path or call.name,)),)
        to_caller = self._chain_to(load.caller) if faults else ()
        path = attempt.path if declared or not self._is_out_of_reach(attempt) else None
        symbol = entry if isinstance(entry, str) else None
        return LoadOutcome(
            load, self.host, call.name, path, faults, brought_in, declared, required, after, to_caller, symbol
        )

    def _linked_before(self, attempt: Attempt) -> list[Call]:
        """Return a call for each file that lacks a symbol in a bare process, and that the host has loaded already.

        On Android 8.1, a library that is two namespace links away cannot see its own dependencies, unless it is
        loaded already.
        """
        lacking = (fault for fault in attempt.verdict.faults if fault.cause is Cause.MISSING_SYMBOL)
        places = {(fault.needed_by or "", fault.namespace or DEFAULT) for fault in lacking}
        return [Call(*place) for place in sorted(places & self._members)]

    def _is_out_of_reach(self, attempt: Attempt) -> bool:
        """Tell whether the file that was found is not meant for this process, so that a guess at it is wrong."""
        if attempt.root or attempt.path is None or attempt.verdict.first is None:
            return False
        cause = attempt.verdict.first.root_cause
        if cause.denial:  # the linker asks SELinux first, and the namespace may refuse the file as well
            namespace = named_namespace(self.shared.state, cause.namespace or DEFAULT)
            return not namespace.rules.is_accessible(attempt.path, namespace.ld_library_paths)
        return cause.cause is Cause.NOT_ACCESSIBLE or cause.check in (Check.CLASS, Check.MACHINE)

    def _chain_to(self, path: str | None) -> Chain:
        chain: list[str] = []
        while path is not None and path not in chain:
            chain.append(path)
            path = self._loaded_by.get(path, self.host.path)
        return tuple(reversed(chain))

    def result(self) -> HostLoads:
        """Return all that the host opens."""
        section = section_name(self.caller.setup)
        outcomes = tuple(self.outcomes)
        is_unknown = self._is_unknown or any(outcome.is_unknown for outcome in outcomes)
        registers = frozenset(self._registers)
        return HostLoads(self.host, section, self._starts, self._linked, outcomes, registers, is_unknown)

    def _new_members(self, root: SharedObject | None, caller: str | None) -> _Members:
        """Return the closure of `root` in load order, without what the host has already."""
        if root is None or (root.path, root.primary.name) in self._members:
            return {}
        found, queue, seen = {root: caller}, [root], {root}
        for member in queue:  # the list grows
            for child in member.children:
                if child not in seen:
                    seen.add(child)
                    if (child.path, child.primary.name) not in self._members:
                        found[child] = member.path
                        queue.append(child)
        return found

    def _admit(self, members: _Members, route: Route) -> tuple[str, ...]:
        for member, loaded_by in members.items():
            namespace = member.primary.name
            self._members.add((member.path, namespace))
            self._loaded_by.setdefault(member.path, loaded_by)
            self._sonames.setdefault(member.soname, {}).setdefault(namespace, route)
            if member.in_global_group:
                self._global_names.add(member.soname)
            if made := self.shared.loads_of(self.caller, member.file, namespace):
                self.callers.append(made)
                self._registers.update(made.registers)
                self.pending += [(load, route) for load in made.declared]
                guesses = self.pending if self._guessing else self._guesses
                guesses += [(load, route) for load in made.guesses]
        return tuple(member.path for member in members)

    def _depends_on_host(self, load: Load, attempt: Attempt, members: _Members) -> bool:
        """Tell whether the host's symbols, sonames or DT_RUNPATH could give another result than a bare process."""
        for fault in attempt.verdict.faults:
            if self._host_may_provide(fault) or (attempt.root and fault.cause is not Cause.NOT_FOUND):
                return True
        for member in members:
            if member.soname and member.primary.name in self._sonames.get(member.soname, ()):
                return True
        caller = linker_of(self.image, self.host).files.open(load.caller) if load.caller else None
        return caller is not None and bool(caller.names.runpath)

    def _host_may_provide(self, fault: Fault) -> bool:
        """Tell whether the host has loaded the missing soname where the lookup could see it."""
        holders = self._sonames.get(fault.name)
        if not holders:
            return False
        namespace = named_namespace(self.shared.state, fault.namespace or DEFAULT)
        visible = [namespace, *(link.target for link in namespace.links if link.passes(fault.name))]
        return fault.name in self._global_names or any(each.name in holders for each in visible)

    def _calls_that_matter(self, attempt: Attempt, members: _Members, route: Route) -> tuple[Call, ...]:
        """Return the calls that bring in the caller, and those that bring in a soname which the load asks for."""
        names = [fault.name for fault in attempt.verdict.faults] + [member.soname for member in members]
        routes = [each for name in names for each in self._sonames.get(name, {}).values()]
        wanted = {call for each in (route, *routes) for call in each.calls}
        made = (Call(each.name, each.load.namespace) for each in self.outcomes if each.brought_in)
        return tuple(dict.fromkeys(call for call in made if call in wanted))

    def _attempt_in_host(self, call: Call, caller: str | None, after: Iterable[Call]) -> Attempt:
        self.process = self.process or HostProcess(self.image, self.host)
        self.process.catch_up(after)
        request = self.process.open(call, caller)
        faults = [failure.fault for failure in request.failures]
        verdict = Verdict(request.first_fault, frozenset(faults), request.root.path if request.root else None)
        return Attempt(request.root, verdict, RootTasks())
