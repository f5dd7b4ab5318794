"""Libraries that were built for a newer Android than the one they must load on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from nsresolve.analysis.advice.app_cures import Cure
from nsresolve.analysis.advice.app_symbols import new_symbol_hint
from nsresolve.analysis.findings.model import Check, Finding, Rule, Severity
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.base.release import Release
from nsresolve.base.text import device_text
from nsresolve.elf import constants as c
from nsresolve.elf.file import ElfFile
from nsresolve.elf.layout import Layout
from nsresolve.linker import basename, behaviour_of
from nsresolve.runtime.apps.installed_app import is_stand_in
from nsresolve.runtime.file_roles import is_program_layout

_FIRST_LEVEL_WITH_GNU_HASH = _FIRST_LEVEL_WITH_PACKED_RELOCATIONS = 23
_FIRST_LEVEL_WITH_RUNPATH = 24
_REBUILD = "Build it for your minSdk (-DANDROID_PLATFORM), or raise minSdk to {}."


class _Verdict(NamedTuple):
    severity: Severity
    fact: str
    hints: tuple[str, ...]
    check: Check | None = None


def _first_level_with(tag: int) -> int:
    return min(release for release in Release if tag in behaviour_of(release).known_tags).api


def built_for_newer_level(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each library whose `.note.android.ident` or format is too new for the device."""
    for name, path, elf in audited.files():
        verdict = _format_verdict(elf.layout, audited.app.level) or _runpath_verdict(audited, elf.layout)
        if verdict := verdict or _note_verdict(audited, elf):
            yield Finding(
                Rule.API_LEVEL,
                verdict.severity,
                name,
                f"{basename(name)} {verdict.fact}; {audited.level_phrase}",
                affected=(path,) if verdict.severity is Severity.ERROR else (),
                files=(path,),
                hints=verdict.hints,
                cure=Cure.RAISE_MIN_SDK,
                check=verdict.check,
            )


def _format_verdict(layout: Layout, level: int) -> _Verdict | None:
    feature, first = max(_format_features(layout), key=lambda each: each[1], default=("", 0))
    if first <= level:
        return None
    hints = _REBUILD.format(first), "An older linker skips or refuses what it cannot read, so the app crashes."
    return _Verdict(Severity.ERROR, f"uses {feature}, which the linker reads from API {first}", hints)


def _runpath_verdict(audited: AuditedApp, layout: Layout) -> _Verdict | None:
    if not layout.names.runpath or audited.app.level >= _FIRST_LEVEL_WITH_RUNPATH:
        return None
    packed = audited.app.packed(audited.abi)
    nested = {basename(name) for name in packed} - packed.keys()
    name = next(filter(nested.__contains__, layout.names.needed), None)
    if name is None:
        return None
    fact = f"finds {name} only through DT_RUNPATH, which the linker reads from API {_FIRST_LEVEL_WITH_RUNPATH}"
    hint = f"Build the wheel for android_{_FIRST_LEVEL_WITH_RUNPATH} or later, or link {name} statically."
    return _Verdict(Severity.ERROR, fact, (hint,), Check.PACKAGING)


def _note_verdict(audited: AuditedApp, elf: ElfFile) -> _Verdict | None:
    layout, level = elf.layout, audited.app.level
    built_for = layout.android_api or 0
    if built_for <= level:
        return None
    if layout.ndk_version is None and layout.version_needs:
        hint = "The platform's build records its own level, so this does not show which levels the library supports."
        return _Verdict(Severity.NOTE, f"was built with the platform of API {built_for}", (hint,))
    is_verified = not is_stand_in(audited.image) or audited.symbols.has_verified(elf, level)
    severity = Severity.NOTE if is_verified else Severity.WARNING
    return _Verdict(severity, f"was built for API {built_for}", (_REBUILD.format(built_for),))


def new_symbols_of_programs(audited: AuditedApp) -> Iterator[Finding]:
    """A packed program is not started, since its environment is not known. A symbol that is too new fails in any."""
    symbols = audited.symbols
    for name, path, elf in audited.files():
        if not is_program_layout(elf.layout, name):
            continue
        for symbol in sorted(symbols.imports(elf) & symbols.newer_than_oldest_level & symbols.foreign_imports, key=str):
            first, subject, files = symbols.first_level(symbol), device_text(symbol[0]), (path,)
            if first and first > audited.app.level:
                message = f"{basename(name)} needs {subject}, which came with API {first}; {audited.level_phrase}"
                hints, cure = (new_symbol_hint(basename(name), first),), Cure.RAISE_MIN_SDK
                yield Finding(
                    Rule.MISSING_SYMBOL, Severity.ERROR, subject, message, files, files, hints=hints, cure=cure
                )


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
