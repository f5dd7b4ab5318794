"""An audit as a short Markdown summary, for a pull request or the page of a job."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from nsresolve.analysis.findings.model import Finding, Severity
from nsresolve.analysis.gate.review import FindingState, Review
from nsresolve.base.notice_codes import could_change_verdict
from nsresolve.report.audit_words import OWN_COMMAND, checked_line, set_aside, severity_counts, unknown_line, verdict
from nsresolve.report.finding_groups import Bond, Group, grouped, names_of, title_of
from nsresolve.report.finding_rows import Detail, Layout, Row, rows_of
from nsresolve.report.page import abridged, printable

MAX_BYTES = 60_000
"""GitHub takes 65,536 characters in a comment. The rest is left for what a job puts around the report."""
_MOST_IN_FULL, _MOST_IN_A_LINE = 10, 50
_MOST_NAMES, _MOST_NOTICES = 8, 5
_LONGEST_TEXT = 600
_PLAIN_WORD = re.compile(r"""\(?[A-Za-z0-9]+(?:['-][A-Za-z]+|,[0-9]{3}|-[0-9]{2})*\)?[.,;:]?|→""")


def audit_markdown(review: Review) -> str:
    """Return the summary. It has the new findings in full as far as there is room, and counts the rest."""
    head = [f"### nsresolve: {_prose(verdict(review).text)}", *map(_prose, _summary(review))]
    doubts = [notice.message for notice in review.notices if could_change_verdict(notice.code)]
    tail = [_folded("Notices that could change the verdict", _notice_lines(doubts))] if doubts else []
    room = MAX_BYTES - _size(*head, *tail)
    return "\n\n".join([*head, *_findings(review.findings(FindingState.NEW), review.regressions, room), *tail]) + "\n"


def _summary(review: Review) -> Iterator[str]:
    result = review.result
    if result.packages:
        yield f"Checked {abridged([package.name for package in result.packages], _MOST_NAMES)} on {result.release}."
    else:
        yield checked_line(result)
    if review.unknown and not review.tolerates_unknown:
        yield f"{unknown_line(review.unknown)}."
    if aside := set_aside(review):
        yield f"Not counted: {aside}."


def _findings(findings: Sequence[Finding], regressions: Mapping[str, str], room: int) -> Iterator[str]:
    groups = grouped(findings, kept_apart=regressions)
    lost = [_block(group, regressions) for group in groups if group.bond is Bond.LOST_BY_THE_DUMP]
    groups = [group for group in groups if group.bond is not Bond.LOST_BY_THE_DUMP]
    leading = [group for group in groups if group.severity is groups[0].severity is not Severity.NOTE]
    in_full = len(groups) if len(groups) <= _MOST_IN_FULL // 2 else min(len(leading), _MOST_IN_FULL)
    room -= _size(*lost) + _LONGEST_TEXT  # for the fold, and for the line that counts what is not shown
    blocks: list[str] = []
    for group in groups[: in_full + _MOST_IN_A_LINE]:
        block = _block(group, regressions) if len(blocks) < in_full else _line(group)
        room -= _size(block)
        if room < 0:
            break
        blocks.append(block)
    yield from blocks[:in_full]
    if lines := blocks[in_full:]:
        yield _folded(severity_counts(_members(groups[in_full : len(blocks)]), "more" if in_full else ""), lines)
    if left_out := _members(groups[len(blocks) :]):
        yield f"Not shown: {severity_counts(left_out, 'more')}. `nsresolve` lists them with `--all`."
    yield from lost


def _members(groups: Sequence[Group]) -> list[Finding]:
    return [finding for group in groups for finding in group.members]


def _heading(group: Group) -> str:
    if group.bond is Bond.LOST_BY_THE_DUMP:
        return f"**{title_of(group)}**"
    return f"**{group.severity.value.title()}** ({group.findings[0].rule.value}): {_prose(title_of(group))}"


def _line(group: Group) -> str:
    names = "" if group.bond is Bond.NOTHING else f": {_names(names_of(group))}"
    return f"- {_heading(group)}{names}"


def _block(group: Group, regressions: Mapping[str, str]) -> str:
    return "\n".join([_heading(group), "", *map(_row, rows_of(group, Detail.BLOCK, regressions))]).rstrip()


def _row(row: Row) -> str:
    label = f"- {row.label.title()}:"
    if row.layout is Layout.COMMAND:
        return f"{label} {_code(shlex.join(row.texts))}"
    if row.layout in (Layout.LIST, Layout.SUBJECTS):
        return f"{label} {_names(row.texts)}"
    write = _code if row.layout is Layout.COLUMN else _prose
    texts = [write(text) for text in row.texts[:_MOST_NAMES]]
    if row.texts[_MOST_NAMES:]:
        texts.append(f"and {len(row.texts) - _MOST_NAMES:,} more")
    if row.layout is Layout.SENTENCES:
        return " ".join([label, *texts])
    return "\n  - ".join([label, *texts])


def _notice_lines(messages: Sequence[str]) -> list[str]:
    lines = [f"- Notice: {_prose(message)}" for message in messages[:_MOST_NOTICES]]
    return [*lines, f"- and {len(messages) - len(lines):,} more"] if messages[_MOST_NOTICES:] else lines


def _folded(summary: str, lines: Sequence[str]) -> str:
    return "\n".join([f"<details><summary>{summary}</summary>", "", *lines, "", "</details>"])


def _names(names: Sequence[str]) -> str:
    return abridged([*map(_code, names[:_MOST_NAMES]), *names[_MOST_NAMES:]], _MOST_NAMES)


def _prose(text: str) -> str:
    """Put all but plain words into code spans. Escapes would not do: GitHub still makes links of @name and #12."""
    parts = []
    for index, piece in enumerate(OWN_COMMAND.split(_clipped(text))):
        if index % 2:
            parts.append(_code(piece))
            continue
        for is_plain, words in groupby(piece.split(" "), lambda word: not word or bool(_PLAIN_WORD.fullmatch(word))):
            run = " ".join(words)
            name = run.rstrip(".,;:") or run
            parts.append(run.strip() if is_plain else _code(name) + run.removeprefix(name))
    return " ".join(filter(None, parts))


def _code(text: str) -> str:
    """Return a code span, whose fence is longer than any run of backticks in the text."""
    text = _clipped(text)
    fence = "`" * (max(map(len, re.findall("`+", text)), default=0) + 1)
    padding = " " if "`" in text or text != text.strip() or not text else ""
    return f"{fence}{padding}{text}{padding}{fence}"


def _clipped(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."


def _size(*blocks: str) -> int:
    return sum(len(block.encode()) + 2 for block in blocks)
