"""The text of `fix --all`: one list of changes, and what became of each failing root."""

from __future__ import annotations

from nsresolve.analysis.fixes.fix_all import AllFixes, GoalReport, GoalStatus
from nsresolve.analysis.fixes.output.overlay import Overlay
from nsresolve.analysis.fixes.output.recipes import recipes_for
from nsresolve.linker import Image
from nsresolve.report.fix_summary import capitalised, clauses
from nsresolve.report.fix_text import DEFAULT_FOLDER, check_rows, write_overlay_summary, write_recipes
from nsresolve.report.page import Page, Span, Style, plural

_HEADINGS: dict[GoalStatus, tuple[str, Style]] = {
    GoalStatus.FIXED: ("Fixed", "good"),
    GoalStatus.NEEDS_CODE: ("Linked through a shim, whose bodies are yours to write", "warn"),
    GoalStatus.NOT_FIXED: ("Not fixed", "bad"),
    GoalStatus.AS_IN_DONOR: ("Left as it is, because the donor has the same failure", "dim"),
}
_COUNTED = {
    GoalStatus.FIXED: "fixed",
    GoalStatus.NEEDS_CODE: "linked through a shim",
    GoalStatus.NOT_FIXED: "not fixed",
    GoalStatus.AS_IN_DONOR: "left as in the donor",
}


def fix_all_page(image: Image, result: AllFixes, overlay: Overlay | None) -> Page:
    """Return the text for the fixes of a whole image."""
    page = Page()
    _write_totals(page, result)
    if fix := result.fix:
        page.gap()
        page.line(Span(f"Changes ({len(fix.changes):,})", "bold"))
        for clause in clauses(fix.changes, most=len(fix.changes), full_paths=True):
            page.line("   ", capitalised(clause))
        page.gap()
        page.table(check_rows(fix, "what is listed as fixed loads"), "   ")
        write_recipes(page, recipes_for(image, fix, overlay.folder if overlay else DEFAULT_FOLDER))
    for status, (heading, style) in _HEADINGS.items():
        if goals := result.with_status(status):
            page.gap()
            page.line(Span(f"{heading} ({len(goals):,})", style))
            _write_goals(page, goals)
    page.gap()
    if overlay:
        write_overlay_summary(page, overlay)
    elif result.fix:
        page.line(Span(f"--out {DEFAULT_FOLDER} writes the files.", "dim"))
    return page


def _write_totals(page: Page, result: AllFixes) -> None:
    counts = [(len(result.with_status(status)), words) for status, words in _COUNTED.items()]
    if result.goals:
        totals = ", ".join(f"{count:,} {words}" for count, words in counts if count)
        page.line(Span(f"{plural(len(result.goals), 'failure')}: {totals}", "bold"))
    else:
        page.line(Span("No failure was found, so there is nothing to fix", "good"))
    if result.unknown:
        page.line(Span(f"{plural(result.unknown, 'root')} cannot be checked; `nsresolve audit` says why", "warn"))


def _write_goals(page: Page, goals: list[GoalReport]) -> None:
    """Goals with the same reason are listed together, below it."""
    by_reason: dict[str | None, dict[str, None]] = {}
    for goal in goals:
        name = f"{goal.path} (service {goal.service})" if goal.service else goal.path
        by_reason.setdefault(goal.reason, {})[name] = None
    for reason, names in by_reason.items():
        if reason:
            page.line("   ", Span(f"{reason}:", "dim"))
        for name in names:
            page.line("     " if reason else "   ", name)
