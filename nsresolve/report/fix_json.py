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
from nsresolve.report.fix_text import overlay_folder

if TYPE_CHECKING:
    from nsresolve.analysis.fixes.fix_all import AllFixes
    from nsresolve.analysis.fixes.result import Written


def fix_document(name: str, search: FixSearch, fixes: Mapping[int, Fix], written: Written | None) -> dict[str, Any]:
    """Return the document for the fixes of one load."""
    return {
        "name": name,
        "status": search.status,
        "error": search.error,
        "fixes": _records(search.image, fixes, written),
        "rejected": search.rejected,
        "dead_end": search.dead_end.fault.message if search.dead_end else None,
        "missing_apex": search.dead_end.missing_apex if search.dead_end else None,
        **_written(written),
    }


def fix_all_document(image: Image, result: AllFixes, written: Written | None) -> dict[str, Any]:
    """Return the document for the fixes of a whole image."""
    return {
        "fixes": _records(image, {1: result.fix} if result.fix else {}, written),
        "failures": result.goals,
        "unknown": result.unknown,
        "only": result.only,
        **_written(written),
    }


def _written(written: Written | None) -> dict[str, Any]:
    if written is None or isinstance(written, Overlay):
        return {"overlay": written._asdict() if written else None, "patch": None}
    return {"overlay": None, "patch": {key: value for key, value in written._asdict().items() if key != "data"}}


def _records(image: Image, fixes: Mapping[int, Fix], written: Written | None) -> list[dict[str, Any]]:
    folder = overlay_folder(written)
    return [
        {"number": number, **fix_record(fix), "recipes": recipes_for(image, fix, folder)}
        for number, fix in fixes.items()
    ]
