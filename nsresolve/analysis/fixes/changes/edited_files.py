"""ELF files that are treated as edited or relinked although their bytes are not, so that a change is quick to try."""

from __future__ import annotations

from collections.abc import Collection, Hashable

from nsresolve.device.changes import PushedFile
from nsresolve.device.edited_file import FixedFile, pending_edits
from nsresolve.device.elf_store import ElfStore
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.elf import constants as c
from nsresolve.elf.editing import ElfEdit
from nsresolve.elf.file import ElfFile
from nsresolve.elf.layout import Layout, Segment
from nsresolve.elf.relocations import Relocation
from nsresolve.elf.symbols import SymbolTable
from nsresolve.linker import Image
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.tree import Node


def original_of(node: Node) -> Node:
    """Return the node that holds the bytes of a file that was pushed or edited."""
    while isinstance(node, PushedFile | FixedFile):
        node = node.inner if isinstance(node, PushedFile) else node.original
    return node


def edited(node: Node, edit: ElfEdit) -> Node:
    """Return the file with one more pending edit."""
    return FixedFile(original_of(node), (*pending_edits(node), edit))


def why_incomplete(entry: Entry) -> str | None:
    """Say why the bytes of this file are not available, or return None if they are."""
    node = original_of(entry.node)
    if isinstance(node, StandInLibrary):
        return f"{entry.path} is known by name alone"
    if not getattr(node, "is_whole", True):
        return f"the platform profile holds {entry.path} in part"
    return None


class _RelinkingStore(ElfStore):
    def __init__(self, image: Image, relinked: Collection[Layout]) -> None:
        super().__init__(image.device.notices, image.store.reader)
        self._real, self._relinked, self._page_size = image.store, relinked, image.options.page_size
        self.keys = image.store.keys

    def content_key(self, node: Node) -> Hashable:
        if self._is_relinked(node):
            return self, node  # its bytes are still the original's, so a hash of them would not show the change
        return self._real.content_key(node)

    def _read(self, node: Node, layout: Layout | None) -> ElfFile:
        elf = self._real.elf(node, layout)
        return _RelinkedElf(node, elf, self._page_size) if self._is_relinked(node) else elf

    def _is_relinked(self, node: Node) -> bool:
        # A push cannot replace a file inside an APK, so the file to relink is recognised by its layout.
        return self._real.elf(original_of(node)).layout in self._relinked


class _RelinkedElf(ElfFile):
    """A new build with the same names and symbols. It has one segment, which suits the page size."""

    def __init__(self, node: Node, old: ElfFile, page_size: int) -> None:
        self._old, self._page_size = old, page_size
        super().__init__(node.open)

    def _read_layout(self) -> Layout:
        layout = self._old.layout
        size = max(layout.size, *(each.end for each in layout.segments))
        whole = Segment(c.PT_LOAD, c.PF_R | c.PF_W, offset=0, vaddr=0, filesz=size, memsz=size, align=self._page_size)
        others = (each for each in layout.segments if each.type not in (c.PT_LOAD, c.PT_GNU_RELRO))
        return layout._replace(segments=(*others, whole), size=size)

    def _read_symbols(self) -> SymbolTable:
        return self._old.symbols

    def _read_relocations(self) -> tuple[Relocation, ...]:
        return self._old.relocations


def with_relinked(image: Image, relinked: Collection[Layout]) -> Image:
    """Return the same image, with the files of these layouts aligned for its page size."""
    return image.variant(image.device, _RelinkingStore(image, relinked), image.options) if relinked else image
