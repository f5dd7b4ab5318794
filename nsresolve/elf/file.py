"""The interface of both ELF readers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Protocol, Self

from nsresolve.base.errors import Error
from nsresolve.elf.constants import VER_FLG_BASE
from nsresolve.elf.layout import Layout, Version
from nsresolve.elf.relocations import Outline, Relocation
from nsresolve.elf.symbols import SymbolTable


class CorruptElfError(Error):
    """A table cannot be read. `linker_message` is set where the linker has words for it; elsewhere it crashes."""

    def __init__(self, cause: str, linker_message: str | None = None, aborts: bool = False) -> None:
        super().__init__(cause)
        self.linker_message, self.aborts = linker_message, aborts


class Bytes(Protocol):
    @property
    def size(self) -> int: ...

    def read(self, offset: int, size: int) -> bytes: ...


Source = Callable[[], AbstractContextManager[Bytes]]
"""Opens the file. It is called for each kind of fact, so that thousands of files hold no descriptors."""


class ElfFile(ABC):
    """What one file says, read when first asked for. Any file may be given: its `layout` tells how far it is ELF."""

    def __init__(self, source: Source, layout: Layout | None = None) -> None:
        self._source = source
        self.layout = layout or self._read_layout()

    @cached_property
    def symbols(self) -> SymbolTable:
        """As much of the table as the file holds."""
        return self._read_symbols()

    @cached_property
    def relocations(self) -> tuple[Relocation, ...]:
        """The first of each pair of symbol and type, in the linker's order. Raises CorruptElfError."""
        return self._read_relocations()

    @cached_property
    def relocation_outline(self) -> Outline:
        """Raises CorruptElfError."""
        return self._read_relocation_outline()

    @cached_property
    def defined_versions(self) -> dict[Version, int]:
        """The index of each version that the file defines, its own name aside."""
        records = reversed(self.layout.version_definitions)
        return {r.version: r.number for r in records if r.version and not r.flags & VER_FLG_BASE}

    @cached_property
    def versions(self) -> dict[int, Version]:
        """By index: those that it needs and those that it defines."""
        needed = {index: version for need in self.layout.version_needs for index, version in need.versions}
        return needed | {index: version for version, index in self.defined_versions.items()}

    def load(self) -> Self:
        """Read every fact now."""
        _ = self.symbols, self.relocations
        return self

    @abstractmethod
    def _read_layout(self) -> Layout: ...

    @abstractmethod
    def _read_symbols(self) -> SymbolTable: ...

    @abstractmethod
    def _read_relocations(self) -> tuple[Relocation, ...]: ...

    def _read_relocation_outline(self) -> Outline:
        types = frozenset(relocation.type for relocation in self.relocations)
        return Outline(types, max((relocation.symbol for relocation in self.relocations), default=0))
