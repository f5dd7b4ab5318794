"""Two images compared, as text: what broke, what was fixed, and what resolves elsewhere."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from nsresolve.analysis.findings.model import Landing, Root
from nsresolve.analysis.gate.diff import DiffResult, Move
from nsresolve.report.audit_words import scope_phrase, severity_counts
from nsresolve.report.findings_text import FEW, headline, write_findings
from nsresolve.report.page import Page, Span, abridged, plural

T = TypeVar("T")
_LINES_FOR_FINDINGS = 70
_MOST_LISTED = 10


def diff_page(result: DiffResult, everything: bool = False) -> Page:
    """Return the report of a diff. Long lists are cut short unless `everything` is set."""
    page = Page()

    def section(title: str, items: Sequence[T], write: Callable[[T], None]) -> None:
        shown = items if everything or len(items) <= _MOST_LISTED + 1 else items[:_MOST_LISTED]
        if items:
            page.gap()
            page.line(Span(f"{title} ({len(items):,})", "bold"))
        for item in shown:
            write(item)
        if len(shown) < len(items):
            page.line(Span(f"    and {len(items) - len(shown):,} more, which --all lists", "dim"))

    def root_line(root: Root) -> None:
        boot = f"  {root.service}, in {root.stage}" if root.stage else ""
        page.line(Span(f"    {root.kind:13}", "dim"), root.path, Span(boot, "dim"))

    complete = everything or len(result.new_findings) <= FEW
    write_findings(page, result.new_findings, result.regressions, None if complete else _LINES_FOR_FINDINGS)
    section("Roots that broke", result.broken, root_line)
    section(
        "Findings that are gone", result.mended_findings, lambda each: page.line("    ", *headline(each, each.message))
    )
    section("Roots that load now", result.mended, root_line)
    section("Roots that were removed", result.removed, root_line)
    section("Names that resolve elsewhere", result.moved, lambda move: _move(move, page))
    page.gap()
    _summary(result, page)
    return page


def _move(move: Move, page: Page) -> None:
    places = dict.fromkeys(each.namespace + (f" of [{each.section}]" if each.section else "") for each in move.lookups)
    page.line("    ", Span(move.name, "name"), Span(f"  asked for in {abridged(list(places), 3)}", "dim"))
    page.line(Span("        was  ", "dim"), _landings(move.before))
    page.line(Span("        now  ", "dim"), _landings(move.after))


def _landings(landings: Sequence[Landing]) -> str:
    return " or ".join(f"{path} [{namespace}]" for path, namespace in landings)


def _summary(result: DiffResult, page: Page) -> None:
    if result.old_release != result.new_release:
        page.line(f"{result.old_release} → {result.new_release}")
    rows = [
        ("Broke", f"{plural(len(result.broken), 'root')}; {severity_counts(result.new_findings, 'new')}"),
        ("Fixed", f"{plural(len(result.mended), 'root')}; {plural(len(result.mended_findings), 'finding')} gone"),
        ("Moved", plural(len({move.name for move in result.moved}), "library", "libraries")),
    ]
    if result.unknown:
        rows.append(("Unknown", f"{plural(len(result.unknown), 'root')} could not be compared"))
    page.table(rows)
    page.gap()
    scope = scope_phrase(result.only)
    if result.broke:
        page.line(Span(f"Something broke{scope}.", "bad"))
    elif result.ok:
        page.line(Span(f"Nothing broke{scope}.", "good"))
    else:
        page.line(Span(f"Nothing is known to have broken{scope}.", "warn"))
