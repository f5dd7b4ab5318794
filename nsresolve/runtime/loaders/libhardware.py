"""The modules that hw_get_module opens (libhardware's hardware.c)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from nsresolve.config.model import Origin
from nsresolve.linker import Uses, basename, dirname
from nsresolve.runtime.loaders import entry_points
from nsresolve.runtime.loaders.audio import audio_modules
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.hidl import hardware_folders, hardware_namespace
from nsresolve.runtime.loaders.model import Load, Source

_VARIANT_PROPERTIES = ("ro.hardware", "ro.product.board", "ro.board.platform", "ro.arch")
_SAME_PROCESS_MODULES = ("gralloc", "vulkan")
_STOCK_WRAPPER = re.compile(r".+@\d+\.\d+-(?:impl\.so|impl-2\.1\.so|service)")


class Module(NamedTuple):
    """A standard module."""

    id: str
    wrapper: str
    """How the name of the HIDL library or service that wraps it starts, after `android.hardware.`."""
    is_optional: bool = False
    """Whether the wrapper works without it."""
    required: bool = False


MODULES = (
    Module("activity_recognition", "activity_recognition@", is_optional=True),
    Module("audio.primary", "audio@", required=True),
    Module("bootctrl", "boot@1.0"),
    Module("camera", "camera.provider@", is_optional=True),
    Module("consumerir", "ir@"),
    Module("context_hub", "contexthub@"),
    Module("fingerprint", "biometrics.fingerprint@", is_optional=True),
    Module("gatekeeper", "gatekeeper@"),
    Module("gps", "gnss@1.0", is_optional=True),
    Module("gralloc", "graphics.mapper@2", required=True),
    Module("hdmi_cec", "tv.cec@"),
    Module("hwcomposer", "graphics.composer@", required=True),
    Module("keystore", "keymaster@3", is_optional=True),
    Module("lights", "light@"),
    Module("memtrack", "memtrack@"),
    Module("nfc_nci", "nfc@1.0", is_optional=True),
    Module("power", "power@"),
    Module("sensors", "sensors@1.0", is_optional=True),
    Module("sound_trigger.primary", "soundtrigger@", is_optional=True),
    Module("thermal", "thermal@1.0", is_optional=True),
    Module("tv_input", "tv.input@"),
    Module("vibrator", "vibrator@"),
    Module("vr", "vr@"),
)


def hardware_modules(caller: Caller) -> Iterator[Load]:
    """A file that imports hw_get_module asks for each module whose id is among its strings."""
    uses_libhardware = Uses.LIBHARDWARE in caller.facts.uses
    # The name alone counts too, unless the file shows its own way to serve a HAL.
    if not uses_libhardware and (caller.facts.registers or not has_wrapper_name(caller.name)):
        return
    words = set(caller.facts.words) - _ids_not_asked_for(caller)
    for module in MODULES:
        is_wrapper = caller.name.startswith(f"android.hardware.{module.wrapper}")
        is_named = module.id.partition(".")[0] in words
        if is_wrapper or is_named:
            is_needed = is_wrapper and is_named and not module.is_optional and not caller.image.device.is_partial
            load = module_load(caller, module.id)
            yield load._replace(required=is_wrapper and module.required, may_be_absent=not is_needed)
    if uses_libhardware:
        for module_id, origin in _other_modules(caller, words).items():
            yield module_load(caller, module_id, origin)


def modules_of_unknown_variant(caller: Caller) -> Iterator[Load]:
    """If no property leads to a file, guess every variant. A script or the bootloader may set one later."""
    for load in hardware_modules(caller):
        if any(map(caller.fs.file, load.candidates)):
            continue
        for folder in dict.fromkeys(map(dirname, load.candidates)):
            for name in sorted(caller.fs.children(folder)):
                if name.startswith(f"{load.subject}.") and name.endswith(".so"):
                    path = f"{folder}/{name}"
                    namespace = hardware_namespace(caller, [path])
                    yield caller.opens(Source.NAME_IN_CODE, path, namespace=namespace, origin=Origin(path))


def _ids_not_asked_for(caller: Caller) -> set[str]:
    """Return the ids that are among the caller's strings for another reason."""
    ids = set()
    if "/hw/" in (caller.path or "") and "@" not in caller.name and caller.name.endswith(".so"):
        ids.add(caller.name.partition(".")[0])  # a module holds its own id
    if caller.name == "libvulkan.so":
        ids.add("vulkan")  # the driver has a rule of its own
    # The composer falls back on gralloc's frame buffer only if it has no module of its own.
    is_composer = caller.name.startswith("android.hardware.graphics.composer@")
    if is_composer and any(map(caller.fs.file, module_load(caller, "hwcomposer").candidates)):
        ids.add("gralloc")
    return ids


def has_wrapper_name(path: str) -> bool:
    """Tell whether a file is named as AOSP's wrappers of the modules are."""
    return "@" in path and _STOCK_WRAPPER.fullmatch(basename(path)) is not None


def module_load(caller: Caller, module_id: str, origin: Origin | None = None) -> Load:
    """Return the load that hw_get_module makes for this id."""
    folders = _module_folders(caller)
    if caller.is_outside_vendor and module_id not in _SAME_PROCESS_MODULES:
        folders = [folder for folder in folders if folder.startswith("/system/")]
    paths = [f"{folder}/{module_id}.{variant}.so" for variant in _variants(caller, module_id) for folder in folders]
    candidates = [path for path in paths if not _leaves_its_folder(caller, path)]
    namespace = hardware_namespace(caller, candidates)
    load = caller.opens(Source.LIBHARDWARE, module_id, candidates, namespace=namespace, origin=origin)
    return load._replace(may_be_absent=True, entry_point=entry_points.HARDWARE_MODULE)


def _module_folders(caller: Caller) -> list[str]:
    """The libhardware that an APEX holds looks in that APEX alone."""
    apex, lib = caller.vendor_apex, caller.arch.lib
    if apex and caller.rules.libhardware_of_apex_stays_there and caller.fs.file(f"{apex}/{lib}/libhardware.so"):
        return [f"{apex}/{lib}/hw"]
    return hardware_folders(caller)


def _leaves_its_folder(caller: Caller, path: str) -> bool:
    """Since Android 10, libhardware passes over a symlink that leads out of the `hw` folder."""
    entry = None if caller.rules.libhardware_follows_any_symlink else caller.fs.file(path)
    return entry is not None and not entry.path.startswith(f"{caller.fs.realpath(dirname(path))}/")


def _other_modules(caller: Caller, words: set[str]) -> dict[str, Origin]:
    """Return the ids that the table lacks, and where each is known from."""
    modules: dict[str, Origin] = {}
    if caller.name.startswith("android.hardware.audio") and "audio" in words:
        modules |= {f"audio.{name}": origin for name, origin in audio_modules(caller.image).items()}
    # A vendor's own ids are known from the files alone.
    for folder in _module_folders(caller):
        for name in sorted(caller.fs.children(folder)):
            for module in _modules_of_file(caller, name):
                if module not in modules and (module in words or words.issuperset(module.split(".", 1))):
                    modules[module] = Origin(f"{folder}/{name}")
    standard = {module.id for module in MODULES}
    return {module_id: origin for module_id, origin in modules.items() if module_id not in standard}


def _modules_of_file(caller: Caller, name: str) -> Iterator[str]:
    """Yield each id for which a file of this name is a candidate. Both an id and a variant can hold dots."""
    parts = name.removesuffix(".so").split(".")
    for length in range(1, len(parts)):
        module = ".".join(parts[:length])
        if ".".join(parts[length:]) in _variants(caller, module):
            yield module


def _variants(caller: Caller, module: str) -> list[str]:
    values = map(caller.properties.get, (f"ro.hardware.{module}", *_VARIANT_PROPERTIES))
    return [*filter(None, values), "default"]
