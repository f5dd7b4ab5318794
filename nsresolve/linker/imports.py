"""What a file may need from others, worked out from whole columns of its symbol table and not from its relocations."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress
from operator import not_
from typing import NamedTuple

from nsresolve.elf import constants as c
from nsresolve.elf.arch import Arch
from nsresolve.elf.file import ElfFile
from nsresolve.elf.layout import Version
from nsresolve.elf.relocations import Relocation
from nsresolve.linker.symbol_lookup import defines_own

_EXPORTED_INFOS = bytes(range(c.STB_GLOBAL << 4, c.STB_WEAK + 1 << 4))


class Imports(NamedTuple):
    names: dict[Version | None, set[bytes]]
    """All that are neither weak nor the file's own. Those that no relocation uses are harmless."""
    unusual: tuple[Relocation, ...]
    """The relocations that can fail although every name is defined somewhere."""


def imports_of(elf: ElfFile, arch: Arch) -> Imports:
    """Raises CorruptElfError."""
    symbols = elf.symbols
    strings, offsets, infos, versions = symbols.strings, symbols.name_offsets, symbols.infos, symbols.versions
    by_index: dict[int, list[int]] = {}
    foreign = _not_own(elf)
    for index in foreign:
        if infos[index] >> 4 != c.STB_WEAK:
            by_index.setdefault(versions[index] if versions else 0, []).append(offsets[index])

    names: dict[Version | None, set[bytes]] = {}
    for number, starts in by_index.items():
        found = {strings[start : strings.find(0, start)] for start in starts}
        names.setdefault(elf.versions.get(number) if number > c.VERSYM_GLOBAL else None, set()).update(found)

    bad_numbers = set(versions or ()) - {0, c.VERSYM_GLOBAL, *elf.versions}
    unusual: tuple[Relocation, ...] = ()
    types, symbol_bound = elf.relocation_outline
    if bad_numbers or symbol_bound >= max(len(symbols), 1) or not types <= arch.ordinary_relocations:
        unusual = tuple(
            relocation
            for relocation in elf.relocations
            if relocation.type not in arch.ordinary_relocations
            or relocation.symbol >= len(symbols)
            or (versions and versions[relocation.symbol] in bad_numbers)
        )
    return Imports(names, unusual)


def _not_own(elf: ElfFile) -> Iterable[int]:
    symbols = elf.symbols
    everything = range(1, len(symbols))
    undefined = list(compress(everything, map(not_, symbols.sections[1:])))
    all_exported = not symbols.infos[1:].translate(None, _EXPORTED_INFOS)
    own_numbers = {0, c.VERSYM_GLOBAL, *elf.defined_versions.values()}
    if all_exported and own_numbers.issuperset(compress(symbols.versions or (), symbols.sections)):
        return undefined
    return [index for index in everything if not defines_own(elf, index)]
