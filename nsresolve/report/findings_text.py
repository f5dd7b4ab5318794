"""Findings as text, in as much detail as a number of lines allows. The worst findings get their detail first."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.linker import basename
from nsresolve.report.audit_words import boot_impact, chain_steps, load_source, severity_counts
from nsresolve.report.finding_groups import SERVICE_RULES, Group, group_title, grouped
from nsresolve.report.page import DEFAULT_WIDTH, Page, Span, Style
from nsresolve.report.wrapping import packed

FEW = 5
"""If a change brings at most this many findings, each is shown in full."""
_STYLES: dict[Severity, Style] = {Severity.ERROR: "bad", Severity.WARNING: "warn", Severity.NOTE: "dim"}
_INDENT, _LABEL_WIDTH = "    ", 8
_FIRST_WARNINGS, _MAX_WARNINGS = 10, 30
_MAX_CHAIN = 6
_RESERVED_LINES = 4  # for gaps, and for the line that counts what is not shown


class Detail(Enum):
    LINE = auto()
    BLOCK = auto()
    COMPLETE = auto()


def write_findings(page: Page, findings: Sequence[Finding], regressions: Mapping[str, str], budget: int | None) -> None:
    """Write the findings in at most `budget` lines, or each in full if there is no budget."""
    left_out = []
    if budget is None:
        entries = [_Entry([finding], Detail.COMPLETE, regressions, page.width) for finding in findings]
    else:
        groups = grouped(findings, kept_apart=regressions)
        chosen = _entries_within(budget - _RESERVED_LINES, groups, regressions, page.width)
        entries = [chosen[index] for index in sorted(chosen)]
        left_out = [finding for index, group in enumerate(groups) if index not in chosen for finding in group]
    after_block = False
    for entry in entries:
        if after_block or entry.is_block:
            page.gap()
        page.extend(entry.page)
        after_block = entry.is_block
    if left_out:
        page.gap()
        page.line(Span(f"Not shown: {severity_counts(left_out, 'more')}. --all lists everything.", "bold"))


def _entries_within(
    budget: int, groups: Sequence[Group], regressions: Mapping[str, str], width: int | None
) -> dict[int, _Entry]:
    """Return the entry of each group that fits, by the index of the group."""
    chosen: dict[int, _Entry] = {}
    for indices, detail in _priorities(groups):
        for index in indices:
            entry = _Entry(groups[index], detail, regressions, width)
            cost = entry.height
            if index in chosen:
                cost -= chosen[index].height
            if cost <= budget:
                chosen[index], budget = entry, budget - cost
            elif detail is Detail.LINE:
                return chosen
            else:
                break
    return chosen


def _priorities(groups: Sequence[Group]) -> list[tuple[list[int], Detail]]:
    """Say which groups get which detail, in the order in which lines are given out."""
    errors, warnings, notes = (
        [index for index, group in enumerate(groups) if group[0].severity is severity] for severity in Severity
    )
    priorities = [
        (errors, Detail.LINE),
        (warnings[:_FIRST_WARNINGS], Detail.LINE),
        ([index for index in warnings if len(groups[index]) > 1], Detail.LINE),
        (errors, Detail.BLOCK),
        (warnings[_FIRST_WARNINGS:_MAX_WARNINGS] + notes, Detail.LINE),
    ]
    if len(groups) <= 3 * FEW:
        priorities.append((warnings, Detail.BLOCK))
    if len(groups) <= FEW:
        priorities.append((errors + warnings, Detail.COMPLETE))
    return priorities


def headline(finding: Finding, message: str) -> list[str | Span]:
    """Return the parts of a line that gives the severity, the message and the rule."""
    severity = finding.severity
    return [Span(f"{severity.value}: ", _STYLES[severity]), message, Span(f" [{finding.rule.value}]", "dim")]


def short_names(paths: Sequence[str]) -> list[str]:
    """Shorten each path to its file name, unless another path has the same file name."""
    uses = Counter(map(basename, paths))
    return [path if uses[basename(path)] > 1 else basename(path) for path in paths]


class _Entry:
    """The text of one group at one level of detail: a heading, and labelled rows below it."""

    def __init__(self, group: Group, detail: Detail, regressions: Mapping[str, str], width: int | None) -> None:
        self.page = Page(width)
        self._width = width or DEFAULT_WIDTH
        self._room = self._width - len(_INDENT) - _LABEL_WIDTH
        self._complete = detail is Detail.COMPLETE
        self.page.line(*headline(group[0], self._heading(group, detail)), hang=2)
        heading_lines = len(self.page)
        if detail is not Detail.LINE:
            if len(group) > 1:
                self._write_group(group)
            else:
                self._write_finding(group[0], regressions.get(group[0].id))
        self.is_block = len(self.page) > heading_lines

    @property
    def height(self) -> int:
        """The number of lines, with the gap that sets a block apart."""
        return len(self.page) + self.is_block

    def _heading(self, group: Group, detail: Detail) -> str:
        first = group[0]
        if len(group) == 1:
            if detail is Detail.LINE and len(first.affected) > 1 and first.rule is not Rule.SELINUX_LABEL:
                return f"{first.message}; breaks {len(first.affected):,} roots"
            return first.message
        title = group_title(group)
        if detail is not Detail.LINE:
            return title
        room = self._width - len(f"warning: {title}:  [{first.rule.value}]")
        return f"{title}: {packed(short_names([each.subject for each in group]), room, 1)[0]}"

    def _write_group(self, group: Group) -> None:
        first, subjects = group[0], [each.subject for each in group]
        if first.rule is Rule.MISSING_SYMBOL:
            self._list("symbols", subjects, most_lines=2)
            self._write_details(first, sorted({path for each in group for path in each.affected}))
        elif first.rule in SERVICE_RULES and (first.severity is Severity.ERROR or self._complete):
            self.page.table(map(_service_row, group), _INDENT)
        else:
            self._list("files" if subjects[0].startswith("/") else "names", subjects, most_lines=2)

    def _write_finding(self, finding: Finding, regression: str | None) -> None:
        if regression:
            self._rows("worse", [regression])
        if finding.rule not in SERVICE_RULES:
            self._write_details(finding, finding.affected)
            return
        stage = f", in {finding.stage}" if finding.stage else ""
        if finding.script:
            self._rows("script", [finding.script + stage])
        for hint in finding.hints:
            if hint != finding.script:
                self._rows("hint", [hint])
        if self._complete and set(finding.affected) - {finding.subject}:
            self._list("breaks", finding.affected)

    def _write_details(self, finding: Finding, affected: Sequence[str]) -> None:
        if self._complete and finding.error and finding.error != finding.message:
            self._rows("linker", [finding.error])
        if boot := boot_impact(finding):
            self._rows("boot", [boot])
        if any(path not in finding.message for path in affected) or len(affected) > 1:
            self._list("reaches" if finding.rule is Rule.SELINUX_LABEL else "breaks", affected)
        self._write_chain(finding)
        for hint in finding.hints if self._complete else finding.hints[:1]:
            self._rows("hint", [hint])
        if self._complete and finding.why:
            self._rows("more", _continued(["nsresolve", "why", *finding.why], self._room))

    def _write_chain(self, finding: Finding) -> None:
        steps = chain_steps(finding)
        if len(steps) < 2:
            return
        names = [steps[0].name]
        names += [f"dlopen({basename(name)})" if load else basename(name) for name, load in steps[1:]]
        if not self._complete and len(names) > _MAX_CHAIN:
            names[3:-2] = ["..."]
        self._rows("chain", [" → ".join(names)])
        self._rows("dlopen", [f"{basename(load.name)}: {load_source(load)}" for load in finding.loads])

    def _list(self, label: str, items: Sequence[str], most_lines: int = 1) -> None:
        self._rows(label, packed(items, self._room, None if self._complete else most_lines))

    def _rows(self, label: str, texts: Iterable[str]) -> None:
        for text in texts:
            self.page.line(_INDENT, Span(label.ljust(_LABEL_WIDTH), "dim"), text, hang=len(_INDENT) + _LABEL_WIDTH)
            label = ""


def _service_row(finding: Finding) -> list[str | Span]:
    script = f"{basename(finding.files[0])}:{finding.line}" if finding.files and finding.line else ""
    return [finding.subject, finding.service or "", Span(script, "dim"), Span(finding.stage or "", "dim")]


def _continued(words: Sequence[str], width: int) -> list[str]:
    """Break a shell command into lines that end with a backslash, so that it can still be pasted."""
    first, *rest = map(shlex.quote, words)
    lines = [first]
    for word in rest:
        if len(f"{lines[-1]} {word} \\") <= width:
            lines[-1] += f" {word}"
        else:
            lines[-1] += " \\"
            lines.append(word)
    return lines
