"""An audit as text: the findings, worst first, and then a summary that fits on one screen."""

from __future__ import annotations

from collections.abc import Sequence

from nsresolve.analysis.findings.model import Finding, RootKind, RootStatus
from nsresolve.analysis.gate.review import FindingState, Review
from nsresolve.report.audit_words import (
    checked_line,
    guarded_findings,
    root_counts,
    set_aside,
    standing,
    unguarded_findings,
    verdict,
)
from nsresolve.report.check_text import check_page
from nsresolve.report.findings_text import headline, short_names, write_every_finding, write_findings
from nsresolve.report.notices_text import write_notices_on
from nsresolve.report.page import DEFAULT_WIDTH, Page, Span, plural
from nsresolve.report.wrapping import packed

_MAX_LINES = 60
"""The length of the whole report, with its notices. Only errors make it longer."""
_MIN_LINES_FOR_FINDINGS = 30
_MAX_LINES_OF_NAMES = 8
_INDENT = "    "
_UPKEEP = ("baseline-stale", "ignore-unused")
"""The notices that name what to take out of the baseline or the project file."""


def audit_page(
    review: Review, everything: bool = False, with_notices: bool = False, width: int = DEFAULT_WIDTH
) -> Page:
    """Lay out the report. With `everything`, no finding is shortened or left out."""
    if review.result.packages:
        return check_page(review, everything, with_notices, width)
    page, notices, summary = Page(width), Page(width), Page(width)
    write_notices_on(notices, review.notices, everything)
    _write_summary(review, summary, everything, width)
    if with_notices:
        page.extend(notices)
        page.gap()
    budget = max(_MAX_LINES - len(notices) - len(summary), _MIN_LINES_FOR_FINDINGS)

    def write(findings: Sequence[Finding], is_change: bool) -> None:
        if everything:
            write_every_finding(page, findings, review.regressions)
        else:
            write_findings(page, findings, review.regressions, budget, is_change)

    write(guarded_findings(review), is_change=review.policy.baseline is not None)
    if unguarded := unguarded_findings(review):
        page.gap()
        page.line(Span("The baseline is too old to guard the following, so they do not fail:", "bold"))
        write(unguarded, is_change=False)
    if everything:
        _write_accepted_findings(review, page)
        _write_executable_errors(review, page)
    page.gap()
    page.extend(summary)
    return page


def _write_accepted_findings(review: Review, page: Page) -> None:
    page.gap()
    for judged in review.judged:
        if judged.state is not FindingState.NEW:
            page.line(Span(f"({standing(judged)}) ", "dim"), *headline(judged.finding, judged.finding.message))
    for name in review.stale:
        page.line(Span("(stale in the baseline) ", "dim"), name)


def _write_executable_errors(review: Review, page: Page) -> None:
    page.gap()
    for root in review.result.roots:
        if root.kind == RootKind.EXECUTABLE and root.status in (RootStatus.FAILED, RootStatus.UNKNOWN):
            page.line(Span(f"{root.status}: ", "bad" if root.status == RootStatus.FAILED else "warn"), root.path)
            page.line(_INDENT, root.error or root.reason or "", hang=len(_INDENT))


def _write_summary(review: Review, page: Page, everything: bool, width: int) -> None:
    if everything or review.policy.baseline is None:  # against a baseline, most of them are known
        _write_failed_executables(review, page, everything, width)
    page.gap()
    if everything:
        _write_root_counts(review, page)
    else:
        page.line(checked_line(review.result))
    for notice in review.notices:
        if notice.code in _UPKEEP:
            page.line(Span(notice.message, "dim"))
    if aside := set_aside(review):
        page.line(Span(aside, "dim"))
    page.line(verdict(review))


def _write_root_counts(review: Review, page: Page) -> None:
    if review.result.device:
        page.line(Span(review.result.device, "bold"))
    if review.result.fingerprint:
        page.line(Span(review.result.fingerprint, "dim"))
    statuses, counts = root_counts(review.result.roots)
    rows = [[Span(review.result.release, "bold"), *(Span(f"{status:>7}", "dim") for status in statuses)]]
    rows += [[Span(title), *(Span(f"{count:>7,}") for count in row)] for title, row in counts.items()]
    page.table(rows)
    page.gap()


def _write_failed_executables(review: Review, page: Page, everything: bool, width: int) -> None:
    programs = (root for root in review.result.roots if root.kind == RootKind.EXECUTABLE)
    failed = {root.path for root in programs if root.status == RootStatus.FAILED}
    if not failed:
        return
    names, room = sorted(short_names(list(failed))), width - len(_INDENT)
    lines = packed(names, room)
    title = f"{plural(len(failed), 'executable does', 'executables do')} not link in this image"
    if len(lines) > _MAX_LINES_OF_NAMES and not everything:
        lines = packed(names, room, _MAX_LINES_OF_NAMES)
        title += " (--all lists them all)"
    page.line(Span(f"{title}:", "bold"))
    for line in lines:
        page.line(_INDENT, line)
