"""A file whose ELF names and imports count as edited although its bytes are not, so that no file is rewritten."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nsresolve.elf.file import ElfFile
from nsresolve.storage.tree import Blob, Kind, Node

if TYPE_CHECKING:
    from nsresolve.elf.editing import ElfEdit


class FixedFile(Node):
    """A blob after the fixups of a device tree."""

    kind = Kind.FILE

    def __init__(self, original: Node, edits: Sequence[ElfEdit]) -> None:
        self.original, self.elf_edits = original, tuple(edits)

    def open(self) -> Blob:
        """Open the bytes as they are before the edits."""
        return self.original.open()

    @property
    def stamp(self) -> str | None:
        stamp = self.original.stamp
        return stamp and f"{stamp} {self.elf_edits!r}"


def pending_edits(node: Node) -> tuple[ElfEdit, ...]:
    """Return the edits that the bytes of a file do not show."""
    return getattr(node, "elf_edits", ())


def with_pending_edits(node: Node, elf: ElfFile) -> ElfFile:
    """Return the file as it is after its pending edits, given what its bytes say."""
    edits = pending_edits(node)
    if not edits or elf.layout.arch is None:
        return elf
    from nsresolve.elf.editing import EditedElf

    return EditedElf(node.open, elf.layout, edits)
