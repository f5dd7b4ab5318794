"""Explains one load: every name that is looked up, every place that is tried, and everything that fails."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from nsresolve.analysis.advice.origins import link_origin
from nsresolve.analysis.advice.shadows import shadowed
from nsresolve.analysis.question import Apks, LoadResult, Question, run, with_app
from nsresolve.analysis.why.attempts import attempts_of, crossed_link
from nsresolve.analysis.why.caveats import warnings_of
from nsresolve.analysis.why.explanation import Attempt, AttemptKind, Explanation, OpenedBy, Problem, Step, StepStatus
from nsresolve.analysis.why.placement import placed
from nsresolve.config.model import DEFAULT
from nsresolve.linker import Cause, Failure, Image, SharedObject, Task, basename

_MAX_HINTED = 40  # a broken file can lack thousands of symbols
_MAX_SEARCHED = 5


def why(
    image: Image,
    name: str,
    namespace: str | None = None,
    *,
    exe: str | None = None,
    section: str | None = None,
    bits: int | None = None,
    caller: str | None = None,
    app: Apks = (),
) -> Explanation:
    """Explain the dlopen of a library, or the start-up of an executable. A refusal is a result, not an exception.

    `name` is a library's name or path, an executable's path or name, or the name of a service. If no argument chooses
    a process or a namespace, a library is opened where the device would open it.
    """
    image, apks = with_app(image, app)
    return explain(image, placed(image, Question(name, namespace, exe, section, bits, caller, apks)))


def explain(image: Image, question: Question, search_image: bool = True) -> Explanation:
    """Run a question and explain its result."""
    return explain_load(image, run(image, question, trace=True), search_image)


def explain_load(image: Image, load: LoadResult, search_image: bool = True) -> Explanation:
    """Explain a load that was run with tracing. With `search_image`, a hint may read every file to find a symbol."""
    steps = _Steps(load)
    problems = tuple(
        Problem(
            failure.fault.cause,
            failure.fault.name,
            failure.fault.message,
            steps.index_of(failure),
            tuple(_hints(image, load, failure, search_image and number < _MAX_SEARCHED))
            if number < _MAX_HINTED
            else (),
        )
        for number, failure in enumerate(load.request.failures)
    )
    root = load.request.root if load.fault is None else None
    warnings = tuple(dict.fromkeys(warnings_of(image, load)))
    return Explanation(
        name=load.program or load.question.name,
        status=load.status,
        path=root.path if root else None,
        namespace=root.namespace if root else None,
        error=load.error,
        asked_in=None if load.program else load.namespace.name,
        process=load.process,
        steps=tuple(steps.found),
        problems=problems,
        warnings=warnings,
        notices=tuple(image.notices),
        opened_by=_opened_by(load.question),
    )


def _opened_by(question: Question) -> OpenedBy | None:
    if question.runtime_load is None:
        return None
    outcome = question.runtime_load
    load, host = outcome.load, outcome.host
    return OpenedBy(
        outcome.name, load.caller, host.path, host.service, load.source, str(load.origin), not outcome.declared
    )


class _Steps:
    """Turns the tasks of a request into steps, each with the index of its parent."""

    def __init__(self, load: LoadResult) -> None:
        self._load = load
        self.found: list[Step] = []
        self._by_task: dict[Task, int] = {}
        self._by_object: dict[SharedObject, int] = {}
        request = load.request
        if load.program and request.root:
            self._by_object[request.root] = 0
            self.found.append(Step(load.program, StepStatus.LOADED, None, request.root.path, DEFAULT))
        for task in request.all_tasks():
            self._add(task, self._by_object.get(task.requester) if task.is_dt_needed and task.requester else None)
        if load.startup and load.startup.state is request.state and request.root and not request.tasks[0].is_new:
            self._add_history(request.root, load.startup.tasks)

    def _add_history(self, member: SharedObject, tasks: list[Task]) -> None:
        """Add the lookup that loaded the library at start-up, because that lookup chose among its copies."""
        earlier = next((task for task in tasks if task.is_new and task.result is member), None)
        if earlier:
            then, now = self._step(earlier, None), self.found[0]
            by = earlier.requester.path if earlier.requester else ""

            note = Attempt(AttemptKind.LOADED, earlier.namespace.name, "at start-up", f"needed by {by}")
            self.found[0] = replace(now, tried=(*now.tried, note, *then.tried[1:]), shadowed=then.shadowed)

    def _add(self, task: Task, parent: int | None) -> None:
        self._by_task[task] = len(self.found)
        if task.result:
            self._by_object.setdefault(task.result, len(self.found))
        self.found.append(self._step(task, parent))

    def _step(self, task: Task, parent: int | None) -> Step:
        state, member = self._load.request.state, task.result
        tried = attempts_of(task, self._load)
        if member is None:
            unknown = task.fault is not None and task.fault.cause is Cause.UNKNOWN
            return Step(task.name, StepStatus.UNKNOWN if unknown else StepStatus.FAILED, parent, tried=tried)
        link = crossed_link(task)
        origin = link and link_origin(link, member.soname if not task.is_new else basename(task.name))
        hidden = []
        if member not in state.residents:
            hidden = shadowed(state, task.namespace, task.name, member.path, task.requester)
        return Step(
            task.name,
            StepStatus.LOADED if task.is_new else StepStatus.REUSED,
            parent,
            member.path,
            member.namespace,
            task.namespace.name if link else None,
            str(origin) if origin else None,
            tried,
            tuple(file.path for file in hidden),
        )

    def index_of(self, failure: Failure) -> int:
        if failure.task:
            return self._by_task[failure.task]
        return self._by_object[failure.member] if failure.member else 0


def _hints(image: Image, load: LoadResult, failure: Failure, search_image: bool) -> Iterator[str]:
    from nsresolve.analysis.advice.link_hints import link_hints
    from nsresolve.analysis.advice.lookup_hints import library_hints, preload_hint

    state, (fault, task, member) = load.request.state, failure
    if task and task in load.request.preloads:
        yield preload_hint(task.name, load.origin_of("LD_PRELOAD"))
    if fault.is_from_selinux:
        from nsresolve.analysis.advice.label_hints import selinux_cure, selinux_hints

        yield from selinux_hints(image, fault)
        yield selinux_cure(image, fault)
    elif task:
        yield from library_hints(image, state, task.namespace, fault)
    elif member:
        yield from link_hints(image, state, member, fault, search_image=search_image)
