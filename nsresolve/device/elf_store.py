"""The ELF facts of an image's files, each read once."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.edited_file import pending_edits, with_pending_edits
from nsresolve.elf import direct
from nsresolve.elf.file import CorruptElfError, ElfFile
from nsresolve.elf.layout import Layout
from nsresolve.storage.tree import Node

if TYPE_CHECKING:
    from nsresolve.storage.containers.archive import ZipArchive

Reader = Literal["direct", "pyelftools"]
_LARGEST_FOR_PYELFTOOLS = 64 << 20  # it needs the whole file in memory, and many times as much for the tables


class ElfStore:
    """Facts belong to a node, so a changed copy of a device shares the facts of every file that is unchanged."""

    def __init__(self, notices: Notices, reader: Reader = "direct") -> None:
        if reader not in ("direct", "pyelftools"):
            raise InputError(f'there is no ELF reader "{reader}": choose direct or pyelftools')
        self.notices, self.reader = notices, reader
        self._files: dict[Node, ElfFile] = {}
        self._archives: dict[Node, ZipArchive | None] = {}
        self.keys: dict[Node, str] = {}
        """The content key of each file that has been hashed."""

    def content_key(self, node: Node) -> Hashable:
        """Return a key that two files share only if the linker cannot tell them apart."""
        return self.keys.get(node) or node.stamp or node

    def elf(self, node: Node, layout: Layout | None = None) -> ElfFile:
        """Open a file, whose layout may be known. If it cannot be read, it is empty, and `unreadable` says why."""
        if node not in self._files:
            self._files[node] = self._read(node, layout)
        return self._files[node]

    def archive(self, node: Node) -> ZipArchive | None:
        """Return a file as a zip archive, or None if it is not a valid one."""
        from nsresolve.storage.containers.archive import ZipArchive

        if node not in self._archives:
            try:
                self._archives[node] = ZipArchive(node.open(), node.stamp)
            except InputError:
                self._archives[node] = None
        return self._archives[node]

    def _note_unreadable(self, reason: str) -> None:
        self.notices.add("file-unreadable", f"a file cannot be read, so what depends on it is unknown: {reason}")

    def _read(self, node: Node, layout: Layout | None) -> ElfFile:
        if pending_edits(node):  # a known layout has the edits already
            return with_pending_edits(node, direct.DirectElfFile(node.open, on_unreadable=self._note_unreadable))
        elf = direct.DirectElfFile(node.open, layout, on_unreadable=self._note_unreadable)
        is_partial = not getattr(node, "is_whole", True)  # a platform profile keeps only what the direct reader reads
        if self.reader == "direct" or elf.layout.arch is None or is_partial:
            return elf
        if elf.layout.size > _LARGEST_FOR_PYELFTOOLS:
            self.notices.add("reader-fallback", "files larger than 64 MiB were read with the direct reader")
            return elf
        from nsresolve.elf import reference

        try:
            return reference.read_elf(node.open)
        except InputError:
            return elf  # the parts that the linker needs may still be readable
        except CorruptElfError:
            self.notices.add(
                "reader-fallback", "pyelftools cannot read some damaged files; the direct reader read them"
            )
            return elf
