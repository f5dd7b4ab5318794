"""Findings on init's services: files that they lack, and HALs that have no service."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nsresolve.analysis.findings.model import Check, Finding, Rule, Severity
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.device.init import Service, Start
from nsresolve.linker import Image
from nsresolve.runtime.loaders import HalService
from nsresolve.runtime.loadmap.programs import BrokenProgram, MissingFile, ProgramFlaw
from nsresolve.runtime.registration import CORE_HALS
from nsresolve.runtime.service_roles import is_core

_FLAWS = {
    ProgramFlaw.CUT_SHORT: "a truncated or corrupt ELF file",
    ProgramFlaw.BLANK: "an empty file or a file of zeros",
    ProgramFlaw.TEXT: "a text file without a #! line",
    ProgramFlaw.OTHER_FORMAT: "a file that is neither ELF nor a script",
    ProgramFlaw.NO_EXECUTE_BIT: "a file without an execute bit",
}


def broken_programs(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each program that the kernel refuses."""
    programs = device.load_map.broken_programs
    return (broken_program(each) for each in programs if each.flaw is not ProgramFlaw.NO_EXECUTE_BIT)


def programs_without_execute_bit(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each program of a service whose mode lets nobody run it."""
    for program in device.load_map.broken_programs:
        if program.flaw is ProgramFlaw.NO_EXECUTE_BIT and program.service:
            importance = why_needed(device.image, program.service, device.hals)
            yield replace(
                broken_program(program),
                rule=Rule.NOT_EXECUTABLE,
                severity=Severity.ERROR if importance else Severity.WARNING,
                hints=tuple(filter(None, [importance])),
            )


def missing_executables(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each service whose executable is missing."""
    return (_missing_file(device, each) for each in device.load_map.missing_files if not each.is_interpreter)


def missing_interpreters(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each service whose executable names an interpreter that is missing."""
    return (_missing_file(device, each) for each in device.load_map.missing_files if each.is_interpreter)


def hals_without_service(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each HAL that has no service, unless a missing file is the reason."""
    reported = [missing.service for missing in device.load_map.missing_files]
    for each in device.hals:
        is_certain = each.hal.certain and not each.is_served and not each.is_unknown
        if is_certain and not any(service in reported for service in each.services):
            yield missing_service(each)


def missing_file_message(missing: MissingFile) -> str:
    """Say in one line what a service lacks."""
    role = "interpreter" if missing.is_interpreter else "executable"
    return f"{missing.path}, the {role} of service {missing.service.name}, is missing"


def broken_program(program: BrokenProgram) -> Finding:
    """Describe a file that the kernel refuses. Working phones have scripts without `#!`, which init fails to run."""
    path, flaw, service = program
    severity = Severity.WARNING if flaw is ProgramFlaw.TEXT else Severity.ERROR
    message = f"{path} is {_FLAWS[flaw]}, which the kernel will not run"
    finding = Finding(Rule.REJECTED_ELF, severity, path, message, (path,), (path,), (path,))
    if service is None:
        return finding
    return replace(
        finding, stage=service.stage, service=service.name, services=(service.name,), stopped=(service.name,)
    )


def _missing_file(device: AuditedDevice, missing: MissingFile) -> Finding:
    image, unserved = device.image, [each for each in device.hals if not each.is_served]
    service, subject, message = missing.service, missing.path, missing_file_message(missing)
    rule = Rule.MISSING_INTERPRETER if missing.is_interpreter else Rule.MISSING_EXECUTABLE
    importance = why_needed(image, service, unserved)
    if not importance and missing.is_interpreter and service.order is not None and service.start is not Start.EXEC:
        importance = "The executable is in the image and the boot starts it, so this is not a stale entry."
    if module := image.device.missing_apex(missing.path):
        rule, subject = Rule.MISSING_APEX, module
    return Finding(
        rule,
        Severity.ERROR if importance else Severity.WARNING,
        subject,
        message,
        affected=(image.device.fs.realpath(service.path) or service.path,),
        files=(service.origin.file,),
        hints=(f"{service.origin}: {service.reason}", *filter(None, [importance])),
        stage=service.stage,
        service=service.name,
        line=service.origin.line,
        services=(service.name,),
        script=f"{service.origin}: {service.reason}",
    )


def why_needed(image: Image, service: Service, hals: Sequence[HalService]) -> str | None:
    """Say why the device cannot do without the service. Working phones have many stale services that are not needed."""
    for each in hals:
        if service in each.services and each.hal.certain and service.runs:
            return f"It serves {each.hal.name}, which the manifest declares ({each.hal.origin})."
    if not is_core(image, service):
        return None
    if service.critical:
        return "The service is critical, so init reboots the device when it keeps failing."
    return "The service belongs to the platform's core."


def missing_service(unserved: HalService, served_before: str | None = None) -> Finding:
    """Describe a HAL that has no service. `served_before` is the executable that served it in an earlier build."""
    hal = unserved.hal
    hints = [f"{service.origin}: {service.reason}" for service in unserved.services]
    if served_before:
        hints.insert(0, f"{served_before} served it before.")
    # Working phones have stale entries in their manifests, and an app can serve a HAL where no scan of code sees it.
    is_error = served_before is not None or (hal.package in CORE_HALS and not unserved.is_never_started)
    problem, fix = "no init service is known to serve it", None
    if unserved.is_never_started:
        problem = "its service is disabled, and no script starts it"
        line = hal.interface_line.replace("/", " ", 1)
        fix = f"Unless a program starts the service, add the line `interface {line}` to it."
    elif is_error:
        hints.append("Its clients wait for it without end.")
    else:
        fix = "Unless an app serves it, add its service or take it out of the manifest."
    return Finding(
        Rule.MISSING_HAL_SERVICE,
        Severity.ERROR if is_error else Severity.WARNING,
        hal.package,
        f"{hal.name} is in the manifest ({hal.origin}), but {problem}",
        affected=(served_before,) if served_before else (),
        files=(hal.origin.file,),
        hints=tuple(hints),
        line=hal.origin.line,
        fix=fix,
        check=Check.HAL_SERVICE_START if unserved.is_never_started else None,
    )
