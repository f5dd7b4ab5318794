"""The GPU drivers that every app opens (EGL's Loader.cpp and Vulkan's driver.cpp)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from nsresolve.config.model import Origin
from nsresolve.device.properties import level_in
from nsresolve.linker import dirname
from nsresolve.runtime.loaders import entry_points
from nsresolve.runtime.loaders.caller import Caller, in_turn
from nsresolve.runtime.loaders.libhardware import module_load
from nsresolve.runtime.loaders.model import Host, Load, Role, Source

_EGL_PARTS = ("EGL", "GLESv1_CM", "GLESv2")
_SOFTWARE_DRIVER = "libGLES_android.so"


class _Search(NamedTuple):
    """One round of the EGL loader's search for a driver."""

    folders: list[str]
    namespace: str
    suffix: str | None
    """It is empty for the plain names, and None if any suffix will do."""


def egl_driver(caller: Caller, host: Host) -> Iterator[Load]:
    """The driver is one library, libGLES, or else three: libEGL, libGLESv1_CM and libGLESv2."""
    if host.role is not Role.ZYGOTE and caller.name != "surfaceflinger":
        return
    caller = caller.through("libEGL.so")
    properties = list(filter(caller.properties.get, caller.rules.egl_properties))
    has_loader = caller.path is not None and caller.image.device.has_system
    is_expected = (has_loader or bool(properties)) and bool(caller.fs.children(f"/vendor/{caller.arch.lib}"))
    origin = Origin(caller.path or "/vendor/build.prop", None, "".join(properties[:1]))
    driver = caller.opens(Source.EGL, "EGL", origin=origin, required=True, may_be_absent=not is_expected)
    yield in_turn([step for search in _searches(caller, properties) for step in _egl_steps(caller, driver, search)])


def _searches(caller: Caller, properties: list[str]) -> Iterator[_Search]:
    rules, lib = caller.rules, caller.arch.lib
    folders, namespace = [f"/{partition}/{lib}/egl" for partition in rules.egl_partitions], caller.sphal
    if apex := caller.properties.get("ro.egl.apex"):
        folders, namespace = [f"/apex/{apex}/{lib}/egl"], caller.namespace_of_apex(apex) or caller.sphal
    for name in properties[:1] if rules.egl_tries_one_suffix else properties:
        suffix = caller.properties[name]
        if suffix == "angle" and rules.egl_takes_angle_from_system and caller.fs.file(f"/system/{lib}/libEGL_angle.so"):
            yield _Search([f"/system/{lib}"], caller.namespace, suffix)
        else:
            yield _Search(folders, namespace, suffix)
    if rules.egl_properties:
        yield _Search(folders, namespace, "")
    is_named = bool(properties) if rules.egl_tries_one_suffix else "ro.hardware.egl" in properties
    strict_level = rules.egl_needs_name_from_vendor_level
    is_strict = strict_level and (level_in(caller.properties.get("ro.vendor.api_level")) or 0) >= strict_level
    if not is_named and not is_strict:
        yield _Search(folders, namespace, None)


def _egl_steps(caller: Caller, driver: Load, search: _Search) -> Iterator[Load]:
    """The first part that loads decides the suffix. The loader does not go on if one of the other two fails."""

    def load_of(kind: str) -> Load:
        return driver._replace(candidates=tuple(_egl_paths(caller, kind, search)), namespace=search.namespace)

    whole, (egl, *others) = load_of("GLES"), [load_of(part)._replace(subject=part) for part in _EGL_PARTS]
    has_parts = any(caller.fs.file(path) for part in (egl, *others) for path in part.candidates)
    # If some parts are there, a message should name the part that is missing.
    if not has_parts or any(map(caller.fs.file, whole.candidates)):
        yield whole._replace(entry_point=entry_points.EGL_DRIVER)
    yield egl._replace(entry_point=entry_points.EGL_DRIVER, followed_by=tuple(others))


def _egl_paths(caller: Caller, kind: str, search: _Search) -> list[str]:
    """Return the files of one kind that a search takes. If there is none, return the name that one would have."""
    name = f"lib{kind}_{search.suffix}.so" if search.suffix else f"lib{kind}.so"
    exact = [f"{folder}/{name}" for folder in search.folders]
    if search.suffix is not None:
        return exact
    with_any_suffix = [
        f"{folder}/{name}"
        for folder in search.folders
        for name in sorted(caller.fs.children(folder))
        if name.startswith(f"lib{kind}_") and name.endswith(".so") and name != _SOFTWARE_DRIVER
    ]
    if not caller.rules.egl_properties:  # the old loader has one round, in which a plain name comes first
        return [*filter(caller.fs.file, exact), *with_any_suffix] or exact
    return with_any_suffix or exact


def wrapped_drivers(caller: Caller) -> Iterator[Load]:
    """A driver that skips the software driver, as the loader does, is a wrapper that searches its folder in turn."""
    folder = dirname(caller.path or "")
    if folder.endswith("/egl") and _SOFTWARE_DRIVER in caller.facts.libraries:
        prefixes = tuple(f"lib{kind}_" for kind in ("GLES", *_EGL_PARTS))
        for name in sorted(caller.fs.children(folder)):
            if name.startswith(prefixes) and name not in (caller.name, _SOFTWARE_DRIVER):
                yield caller.opens(Source.NAME_IN_CODE, f"{folder}/{name}", origin=Origin(f"{folder}/{name}"))


def vulkan_driver(caller: Caller, host: Host) -> Iterator[Load]:
    """A device need not have Vulkan, so the driver may be absent."""
    if host.role is not Role.ZYGOTE:
        return
    caller = caller.through("libvulkan.so")
    rules, entry_point = caller.rules, entry_points.HARDWARE_MODULE
    namespaces = [caller.sphal]
    if rules.vulkan_can_be_in_apex and (own := caller.namespace_of_apex(caller.properties.get("ro.vulkan.apex", ""))):
        namespaces.insert(0, own)
    steps = [
        caller.opens(
            Source.VULKAN,
            "vulkan",
            [f"vulkan.{caller.properties[name]}.so"],
            namespace=namespace,
            origin=Origin(caller.path or "/vendor/build.prop", None, name),
            required=True,
            may_be_absent=True,
            entry_point=entry_point._replace(ends_search=not rules.vulkan_falls_back_on_libhardware),
        )
        for namespace in namespaces
        for name in ("ro.hardware.vulkan", "ro.board.platform")
        if caller.properties.get(name)
    ]
    if rules.vulkan_falls_back_on_libhardware:
        steps.append(module_load(caller, "vulkan")._replace(source=Source.VULKAN, required=True))
    if steps:
        yield in_turn(steps)
