"""The phrases that the reports of an audit share."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from nsresolve.analysis.findings.model import AuditResult, Finding, LoadStep, Root, RootKind, RootStatus, Severity
from nsresolve.analysis.gate.review import FailOn, FindingState, Judged, Review, ReviewStatus
from nsresolve.linker import basename
from nsresolve.report.page import Span, abridged, plural

MOST_SERVICES = 3
OWN_COMMAND = re.compile(r"`(nsresolve [^`]*)`")
"""A command in advice, which a format with markup shows as code."""
_PATH = re.compile(r"/[^\s,:;()\"]*[^\s,:;()\".]")
_APP_FOLDER = re.compile(r"/data/app/[^/]+/([^/!]+!/)?")
KIND_TITLES = {
    RootKind.EXECUTABLE: "executables",
    RootKind.SPHAL: "same-process HALs",
    RootKind.PUBLIC: "public libraries",
    RootKind.PASSTHROUGH: "passthrough HALs",
    RootKind.RUNTIME: "other run-time loads",
    RootKind.APP: "libraries of apps",
    RootKind.LIBRARY: "other libraries",
}


class ChainStep(NamedTuple):
    """A file in a finding's chain, or the name of a library that is opened and not found."""

    name: str
    load: LoadStep | None = None
    """The run-time load that leads to this step. It is None for a DT_NEEDED entry and for the first step."""


def root_counts(roots: Sequence[Root]) -> tuple[list[RootStatus], dict[str, list[int]]]:
    """Return the statuses that get a column, and the counts in those columns for each kind of root."""
    counts = Counter((root.kind, root.status) for root in roots)
    statuses = list(RootStatus)
    if not any(status == RootStatus.UNKNOWN for _, status in counts):
        statuses.remove(RootStatus.UNKNOWN)
    rows = {title: [counts[kind, status] for status in statuses] for kind, title in KIND_TITLES.items()}
    return statuses, {title: row for title, row in rows.items() if any(row)}


def severity_counts(findings: Iterable[Finding], adjective: str = "") -> str:
    """Return a phrase such as `2 new errors, 1 new note`."""
    counts = Counter(finding.severity for finding in findings)
    prefix = f"{adjective} ".lstrip()
    parts = [plural(counts[severity], prefix + severity) for severity in Severity if counts[severity]]
    return ", ".join(parts) or f"no {prefix}findings"


def guarded_findings(review: Review) -> list[Finding]:
    """Return the new findings on which the verdict rests."""
    return [each.finding for each in review.judged if each.state is FindingState.NEW and not each.is_unguarded]


def unguarded_findings(review: Review) -> list[Finding]:
    """Return the findings that the release which wrote the baseline could not see. They do not fail."""
    return [each.finding for each in review.judged if each.state is FindingState.NEW and each.is_unguarded]


def verdict(review: Review) -> Span:
    """Return the last line of a report, such as `Failed: 2 errors`."""
    counts = severity_counts(guarded_findings(review), "" if review.policy.baseline is None else "new")
    if unguarded := unguarded_findings(review):
        counts += f"; {severity_counts(unguarded)} that the old baseline cannot guard"
    if review.unknown:
        counts += f"; {plural(len(review.unknown), 'file')} could not be checked"
    counts += scope_phrase(review.result.only)
    if review.status is ReviewStatus.FAILED:
        return Span(f"Failed: {counts}", "bad")
    if review.status is ReviewStatus.UNKNOWN or (review.unknown and review.result.checked_nothing):
        return Span(f"No verdict: {counts}", "warn")
    if review.policy.fail_on is FailOn.NEVER:
        return Span(f"Found: {counts}", "bold")
    return Span(f"Passed: {counts}", "good")


def scope_phrase(only: Sequence[str]) -> str:
    """Return the words that a verdict ends with if it is not about the whole device."""
    return f" (only {', '.join(only)})" if only else ""


def set_aside(review: Review) -> str:
    """Count what the verdict does not count. The text is empty if there is nothing."""
    parts = []
    if known := review.findings(FindingState.KNOWN):
        parts.append(f"{plural(len(known), 'finding')} known from the baseline")
    if ignored := review.findings(FindingState.IGNORED):
        parts.append(f"{plural(len(ignored), 'finding')} ignored")
    if review.stale:
        parts.append(plural(len(review.stale), "stale baseline entry", "stale baseline entries"))
    if review.unused_ignores:
        parts.append(plural(len(review.unused_ignores), "unused ignore"))
    return ", ".join(parts)


def unknown_line(roots: Sequence[Root]) -> str:
    """Return the error message for roots that could not be checked."""
    example = f"{roots[0].path} ({roots[0].reason})"
    return f"{plural(len(roots), 'file')} could not be checked, such as {example}; --allow-unknown accepts that"


def standing(judged: Judged) -> str | None:
    """Say how the baseline or the project file treats a finding, if either does."""
    if judged.ignore:
        return f"ignored: {judged.ignore.reason}"
    if judged.is_unguarded:
        return "the baseline is too old to guard this finding"
    if judged.regression:
        return f"worse than in the baseline: {judged.regression}"
    if judged.state is FindingState.KNOWN:
        return "known from the baseline"
    return None


def effect(findings: Sequence[Finding]) -> str | None:
    """Say in a sentence which services these findings stop or affect. A service can outlive a failed dlopen."""
    stopped = list(dict.fromkeys(name for each in findings for name in each.stopped))
    others = [name for name in dict.fromkeys(chain(*map(affected_services, findings))) if name not in stopped]
    sentences = []
    if stopped:
        verb = "does" if len(stopped) == 1 else "do"
        if all(each.severity is not Severity.ERROR for each in findings):  # as when the input is a part of the device
            verb = "may"
        sentences.append(f"The {_services(stopped)} {verb} not start.")
    if others:
        sentences.append(f"This {'also ' if stopped else ''}affects the {_services(others)}.")
    return " ".join(sentences) or None


def _services(names: Sequence[str]) -> str:
    return f"{'service' if len(names) == 1 else 'services'} {abridged(names, MOST_SERVICES)}"


def fix_of(finding: Finding) -> str:
    """Say what to do."""
    if _hints_are_the_fix(finding):
        return " ".join(finding.hints)
    return finding.fix or finding.rule.help


def remarks_of(finding: Finding) -> list[str]:
    """Return the hints that no other fact of the finding repeats."""
    if _hints_are_the_fix(finding):
        return []
    return [hint for hint in finding.hints if hint not in (finding.fix, finding.script)]


def _hints_are_the_fix(finding: Finding) -> bool:
    """The hints on a package are for the developer of an app, whom the rule's help would mislead."""
    return bool(finding.api_levels and finding.hints and not finding.fix)


def as_known(finding: Finding, paths: Iterable[str]) -> list[str]:
    """Return each path once. A package without an image has made-up device paths, so its files go by their names."""
    return list(dict.fromkeys(map(basename, paths) if finding.api_levels else paths))


def paths_in(*texts: str | None) -> set[str]:
    """Return the paths that these texts name, so that a report need not repeat them."""
    return {path for text in texts if text for path in _PATH.findall(text)}


def checked_line(result: AuditResult) -> str:
    """Return a sentence such as `Checked 3 executables and 9 libraries of Acme One, Android 13.`"""
    checked = {root.path: root.kind for root in result.roots if root.status in (RootStatus.OK, RootStatus.FAILED)}
    programs = sum(kind == RootKind.EXECUTABLE for kind in checked.values())
    counts = f"{plural(programs, 'executable')} and {plural(len(checked) - programs, 'library', 'libraries')}"
    return f"Checked {counts}, with all that they load: {', '.join(filter(None, [result.device, result.release]))}."


def targets(findings: Sequence[Finding]) -> str | None:
    """For findings of a package, return a phrase such as `API 35-37 with 16 KB pages, on arm64-v8a, x86_64`."""
    levels, sizes = findings[0].api_levels, findings[0].page_sizes
    if not levels:
        return None
    gaps = [(first, second) for first, second in pairwise(levels) if second > first + 1]
    starts, ends = [levels[0], *(second for _, second in gaps)], [*(first for first, _ in gaps), levels[-1]]
    text = f"API {', '.join(map(level_range, starts, ends))}"
    if 4096 not in sizes:
        text += f" with {' or '.join(map(page_size_title, sizes))} pages"
    return f"{text}, on {', '.join(dict.fromkeys(abi for each in findings for abi in each.abis))}"


def level_range(first: int, last: int) -> str:
    """Return a range of API levels, such as `26-28`."""
    return str(first) if first == last else f"{first}-{last}"


def page_size_title(page_size: int) -> str:
    """Return a page size as Android's documentation writes it, such as `16 KB`."""
    return f"{page_size // 1024} KB"


def affected_services(finding: Finding) -> list[str]:
    """Return the names of the init services that the finding affects."""
    return list(dict.fromkeys(filter(None, [finding.service, *finding.services])))


def why_command(finding: Finding) -> str | None:
    """Return the shell command that explains the finding."""
    return shlex.join(["nsresolve", "why", *finding.why]) if finding.why else None


def chain_steps(finding: Finding) -> list[ChainStep]:
    """Merge a finding's run-time loads into its chain. A load that finds no file becomes the last step."""
    loads = {load.path: load for load in finding.loads}
    steps = [ChainStep(path, loads.get(path)) for path in finding.chain]
    if failed := loads.get(None):
        steps.append(ChainStep(failed.name, failed))
    if steps and steps[0].load:
        steps.insert(0, ChainStep(steps[0].load.caller))
    return steps


def load_source(load: LoadStep, short: bool = False) -> str:
    """Say where a run-time load is known from. With `short`, the caller is named without its folder."""
    source = basename(load.source) if short and load.source == load.caller else load.source
    return source if load.declared else f"a guess from {source}"


def description(finding: Finding, most_roots: int) -> list[str]:
    """Describe a finding in plain lines, for the formats that have one text field for it."""
    lines = [finding.message]
    if finding.error and finding.error != finding.message:
        lines.append(finding.error)
    if consequence := effect([finding]):
        lines.append(consequence)
    if where := targets([finding]):
        lines.append(f"Where: {where}")
    if len(steps := chain_steps(finding)) > 1:
        names = [f"dlopen {name} ({load_source(load)})" if load else name for name, load in steps]
        lines.append(f"Chain: {' -> '.join(names)}")
    if finding.affected:
        lines.append(f"Affects: {abridged(finding.affected, most_roots)}")
    if finding.api_levels:  # a package was checked on made-up devices, whose paths mean nothing to its developer
        lines = [_APP_FOLDER.sub("", line) for line in lines]
    if finding.dependencies:
        lines.append(f"From: {', '.join(finding.dependencies)}")
    return [*lines, *filter(None, [finding.script]), *remarks_of(finding), f"Fix: {fix_of(finding)}"]
