"""A host as a real process of the model, for the loads that depend on what it has loaded."""

from __future__ import annotations

from collections.abc import Iterable

from nsresolve.linker import (
    Image,
    ProcessState,
    Request,
    Task,
    named_namespace,
    start_bare_process,
    start_process,
    try_dlopen,
)
from nsresolve.runtime.loaders.entry_points import require
from nsresolve.runtime.loaders.hosts import executable_of, linker_of, setup_of
from nsresolve.runtime.loaders.model import Call, Host, LoadOutcome


class HostProcess:
    """A new process of a host. If the executable does not link, a process with Bionic alone takes its place."""

    def __init__(self, image: Image, host: Host, trace: bool = False) -> None:
        linker, executable = linker_of(image, host), executable_of(image, host)
        self._trace = trace
        self._opened: set[Call] = set()
        self.startup: Request | None = None
        """The start of the executable, which may have failed. It is None if the image has no executable."""
        if executable:
            self.startup = start_process(linker, executable, executable.path, dict(host.env), True, trace)
        self.tasks: list[Task] = list(self.startup.all_tasks()) if self.startup else []
        """Every lookup that the process has made."""
        self.state: ProcessState
        if self.startup and not self.startup.failures:
            self.state = self.startup.state
        else:
            self.state = start_bare_process(linker, setup_of(image, host), dict(host.env))

    def open(self, call: Call, caller: str | None = None) -> Request:
        """Make a call from the file at the path `caller`, and go on past failures. What loads stays loaded."""
        self._opened.add(call)
        member = next((member for member in self.state.objects if member.path == caller), None)
        namespace = named_namespace(self.state, call.namespace)
        request = try_dlopen(self.state, call.name, namespace, self._trace, member, keep=True)
        self.tasks += [*request.all_tasks(), *request.abandoned_tasks]
        return request

    def catch_up(self, calls: Iterable[Call]) -> None:
        """Make those of the calls that were not made yet."""
        for call in calls:
            if call not in self._opened:
                self.open(call)

    def replay(self, outcome: LoadOutcome) -> Request:
        """Make one of the host's loads, after the earlier ones on which it depends."""
        self.catch_up(outcome.after)
        load = outcome.load
        request = self.open(Call(outcome.name, load.namespace), load.caller)
        if outcome.name in load.candidates:
            require(request, load.entry_point)
        return request
