"""The libraries that a daemon's settings name: the RIL, and the sub-HALs of the sensors."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise, takewhile

from nsresolve.config.model import Origin
from nsresolve.device.settings_files import limited, read_settings
from nsresolve.runtime.loaders import entry_points
from nsresolve.runtime.loaders.caller import Caller, in_turn
from nsresolve.runtime.loaders.model import EntryPoint, Host, Load, Source
from nsresolve.runtime.services import services_running

RIL_PROPERTIES = ("vendor.rild.libpath", "rild.libpath")
SENSOR_LISTS = ("/vendor/etc/sensors/hals.conf", "/odm/etc/sensors/hals.conf", "/system/etc/sensors/hals.conf")


def ril_library(caller: Caller, host: Host) -> Iterator[Load]:
    """rild opens the library that its `-l` argument names, or else the one that its property names."""
    # A vendor's daemon can have a property of its own, such as vendor.sec.rild.libpath.
    named = [name for name in caller.facts.settings if name.endswith("rild.libpath")]
    read_by_caller = sorted(named, reverse=True)  # vendor.* before the older name
    if host.path is None or not (read_by_caller or "rild" in caller.name):
        return
    if not read_by_caller and caller.name == "rild":
        read_by_caller = list(RIL_PROPERTIES)
    chosen_by = next(filter(caller.properties.get, read_by_caller), None)
    for service in services_running(caller.image, host.path):
        own_arguments = takewhile("--".__ne__, service.arguments)  # the others are for the library
        argument = next((value for option, value in pairwise(own_arguments) if option == "-l"), None)
        if argument:
            name, origin = argument, service.origin
        elif chosen_by:
            name, origin = caller.properties[chosen_by], service.origin._replace(detail=chosen_by)
        else:
            continue
        starts = service.order is not None
        yield caller.opens(
            Source.RIL, service.name, [name], origin=origin, required=starts, entry_point=entry_points.RIL
        )


def sensor_sub_hals(caller: Caller) -> Iterator[Load]:
    """The sensors multi-HAL opens each library that hals.conf lists."""
    if not caller.facts.settings:
        return
    for path in _sensor_lists(caller):
        if path in caller.facts.settings or "hals.conf" in caller.facts.settings:
            yield from _listed_sub_hals(caller, path)


def presumed_sensor_sub_hals(caller: Caller, host: Host) -> Iterator[Load]:
    """hals.conf counts even if the code that reads it cannot be seen."""
    if caller.is_presumed_service(host, "sensors"):
        for path in _sensor_lists(caller):
            yield from _listed_sub_hals(caller, path)


def _sensor_lists(caller: Caller) -> tuple[str, ...]:
    """The platform's list is a fallback for the vendor's."""
    return SENSOR_LISTS[:2] if caller.fs.file(SENSOR_LISTS[0]) else SENSOR_LISTS


def _listed_sub_hals(caller: Caller, path: str) -> Iterator[Load]:
    notices = caller.image.device.notices
    lines = (read_settings(caller.fs, path, notices) or "").split("\n")
    entries = ((number, name) for number, line in enumerate(lines, 1) for name in line.partition("#")[0].split())
    for number, name in limited(entries, path, notices):
        candidates = [name]
        if "/" not in name:
            candidates += [f"/{partition}/{caller.arch.lib}/hw/{name}" for partition in ("vendor", "odm")]
        load = caller.opens(Source.SENSORS, name, origin=Origin(path, number), entry_point=_sub_hal_entry_point(caller))
        yield in_turn([load._replace(candidates=(candidate,)) for candidate in candidates])


def _sub_hal_entry_point(caller: Caller) -> EntryPoint:
    """The proxy of sensors 2.0 has a function of its own. The multi-HAL before it takes libhardware's modules."""
    proxy, legacy = entry_points.SENSOR_SUB_HAL, entry_points.HARDWARE_MODULE
    if proxy.symbols[0] in caller.facts.words:
        return proxy
    return EntryPoint((*legacy.symbols, *proxy.symbols))
