"""What one file says: all that is needed to load it and to follow its run-time loads, except its exports."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

from nsresolve.elf import constants as c
from nsresolve.elf.file import CorruptElfError, ElfFile
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.elf.layout import Layout, Names
from nsresolve.linker.facts.code import NO_CODE_FACTS, CodeFacts, read_code_facts
from nsresolve.linker.facts.imports import Imports, imports_of
from nsresolve.linker.facts.packing import PlainImports, imports_from, pack_layout, plain_imports, unpack_layout
from nsresolve.storage.tree import Node

CFI_CHECK = b"__cfi_check"
CFI_CHECK_HASH = gnu_hash(CFI_CHECK)

FactRecord = tuple[Any, ...]
"""The facts of a file as plain data, for another process or for the cache folder."""


class FileFacts:
    """The facts depend on the file's bytes alone. Each comes from a record, or is read when it is first needed."""

    is_empty: bool
    arch: str | None
    interpreter: str | None
    discovered: Names
    """The names according to the section headers, which the linker uses while it discovers dependencies."""
    names: Names
    version_files: tuple[tuple[int, str], ...]
    """The revision and the file of each verneed record."""
    flags_1: int
    symbolic: bool
    has_preinit: bool
    has_tls: bool

    def __init__(
        self, read: Callable[[Layout | None], ElfFile], node: Node | None = None, record: FactRecord | None = None
    ) -> None:
        """`read` is given the layout if that is known. Without a `node`, the file has no strings to read."""
        self._read, self._node = read, node
        self._packed_layout: bytes | None = None
        self._plain_imports: PlainImports | None = None
        if record is None:
            self._head = _head_of(self.elf.layout)
        else:
            self._head, self._packed_layout, self._plain_imports, self.may_have_cfi_check, code = record
            self.code = CodeFacts(*code) if code else NO_CODE_FACTS
        self.is_empty, self.arch, self.interpreter, discovered, names, self.version_files, *flags = self._head
        self.flags_1, self.symbolic, self.has_preinit, self.has_tls = flags
        self.names = Names(*names)
        self.discovered = Names(*discovered) if discovered else self.names

    @cached_property
    def elf(self) -> ElfFile:
        """The file itself, which has the exported symbols and the relocations."""
        return self._read(self.layout if self._packed_layout else None)

    @cached_property
    def layout(self) -> Layout:
        """The headers and the dynamic entries, on which the linker's checks are made."""
        return unpack_layout(self._packed_layout) if self._packed_layout else self.elf.layout

    @property
    def unreadable(self) -> str | None:
        """The error, if a read of the file has failed so far."""
        return self.elf.unreadable if "elf" in vars(self) else None

    @cached_property
    def imports(self) -> Imports:
        """The symbols that the file may need from others. Raises CorruptElfError."""
        if self._plain_imports:
            return imports_from(self._plain_imports)
        arch = self.layout.arch
        return imports_of(self.elf, arch) if arch else Imports((), ())

    @cached_property
    def may_have_cfi_check(self) -> bool:
        """Whether the file defines a symbol with the name of the CFI check."""
        return bool(self.elf.symbols.definitions(CFI_CHECK, CFI_CHECK_HASH))

    @cached_property
    def code(self) -> CodeFacts:
        """What the file shows of the libraries that it opens. Raises InputError."""
        return read_code_facts(self._node, self.elf) if self._node and self.arch else NO_CODE_FACTS

    def record(self) -> FactRecord:
        """Read every fact, and return them as plain data. Raises InputError."""
        imports, may_have_cfi_check = None, True
        with suppress(CorruptElfError):  # the link of the file reads its tables again, and reports this
            imports, may_have_cfi_check = plain_imports(self.imports), self.may_have_cfi_check
        code = tuple(self.code) if any(self.code) else None
        return self._head, pack_layout(self.layout), imports, may_have_cfi_check, code


def _head_of(layout: Layout) -> tuple[Any, ...]:
    """Return the facts that every lookup needs. A record has them ready, while the others are unpacked on demand."""
    tags, arch = dict(layout.dynamic), layout.arch
    return (
        not layout.size,
        arch.name if arch else None,
        layout.interpreter,
        None if layout.section_names == layout.names else tuple(layout.section_names),
        tuple(layout.names),
        tuple((need.revision, need.file) for need in layout.version_needs),
        tags.get(c.DT_FLAGS_1, 0),
        c.DT_SYMBOLIC in tags or tags.get(c.DT_FLAGS, 0) & c.DF_SYMBOLIC != 0,
        c.DT_PREINIT_ARRAY in tags,
        layout.segment(c.PT_TLS) is not None,
    )
