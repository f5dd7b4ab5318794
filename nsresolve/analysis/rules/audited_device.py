"""What a rule for an image is given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nsresolve.linker import Image
from nsresolve.runtime.loaders import HalService
from nsresolve.runtime.loadmap.model import LoadMap


class AuditedDevice(NamedTuple):
    """An image with its load map."""

    image: Image
    load_map: LoadMap
    hals: Sequence[HalService]
    """The binderized HALs of the manifest, each with its services."""
