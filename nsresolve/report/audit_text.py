"""An audit as text. The worst findings come in full, the rest in a line each, and a summary ends it."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Sequence

from nsresolve.analysis.audit.model import AuditResult, Finding, Rule, Severity
from nsresolve.linker.paths import basename
from nsresolve.report.page import Page, Span, Style, abridged, plural

_STYLES: dict[Severity, Style] = {Severity.ERROR: "bad", Severity.WARNING: "warn", Severity.NOTE: "dim"}
_LINES_IN_FULL = 70
_LINES_BY_SEVERITY = {Severity.ERROR: 95, Severity.WARNING: 115, Severity.NOTE: 120}
"""The line of the report at which each severity stops being listed."""
_STATUSES = ("ok", "failed", "unknown", "skipped")
_KINDS = {
    "executable": "executables",
    "sphal": "same-process HALs",
    "public": "public libraries",
    "passthrough": "passthrough HALs",
    "app": "libraries of apps",
    "library": "other libraries",
}


def audit_page(result: AuditResult, everything: bool = False) -> Page:
    page = Page()
    write_findings(result.findings, page, everything)
    page.gap()
    _summary(result, page)
    return page


def write_findings(findings: Sequence[Finding], page: Page, everything: bool) -> None:
    left_out: Counter[Severity] = Counter()
    for group in _groups(findings, everything):
        first = group[0]
        if not everything and len(page) >= _LINES_BY_SEVERITY[first.severity]:
            left_out[first.severity] += len(group)
        elif len(group) > 1:
            _several(group, page)
        elif everything or (len(page) < _LINES_IN_FULL and first.severity is not Severity.NOTE):
            _in_full(first, page, everything)
        else:
            page.line(*_headline(first, first.message), Span(_impact(first), "dim"))
    if left_out:
        page.gap()
        counts = ", ".join(plural(count, f"more {severity.value}") for severity, count in left_out.items())
        page.line(Span(f"{counts}: --all lists them.", "bold"))


def _groups(findings: Sequence[Finding], everything: bool) -> list[list[Finding]]:
    """Findings that one change would mend, or that come by the hundred, share their lines."""
    groups: dict[object, list[Finding]] = {}
    for finding in findings:
        key: object = finding.id
        if finding.rule is Rule.MISSING_SYMBOL:
            key = finding.files
        elif finding.rule is Rule.MISSING_EXECUTABLE and finding.severity is Severity.ERROR:
            key = finding.id
        elif (
            finding.rule in (Rule.PAGE_SIZE, Rule.MISSING_EXECUTABLE, Rule.SELINUX_LABEL)
            or finding.severity is Severity.NOTE
        ):
            key = finding.rule
        groups.setdefault((finding.severity, finding.rule, key), []).append(finding)
    chunks = [[[each] for each in group] if everything or len(group) <= 3 else [group] for group in groups.values()]
    order = {finding.id: position for position, finding in enumerate(findings)}
    return sorted((group for chunk in chunks for group in chunk), key=lambda group: order[group[0].id])


def _headline(finding: Finding, message: str) -> list[str | Span]:
    return [
        Span(f"{finding.severity.value}: ", _STYLES[finding.severity]),
        message,
        Span(f" [{finding.rule.value}]", "dim"),
    ]


def _impact(finding: Finding) -> str:
    return f" breaks {len(finding.affected):,}" if len(finding.affected) > 1 else ""


def _several(group: list[Finding], page: Page) -> None:
    first = group[0]
    if first.rule is Rule.MISSING_SYMBOL:
        message = f"{len(group):,} symbols are not defined, referenced by {abridged(first.files, 2)}"
    else:
        message = f"{first.rule.summary} ({len(group):,} of them)"
    page.line(*_headline(first, message))
    page.line("    ", Span(abridged([each.subject for each in group], 3), "dim"))
    if first.rule is Rule.MISSING_SYMBOL and len(page) < _LINES_IN_FULL:
        _particulars(first, page, False)


def _in_full(finding: Finding, page: Page, everything: bool) -> None:
    page.line(*_headline(finding, finding.message))
    _particulars(finding, page, everything)


def _particulars(finding: Finding, page: Page, everything: bool) -> None:
    rows: list[tuple[str | Span, str]] = []
    is_service = finding.rule in (Rule.MISSING_EXECUTABLE, Rule.MISSING_INTERPRETER)
    if is_service:
        when = f", in {finding.stage}" if finding.stage else ""
        rows += [("script", f"{hint}{when}") for hint in finding.hints[:1]]
    else:
        if finding.stage:
            rows.append(("boot", f"stops {finding.service}, in {finding.stage}"))
        if finding.affected and (everything or finding.affected != finding.files):
            listed = abridged(finding.affected, len(finding.affected) if everything else 3)
            rows.append(("reaches" if finding.rule is Rule.SELINUX_LABEL else "breaks", listed))
        if len(finding.chain) > 1:
            names = [finding.chain[0], *map(basename, finding.chain[1:])]
            rows.append(("chain", " → ".join(names if len(names) <= 8 else [*names[:4], "...", *names[-3:]])))
        rows += [("", hint) for hint in finding.hints[: None if everything else 1]]
        if everything and finding.why:
            rows.append(("more", shlex.join(["nsresolve", "why", *finding.why])))
    for label, text in rows:
        page.line("    ", Span(f"{label:8}", "dim"), text)


def _summary(result: AuditResult, page: Page) -> None:
    counts = Counter((root.kind, root.status) for root in result.roots)
    statuses = [status for status in _STATUSES if status != "unknown" or any(s == status for _, s in counts)]
    rows = [[Span(result.release, "bold"), *(Span(f"{status:>7}", "dim") for status in statuses)]]
    for kind, title in _KINDS.items():
        if any(counts[kind, status] for status in statuses):
            rows.append([Span(title), *(Span(f"{counts[kind, status]:>7,}") for status in statuses)])
    page.table(rows)
    failed = [basename(root.path) for root in result.roots if root.kind == "executable" and root.status == "failed"]
    if failed:
        page.gap()
        page.line(Span("Do not start: ", "bold"), abridged(failed, 40))
    page.gap()
    page.line(severity_counts(result.findings))


def severity_counts(findings: Sequence[Finding]) -> Span:
    counts = Counter(finding.severity for finding in findings)
    worst = next((severity for severity in Severity if counts[severity]), None)
    text = ", ".join(plural(counts[severity], severity.value) for severity in Severity) if worst else "No findings"
    return Span(text, _STYLES[worst] if worst and worst is not Severity.NOTE else "good")
