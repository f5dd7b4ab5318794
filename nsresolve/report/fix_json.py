"""The JSON of `fix`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from nsresolve.analysis.fixes.changes.model import Fix
from nsresolve.analysis.fixes.output.overlay import Overlay
from nsresolve.analysis.fixes.output.recipes import recipes_for
from nsresolve.analysis.fixes.search import FixSearch
from nsresolve.linker import Image
from nsresolve.report.fix_summary import fix_record
from nsresolve.report.fix_text import DEFAULT_FOLDER

if TYPE_CHECKING:
    from nsresolve.analysis.fixes.fix_all import AllFixes


def fix_document(name: str, search: FixSearch, fixes: Mapping[int, Fix], overlay: Overlay | None) -> dict[str, Any]:
    """Return the document for the fixes of one load."""
    return {
        "name": name,
        "status": search.status,
        "error": search.error,
        "fixes": _records(search.image, fixes, overlay),
        "rejected": search.rejected,
        "dead_end": search.dead_end.fault.message if search.dead_end else None,
        "missing_apex": search.dead_end.missing_apex if search.dead_end else None,
        "overlay": overlay._asdict() if overlay else None,
    }


def fix_all_document(image: Image, result: AllFixes, overlay: Overlay | None) -> dict[str, Any]:
    """Return the document for the fixes of a whole image."""
    return {
        "fixes": _records(image, {1: result.fix} if result.fix else {}, overlay),
        "failures": result.goals,
        "unknown": result.unknown,
        "only": result.only,
        "overlay": overlay._asdict() if overlay else None,
    }


def _records(image: Image, fixes: Mapping[int, Fix], overlay: Overlay | None) -> list[dict[str, Any]]:
    folder = overlay.folder if overlay else DEFAULT_FOLDER
    return [
        {"number": number, **fix_record(fix), "recipes": recipes_for(image, fix, folder)}
        for number, fix in fixes.items()
    ]
