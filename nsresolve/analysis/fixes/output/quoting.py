"""Quoting names from an image for the language that they are pasted into. The result is printable ASCII."""

from __future__ import annotations

import re
import shlex

from nsresolve.base.text import device_bytes

_PLAIN = re.compile(r"[\w@+./-]+", re.ASCII)


def is_plain(text: str) -> bool:
    """Tell whether the text is safe in a makefile or in proprietary-files.txt, which have no way to quote."""
    return _PLAIN.fullmatch(text) is not None


def shell_word(text: str) -> str:
    """Quote a word for bash."""
    if text.isascii() and text.isprintable():
        return shlex.quote(text)
    return "$'" + _escaped(text, "'") + "'"


def blueprint_string(text: str) -> str:
    """Quote a string for an Android.bp."""
    return '"' + _escaped(text, '"') + '"'


def _escaped(text: str, quote: str) -> str:
    special = (ord(quote), ord("\\"))
    return "".join(
        chr(byte) if 32 <= byte < 127 and byte not in special else f"\\{byte:03o}" for byte in device_bytes(text)
    )
