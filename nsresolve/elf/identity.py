"""Telling whether two files are the same build of a library, even if one of them was stripped."""

from __future__ import annotations

import hashlib
import struct

from nsresolve.base.errors import InputError
from nsresolve.elf.constants import PT_LOAD, PT_NOTE
from nsresolve.elf.direct import read_elf
from nsresolve.elf.file import Bytes, Source
from nsresolve.elf.layout import HEADER_SIZE, Layout

_NOTE = struct.Struct("<III")  # n_namesz, n_descsz, n_type
_NT_GNU_BUILD_ID = 3
_MOST_NOTES = 4096
_BLOCK = 1 << 20


def identity_of(source: Source) -> bytes | None:
    """Return the build id, or else a hash of what is loaded. It is None if the file cannot be read."""
    layout = read_elf(source).layout
    try:
        with source() as file:
            return _build_id(file, layout) or _loaded_digest(file, layout)
    except InputError:
        return None


def _build_id(file: Bytes, layout: Layout) -> bytes | None:
    for segment in layout.segments_of(PT_NOTE):
        notes, offset = file.read(min(segment.offset, file.size), min(segment.filesz, _MOST_NOTES)), 0
        while offset + _NOTE.size <= len(notes):
            name_size, size, kind = _NOTE.unpack_from(notes, offset)
            name = offset + _NOTE.size
            start = name + name_size + -name_size % 4
            if kind == _NT_GNU_BUILD_ID and notes[name:start] == b"GNU\0" and any(notes[start : start + size]):
                return notes[start : start + size]
            offset = start + size + -size % 4
    return None


def _loaded_digest(file: Bytes, layout: Layout) -> bytes:
    """Stripping changes the ELF header, which points to the section headers, and nothing else that is loaded."""
    extents = sorted((each.offset, each.offset + each.filesz) for each in layout.segments_of(PT_LOAD))
    digest, position = hashlib.sha256(), HEADER_SIZE[layout.bits] if extents else 0
    for start, end in extents or [(0, file.size)]:
        end = min(end, file.size)
        for offset in range(max(start, position), end, _BLOCK):
            digest.update(file.read(offset, min(_BLOCK, end - offset)))
        position = max(position, end)
    return digest.digest()
