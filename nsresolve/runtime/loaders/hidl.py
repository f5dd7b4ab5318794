"""The `-impl` libraries of HIDL HALs (libhidl's PassthroughServiceManager), and the manifest's native HALs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from nsresolve.device.vintf import Hal, HalFormat, Transport, read_framework_manifest
from nsresolve.elf.file import CorruptElfError
from nsresolve.linker import Image, Uses
from nsresolve.runtime.file_roles import partition_of
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders import entry_points
from nsresolve.runtime.loaders.caller import Caller, in_turn, manifest_of
from nsresolve.runtime.loaders.model import Host, Load, Role, Source
from nsresolve.runtime.services import services_running

_SERVICE_NAME = re.compile(r"(?P<package>[\w.]+)@(?P<version>\d+\.\d+)-service")
_NATIVE_MAPPER = "mapper"
_MAPPERS = ("android.hardware.graphics.mapper", _NATIVE_MAPPER)
_OPENED_BY_APPS = {"libui.so": _MAPPERS, "libRS.so": ("android.hardware.renderscript",)}
"""The platform's libraries that ask for a same-process HAL, with the packages."""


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
    every_candidate = _implementations(caller, package, versions)
    if not declared:
        load = caller.opens(Source.HIDL_SERVICE, f"{package}::{interface}", every_candidate, may_be_absent=True)
        yield _each_in_turn(caller, load, interface, is_optional=True)
    for major, hal in declared.items():
        same_major = [version for version in versions if _major(version) == major]
        candidates = _implementations(caller, package, same_major)
        # One library can serve several major versions, and a service that is not known to be passthrough may need none.
        needs_library = hal.certain and Uses.PASSTHROUGH in caller.facts.uses
        needs_library = needs_library and not any(_may_provide(caller, path, interface) for path in every_candidate)
        # A service goes on without the HALs that it serves on the side, as the audio service does for Bluetooth.
        is_main_hal = caller.name.startswith(package)
        load = caller.opens(
            Source.HIDL_SERVICE,
            f"{package}@{major}::{interface}",
            candidates,
            origin=hal.origin,
            required=hal.certain and (is_main_hal or (not needs_library and any(map(caller.fs.file, candidates)))),
            may_be_absent=not needs_library,
        )
        yield _each_in_turn(caller, load, interface, is_optional=not needs_library)


def _each_in_turn(caller: Caller, load: Load, interface: str, is_optional: bool) -> Load:
    """libhidl goes on to the next library if one does not load, or lacks the interface's `HIDL_FETCH_` function."""
    load = load._replace(entry_point=entry_points.hidl_fetch(interface, is_optional) if interface else None)
    paths = load.candidates
    return in_turn([load._replace(candidates=(path,), namespace=hardware_namespace(caller, [path])) for path in paths])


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
    wanted: list[Hal] = []
    for package, version, _ in map(_split, caller.facts.interfaces):
        hals = _framework_hals(caller.image, package) if package.startswith("android.hidl.memory") else []
        passthrough = _passthrough_hals(caller, hals or _hals_of(caller.image, package))
        wanted += [hal for hal in passthrough if hal.major == _major(version)]
    # libui calls dlsym for nothing but the native mapper.
    if (
        caller.name == "libui.so"
        and Uses.DLOPEN in caller.facts.uses
        and any(hal.package in _MAPPERS for hal in wanted)
    ):
        wanted += [hal for hal in _passthrough_hals(caller, manifest_of(caller.image)) if hal.package == _NATIVE_MAPPER]
    yield from _loads_of(caller, wanted)


def manifest_hals(caller: Caller, host: Host) -> Iterator[Load]:
    """Open each passthrough and native HAL in the bitnesses that it states, even if no client is seen."""
    if host.role not in (Role.ZYGOTE, Role.ANY_VENDOR_PROCESS):
        return
    hals = list(_passthrough_hals(caller, manifest_of(caller.image)))
    if host.role is Role.ZYGOTE:
        for client, packages in _OPENED_BY_APPS.items():
            yield from _loads_of(caller.through(client), [hal for hal in hals if hal.package in packages])
    else:
        of_apps = {package for packages in _OPENED_BY_APPS.values() for package in packages}
        yield from _loads_of(
            caller, [hal for hal in hals if hal.package not in of_apps and hal.format is HalFormat.HIDL]
        )


def _loads_of(caller: Caller, hals: Sequence[Hal]) -> Iterator[Load]:
    """A client of several versions of the mapper takes the newest that loads, and needs no other."""
    mappers = [hal for hal in hals if hal.package in _MAPPERS and hal.certain]
    if mappers:
        mappers.sort(key=lambda hal: (hal.format is HalFormat.NATIVE, _numbers(hal.version)), reverse=True)
        yield in_turn([_load_of(caller, hal) for hal in mappers])
    yield from (_load_of(caller, hal) for hal in hals if hal not in mappers)


def _passthrough_hals(caller: Caller, hals: Iterable[Hal]) -> Iterator[Hal]:
    for hal in hals:
        if hal.transport is Transport.PASSTHROUGH and (not hal.bits or caller.arch.bits in hal.bits):
            yield hal


def _load_of(caller: Caller, hal: Hal) -> Load:
    if hal.format is HalFormat.NATIVE:
        return _native_mapper(caller, hal)
    # The client asks for the version that it was built for, which may be an older minor version.
    newest_minor = _numbers(hal.version)[-1]
    versions = [f"{hal.major}.{minor}" for minor in range(min(newest_minor, 99) + 1)]
    candidates = _implementations(caller, hal.package, versions)
    is_mapper, is_expected = hal.package in _MAPPERS, hal.certain and not hal.package.startswith("android.hidl.")
    is_absent = not any(map(caller.fs.file, candidates))
    load = caller.opens(
        Source.MAPPER if is_mapper else Source.VINTF,
        f"{hal.package}@{hal.major}::{hal.interface}",
        candidates,
        origin=hal.origin,
        required=is_mapper and hal.certain,
        may_be_absent=not is_expected or (is_absent and _has_other_provider(caller, hal)),
    )
    return _each_in_turn(caller, load, hal.interface, is_optional=not hal.certain)


def _native_mapper(caller: Caller, hal: Hal) -> Load:
    """A mapper that an APEX declares is opened in the namespace of that APEX."""
    partition, namespace = partition_of(hal.origin.file), None
    if partition.startswith("apex/") and caller.rules.mapper_can_be_in_apex:
        namespace = caller.namespace_of_apex(partition.removeprefix("apex/"))
    return caller.opens(
        Source.MAPPER,
        f"{hal.package}/{hal.instance}",
        [f"{hal.package}.{hal.instance}.so"],
        namespace=namespace or caller.sphal,
        origin=hal.origin,
        required=hal.certain,
        may_be_absent=not hal.certain,
        entry_point=entry_points.NATIVE_MAPPER,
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


def _implementations(caller: Caller, package: str, versions: Iterable[str]) -> list[str]:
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
        candidates += found or [f"/vendor/{caller.arch.lib}/hw/{prefix}.so"]
    return candidates


def _may_provide(caller: Caller, path: str, interface: str) -> bool:
    """Tell whether the file exists, and has the name of the interface's `HIDL_FETCH_` function or cannot be read."""
    file = caller.image.linker(caller.arch).files.open(path)
    if file is None or file.facts.arch is None:
        return file is not None
    try:
        return f"{entry_points.HIDL_PREFIX}{interface}\0".encode(errors="replace") in file.elf.symbols.strings
    except CorruptElfError:
        return True


def _vndk_hardware_folders(caller: Caller) -> list[str]:
    lib, version = caller.arch.lib, caller.properties.get("ro.vndk.version")
    if not version:
        return [f"/system/{lib}/vndk-sp/hw"]
    return [caller.rules.vndk_hardware_folder.format(lib=lib, version=version)]


def hardware_folders(caller: Caller) -> list[str]:
    """List the `hw` folders that libhidl and libhardware search, in order."""
    partitions = ["odm", "vendor"] if caller.in_vendor_process else ["odm", "vendor", "system"]
    return [f"/{partition}/{caller.arch.lib}/hw" for partition in partitions]


def hardware_namespace(caller: Caller, candidates: Iterable[str]) -> str:
    """A module in /system or in the caller's APEX is opened with a plain dlopen, and any other through sphal."""
    chosen = next(filter(caller.fs.file, candidates), "")
    apex = caller.vendor_apex
    if (apex and chosen.startswith(f"{apex}/")) or chosen.startswith(f"/system/{caller.arch.lib}/hw/"):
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
