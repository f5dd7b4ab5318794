"""The facts of all files of an image and of its changed copies."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

from nsresolve.device.edited_file import with_pending_edits
from nsresolve.device.elf_store import ElfStore
from nsresolve.elf.direct import read_elf
from nsresolve.linker.facts.file_facts import FactRecord, FileFacts
from nsresolve.storage.tree import Node


class FactStore:
    """Gives the facts of a file from the record of its content, or else from the file itself."""

    def __init__(self) -> None:
        self.records: dict[Hashable, FactRecord] = {}
        """By content key. No other content has the same key, so a record can be missing, but never wrong."""
        self._facts: dict[tuple[Node, Hashable], FileFacts] = {}

    def of(self, store: ElfStore, node: Node) -> FileFacts:
        """Return the facts of a file as `store` reads it."""
        content = store.content_key(node)
        facts = self._facts.get((node, content))
        if facts is None:
            facts = self._facts[node, content] = FileFacts(partial(store.elf, node), node, self.records.get(content))
        return facts


def read_record(node: Node) -> FactRecord | None:
    """Return the record of a file, or None if a part of it cannot be read. Raises InputError."""
    facts = FileFacts(lambda layout: with_pending_edits(node, read_elf(node.open, layout)), node)
    record = facts.record()
    return None if facts.unreadable else record
