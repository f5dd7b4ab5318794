"""Hints for a missing symbol: who has it, why that does not count, and which export is nearest to it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.advice.near_symbols import Difference, NearSymbol, near_exports
from nsresolve.analysis.advice.restatement import Restatement
from nsresolve.base.text import device_bytes
from nsresolve.elf.constants import VERSYM_HIDDEN
from nsresolve.elf.file import CorruptElfError
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.linker import (
    Fault,
    Image,
    Linker,
    ObjectFile,
    ProcessState,
    SharedObject,
    basename,
    dirname,
    find_symbol_by_name,
    locate,
    own_group,
    search_directories,
)
from nsresolve.runtime.file_roles import has_library_name
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.library_index import all_files, copies_of
from nsresolve.storage.tree import Kind

_DIFFERENCES = {
    Difference.VERSION_SUFFIX: "with another version in its name",
    Difference.CONST: "with another use of const",
    Difference.ABI_NAMESPACE: "built for another C++ library or ABI",
    Difference.PARAMETER_TYPE: "with another parameter type",
    Difference.PARAMETER_COUNT: "with another number of parameters",
    Difference.LINKAGE: 'with another linkage, so one side lacks extern "C"',
}


def exports(file: ObjectFile, symbol: str) -> bool:
    """Tell whether a reference without a version would bind to this file."""
    name = device_bytes(symbol)
    with suppress(CorruptElfError):
        return find_symbol_by_name(file.elf, name, gnu_hash(name), None) is not None
    return False


def missing_symbol_hints(
    image: Image, state: ProcessState, member: SharedObject, fault: Fault, search_image: bool
) -> Iterator[str]:
    """Yield the hints for one symbol. With `search_image`, every library of the image may be read."""
    symbol, scope = fault.name or "", _scope_of(member)
    exact = (
        _unusable_definition(member, scope, fault)
        or _in_other_copy(image, state, scope, symbol)
        or _out_of_scope(state, member, scope, symbol)
    )
    if exact:
        yield exact
        return
    near = near_in_scope(member, symbol)
    if near:
        yield near
    if not search_image or image.adb_tree:
        if not near:
            yield Restatement(
                "No library in scope has it, nor another copy of one. `nsresolve who-provides` searches the image."
            )
        return
    libraries = [file for file in libraries_of(image, state.linker) if file.path != member.path]
    if exporters := [file for file in libraries if _may_have(file, symbol) and exports(file, symbol)]:
        yield _in_image(state, member, exporters)
    elif not near:
        searched = "the image" if not image.device.partial_reason else "the partitions that were given"
        yield _nearest(libraries, symbol, "is not in scope, but has") or (
            f"No {state.linker.arch.bits}-bit library in {searched} exports it, or anything like it."
        )


def near_in_scope(member: SharedObject, symbol: str) -> str | None:
    """Describe the export in the object's scope that is nearest to the symbol, if one is near."""
    return _nearest([other.file for other in _scope_of(member)], symbol, "has")


def _scope_of(member: SharedObject) -> list[SharedObject]:
    return [other for other in dict.fromkeys([*own_group(member), *member.scope]) if other is not member]


def _unusable_definition(member: SharedObject, scope: list[SharedObject], fault: Fault) -> str | None:
    name, searched = device_bytes(fault.name or ""), set(member.scope)
    for other in scope:
        if searched and other not in searched and exports(other.file, fault.name or ""):
            return (
                f"{other.path} has it, but this release's linker does not search the dependencies of a library that it "
                f"reaches over two links. Load {basename(member.path)} first, in {member.namespace}."
            )
        if indexes := other.file.elf.symbols.definitions(name, gnu_hash(name)):
            return f"{other.path} has the name, but {_mismatch(other.file, indexes[0], fault.version)}."
    return None


def _mismatch(file: ObjectFile, index: int, wanted: str | None) -> str:
    symbol = file.elf.symbols[index]
    if not symbol.exported:
        return "its binding is neither global nor weak"
    version = file.elf.versions.get((symbol.version_index or 0) & ~VERSYM_HIDDEN)
    has = f"version {version.name}" if version else "no version"
    return f"with {has} where {wanted} is wanted" if wanted else f"only under the hidden {has}"


def _in_other_copy(image: Image, state: ProcessState, scope: list[SharedObject], symbol: str) -> str | None:
    for loaded in scope:
        for entry in copies_of(image, loaded.soname or loaded.path):
            copy = state.linker.files.open(entry.path)
            is_other = copy and copy.path != loaded.path and copy.facts.arch == state.linker.arch.name
            if copy and is_other and exports(copy, symbol):
                text = f"{loaded.namespace} has {loaded.path}, which lacks the symbol. The copy at {copy.path} has it"
                if reason := _why_shadowed(state, loaded, copy):
                    return f"{text}, and is shadowed: {reason}."
                return Restatement(f"{text}, so the link succeeds where that copy is loaded.")
    return None


def _why_shadowed(state: ProcessState, loaded: SharedObject, copy: ObjectFile) -> str | None:
    folder = dirname(loaded.path)
    if folder in loaded.primary.ld_library_paths:
        return f"LD_LIBRARY_PATH puts {folder} first"
    order = search_directories(state, loaded.primary, basename(loaded.path), loaded.loaded_by)
    if folder in order and dirname(copy.path) in order[order.index(folder) :]:
        return f"{folder} is searched first"
    return None


def _out_of_scope(state: ProcessState, member: SharedObject, scope: list[SharedObject], symbol: str) -> str | None:
    seen = {member, *scope}
    for other in state.objects + [child for each in scope for child in each.children]:
        if other not in seen and exports(other.file, symbol):
            return (
                f"{other.path} has it and is loaded in {other.namespace}, but is out of scope: "
                f"{basename(member.path)} sees the dependencies in its own namespace, and one library past a link."
            )
    return None


@cached_per_image
def libraries_of(image: Image, linker: Linker) -> list[ObjectFile]:
    """Return every library of the image that has the linker's architecture."""
    entries = (entry for entry in all_files(image) if entry.node.kind is Kind.FILE and has_library_name(entry.path))
    return [file for file in map(linker.files.at, entries) if file.facts.arch == linker.arch.name]


def _may_have(file: ObjectFile, symbol: str) -> bool:
    with suppress(CorruptElfError):
        return device_bytes(symbol) in file.elf.symbols.strings
    return False


def _in_image(state: ProcessState, member: SharedObject, exporters: list[ObjectFile]) -> str:
    user = basename(member.path)
    for file in exporters:
        found = locate(state, basename(file.path), member.primary)
        if found and found.file.path == file.path:
            return f"{file.path} exports it, and {member.namespace} can reach that file, but {user} does not need it."
    more = f" ({len(exporters)} files do)" if len(exporters) > 1 else ""
    return f"{exporters[0].path} exports it{more}, but {member.namespace} cannot reach that file by its name."


def _nearest(files: Iterable[ObjectFile], symbol: str, verb: str) -> str | None:
    found: list[tuple[NearSymbol, str]] = []
    for file in files:
        with suppress(CorruptElfError):
            found += [(near, file.path) for near in near_exports(symbol, file.elf)[:1]]
    if not found:
        return None
    near, path = min(found, key=lambda each: each[0].rank)
    return (
        f"{path} {verb} nearly the same symbol, {_DIFFERENCES[near.difference]}: {near.demangled or near.name} "
        f"in place of {demangled(symbol) or symbol}."
    )
