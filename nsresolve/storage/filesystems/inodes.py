"""What ext4 and EROFS have in common: numbered inodes, presented as a tree that has no loops."""

from __future__ import annotations

import stat
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping

from nsresolve.base.text import device_text
from nsresolve.storage import limits
from nsresolve.storage.blobs import check_limit, corrupt, stamp_within
from nsresolve.storage.filesystem import MAX_PATH
from nsresolve.storage.tree import Blob, Kind, Node

SECURITY_INDEX = 6
"""Both formats store the `security.` of an attribute's name as this number."""

_KIND_OF_MODE = {stat.S_IFREG: Kind.FILE, stat.S_IFDIR: Kind.DIRECTORY, stat.S_IFLNK: Kind.SYMLINK}
_KIND_OF_ENTRY = {1: Kind.FILE, 2: Kind.DIRECTORY, 7: Kind.SYMLINK}


class Inode(ABC):
    """One inode of an image. `name` is its name in messages."""

    __slots__ = ("mode", "name", "size")
    mode: int
    name: str
    size: int

    @abstractmethod
    def content(self) -> Blob: ...

    @abstractmethod
    def entries(self) -> Iterator[tuple[bytes, int, int]]:
        """Yield each name of a directory with its inode number and its file type, which is 0 if not recorded."""

    @abstractmethod
    def label(self) -> bytes | None: ...


class FileSystemImage(ABC):
    root_number: int

    def __init__(self, blob: Blob, stamp: str | None) -> None:
        self.blob, self.stamp = blob, stamp
        self._directory_paths: dict[int, str] = {}
        self._directory_bytes = self._entry_count = 0

    @abstractmethod
    def inode(self, number: int, name: str) -> Inode: ...

    def root(self) -> Node:
        """Return the root directory. It is read at once, so that a broken image is refused when it is opened."""
        self._directory_paths[self.root_number] = "/"
        root = ImageNode(self, self.root_number, "", Kind.DIRECTORY)
        root.children()
        return root

    def list_directory(self, inode: Inode, path: str) -> dict[str, Node]:
        check_limit(inode.name, "the length of the path", len(path), MAX_PATH)
        self._directory_bytes += inode.size
        check_limit(inode.name, "the size of the directories", self._directory_bytes, limits.MAX_DIRECTORY_BYTES)
        children: dict[str, Node] = {}
        for raw_name, number, file_type in inode.entries():
            name = device_text(raw_name)
            if name in (".", ".."):
                continue
            if not name or "/" in name or "\0" in name or name in children:
                raise corrupt(inode.name, f"the directory has an invalid or repeated name, {name!r}")
            kind = _KIND_OF_ENTRY.get(file_type, Kind.OTHER) if file_type else None
            child = children[name] = ImageNode(self, number, path, kind, name)
            # One path to each directory rules out loops, and trees that double at every level.
            if child.kind is Kind.DIRECTORY and self._directory_paths.setdefault(number, child.path) != child.path:
                raise corrupt(
                    self.blob.name, f"a directory loop: {child.path!r} is also {self._directory_paths[number]!r}"
                )
            self._entry_count += 1
            if self._entry_count > limits.MAX_ENTRIES:
                check_limit(self.blob.name, "the number of names", self._entry_count, limits.MAX_ENTRIES)
        return children


class ImageNode(Node):
    """A file in an image. The directory entry gives its kind, and the inode is read when it is needed."""

    __slots__ = ("_children", "_folder", "_image", "_kind", "_loaded", "_name", "_number")

    def __init__(self, image: FileSystemImage, number: int, folder: str, kind: Kind | None, name: str = "") -> None:
        self._image, self._number, self._folder, self._name = image, number, folder, name
        self._loaded: Inode | None = None
        self._children: dict[str, Node] | None = None
        self._kind = kind or _kind_of(self._read_inode())

    @property
    def path(self) -> str:
        """The path within the image, which is empty for the root."""
        return self._name and f"{self._folder}/{self._name}"

    def _read_inode(self) -> Inode:
        inode = self._image.inode(self._number, f"{self._image.blob.name}!{self.path or '/'}")
        check_limit(inode.name, "the size", inode.size, limits.MAX_SIZE)
        return inode

    def _inode(self) -> Inode:
        if self._loaded is None:
            inode = self._read_inode()
            if _kind_of(inode) is not self._kind:
                raise corrupt(inode.name, f"it is listed as a {self._kind.value}, but its inode is not one")
            self._loaded = inode
        return self._loaded

    @property
    def kind(self) -> Kind:
        return self._kind

    def children(self) -> Mapping[str, Node]:
        if self._children is None:
            is_directory = self._kind is Kind.DIRECTORY
            self._children = self._image.list_directory(self._inode(), self.path) if is_directory else {}
        return self._children

    def target(self) -> str:
        if self._kind is not Kind.SYMLINK:
            return super().target()
        inode = self._inode()
        check_limit(inode.name, "the length of the symlink", inode.size, MAX_PATH)
        return device_text(inode.content().read(0, inode.size).partition(b"\0")[0])

    def open(self) -> Blob:
        return self._inode().content() if self._kind is Kind.FILE else super().open()

    @property
    def size(self) -> int:
        return self._inode().size

    @property
    def inode(self) -> Hashable:
        return self._image, self._number

    @property
    def label(self) -> str | None:
        value = self._inode().label()
        return device_text(value.partition(b"\0")[0]) if value else None

    @property
    def mode(self) -> int:
        return self._inode().mode

    @property
    def stamp(self) -> str | None:
        return stamp_within(self._image.stamp, f"inode:{self._number}")


def _kind_of(inode: Inode) -> Kind:
    return _KIND_OF_MODE.get(stat.S_IFMT(inode.mode), Kind.OTHER)
