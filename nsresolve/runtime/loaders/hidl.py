"""The `-impl` libraries of HIDL HALs (libhidl's PassthroughServiceManager), and the manifest's native HALs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from nsresolve.device.vintf import Hal, HalFormat, Transport, read_framework_manifest
from nsresolve.elf.file import CorruptElfError
from nsresolve.linker import Image, Uses
from nsresolve.runtime.file_roles import is_vendor_file, partition_of
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders.caller import Caller, manifest_of
from nsresolve.runtime.loaders.model import Host, Load, Role, Source
from nsresolve.runtime.services import services_running

_SERVICE_NAME = re.compile(r"(?P<package>[\w.]+)@(?P<version>\d+\.\d+)-service")
_MAPPERS = ("android.hardware.graphics.mapper", "mapper")
_OPENED_BY_APPS = {
    "android.hardware.graphics.mapper": "libui.so",
    "mapper": "libui.so",
    "android.hardware.renderscript": "libRS.so",
}
"""The same-process HALs, and the platform's library that asks for each."""


def service_implementations(caller: Caller) -> Iterator[Load]:
    """A vendor's file that both asks for an interface and registers it takes it from an `-impl` library."""
    if not caller.is_outside_vendor:
        yield from _loads_for_interfaces(caller, caller.facts.served)


def _loads_for_interfaces(caller: Caller, names: Iterable[str]) -> Iterator[Load]:
    served: dict[tuple[str, str], list[str]] = {}
    for package, version, interface in map(_split, names):
        served.setdefault((package, interface), []).append(version)
    for (package, interface), versions in served.items():
        yield from _service_loads(caller, package, interface, versions)


def _service_loads(caller: Caller, package: str, interface: str, versions: list[str]) -> Iterator[Load]:
    """A service tries the newest version first, and can register only the major versions of the manifest."""
    hals = [hal for hal in _hals_of(caller.image, package) if hal.transport is Transport.BINDER]
    declared = {hal.major: hal for hal in hals if hal.interface == interface and hal.major in map(_major, versions)}
    every_candidate = _implementations(caller, package, interface, versions)
    namespace = hardware_namespace(caller, every_candidate)
    if not declared:
        subject = f"{package}::{interface}"
        yield caller.opens(Source.HIDL_SERVICE, subject, every_candidate, namespace=namespace, may_be_absent=True)
    # One library can serve several major versions, and a service that is not known to be passthrough may need none.
    needs_library = Uses.PASSTHROUGH in caller.facts.uses and not any(map(caller.fs.file, every_candidate))
    for major, hal in declared.items():
        same_major = [version for version in versions if _major(version) == major]
        candidates = _implementations(caller, package, interface, same_major)
        # A service goes on without the HALs that it serves on the side, as the audio service does for Bluetooth.
        is_main_hal = caller.name.startswith(package)
        yield caller.opens(
            Source.HIDL_SERVICE,
            f"{package}@{major}::{interface}",
            candidates,
            namespace=namespace,
            origin=hal.origin,
            required=hal.certain and (is_main_hal or any(map(caller.fs.file, candidates))),
            may_be_absent=not (hal.certain and needs_library),
        )


def stated_implementations(caller: Caller, host: Host) -> Iterator[Load]:
    """If a service's code does not show how it serves a HAL, its name and its `interface` lines still give one."""
    if host.path is None or caller.is_outside_vendor:
        return
    stated = [line.partition("/")[0] for each in services_running(caller.image, host.path) for line in each.interfaces]
    if match := _SERVICE_NAME.match(caller.name):
        interfaces = [hal.interface for hal in _hals_of(caller.image, match["package"])]
        stated += [f"{match['package']}@{match['version']}::{interface}" for interface in interfaces or [""]]
    unseen = [name for name in stated if "::" in name and _split(name)[0] not in caller.facts.registers]
    # It may ask for an older version, and register an interface of the vendor's that extends it.
    packages = {_split(name)[0] for name in unseen}
    unseen += [name for name in caller.facts.interfaces if _split(name)[0] in packages]
    yield from _loads_for_interfaces(caller, unseen)


def passthrough_clients(caller: Caller) -> Iterator[Load]:
    """getService opens the `-impl` library in the client's process if the manifest says `passthrough`."""
    for package, version, _ in map(_split, caller.facts.interfaces):
        hals = _framework_hals(caller.image, package) if package.startswith("android.hidl.memory") else []
        for hal in _passthrough_hals(caller, hals or _hals_of(caller.image, package)):
            if hal.major == _major(version):
                yield _load_of(caller, hal)


def manifest_hals(caller: Caller, host: Host) -> Iterator[Load]:
    """Open each passthrough and native HAL in the bitnesses that it states, even if no client is seen."""
    if host.role not in (Role.ZYGOTE, Role.ANY_VENDOR_PROCESS):
        return
    for hal in _passthrough_hals(caller, manifest_of(caller.image)):
        client = _OPENED_BY_APPS.get(hal.package)
        if client and host.role is Role.ZYGOTE:
            yield _load_of(caller.through(client), hal)
        elif not client and host.role is Role.ANY_VENDOR_PROCESS and hal.format is HalFormat.HIDL:
            yield _load_of(caller, hal)


def _passthrough_hals(caller: Caller, hals: Iterable[Hal]) -> Iterator[Hal]:
    for hal in hals:
        if hal.transport is Transport.PASSTHROUGH and (not hal.bits or caller.arch.bits in hal.bits):
            yield hal


def _load_of(caller: Caller, hal: Hal) -> Load:
    is_mapper = hal.package in _MAPPERS
    if hal.format is HalFormat.NATIVE:
        subject = f"{hal.package}/{hal.instance}"
        candidates = [f"{hal.package}.{hal.instance}.so"]
    else:
        subject = f"{hal.package}@{hal.major}::{hal.interface}"
        # The client asks for the version that it was built for, which may be an older minor version.
        newest_minor = _numbers(hal.version)[-1]
        versions = [f"{hal.major}.{minor}" for minor in range(min(newest_minor, 99) + 1)]
        candidates = _implementations(caller, hal.package, hal.interface, versions)
    is_expected = hal.certain and not hal.package.startswith("android.hidl.")
    is_absent = hal.format is HalFormat.HIDL and not any(map(caller.fs.file, candidates))
    return caller.opens(
        Source.MAPPER if is_mapper else Source.VINTF,
        subject,
        candidates,
        namespace=hardware_namespace(caller, candidates),
        origin=hal.origin,
        required=is_mapper and hal.certain,
        may_be_absent=not is_expected or (is_absent and _has_other_provider(caller, hal)),
    )


def _has_other_provider(caller: Caller, hal: Hal) -> bool:
    """Tell whether another `-impl` library stands in: one of another version, or one that links the interface.

    Clients try each version of the mapper in turn, and reach a vendor's extension by a cast from the standard HAL.
    """
    files, prefix = caller.image.linker(caller.arch).files, f"{hal.package}@"
    for folder in hardware_folders(caller):
        for name in caller.fs.children(folder):
            file = files.open(f"{folder}/{name}") if "-impl" in name else None
            if file and any(each.startswith(prefix) for each in (name, *file.names.needed)):
                return True
    return False


def _implementations(caller: Caller, package: str, interface: str, versions: Iterable[str]) -> list[str]:
    """List the files that match `<package>@<version>-impl*.so`, with the plain name wherever none does."""
    folders = hardware_folders(caller)
    if package.startswith("android.hidl."):  # the platform's own, of which the VNDK has a copy
        position = folders.index(f"/vendor/{caller.arch.lib}/hw") + 1
        folders[position:position] = _vndk_hardware_folders(caller)
    candidates = []
    for version in sorted(set(versions), key=_numbers, reverse=True):
        prefix = f"{package}@{version}-impl"
        found = [
            f"{folder}/{name}"
            for folder in folders
            for name in sorted(caller.fs.children(folder))
            if name.startswith(prefix) and name.endswith(".so")
        ]
        if len(found) > 1:
            found.sort(key=lambda path: not _may_provide(caller, path, interface))
        candidates += found or [f"/vendor/{caller.arch.lib}/hw/{prefix}.so"]
    return candidates


def _may_provide(caller: Caller, path: str, interface: str) -> bool:
    """libhidl goes on to the next library if one lacks the interface's `HIDL_FETCH_` function."""
    file = caller.image.linker(caller.arch).files.open(path)
    if file is None or file.facts.arch is None:
        return file is not None
    try:
        return f"HIDL_FETCH_{interface}\0".encode(errors="replace") in file.elf.symbols.strings
    except CorruptElfError:
        return True


def _vndk_hardware_folders(caller: Caller) -> list[str]:
    lib, version = caller.arch.lib, caller.properties.get("ro.vndk.version")
    if not version:
        return [f"/system/{lib}/vndk-sp/hw"]
    if caller.image.api < 30:
        return [f"/system/{lib}/vndk-sp-{version}/hw"]
    return [f"/apex/com.android.vndk.v{version}/{lib}/hw"]


def hardware_folders(caller: Caller) -> list[str]:
    """List the `hw` folders that libhidl and libhardware search, in order. A vendor's APEX can have its own."""
    partitions = ["odm", "vendor"]
    own = partition_of(caller.path or "")
    if own.startswith("apex/") and is_vendor_file(caller.image, caller.path or ""):
        partitions.insert(0, own)
    if not caller.in_vendor_process:
        partitions.append("system")
    return [f"/{partition}/{caller.arch.lib}/hw" for partition in partitions]


def hardware_namespace(caller: Caller, candidates: Iterable[str]) -> str:
    """A module in /system or in the caller's APEX is opened with a plain dlopen, and any other through sphal."""
    chosen = next(filter(caller.fs.file, candidates), "")
    partition = partition_of(chosen)
    is_in_own_apex = partition.startswith("apex/") and partition == partition_of(caller.path or "")
    if is_in_own_apex or chosen.startswith(f"/system/{caller.arch.lib}/hw/"):
        return caller.namespace
    return caller.sphal


def _hals_of(image: Image, package: str) -> list[Hal]:
    return _hidl_hals(image).get(package, [])


@cached_per_image
def _framework_hals(image: Image, package: str) -> list[Hal]:
    return [hal for hal in read_framework_manifest(image.device.fs, image.device.notices) if hal.package == package]


@cached_per_image
def _hidl_hals(image: Image) -> dict[str, list[Hal]]:
    hals: dict[str, list[Hal]] = {}
    for hal in manifest_of(image):
        if hal.format is HalFormat.HIDL:
            hals.setdefault(hal.package, []).append(hal)
    return hals


def _split(name: str) -> tuple[str, str, str]:
    package, _, rest = name.partition("@")
    version, _, interface = rest.partition("::")
    return package, version, interface


def _major(version: str) -> str:
    return version.partition(".")[0]


def _numbers(version: str) -> list[int]:
    return [int(part) if part.isascii() and part.isdigit() and len(part) < 6 else 0 for part in version.split(".")]
