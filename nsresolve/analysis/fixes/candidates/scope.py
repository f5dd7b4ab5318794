"""What a file imports, and which libraries could define those symbols."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nsresolve.elf import constants as c
from nsresolve.elf.file import CorruptElfError
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.elf.layout import Version
from nsresolve.linker import (
    Fault,
    Lookup,
    Namespace,
    ObjectFile,
    ProcessState,
    SharedObject,
    Task,
    basename,
    dirname,
    find_symbol_by_name,
    requested_version,
    search_directories,
)

STT_OBJECT = 1
_PLUGIN_FOLDERS = ("hw", "egl", "soundfx")
_VERSION_IN_NAME = re.compile(r"[-_.@]?[vV]?\d+|[-_](platform|shared|vendor|shim|compat)|\.so")


class Import(NamedTuple):
    """An undefined symbol, as the linker looks it up."""

    name: bytes
    hash: int
    version: Version | None
    is_weak: bool
    is_data: bool


class Provider(NamedTuple):
    """A library that has some of the symbols which a file lacks."""

    name: str
    file: ObjectFile
    symbols: set[Import]


def imports_of(file: ObjectFile) -> set[Import]:
    """Return the undefined symbols that a relocation names."""
    elf, found = file.elf, set()
    symbols = elf.symbols
    try:
        indexes = {relocation.symbol for relocation in elf.relocations if 0 < relocation.symbol < len(symbols)}
    except CorruptElfError:  # the linker refuses the file whatever it needs
        return set()
    for index in indexes:
        if symbols.sections[index] == c.SHN_UNDEF:
            name, symbol = symbols.name(index), symbols[index]
            is_weak, is_data = symbol.binding == c.STB_WEAK, symbol.type == STT_OBJECT
            found.add(Import(name, gnu_hash(name), requested_version(elf, index), is_weak, is_data))
    return found


def defined_by(file: ObjectFile, imports: Iterable[Import]) -> set[Import]:
    """Return those of the imports that this file defines."""
    elf = file.elf
    return {each for each in imports if find_symbol_by_name(elf, each.name, each.hash, each.version) is not None}


def unmet(member: SharedObject, imports: Iterable[Import]) -> Iterator[Import]:
    """Yield those of the imports that no real file in the scope of `member` defines, sorted by name."""
    others = [other.file.elf for other in member.scope if other is not member]
    for each in sorted(imports, key=lambda each: each.name):
        if all(find_symbol_by_name(elf, each.name, each.hash, each.version) is None for elf in others):
            yield each


def search_paths(state: ProcessState, namespace: Namespace) -> tuple[str, ...]:
    """Return the search paths, with those that the linker drops because the folder does not exist yet."""
    config, fs = namespace.rules.config, state.linker.fs
    configured = state.setup.expanded(config, "search_paths") if config else ()
    return (*namespace.rules.search_paths, *(folder for folder in configured if not fs.directory(folder)))


def folders_searched(state: ProcessState, task: Task) -> Iterator[str]:
    """Yield the folders in which a new file would satisfy this lookup."""
    linked = (link.target for link in task.namespace.links if link.passes(task.name))
    for namespace in (task.namespace, *linked):
        yield from search_directories(state, namespace, task.name, task.requester)
        yield from search_paths(state, namespace)


def loaded_names(namespace: Namespace) -> set[str]:
    """Return the SONAMEs that the namespace finds without a search, because the process has loaded them."""
    linked = (name for link in namespace.links for name in link.target.by_soname if link.passes(name))
    return {*namespace.by_soname, *linked}


def providers(
    state: ProcessState, member: SharedObject, names: Iterable[str], wanted: set[Import]
) -> Iterator[Provider]:
    """Yield each name that, as a dependency of `member`, would define some of the wanted symbols."""
    lookup = Lookup(state)
    for name in names:
        result = lookup.find_library_internal(Task(name, member, member.primary, True))
        # A HAL or a driver is made to be opened, and exports the inline functions that it uses only by accident.
        if isinstance(result, Fault) or basename(dirname(result.file.path)) in _PLUGIN_FOLDERS:
            continue
        if found := defined_by(result.file, wanted):
            yield Provider(name, result.file, found)


def stem(name: str) -> str:
    """Return what the names of a library have in common across releases, as for `libfoo-V1-ndk_platform.so`."""
    return _VERSION_IN_NAME.sub("", name)
