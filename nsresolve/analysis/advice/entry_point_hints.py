"""Hints for a library that links, and lacks the symbol that its loader looks up."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.advice.near_symbols import Difference, exports_with, near_exports
from nsresolve.elf.file import ElfFile
from nsresolve.runtime.loaders.entry_points import HIDL_PREFIX

_MAX_NAMES = 3


def entry_point_hints(elf: ElfFile, symbol: str) -> Iterator[str]:
    """Say what the library exports instead, and how to export the symbol."""
    near = near_exports(symbol, elf)
    if mangled := next((each for each in near if each.difference is Difference.LINKAGE), None):
        yield f'The library exports {symbol} under the C++ name {mangled.name}. Declare the function extern "C".'
        return
    others = sorted(exports_with(elf, [HIDL_PREFIX.encode()])) if symbol.startswith(HIDL_PREFIX) else []
    if others:
        yield (
            f"The library exports {', '.join(others[:_MAX_NAMES])}, so it serves another interface. "
            f"Add the library that serves {symbol.removeprefix(HIDL_PREFIX)}."
        )
    else:
        yield (
            f"The library links, but neither it nor a dependency exports {symbol}. The usual causes are hidden "
            "visibility, a version script that omits the symbol, and the wrong prebuilt."
        )
