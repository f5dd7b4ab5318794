"""The hot path, as a caller of the API meets it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import nsresolve


def sphal_process(image: nsresolve.Image) -> nsresolve.Process:
    """A small system program, to open drivers from."""
    for name in ("toolbox", "toybox", "program3"):
        try:
            return image.start(f"/system/bin/{name}")
        except nsresolve.InputError:
            continue
    raise SystemExit("the image has no program to start")


def repeated_dlopen(path: Path, library: str, memoize: bool) -> Callable[[], None]:
    """A call that loads the library with all that it needs, and unloads it. The files have been read already."""
    process = sphal_process(nsresolve.open_image(path, cache=False, memoize=memoize))

    def call() -> None:
        process.dlclose(process.dlopen(library, "sphal"))

    call()
    return call
