"""A progress bar on standard error, if that is a terminal."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nsresolve.cli.output import write

_WIDTH = 20


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    columns = shutil.get_terminal_size().columns - 1

    def show(doing: str, share: float) -> None:
        bar = ("#" * round(share * _WIDTH)).ljust(_WIDTH, ".")
        write("\r" + f"[{bar}] {share:4.0%} {doing}"[:columns].ljust(columns), sys.stderr)

    try:
        yield show
    finally:
        write(f"\r{' ' * columns}\r", sys.stderr)
