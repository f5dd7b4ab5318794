"""The ELF facts of an image's files, each read once."""

from __future__ import annotations

from typing import Literal

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.elf import direct
from nsresolve.elf.file import CorruptElfError, ElfFile
from nsresolve.storage.tree import Node

Reader = Literal["direct", "pyelftools"]


class ElfStore:
    """Facts belong to a node, so a what-if copy of a device shares those of every file that it left alone."""

    def __init__(self, notices: Notices, reader: Reader = "direct") -> None:
        if reader not in ("direct", "pyelftools"):
            raise InputError(f'there is no ELF reader "{reader}": choose direct or pyelftools')
        self._notices, self._reader = notices, reader
        self._files: dict[Node, ElfFile] = {}

    def elf(self, node: Node) -> ElfFile:
        if node not in self._files:
            self._files[node] = self._read(node)
        return self._files[node]

    def _read(self, node: Node) -> ElfFile:
        elf = direct.read_elf(node.open)
        is_in_part = not getattr(node, "is_whole", True)  # a platform profile keeps just what the direct reader reads
        if self._reader == "direct" or elf.layout.arch is None or is_in_part:
            return elf
        from nsresolve.elf import reference

        try:
            return reference.read_elf(node.open)
        except CorruptElfError:
            self._notices.add(
                "reader-fallback", "pyelftools cannot read some damaged files; the direct reader read them"
            )
            return elf
