"""System properties, loaded from the image's files in init's order."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from nsresolve.base.notices import Notices
from nsresolve.base.text import detect_encoding, device_text, user_text
from nsresolve.device.discovery.lfs import LFS_NOTICE, is_lfs_pointer
from nsresolve.device.platform_rules import PlatformRules, platform_of_level
from nsresolve.storage.filesystem import FileSystem

_DEFAULTS = ("/system/etc/prop.default", "/prop.default", "/default.prop")
_MAX_FILES = 200  # imports may form a loop
_REFERENCE = r"\$\{([^}:]*)(?::-([^}]*))?\}"
_LINKER_KEYS = rb"(?m)^[ \t]*ro\.(vndk\.|product\.vndk\.|treble\.|debuggable|apex\.)"
_ARCHITECTURES = {
    "arm64-v8a": "arm64",
    "armeabi-v7a": "arm",
    "armeabi": "arm",
    "x86_64": "x86_64",
    "x86": "x86",
    "riscv64": "riscv64",
}


def load_properties(fs: FileSystem, api: int, given: Mapping[str, str], notices: Notices) -> dict[str, str]:
    """Load the property files. `given` has the values from the bootloader and the user, which no file overrides."""
    rules = platform_of_level(api)
    loader = _Loader(fs, given, notices, rules.first_property_wins)
    for path in _files(fs, rules):
        loader.load(path)
    return loader.values


def stated_level(fs: FileSystem, partition: str) -> int | None:
    """Return the API level that a partition was built for. The order of the property files depends on it."""
    paths = [f"/{partition}/build.prop", f"/{partition}/etc/build.prop", *(_DEFAULTS if partition == "system" else ())]
    for path in paths:
        text = user_text(fs.read_if_readable(path, Notices()) or b"")  # `load_properties` reports it
        for prefix in ("", rf"{partition}\."):
            if levels := re.findall(
                rf"(?m)^[ \t]*ro\.{prefix}build\.version\.sdk[ \t]*=[ \t]*([0-9]{{1,5}})\s*$", text
            ):
                return int(levels[-1])
    return None


def level_in(value: str | None) -> int | None:
    """Return the API level that the value of a property gives, or None if it is not one."""
    return int(value) if value and value.isascii() and value.isdigit() and len(value) < 6 else None


def architectures(properties: Mapping[str, str]) -> tuple[str, ...]:
    """Return the architectures in order of preference. As in init, the most specific partition decides."""
    keys = [f"ro.{scope}product.cpu.abilist" for scope in ("", "product.", "odm.", "vendor.", "system.")]
    abis = next(filter(None, map(properties.get, [*keys, "ro.product.cpu.abi"])), "")
    return tuple(dict.fromkeys(_ARCHITECTURES[abi] for abi in map(str.strip, abis.split(",")) if abi in _ARCHITECTURES))


def _files(fs: FileSystem, rules: PlatformRules) -> Iterator[str]:
    if not rules.defaults_are_for_recovery or not fs.file("/system/build.prop"):
        yield from [path for path in _DEFAULTS if fs.file(path)][:1]
    for place in rules.property_files:
        if place.startswith("/"):
            yield place
        elif fs.file(f"/{place}/etc/build.prop"):
            yield f"/{place}/etc/build.prop"
        else:
            yield from (f"/{place}/default.prop", f"/{place}/build.prop")


class _Loader:
    def __init__(self, fs: FileSystem, given: Mapping[str, str], notices: Notices, first_wins: bool) -> None:
        self.values = dict(given)
        self._fs, self._given, self._notices, self._first_wins = fs, given, notices, first_wins
        self._files_left = _MAX_FILES

    def load(self, path: str, only: str = "", importers: tuple[str, ...] = ()) -> None:
        """`only` is an import's filter: one key, or a prefix and a star."""
        if path in importers or not self._files_left:
            return
        self._files_left -= 1
        for raw in self._text(path).split("\n"):
            line = raw.strip()
            if line.startswith("import ") and not only:
                pattern, _, keys = line.removeprefix("import ").strip().partition(" ")
                if imported := self._expanded(pattern, path):
                    self.load(imported, keys.strip(), (*importers, path))
            elif "=" in line and line[0] != "#":
                key, _, value = line.partition("=")
                key = key.rstrip()
                if not only or key == only or (only.endswith("*") and key.startswith(only[:-1])):
                    self._set(key, value.lstrip())

    def _set(self, key: str, value: str) -> None:
        is_final = key in self._given or (self._first_wins and key.startswith("ro.") and key in self.values)
        if not is_final:
            self.values[key] = value

    def _text(self, path: str) -> str:
        data = self._fs.read_if_readable(path, self._notices) or b""
        if is_lfs_pointer(data):
            self._notices.add(*LFS_NOTICE)
            return ""
        if detect_encoding(data) != "utf-8" or (b"\r" in data and b"\n" not in data):
            self._notices.add(
                "property-encoding",
                f"{path} is not plain UTF-8 with line feeds; it was converted, but init would misread it",
            )
            return user_text(data)
        return device_text(data)

    def _expanded(self, pattern: str, importer: str) -> str | None:
        unset = [key for key, default in re.findall(_REFERENCE, pattern) if not self.values.get(key) and not default]
        if not unset:
            return re.sub(_REFERENCE, lambda match: self.values.get(match[1]) or match[2], pattern)
        if self._may_matter(pattern):
            self._notices.add(
                "property-import",
                f"{importer} imports {pattern}, which was skipped although it may change the linker's configuration; "
                f"give --prop {unset[0]}=VALUE",
            )
        return None

    def _may_matter(self, pattern: str) -> bool:
        folder, _, name = pattern.rpartition("/")
        start, end = name.partition("$")[0], name.rpartition("}")[2]
        candidates = [each for each in self._fs.children(folder) if each.startswith(start) and each.endswith(end)]
        siblings = [each for each in candidates if each.endswith(".prop") and each != "build.prop"]
        contents = (self._fs.read_if_readable(f"{folder}/{each}", self._notices) for each in siblings)
        return any(re.search(_LINKER_KEYS, content or b"") for content in contents)
