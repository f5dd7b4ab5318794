"""Which of a package's imports the platform's libraries satisfy at each API level, when there is no image to read."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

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


class PlatformSymbols:
    """The answers for the libraries of one ABI. They come from the NDK's stubs, or else from names and versions."""

    def __init__(self, arch: Arch, libraries: Iterable[ElfFile], stubs: NdkStubs | None) -> None:
        self._arch, self.stubs = arch, stubs
        self._libraries = [elf for elf in libraries if elf.layout.arch is arch]
        self.imports_by_needed: dict[str, set[Import]] = {}
        """For each name in a DT_NEEDED entry, the imports that the library of that name could satisfy."""
        imports: set[Import] = set()
        versions: dict[str, set[str | None]] = {}
        for elf in self._libraries:
            imports |= self.imports(elf)
            for name in elf.layout.names.needed:
                versions.setdefault(name, {None})
            for need in elf.layout.version_needs:
                versions.setdefault(need.file, {None}).update(version.name for _, version in need.versions)
        for library, wanted in versions.items():
            self.imports_by_needed[library] = {each for each in imports if each[1] in wanted}
        self._candidates: dict[str, list[Import]] = {}
        self._in_stub: dict[tuple[ElfFile, str], frozenset[Import]] = {}
        self._exports: dict[tuple[str, int], frozenset[Import]] = {}

    def imports(self, elf: ElfFile) -> set[Import]:
        """Return the symbols that a file needs from others. Weak imports are left out."""
        try:
            by_version = imports_of(elf, self._arch).names()
        except CorruptElfError:  # the linker will report it
            return set()
        return {(name, version.name if version else None) for version, names in by_version.items() for name in names}

    def exports(self, library: str, level: int) -> frozenset[Import]:
        """Return the package's imports that a platform library satisfies, or is assumed to satisfy."""
        if library not in self.imports_by_needed:
            return frozenset()
        if (library, level) not in self._exports:
            found = (*self._from_stub(library, level), *self._assumed(library, level))
            self._exports[library, level] = frozenset(
                each for each in found if not public_symbols.is_too_new(library, *each, level)
            )
        return self._exports[library, level]

    def first_level(self, symbol: Import) -> int | None:
        """Return the API level that added a symbol to a public library, if that is known and is not the oldest."""
        levels = []
        for library in filter(library_names.first_public_level, self.imports_by_needed):
            if symbol in self.exports(library, NEWEST):
                levels.append(next(level for level in _LEVELS if symbol in self.exports(library, level)))
            elif symbol in self.imports_by_needed[library] and not self._stub(library, NEWEST):
                levels.append(public_symbols.first_level(library, *symbol) or 0)
        first = max(levels, default=0)
        return first if first > _LEVELS[0] else None

    @cached_property
    def newer_than_oldest_level(self) -> frozenset[Import]:
        """The imports that a public library is known to have on some API levels and not on others."""
        public = filter(library_names.first_public_level, self.imports_by_needed)
        return frozenset().union(*(self.exports(name, NEWEST) - self.exports(name, _LEVELS[0]) for name in public))

    def unverified(self, libraries: Iterable[str], level: int) -> set[Import]:
        """Return the imports that are only assumed to be in these platform libraries."""
        assumed: set[Import] = set()
        for library in libraries:
            assumed.update(self.exports(library, level) - self._from_stub(library, level))
        return {each for each in assumed if each[1] or not self.is_in_package(each[0])}

    def is_in_package(self, name: bytes) -> bool:
        """Whether one of the package's own libraries exports a symbol."""
        return any(defines(elf, name) for elf in self._libraries)

    def _stub(self, library: str, level: int) -> ElfFile | None:
        return self.stubs.stub(library, level) if self.stubs else None

    def _from_stub(self, library: str, level: int) -> frozenset[Import]:
        """A stub leaves out the versions that its level did not have yet, so only names are compared."""
        stub = self._stub(library, level)
        if stub is None or library not in self.imports_by_needed:
            return frozenset()
        if (stub, library) not in self._in_stub:
            found = (each for each in self.imports_by_needed[library] if defines(stub, each[0]))
            self._in_stub[stub, library] = frozenset(each for each in found if not _is_from_glibc(each))
        return self._in_stub[stub, library]

    def _assumed(self, library: str, level: int) -> list[Import]:
        if library not in self._candidates:
            self._candidates[library] = [each for each in self.imports_by_needed[library] if _fits(library, each)]
        if self.stubs is None or self._stub(library, level) is None:
            return self._candidates[library]
        newest = self.stubs.levels[-1]
        return [
            each
            for each in self._candidates[library]
            if each not in self._from_stub(library, newest)
            and (
                public_symbols.is_outside_ndk(*each, self._arch.bits)
                or (public_symbols.first_level(library, *each) or 0) > newest
            )
        ]


def _fits(library: str, symbol: Import) -> bool:
    """A version record shows that the library had the symbol when the importer was linked."""
    name, version = symbol
    if version is None or library == "libstdc++.so":  # it shares the version LIBC_O with libc.so
        return public_symbols.may_export(library, name)
    return not _is_from_glibc(symbol)


def _is_from_glibc(symbol: Import) -> bool:
    return (symbol[1] or "").startswith("GLIBC")
