"""Files and folders of the host, as nodes."""

from __future__ import annotations

import os
import stat
import threading
from collections.abc import Hashable, Mapping

from nsresolve.base.errors import InputError
from nsresolve.base.text import device_text
from nsresolve.storage.filesystems.stamps import Stamps
from nsresolve.storage.filesystems.unlisted import UnlistedEntries
from nsresolve.storage.finder_files import is_finder_file
from nsresolve.storage.tree import Blob, Kind, Node

_KINDS = {stat.S_IFREG: Kind.FILE, stat.S_IFDIR: Kind.DIRECTORY, stat.S_IFLNK: Kind.SYMLINK}
# Each host has some of these. Without O_NOFOLLOW, the listing has still told files from symlinks.
_OPTIONAL_FLAGS = ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY")
_OPEN_FLAGS = os.O_RDONLY | sum(getattr(os, name, 0) for name in _OPTIONAL_FLAGS)
_JUNCTION_TAG = 0xA0000003
_SEEK_LOCK = threading.Lock()


def _unreadable(path: str, error: OSError) -> InputError:
    return InputError(f"{path}: {error.strerror}")


def read_at(descriptor: int, size: int, offset: int) -> bytes:
    """Read at an offset. On a host without pread this moves the position in the file, so there nothing may fork."""
    if hasattr(os, "pread"):
        return os.pread(descriptor, size, offset)
    with _SEEK_LOCK:
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.read(descriptor, size)


class HostBlob(Blob):
    """A file of the host. It is not mapped, so a file that shrinks gives an error and not SIGBUS."""

    _fd = -1

    def __init__(self, path: str) -> None:
        self.name = path
        try:
            self._fd = os.open(path, _OPEN_FLAGS)
            self.size = os.lseek(self._fd, 0, os.SEEK_END)
        except OSError as error:
            raise _unreadable(path, error) from None

    def read(self, offset: int, size: int) -> bytes:
        size = min(size, self.size - offset)
        if size <= 0:
            return b""
        try:
            data = read_at(self._fd, size, offset)
        except OSError as error:
            raise _unreadable(self.name, error) from None
        if len(data) < size:
            raise InputError(f"{self.name}: the file shrank while it was being read")
        return data

    def close(self) -> None:
        if self._fd >= 0:
            os.close(self._fd)
            self._fd = -1

    __del__ = close


class HostNode(Node):
    __slots__ = ("_children", "_kind", "_stamps", "_status", "path")

    def __init__(self, path: str, kind: Kind, stamps: Stamps | None = None) -> None:
        self.path = path
        self._kind, self._stamps = kind, stamps or Stamps()
        self._children: Mapping[str, Node] | None = None
        self._status: os.stat_result | None = None

    @property
    def kind(self) -> Kind:
        return self._kind

    def children(self) -> Mapping[str, Node]:
        if self._children is None:
            self._children = self._scan() if self._kind is Kind.DIRECTORY else {}
        return self._children

    @property
    def unlisted_reason(self) -> str | None:
        entries = self.children()
        return entries.reason if isinstance(entries, UnlistedEntries) else None

    def _scan(self) -> Mapping[str, Node]:
        try:
            with os.scandir(self.path) as entries:
                found = {
                    _as_on_device(each.name): HostNode(each.path, _kind_of(each), self._stamps) for each in entries
                }
        except OSError as error:
            return UnlistedEntries(f"{self.path}: {error.strerror}")
        return {name: node for name, node in found.items() if not is_finder_file(name, node)}

    def target(self) -> str:
        try:
            return _as_on_device(os.readlink(self.path))
        except OSError as error:
            raise _unreadable(self.path, error) from None

    def open(self) -> Blob:
        return HostBlob(self.path)

    def _stat(self) -> os.stat_result:
        if self._status is None:
            try:
                self._status = os.lstat(self.path)
            except OSError as error:
                raise _unreadable(self.path, error) from None
        return self._status

    @property
    def size(self) -> int:
        return self._stat().st_size

    @property
    def inode(self) -> Hashable:
        try:
            status = self._stat()
        except InputError:  # reading the file will report it
            return self
        # Some file systems of Windows number no files.
        return (status.st_dev, status.st_ino) if status.st_ino else self

    @property
    def stamp(self) -> str | None:
        try:
            return self._stamps.of(self.path, self._stat())
        except InputError:
            return None


def _as_on_device(name: str) -> str:
    """The linker compares bytes, so a name must not depend on the locale by which Python has decoded it."""
    return name if name.isascii() else device_text(os.fsencode(name))


def _kind_of(entry: os.DirEntry[str]) -> Kind:
    if entry.is_file(follow_symlinks=False):
        return Kind.FILE
    if entry.is_dir(follow_symlinks=False):
        return Kind.OTHER if _is_junction(entry) else Kind.DIRECTORY
    return Kind.SYMLINK if entry.is_symlink() else Kind.OTHER


def _is_junction(entry: os.DirEntry[str]) -> bool:
    """Tell whether this is Windows' own kind of link to a folder, which could lead out of the image."""
    return os.name == "nt" and getattr(entry.stat(follow_symlinks=False), "st_reparse_tag", 0) == _JUNCTION_TAG


def host_node(path: str | os.PathLike[str]) -> HostNode:
    """Open a file or folder that the user named. That name may lead through symlinks, but nothing below it will."""
    try:
        mode = os.stat(path).st_mode
    except OSError as error:
        raise _unreadable(os.fspath(path), error) from None
    name = os.path.realpath(path) if os.path.islink(path) else os.fspath(path)
    node = HostNode(name, _KINDS.get(stat.S_IFMT(mode), Kind.OTHER))
    if node.unlisted_reason:
        raise InputError(node.unlisted_reason)
    return node
