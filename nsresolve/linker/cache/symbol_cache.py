"""Checking quickly that the symbols of an object resolve, without finding out which object provides each one.

Whether a link succeeds depends on which files are in scope, and not on their order. A set of files that defines
everything that a file imports is called a witness. It is valid in every process that has those files in scope.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence

from nsresolve.elf.file import ElfFile
from nsresolve.elf.hash_tables import GnuHash, gnu_hash
from nsresolve.elf.layout import Version
from nsresolve.elf.relocations import Relocation
from nsresolve.linker.cache.statistics import HitRate
from nsresolve.linker.namespaces.namespace import SharedObject
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.symbols.symbol_lookup import find_symbol_by_name, requested_version

_SET_LOWEST_BIT = bytes(byte | 1 for byte in range(256))
_MAX_WITNESSES = 8

Pending = dict[Version | None, set[bytes]]
_BySymbol = dict[tuple[Version | None, bytes], list[int]]


class _Exports:
    """The hashes of the symbols of one file, and the names that have been found in it so far."""

    def __init__(self, elf: ElfFile) -> None:
        self.found: dict[Version | None, set[bytes]] = {}
        symbols = elf.symbols
        if type(symbols.hash) is GnuHash:
            # The lowest bit of a stored hash marks the end of a chain, so it is set on both sides of a comparison.
            stored = bytearray(symbols.hash.chain_bytes())
            stored[::4] = stored[::4].translate(_SET_LOWEST_BIT)
            self.hashes = frozenset(memoryview(stored).cast("I"))
        else:
            self.hashes = frozenset(gnu_hash(symbols.name(index)) | 1 for index in range(len(symbols)))


class SymbolCache:
    """The witnesses of all files of one architecture."""

    def __init__(self, statistics: HitRate) -> None:
        self.statistics = statistics
        self.witnesses: dict[Hashable, tuple[frozenset[Hashable], ...]] = {}
        """By the content of the importing file, the newest first."""
        self._exports: dict[ElfFile, _Exports] = {}
        self._relocations: dict[ElfFile, _BySymbol] = {}
        self._hashes: dict[bytes, int] = {}

    def unresolved(self, member: SharedObject, scope: Callable[[], Sequence[SharedObject]]) -> tuple[Relocation, ...]:
        """Return the relocations whose symbols are not in scope, unless a library that did not load may have them."""
        witnesses = self.witnesses.get(member.file.content, ())
        if member.missing or (witnesses and (holds(witnesses, member.children) or holds(witnesses, scope()))):
            self.statistics.hits += 1
            return ()
        self.statistics.misses += 1

        pending = member.file.facts.imports.names()
        used: set[Hashable] = set()
        self._remove_defined(pending, member.children, used)
        if any(pending.values()):
            if member.group_is_incomplete:
                return ()
            self._remove_defined(pending, [other for other in scope() if other not in member.children], used)
        if any(pending.values()) and (left := self._relocations_of(member.file, pending)):
            return left
        self.witnesses[member.file.content] = (frozenset(used), *witnesses)[:_MAX_WITNESSES]
        return ()

    def possibly_defined(self, names: Iterable[bytes], files: Iterable[ObjectFile]) -> set[bytes]:
        """Return the names that one of these files may define, in any version. The others are certainly undefined."""
        keys = {name: gnu_hash(name) | 1 for name in names}
        wanted = set(keys.values())
        for file in files:
            if file.assumed_exports is not None:
                wanted.difference_update(keys.get(name) for name, _ in file.assumed_exports)
            elif file.assumed_prefix is not None:
                wanted.difference_update(key for name, key in keys.items() if file.is_assumed_to_export(name, None))
            else:
                wanted -= wanted & self._exports_of(file.elf).hashes
            if file.read_error:
                return set(keys)
        return {name for name, key in keys.items() if key not in wanted}

    def _relocations_of(self, file: ObjectFile, pending: Pending) -> tuple[Relocation, ...]:
        """A file that lacks a symbol is asked about in each process, so its relocations are indexed once."""
        elf = file.elf
        if elf not in self._relocations:
            self._relocations[elf] = _relocations_by_symbol(elf, file.facts.imports.names())
        found = (self._relocations[elf].get((version, name), ()) for version in pending for name in pending[version])
        return tuple(elf.relocations[number] for number in sorted(number for numbers in found for number in numbers))

    def _exports_of(self, elf: ElfFile) -> _Exports:
        if elf not in self._exports:
            self._exports[elf] = _Exports(elf)
        return self._exports[elf]

    def _remove_defined(self, pending: Pending, providers: Sequence[SharedObject], used: set[Hashable]) -> None:
        """Remove the names that these objects define from `pending`, and add their files to `used`."""
        files = [provider.file for provider in providers]
        for version, names in pending.items():
            self._remove_known(names, version, files, used)
            if names:
                self._remove_by_hash(names, version, files, used)

    def _remove_known(
        self, names: set[bytes], version: Version | None, files: list[ObjectFile], used: set[Hashable]
    ) -> None:
        for file in files:
            exports = self._exports.get(file.elf)
            if exports is not None and version in exports.found:
                met = names & exports.found[version]
            elif file.assumed_prefix is not None:
                met = {name for name in names if file.is_assumed_to_export(name, version)}
            else:
                continue
            if met:
                names -= met
                used.add(file.content)
                if not names:
                    break

    def _remove_by_hash(
        self, names: set[bytes], version: Version | None, files: list[ObjectFile], used: set[Hashable]
    ) -> None:
        hashes = self._hashes
        for name in names.difference(hashes):
            hashes[name] = gnu_hash(name)
        untried = set(names)
        while untried:  # more than once where names share a key
            by_key = {hashes[name] | 1: name for name in untried}
            untried.difference_update(by_key.values())
            keys = set(by_key)
            for file in files:
                if keys and file.assumed_prefix is None:
                    found = self._defined_in(file.elf, version, keys, by_key)
                    if found:
                        names -= found
                        used.add(file.content)

    def _defined_in(
        self, elf: ElfFile, version: Version | None, keys: set[int], by_key: dict[int, bytes]
    ) -> set[bytes]:
        """Return the names that the file defines, and remove their keys from `keys`."""
        exports = self._exports_of(elf)
        found = set()
        for key in keys & exports.hashes:
            name = by_key[key]
            if find_symbol_by_name(elf, name, self._hashes[name], version) is not None:
                found.add(name)
                keys.remove(key)
        if found:
            exports.found.setdefault(version, set()).update(found)
        return found


def holds(witnesses: Iterable[frozenset[Hashable]], objects: Iterable[SharedObject]) -> bool:
    """Return whether these objects include all files of one of the witnesses."""
    return any(map({member.file.content for member in objects}.issuperset, witnesses))


def _relocations_by_symbol(elf: ElfFile, imports: Pending) -> _BySymbol:
    symbols = elf.symbols
    found: _BySymbol = {}
    for number, relocation in enumerate(elf.relocations):
        if 0 < relocation.symbol < len(symbols):
            version, name = requested_version(elf, relocation.symbol), symbols.name(relocation.symbol)
            if name in imports.get(version, ()):
                found.setdefault((version, name), []).append(number)
    return found
