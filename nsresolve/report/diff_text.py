"""Two images compared, as text: what broke, what was fixed, and what resolves elsewhere."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from nsresolve.analysis.findings.model import Landing, Root
from nsresolve.analysis.gate.diff import DiffResult, Move
from nsresolve.report.audit_words import scope_phrase, severity_counts
from nsresolve.report.finding_groups import Bond, Group, grouped, title_of
from nsresolve.report.findings_text import headline, write_every_finding, write_findings
from nsresolve.report.page import Page, Span, abridged, plural

T = TypeVar("T")
_LINES_FOR_FINDINGS = 45
_MOST_LISTED = 10


def diff_page(result: DiffResult, everything: bool = False, width: int | None = None) -> Page:
    """Return the report of a diff. Long lists are cut short unless `everything` is set."""
    page = Page(width)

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

    def gone_line(group: Group) -> None:
        page.line("    ", *headline(group.findings[0], title_of(group), group.severity))

    if everything:
        write_every_finding(page, result.new_findings, result.regressions)
        section("Roots that broke", result.broken, root_line)
    else:
        write_findings(page, result.new_findings, result.regressions, _LINES_FOR_FINDINGS, is_change=True)
    gone = [Group(Bond.NOTHING, [each]) for each in result.mended_findings]
    section("Findings that are gone", gone if everything else grouped(result.mended_findings), gone_line)
    if everything or not gone:
        section("Files that load now", result.mended, root_line)
    named = {path for each in result.new_findings for path in (each.subject, *each.affected)}
    removed = [each for each in result.removed if everything or each.path not in named]
    section("Files that were removed", removed, root_line)
    # Without its linker configuration, a device resolves hundreds of names elsewhere.
    if everything or not any(each.follows_from for each in (*result.new_findings, *result.mended_findings)):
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


def _after_count(roots: Sequence[Root], text: str) -> str:
    return f"{plural(len(roots), 'file')}; {text}" if roots else text


def _summary(result: DiffResult, page: Page) -> None:
    if result.old_release != result.new_release:
        page.line(f"{result.old_release} → {result.new_release}")
    rows = []
    if result.broken or result.new_findings:
        rows.append(("Broke", _after_count(result.broken, severity_counts(result.new_findings, "new"))))
    if result.mended or result.mended_findings:
        rows.append(("Fixed", _after_count(result.mended, f"{plural(len(result.mended_findings), 'finding')} gone")))
    if result.moved:
        rows.append(("Moved", plural(len({move.name for move in result.moved}), "library", "libraries")))
    if result.unknown:
        rows.append(("Unknown", f"{plural(len(result.unknown), 'file')} could not be compared"))
    page.table(rows)
    scope = scope_phrase(result.only)
    if result.broke:
        page.line(Span(f"Something broke{scope}.", "bad"))
    elif result.ok:
        page.line(Span(f"Nothing broke{scope}.", "good"))
    else:
        page.line(Span(f"Nothing is known to have broken{scope}.", "warn"))
