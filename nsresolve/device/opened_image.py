"""The facts that are fixed when an image is opened. All what-if copies of its device share them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

from nsresolve.base.notices import Notice, Notices
from nsresolve.device.apex.activation import Packages
from nsresolve.device.mounts import Partition
from nsresolve.storage.tree import Node

if TYPE_CHECKING:
    from nsresolve.device.tree.build import TreeBuild


class OpenedImage(NamedTuple):
    partitions: tuple[Partition, ...]
    absent_partitions: tuple[str, ...]
    has_system: bool
    partial_reason: str | None
    level: int
    """The API level that was used to assemble the device. It applies when the files state none."""
    api: int | None
    """The API level that the user chose. It overrides the files."""
    props: Mapping[str, str]
    notices: Notices
    packages: Packages
    is_live: bool = False
    """Whether the files are those of a running system, in which nothing has to be derived or mounted."""
    live_props: Mapping[str, str] = MappingProxyType({})
    """The properties of a running system or of root modules. They override the files, and `props` overrides them."""
    input_folders: tuple[Node, ...] = ()
    """The top folder of each input that is a dump or a blob tree. It may hold files about the input."""
    tree: TreeBuild | None = None


class DeviceNotices(Notices):
    """The notices of an image, followed by those of one device. More are added as the image is read."""

    def __init__(self, inherited: Notices) -> None:
        super().__init__()
        self._inherited = inherited

    def __iter__(self) -> Iterator[Notice]:
        return iter(dict.fromkeys([*self._inherited, *super().__iter__()]))
