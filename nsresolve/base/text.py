"""Reads text inputs within a size limit, and converts between bytes and text."""

from __future__ import annotations

import codecs
import io
import os
from typing import Protocol

from nsresolve.base.errors import InputError

MAX_TEXT_SIZE = 16 << 20
"""The default size limit of a text input, in bytes."""

_CHUNK_SIZE = 1 << 18
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Readable(Protocol):
    """A stream of bytes, such as an open file or a decompressor."""

    def read(self, size: int, /) -> bytes: ...


def device_text(data: bytes) -> str:
    """Decode bytes as the device reads them. No encoding is detected, and no byte is lost."""
    return data.decode("utf-8", "surrogateescape")


def device_bytes(text: str) -> bytes:
    """Return the bytes from which `device_text` made this text."""
    return text.encode("utf-8", "surrogateescape")


def detect_encoding(data: bytes) -> str:
    """Detect the encoding by the byte-order mark, or by the zero bytes that UTF-16 puts between ASCII characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:512]
    if 4 * sample[1::2].count(0) > len(sample) > 8 * sample[::2].count(0):
        return "utf-16-le"
    if 4 * sample[::2].count(0) > len(sample) > 8 * sample[1::2].count(0):
        return "utf-16-be"
    return "utf-8"


def user_text(data: bytes) -> str:
    """Decode bytes as a text editor does: detect the encoding, drop a byte-order mark, and end lines with LF."""
    encoding = detect_encoding(data)
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def check_size(size: int, name: str, limit: int = MAX_TEXT_SIZE, advice: str = "") -> None:
    """Raise InputError if a text input of `size` bytes is larger than `limit`. `advice` ends the message."""
    if size <= limit:
        return
    shown = f"{limit >> 20} MiB" if limit % (1 << 20) == 0 else f"{limit} bytes"
    message = f"{name}: the file is too large; the limit for this kind of file is {shown}"
    raise InputError(f"{message}; {advice}" if advice else message)


def read_limited(stream: Readable, name: str, limit: int = MAX_TEXT_SIZE, advice: str = "") -> bytes:
    """Read a stream to its end, or raise InputError as soon as it has given more than `limit` bytes.

    The stream's own size is not trusted, so this also works for a pipe, a device or a decompressor.
    """
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_SIZE):
        check_size(content.tell() + len(chunk), name, limit, advice)
        content.write(chunk)
    return content.getvalue()


def read_user_bytes(path: str | os.PathLike[str], limit: int = MAX_TEXT_SIZE, advice: str = "") -> bytes:
    """Read a file on the host. Raise InputError if it cannot be read or is larger than `limit` bytes."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, name, limit, advice)
            return read_limited(file, name, limit, advice)
    except OSError as error:
        cause = "Is a directory" if os.path.isdir(path) else error.strerror  # Windows says "Permission denied"
        raise InputError(f"{name}: {cause}") from None


def read_user_text(path: str | os.PathLike[str], limit: int = MAX_TEXT_SIZE, advice: str = "") -> str:
    """Read a file on the host as `read_user_bytes` does, and decode it as `user_text` does."""
    return user_text(read_user_bytes(path, limit, advice))
