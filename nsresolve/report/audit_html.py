"""An audit as one HTML page. All content is in the markup, so the page can be read where scripts are blocked."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template

from nsresolve.analysis.findings.model import Root, RootKind, RootStatus, Rule, Severity
from nsresolve.analysis.gate.review import FindingState, Judged, Review
from nsresolve.base.version import __version__
from nsresolve.config.model import Config
from nsresolve.report import audit_words as words
from nsresolve.report import html_parts as parts
from nsresolve.report.finding_groups import Bond, grouped, title_of
from nsresolve.report.html_namespaces import namespaces_view
from nsresolve.report.html_packages import package_matrix
from nsresolve.report.html_services import ServiceStatus, service_card, services_of
from nsresolve.report.markup import Content, Markup, markup, tag

_OPEN_AT_FIRST = 3


def audit_html(review: Review, config: Config | None) -> str:
    """Return the page. `config` is the linker configuration whose namespaces it draws."""
    template, style, script = (
        files("nsresolve.report").joinpath("html", name).read_text(encoding="utf-8")
        for name in ("audit.html", "audit.css", "audit.js")
    )
    result, verdict, services = review.result, words.verdict(review), services_of(review)
    judged = sorted(review.judged, key=_position)
    # A service's name may hold any character, so the filter goes by its number.
    numbers = {service.name: str(number) for number, service in enumerate(services) if service.findings}
    content: dict[str, Content] = {
        "subject": ", ".join(filter(None, [result.device, result.release])),
        "fingerprint": result.fingerprint,
        "version": __version__,
        "verdict": tag("p", verdict.text, class_=f"verdict {verdict.style}"),
        "aside": [tag("span", text) for text in (_lost_files(review), words.set_aside(review)) if text],
        "counts": _counts(result.roots),
        "packages": parts.lines(map(package_matrix, result.packages)),
        "navigation": _navigation(review),
        "finding_filters": _finding_filters(judged, numbers),
        "findings": parts.lines(
            _finding(each, numbers, is_open=position < _OPEN_AT_FIRST) for position, each in enumerate(judged)
        ),
        "service_filters": parts.select("status", "Any status", ServiceStatus),
        "services": parts.lines(map(service_card, services)),
        "root_filters": _root_filters(result.roots),
        "roots": parts.lines(map(_root, result.roots)),
        "graphs": namespaces_view(config, result.roots),
        "notices": parts.lines(tag("li", notice.message, " ", tag("small", notice.code)) for notice in review.notices),
    }
    return Template(template).substitute(
        {key: markup(value) for key, value in content.items()},
        style=style,
        script=script,
        style_hash=_hash(style),
        script_hash=_hash(script),
    )


def _position(judged: Judged) -> tuple[bool, bool, bool]:
    finding = judged.finding
    return judged.state is not FindingState.NEW, bool(finding.lost_files), bool(finding.follows_from)


def _lost_files(review: Review) -> str | None:
    groups = grouped(review.findings(FindingState.NEW))
    return next((title_of(group) for group in groups if group.bond is Bond.LOST_BY_THE_DUMP), None)


def _hash(source: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}"


def _navigation(review: Review) -> Markup:
    views = {view: view.title() for view in ("findings", "services", "roots", "namespaces")}
    if review.result.packages:  # they were checked without a device
        del views["services"], views["namespaces"]
    views["notices"] = f"Notices ({len(review.notices)})"
    return parts.lines(tag("a", title, href=f"#{view}") for view, title in views.items())


def _counts(roots: Sequence[Root]) -> Markup:
    statuses, counts = words.root_counts(roots)
    rows = [tag("tr", tag("th", "Roots"), [tag("th", status) for status in statuses])]
    for title, row in counts.items():
        cells = [tag("td", f"{n:,}", class_=status if n else "zero") for status, n in zip(statuses, row, strict=True)]
        rows.append(tag("tr", tag("td", title), cells))
    return tag("table", rows, class_="counts")


def _finding_filters(judged: Sequence[Judged], service_numbers: Mapping[str, str]) -> list[Markup]:
    rules = {each.finding.rule for each in judged}
    filters = [
        parts.select("severity", "Any severity", Severity),
        parts.select("rule", "Any rule", [rule for rule in Rule if rule in rules]),
    ]
    if service_numbers:
        labels = {number: name for name, number in sorted(service_numbers.items())}
        filters.append(parts.select("service", "Any service", labels))
    if any(each.state is not FindingState.NEW for each in judged):
        filters.append(parts.select("state", "New, known and ignored", FindingState, FindingState.NEW))
    return filters


def _finding(judged: Judged, service_numbers: Mapping[str, str], is_open: bool) -> Markup:
    finding, command = judged.finding, words.why_command(judged.finding)
    services = words.affected_services(finding)
    linker = parts.fact_list(
        ("Linker", finding.error and tag("code", finding.error)),
        ("Namespace", ", ".join(finding.namespaces)),
        ("More", command and tag("code", command)),
    )
    facts = [parts.finding_facts(judged)]
    if finding.error or command:
        facts.append(tag("details", tag("summary", "What the linker says"), linker, class_="linker"))
    return parts.finding_card(
        judged,
        parts.lines(facts),
        class_="finding item",
        open=is_open and judged.state is FindingState.NEW,
        data_rule=finding.rule,
        data_service=" ".join(service_numbers[name] for name in services),
    )


def _root_filters(roots: Sequence[Root]) -> list[Markup]:
    kinds = {root.kind for root in roots}
    has_failed = any(root.status == RootStatus.FAILED for root in roots)
    return [
        parts.select("status", "Any status", RootStatus, RootStatus.FAILED if has_failed else None),
        parts.select("kind", "Any kind", [kind for kind in RootKind if kind in kinds]),
    ]


def _root(root: Root) -> Markup:
    service = ", ".join(filter(None, [root.service, root.stage]))
    cells = parts.root_cells(root)
    cells += [tag("td", text) for text in (root.kind, root.arch, parts.root_place(root), service)]
    return tag("tr", Markup(" ".join(cells)), class_="item", data_status=root.status, data_kind=root.kind)
