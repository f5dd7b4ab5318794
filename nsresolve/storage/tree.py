"""The one interface through which everything is read: a tree of nodes, whose files open as blobs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from enum import Enum
from typing import Self


class Kind(Enum):
    FILE = "file"
    DIRECTORY = "directory"
    SYMLINK = "symlink"
    OTHER = "other"  # a device, pipe or socket: never opened


class Blob(ABC):
    """Bytes with random access. Reading is safe in a forked child, and never returns wrong bytes."""

    name: str
    """How messages call it, such as `ota.zip!/payload.bin!/vendor`."""
    size: int

    @abstractmethod
    def read(self, offset: int, size: int) -> bytes:
        """Return `size` bytes, or fewer where the blob ends. Raise InputError if they cannot be had."""

    def close(self) -> None:  # noqa: B027  (most blobs own nothing)
        """Give back what this blob alone holds, such as a file descriptor."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Node(ABC):
    """One directory entry. Nothing here follows a symlink; `FileSystem` does, and stays inside the tree."""

    __slots__ = ()

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    def children(self) -> Mapping[str, Node]:
        """A directory's entries, read once. No name is empty, `.` or `..`, or holds a slash."""
        return {}

    def subdirectories(self) -> Iterable[str]:
        """The names of the entries that are directories. Some trees can tell without looking at each file."""
        return [name for name, child in self.children().items() if child.kind is Kind.DIRECTORY]

    def target(self) -> str:
        """A symlink's text."""
        raise TypeError(f"a {self.kind.value} has no target")

    def open(self) -> Blob:
        """A file's content."""
        raise TypeError(f"a {self.kind.value} has no content")

    @property
    def size(self) -> int:
        with self.open() as blob:
            return blob.size

    @property
    def inode(self) -> Hashable:
        """Equal for two nodes exactly when they are one file, across all open trees."""
        return self

    @property
    def label(self) -> str | None:
        """The SELinux context stored with the file, such as `u:object_r:vendor_file:s0`."""
        return None

    @property
    def stamp(self) -> str | None:
        """Names this file's content across runs: other content has another stamp. None if that cannot be promised."""
        return None
