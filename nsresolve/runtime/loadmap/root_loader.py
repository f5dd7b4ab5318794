"""Loading roots, each as if in a fresh process. An answer that still holds is taken from the earlier map."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from nsresolve.linker import Image, ProcessState, Results, named_namespace, traces
from nsresolve.runtime.loadmap.answers import Answers, Call, GroupChains, Ledger, RootAnswer
from nsresolve.runtime.loadmap.places import Places
from nsresolve.runtime.loadmap.roots import FaultChain, RootKind, RootRequest, RootResult
from nsresolve.runtime.processes import section_name
from nsresolve.runtime.surveys import survey_of


class RootLoader:
    """Collects the results of all roots that it is given."""

    def __init__(self, image: Image, ledger: Ledger | None = None) -> None:
        self._image, self._ledger = image, ledger or Ledger(Answers.empty())
        self.places = Places(image)
        self.results: list[RootResult] = []
        self.chains: list[FaultChain] = []
        self._traces: list[traces.Trace] = []
        self._public_traces: dict[str, traces.Trace] = {}
        self._preloaded: set[str] = set()

    def load(self, requests: Iterable[RootRequest]) -> None:
        """Load the roots in groups that share a process, since the closure cache answers those together."""
        groups: dict[tuple[str, bool, bool], tuple[ProcessState, list[RootRequest]]] = {}
        for request in requests:
            state, _ = self.places.process(request)
            key = self._ledger.fingerprint(state, request.env), request.certain, request.kind is RootKind.PUBLIC
            groups.setdefault(key, (state, []))[1].append(request)
        for key, (state, group) in groups.items():
            self._load_group(key, state, group)

    def loaded_paths(self) -> set[str]:
        """Return each root so far, and each file that one of them has loaded."""
        return self._paths_below(self._traces) | self._preloaded | {result.request.path for result in self.results}

    def loaded_by_public_libraries(self, name: str | None = None) -> set[str]:
        """Return the files that the public library of this name loads, or else those that any of them loads."""
        return self._paths_below([self._public_traces[name]] if name else self._public_traces.values())

    def _paths_below(self, some_traces: Iterable[traces.Trace]) -> set[str]:
        below = self._ledger.lookups_below(some_traces).values()
        return {place[0] for lookups in below for _, _, place, _ in lookups if place}

    def _load_group(self, key: tuple[str, bool, bool], state: ProcessState, group: list[RootRequest]) -> None:
        ledger, process = self._ledger, key[0]
        requests = {self._call(request): request for request in group}
        answers: dict[Call, RootAnswer] = {}
        if ledger.can_reuse_in(state):
            answers = {call: known for call in requests if (known := ledger.earlier.roots.get((process, call)))}
        reused = set(answers)
        ledger.has_reused |= bool(reused)

        def load(calls: Sequence[Call]) -> Results:
            results = self._survey(state, [requests[call] for call in calls])
            for call, verdict, tasks in zip(calls, results.verdicts, results.tasks, strict=True):
                answers[call] = RootAnswer(verdict, ledger.tracer.trace(process, tasks))
            return results

        chains = load([call for call in requests if call not in reused]).chains
        failing = tuple(call for call in requests if answers[call].verdict.first)
        if not reused.isdisjoint(failing):
            # A chain starts at the nearest root that fails, so those roots are reused all together or not at all.
            earlier = ledger.earlier.chains.get(key)
            is_as_before = earlier is not None and earlier.failing == failing and reused.issuperset(failing)
            chains = dict(earlier.chains) if earlier and is_as_before else load(failing).chains

        ledger.current.chains[key] = GroupChains(failing, chains)
        ledger.current.roots.update(((process, call), answer) for call, answer in answers.items())
        self._traces += [answer.trace for answer in answers.values()]
        self._preloaded.update(member.path for member in state.objects)
        self.chains += [FaultChain(*each, group[0].is_essential, is_for_apps=key[2]) for each in chains.items()]
        for request in group:
            call = self._call(request)
            verdict = answers[call].verdict
            if request.kind is RootKind.PUBLIC:
                self._public_traces[call[0]] = answers[call].trace
                request = request._replace(path=verdict.path or request.path)
            self.results.append(RootResult(request, verdict, section_name(state.setup), call[1]))

    def _call(self, request: RootRequest) -> Call:
        return request.name or request.path, self.places.process(request)[1]

    def _survey(self, state: ProcessState, requests: Sequence[RootRequest]) -> Results:
        if not requests:
            return Results(0)
        survey = survey_of(self._image, state.linker)
        if requests[0].kind is RootKind.EXECUTABLE:
            return survey.start([(each.path, self.places.file(each), dict(each.env)) for each in requests])
        return survey.open(state, [(name, named_namespace(state, place)) for name, place in map(self._call, requests)])
