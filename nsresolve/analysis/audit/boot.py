"""The services of a boot in the order in which they start, each with whether it links."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum

from nsresolve.analysis.findings.model import Root, RootKind, RootStatus
from nsresolve.analysis.findings.roots import audited, skipped_root
from nsresolve.analysis.rules.manifests import registration_failure
from nsresolve.analysis.rules.services import broken_program, missing_file_message
from nsresolve.device.init import Service
from nsresolve.linker import Image
from nsresolve.runtime.loaders import HostLoads, LoadOutcome, Role
from nsresolve.runtime.loadmap.maps import load_map
from nsresolve.runtime.loadmap.programs import environment_of
from nsresolve.runtime.selinux.services import domain_of
from nsresolve.runtime.services import boot_of

_STARTED_BY_INIT = (Role.SERVICE, Role.ZYGOTE)


class ServiceStatus(StrEnum):
    """What happens when init starts a service."""

    OK = "ok"
    FAILED = "failed"
    MISSING = "missing"
    UNKNOWN = "unknown"
    SKIPPED = "skipped"
    """The linker takes no part in it."""


@dataclass(frozen=True)
class BootService:
    """A service of init, and whether its executable links."""

    name: str
    path: str
    stage: str | None
    """It is None if this boot does not start the service."""
    order: int | None
    reason: str
    """What starts it, or why nothing does."""
    script: str
    status: str
    """A value of `ServiceStatus`."""
    error: str | None
    linked: tuple[str, ...] = field(default=(), repr=False)
    """The real paths of the files that it has at start-up, the executable first."""
    opened: tuple[str, ...] = field(default=(), repr=False)
    """The files that its declared run-time loads bring in."""
    guessed: tuple[str, ...] = field(default=(), repr=False)
    """The files that it may open, to judge by the strings in its code."""
    load_errors: tuple[str, ...] = field(default=(), repr=False)
    """The linker's line for each declared run-time load that fails, or that cannot be checked."""

    @property
    def ok(self) -> bool:
        """Whether the executable is known to link, and each of its declared run-time loads to succeed."""
        return self.status == ServiceStatus.OK and not self.load_errors


def boot(image: Image, *, jobs: int = 1) -> tuple[BootService, ...]:
    """Return each service of init with what it loads, in the order of the boot."""
    loads = load_map(image, jobs)
    for notice in loads.notices:
        if notice.code != "app-unreadable":
            image.device.notices.add(notice.code, notice.message)
    programs = (each for each in loads.results if each.request.kind is RootKind.EXECUTABLE and each.request.service)
    started = {(each.request.path, each.request.env, each.request.domain): audited(each).root for each in programs}
    passed_over = {each.request.path: skipped_root(each) for each in loads.skipped}
    for program in loads.broken_programs:
        message = broken_program(program).message
        passed_over[program.path] = replace(passed_over[program.path], status=RootStatus.FAILED, error=message)
    lost = {missing.service.origin: missing_file_message(missing) for missing in loads.missing_files}
    processes = {
        (each.host.path, each.host.env): each for each in loads.processes if each.host.role in _STARTED_BY_INIT
    }
    refused = {each.service.origin: each.fault.message for each in loads.refused_services}

    def describe(service: Service) -> BootService:
        path = image.device.fs.realpath(service.path)
        env = environment_of(service)
        root = started.get((path or "", env, domain_of(image, service))) or started.get((path or "", env, None))
        status, error = _status(service, path, root or passed_over.get(path or ""), lost.get(service.origin))
        if service.origin in refused:
            status, error = ServiceStatus.FAILED, refused[service.origin]
        if status is ServiceStatus.OK and (refusal := registration_failure(image, service)):
            status, error = ServiceStatus.FAILED, refusal
        origin = str(service.origin)
        described = BootService(
            service.name, service.path, service.stage, service.order, service.reason, origin, status, error
        )
        process = processes.get((path, () if "--zygote" in service.arguments else env)) if path else None
        return _with_loads(described, process) if process else described

    return tuple(map(describe, boot_of(image).services))


def _with_loads(service: BootService, process: HostLoads) -> BootService:
    declared = [each for each in process.outcomes if each.declared]
    guesses = [each for each in process.outcomes if not each.declared]
    errors = [each.faults[0][0].call_line() for each in declared if each.is_defect or each.is_unknown]
    return replace(
        service,
        linked=process.linked,
        opened=_brought_in(declared),
        guessed=_brought_in(guesses),
        load_errors=tuple(dict.fromkeys(errors)),
    )


def _brought_in(outcomes: Iterable[LoadOutcome]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(path for each in outcomes for path in each.brought_in))


def _status(
    service: Service, path: str | None, root: Root | None, lost: str | None
) -> tuple[ServiceStatus, str | None]:
    if not service.can_start:
        return ServiceStatus.SKIPPED, service.reason
    if lost:
        return ServiceStatus.MISSING, lost
    if root:
        return ServiceStatus(root.status), root.error or root.reason
    if path:
        return ServiceStatus.SKIPPED, "not an ELF file"
    return ServiceStatus.UNKNOWN, "it lies in a part of the device that the image lacks"
