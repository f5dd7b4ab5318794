"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import os

from nsresolve.base.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def device_text(data: bytes) -> str:
    """Text as the device reads it: no encoding is detected, and every byte survives."""
    return data.decode("utf-8", "surrogateescape")


def device_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def detect_encoding(data: bytes) -> str:
    """Go by the byte-order mark, or by the zero bytes that mostly-ASCII UTF-16 has in every other place."""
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
    """Text as its author saw it, whatever the editor: without a byte-order mark, and with plain line ends."""
    encoding = detect_encoding(data)
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_user_text(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as file:
            return user_text(file.read())
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror}") from None
