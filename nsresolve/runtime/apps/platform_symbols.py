"""Which of a package's imports the platform's libraries satisfy at each API level, when there is no image to read."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import compress
from typing import NamedTuple

from nsresolve.device.platform import library_names, public_symbols
from nsresolve.device.platform.ndk import NdkStubs
from nsresolve.device.platform.stand_in import Import
from nsresolve.device.releases import NEWEST
from nsresolve.elf.arch import Arch
from nsresolve.elf.file import CorruptElfError, ElfFile
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.linker import imports_of

_LEVELS = range(library_names.OLDEST_APP_LEVEL, NEWEST + 1)


def defines(elf: ElfFile, name: bytes) -> bool:
    """Whether a file exports a name, with any version."""
    return any(elf.symbols[index].exported for index in elf.symbols.definitions(name, gnu_hash(name)))


class _Offer(NamedTuple):
    """A platform library's exports among the package's imports, on one API level."""

    certain: frozenset[Import] = frozenset()
    assumed: frozenset[Import] = frozenset()


class PlatformSymbols:
    """The answers for the libraries of one ABI. They come from the NDK's stubs, or else from nsresolve's own table."""

    def __init__(self, arch: Arch, libraries: Iterable[ElfFile], stubs: NdkStubs | None) -> None:
        self._arch, self.stubs = arch, stubs
        self._libraries = [elf for elf in libraries if elf.layout.arch is arch]
        self._imports: dict[ElfFile, set[Import]] = {}
        self._by_version: dict[str | None, set[Import]] = {None: set()}
        self._versions: dict[str, set[str | None]] = {}
        for elf in self._libraries:
            for each in self.imports(elf):
                self._by_version.setdefault(each[1], set()).add(each)
            for name in elf.layout.names.needed:
                self._versions.setdefault(name, {None})
            for need in elf.layout.version_needs:
                self._versions.setdefault(need.file, {None}).update(version.name for _, version in need.versions)
        self._public = [name for name in self._versions if library_names.first_public_level(name)]
        self._candidates: dict[str, list[tuple[Import, int, bool]]] = {}
        self._in_stub: dict[tuple[ElfFile, str], frozenset[Import]] = {}
        self._offered: dict[ElfFile, set[bytes]] = {}
        self._offers: dict[tuple[str, int], _Offer] = {}
        self._exports: dict[_Offer, frozenset[Import]] = {}

    def imports(self, elf: ElfFile) -> set[Import]:
        """Return the symbols that a file needs from others. Weak imports are left out."""
        if elf not in self._imports:
            try:
                by_version = imports_of(elf, self._arch).names()
            except CorruptElfError:  # the linker will report it
                by_version = {}
            self._imports[elf] = {(name, key.name if key else None) for key in by_version for name in by_version[key]}
        return self._imports[elf]

    @cached_property
    def foreign_imports(self) -> set[Import]:
        """The imports that the package's own libraries do not satisfy."""
        imports = (each for group in self._by_version.values() for each in group)
        return {each for each in imports if each[1] or each[0] not in self._own_exports}

    def wanted_from(self, library: str) -> set[Import]:
        """Return the imports that a library could satisfy by their versions, if some file needs that library."""
        return {each for version in self._versions.get(library, ()) for each in self._by_version.get(version, ())}

    def exports(self, library: str, level: int) -> frozenset[Import]:
        """Return the package's imports that a platform library satisfies, or is assumed to satisfy."""
        offer = self._offer(library, level)
        if offer not in self._exports:
            self._exports[offer] = offer.certain | offer.assumed
        return self._exports[offer]

    def first_level(self, symbol: Import) -> int | None:
        """Return the API level that added a symbol to a public library, if that is known and is not the oldest."""
        levels = []
        for library in self._public:
            if symbol in self.exports(library, NEWEST):
                lacking = [level for level in _LEVELS if symbol not in self.exports(library, level)]
                levels.append(lacking[-1] + 1 if lacking else 0)
            elif symbol[1] in self._versions[library] and not self._stub(library, NEWEST):
                levels.append(public_symbols.first_level(library, *symbol, self._arch.name) or 0)
        first = max(levels, default=0)
        return first if first > _LEVELS[0] else None

    @cached_property
    def newer_than_oldest_level(self) -> frozenset[Import]:
        """The imports that a public library is known to have on some API levels and not on others."""
        added = (self.exports(name, NEWEST) - self.exports(name, _LEVELS[0]) for name in self._public)
        return frozenset().union(*added)

    def unverified(self, libraries: Iterable[str], level: int) -> set[Import]:
        """Return the imports that are only assumed to be in these platform libraries."""
        offers = [self._offer(library, level) for library in libraries]
        assumed = {each for offer in offers for each in offer.assumed}
        return assumed.difference(*(offer.certain for offer in offers)) & self.foreign_imports

    def has_verified(self, elf: ElfFile, level: int) -> bool:
        """Whether the file's imports from the platform have been looked up, and none of them is only assumed."""
        if self.stubs:
            return True
        imports = self.imports(elf) & self.foreign_imports
        return bool(imports) and imports.isdisjoint(self.unverified(elf.layout.names.needed, level))

    def offered_by(self, elf: ElfFile) -> set[bytes]:
        """Return the names that a file exports and that one of the package's libraries imports."""
        if elf not in self._offered:
            table = elf.symbols
            indexes = compress(range(len(table)), table.sections)
            self._offered[elf] = {
                name for index in indexes if (name := table.name(index)) in self._wanted and table[index].exported
            }
        return self._offered[elf]

    def is_in_package(self, name: bytes) -> bool:
        """Whether one of the package's own libraries exports a symbol that one of them imports."""
        return name in self._own_exports

    @cached_property
    def _wanted(self) -> set[bytes]:
        return {name for group in self._by_version.values() for name, _ in group}

    @cached_property
    def _own_exports(self) -> set[bytes]:
        return {name for elf in self._libraries for name in self.offered_by(elf)}

    def _offer(self, library: str, level: int) -> _Offer:
        if library not in self._versions:
            return _Offer()
        if (library, level) not in self._offers:
            self._offers[library, level] = self._new_offer(library, level)
        return self._offers[library, level]

    def _new_offer(self, library: str, level: int) -> _Offer:
        """An NDK decides for the levels and the symbols that it covers."""
        certain = set(self._from_stub(library, level))
        assumed: set[Import] = set()
        newest = self.stubs.levels[-1] if self.stubs and self._stub(library, level) else None
        for each, first, is_known in self._candidates_of(library):
            if newest and each in self._from_stub(library, newest):
                continue
            if newest and first <= newest and not public_symbols.is_outside_ndk(*each, self._arch.bits):
                continue
            if first <= max(level, _LEVELS[0]):
                (certain if is_known else assumed).add(each)
        usable = {version for version in self._versions[library] if public_symbols.has_version(library, version, level)}
        return _Offer(*(frozenset(each for each in group if each[1] in usable) for group in (certain, assumed)))

    def _candidates_of(self, library: str) -> list[tuple[Import, int, bool]]:
        """Return each import that a library may have, with its first level, and whether the table has it."""
        if library not in self._candidates:
            self._candidates[library] = []
            for each in self.wanted_from(library):
                if public_symbols.may_export(library, *each, self._arch):
                    known = public_symbols.libraries_with(each[0], self._arch.name).get(library)
                    first = known or public_symbols.first_level(library, *each, self._arch.name) or 0
                    self._candidates[library].append((each, first, known is not None))
        return self._candidates[library]

    def _stub(self, library: str, level: int) -> ElfFile | None:
        return self.stubs.stub(library, level) if self.stubs else None

    def _from_stub(self, library: str, level: int) -> frozenset[Import]:
        """A stub leaves out the versions that its level did not have yet, so only names are compared."""
        stub = self._stub(library, level)
        if stub is None:
            return frozenset()
        if (stub, library) not in self._in_stub:
            found = (each for each in self.wanted_from(library) if defines(stub, each[0]))
            self._in_stub[stub, library] = frozenset(each for each in found if not (each[1] or "").startswith("GLIBC"))
        return self._in_stub[stub, library]
