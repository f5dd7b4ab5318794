"""The text of `fix --all`: one list of changes, and what became of each failing root."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nsresolve.analysis.fixes.changes.model import Fix
from nsresolve.analysis.fixes.fix_all import AllFixes, GoalReport, GoalStatus
from nsresolve.analysis.fixes.output.recipes import recipes_for
from nsresolve.linker import Image, basename
from nsresolve.report.audit_words import scope_phrase
from nsresolve.report.fix_summary import capitalised, clauses
from nsresolve.report.fix_text import check_rows, out_hint, overlay_folder, write_outcome, write_recipes
from nsresolve.report.page import Page, Span, Style, abridged, plural

if TYPE_CHECKING:
    from nsresolve.analysis.fixes.result import Written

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
_MAX_CHANGES = 12
_MAX_RECIPE_LINES = 20
_MAX_REASONS = 6
_MAX_NAMES = 3


def fix_all_page(image: Image, result: AllFixes, written: Written | None, is_long: bool = False) -> Page:
    """Return the text for the fixes of a whole image. Unless `is_long`, it fits on a screen or two."""
    page = Page()
    _write_totals(page, result)
    if result.fix:
        _write_changes(page, image, result.fix, written, is_long)
    for status, (heading, style) in _HEADINGS.items():
        goals = [goal for goal in result.with_status(status) if not goal.lost_from_dump]
        if goals and (is_long or status in (GoalStatus.NEEDS_CODE, GoalStatus.NOT_FIXED)):
            page.gap()
            page.line(Span(f"{heading} ({len(goals):,})", style))
            _write_goals(page, goals, is_long)
    if lost := [goal for goal in result.goals if goal.lost_from_dump]:
        page.gap()
        page.line(Span(f"Not fixed, because the dump lost a file that the device probably has ({len(lost):,})", "dim"))
        if is_long:
            _write_goals(page, lost, is_long)
    page.gap()
    if written:
        write_outcome(page, written)
    elif result.fix:
        page.line(Span(out_hint(image), "dim"))
    if result.goals and not is_long:
        page.line(Span("--long lists every change and every file, with all the lines to paste.", "dim"))
    return page


def _write_changes(page: Page, image: Image, fix: Fix, written: Written | None, is_long: bool) -> None:
    page.gap()
    page.line(Span(f"Changes ({len(fix.changes):,})", "bold"))
    lines = clauses(fix.changes, most=len(fix.changes) if is_long else _MAX_NAMES, full_paths=True)
    shown = lines if is_long else lines[:_MAX_CHANGES]
    for clause in shown:
        page.line("   ", capitalised(clause))
    if len(shown) < len(lines):
        page.line(f"   and {plural(len(lines) - len(shown), 'more line')}")
    page.gap()
    page.table(check_rows(fix, "what is counted as fixed loads"), "   ")
    recipes = recipes_for(image, fix, overlay_folder(written))
    if not is_long:
        if image.device.tree:
            return  # the patch has these lines
        recipes = tuple(recipe for recipe in recipes if recipe.where != "adb")
    if is_long or sum(len(recipe.lines) for recipe in recipes) <= _MAX_RECIPE_LINES:
        write_recipes(page, recipes)


def _write_totals(page: Page, result: AllFixes) -> None:
    counts = [(len(result.with_status(status)), words) for status, words in _COUNTED.items()]
    if result.goals:
        totals = ", ".join(f"{count:,} {words}" for count, words in counts if count)
        page.line(Span(f"{plural(len(result.goals), 'failure')}{scope_phrase(result.only)}: {totals}", "bold"))
    else:
        page.line(Span(f"No failure was found{scope_phrase(result.only)}, so there is nothing to fix", "good"))
    if result.unknown:
        page.line(Span(f"{plural(result.unknown, 'root')} cannot be checked; `nsresolve audit` says why", "warn"))


def _write_goals(page: Page, goals: list[GoalReport], is_long: bool) -> None:
    """Goals with the same reason are listed together. The reasons that stop a service or a known load come first."""
    by_reason: dict[str | None, list[GoalReport]] = {}
    for goal in sorted(goals, key=lambda goal: (goal.service is None, not goal.certain)):
        by_reason.setdefault(goal.reason, []).append(goal)
    shown = list(by_reason) if is_long else list(by_reason)[:_MAX_REASONS]
    for reason in shown:
        if reason:
            page.line("   ", reason)
        names = list(dict.fromkeys(_name_of(goal, is_long) for goal in by_reason[reason]))
        for line in names if is_long else [abridged(names, _MAX_NAMES)]:
            page.line("     " if reason else "   ", Span(line, "dim" if reason else None))
    if len(shown) < len(by_reason):
        page.line(f"   and {plural(len(by_reason) - len(shown), 'more reason')}")


def _name_of(goal: GoalReport, is_long: bool) -> str:
    name = goal.path if is_long else basename(goal.path)
    return f"{name} (service {goal.service})" if goal.service and goal.service != name else name
