"""Notes on blobs that link, and that may still break against a newer platform."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.analysis.rules.blob_lists import listed_elf_files
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.text import device_bytes
from nsresolve.device.tree.abi_breaks import ABI_BREAKS, AbiBreak
from nsresolve.device.tree.build import TreeBuild, is_vendor_side
from nsresolve.elf.file import CorruptElfError
from nsresolve.linker import FileFacts, Image, basename

_AIDL_LIBRARY = re.compile(r"(android\.[\w.]+)-V(\d{1,3})-(ndk|cpp)\.so")


def abi_breaks(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a note for each known change that an older blob is exposed to, and for each clash of AIDL versions."""
    image, build = device.image, device.image.device.tree
    if build is None:
        return
    blobs = listed_elf_files(image)
    blob_names = {basename(path) for path in blobs}
    for change in ABI_BREAKS:
        if image.api < change.level or change.library in blob_names:
            continue
        levels = {path: facts.layout.android_api for path, facts in blobs.items() if _is_exposed(facts, change)}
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
    yield from _aidl_clashes(image, build)


def _is_exposed(facts: FileFacts, change: AbiBreak) -> bool:
    """The evidence of age is the note that the platform's build writes. The NDK's note gives only a minimum."""
    needed = facts.names.needed
    if change.library not in needed or change.cure in needed:
        return False
    layout = facts.layout
    if layout.ndk_version or not layout.android_api or layout.android_api >= change.level:
        return False
    prefixes = tuple(map(device_bytes, change.symbols))
    try:
        return any(name.startswith(prefixes) for names in facts.imports.names().values() for name in names)
    except CorruptElfError:
        return False


def _aidl_clashes(image: Image, build: TreeBuild) -> Iterator[Finding]:
    """Soong refuses a module that depends on two versions of one AIDL interface."""
    clashes: dict[str, list[tuple[str, str, str]]] = {}
    for path, facts in listed_elf_files(image).items():
        own = {(match[1], match[3]): match for match in _aidl_libraries(facts)}
        if not own or not build.blobs[path].checks_elf:
            continue
        for library, other in _platform_dependencies(image, build, path, facts):
            for theirs in _aidl_libraries(other):
                mine = own.get((theirs[1], theirs[3]))
                if mine and int(mine[2]) < int(theirs[2]):
                    clashes.setdefault(mine[0], []).append((path, library, theirs[0]))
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
