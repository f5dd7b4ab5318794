"""Whether the service managers accept the HALs that init's services register."""

from __future__ import annotations

import re
from collections.abc import Iterator, Set
from typing import NamedTuple

from nsresolve.device.init import Service
from nsresolve.device.vintf import Hal, ManifestFlaw, device_parts, framework_parts, manifest_flaws, read_parts
from nsresolve.device.vintf.rules import vintf_rules
from nsresolve.linker import Image, basename
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.services import boot_of

_CORE_FAMILIES = (
    ("android.hardware.audio", "android.hardware.audio.core"),
    ("android.hardware.graphics.allocator",),
    ("android.hardware.graphics.composer", "android.hardware.graphics.composer3"),
    ("android.hardware.keymaster", "android.hardware.security.keymint"),
)
CORE_HALS = frozenset(package for family in _CORE_FAMILIES for package in family)
"""The system does not finish its boot without one package of each family."""
_AIDL_LINE = re.compile(r"aidl/([\w.]+)\.I\w+/.*")


class Manifests(NamedTuple):
    """The device's and the framework's manifest. The service managers look in both."""

    hals: tuple[Hal, ...]
    flaws: tuple[ManifestFlaw, ...]
    unread_fragments: tuple[str, ...]
    """The vendor's fragments, if there is no main file. libvintf reads them only after one."""
    is_whole: bool
    """Whether the image has the device's manifest, and every file of it could be read."""
    files: tuple[str, ...]


class Undeclared(NamedTuple):
    """A service that runs, although no manifest declares what it registers."""

    service: Service
    name: str
    """The interface as its script names it, or else the package."""
    package: str


@cached_per_image
def manifests_of(image: Image) -> Manifests:
    """Return what the manifests declare, and what keeps the device from reading them."""
    device = image.device
    own = device_parts(device.fs, boot_of(image).properties, device.apexes)
    framework = framework_parts(device.fs, device.apexes)
    rules = vintf_rules(device.release.api, device.has_system and not device.is_partial)
    flaws = manifest_flaws(device.fs, own, "device", rules)
    # Which modules add to the framework's manifest depends on the quarterly release.
    flaws += manifest_flaws(device.fs, framework[:-1], "framework", rules)
    hals, is_read = read_parts(device.fs, own, device.notices)
    has_main = any(part.main_files for part in own)
    is_unread = rules.fragments and not own[0].main_files and not device.is_partial
    return Manifests(
        hals + read_parts(device.fs, framework, device.notices)[0],
        tuple(flaws),
        tuple(path for path in own[0].fragments if is_unread and not path.startswith("/apex/")),
        is_read and has_main and not device.is_partial and not {"vendor", "odm"} & set(device.absent_partitions),
        tuple(path for part in (*own, *framework) for path, _ in part.files()),
    )


def enforces_manifest(image: Image) -> bool:
    """Tell whether a HIDL HAL works only if it is declared. Every build with full Treble has that rule."""
    return image.device.properties.get("ro.treble.enabled") != "false"


def package_of(line: str) -> str | None:
    """Return the HAL package of an `interface` line, or None if it names a plain binder service."""
    if not line.startswith("aidl/"):
        return line.partition("@")[0]
    match = _AIDL_LINE.fullmatch(line)
    return match[1] if match else None


def named_package(service: Service) -> str:
    """Return the package after which the executable is named, if it has the usual name of a HAL's service."""
    return re.split(r"@|-|\.service", basename(service.path))[0]


def stated_packages(service: Service) -> set[str]:
    """Return the HAL packages that the service's script or the name of its executable shows."""
    return {named_package(service), *filter(None, map(package_of, service.interfaces))}


@cached_per_image
def undeclared_services(image: Image) -> tuple[Undeclared, ...]:
    """Return the vendor's services that exist for one HAL, and whose HAL is in no manifest of any SKU."""
    manifests = manifests_of(image)
    if not manifests.is_whole or manifests.flaws or not enforces_manifest(image):
        return ()
    declared = {hal.package for hal in manifests.hals}
    return tuple(each for service in boot_of(image).services for each in _undeclared(image, service, declared))


def _undeclared(image: Image, service: Service, declared: Set[str]) -> Iterator[Undeclared]:
    """Code often holds HALs that it registers only if they are declared, so the script or the name has to agree."""
    # A lazy service that is not declared is never asked for, and so never starts.
    entry = image.device.fs.file(service.path) if service.order is not None else None
    if entry is None or not is_vendor_file(image, entry.path):
        return
    lines = {package: line.removeprefix("aidl/") for line in service.interfaces if (package := package_of(line))}
    named = named_package(service)
    if not lines and ".hardware." not in named:
        return
    registers = image.facts_of(entry.node).code.registers
    own = [*lines] or [package for package in registers if package == named]
    # A chip maker's service has a name of its own, such as vendor.qti.hardware.display.composer-service.
    hinted = [package for package in registers if package.rpartition(".")[2].rstrip("3") in named.split(".")]
    core = CORE_HALS.intersection([*own, *hinted])
    missing = [package for package in sorted(core) if declared.isdisjoint(_generations(package))]
    if not missing and declared.isdisjoint([*lines, named, *registers]):
        missing = own[:1]
    yield from (Undeclared(service, lines.get(package, package), package) for package in missing)


def _generations(package: str) -> tuple[str, ...]:
    return next(family for family in _CORE_FAMILIES if package in family)
