"""Decompression of whole streams, in chunks of bounded size. A codec's library is imported when it is needed."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import Protocol

from nsresolve.base.errors import InputError
from nsresolve.storage.limits import MAX_DICTIONARY, MAX_XZ_MEMORY, MIB
from nsresolve.storage.tree import Blob

_INPUT_SIZE = 256 << 10


class Codec(StrEnum):
    GZIP = "gzip"
    XZ = "xz"
    ZSTANDARD = "Zstandard"
    LZ4 = "LZ4"
    BZIP2 = "bzip2"
    BROTLI = "Brotli"
    DEFLATE = "DEFLATE"


# Brotli and raw DEFLATE have no magic number, so their container has to name them.
_MAGIC_NUMBERS = {
    b"\x1f\x8b\x08": Codec.GZIP,
    b"\xfd7zXZ\0": Codec.XZ,
    b"\x28\xb5\x2f\xfd": Codec.ZSTANDARD,
    b"\x50\x2a\x4d\x18": Codec.ZSTANDARD,  # the skippable frame with which pzstd starts
    b"\x04\x22\x4d\x18": Codec.LZ4,
    **{b"BZh%d1AY&SY" % level: Codec.BZIP2 for level in range(1, 10)},
}


def codec_of(head: bytes) -> Codec | None:
    """Return the codec of the data that starts with `head`, which should be 10 bytes or longer."""
    return next((codec for magic, codec in _MAGIC_NUMBERS.items() if head.startswith(magic)), None)


def decompress(source: Blob, codec: Codec, chunk_size: int = MIB) -> Iterator[bytes]:
    """Yield the content of `source` in chunks of about `chunk_size` bytes, and never much more than 32 MiB.

    Concatenated streams are read as one. Damaged or truncated data raises InputError. The caller limits the total.
    """
    position = 0
    while True:
        decoder, errors = _DECODERS[codec]()
        while not decoder.eof:
            is_hungry = decoder.needs_input
            data = source.read(position, _INPUT_SIZE) if is_hungry else b""
            position += len(data)
            try:
                chunk = decoder.decompress(data, chunk_size)
            except errors as error:
                raise _undecodable(source.name, codec, error) from None
            if chunk:
                yield chunk
            elif is_hungry and not data and not decoder.eof:
                raise InputError(f"{source.name}: truncated: the {codec} data ends too early; download it again")
        position = _after_padding(source, position - len(decoder.unused_data or b""))
        if position >= source.size:
            return


def decompressed_head(source: Blob, codec: Codec, size: int) -> bytes:
    """Return the first `size` bytes of the content, or all of it if it is shorter."""
    chunks = []
    missing = size
    for chunk in decompress(source, codec, min(size, 4 * MIB)):
        chunks.append(chunk[:missing])
        missing -= len(chunk)
        if missing <= 0:
            break
    return b"".join(chunks)


def _undecodable(name: str, codec: Codec, error: Exception) -> InputError:
    return InputError(
        f"{name}: cannot decompress the {codec} data ({error}); download it again, "
        "or decompress it with another tool if it is valid"
    )


def _after_padding(source: Blob, position: int) -> int:
    """Skip the zeros that may follow a stream."""
    while data := source.read(position, 4096):
        rest = data.lstrip(b"\0")
        position += len(data) - len(rest)
        if rest:
            break
    return position


class _Decoder(Protocol):
    """The interface of `lzma.LZMADecompressor`. The classes below give it to the libraries that have another."""

    @property
    def eof(self) -> bool: ...

    @property
    def needs_input(self) -> bool: ...

    @property
    def unused_data(self) -> bytes | None: ...

    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class _ZlibDecoder:
    eof = False
    needs_input = True
    unused_data = b""

    def __init__(self, window_bits: int) -> None:
        self._inner = zlib.decompressobj(window_bits)

    def decompress(self, data: bytes, max_length: int) -> bytes:
        inner = self._inner
        chunk = inner.decompress(data or inner.unconsumed_tail, max_length)
        self.eof, self.needs_input, self.unused_data = inner.eof, not inner.unconsumed_tail, inner.unused_data
        return chunk


class _ZstandardDecoder:
    """The library cannot limit its output, so the input is limited: one step expands to 32 MiB at most."""

    _STEP = 1024
    eof = False
    needs_input = True
    unused_data = b""

    def __init__(self) -> None:
        import zstandard

        self._inner = zstandard.ZstdDecompressor(max_window_size=MAX_DICTIONARY).decompressobj()
        self._input = memoryview(b"")

    def decompress(self, data: bytes, max_length: int) -> bytes:
        rest = memoryview(data) if data else self._input
        chunk = bytearray()
        while rest and len(chunk) < max_length and not self._inner.eof:
            chunk += self._inner.decompress(rest[: self._STEP])
            rest = rest[self._STEP :]
        self._input, self.eof, self.needs_input = rest, self._inner.eof, not rest
        if self.eof:
            self.unused_data = self._inner.unused_data + rest
        return bytes(chunk)


class _BrotliDecoder:
    eof = False
    needs_input = True
    unused_data = b""

    def __init__(self) -> None:
        import brotli

        self._inner = brotli.Decompressor()

    def decompress(self, data: bytes, max_length: int) -> bytes:
        chunk: bytes = self._inner.process(data, output_buffer_limit=max_length)
        self.eof = self._inner.is_finished()
        self.needs_input = not chunk and self._inner.can_accept_more_data()
        return chunk


_DecoderAndErrors = tuple[_Decoder, type[Exception]]


def _xz() -> _DecoderAndErrors:
    import lzma

    return lzma.LZMADecompressor(memlimit=MAX_XZ_MEMORY), lzma.LZMAError


def _bzip2() -> _DecoderAndErrors:
    import bz2

    return bz2.BZ2Decompressor(), OSError


def _lz4() -> _DecoderAndErrors:
    import lz4.frame

    return lz4.frame.LZ4FrameDecompressor(), RuntimeError


def _zstandard() -> _DecoderAndErrors:
    import zstandard

    return _ZstandardDecoder(), zstandard.ZstdError


def _brotli() -> _DecoderAndErrors:
    import brotli

    return _BrotliDecoder(), brotli.error


_DECODERS: dict[Codec, Callable[[], _DecoderAndErrors]] = {
    Codec.GZIP: lambda: (_ZlibDecoder(16 + zlib.MAX_WBITS), zlib.error),
    Codec.DEFLATE: lambda: (_ZlibDecoder(-zlib.MAX_WBITS), zlib.error),
    Codec.XZ: _xz,
    Codec.BZIP2: _bzip2,
    Codec.LZ4: _lz4,
    Codec.ZSTANDARD: _zstandard,
    Codec.BROTLI: _brotli,
}
