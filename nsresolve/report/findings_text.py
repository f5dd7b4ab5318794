"""Findings as text, in as much detail as a number of lines allows. The worst findings get their detail first."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.linker import basename
from nsresolve.report.audit_words import effect, severity_counts
from nsresolve.report.finding_groups import Bond, Group, grouped, names_of, title_of
from nsresolve.report.finding_rows import Detail, Layout, Row, rows_of
from nsresolve.report.page import DEFAULT_WIDTH, Page, Span, Style
from nsresolve.report.wrapping import packed

_FEW = 5
"""If a change brings at most this many groups, each is shown in full."""
_STYLES: dict[Severity, Style] = {Severity.ERROR: "bad", Severity.WARNING: "warn", Severity.NOTE: "dim"}
_INDENT, _LABEL_WIDTH = "    ", 8
_FIRST_WARNINGS = 5
_EXTRA_LINES_FOR_ERRORS = 85
_RESERVED_LINES = 4  # for gaps, and for the line that counts what is not shown
_MOST_IN_A_COLUMN = 5
_LINES_OF_SUBJECTS = 3


def write_every_finding(page: Page, findings: Sequence[Finding], regressions: Mapping[str, str]) -> None:
    """Write each finding on its own and in full. The files that the dump lost are still the last."""
    for finding in sorted(findings, key=lambda each: bool(each.lost_files)):
        page.gap()
        page.extend(_Entry(Group(Bond.NOTHING, [finding]), Detail.EVERYTHING, regressions, page.width).page)


def write_findings(
    page: Page, findings: Sequence[Finding], regressions: Mapping[str, str], budget: int, is_change: bool = False
) -> None:
    """Write the findings in about `budget` lines. Errors may take more, and so may the few that a change brings."""
    groups = grouped(findings, kept_apart=regressions)
    if is_change and len(groups) <= _FEW:
        chosen = {index: _Entry(each, _fullest(each), regressions, page.width) for index, each in enumerate(groups)}
    else:
        chosen = _entries_within(budget - _RESERVED_LINES, groups, regressions, page.width)
    lost = chosen.get(len(groups) - 1) if groups and groups[-1].bond is Bond.LOST_BY_THE_DUMP else None
    after_block = False
    for entry in (entry for _, entry in sorted(chosen.items()) if entry is not lost):
        if after_block or entry.is_block:
            page.gap()
        page.extend(entry.page)
        after_block = entry.is_block
    if left_out := [each for index, group in enumerate(groups) if index not in chosen for each in group.members]:
        page.gap()
        page.line(Span(f"Not shown: {severity_counts(left_out, 'more')}. --all lists everything.", "bold"))
    if lost:
        page.gap()
        page.extend(lost.page)


def _fullest(group: Group) -> Detail:
    """A missing module breaks hundreds of files, and their names would hide the cause."""
    return Detail.BLOCK if group.findings[0].rule is Rule.MISSING_APEX else Detail.COMPLETE


def _entries_within(
    budget: int, groups: Sequence[Group], regressions: Mapping[str, str], width: int | None
) -> dict[int, _Entry]:
    """Return the entry of each group that fits, by the index of the group."""
    chosen: dict[int, _Entry] = {}
    for indices, detail, overdraft in _priorities(groups):
        for index in indices:
            entry = _Entry(groups[index], detail, regressions, width)
            cost = entry.height - (chosen[index].height if index in chosen else 0)
            if cost <= budget + overdraft:
                chosen[index], budget = entry, budget - cost
            elif detail is Detail.LINE:
                return chosen
            else:
                break
    return chosen


def _priorities(groups: Sequence[Group]) -> list[tuple[list[int], Detail, int]]:
    """Say in which order the groups get which detail, and by how many lines each step may exceed the budget."""
    lost = [index for index, group in enumerate(groups) if group.bond is Bond.LOST_BY_THE_DUMP]
    errors, warnings, notes = (
        [index for index, group in enumerate(groups) if group.severity is severity and index not in lost]
        for severity in Severity
    )
    priorities = [
        (lost, Detail.BLOCK, _EXTRA_LINES_FOR_ERRORS),
        (errors, Detail.LINE, _EXTRA_LINES_FOR_ERRORS),
        (errors[:1], Detail.BLOCK, _EXTRA_LINES_FOR_ERRORS),
        (warnings[:_FIRST_WARNINGS], Detail.LINE, 0),
        (errors, Detail.BLOCK, 0),
        (warnings[_FIRST_WARNINGS:], Detail.LINE, 0),
    ]
    if len(groups) <= 2 * _FEW:
        priorities.append((notes, Detail.LINE, 0))
    if len(groups) <= 2 * _FEW or not errors:
        priorities.append((warnings, Detail.BLOCK, 0))
    if len(groups) <= _FEW:
        priorities.append(
            ([each for each in errors + warnings if _fullest(groups[each]).is_complete], Detail.COMPLETE, 0)
        )
    return priorities


def headline(finding: Finding, message: str, severity: Severity | None = None) -> list[str | Span]:
    """Return the parts of a finding's first line."""
    severity = severity or finding.severity
    return [Span(f"{severity.value}: ", _STYLES[severity]), message, Span(f" [{finding.rule.value}]", "dim")]


def short_names(paths: Sequence[str]) -> list[str]:
    """Shorten each path to its file name, unless another path has the same file name."""
    uses = Counter(map(basename, paths))
    return [path if uses[basename(path)] > 1 else basename(path) for path in paths]


class _Entry:
    """The text of one group at one level of detail: a heading, and labelled rows below it."""

    def __init__(self, group: Group, detail: Detail, regressions: Mapping[str, str], width: int | None) -> None:
        self.page = Page(width)
        self._group, self._detail, self._width = group, detail, width or DEFAULT_WIDTH
        if group.bond is Bond.LOST_BY_THE_DUMP:
            self.page.line(Span(title_of(group), "bold"), hang=2)
        else:
            self.page.line(*headline(group.findings[0], self._heading(), group.severity), hang=2)
        rows = rows_of(group, detail, regressions) if detail is not Detail.LINE else []
        for row in rows:
            self._write(row)
        self.is_block = bool(rows)

    @property
    def height(self) -> int:
        """The number of lines, with the gap that sets a block apart."""
        return len(self.page) + self.is_block

    def _heading(self) -> str:
        group, title = self._group, title_of(self._group)
        first = group.findings[0]
        if self._detail is not Detail.LINE:
            return title
        if group.bond is not Bond.NOTHING:
            names = names_of(group) if group.bond is Bond.SYMBOLS_OF_A_FILE else short_names(names_of(group))
            room = 2 * self._width - len(f"warning: {title}:  [{first.rule.value}]") - self._width // 3
            return f"{title}: {packed(names, room, 1)[0]}"
        consequence = None if first.script else effect(group.members)
        return f"{title.removesuffix('.')}. {consequence}" if consequence else title

    def _write(self, row: Row) -> None:
        label, hang = row.label, len(_INDENT) + _LABEL_WIDTH
        for text in self._lines(row, self._width - hang):
            self.page.line(_INDENT, Span(label.ljust(_LABEL_WIDTH), "dim"), text, hang=hang)
            label = ""

    def _lines(self, row: Row, room: int) -> Sequence[str]:
        is_complete, rest = self._detail.is_complete, len(row.texts) - _MOST_IN_A_COLUMN
        if row.layout is Layout.COMMAND:
            return _continued(row.texts, room)
        if row.layout is Layout.LIST:
            return packed(row.texts, room, None if is_complete else 1)
        if row.layout is Layout.SUBJECTS:
            return packed(row.texts, room, None if is_complete else _LINES_OF_SUBJECTS)
        if row.layout is Layout.COLUMN and rest > 1 and not is_complete:
            return [*row.texts[:_MOST_IN_A_COLUMN], f"and {rest:,} more"]
        return row.texts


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
