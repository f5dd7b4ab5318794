"""Notes on blobs that link, and that may still break against a newer platform."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.analysis.rules.blob_lists import listed_elf_files
from nsresolve.analysis.rules.prebuilts import hidden_lost_symbols
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.text import device_bytes
from nsresolve.device.platform.lineage_compat import compat_shim
from nsresolve.device.tree.abi_breaks import ABI_BREAKS, AbiBreak
from nsresolve.device.tree.build import TreeBuild, is_vendor_side
from nsresolve.elf.file import CorruptElfError
from nsresolve.linker import FileFacts, Image, basename

_AIDL_LIBRARY = re.compile(r"(android\.[\w.]+)-V(\d{1,3})-(ndk|cpp)\.so")


class UsualFixup(NamedTuple):
    """A dependency that device trees give to a blob. It replaces `old`, if that is set."""

    old: str | None
    new: str
    reason: str


def abi_breaks(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a note for each known change that an older blob is exposed to, and for each clash of AIDL versions."""
    image, build = device.image, device.image.device.tree
    if build is None:
        return
    blobs = listed_elf_files(image)
    for change in _changes_in_force(image, build):
        # The libraries of a program that links the cure bind to it too.
        programs = (facts.names.needed for path, facts in blobs.items() if "/bin/" in path)
        cured = {name for needed in programs if change.cure in needed for name in needed}
        exposed = (path for path, facts in blobs.items() if _is_exposed(facts, change) and basename(path) not in cured)
        levels = {path: blobs[path].layout.android_api for path in exposed}
        if levels:
            first = min(levels)
            cure = f"replace_needed('{change.library}', '{change.cure}')"
            if change.is_added:
                cure = f"add_needed('{change.cure}')"
            yield Finding(
                Rule.ABI_BREAK,
                Severity.NOTE,
                change.library,
                f"{change.library} changed at API level {change.level}, which may break {listed(sorted(levels))}: "
                f"{change.change}",
                files=tuple(sorted(levels)),
                hints=(
                    f"{first} was built for API level {levels[first]}, and imports a symbol that the change concerns.",
                ),
                fix=f"If the blob crashes or does not build, the usual fixup is {cure}.",
            )
    yield from _lost_symbols(image, build)
    yield from _aidl_clashes(image, build)


def usual_fixups(image: Image, path: str) -> Iterator[UsualFixup]:
    """Yield the cure of each note that concerns this blob."""
    build, entry = image.device.tree, image.device.fs.file(path)
    if build is None or entry is None or path not in build.blobs:
        return
    facts = image.facts_of(entry.node)
    for change in _changes_in_force(image, build):
        if _is_exposed(facts, change):
            reason = f"{change.library} changed at API level {change.level}: {change.change}"
            yield UsualFixup(None if change.is_added else change.library, change.cure, reason)
    for symbol in hidden_lost_symbols(image, path, facts) if facts.arch else ():
        yield UsualFixup(None, f"{compat_shim(symbol)}.so", f"the platform has lost {demangled(symbol) or symbol}")
    for old, library, new in _clashes_of(image, build, path, facts):
        yield UsualFixup(old, new, f"{library} links {new}, and the build refuses two versions of an AIDL interface")


def _changes_in_force(image: Image, build: TreeBuild) -> list[AbiBreak]:
    """A tree that lists the library as a blob does not get the platform's."""
    blob_names = set(map(basename, build.blobs))
    return [change for change in ABI_BREAKS if image.api >= change.level and change.library not in blob_names]


def _is_exposed(facts: FileFacts, change: AbiBreak) -> bool:
    """The evidence of age is the note that the platform's build writes. The NDK's note gives only a minimum."""
    needed = facts.names.needed
    if change.library not in needed or change.cure in needed:
        return False
    if change.is_added and any("shim" in name for name in needed):
        return False
    layout = facts.layout
    if layout.ndk_version or not layout.android_api or layout.android_api >= change.level:
        return False
    prefixes = tuple(map(device_bytes, change.symbols))
    try:
        return any(name.startswith(prefixes) for names in facts.imports.names().values() for name in names)
    except CorruptElfError:
        return False


def _lost_symbols(image: Image, build: TreeBuild) -> Iterator[Finding]:
    """A dependency that is known by name alone lets any symbol pass, even one that the platform has lost."""
    users: dict[str, list[str]] = {}
    for path, facts in listed_elf_files(image).items():
        if not build.blobs[path].checks_elf:
            for symbol in hidden_lost_symbols(image, path, facts):
                users.setdefault(symbol, []).append(path)
    for symbol, paths in users.items():
        yield Finding(
            Rule.ABI_BREAK,
            Severity.NOTE,
            symbol,
            f"{listed(sorted(paths))} imports {demangled(symbol) or symbol}, which the platform has lost",
            files=tuple(sorted(paths)),
            fix=f"The usual fixup is add_needed('{compat_shim(symbol)}.so').",
        )


def _aidl_clashes(image: Image, build: TreeBuild) -> Iterator[Finding]:
    """Soong refuses a module that depends on two versions of one AIDL interface."""
    clashes: dict[str, list[tuple[str, str, str]]] = {}
    for path, facts in listed_elf_files(image).items():
        for old, library, new in _clashes_of(image, build, path, facts):
            clashes.setdefault(old, []).append((path, library, new))
    for old, found in clashes.items():
        path, library, new = min(found)
        yield Finding(
            Rule.ABI_BREAK,
            Severity.NOTE,
            old,
            f"{path} links {old}, and its dependency {library} links {new}",
            files=tuple(sorted({path for path, _, _ in found})),
            hints=("The build refuses a module that depends on two versions of one AIDL interface.",),
            fix=f"The usual fixup is replace_needed('{old}', '{new}').",
        )


def _clashes_of(image: Image, build: TreeBuild, path: str, facts: FileFacts) -> Iterator[tuple[str, str, str]]:
    """Yield the blob's version of an interface, the dependency that links a later one, and that later version."""
    own = {(match[1], match[3]): match for match in _aidl_libraries(facts)}
    if not own or not build.blobs[path].checks_elf:
        return
    for library, other in _platform_dependencies(image, build, path, facts):
        for theirs in _aidl_libraries(other):
            mine = own.get((theirs[1], theirs[3]))
            if mine and int(mine[2]) < int(theirs[2]):
                yield mine[0], library, theirs[0]


def _aidl_libraries(facts: FileFacts) -> list[re.Match[str]]:
    return list(filter(None, map(_AIDL_LIBRARY.fullmatch, facts.names.needed)))


def _platform_dependencies(
    image: Image, build: TreeBuild, path: str, facts: FileFacts
) -> Iterator[tuple[str, FileFacts]]:
    folder = f"/{'vendor' if is_vendor_side(path) else 'system'}/{'lib64' if facts.layout.bits == 64 else 'lib'}"
    for name in facts.names.needed:
        entry = image.device.fs.file(f"{folder}/{name}")
        if entry and entry.path not in build.blobs and not _AIDL_LIBRARY.fullmatch(name):
            yield name, image.facts_of(entry.node)
