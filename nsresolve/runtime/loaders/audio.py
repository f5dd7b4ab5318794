"""The audio HAL's settings: the modules of the audio policy, and the libraries of the effects."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from nsresolve.config.model import Origin
from nsresolve.device.settings_files import limited, read_settings
from nsresolve.device.xml_files import Element, read_xml
from nsresolve.linker import Image, basename, dirname, library_names_in_text
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders import entry_points
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.model import Host, Load, Source
from nsresolve.runtime.services import boot_of

_POLICY = re.compile(r"audio_policy_configuration\w*\.xml")
_OTHER_EFFECTS = re.compile(r"audio_effects_(?!config\.)\w+\.xml")
_TAGS = ("library", "module", "xi:include")
_HIDL_EFFECTS, _AIDL_EFFECTS, _OLD_EFFECTS = "audio_effects.xml", "audio_effects_config.xml", "audio_effects.conf"
EFFECTS_FILES = (_HIDL_EFFECTS, _AIDL_EFFECTS, _OLD_EFFECTS)


def effect_libraries(caller: Caller) -> Iterator[Load]:
    """The effects factory opens each `<library>` of its file from the first `soundfx` folder that has it."""
    if file_name := _effects_file_of(caller):
        yield from _effect_loads(caller, file_name)


def libraries_of_other_effects_files(caller: Caller) -> Iterator[Load]:
    """A vendor's factory may read a file of another name, such as `audio_effects_sec.xml`, so those are guesses."""
    if file_name := _effects_file_of(caller):
        declared = {path for path, _ in _effects(caller, file_name)}
        for path, origin in _libraries_in(caller.image, _settings_files(caller.image, _OTHER_EFFECTS)):
            if path not in declared:
                yield caller.opens(Source.NAME_IN_CONFIG, path, _effect_candidates(caller, path), origin=origin)


def _effects_file_of(caller: Caller) -> str | None:
    """Return the name of the file that the caller reads, if it is an effects factory."""
    if caller.name == "libeffects.so":
        file_name = _HIDL_EFFECTS
    elif any(setting.endswith(_AIDL_EFFECTS) for setting in caller.facts.settings):
        file_name = _AIDL_EFFECTS
    else:
        return None
    return None if caller.is_outside_vendor else file_name


def presumed_effect_libraries(caller: Caller, host: Host) -> Iterator[Load]:
    """The effects files count even if the code that reads them cannot be seen."""
    if caller.is_presumed_service(host, "audio"):
        yield from _effect_loads(caller, _HIDL_EFFECTS)
        yield from _effect_loads(caller, _AIDL_EFFECTS)


def _effect_loads(caller: Caller, file_name: str) -> Iterator[Load]:
    entry_point = entry_points.AIDL_EFFECT if file_name == _AIDL_EFFECTS else entry_points.EFFECT
    for path, origin in _effects(caller, file_name):
        candidates = _effect_candidates(caller, path)
        # A file for one SKU, or the platform's fallback, can name libraries that this device was never meant to have.
        may_be_absent = "/sku_" in origin.file or not is_vendor_file(caller.image, origin.file)
        yield caller.opens(
            Source.AUDIO_EFFECTS, path, candidates, origin=origin, may_be_absent=may_be_absent, entry_point=entry_point
        )


def _effect_candidates(caller: Caller, path: str) -> list[str]:
    """The factory appends the whole path to each folder."""
    partitions = filter(None, [caller.vendor_apex, "/odm", "/vendor", "/system"])
    return [f"{partition}/{caller.arch.lib}/soundfx/{path}" for partition in partitions]


def _libraries_in(image: Image, paths: Iterable[str]) -> Iterator[tuple[str, Origin]]:
    for path in paths:
        for element in _elements(image, path):
            if element.tag == "library" and element.attributes.get("path"):
                yield element.attributes["path"], Origin(path, element.line)


def _effects(caller: Caller, file_name: str) -> Iterator[tuple[str, Origin]]:
    """Yield the path of each library below `soundfx`. The service of an APEX reads the file of that APEX first."""
    image, fs, notices = caller.image, caller.fs, caller.image.device.notices
    if caller.vendor_apex and fs.file(own := f"{caller.vendor_apex}/etc/{file_name}"):
        paths = [own]
    else:
        paths = _settings_files(image, re.compile(re.escape(file_name)))
    yield from _libraries_in(image, paths)
    if not paths and file_name == _HIDL_EFFECTS:
        old = next(filter(fs.file, (f"/vendor/etc/{_OLD_EFFECTS}", f"/system/etc/{_OLD_EFFECTS}")), "")
        for line, name in limited(library_names_in_text(read_settings(fs, old, notices) or ""), old, notices):
            yield name.partition("/soundfx/")[2] or basename(name), Origin(old, line)


@cached_per_image
def audio_modules(image: Image) -> dict[str, Origin]:
    """Return the name of each `<module>` of the audio policy, such as `primary` and `usb`."""
    modules: dict[str, Origin] = {}
    paths = _settings_files(image, _POLICY)
    for path in paths:  # the list grows
        for element in _elements(image, path):
            if element.tag == "module" and element.attributes.get("name"):
                modules.setdefault(element.attributes["name"], Origin(path, element.line))
            elif element.tag == "xi:include":
                href = element.attributes.get("href", "")
                included = image.device.fs.realpath(href if href.startswith("/") else f"{dirname(path)}/{href}")
                if included and included not in paths:
                    paths.append(included)
    return modules


@cached_per_image
def _elements(image: Image, path: str) -> list[Element]:
    root = read_xml(image.device.fs, path, image.device.notices)
    if root is None:
        return []
    return limited((element for element in root.walk() if element.tag in _TAGS), path, image.device.notices)


def _settings_files(image: Image, pattern: re.Pattern[str]) -> list[str]:
    """Return the matching files of the first folder that has any. If the SKU is unknown, every SKU's are added."""
    fs = image.device.fs

    def matches(folders: Iterable[str]) -> Iterator[list[str]]:
        for folder in folders:
            if names := sorted(filter(pattern.fullmatch, fs.children(folder))):
                yield [f"{folder}/{name}" for name in names]

    sku = boot_of(image).properties.get("ro.boot.product.vendor.sku")
    # /vendor/etc/audio is an addition of Qualcomm's.
    folders = ["/odm/etc", f"/vendor/etc/audio/sku_{sku}", "/vendor/etc/audio", "/vendor/etc", "/system/etc"]
    found = next(matches(folders), [])
    if not sku:
        skus = (f"/vendor/etc/audio/{name}" for name in sorted(fs.children("/vendor/etc/audio")) if "sku_" in name)
        found += [path for paths in matches(skus) for path in paths]
    return found
