"""The symbols that a file may need from others. Reading them from the symbol table is faster than from relocations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress, islice
from operator import not_
from typing import NamedTuple

from nsresolve.elf import constants as c
from nsresolve.elf.arch import Arch
from nsresolve.elf.file import ElfFile
from nsresolve.elf.layout import Version
from nsresolve.elf.relocations import Relocation

# These tables are indexed by st_info.
_IS_EXPORTED = bytes(info >> 4 in (c.STB_GLOBAL, c.STB_WEAK) for info in range(256))
_IS_STRONG = bytes(info >> 4 != c.STB_WEAK for info in range(256))


class Imports(NamedTuple):
    """The imports of one file."""

    joined: tuple[tuple[Version | None, bytes], ...]
    """The names of each version, with zero bytes between them. That takes a fraction of the memory of a set."""
    unusual: tuple[Relocation, ...]
    """The relocations that can fail although every name is defined somewhere."""

    def names(self) -> dict[Version | None, set[bytes]]:
        """Return the symbols that are neither weak nor exported by the file. One without a relocation is harmless."""
        names: dict[Version | None, set[bytes]] = {}
        for version, joined in self.joined:
            names.setdefault(version, set()).update(joined.split(b"\0"))
        return names


def imports_of(elf: ElfFile, arch: Arch) -> Imports:
    """Return the imports of a file. Raises CorruptElfError."""
    symbols = elf.symbols
    count, versions = len(symbols), symbols.versions
    numbers = [0] * count if versions is None else list(versions)
    foreign = _not_own(elf, numbers)
    strings, find = symbols.strings, symbols.strings.find
    wanted = bytes(compress(symbols.infos, foreign)).translate(_IS_STRONG)
    by_number: defaultdict[int, list[bytes]] = defaultdict(list)
    for number, start in compress(compress(zip(numbers, symbols.name_offsets, strict=True), foreign), wanted):
        by_number[number].append(strings[start : find(0, start)])
    joined = tuple(
        (elf.versions.get(number) if number > c.VERSYM_GLOBAL else None, b"\0".join(group))
        for number, group in by_number.items()
    )

    bad_numbers = set(compress(numbers, foreign)).difference((0, c.VERSYM_GLOBAL), elf.versions)
    types, symbol_bound = elf.relocation_outline
    unusual: tuple[Relocation, ...] = ()
    if bad_numbers or symbol_bound >= max(count, 1) or not types <= arch.ordinary_relocations:
        unusual = tuple(
            relocation
            for relocation in elf.relocations
            if relocation.type not in arch.ordinary_relocations
            or relocation.symbol >= count
            or numbers[relocation.symbol] in bad_numbers
        )
    return Imports(joined, unusual)


def _not_own(elf: ElfFile, numbers: list[int]) -> Sequence[int]:
    """Return, for each symbol, whether the file does not export it. False values at the end may be left out."""
    symbols = elf.symbols
    sections = list(symbols.sections)
    undefined = sections.count(c.SHN_UNDEF)
    exported = symbols.infos.translate(_IS_EXPORTED)
    own_numbers = {0, c.VERSYM_GLOBAL, *elf.defined_versions.values()}
    if (
        not any(sections[:undefined])  # with a GNU hash table, the undefined symbols come first
        and 0 not in exported[undefined:]
        and own_numbers.issuperset(numbers[undefined:])
    ):
        return b"\0" + b"\1" * (undefined - 1)
    own = map(all, zip(sections, exported, map(own_numbers.__contains__, numbers), strict=True))
    return [False, *map(not_, islice(own, 1, None))]
