"""Findings on init's services: files that they lack, and HALs that have no service."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.device.init import Service, Start
from nsresolve.device.vintf import Hal
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.loaders import HalService
from nsresolve.runtime.loadmap.programs import BrokenProgram, MissingFile, ProgramFlaw

# The system does not finish its boot without these, although they are not in init's class `core`.
_CORE_SERVICES = ("zygote", "zygote_secondary", "netd", "installd", "cameraserver", "media", "keystore", "keystore2")
_CORE_HALS = tuple(
    f"android.hardware.{name}"
    for name in ("audio", "audio.core", "graphics.allocator", "graphics.composer", "keymaster", "security.keymint")
)
_FLAWS = {
    ProgramFlaw.CUT_SHORT: "a truncated or corrupt ELF file",
    ProgramFlaw.BLANK: "an empty file or a file of zeros",
    ProgramFlaw.TEXT: "a text file without a #! line",
    ProgramFlaw.OTHER_FORMAT: "a file that is neither ELF nor a script",
}


def broken_programs(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each program that the kernel refuses."""
    return map(broken_program, device.load_map.broken_programs)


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
            yield missing_service(each.hal, each.services)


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
    return replace(finding, stage=service.stage, service=service.name, services=(service.name,))


def _missing_file(device: AuditedDevice, missing: MissingFile) -> Finding:
    image, unserved = device.image, [each for each in device.hals if not each.is_served]
    service, subject, message = missing.service, missing.path, missing_file_message(missing)
    rule = Rule.MISSING_INTERPRETER if missing.is_interpreter else Rule.MISSING_EXECUTABLE
    importance = _importance(image, missing, unserved)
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


def _importance(image: Image, missing: MissingFile, unserved: Sequence[HalService]) -> str | None:
    """Say why the device cannot do without the service. Working phones have many stale services that are not needed."""
    service = missing.service
    for each in unserved:
        if service in each.services and each.hal.certain and _may_run(service):
            return f"It serves {each.hal.name}, which the manifest declares ({each.hal.origin})."
    if service.order is None or service.start is Start.EXEC:
        return None
    if service.critical:
        return "The service is critical, so init reboots the device when it keeps failing."
    is_platforms = not is_vendor_file(image, service.origin.file) and not is_vendor_file(image, service.path)
    if is_platforms and ("core" in service.classes or service.name in _CORE_SERVICES):
        return "The service belongs to the platform's core."
    if missing.is_interpreter:
        return "The executable is in the image and the boot starts it, so this is not a stale entry."
    return None


def _may_run(service: Service) -> bool:
    return service.order is not None or service.start is Start.ON_DEMAND


def missing_service(hal: Hal, services: Sequence[Service] = (), served_before: str | None = None) -> Finding:
    """Describe a HAL that has no service. `served_before` is the executable that served it in an earlier build."""
    hints = [f"{service.origin}: {service.reason}" for service in services]
    if served_before:
        hints.insert(0, f"{served_before} served it before.")
    # Working phones have stale entries in their manifests, and an app can serve a HAL where no scan of code sees it.
    is_error = served_before is not None or hal.package in _CORE_HALS
    if is_error:
        hints.append("Its clients wait for it without end. Add its service, or take it out of the manifest.")
    else:
        hints.append("Unless an app serves it, add its service or take it out of the manifest.")
    return Finding(
        Rule.MISSING_HAL_SERVICE,
        Severity.ERROR if is_error else Severity.WARNING,
        hal.package,
        f"{hal.name} is in the manifest ({hal.origin}), but no init service is known to serve it",
        affected=(served_before,) if served_before else (),
        files=(hal.origin.file,),
        hints=tuple(hints),
        line=hal.origin.line,
    )
