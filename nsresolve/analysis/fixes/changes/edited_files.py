"""Images in which an ELF file is treated as edited although its bytes are not, so that an edit is quick to try."""

from __future__ import annotations

from collections.abc import Collection, Hashable

from nsresolve.device.changes import PushedFile
from nsresolve.device.elf_store import ElfStore
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.elf import constants as c
from nsresolve.elf.editing import EditedElf, ElfEdit
from nsresolve.elf.file import ElfFile
from nsresolve.elf.layout import Layout, Segment
from nsresolve.elf.relocations import Relocation
from nsresolve.elf.symbols import SymbolTable
from nsresolve.linker import Image
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.tree import Blob, Kind, Node


class EditedFile(Node):
    """A file with pending edits. It has no stamp, because what is cached about the original does not apply to it."""

    kind = Kind.FILE

    def __init__(self, node: Node, *edits: ElfEdit) -> None:
        """If `node` has pending edits itself, these are added to them."""
        self.original: Node = original_of(node)
        self.edits: tuple[ElfEdit, ...] = (*_edits_of(node), *edits)

    def open(self) -> Blob:
        """Open the bytes of the original."""
        return self.original.open()


def _without_pushes(node: Node) -> Node:
    while isinstance(node, PushedFile):
        node = node.inner
    return node


def original_of(node: Node) -> Node:
    """Return the node that holds the bytes of a file that was pushed or edited."""
    node = _without_pushes(node)
    return node.original if isinstance(node, EditedFile) else node


def why_incomplete(entry: Entry) -> str | None:
    """Say why the bytes of this file are not available, or return None if they are."""
    node = original_of(entry.node)
    if isinstance(node, StandInLibrary):
        return f"{entry.path} is known by name alone"
    if not getattr(node, "is_whole", True):
        return f"the platform profile holds {entry.path} in part"
    return None


def _edits_of(node: Node) -> tuple[ElfEdit, ...]:
    node = _without_pushes(node)
    return node.edits if isinstance(node, EditedFile) else ()


class _EditingStore(ElfStore):
    def __init__(self, image: Image, relinked: Collection[Layout]) -> None:
        super().__init__(image.device.notices, image.store.reader)
        self._real, self._relinked, self._page_size = image.store, relinked, image.options.page_size
        self.keys = image.store.keys

    def content_key(self, node: Node) -> Hashable:
        if _edits_of(node) or self._is_relinked(node):
            return self, node  # its bytes are still the original's, so a hash of them would not show the change
        return self._real.content_key(node)

    def _read(self, node: Node, layout: Layout | None) -> ElfFile:
        elf = self._real.elf(original_of(node), layout)
        if edits := _edits_of(node):
            elf = EditedElf(node.open, elf.layout, edits)
        return _RelinkedElf(node, elf, self._page_size) if self._is_relinked(node) else elf

    def _is_relinked(self, node: Node) -> bool:
        # A push cannot replace a file inside an APK, so the file to relink is recognised by its layout.
        return bool(self._relinked) and self._real.elf(original_of(node)).layout in self._relinked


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


def accepting_edits(image: Image, relinked: Collection[Layout]) -> Image:
    """Return the same image, able to read an `EditedFile`, and with the `relinked` files aligned for its page size."""
    return image.variant(image.device, _EditingStore(image, relinked), image.options)
