"""Decompression of an xz file on several cores. `xz -T0` writes independent blocks, and an index of them at the end."""

from __future__ import annotations

import lzma
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple
from zlib import crc32

from nsresolve.storage.blobs import corrupt
from nsresolve.storage.containers.compression import Codec, decompress
from nsresolve.storage.limits import MAX_XZ_MEMORY, MIB
from nsresolve.storage.records import Record, raw, u32
from nsresolve.storage.tree import Blob

_STREAM_HEADER_SIZE = 12
_MAX_INDEX = MIB
_COPIES_OF_BLOCK = 4
"""A block in progress is in memory as input, as the dictionary, and twice as output."""


class _StreamFooter(Record, size=12):
    backward_size = u32(4)
    magic = raw(10, 2)


class _Block(NamedTuple):
    offset: int
    packed_size: int
    size: int


def decompress_xz(source: Blob, threads: int, memory: int) -> Iterator[bytes]:
    """Yield the content of an xz file, using up to `threads` threads and about `memory` bytes for blocks."""
    blocks = _read_index(source)
    largest = max((max(block.size, block.packed_size) for block in blocks), default=1)
    threads = min(threads, len(blocks), memory // (_COPIES_OF_BLOCK * largest))
    if threads < 2:
        yield from decompress(source, Codec.XZ)
        return
    header = source.read(0, _STREAM_HEADER_SIZE)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[bytes]] = deque()
        for block in blocks:
            packed = header + source.read(block.offset, block.packed_size)
            pending.append(pool.submit(_decode_block, packed, block, source.name))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _decode_block(packed: bytes, block: _Block, name: str) -> bytes:
    """After the stream's header, any block decodes as if it were the first. The library verifies its checksum."""
    try:
        data = lzma.LZMADecompressor(lzma.FORMAT_XZ, MAX_XZ_MEMORY).decompress(packed, block.size + 1)
    except lzma.LZMAError as error:
        raise corrupt(name, f"the xz block at byte {block.offset} cannot be decompressed ({error})") from None
    if len(data) != block.size:
        raise corrupt(name, f"the xz block at byte {block.offset} has another size than the index says")
    return data


def _read_index(source: Blob) -> list[_Block]:
    """Return the blocks, or none unless the file is exactly one stream with an intact index."""
    footer_offset = source.size - _StreamFooter.SIZE
    if footer_offset < _STREAM_HEADER_SIZE:
        return []
    footer = _StreamFooter.read(source, footer_offset)
    index_size = 4 * (footer.backward_size + 1)
    if footer.magic != b"YZ" or index_size > min(_MAX_INDEX, footer_offset):
        return []
    index = source.read(footer_offset - index_size, index_size)
    if crc32(index[:-4]) != int.from_bytes(index[-4:], "little"):
        return []
    numbers = _varints(index[1:-4])
    blocks, offset = [], _STREAM_HEADER_SIZE
    for _ in range(next(numbers, 0)):
        unpadded_size, size = next(numbers, 0), next(numbers, 0)
        if not unpadded_size:
            return []
        blocks.append(_Block(offset, (unpadded_size + 3) & ~3, size))
        offset += blocks[-1].packed_size
    return blocks if offset == footer_offset - index_size else []


def _varints(data: bytes) -> Iterator[int]:
    value = shift = 0
    for byte in data:
        value |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            yield value
            value = shift = 0
        elif shift >= 63:
            return
