"""Libraries that were built for a newer Android than the one they must load on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from nsresolve.analysis.advice.app_symbols import new_symbol_hint
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.base.release import Release
from nsresolve.base.text import device_text
from nsresolve.elf import constants as c
from nsresolve.elf.layout import Layout
from nsresolve.linker import basename, behaviour_of
from nsresolve.runtime.apps.installed_app import Abi, App
from nsresolve.runtime.apps.stand_in_devices import StandInDevices
from nsresolve.runtime.file_roles import is_program_layout

_FIRST_LEVEL_WITH_GNU_HASH = _FIRST_LEVEL_WITH_PACKED_RELOCATIONS = 23
_REBUILD = "Build it for your minSdk (-DANDROID_PLATFORM), or raise minSdk to {}."


def _first_level_with(tag: int) -> int:
    return min(release for release in Release if tag in behaviour_of(release).known_tags).api


def built_for_newer_level(devices: StandInDevices, app: App, abi: Abi, min_sdk_phrase: str) -> Iterator[Finding]:
    """Yield a finding for each library whose `.note.android.ident` or relocation format is too new for the device."""
    paths, has_ndk = app.libraries(abi), devices.symbols(abi).stubs is not None
    for name, file in app.packed(abi).items():
        layout, files = devices.elf(file).layout, (paths[name],)
        verdict = _level_verdict(layout, app.level, has_ndk) if layout.arch is abi.arch else None
        if verdict:
            message = f"{basename(name)} {verdict.fact}; {min_sdk_phrase}"
            affected = files if verdict.severity is Severity.ERROR else ()
            yield Finding(Rule.API_LEVEL, verdict.severity, name, message, affected, files, hints=verdict.hints)


class _LevelVerdict(NamedTuple):
    severity: Severity
    fact: str
    hints: tuple[str, ...]


def _level_verdict(layout: Layout, level: int, has_ndk: bool) -> _LevelVerdict | None:
    feature, first = max(_format_features(layout), key=lambda each: each[1], default=("", 0))
    if first > level:
        hints = _REBUILD.format(first), "An older linker skips or refuses what it cannot read, so the app crashes."
        return _LevelVerdict(Severity.ERROR, f"uses {feature}, which the linker reads from API {first}", hints)
    built_for = layout.android_api or 0
    if built_for <= level:
        return None
    if layout.ndk_version is None and layout.version_needs:
        hint = "The platform's build records its own level, so this does not show which levels the library supports."
        return _LevelVerdict(Severity.NOTE, f"was built with the platform of API {built_for}", (hint,))
    severity = Severity.NOTE if has_ndk else Severity.WARNING  # with an NDK, every symbol has been looked up
    return _LevelVerdict(severity, f"was built for API {built_for}", (_REBUILD.format(built_for),))


def new_symbols_of_programs(devices: StandInDevices, app: App, abi: Abi, min_sdk_phrase: str) -> Iterator[Finding]:
    """A packed program is not started, since its environment is not known. A symbol that is too new fails in any."""
    symbols, paths = devices.symbols(abi), app.libraries(abi)
    for name, file in app.packed(abi).items():
        elf, files = devices.elf(file), (paths[name],)
        if elf.layout.arch is not abi.arch or not is_program_layout(elf.layout, name):
            continue
        for symbol in sorted(symbols.imports(elf) & symbols.newer_than_oldest_level, key=str):
            first, subject = symbols.first_level(symbol), device_text(symbol[0])
            if first and first > app.level and (symbol[1] or not symbols.is_in_package(symbol[0])):
                message = f"{basename(name)} needs {subject}, which came with API {first}; {min_sdk_phrase}"
                hints = (new_symbol_hint(basename(name), first),)
                yield Finding(Rule.MISSING_SYMBOL, Severity.ERROR, subject, message, files, files, hints=hints)


def _format_features(layout: Layout) -> Iterator[tuple[str, int]]:
    """Yield the parts of the format that old linkers do not know, each with the level that added it."""
    tags = dict(layout.dynamic)
    for tag, size in ((c.DT_RELR, c.DT_RELRSZ), (c.DT_ANDROID_RELR, c.DT_ANDROID_RELRSZ)):
        if tag in tags and tags.get(size):
            yield "RELR relocations", _first_level_with(tag)
    if (layout.android_api or 0) < _FIRST_LEVEL_WITH_GNU_HASH:
        return  # Android 5 is not modelled, so its limits are reported only where the note confirms them
    if c.DT_ANDROID_REL in tags or c.DT_ANDROID_RELA in tags:
        yield "packed relocations", _FIRST_LEVEL_WITH_PACKED_RELOCATIONS
    if c.DT_GNU_HASH in tags and c.DT_HASH not in tags:
        yield "only a GNU hash table", _FIRST_LEVEL_WITH_GNU_HASH
