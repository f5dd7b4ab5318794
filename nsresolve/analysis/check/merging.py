"""From the results on many made-up devices to one finding for each cause, and the matrix."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from nsresolve.analysis.check.device_run import DeviceRun, Target
from nsresolve.analysis.findings.model import Finding, Root, RootStatus, Rule, Severity
from nsresolve.analysis.findings.packages import CellStatus, MatrixCell
from nsresolve.device.packages.apk import NativeFile
from nsresolve.runtime.apps.install_rules import SMALL_PAGE
from nsresolve.runtime.apps.installed_app import KNOWN_ABIS

_NO_LOAD_FAILS = (Rule.ABI_GAP, Rule.SHADOWED_COPY, Rule.NO_64_BIT, Rule.JNI_METHOD, Rule.LOAD_LIBRARY)


class Occurrence(NamedTuple):
    """A finding on one target. `package` holds the paths by which the user gave the package."""

    finding: Finding
    target: Target
    package: tuple[str, ...]


class Joined(NamedTuple):
    """The results of one package on all targets."""

    occurrences: list[Occurrence]
    roots: list[Root]
    files: dict[str, NativeFile]
    """The libraries, by the device paths that the findings use."""


def with_one_path_each(runs: Sequence[DeviceRun], package: tuple[str, ...]) -> Joined:
    """Join the runs of one package.

    Whether a library is extracted depends on the level. It is named by its path on the newest device throughout.
    """
    newest_first = sorted(runs, key=lambda run: (-run.target.level, run.target.page_size))
    paths: dict[tuple[str, str], str] = {}
    occurrences: list[Occurrence] = []
    files: dict[str, NativeFile] = {}
    roots: dict[tuple[str, str | None], Root] = {}
    for run in newest_first:
        abi = run.target.abi.name
        renamed = {path: paths.setdefault((abi, name), run.paths[name]) for path, name in run.names.items()}
        files = {paths[abi, name]: file for name, file in run.packed.items()} | files
        findings = [_renamed(finding, renamed) for finding in run.findings]
        occurrences += [Occurrence(finding, run.target, package) for finding in findings]
        for root in _judged_roots(run, findings, renamed):
            key = root.path, root.arch
            roots[key] = min(roots.get(key, root), root, key=_worst_root)
    return Joined(occurrences, list(roots.values()), dict(sorted(files.items())))


def _renamed(finding: Finding, paths: Mapping[str, str]) -> Finding:
    if all(old == new for old, new in paths.items()):
        return finding

    def each(old: Iterable[str]) -> tuple[str, ...]:
        return tuple(paths.get(path, path) for path in old)

    subject = paths.get(finding.subject, finding.subject)
    return replace(
        finding, subject=subject, affected=each(finding.affected), files=each(finding.files), chain=each(finding.chain)
    )


def _judged_roots(run: DeviceRun, findings: Sequence[Finding], paths: Mapping[str, str]) -> Iterator[Root]:
    """A root also fails for what its load does not show, such as a fault that was repaired to find the others."""
    errors = {path: each for each in reversed(findings) if each.severity is Severity.ERROR for path in each.affected}
    for root in run.roots.values():
        root = replace(root, path=paths.get(root.path, root.path))
        if finding := errors.get(root.path):
            error = root.error or finding.error or finding.message
            yield replace(root, status=RootStatus.FAILED, error=error, reason=None, certain=True)
        else:
            yield replace(root, certain=root.certain and root.status != RootStatus.FAILED)


def _worst_root(root: Root) -> tuple[bool, bool]:
    return root.status != RootStatus.FAILED, not root.certain


def merged_findings(occurrences: Iterable[Occurrence]) -> list[Finding]:
    """Join the occurrences of each cause, and sort the findings with the worst first."""
    by_id: dict[str, list[Occurrence]] = {}
    for occurrence in occurrences:
        by_id.setdefault(occurrence.finding.id, []).append(occurrence)
    findings = map(_merged, by_id.values())
    return sorted(findings, key=lambda each: (each.severity.rank, each.rule is Rule.PAGE_SIZE, each.rule, each.subject))


def _merged(occurrences: list[Occurrence]) -> Finding:
    """Where a cause is an error on some targets and a warning on others, the finding describes the error first."""
    worst = min(each.finding.severity.rank for each in occurrences)
    milder = [each for each in occurrences if worst < each.finding.severity.rank < Severity.NOTE.rank]
    occurrences = [each for each in occurrences if each.finding.severity.rank == worst]
    example, target, package = min(occurrences, key=_clearest)
    findings, targets = [each.finding for each in occurrences], {each.target for each in occurrences}
    why = example.why
    if why:
        why += (*(word for path in package for word in ("--app", path)), "--api", str(target.level))
    if why and target.page_size != SMALL_PAGE:
        why += "--page-size", str(target.page_size)
    return replace(
        example,
        affected=tuple(sorted({path for each in findings for path in each.affected})),
        files=tuple(dict.fromkeys([*example.files, *sorted(path for each in findings for path in each.files)])),
        why=why,
        hints=(*example.hints, *_as_warning(example, [each for each in milder if each.target not in targets])),
        check=example.check if all(each.check for each in findings) else None,
        abis=tuple(abi.name for abi in KNOWN_ABIS if any(each.abi == abi for each in targets)),
        api_levels=tuple(sorted({each.level for each in targets})),
        page_sizes=tuple(sorted({each.page_size for each in targets})),
    )


def _as_warning(error: Finding, warnings: Sequence[Occurrence]) -> Iterator[str]:
    """Say what the matrix means by `maybe` on the targets where an error's cause is a warning."""
    if warnings:
        warning, levels = min(warnings, key=_clearest).finding, {each.target.level for each in warnings}
        where = f"{min(levels)}-{max(levels)}" if len(levels) > 1 else str(min(levels))
        reason = f": {warning.message}" if warning.message != error.message else ""
        advice = [hint for hint in warning.hints if hint not in error.hints]
        yield " ".join([f"On API {where} it is a warning{reason}.", *advice])


def _clearest(occurrence: Occurrence) -> tuple[object, ...]:
    finding, target, _ = occurrence
    is_root_itself = finding.rule is Rule.NOT_FOUND and not finding.files
    return is_root_itself, KNOWN_ABIS.index(target.abi), -target.level, target.page_size, len(finding.chain)


def matrix_of(targets: Sequence[Target], occurrences: Iterable[Occurrence]) -> tuple[MatrixCell, ...]:
    """Return a cell for each ABI, page size and range of consecutive levels that have the same findings."""
    found: dict[Target, set[tuple[Severity, str]]] = {target: set() for target in targets}
    for finding, target, _ in occurrences:
        is_harmless_clash = finding.rule is Rule.LIBRARY_CLASH and not finding.affected
        if finding.severity is not Severity.NOTE and finding.rule not in _NO_LOAD_FAILS and not is_harmless_clash:
            found[target].add((finding.severity, finding.id))
    ordered = sorted(targets, key=lambda target: (KNOWN_ABIS.index(target.abi), target.page_size, target.level))
    cells = []
    for (abi, page_size, causes), group in groupby(ordered, lambda each: (each.abi, each.page_size, found[each])):
        levels = [target.level for target in group]
        ids = tuple(sorted({name for _, name in causes}))
        cells.append(MatrixCell(abi.name, page_size, levels[0], levels[-1], _status(causes), ids))
    return tuple(cells)


def _status(causes: set[tuple[Severity, str]]) -> CellStatus:
    if any(severity is Severity.ERROR for severity, _ in causes):
        return CellStatus.FAILED
    return CellStatus.CONDITIONAL if causes else CellStatus.OK
