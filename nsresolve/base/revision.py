"""Naming the code and the data from which a cache entry was computed, so that an outdated entry is never used."""

from __future__ import annotations

import os
from functools import cache

import xxhash

from nsresolve.base.version import __version__

_PACKAGE = os.path.dirname(os.path.dirname(__file__))


@cache
def code_revision(*folders: str) -> str:
    """Return a hash of the source in these folders of the package, such as `elf` or `device/apex`."""
    digest = xxhash.xxh3_64(__version__.encode())  # the version still counts in an install that has no source
    for top in folders:
        for folder, subfolders, names in os.walk(os.path.join(_PACKAGE, top)):
            subfolders[:] = sorted(set(subfolders) - {"__pycache__", "demo"})
            for name in sorted(names):
                if not name.endswith(".pyc"):
                    with open(os.path.join(folder, name), "rb") as file:
                        digest.update(file.read())
    return digest.hexdigest()


def digest_of(*values: object) -> str:
    """Return a hash of plain data, by its text form."""
    return xxhash.xxh3_128_hexdigest(repr(values).encode("utf-8", "backslashreplace"))
