"""A check of packages as text: a matrix for each package, and below them each cause once."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, islice

from nsresolve.analysis.advice.app_cures import Cure, is_mended_by_update
from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.findings.model import Finding, Rule
from nsresolve.analysis.findings.packages import (
    CellStatus,
    CheckedPackage,
    MatrixCell,
    PackedLibrary,
    lowest_working_level,
)
from nsresolve.analysis.gate.review import FindingState, Judged, Review, ReviewStatus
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
from nsresolve.runtime.apps.install_rules import LARGE_PAGE

_INDENT, _LABEL_WIDTH = "    ", 8
_MOST_NAMES, _MOST_HINTS = 8, 6
_MOST_FILES, _MOST_FAILING = 3, 40
_UNVERIFIED = "the NDK's public libraries do not have them, but devices may."
_SMALLEST_GROUP = 3
_OF_ONE_LIBRARY = (Rule.MISSING_SYMBOL, Rule.JNI_METHOD)
_KINDS = {"apk": "APK", "aab": "app bundle", "aar": "AAR", "jar": "JAR"}
_DEVICE_PATH = re.compile(r'/data/app/[^\s"]*[^\s".,;:)]')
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
        page.line(_INDENT, Span("maybe: it loads only under a condition, which a warning below gives", "dim"))
    shares = [part for each in review.findings(FindingState.NEW) for part in review.result.parts.get(each.id, [each])]
    groups = _grouped(sorted(shares, key=lambda each: each.severity.rank), review.regressions, everything)
    libraries = _Libraries(review.result.packages)
    has_headings = any(group[0].dependencies for group in groups)
    for dependencies, section in groupby(groups, lambda group: group[0].dependencies):
        if has_headings:
            page.gap()
            page.line(Span(f"From {', '.join(dependencies)}" if dependencies else "Other findings", "bold"), hang=2)
        for group in section:
            page.gap()
            _write_cause(page, group, review, libraries, everything)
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
    _write_conclusions(page, review, shares, libraries)
    # The last line counts what the reader sees, and one heading can stand for several findings.
    counted = tuple(Judged(group[0], FindingState.NEW, review.status is ReviewStatus.FAILED) for group in groups)
    page.line(verdict(replace(review, judged=counted) if counted else review))
    return page


class _Libraries:
    """The files of the packages, under the names by which the user knows them."""

    def __init__(self, packages: Sequence[CheckedPackage]) -> None:
        self._all = [library for package in packages for library in package.libraries]
        self._by_path = {library.path: library for library in self._all}

    def of(self, finding: Finding) -> list[PackedLibrary]:
        if finding.rule is Rule.LIBRARY_CLASH:
            return [each for each in self._all if each.name == finding.subject and each.abi == finding.abis[0]]
        return [self._by_path[path] for path in finding.files if path in self._by_path]

    def localized(self, text: str, abis: Sequence[str]) -> str:
        """Replace each device path. On some levels a library is extracted, and then has a second one."""

        def place(match: re.Match[str]) -> str:
            library = self._by_path.get(match[0])
            named = (each for each in self._all if each.abi in abis and match[0].endswith(f"/{each.name}"))
            library = library or next(named, None)
            if library is None:
                return basename(match[0])
            return f"{library.abi}/{library.name}" if library.place == library.origin else library.place.split("!/")[-1]

        return _DEVICE_PATH.sub(place, text)


def _write_matrix(page: Page, package: CheckedPackage) -> None:
    facts = [_KINDS.get(package.kind, package.kind)]
    if package.min_sdk and package.matrix:
        source = f" from {package.min_sdk_source}" if package.min_sdk_source else ""
        facts.append(f"minSdk {package.min_sdk}{source}")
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
        by_cure.setdefault(finding.id if finding.id in kept_apart else _likeness(finding), []).append(finding)
    groups = []
    for similar in by_cure.values():
        by_message: dict[str, list[Finding]] = {}
        for finding in similar:
            by_message.setdefault(finding.message, []).append(finding)
        is_many = len(by_message) >= _SMALLEST_GROUP and not everything
        groups += [similar] if is_many else list(by_message.values())
    worst: dict[tuple[str, ...], int] = {}
    for group in groups:
        worst.setdefault(group[0].dependencies, group[0].severity.rank)
    return sorted(
        groups, key=lambda each: (not each[0].dependencies, worst[each[0].dependencies], each[0].dependencies)
    )


def _likeness(finding: Finding) -> Hashable:
    """The symbols or classes of one library are listed together, and not those of different libraries."""
    users = {basename(path) for path in finding.files} if finding.rule in _OF_ONE_LIBRARY else ()
    where = finding.api_levels, finding.page_sizes, finding.dependencies, frozenset(users)
    return finding.severity, finding.rule, finding.cure or finding.message, where


def _write_cause(page: Page, group: Sequence[Finding], review: Review, libraries: _Libraries, everything: bool) -> None:
    def row(label: str, text: str) -> None:
        text = text if label == "more" else libraries.localized(text, first.abis)
        page.line(_INDENT, Span(label.ljust(_LABEL_WIDTH), "dim"), text, hang=len(_INDENT) + _LABEL_WIDTH)

    def names(items: Iterable[str]) -> str:
        distinct = list(dict.fromkeys(items))
        return abridged(distinct, len(distinct) if everything else _MOST_NAMES)

    first, packages = group[0], review.result.packages
    page.line(*headline(first, libraries.localized(first.message, first.abis)), hang=2)
    if others := [_short_subject(each) for each in group if each.message != first.message]:
        row("also", names(others))
    if regression := review.regressions.get(first.id):
        row("worse", regression)
    if where := targets(group):
        row("where", where)
    files = list(dict.fromkeys(_descriptions(group, libraries)))
    for number, description in enumerate(files if everything else files[:_MOST_FILES]):
        row("" if number else "file", description)
    if not everything and files[_MOST_FILES:]:
        row("", f"and {len(files) - _MOST_FILES} more")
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


def _descriptions(group: Sequence[Finding], libraries: _Libraries) -> Iterator[str]:
    """One ABI stands for all, since the row before names them."""
    abis: dict[str, str] = {}
    for library in (library for finding in group for library in libraries.of(finding)):
        if abis.setdefault(library.name, library.abi) == library.abi:
            facts = [library.place, *([f"built with NDK {library.ndk}"] if library.ndk else [])]
            if library.origin and not library.place.startswith(library.origin):
                facts.append(f"from {library.origin}")
            yield ", ".join(facts)


def _packages_with(group: Sequence[Finding], packages: Sequence[CheckedPackage]) -> list[str]:
    paths = {path for each in group for path in (*each.files, *each.affected)}
    return [package.name for package in packages if not paths.isdisjoint(package.files)]


def _hints(group: Sequence[Finding]) -> Iterator[str]:
    """The findings of a group have one cure, but a hint may hold for only some of them."""
    if group[0].cure == Cure.KEEP_CLASS and len(group) > 1:
        yield from (*group[0].hints, "Each of the other classes needs such a rule. --all lists them.")
        return
    counts = Counter(hint for finding in group for hint in finding.hints)
    for hint, count in islice(counts.items(), _MOST_HINTS if len(group) > 1 else None):
        noun = "symbols" if group[0].rule is Rule.MISSING_SYMBOL else "files"
        yield hint if count >= len(group) else f"{hint} (This holds for {count} of {len(group)} {noun}.)"


def _short_subject(finding: Finding) -> str:
    if finding.rule is Rule.MISSING_SYMBOL:
        return (demangled(finding.subject) or finding.subject).partition("(")[0]
    return basename(finding.subject)


def _write_symbol_summary(page: Page, packages: Sequence[CheckedPackage]) -> None:
    ndk = next(filter(None, (package.ndk for package in packages)), None)
    if ndk:
        page.line(f"Symbols were looked up in the stub libraries of {ndk}.")
    if count := sum(package.unverified_symbols for package in packages):
        total = sum(package.imported_symbols for package in packages)
        verb = "was" if count == 1 else "were"
        page.line(f"{count:,} of {plural(total, 'imported symbol')} {verb} not verified: {_UNVERIFIED}", hang=0)
    if count := sum(package.provided_symbols for package in packages):
        page.line(f"{plural(count, 'symbol is', 'symbols are')} assumed to come from the host or a provided library.")


def _write_conclusions(page: Page, review: Review, shares: Sequence[Finding], libraries: _Libraries) -> None:
    """End with what an app developer has to decide: what to update, the minSdk, and the 16 KB requirement."""
    if names := sorted({name for finding in filter(is_mended_by_update, shares) for name in finding.dependencies}):
        page.line(f"Dependencies to update: {', '.join(names)}.", hang=2)
    packages = [package for package in review.result.packages if package.matrix]
    for package in packages:
        prefix = f"{package.name}: " if len(packages) > 1 else ""
        for sentence in (*_about_min_sdk(package), *_about_large_pages(package, review.result.findings, libraries)):
            page.line(prefix + sentence, hang=2)


def _about_min_sdk(package: CheckedPackage) -> Iterator[str]:
    first, lowest = min(cell.first_api for cell in package.matrix), package.lowest_min_sdk
    if first == max(cell.last_api for cell in package.matrix):
        return
    if lowest is None:
        yield "No minSdk works, because some errors occur on the newest Android too."
        return
    remark = "; lower levels were not checked" if lowest == first else ""
    if (certain := lowest_working_level(package.matrix, [CellStatus.OK])) and certain > lowest:
        remark = f", or {certain} without warnings"
    yield f"The lowest minSdk that works is {lowest}{remark}."


def _about_large_pages(package: CheckedPackage, findings: Sequence[Finding], libraries: _Libraries) -> Iterator[str]:
    cells = [cell for cell in package.matrix if cell.page_size == LARGE_PAGE]
    ids = {name for cell in cells for name in cell.findings}
    failing = [each for each in findings if each.rule is Rule.PAGE_SIZE and each.id in ids]
    names = dict.fromkeys(basename(library.name) for finding in failing for library in libraries.of(finding))
    if names:
        yield f"These libraries fail the 16 KB requirement: {abridged(list(names), _MOST_FAILING)}."
    if not all(map(libraries.of, failing)):
        yield "The alignment of the libraries in the zip fails the 16 KB requirement."
    if cells and not failing:
        yield "Every 64-bit library meets the 16 KB requirement."
