"""Hints on the files that a device tree does not take."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nsresolve.device.tree.build import UnlistedFile


def unlisted_hint(file: UnlistedFile) -> str:
    """Say which input has the file."""
    return f"The {'blob repository' if file.is_extracted else 'stock firmware'} has {file.path}, and no list takes it."
