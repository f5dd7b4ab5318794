"""Finding the definition of a symbol, with its version, in one file and in a list of objects."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from nsresolve.base.text import device_text
from nsresolve.elf import constants as c
from nsresolve.elf.file import ElfFile
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.elf.layout import Version
from nsresolve.linker.object_file import ObjectFile

_EXPORTED = (c.STB_GLOBAL, c.STB_WEAK)


class _Loaded(Protocol):
    file: ObjectFile


Member = TypeVar("Member", bound=_Loaded)


class Definition(NamedTuple, Generic[Member]):
    """The object that defines a symbol."""

    provider: Member
    symbol: int | None
    """The index of the symbol in the provider's table. It is None if the provider is a stand-in."""


def find_symbol_by_name(elf: ElfFile, name: bytes, name_hash: int, version: Version | None) -> int | None:
    """Return the index of the definition that matches. The linker ignores visibility, type and size."""
    symbols = elf.symbols
    for index in symbols.definitions(name, name_hash):
        if symbols.infos[index] >> 4 in _EXPORTED and _version_matches(elf, index, version):
            return index
    return None


def _version_matches(elf: ElfFile, index: int, version: Version | None) -> bool:
    versions = elf.symbols.versions
    if versions is None:
        return True
    if version is None:
        return not versions[index] & c.VERSYM_HIDDEN
    return versions[index] & ~c.VERSYM_HIDDEN == elf.defined_versions.get(version, c.VERSYM_GLOBAL)


def soinfo_do_lookup(name: bytes, version: Version | None, scope: Iterable[Member]) -> Definition[Member] | None:
    """Return the first match, even if it is weak. A stand-in is used only if no real file has the symbol."""
    name_hash = gnu_hash(name)
    assumed: Definition[Member] | None = None
    for member in scope:
        file = member.file
        index = find_symbol_by_name(file.elf, name, name_hash, version)
        if index is not None:
            return Definition(member, index)
        if assumed is None and file.assumed_prefix is not None and file.is_assumed_to_export(name, version):
            assumed = Definition(member, None)
    return assumed


def version_index(elf: ElfFile, symbol: int) -> int:
    """Return the index of the version that a reference asks for, or 0 if it asks for none."""
    versions = elf.symbols.versions
    return 0 if versions is None or versions[symbol] <= c.VERSYM_GLOBAL else versions[symbol]


def requested_version(elf: ElfFile, symbol: int) -> Version | None:
    """Return the version that a reference asks for."""
    number = version_index(elf, symbol)
    return elf.versions.get(number) if number else None


def defines_own(elf: ElfFile, symbol: int) -> bool:
    """Return whether a file has a definition that matches its own reference to this symbol.

    This trusts the hash table. Checking it for each such symbol would take longer than the rest of an audit.
    """
    symbols = elf.symbols
    return (
        symbols.sections[symbol] != c.SHN_UNDEF
        and symbols.infos[symbol] >> 4 in _EXPORTED
        and _version_matches(elf, symbol, requested_version(elf, symbol))
    )


def resolve_reference(referrer: Member, symbol: int, scope: Iterable[Member]) -> Definition[Member] | None:
    """Return the definition to which the symbol with this index binds."""
    elf = referrer.file.elf
    own = Definition(referrer, symbol) if defines_own(elf, symbol) else None
    name, version = elf.symbols.name(symbol), requested_version(elf, symbol)
    found = soinfo_do_lookup(name, version, (referrer, *scope) if referrer.file.facts.symbolic else scope)
    return found or own


def bindings_of(referrer: Member, scope: Sequence[Member]) -> dict[str, Member | None]:
    """Return the provider of each symbol that a relocation refers to."""
    elf = referrer.file.elf
    bindings: dict[str, Member | None] = {}
    for symbol in dict.fromkeys(r.symbol for r in elf.relocations if r.type and 0 < r.symbol < len(elf.symbols)):
        found = resolve_reference(referrer, symbol, scope)
        bindings.setdefault(device_text(elf.symbols.name(symbol)), found.provider if found else None)
    return bindings
