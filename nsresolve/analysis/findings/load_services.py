"""The services and HAL declarations of an audit, in the form in which the gate compares them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import NamedTuple

from nsresolve.analysis.findings.load_records import DeclaredHal, StartedService
from nsresolve.device.init import Service
from nsresolve.device.vintf import Hal, HalFormat, Transport
from nsresolve.linker import Image, basename
from nsresolve.runtime.loaders import HalService
from nsresolve.runtime.registration import enforces_manifest, manifests_of, package_of, stated_packages
from nsresolve.runtime.service_roles import is_core
from nsresolve.runtime.services import boot_of


class ServiceIndex(NamedTuple):
    """What init and the service managers know in this build."""

    services: Sequence[Service] = ()
    executables: Mapping[str, str] = {}
    """The real path of each service's `path`, if the image has that file."""
    scripts: Set[str] = frozenset()
    """The scripts that init reads."""
    hals: Sequence[Hal] = ()
    flawed_manifests: Set[str] = frozenset()
    needs_declarations: bool = False
    """Whether `hals` is all that the device declares, and a HAL that is not among them is refused."""


def index_services(image: Image) -> ServiceIndex:
    """Collect what the gate needs to know about the services of an image."""
    boot, manifests, fs = boot_of(image), manifests_of(image), image.device.fs
    executables = {service.path: entry.path for service in boot.services if (entry := fs.file(service.path))}
    flawed = frozenset(flaw.origin.file for flaw in manifests.flaws)
    is_strict = manifests.is_whole and not flawed and enforces_manifest(image)
    return ServiceIndex(boot.services, executables, frozenset(boot.scripts), manifests.hals, flawed, is_strict)


def started_services(image: Image, index: ServiceIndex) -> tuple[StartedService, ...]:
    """Return the services that run and whose executable is there, in a fixed order."""
    found = set()
    for service in index.services:
        if service.runs and (path := index.executables.get(service.path)):
            script, starter = service.origin.file, service.cause.file if service.cause else ""
            started_by = starter if starter != script and starter in index.scripts else ""
            is_needed = is_core(image, service)
            found.add(StartedService(service.name, path, script, started_by, is_needed, service.interfaces))
    return tuple(sorted(found))


def declared_hals(
    image: Image, index: ServiceIndex, served: Iterable[HalService], files: Set[str]
) -> tuple[DeclaredHal, ...]:
    """Return the declarations for which the image has a service that runs, or a passthrough library."""
    servers: dict[str, list[Service]] = {each.hal.package: list(each.services) for each in served}
    for service in index.services:  # the framework's HALs
        for package in stated_packages(service):
            servers.setdefault(package, []).append(service)
    libraries = sorted(path for path in files if "/hw/" in path and path.endswith(".so"))
    found = set()
    for hal in index.hals:
        if hal.format is HalFormat.HIDL and not enforces_manifest(image):
            continue
        if hal.transport is Transport.PASSTHROUGH:
            providers = _libraries_of(hal, libraries)
        else:
            providers = _executables_of(hal, servers.get(hal.package, ()), index)
        if hal.instance and (provider := next(providers, None)):
            found.add(DeclaredHal(hal.instance_name, hal.origin.file, provider))
    return tuple(sorted(found))


def _libraries_of(hal: Hal, libraries: Iterable[str]) -> Iterator[str]:
    is_native = hal.format is HalFormat.NATIVE
    prefix = f"{hal.package}.{hal.instance}.so" if is_native else f"{hal.package}@{hal.major}."
    return (path for path in libraries if basename(path).startswith(prefix))


def _executables_of(hal: Hal, services: Iterable[Service], index: ServiceIndex) -> Iterator[str]:
    """A service that lists its instances of the package serves those alone. One that lists this instance is first."""
    for service in sorted(services, key=lambda each: (hal.interface_line not in each.interfaces, each.path)):
        stated = [line for line in service.interfaces if package_of(line) == hal.package]
        serves = not stated or any(line.endswith(f"/{hal.instance}") for line in stated)
        if serves and service.runs and service.path in index.executables:
            yield index.executables[service.path]
