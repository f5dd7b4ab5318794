"""Results go to standard output, and notices to standard error."""

from __future__ import annotations

import errno
import logging
import os
import sys
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Annotated, Any, TextIO

import typer

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice
from nsresolve.base.output import write_all
from nsresolve.cli.headings import Heading
from nsresolve.report.notices_text import write_notices_on
from nsresolve.report.page import DEFAULT_WIDTH, Page, Span, printable

OK, FAILED, BAD_INPUT = 0, 1, 2
EXIT_STATUS = {"ok": OK, "failed": FAILED, "unknown": BAD_INPUT}
_MIN_WIDTH = 40
_ASCII = str.maketrans({"├": "|", "└": "`", "─": "-", "│": "|", "⋮": ":", "→": "->"})


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


FormatOption = Annotated[
    Format, typer.Option("--format", "-f", help="The output format.", rich_help_panel=Heading.OUTPUT)
]
AllOption = Annotated[
    bool, typer.Option("--all", "-a", help="Do not shorten long lists.", rich_help_panel=Heading.OUTPUT)
]


def wants_colour(stream: TextIO) -> bool:
    """Return whether the stream is a terminal on which the user wants colour."""
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def terminal_width() -> int:
    """Return the width to wrap text at: $COLUMNS, or the terminal's width, or 120 for a file or a pipe."""
    import shutil

    return max(shutil.get_terminal_size((DEFAULT_WIDTH, 24)).columns, _MIN_WIDTH)


def write(text: str, stream: TextIO | None = None, errors: str = "backslashreplace") -> None:
    """Write all of `text`, or raise InputError. The default stream is standard output."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    if errors == "surrogateescape":
        encoding = "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_ASCII)
    try:
        _write_bytes(stream, text.encode(encoding, errors))
    except OSError as error:
        # What is still buffered would fail again when Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # Windows reports a closed pipe as an invalid argument.
        if isinstance(error, BrokenPipeError) or (os.name == "nt" and error.errno == errno.EINVAL):
            return  # a reader that has seen enough, such as `head`, does not change the verdict
        cause = "standard output is closed" if error.errno == errno.EBADF else error.strerror
        raise InputError(f"cannot write the result: {cause}") from None


def _write_bytes(stream: TextIO, data: bytes) -> None:
    stream.flush()
    if stream.isatty() or stream not in (sys.__stdout__, sys.__stderr__):
        stream.buffer.write(data)
        stream.buffer.flush()
    else:
        # With PYTHONUNBUFFERED or a non-blocking pipe, Python's stream may write a part and drop the rest.
        write_all(stream.fileno(), data)


def write_page(page: Page, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    write(page.render(wants_colour(stream)), stream)


def write_json(content: Mapping[str, Any], notices: Iterable[Notice]) -> None:
    from nsresolve.report.document import to_json

    write(to_json(content, notices))


def is_verbose() -> bool:
    """Tell whether `--verbose` was given."""
    return logging.getLogger("nsresolve").isEnabledFor(logging.DEBUG)


def write_notices(notices: Iterable[Notice]) -> None:
    page = Page(terminal_width() if sys.stderr.isatty() or "COLUMNS" in os.environ else None)
    write_notices_on(page, list(notices), is_verbose())
    write_page(page, sys.stderr)


def write_error(message: str) -> None:
    page = Page()
    page.line(Span("nsresolve: error: ", "bad"), message)
    write_page(page, sys.stderr)


def write_device_text(text: str) -> None:
    """Write a file that is meant for the device. It is written byte for byte, except to a terminal."""
    if sys.stdout.isatty():
        text = "\n".join(map(printable, text.split("\n")))
    write(text, errors="surrogateescape")
