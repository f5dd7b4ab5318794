"""The `._NAME` files in which macOS keeps the attributes of NAME when it copies a dump. No device has them."""

from __future__ import annotations

from nsresolve.base.errors import InputError
from nsresolve.storage.tree import Kind, Node

_PREFIX, _MAGIC = "._", b"\x00\x05\x16\x07"


def is_finder_file(name: str, node: Node) -> bool:
    """Tell whether a directory entry is such a file, by its name and its first bytes."""
    if not name.startswith(_PREFIX) or node.kind is not Kind.FILE:
        return False
    try:
        with node.open() as blob:
            return blob.read(0, len(_MAGIC)) == _MAGIC
    except InputError:
        return False
