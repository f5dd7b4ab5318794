"""The domain in which init runs each service, and whether it may (init's service.cpp)."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from nsresolve.config.model import Origin
from nsresolve.device.init import Service
from nsresolve.device.selinux.labels import Label
from nsresolve.linker import Cause, Denial, Failure, Fault, Image, Linker, ObjectFile, Request, start_process
from nsresolve.runtime.selinux.access import (
    Confinement,
    app_domain,
    confined_linker,
    enter_domain,
    file_denial,
    lacking_permissions,
    policy_of,
)
from nsresolve.runtime.selinux.labels import label_of
from nsresolve.runtime.services import boot_of, services_running

INIT, SYSTEM_SERVER = "init", "system_server"
_ZYGOTE = "/system/bin/app_process"
_TO_ENTER_PROGRAM = ("entrypoint", "read", "map", "execute")
_TO_ENTER_SCRIPT = ("entrypoint", "read")  # the interpreter is what gets mapped


class Obstacle(StrEnum):
    """Why init cannot start a service."""

    NO_TRANSITION = "no-transition"
    """It has no `seclabel`, and the label of its file leads to no domain."""
    UNKNOWN_DOMAIN = "unknown-domain"
    """Its `seclabel` names no type of the policy."""
    DENIED = "denied"


class RefusedService(NamedTuple):
    """A service that SELinux keeps init from starting."""

    service: Service
    path: str
    """The real path of its file."""
    label: Label | None
    obstacle: Obstacle
    denial: Denial | None = None

    @property
    def fault(self) -> Fault:
        """The refusal, with the line that init or the kernel logs."""
        service = self.service
        if self.denial:
            line = self.denial.audit_line
        elif self.label and self.obstacle is Obstacle.NO_TRANSITION:
            line = (
                f'File {service.path}(labeled "u:object_r:{self.label.type}:s0") has incorrect label or no domain '
                "transition from u:r:init:s0 to another SELinux domain defined"
            )
        else:
            line = f"cannot setexeccon('{service.seclabel}') for {service.name}: Invalid argument"
        return Fault(Cause.SELINUX_DOMAIN, line, service.name, self.path, fatal=True, denial=self.denial)


def domain_of(image: Image, service: Service) -> str | None:
    """Return the domain in which a service runs. It is None if that is unknown, or if init cannot start it."""
    start = _start(image, service)
    return start if isinstance(start, str) else None


def refusal_of(image: Image, service: Service) -> RefusedService | None:
    """Return the reason why SELinux keeps init from starting a service, if it does."""
    start = _start(image, service)
    return start if isinstance(start, RefusedService) else None


def service_running(image: Image, real_path: str, name: str | None = None) -> Service | None:
    """Return the service of this name that runs a program, or else the first that init can start."""
    services = [each for each in services_running(image, real_path) if each.can_start]
    return next((each for each in services if each.name == name), next(iter(services), None))


def start_as_service(
    image: Image, linker: Linker, file: ObjectFile, argv0: str, env: Mapping[str, str], name: str | None, trace: bool
) -> Request:
    """Start a program in the domain of its service, and go on past failures. A zygote then becomes its child."""
    service = service_running(image, file.path, name)
    if service and (domain := domain_of(image, service)):
        linker = confined_linker(image, linker, Confinement(domain))
    request = start_process(linker, file, argv0, env, keep_going=True, trace=trace)
    if file.path.startswith(_ZYGOTE) and not request.failures:
        enter_domain(image, request.state, domain_of_child(image, is_system_server=name == SYSTEM_SERVER))
    return request


def domain_of_child(image: Image, is_system_server: bool) -> str | None:
    """Return the domain of system_server or of an ordinary app, which a zygote forks."""
    policy = policy_of(image)
    return policy.rules.type_named(SYSTEM_SERVER) if policy and is_system_server else app_domain(image)


def add_refusal(image: Image, start: Request, name: str) -> None:
    """Make the start of a program fail first of all if init cannot start the service of this name."""
    service = service_running(image, start.root.path, name) if start.root else None
    if service and (refused := refusal_of(image, service)):
        start.failures.insert(0, Failure(refused.fault, None, start.root))


def refused_services(image: Image) -> list[RefusedService]:
    """Return each service that SELinux keeps init from starting, and give a notice for those that are not judged."""
    if policy_of(image) is None:
        return []
    services = [each for each in boot_of(image).services if each.can_start and image.device.fs.file(each.path)]
    starts = [_start(image, service) for service in services]
    if unknown := sorted({service.name for service, start in zip(services, starts, strict=True) if start is None}):
        names = f"{', '.join(unknown[:3])} and {len(unknown) - 3} more" if unknown[3:] else ", ".join(unknown)
        image.device.notices.add(
            "selinux-unlabelled", f"SELinux was not checked for services whose file has no known label: {names}"
        )
    return [start for start in starts if isinstance(start, RefusedService)]


def _start(image: Image, service: Service) -> str | RefusedService | None:
    policy, entry = policy_of(image), image.device.fs.file(service.path)
    if policy is None or entry is None or not service.can_start:
        return None
    path, label = entry.path, label_of(image, entry.path)
    if service.seclabel:
        fields = service.seclabel.split(":")
        domain, origin = policy.rules.type_named(fields[2]) if len(fields) > 3 else None, service.origin
        if domain is None:
            return RefusedService(service, path, label, Obstacle.UNKNOWN_DOMAIN)
    elif label is None:
        return None
    else:
        transition = policy.rules.transition(INIT, label.type)
        if transition is None or transition.domain == INIT:  # init refuses this in permissive mode too
            return RefusedService(service, path, label, Obstacle.NO_TRANSITION)
        domain, origin = transition.domain, transition.origin
    denial = entry_denial(image, path, domain, origin)
    return RefusedService(service, path, label, Obstacle.DENIED, denial) if denial else domain


def entry_denial(image: Image, path: str, domain: str, origin: Origin) -> Denial | None:
    """Return the first denial in init's execve of a file. `origin` is the line that chooses the domain."""
    if domain == INIT:
        return file_denial(image, INIT, path, ("execute", "execute_no_trans"))
    if denial := file_denial(image, INIT, path, ("execute",)):
        return denial
    if lacking := lacking_permissions(image, INIT, domain, "process", ("transition",)):
        return Denial(path, INIT, domain, origin, lacking, "process")
    denial = file_denial(image, domain, path, _TO_ENTER_PROGRAM)
    entry = image.device.fs.file(path) if denial else None
    if entry and image.facts_of(entry.node).layout.header is None:
        return file_denial(image, domain, path, _TO_ENTER_SCRIPT)
    return denial
