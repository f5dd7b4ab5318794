"""The services that an earlier build started and this one does not, and the HALs that it no longer declares."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence, Set

from nsresolve.analysis.findings.load_index import LoadIndex
from nsresolve.analysis.findings.load_records import DeclaredHal, RuntimeLoads, StartedService
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.manifests import REFUSAL
from nsresolve.analysis.rules.wording import listed
from nsresolve.device.init import Service
from nsresolve.device.init.sources import STOCK_ORIGIN
from nsresolve.device.vintf import Hal
from nsresolve.linker import basename, dirname
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, partition_of
from nsresolve.runtime.registration import CORE_HALS, package_of

_VERSIONED = re.compile(r"(?P<package>[^@]*)@(?P<major>\d{1,9})\.(?P<minor>\d{1,9})(?P<rest>.*)")


def lost_services(before: RuntimeLoads, now: LoadIndex, reported: Set[str]) -> Iterator[Finding]:
    """Yield a finding for each service, or for each lost script. `reported` has the executables to leave out."""
    running = [service for service in now.boot.services if service.runs]
    names, old_names = {service.name for service in running}, {was.name for was in before.services}
    renamed = {now.boot.executables.get(service.path) for service in running if service.name not in old_names}
    # Without the root script the model assumes the stock boot order. The device does not.
    assumed = {service.name for service in running if service.cause and service.cause.file == STOCK_ORIGIN}
    hal_servers = {hal.provider for hal in before.hals}
    by_script: dict[str, list[StartedService]] = {}
    for was in before.services:
        if was.name in assumed and was.started_by.endswith("/init.rc") and was.started_by not in now.boot.scripts:
            by_script.setdefault(was.started_by, []).append(was)
        elif was.name in names:
            yield from _lost_interfaces(was, running, now)
        elif was.path in renamed or was.path in reported:
            continue
        elif was.path not in now.files:
            yield _removed(was)
        elif script := _lost_script(was, now):
            by_script.setdefault(script, []).append(was)
        else:
            yield _not_started(was, now, hal_servers)
    for script, lost in by_script.items():
        cause = "init no longer reads" if script in now.files else "the image has lost"
        message = f"{cause} {script}, so nothing starts {listed(sorted({was.name for was in lost}))}"
        yield _finding(script, message, lost, script, hal_servers)


def _lost_script(was: StartedService, now: LoadIndex) -> str | None:
    """Return the script whose loss explains it. A name in angle brackets is no file."""
    is_defined = any(service.name == was.name for service in now.boot.services)
    script = was.started_by if is_defined else was.script
    return script if script.startswith("/") and script not in now.boot.scripts else None


def _finding(subject: str, message: str, lost: Sequence[StartedService], file: str, hal_servers: Set[str]) -> Finding:
    is_needed = any(was.is_core or was.path in hal_servers for was in lost)
    return Finding(
        Rule.LOST_SERVICE,
        Severity.ERROR if is_needed else Severity.WARNING,
        subject,
        message,
        affected=tuple(sorted({was.path for was in lost})),
        files=(file,),
        services=tuple(sorted({was.name for was in lost})),
    )


def _removed(was: StartedService) -> Finding:
    """A service that goes together with its executable was taken out on purpose, unless the platform needs it."""
    message = f"the service {was.name} is gone, and so is its executable {was.path}"
    is_needed = was.is_core and partition_of(was.script) not in VENDOR_PARTITIONS
    severity = Severity.ERROR if is_needed else Severity.NOTE
    return Finding(Rule.LOST_SERVICE, severity, was.name, message, files=(was.script,))


def _not_started(was: StartedService, now: LoadIndex, hal_servers: Set[str]) -> Finding:
    service = next((each for each in now.boot.services if each.name == was.name), None)
    if service is None:
        message = f"{was.script} no longer defines the service {was.name}, so nothing starts {was.path}"
        return _finding(was.name, message, [was], was.script, hal_servers)
    message = f"the service {was.name} no longer starts: {service.reason} ({service.origin})"
    return _finding(was.name, message, [was], service.origin.file, hal_servers)


def _lost_interfaces(was: StartedService, running: Sequence[Service], now: LoadIndex) -> Iterator[Finding]:
    """init starts a lazy service only for a name in its `interface` lines."""
    service = next(each for each in running if each.name == was.name)
    if service.order is not None or not was.interfaces:
        return
    stated = {line for each in running for line in each.interfaces}
    for line in was.interfaces:
        if line not in stated and any(_covers(hal, line.removeprefix("aidl/")) for hal in now.boot.hals):
            name = line.removeprefix("aidl/")
            message = f"the lazy service {was.name} has lost its interface line for {name}, so no client can start it"
            yield _finding(was.name, message, [was], service.origin.file, {was.path})


def lost_service_files(before: RuntimeLoads, now: LoadIndex) -> Iterator[tuple[str, Finding]]:
    """Yield each script or manifest that is gone although its services are still there, with the finding on it."""
    for finding in (*lost_services(before, now, frozenset()), *lost_declarations(before, now)):
        if finding.affected and finding.files[0] not in now.files:
            yield finding.files[0], finding


def lost_declarations(before: RuntimeLoads, now: LoadIndex) -> Iterator[Finding]:
    """Yield a finding for each HAL that is no longer declared, although its service or its library remains."""
    by_package: dict[str, list[Hal]] = {}
    for hal in now.boot.hals:
        by_package.setdefault(hal.package, []).append(hal)
    old_names = {was.name for was in before.hals}
    for was in before.hals:
        package = _package(was.name)
        hals = by_package.get(package, [])
        if was.manifest in now.boot.flawed_manifests or was.provider not in now.files:
            continue
        covering = [hal for hal in hals if _covers(hal, was.name)]
        if any(not _is_other_sku(hal, was, now) for hal in covering):
            continue
        added = [hal for hal in hals if hal.instance_name not in old_names]
        if _is_still_provided(was, package, added, now):
            is_needed = not covering and (not hals or package in CORE_HALS)
            severity = Severity.ERROR if is_needed else Severity.WARNING
            message = f"{was.name} is no longer declared in {was.manifest}, but {was.provider} still provides it"
            yield _undeclared(package, severity, message, was.provider, was.manifest)


def undeclared_additions(before: RuntimeLoads, now: LoadIndex) -> Iterator[Finding]:
    """Yield a finding for each `interface` line that is new and not declared, as after an upgrade of the service alone.

    Old lines show nothing, because the scripts of working phones list versions and instances that are never served.
    """
    if not (before.services and now.boot.needs_declarations):
        return
    old_lines = {line for was in before.services for line in was.interfaces}
    for service in now.boot.services:
        path = now.boot.executables.get(service.path)
        if path is None or not service.runs:
            continue
        for line in service.interfaces:
            package, name = package_of(line), line.removeprefix("aidl/")
            if package and line not in old_lines and not any(_covers(hal, name) for hal in now.boot.hals):
                message = f"the service {service.name} has a new interface {name}, which no VINTF manifest declares"
                yield _undeclared(package, Severity.WARNING, message, path, service.origin.file)


def _undeclared(package: str, severity: Severity, message: str, provider: str, file: str) -> Finding:
    return Finding(Rule.UNDECLARED_HAL, severity, package, message, (provider,), (file,), hints=(REFUSAL,))


def _package(name: str) -> str:
    return name.partition("@")[0] if "@" in name else name.partition("/")[0].rpartition(".")[0]


def _covers(hal: Hal, name: str) -> bool:
    """A declaration also stands for the lower minor versions."""
    declared, wanted = _VERSIONED.fullmatch(hal.instance_name), _VERSIONED.fullmatch(name)
    if not (declared and wanted):
        return hal.instance_name == name
    is_same = all(declared[part] == wanted[part] for part in ("package", "major", "rest"))
    return is_same and int(declared["minor"]) >= int(wanted["minor"])


def _is_other_sku(hal: Hal, was: DeclaredHal, now: LoadIndex) -> bool:
    """The device reads one of the main files in a folder."""
    files = hal.origin.file, was.manifest
    are_mains = all(basename(dirname(file)) != "manifest" and not file.startswith("/apex/") for file in files)
    return are_mains and files[0] != files[1] and dirname(files[0]) == dirname(files[1]) and was.manifest in now.files


def _is_still_provided(was: DeclaredHal, package: str, added: Sequence[Hal], now: LoadIndex) -> bool:
    """Tell whether the file still offers this version and instance. `added` has the package's new declarations."""
    instance = was.name.partition("/")[2]
    if any(_is_upgrade(hal, was.name) for hal in added if hal.instance == instance):
        return False
    services = [each for each in now.boot.services if now.boot.executables.get(each.path) == was.provider]
    if not services:
        return was.provider.endswith(".so")
    running = [service for service in services if service.runs]
    stated = [line.removeprefix("aidl/") for each in running for line in each.interfaces if package_of(line) == package]
    if not stated:
        return bool(running)
    return was.name in stated or (not added and any(line.endswith(f"/{instance}") for line in stated))


def _is_upgrade(hal: Hal, name: str) -> bool:
    """Tell whether the declaration has a higher major version, or is the AIDL successor of a HIDL interface."""
    declared, was = _VERSIONED.fullmatch(hal.instance_name), _VERSIONED.fullmatch(name)
    return was is not None and (declared is None or int(declared["major"]) > int(was["major"]))
