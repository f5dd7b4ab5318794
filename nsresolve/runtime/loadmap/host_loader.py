"""Following the run-time loads of hosts. A host whose answer still holds is taken from the earlier map."""

from __future__ import annotations

from collections.abc import Sequence

from nsresolve.linker import Image, RootTasks, traces
from nsresolve.runtime.loaders import FileLoads, HostLoads, HostWalk, finish_walks
from nsresolve.runtime.loadmap.answers import HostAnswer, Ledger
from nsresolve.runtime.loadmap.places import Places


class HostLoader:
    """Gives the loads of hosts, and keeps their answers in the ledger."""

    def __init__(self, image: Image, ledger: Ledger, places: Places) -> None:
        self._image, self._ledger, self._places = image, ledger, places
        self._traces: dict[int, tuple[RootTasks, traces.Trace]] = {}
        self._compared: dict[int, bool] = {}

    def follow(self, walks: Sequence[HostWalk]) -> list[HostLoads]:
        """Return what each host loads. The walks must not have begun."""
        answers = {walk: answer for walk in walks if (answer := self._earlier_answer(walk))}
        self._ledger.has_reused |= bool(answers)
        remaining = [walk for walk in walks if walk not in answers]
        finish_walks(self._image, remaining)
        answers.update((walk, self._answer(walk)) for walk in remaining)
        self._ledger.current.hosts.update((walk.host, answers[walk]) for walk in walks)
        return [answers[walk].loads for walk in walks]

    def _earlier_answer(self, walk: HostWalk) -> HostAnswer | None:
        answer = self._ledger.earlier.hosts.get(walk.host)
        if answer is None or not self._ledger.can_reuse_in(walk.shared.state):
            return None
        if answer.processes != self._fingerprints(walk) or answer.own_loads != walk.own_loads:
            return None
        return answer if all(self._has_same_loads(walk, caller) for caller in answer.callers) else None

    def _has_same_loads(self, walk: HostWalk, earlier: FileLoads) -> bool:
        if id(earlier) not in self._compared:  # the hosts of one kind share these records
            file = walk.shared.state.linker.files.open(earlier.path)
            now = file and walk.shared.loads_of(walk.caller, file, earlier.namespace)
            self._compared[id(earlier)] = now == earlier
        return self._compared[id(earlier)]

    def _fingerprints(self, walk: HostWalk) -> tuple[str, ...]:
        """Return that of the bare process, and that of the process in which the executable starts, if there is one."""
        state, host = walk.shared.state, walk.host
        bare = self._ledger.fingerprint(state)
        if host.path is None:
            return (bare,)
        return bare, self._ledger.fingerprint(self._places.before_start(state.linker, state.setup, host.env), host.env)

    def _answer(self, walk: HostWalk) -> HostAnswer:
        processes = self._fingerprints(walk)
        made = [self._trace(processes[0], attempt.tasks) for attempt in walk.attempts]
        if walk.start:
            made.append(self._trace(processes[1], walk.start))
        in_own_process = self._ledger.tracer.lookups(walk.process.tasks if walk.process else ())
        return HostAnswer(walk.result(), processes, walk.own_loads, tuple(walk.callers), tuple(made), in_own_process)

    def _trace(self, process: str, tasks: RootTasks) -> traces.Trace:
        if id(tasks) not in self._traces:
            self._traces[id(tasks)] = tasks, self._ledger.tracer.trace(process, tasks)
        return self._traces[id(tasks)][1]
