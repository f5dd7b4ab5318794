"""The part of the HTML report that shows on which devices each checked package loads."""

from __future__ import annotations

from nsresolve.analysis.findings.packages import CellStatus, CheckedPackage
from nsresolve.report.audit_words import level_range, page_size_title
from nsresolve.report.markup import Markup, tag

_CLASSES = {CellStatus.OK: "good", CellStatus.CONDITIONAL: "warn", CellStatus.FAILED: "bad"}


def package_matrix(package: CheckedPackage) -> Markup:
    """Return a table with a row for each ABI and page size, and the verdict for each range of API levels."""
    cells: dict[tuple[str, int], list[Markup]] = {}
    for cell in package.matrix:
        text = f"API {level_range(cell.first_api, cell.last_api)}: {cell.status}"
        cells.setdefault((cell.abi, cell.page_size), []).append(tag("td", text, class_=_CLASSES[cell.status]))
    rows = [tag("tr", tag("th", abi), tag("th", page_size_title(size)), row) for (abi, size), row in cells.items()]
    caption = package.name if rows else f"{package.name} has no native code to check."
    return tag("table", tag("caption", caption), rows, class_="matrix")
