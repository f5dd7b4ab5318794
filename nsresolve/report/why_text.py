"""An explanation as text: the verdict, the linker's line, the path to the failure, each place tried, and hints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.question import LoadStatus
from nsresolve.analysis.why.explanation import Explanation, OpenedBy, Problem, Step, StepStatus
from nsresolve.linker import Cause, basename
from nsresolve.report.page import Page, Span, abridged, plural

if TYPE_CHECKING:
    from nsresolve.analysis.why.runtime_loads import RuntimeLoads

_MAX_INDENT = 12  # a deeper chain continues at this depth
_MAX_NAME_COLUMN = 60
_MAX_SYMBOLS = 12
_MAX_CHAIN = 30
_MAX_NAMES = 6
_CAUSE_LABELS = {Cause.REJECTED_ELF: "rejected"}
_APEX_NAMESPACE_PREFIX = "com_"


def why_page(explanation: Explanation, everything: bool = False, page: Page | None = None) -> Page:
    """Without `everything`, a failure shows only the paths to it, and a success hides what is behind a link."""
    page = Page() if page is None else page
    _verdict(explanation, page)
    page.gap()
    _Tree(explanation, everything, attempts=True).write(page)
    _missing_set(explanation, page)
    _hints(explanation, page)
    return page


def ldd_page(explanation: Explanation, repeats: bool = False) -> Page:
    """Show the whole tree. With `repeats`, a library stands under every file that needs it."""
    page = Page()
    _Tree(explanation, True, attempts=False, repeats=repeats).write(page)
    page.gap()
    _error(explanation, page)
    _warnings(explanation, page)
    return page


def write_runtime_loads(page: Page, opened: RuntimeLoads, repeats: bool = False) -> None:
    """Write the tree of each run-time load. Without `repeats`, it has only what the load adds to the process."""
    already_loaded = []
    for load in opened.loads:
        if load.ok and load.steps[0].status is StepStatus.REUSED and not repeats:
            already_loaded.append(basename(load.name))
        elif load.opened_by:
            page.gap()
            page.line(Span(_opener(load.opened_by), "dim"))
            _Tree(load, True, attempts=False, repeats=repeats, only_new=not repeats).write(page)
            _error(load, page)
    page.gap()
    if not opened.loads:
        page.line("No library is known to be opened at run time.")
    for title, names in (("Opened, but already loaded", already_loaded), ("Probed for, but not found", opened.absent)):
        if names := list(dict.fromkeys(names)):
            page.line(Span(f"{title}: {abridged(names, len(names) if repeats else _MAX_NAMES)}", "dim"))


def _opener(opened_by: OpenedBy) -> str:
    who = opened_by.caller or opened_by.host or "a process"
    verb = "may open" if opened_by.guess else "opens"
    source = opened_by.source.removeprefix(who).strip()
    return f"{who} {verb} {basename(opened_by.name)}  [{opened_by.loader}{source and ': '}{source}]"


def _error(explanation: Explanation, page: Page) -> None:
    if explanation.error:
        page.line(Span(explanation.error, "bad" if explanation.status is LoadStatus.FAILED else "warn"))


def _verdict(explanation: Explanation, page: Page) -> None:
    name, asked = explanation.name, explanation.asked_in
    if explanation.status is LoadStatus.UNKNOWN:
        verdict = Span(f"whether {name} {'loads' if asked else 'starts'} is unknown", "warn")
    elif not explanation.ok:
        verdict = Span(f"{name} does not load in {asked}" if asked else f"{name} does not start", "bad")
    elif asked is None:
        verdict = Span(f"{name} starts", "good")
    else:
        landed = f", from {explanation.namespace}" if explanation.namespace != asked else ""
        verdict = Span(f"{name} loads in {asked}{landed}", "good")
    page.line(verdict)
    page.line(Span(f"in {explanation.process}", "dim"))
    if opened_by := explanation.opened_by:
        lead = "because" if basename(opened_by.name) == basename(name) else "as a dependency, because"
        page.line(Span(f"{lead} {_opener(opened_by)}", "dim"))
    if explanation.error:
        page.gap()
        page.line("  ", explanation.error)


class _Tree:
    """The steps of an explanation, drawn as a tree."""

    def __init__(
        self, explanation: Explanation, everything: bool, attempts: bool, repeats: bool = False, only_new: bool = False
    ) -> None:
        self._steps, self._attempts = explanation.steps, attempts
        self._problems: dict[int, list[Problem]] = {}
        for problem in explanation.problems:
            self._problems.setdefault(problem.step, []).append(problem)
        self._folded: Counter[int] = Counter()
        shown = self._paths_to_problems()
        if only_new:
            shown.update(index for index, step in enumerate(self._steps) if step.status is StepStatus.LOADED)
        elif everything:
            shown.update(self._dependencies(set(), repeats))
        elif not self._problems:
            shown.update(self._dependencies(self._fold_behind_links(), repeats))
        self._children: dict[int | None, list[int]] = {}
        for index in sorted(shown):
            self._children.setdefault(self._steps[index].parent, []).append(index)
        self._explained: set[tuple[str, str]] = set()

    def _paths_to_problems(self) -> set[int]:
        shown = {0}
        for index in self._problems:
            at: int | None = index
            while at is not None and at not in shown:
                shown.add(at)
                at = self._steps[at].parent
        return shown

    def _fold_behind_links(self) -> set[int]:
        """Return the steps behind a link, and count what they load under the step that crossed it."""
        crossings: dict[int, int] = {}
        for index, step in enumerate(self._steps):
            if not step.parent:
                continue
            if step.parent in crossings or self._steps[step.parent].via:
                crossing = crossings[index] = crossings.get(step.parent, step.parent)
                self._folded[crossing] += step.status is StepStatus.LOADED
        return set(crossings)

    def _dependencies(self, hidden: set[int], repeats: bool) -> Iterator[int]:
        """Yield the steps to show. A library that is already loaded appears once, and among the root's own."""
        listed = {(step.path, step.namespace) for step in self._steps if step.status is StepStatus.LOADED}
        for index, step in enumerate(self._steps):
            if step.parent is None or index in hidden:
                continue
            is_repeat = step.status is StepStatus.REUSED and (step.path, step.namespace) in listed
            if not is_repeat or repeats or step.parent == 0:
                listed.add((step.path, step.namespace))
                yield index

    def _rows(self) -> Iterator[tuple[int, str, str]]:
        """Yield each step's index, the prefix of its own line, and the prefix of the lines below it."""
        stack = [(index, "", "") for index in reversed(self._children.get(None, []))]
        while stack:
            index, branch, trunk = stack.pop()
            children = self._children.get(index, [])
            yield index, branch, trunk + ("│  " if children else "   ")
            trunk = trunk[: 3 * _MAX_INDENT]
            for position, child in enumerate(reversed(children)):
                stack.append((child, trunk + ("├─ " if position else "└─ "), trunk + ("│  " if position else "   ")))

    def write(self, page: Page) -> None:
        rows = list(self._rows())
        sizes = [len(branch) + len(self._steps[index].name) for index, branch, _ in rows]
        width = max((size for size in sizes if size <= _MAX_NAME_COLUMN), default=0)
        skipped = 0
        for (index, branch, trunk), size in zip(rows, sizes, strict=True):
            step = self._steps[index]
            if self._attempts and len(rows) > _MAX_CHAIN and self._is_deep_in_a_chain(index, branch):
                skipped += 1
                continue
            if skipped:
                page.line(Span(f"{branch[:-3]}⋮  {plural(skipped, 'library', 'libraries')} further down", "dim"))
                skipped = 0
            page.line(
                Span(branch, "dim"), Span(step.name, "bold"), " " * (max(width - size, 0) + 2), *self._outcome(index)
            )
            self._details(index, step, trunk, page)
        if skipped:
            page.line(Span(f"{plural(skipped, 'library', 'libraries')} further down", "dim"))

    def _is_deep_in_a_chain(self, index: int, branch: str) -> bool:
        is_needed = index in self._problems or any(child in self._problems for child in self._children.get(index, ()))
        return len(branch) > 3 * _MAX_INDENT and not is_needed

    def _outcome(self, index: int) -> Iterator[str | Span]:
        step = self._steps[index]
        if step.path is None:
            cause = self._problems[index][0].cause if index in self._problems else Cause.NOT_FOUND
            yield Span(
                _CAUSE_LABELS.get(cause) or cause.replace("-", " "),
                "warn" if step.status is StepStatus.UNKNOWN else "bad",
            )
            return
        if step.path != step.name:
            yield f"{step.path}  "
        yield Span(f"[{step.namespace}]", "name")
        notes = []
        if step.via:
            notes.append(f"link {step.via} → {step.namespace}")
        if step.origin and self._attempts:
            notes.append(step.origin)
        if step.status is StepStatus.REUSED:
            notes.append("already loaded")
        if self._folded.get(index):
            notes.append(f"loads {self._folded[index]} more")
        if notes:
            yield Span(f"  {', '.join(notes)}", "dim")

    def _details(self, index: int, step: Step, trunk: str, page: Page) -> None:
        rows: list[Sequence[str | Span]] = []
        if self._attempts and (step.path is None or index == 0) and step.tried:
            asked = step.name, step.tried[0].namespace
            if asked not in self._explained:
                self._explained.add(asked)
                rows += _attempt_rows(step)
        if step.shadowed and step.status is StepStatus.LOADED:
            rows.append([Span("shadows", "warn"), abridged(step.shadowed, 3)])
        problems = self._problems.get(index, []) if step.path else []
        symbols = [problem.name or "" for problem in problems if problem.cause is Cause.MISSING_SYMBOL]
        for symbol in symbols[:_MAX_SYMBOLS]:
            rows.append([Span("missing symbol", "bad"), symbol])
            if readable := demangled(symbol):
                rows.append(["", Span(readable, "dim")])
        if len(symbols) > _MAX_SYMBOLS:
            rows.append(["", f"and {len(symbols) - _MAX_SYMBOLS:,} more, which --format json lists"])
        rows += [
            [Span("dlsym" if problem.cause is Cause.MISSING_ENTRY_POINT else "refused", "bad"), problem.message]
            for problem in problems
            if problem.cause is not Cause.MISSING_SYMBOL
        ]
        page.table(rows, f"{trunk}  ", widest=64)


def _attempt_rows(step: Step) -> Iterator[Sequence[str | Span]]:
    """Indent what happens behind a link. Many APEX links that do not pass the name share one line."""
    start = step.tried[0].namespace
    closed = [
        each
        for each in step.tried
        if each.target and each.target.startswith(_APEX_NAMESPACE_PREFIX) and not each.passes
    ]
    for attempt in step.tried:
        if len(closed) > 2 and attempt in closed:
            if attempt is closed[0]:
                yield f"{len(closed)} APEX links", "none of them passes it"
            continue
        label = attempt.label if attempt.namespace == start else f"  {attempt.label}"
        yield label, attempt.text, Span(attempt.origin or "", "dim")


def _missing_set(explanation: Explanation, page: Page) -> None:
    for cause, noun, several in (
        (Cause.NOT_FOUND, "library", "libraries"),
        (Cause.MISSING_SYMBOL, "symbol", "symbols"),
    ):
        names = list(dict.fromkeys(each.name or "" for each in explanation.problems if each.cause is cause))
        if names and len(explanation.problems) > 1:
            page.gap()
            listed = f": {abridged(names, 40)}" if cause is Cause.NOT_FOUND else ""
            page.line(Span(f"{plural(len(names), noun, several)} missing in total", "bold"), listed)


def _hints(explanation: Explanation, page: Page) -> None:
    subjects: dict[str, list[str]] = {}
    for problem in explanation.problems:
        for hint in problem.hints:
            subjects.setdefault(hint, []).append(problem.name or explanation.steps[problem.step].name)
    page.gap()
    several = len({problem.name for problem in explanation.problems}) > 1
    for hint, names in subjects.items():
        page.line(Span(f"{abridged(list(dict.fromkeys(names)), 3)}: " if several else "", "bold"), hint)
    _warnings(explanation, page)


def _warnings(explanation: Explanation, page: Page) -> None:
    if explanation.warnings:
        page.gap()
    for warning in explanation.warnings:
        page.line(Span("warning: ", "warn"), warning.removeprefix("Warning: "))
