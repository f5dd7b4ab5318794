"""What the maps of one device keep in the cache folder. An entry that is damaged or outdated counts as missing."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Set
from contextlib import suppress
from typing import NamedTuple, TypeVar

from nsresolve.base.cache import DiskCache
from nsresolve.base.records import UnreadableRecordError, pack, unpack
from nsresolve.base.revision import code_revision
from nsresolve.device.identity import device_name
from nsresolve.linker import FactRecord, Image
from nsresolve.runtime.loadmap.inputs import Snapshot
from nsresolve.runtime.loadmap.model import LoadMap

Record = TypeVar("Record")
Key = TypeVar("Key", bound=Hashable)
_ALWAYS_KEPT = 5000


class StoredKeys(NamedTuple):
    """The content key of each file, by its stamp, so that a file that has not changed need not be read."""

    by_stamp: dict[str, str]


class StoredFacts(NamedTuple):
    """The facts of each file, by its content key."""

    records: dict[Hashable, FactRecord]


class StoredMap(NamedTuple):
    """The last map that was made, with the snapshot of its inputs."""

    snapshot: Snapshot
    common: LoadMap
    """The part that belongs to no architecture. It has the notices of all parts."""
    parts: Mapping[str, bytes]
    """The packed `MapPart` of each architecture. A worker unpacks its own."""


class DeviceCache:
    """The entries of one device, which its builds share. The name of the device only keeps the entries small."""

    def __init__(self, image: Image) -> None:
        self._disk = DiskCache() if image.uses_disk_cache else None
        self._prefix = f"{code_revision('')} {device_name(image.device.properties)}" if self._disk else ""

    def load(self, kind: type[Record], name: str = "") -> Record | None:
        """Return the entry of this kind and name."""
        if self._disk and (data := self._disk.read(f"{self._prefix} {kind.__name__} {name}")):
            with suppress(UnreadableRecordError):
                return unpack(data, kind)
        return None

    def save(self, record: object, name: str = "") -> None:
        """Store an entry, if the cache folder is in use."""
        if self._disk:
            self._disk.write(f"{self._prefix} {type(record).__name__} {name}", pack(record))


def pruned(entries: dict[Key, Record], in_use: Set[Hashable]) -> dict[Key, Record]:
    """There is room for two builds of a device, so that those of a `diff` do not push each other out."""
    if len(entries) <= max(2 * len(in_use), _ALWAYS_KEPT):
        return entries
    return {key: value for key, value in entries.items() if key in in_use}
