"""Naming a file by its content, so that what is known of it also holds for a copy on another machine."""

from __future__ import annotations

from contextlib import nullcontext, suppress

import xxhash

from nsresolve.base.errors import InputError
from nsresolve.base.revision import digest_of
from nsresolve.device.edited_file import pending_edits
from nsresolve.elf.direct import DirectElfFile
from nsresolve.elf.embedded_strings import string_blocks
from nsresolve.elf.file import CorruptElfError
from nsresolve.storage.tree import Blob, Node

MAX_WHOLE_FILE = 4 << 20
"""A larger ELF file is mostly code and data that the linker never looks at, so only its tables and its
strings are hashed."""
_WHOLE, _TABLES = "=", "~"
_STEP = 120 << 10  # it stays in the processor's cache, and the allocator maps no new pages for it


def whole_file_key(blob: Blob) -> str:
    """Hash every byte."""
    digest = xxhash.xxh3_128()
    for offset in range(0, blob.size, _STEP):
        digest.update(blob.read(offset, _STEP))
    return _WHOLE + digest.hexdigest()


def content_key(file: Node) -> str:
    """Return a key that two files share only if they have the same bytes wherever the model looks. Raises InputError.

    A build ID would not do, because a patched blob keeps its own.
    """
    edits = pending_edits(file)
    return _key_of_bytes(file) + (digest_of(edits) if edits else "")


def _key_of_bytes(file: Node) -> str:
    # A platform profile holds nothing of a file but its tables.
    is_whole = getattr(file, "is_whole", True)
    with file.open() as blob:
        if blob.size <= MAX_WHOLE_FILE and is_whole:
            return whole_file_key(blob)
        reads = _HashedReads(blob)
        elf = DirectElfFile(lambda: nullcontext(reads))
        with suppress(CorruptElfError):  # every file with this key fails at the same place
            elf.read_tables()
        for _ in string_blocks(reads, elf.layout) if is_whole else ():
            pass
        if elf.unreadable:
            raise InputError(elf.unreadable)
        return _TABLES + reads.digest.hexdigest()


class _HashedReads:
    """Hashes all that the ELF reader asks for. The reader's answers depend on nothing else."""

    def __init__(self, blob: Blob) -> None:
        self._blob, self.size = blob, blob.size
        self.digest = xxhash.xxh3_128(b"%d;" % blob.size)

    def read(self, offset: int, size: int) -> bytes:
        data = self._blob.read(offset, size)
        self.digest.update(b"%d,%d;" % (offset, len(data)))
        self.digest.update(data)
        return data
