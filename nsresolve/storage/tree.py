"""The one interface through which everything is read: a tree of nodes, whose files open as blobs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from enum import StrEnum
from typing import Self


class Kind(StrEnum):
    FILE = "file"
    DIRECTORY = "directory"
    SYMLINK = "symlink"
    OTHER = "other"  # a device, pipe or socket: never opened


class Blob(ABC):
    """Bytes with random access. Reading is safe in a forked child, and never returns wrong bytes."""

    name: str
    """Its name in messages, such as `ota.zip!/payload.bin!/vendor`."""
    size: int

    @abstractmethod
    def read(self, offset: int, size: int) -> bytes:
        """Return `size` bytes, or fewer where the blob ends. Raise InputError if they cannot be read."""

    def close(self) -> None:  # noqa: B027  (most blobs own nothing)
        """Release what this blob owns, such as a file descriptor."""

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
        """Return the entries of a directory, which are read once. No name is empty, `.` or `..`, or holds a slash."""
        return {}

    def subdirectories(self) -> Iterable[str]:
        """Return the names of the entries that are directories. Some trees know them without looking at each file."""
        return [name for name, child in self.children().items() if child.kind is Kind.DIRECTORY]

    @property
    def unlisted_reason(self) -> str | None:
        """Why this directory cannot be listed. Such a directory has no known entries."""
        return None

    def target(self) -> str:
        """Return the text of a symlink."""
        raise TypeError(f"a {self.kind.value} has no target")

    def open(self) -> Blob:
        """Return the content of a file."""
        raise TypeError(f"a {self.kind.value} has no content")

    @property
    def size(self) -> int:
        with self.open() as blob:
            return blob.size

    @property
    def inode(self) -> Hashable:
        """Two nodes have equal values exactly when they are the same file, in any of the open trees."""
        return self

    @property
    def label(self) -> str | None:
        """The SELinux context stored with the file, such as `u:object_r:vendor_file:s0`."""
        return None

    @property
    def mode(self) -> int | None:
        """The mode that the file has on the device. A folder of the host has none: unpacking and Git change modes."""
        return None

    @property
    def stamp(self) -> str | None:
        """A text that changes whenever the file's content does, also between runs. It is None if there is none."""
        return None
