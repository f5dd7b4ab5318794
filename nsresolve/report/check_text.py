"""A check of packages as text: a matrix for each package, and below them each cause once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.findings.model import Finding, Rule
from nsresolve.analysis.findings.packages import CellStatus, CheckedPackage, MatrixCell
from nsresolve.analysis.gate.review import FindingState, Review
from nsresolve.linker import basename
from nsresolve.report.audit_words import (
    level_range,
    page_size_title,
    set_aside,
    standing,
    targets,
    verdict,
    why_command,
)
from nsresolve.report.findings_text import headline
from nsresolve.report.page import DEFAULT_WIDTH, Page, Span, abridged, plural

_INDENT, _LABEL_WIDTH = "    ", 8
_MOST_NAMES, _MOST_HINTS = 8, 4
_SMALLEST_GROUP = 3
_KINDS = {"apk": "APK", "aab": "app bundle", "aar": "AAR"}
_CELLS = {
    CellStatus.OK: Span("ok", "good"),
    CellStatus.CONDITIONAL: Span("maybe", "warn"),
    CellStatus.FAILED: Span("fails", "bad"),
}
_NO_SUCH_DEVICE = Span("-", "dim")


def check_page(
    review: Review, everything: bool = False, with_notices: bool = False, width: int = DEFAULT_WIDTH
) -> Page:
    """Lay out the report. With `everything`, no list is shortened and similar findings are not grouped."""
    page = Page(width)
    if with_notices:
        for notice in review.notices:
            page.line(f"notice: {notice.message}")
    for package in review.result.packages:
        page.gap()
        _write_matrix(page, package)
    if any(cell.status is CellStatus.CONDITIONAL for package in review.result.packages for cell in package.matrix):
        page.line(
            _INDENT, Span("maybe: it depends on something that the package does not show; see the warnings", "dim")
        )
    for group in _grouped(review.findings(FindingState.NEW), review.regressions, everything):
        page.gap()
        _write_cause(page, group, review, everything)
    page.gap()
    if everything:
        for judged in review.judged:
            if judged.state is not FindingState.NEW:
                page.line(Span(f"({standing(judged)}) ", "dim"), *headline(judged.finding, judged.finding.message))
        for name in review.stale:
            page.line(Span("(stale in the baseline) ", "dim"), name)
        page.gap()
    _write_symbol_summary(page, review.result.packages)
    if aside := set_aside(review):
        page.line(Span(aside, "dim"))
    page.line(verdict(review))
    return page


def _write_matrix(page: Page, package: CheckedPackage) -> None:
    facts = [_KINDS.get(package.kind, package.kind)]
    if package.min_sdk and package.matrix:
        facts.append(f"minSdk {package.min_sdk}")
    title = Span(package.name, "bold"), f" ({', '.join(facts)})"
    if not package.matrix:
        page.line(*title, " has no native code to check.")
        return
    page.line(*title)
    columns = _columns(package.matrix)
    rows = [[Span(text, "dim") for text in ("ABI", "pages", *(f"API {level_range(*column)}" for column in columns))]]
    for (abi, page_size), group in groupby(package.matrix, lambda cell: (cell.abi, cell.page_size)):
        statuses = _status_by_level(group)
        cells = [_CELLS[statuses[first]] if first in statuses else _NO_SUCH_DEVICE for first, _ in columns]
        rows.append([Span(abi), Span(page_size_title(page_size)), *cells])
    page.table(rows, _INDENT)


def _status_by_level(cells: Iterable[MatrixCell]) -> dict[int, CellStatus]:
    return {level: cell.status for cell in cells for level in range(cell.first_api, cell.last_api + 1)}


def _columns(matrix: Sequence[MatrixCell]) -> list[tuple[int, int]]:
    """Return the ranges of levels within which no row changes."""
    rows = [_status_by_level(group) for _, group in groupby(matrix, lambda cell: (cell.abi, cell.page_size))]
    levels = sorted({level for row in rows for level in row})
    ranges = [list(group) for _, group in groupby(levels, lambda level: [row.get(level) for row in rows])]
    return [(each[0], each[-1]) for each in ranges]


def _grouped(findings: Sequence[Finding], kept_apart: Mapping[str, str], everything: bool) -> list[list[Finding]]:
    """The copies of a library in several ABIs share a heading. So do many findings that have one cure."""
    by_cure: dict[Hashable, list[Finding]] = {}
    for finding in findings:
        cure = finding.severity, finding.rule, finding.hints[:1], finding.api_levels, finding.page_sizes
        by_cure.setdefault(finding.id if finding.id in kept_apart else cure, []).append(finding)
    groups = []
    for similar in by_cure.values():
        by_message: dict[str, list[Finding]] = {}
        for finding in similar:
            by_message.setdefault(finding.message, []).append(finding)
        is_many = len(by_message) >= _SMALLEST_GROUP and not everything
        groups += [similar] if is_many else list(by_message.values())
    return groups


def _write_cause(page: Page, group: Sequence[Finding], review: Review, everything: bool) -> None:
    def row(label: str, text: str) -> None:
        page.line(_INDENT, Span(label.ljust(_LABEL_WIDTH), "dim"), text, hang=len(_INDENT) + _LABEL_WIDTH)

    def names(items: Iterable[str]) -> str:
        distinct = list(dict.fromkeys(items))
        return abridged(distinct, len(distinct) if everything else _MOST_NAMES)

    first, packages = group[0], review.result.packages
    page.line(*headline(first, first.message), hang=2)
    if others := [_short_subject(each) for each in group if each.message != first.message]:
        row("also", names(others))
    if regression := review.regressions.get(first.id):
        row("worse", regression)
    row("where", targets(group) or "")
    if len(packages) > 1:
        row("in", names(_packages_with(group, packages)))
    broken = [basename(path) for each in group for path in each.affected]
    if set(broken) - {*others, *(name for name in broken if name in first.message)}:
        row("breaks", names(broken))
    if first.error:
        row("linker", first.error)
    for number, hint in enumerate(_hints(group)):
        row("" if number else "fix", hint)
    if everything and (command := why_command(first)):
        row("more", command)


def _packages_with(group: Sequence[Finding], packages: Sequence[CheckedPackage]) -> list[str]:
    paths = {path for each in group for path in (*each.files, *each.affected)}
    return [package.name for package in packages if not paths.isdisjoint(package.files)]


def _hints(group: Sequence[Finding]) -> Iterator[str]:
    """The findings of a group have the same first hint. The others may hold for some of them only."""
    counts = Counter(hint for finding in group for hint in finding.hints)
    for hint, count in islice(counts.items(), _MOST_HINTS):
        yield hint if count >= len(group) else f"{hint} (This holds for {count} of {len(group)} files.)"


def _short_subject(finding: Finding) -> str:
    if finding.rule is Rule.MISSING_SYMBOL:
        return (demangled(finding.subject) or finding.subject).partition("(")[0]
    return basename(finding.subject)


def _write_symbol_summary(page: Page, packages: Sequence[CheckedPackage]) -> None:
    ndk = next(filter(None, (package.ndk for package in packages)), None)
    if ndk:
        page.line(f"Symbols were looked up in the stub libraries of {ndk}.")
    if count := sum(package.unverified_symbols for package in packages):
        cure = "To verify symbols, give --ndk PATH or set ANDROID_NDK_HOME."
        if ndk:
            cure = "The NDK has no stubs for them; `nsresolve audit IMAGE --app PACKAGE` verifies them on an image."
        page.line(f"{plural(count, 'imported symbol was', 'imported symbols were')} not verified. {cure}", hang=0)
