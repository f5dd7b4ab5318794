"""The view of the HTML report that lists the init services."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from nsresolve.analysis.findings.model import Root, RootKind, RootStatus, Severity
from nsresolve.analysis.gate.review import Judged, Review
from nsresolve.report import html_parts as parts
from nsresolve.report.audit_words import affected_services
from nsresolve.report.markup import Markup, tag
from nsresolve.report.page import plural


class ServiceStatus(StrEnum):
    """How a service fares. The report lists the services in this order."""

    FAILED = "failed"
    """It does not link, or an error affects it."""
    UNKNOWN = "unknown"
    WARNING = "warning"
    """A lesser finding affects it, such as an optional library that is missing."""
    ABSENT = "absent"
    """Its executable is not in the image, and the device can do without it."""
    OK = "ok"
    SKIPPED = "skipped"


@dataclass
class ServiceReport:
    """The roots that one init service loads, and the findings that affect it."""

    name: str
    roots: list[Root] = field(default_factory=list)
    findings: list[Judged] = field(default_factory=list)

    @property
    def status(self) -> ServiceStatus:
        starts = [root.status for root in self.roots if root.kind == RootKind.EXECUTABLE]
        if RootStatus.FAILED in starts or any(judged.finding.severity is Severity.ERROR for judged in self.findings):
            return ServiceStatus.FAILED
        if not self.roots:
            return ServiceStatus.ABSENT
        if any(root.status == RootStatus.UNKNOWN for root in self.roots):
            return ServiceStatus.UNKNOWN
        if self.findings:
            return ServiceStatus.WARNING
        return ServiceStatus.SKIPPED if starts == [RootStatus.SKIPPED] else ServiceStatus.OK


def services_of(review: Review) -> list[ServiceReport]:
    """Group the roots and findings by service. The services that fail come first."""
    services: dict[str, ServiceReport] = {}
    for root in review.result.roots:
        if root.service:
            services.setdefault(root.service, ServiceReport(root.service)).roots.append(root)
    for judged in review.judged:
        for name in affected_services(judged.finding):
            services.setdefault(name, ServiceReport(name)).findings.append(judged)
    return sorted(services.values(), key=lambda service: (list(ServiceStatus).index(service.status), service.name))


def service_card(service: ServiceReport) -> Markup:
    """Return a service as a folding element."""
    executables = [root.path for root in service.roots if root.kind == RootKind.EXECUTABLE]
    remarks = [next((root.stage for root in service.roots), None)]
    if loads := len(service.roots) - len(executables):
        remarks.append(plural(loads, "run-time load"))
    if service.findings:
        remarks.append(plural(len(service.findings), "finding"))
    title = tag("b", service.name), " ", tag("code", executables[:1], class_="quiet")
    return tag(
        "details",
        parts.heading(tag("span", service.status, class_=f"status {service.status}"), title, remarks),
        map(_finding, service.findings),
        _root_table(service.roots),
        class_="service item",
        data_status=service.status,
    )


def _root_table(roots: Sequence[Root]) -> Markup:
    rows = [
        tag("tr", [(cell, " ") for cell in parts.root_cells(root)], tag("td", parts.root_place(root))) for root in roots
    ]
    return tag("table", rows, class_="roots")


def _finding(judged: Judged) -> Markup:
    return parts.finding_card(judged, parts.finding_facts(judged))
