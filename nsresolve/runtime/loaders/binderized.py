"""Which init services serve the binderized HALs of the manifest."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nsresolve.base.text import device_text
from nsresolve.device.init import Service, Start
from nsresolve.device.init.syntax import OPTIONS
from nsresolve.device.settings_files import MAX_SETTINGS_SIZE
from nsresolve.device.views import small_file_content
from nsresolve.device.vintf import Hal, Transport
from nsresolve.linker import Image, basename
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders.caller import manifest_of
from nsresolve.runtime.loaders.hosts import linker_of
from nsresolve.runtime.loaders.model import HostLoads, Role, Source
from nsresolve.runtime.registration import named_package
from nsresolve.runtime.services import boot_of

_INTERFACE_LIBRARY = re.compile(r"(.+)@\d+\.\d+(?:_vendor)?\.so")
_SHELL_FOLDERS = ("/vendor/bin", "/vendor/etc", "/odm/bin")
_START = re.compile(rb"start[ \t]+[\"']?([\w@:.-]+)")


class HalService(NamedTuple):
    """A binderized HAL of the manifest, and the init services that would register it."""

    hal: Hal
    """The first instance of its package that is not served, or else the first."""
    services: tuple[Service, ...]
    """The services of any of the package's instances. Those whose executable is missing are included."""
    is_served: bool
    """Whether each instance has a service that init can start, and whose executable exists."""
    is_unknown: bool = False
    """Whether it is not seen to be served, but the image lacks code that may serve it."""
    is_never_started: bool = False
    """Whether it would be served if something started a disabled service."""


class _Server(NamedTuple):
    service: Service
    instances: frozenset[str]
    """Those of one package that its `interface` lines name. Without such lines it may register any."""
    can_run: bool
    is_dormant: bool
    """Whether it is disabled, and neither a script nor an `interface` line starts it."""

    def serves(self, hal: Hal) -> bool:
        return self.can_run and (not self.instances or not hal.instance or hal.instance in self.instances)


def hal_services(image: Image, followed: Iterable[HostLoads]) -> list[HalService]:
    """Match each binderized package with its services. `followed` must cover every host of `hosts_of`.

    A service serves a HAL if its `interface` lines or its executable's name say so, or if its code registers it.
    """
    vendors = [loads for loads in followed if loads.host.role is Role.SERVICE]
    vendors = [loads for loads in vendors if is_vendor_file(image, loads.host.path or "")]
    servers = _servers(image, vendors)
    by_package: dict[str, list[Hal]] = {}
    for hal in sorted(manifest_of(image), key=lambda hal: not hal.certain):
        if hal.transport is Transport.BINDER:
            by_package.setdefault(hal.package, []).append(hal)

    found = []
    for package, hals in by_package.items():
        own = servers.get(package, [])
        counted = [hal for hal in hals if hal.certain] or hals
        unserved = [hal for hal in counted if not any(server.serves(hal) for server in own)]
        dormant = [hal for hal in counted if all(server.is_dormant for server in own if server.serves(hal))]
        is_never_started, unserved = bool(dormant) and not unserved, unserved or dormant
        is_unknown = bool(unserved) and _may_hide(image, vendors, package)
        services = tuple(server.service for server in own)
        found.append(HalService((unserved or hals)[0], services, not unserved, is_unknown, is_never_started))
    return found


def _servers(image: Image, followed: Iterable[HostLoads]) -> dict[str, list[_Server]]:
    registered: dict[str | None, set[str]] = {}
    for loads in followed:
        registered.setdefault(loads.host.path, set()).update(loads.registers, _base_packages(image, loads))
    servers: dict[str, list[_Server]] = {}
    for service in boot_of(image).services:
        entry = image.device.fs.file(service.path)
        instances = _stated_instances(service)
        packages = {named_package(service), *instances}
        if entry:
            packages.update(registered.get(entry.path, ()))
        can_run = entry is not None and service.start is not Start.REJECTED
        # Before `interface` lines came with Android 9, the client started such a service by its name.
        is_dormant = service.start is Start.DISABLED and image.device.release.api >= OPTIONS["interface"].since
        is_dormant = is_dormant and service.name not in _started_by_shell_scripts(image)
        for package in packages:
            server = _Server(service, frozenset(instances.get(package, ())), can_run, is_dormant)
            servers.setdefault(package, []).append(server)
    return servers


@cached_per_image
def _started_by_shell_scripts(image: Image) -> set[str]:
    """Return the services that the vendor's shell scripts can start, as they do for some chips or boards."""
    fs, names = image.device.fs, set()
    for path in (f"{folder}/{name}" for folder in _SHELL_FOLDERS for name in fs.children(folder)):
        if path.endswith(".sh") and (entry := fs.file(path)):
            names.update(_START.findall(small_file_content(entry.node, MAX_SETTINGS_SIZE)))
    return set(map(device_text, names))


def _stated_instances(service: Service) -> dict[str, set[str]]:
    instances: dict[str, set[str]] = {}
    for line in service.interfaces:
        interface, _, instance = line.removeprefix("aidl/").partition("/")
        package = interface.rpartition(".")[0] if line.startswith("aidl/") else interface.partition("@")[0]
        instances.setdefault(package, set()).add(instance)
    return instances


def _base_packages(image: Image, loads: HostLoads) -> Iterator[str]:
    """Registering a HIDL interface registers those that it extends."""
    for path in loads.paths():
        match = _INTERFACE_LIBRARY.fullmatch(basename(path)) if "@" in path else None
        if match and match[1] in loads.registers:
            # An interface's library also links packages for their types alone, so its imports have to tell.
            file = linker_of(image, loads.host).files.open(path)
            yield from file.facts.code.extends if file else ()


def _may_hide(image: Image, followed: Iterable[HostLoads], package: str) -> bool:
    """Tell whether code that the image does not hold may register the package."""
    if image.device.is_partial:
        return True
    for loads in followed:
        # The RIL library registers all of the radio HALs, and is so large that dumps often leave it out.
        lacks_code = not loads.starts or any(each.load.source is Source.RIL and each.faults for each in loads.outcomes)
        if loads.is_unknown or (lacks_code and "ril" in loads.host.name and "radio" in package.split(".")):
            return True
    return False
