"""Findings on the VINTF manifests: a file that makes the device lose them, and a HAL that they do not declare."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.device.init import Service
from nsresolve.device.vintf import ManifestFlaw
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.registration import (
    CORE_HALS,
    Undeclared,
    enforces_manifest,
    manifests_of,
    stated_packages,
    undeclared_services,
)
from nsresolve.runtime.service_roles import lacks_execute_bit
from nsresolve.runtime.services import services_running

REFUSAL = "Clients cannot get a HAL that is not declared. From Android 11, its service cannot even register it."
_MAIN_FILE = "/vendor/etc/vintf/manifest.xml"


def invalid_manifests(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each file that libvintf refuses, and one if fragments lack their main file."""
    manifests = manifests_of(device.image)
    for flaw in manifests.flaws:
        hints = [f"libvintf then has no {flaw.kind} manifest at all, so none of its HALs can be used."]
        if not flaw.certain:
            hints.append("Only some SKUs read this combination of files. Choose one with --prop.")
        severity = Severity.ERROR if flaw.certain and enforces_manifest(device.image) else Severity.WARNING
        file, line, message = flaw.origin.file, flaw.origin.line, _refusal(flaw)
        yield Finding(Rule.INVALID_MANIFEST, severity, file, message, files=(file,), hints=tuple(hints), line=line)
    if manifests.unread_fragments:
        message = f"{_MAIN_FILE} is missing, and libvintf reads the vendor's fragments only after that file"
        yield Finding(Rule.INVALID_MANIFEST, Severity.WARNING, _MAIN_FILE, message, files=manifests.unread_fragments)


def undeclared_hals(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each HAL that a service of the boot registers, and that no manifest declares."""
    for each in undeclared_services(device.image):
        service = each.service
        yield Finding(
            Rule.UNDECLARED_HAL,
            Severity.ERROR if each.package in CORE_HALS else Severity.WARNING,
            each.package,
            _undeclared(each),
            affected=(device.image.device.fs.realpath(service.path) or service.path,),
            files=(service.origin.file,),
            hints=(REFUSAL,),
            stage=service.stage,
            service=service.name,
            line=service.origin.line,
            services=(service.name,),
            script=f"{service.origin}: {service.reason}",
        )


def start_warnings(image: Image, path: str) -> Iterator[str]:
    """Yield what keeps the service of a program from working, although the program may link."""
    entry = image.device.fs.file(path)
    services = services_running(image, entry.path) if entry else []
    if entry and services and lacks_execute_bit(image, entry):
        yield f"{entry.path} has no execute bit, so init cannot start {services[0].name}"
    yield from dict.fromkeys(filter(None, (registration_failure(image, service) for service in services)))


def registration_failure(image: Image, service: Service) -> str | None:
    """Say in one line why clients cannot get the HAL of a service, or return None if nothing is known against it."""
    is_named_as_hal = any(".hardware." in package for package in stated_packages(service))
    if not (is_named_as_hal or service.interfaces) or not is_vendor_file(image, service.path):
        return None
    for flaw in manifests_of(image).flaws:
        if is_named_as_hal and flaw.certain and flaw.kind == "device" and enforces_manifest(image):
            return f"the device has no VINTF manifest: {_refusal(flaw)}"
    return next((_undeclared(each) for each in undeclared_services(image) if each.service == service), None)


def _refusal(flaw: ManifestFlaw) -> str:
    return f"libvintf refuses {flaw.origin}: {flaw.reason}"


def _undeclared(each: Undeclared) -> str:
    return f"the service {each.service.name} serves {each.name}, which no VINTF manifest declares"
