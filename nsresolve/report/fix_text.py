"""The text of `fix`: each fix in full, with what to paste."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from nsresolve.analysis.fixes.changes.model import ChangeKind, Checked, Fix, Rejection
from nsresolve.analysis.fixes.dead_ends import explanation_of
from nsresolve.analysis.fixes.output.overlay import Overlay
from nsresolve.analysis.fixes.output.quoting import shell_word
from nsresolve.analysis.fixes.output.recipes import Recipe, recipes_for
from nsresolve.analysis.fixes.search import FixSearch
from nsresolve.analysis.question import LoadStatus
from nsresolve.report.fix_summary import UNCHECKED, capitalised, clauses, compat_hints, summary, write_numbered
from nsresolve.report.fix_summary import fix_record as fix_record
from nsresolve.report.fix_summary import write_quick_fixes as write_way_out
from nsresolve.report.page import Page, Span, abridged, plural

if TYPE_CHECKING:
    from nsresolve.analysis.fixes.output.tree_patch import TreePatch
    from nsresolve.analysis.fixes.result import Written
    from nsresolve.linker import Image

__all__ = ["write_way_out"]

DEFAULT_FOLDER = "overlay"
"""The folder that commands name if no overlay was written."""
_WITH_GAP = "the load succeeds apart from the files that the system image has lost"
_MAX_REJECTIONS = 8
_MAX_NAMES = 4
_MAX_REASONS = 5


def fix_page(search: FixSearch, fixes: Mapping[int, Fix], written: Written | None) -> Page:
    """Return the text for the fixes of one load."""
    page = Page()
    _write_verdict(page, search, bool(fixes))
    for number, fix in fixes.items():
        _write_fix(page, number, fix, _WITH_GAP if search.gap else "the load succeeds")
        write_recipes(page, recipes_for(search.image, fix, overlay_folder(written)))
    _write_rejections(page, search.rejected)
    page.gap()
    if written:
        write_outcome(page, written)
    elif any(change.is_in_rom for fix in fixes.values() for change in fix.changes):
        page.line(Span(out_hint(search.image, " --pick N"), "dim"))
    elif search.dead_end and not fixes:
        page.line(explanation_of(search.dead_end, search.donor))
    elif search.is_needed and not fixes and search.status is not LoadStatus.UNKNOWN:
        page.line("No fix was found. `nsresolve why` explains the failure.")
    return page


def _write_verdict(page: Page, search: FixSearch, has_fix: bool) -> None:
    load = search.load
    name = load.program or load.question.name
    verb, place = ("start", "") if load.program else ("load", f" in {load.namespace.name}")
    if search.status is LoadStatus.UNKNOWN:
        page.line(Span(f"whether {name} {verb}s is unknown, so no fix can be checked", "warn"))
    elif search.status is LoadStatus.FAILED:
        page.line(Span(f"{name} does not {verb}{place}", "bad"))
    elif search.is_refused_by_build:
        page.line(Span(f"{name} {verb}s{place}, but the build's ELF check refuses it", "bad"))
    elif search.is_needed:
        page.line(Span(f"{name} {verb}s{place} as far as the linker goes, but SELinux hides a file from it", "warn"))
    elif has_fix:
        page.line(Span(f"{name} {verb}s{place}, but a known change of the platform may break it", "warn"))
    else:
        page.line(Span(f"{name} {verb}s{place}: there is nothing to fix", "good"))
    if search.error:
        page.gap()
        page.line("  ", search.error)


def _write_fix(page: Page, number: int, fix: Fix, claim: str) -> None:
    page.gap()
    lines = clauses(fix.changes, _MAX_NAMES)
    write_numbered(page, number, lines, len(lines))
    reasons = list(dict.fromkeys(change.reason for change in fix.changes if change.reason))
    rows: list[Sequence[str | Span]] = [("why", reason) for reason in reasons[:_MAX_REASONS]]
    page.table(rows + check_rows(fix, claim), "   ")


def check_rows(fix: Fix, claim: str) -> list[Sequence[str | Span]]:
    """Return the rows of a table that says what was checked, and what the check cannot see."""
    if fix.checked is Checked.NO:
        return [(Span("not checked", "warn"), UNCHECKED)]
    how = "checked"
    if fix.has(ChangeKind.SHIM):
        how = "checked as a link only"
    elif fix.is_modelled:
        how = "modelled"
    rest = "nothing that an audit loads" if fix.breaks else "nothing that loaded before"
    rows: list[Sequence[str | Span]] = [(Span(how, "good"), f"{claim}, and {rest} stops loading")]
    rows += [(Span("breaks", "bad"), text) for text in fix.breaks]
    rows += [(Span("against Treble", "warn"), text) for text in fix.treble]
    rows += [("caveat", text) for text in dict.fromkeys(change.caveat for change in fix.changes if change.caveat)]
    return rows + [("known shim", hint) for hint in compat_hints(fix)]


def write_recipes(page: Page, recipes: Iterable[Recipe]) -> None:
    """Write what there is to paste, under the name of each file."""
    for recipe in recipes:
        page.gap()
        page.line("   ", Span(f"{recipe.where}:", "dim"))
        for line in recipe.lines:
            page.line("     ", line)


def overlay_folder(written: Written | None) -> str:
    """Return the folder that the adb commands push from."""
    return written.folder if isinstance(written, Overlay) else DEFAULT_FOLDER


def out_hint(image: Image, options: str = "") -> str:
    """Say how to write a fix."""
    if image.device.tree:
        return f"--out fixes.patch{options} writes a patch for the tree."
    return f"--out {DEFAULT_FOLDER}{options} writes the files."


def write_outcome(page: Page, written: Written) -> None:
    """Say what was written, and how to apply it."""
    if isinstance(written, Overlay):
        _write_overlay(page, written)
    else:
        _write_patch(page, written)


def _write_patch(page: Page, patch: TreePatch) -> None:
    if patch.files:
        page.line(Span(f"Wrote {patch.file}, which changes {abridged(patch.files, _MAX_NAMES)}.", "bold"))
        command = ["git", "-C", patch.folder, "apply", os.path.abspath(patch.file)]
        page.line("Apply it, and extract the blobs again: ", " ".join(map(shell_word, command)))
    if patch.pinned:
        page.line(Span(f"Update the second hash of these pinned blobs: {', '.join(patch.pinned)}", "warn"))
    if patch.left_out:
        page.line(Span("A patch cannot hold these changes, so make them by hand:", "warn"))
        for clause in clauses(patch.left_out, full_paths=True):
            page.line("   ", capitalised(clause))


def _write_overlay(page: Page, overlay: Overlay) -> None:
    written = f"Wrote {plural(len(overlay.files), 'file')} to {overlay.folder}."
    page.line(Span(written if overlay.files else "This fix has no file to write.", "bold"))
    if overlay.arguments:
        page.line("Any command applies it with: ", " ".join(map(shell_word, overlay.arguments)))


def _write_rejections(page: Page, rejections: Sequence[Rejection]) -> None:
    if rejections:
        page.gap()
        page.line(Span("Not offered", "bold"))
    for rejection in rejections[:_MAX_REJECTIONS]:
        page.line("   ", capitalised(summary(rejection.changes, most=3)))
        page.line("     ", Span(rejection.reason, "dim"))
    if len(rejections) > _MAX_REJECTIONS:
        page.line(f"   and {len(rejections) - _MAX_REJECTIONS:,} more, which --format json lists")
