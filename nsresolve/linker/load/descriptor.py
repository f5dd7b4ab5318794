"""ANDROID_DLEXT_USE_LIBRARY_FD: the caller has opened the file, and the library may start in the middle of it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from nsresolve.base.errors import InputError
from nsresolve.elf.direct import read_elf
from nsresolve.elf.file import Bytes
from nsresolve.linker.facts.file_facts import FileFacts
from nsresolve.linker.faults import Cause, Fault
from nsresolve.linker.linker import Linker
from nsresolve.linker.object_file import ObjectFile
from nsresolve.storage.blobs import Slice


def supplied_file(linker: Linker, name: str, path: str, offset: int) -> ObjectFile | Fault:
    """Return the library that starts at `offset` in the file at `path`, or the fault if the offset is invalid."""
    entry = linker.fs.file(path)
    if entry is None:
        raise InputError(f"{path}: no such file in the image")
    whole = linker.files.at(entry)
    if not offset or whole.unknown:
        return whole
    with entry.node.open() as blob:
        size = blob.size
    if problem := _offset_problem(offset, size, linker.machine.page_size):
        return Fault(Cause.BAD_ARGUMENT, f'file offset for the library "{name}" {problem}', name, entry.path)

    @contextmanager
    def source() -> Iterator[Bytes]:
        with entry.node.open() as blob:
            yield Slice(blob, offset, size - offset, entry.path)

    identity = whole.inode, offset  # the same as that of a zip entry at this offset
    return ObjectFile(entry.path, FileFacts(lambda _: read_elf(source)), linker.machine, identity, identity)


def _offset_problem(offset: int, size: int, page_size: int) -> str | None:
    if offset % page_size:
        return f"is not page-aligned: {offset}"
    if offset < 0:
        return f"is negative: {offset}"
    return f">= file size: {offset} >= {size}" if offset >= size else None
