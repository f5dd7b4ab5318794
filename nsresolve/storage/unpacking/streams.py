"""Random access to a compressed stream, which is unpacked to disk once."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple
from zlib import crc32

import xxhash

from nsresolve.base.errors import InputError
from nsresolve.storage import limits, progress
from nsresolve.storage.blobs import PiecewiseBlob, corrupt
from nsresolve.storage.containers.compression import Codec, decompress
from nsresolve.storage.tree import Blob
from nsresolve.storage.unpacking.piece_file import PieceFile
from nsresolve.storage.unpacking.space import UnpackingSpace
from nsresolve.storage.unpacking.threads import thread_count

_PIECE_SIZE = 256 << 10
_PIECE_COUNT = limits.MAX_UNPACKED_WITH_ZEROS // _PIECE_SIZE
"""Piece 0 holds the size of the content. It is written last, so it also says that the file is complete."""
_SIZE_BYTES = 8
_XZ_MEMORY = 384 * limits.MIB


class CompressedStream(NamedTuple):
    source: Blob
    codec: Codec
    stamp: str | None
    """The stamp of `source`."""
    size_and_crc: tuple[int, int] | None = None
    """What the content must have, if its container says so."""

    def key(self) -> str:
        """Name the content. Without a stamp the source is hashed, which is much faster than unpacking it."""
        identity = self.stamp
        if identity is None:
            digest = xxhash.xxh3_128()
            for offset in range(0, self.source.size, limits.MIB):
                digest.update(self.source.read(offset, limits.MIB))
            identity = digest.hexdigest()
        return f"stream {self.codec} {self.size_and_crc} {identity}"

    def chunks(self) -> Iterator[bytes]:
        source = _ReportingBlob(self.source)
        if self.codec is Codec.XZ:
            from nsresolve.storage.containers.xz_blocks import decompress_xz

            chunks = decompress_xz(source, thread_count(), _XZ_MEMORY)
        else:
            chunks = decompress(source, self.codec)
        if self.size_and_crc is None:
            return chunks
        return _checked(chunks, self.size_and_crc, source.name)


def _checked(chunks: Iterator[bytes], size_and_crc: tuple[int, int], name: str) -> Iterator[bytes]:
    size = crc = 0
    for chunk in chunks:
        size, crc = size + len(chunk), crc32(chunk, crc)
        if size > size_and_crc[0]:
            break
        yield chunk
    if (size, crc) != size_and_crc:
        raise corrupt(name, "its content does not match its size and CRC")


class _ReportingBlob(Blob):
    """Reports each new percent of the source that has been read."""

    def __init__(self, source: Blob) -> None:
        self._source, self.name, self.size = source, source.name, source.size
        self._percent = -1

    def read(self, offset: int, size: int) -> bytes:
        percent = 100 * offset // max(1, self.size)
        if percent != self._percent and self.size >= limits.MIB:
            self._percent = percent
            progress.report(f"unpacking {self.name.rpartition('/')[2]}", percent / 100)
        return self._source.read(offset, size)


class UnpackedStream(PiecewiseBlob):
    """The content of a stream. It comes from the cache folder if an earlier run has unpacked it."""

    def __init__(self, stream: CompressedStream, space: UnpackingSpace) -> None:
        self._stream, self._space = stream, space
        self.name = stream.source.name
        self._key = stream.key() if space.uses_cache else ""
        try:
            size = self._open_existing()
            if size is None:
                size = self._unpack(space)
        except OSError as error:
            raise self._disk_error(error) from None
        super().__init__(range(0, size + _PIECE_SIZE, _PIECE_SIZE), size, self.name)

    def _open_existing(self) -> int | None:
        descriptor = self._space.open_existing(self._key)
        if descriptor is None:
            return None
        self._file = PieceFile(descriptor, self._key, _PIECE_COUNT + 1)
        if not self._file.has(0, 0, _SIZE_BYTES):
            self._file.close()
            return None
        return int.from_bytes(self._file.read(0, _SIZE_BYTES), "little")

    def _unpack(self, space: UnpackingSpace) -> int:
        """Unpack into the cache folder, or into a temporary file if that folder is full."""
        if space.uses_cache:
            with contextlib.suppress(OSError), space.attempt():
                return self._unpack_into(space.create(self._key), space)
        return self._unpack_into(space.create(None), space)

    def _unpack_into(self, descriptor: int, space: UnpackingSpace) -> int:
        file = PieceFile(descriptor, self._key, _PIECE_COUNT + 1)
        size = 0
        try:
            for index, piece in enumerate(_pieces(self._stream.chunks()), 1):
                space.count(self.name, len(piece), 0)
                space.count(self.name, 0, file.put(index, index * _PIECE_SIZE, piece))
                size += len(piece)
            file.put(0, 0, size.to_bytes(_SIZE_BYTES, "little"))
        except BaseException:
            file.close()  # Windows cannot remove a file that is open
            space.remove(self._key)
            raise
        finally:
            progress.report("", 1)
        space.evict()
        self._file = file
        return size

    def _read_piece(self, index: int, skip: int, size: int) -> bytes:
        start = (index + 1) * _PIECE_SIZE
        try:
            if not self._file.has(index + 1, start, min(_PIECE_SIZE, self.size - index * _PIECE_SIZE)):
                self._replace_damaged_file()
            return self._file.read(start + skip, size)
        except OSError as error:
            raise self._disk_error(error) from None

    def _replace_damaged_file(self) -> None:
        space = UnpackingSpace(self._space.uses_cache)
        space.add_input(self.size)
        if self._unpack(space) != self.size:
            raise InputError(f"{self.name}: the file changed while it was being read")

    def _disk_error(self, error: OSError) -> InputError:
        return InputError(
            f"{self.name}: cannot unpack it to disk: {error.strerror}; "
            "set NSRESOLVE_CACHE_DIR or TMPDIR to a folder with enough space"
        )


def _pieces(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Cut chunks of any size into pieces, of which only the last is short."""
    rest = b""
    for chunk in chunks:
        start = 0
        while len(rest) + len(chunk) - start >= _PIECE_SIZE:
            end = start + _PIECE_SIZE - len(rest)
            yield rest + chunk[start:end]
            rest, start = b"", end
        rest += chunk[start:]
    if rest:
        yield rest
