"""The C strings in a file's read-only data, read in blocks so that a huge file needs little memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from struct import Struct
from typing import NamedTuple

from nsresolve.elf import constants as c
from nsresolve.elf.file import Bytes
from nsresolve.elf.layout import Layout

BLOCK_SIZE = 1 << 20
_LONGEST_STRING = 4096
_SHT_PROGBITS = 1
_SHF_WRITE, _SHF_ALLOC, _SHF_EXECINSTR = 1, 2, 4
# sh_type, sh_flags, sh_offset and sh_size of a section header.
_SECTION = {32: Struct("<4xII4xII16x"), 64: Struct("<4xIQ8xQQ24x")}


class Extent(NamedTuple):
    offset: int
    size: int


def string_blocks(file: Bytes, layout: Layout) -> Iterator[bytes]:
    """Yield the read-only data in blocks. Each starts and ends with a zero byte, and no string is cut in two."""
    return _blocks(file, _read_only_extents(file, layout))


def code_blocks(file: Bytes, layout: Layout) -> Iterator[bytes]:
    """Yield the executable sections in such blocks."""
    return _blocks(file, _without_overlaps(file, _sections(file, layout, _SHF_ALLOC | _SHF_EXECINSTR)))


def _blocks(file: Bytes, extents: Iterable[Extent]) -> Iterator[bytes]:
    for extent in extents:
        carried = b""
        end = extent.offset + extent.size
        for offset in range(extent.offset, end, BLOCK_SIZE):
            data = carried + file.read(offset, min(BLOCK_SIZE, end - offset))
            if offset + BLOCK_SIZE < end:
                data, _, carried = data.rpartition(b"\0")
                carried = carried[-_LONGEST_STRING:]
            yield b"\0" + data + b"\0"


def _read_only_extents(file: Bytes, layout: Layout) -> Iterator[Extent]:
    """The sections if the file lists any, or else the segments."""
    extents = list(_sections(file, layout, _SHF_ALLOC))
    if not extents:
        loaded = (segment for segment in layout.segments if segment.type == c.PT_LOAD)
        extents = [Extent(segment.offset, segment.filesz) for segment in loaded if not segment.flags & c.PF_W]
    return _without_overlaps(file, extents)


def _without_overlaps(file: Bytes, extents: Iterable[Extent]) -> Iterator[Extent]:
    """A damaged file's overlaps are read once."""
    position = 0
    for extent in sorted(extents):
        start, end = max(extent.offset, position), min(extent.offset + extent.size, file.size)
        if start < end:
            yield Extent(start, end - start)
            position = end


def _sections(file: Bytes, layout: Layout, wanted_flags: int) -> Iterator[Extent]:
    header, row = layout.header, _SECTION[layout.bits]
    if header is None or header.shoff + header.shnum * row.size > file.size:
        return
    for kind, flags, offset, size in row.iter_unpack(file.read(header.shoff, header.shnum * row.size)):
        if kind == _SHT_PROGBITS and flags & (_SHF_WRITE | _SHF_ALLOC | _SHF_EXECINSTR) == wanted_flags:
            yield Extent(offset, size)
