"""Results go to standard output, and notices to standard error."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Annotated, Any, TextIO

import typer

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice
from nsresolve.report.page import Page, Span, printable

OK, FAILED, BAD_INPUT = 0, 1, 2
EXIT_STATUS = {"ok": OK, "failed": FAILED, "unknown": BAD_INPUT}
_ASCII = str.maketrans({"├": "|", "└": "`", "─": "-", "│": "|", "⋮": ":", "→": "->"})


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", "-f", help="The form of the result.")]


def wants_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def write(text: str, stream: TextIO | None = None, errors: str = "backslashreplace") -> None:
    stream = stream or sys.stdout
    encoding = "utf-8" if errors == "surrogateescape" else stream.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_ASCII)
    try:
        stream.buffer.write(text.encode(encoding, errors))
        stream.buffer.flush()
    except OSError as error:
        # What is still buffered would fail again when Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader that has seen enough changes no verdict
            raise InputError(f"cannot write the result: {error.strerror}") from None


def write_page(page: Page, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    write(page.render(wants_colour(stream)), stream)


def write_json(content: Mapping[str, Any], notices: Iterable[Notice]) -> None:
    from nsresolve.report.document import to_json

    write(to_json(content, notices))


def write_notices(notices: Iterable[Notice]) -> None:
    page = Page()
    for notice in notices:
        page.line(Span(f"notice: {notice.message}", "dim"))
    write_page(page, sys.stderr)


def write_error(message: str) -> None:
    page = Page()
    page.line(Span("nsresolve: error: ", "bad"), message)
    write_page(page, sys.stderr)


def write_device_text(text: str) -> None:
    """A file for the device: byte for byte, unless it goes to a terminal."""
    if sys.stdout.isatty():
        text = "\n".join(map(printable, text.split("\n")))
    write(text, errors="surrogateescape")
