"""What `adb push` and `rm` would do to a device, as edits of real paths."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.device.edited_file import pending_edits
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.device.views import components, placed
from nsresolve.storage.filesystem import MAX_PATH, MAX_SYMLINKS, FileSystem
from nsresolve.storage.filesystems.folder import host_node
from nsresolve.storage.memory import MemoryDirectory, MemorySymlink
from nsresolve.storage.tree import Blob, Kind, Node

Push = tuple[str | Node, str]
"""A path on the host or a node, and where it goes on the device."""


class Edit(NamedTuple):
    path: str
    node: Node | None


class PushedFile(Node):
    """A new file with the content of another: an inode of its own, and no label yet."""

    kind = Kind.FILE

    def __init__(self, inner: Node) -> None:
        self.inner = inner
        self.is_whole, self.elf_edits = getattr(inner, "is_whole", True), pending_edits(inner)

    def open(self) -> Blob:
        return self.inner.open()

    @property
    def stamp(self) -> str | None:
        return self.inner.stamp


def plan_edits(fs: FileSystem, push: Sequence[Push], remove: Sequence[str]) -> list[Edit]:
    """Removals come first, so that something can be replaced by a push."""
    session = _Session(fs)
    for path in remove:
        session.remove(path, fs)
    for local, destination in push:
        session.push(local, destination)
    return session.edits


class _Session:
    def __init__(self, fs: FileSystem) -> None:
        self._fs = fs
        self.edits: list[Edit] = []

    def _edit(self, path: str, node: Node | None) -> None:
        self.edits.append(Edit(path, node))
        self._fs = FileSystem(placed(self._fs.root, path, node))

    def remove(self, path: str, original: FileSystem) -> None:
        entry = original.entry(_absolute(path, "remove").rstrip("/") or "/")
        if entry is None:
            raise InputError(f"cannot remove {path}: the image has no such file")
        if entry.path == "/":
            raise InputError(f"cannot remove {path}: it is the root of the device")
        if self._fs.entry(entry.path):
            self._edit(entry.path, None)

    def push(self, local: str | Node, destination: str) -> None:
        _absolute(destination, "push to")
        node = host_node(local) if isinstance(local, str) else local
        name = os.path.basename(local.rstrip("/")) if isinstance(local, str) else ""
        if node.kind is Kind.DIRECTORY:
            # `lib64:/vendor` means /vendor/lib64, as for adb; `lib64:/vendor/lib64` and `overlay:/` merge.
            is_nested = name not in ("", ".", "..") and self._fs.directory(f"{destination}/{name}")
            self._merge(node, f"{destination}/{name}" if is_nested else destination)
        elif node.kind is Kind.OTHER:
            raise InputError(f"cannot push {name}: it is neither a file nor a folder")
        elif name and (destination.endswith("/") or self._fs.directory(destination)):
            self._write(node, f"{destination}/{name}")
        else:
            self._write(node, destination)

    def _merge(self, folder: Node, destination: str) -> None:
        pending = [(folder, destination)]
        while pending:
            folder, destination = pending.pop()
            real = self._make_directories(destination)
            for name, node in sorted(folder.children().items()):
                if node.kind is Kind.DIRECTORY:
                    pending.append((node, f"{real}/{name}"))
                elif node.kind is not Kind.OTHER:
                    self._write(node, f"{real}/{name}")

    def _write(self, node: Node, destination: str) -> None:
        folder, _, name = destination.rpartition("/")
        path = f"{self._make_directories(folder)}/{name}"
        old = self._fs.entry(path)
        if old and old.node.kind is Kind.DIRECTORY:
            raise InputError(f"cannot push to {old.path}: it is a folder on the device")
        self._edit(path, _copy(node))

    def _make_directories(self, path: str, links_left: int = MAX_SYMLINKS) -> str:
        """Return the real path, without a trailing slash."""
        if len(path) > MAX_PATH:
            raise InputError(f"cannot push to {path[:100]}...: the path is too long")
        real = ""
        for name in components(path):
            step = f"{real}/{name}"
            if directory := self._fs.directory(step):
                real = directory.path.rstrip("/")
                continue
            real = step
            if entry := self._fs.entry(step):
                real = self._missing_target(step, entry.node, links_left)
            self._edit(real, MemoryDirectory())
        return real

    def _missing_target(self, path: str, node: Node, links_left: int) -> str:
        """Dumps drop empty folders, so `/odm/lib64` may link to one that has to be made again."""
        if node.kind is Kind.SYMLINK and links_left:
            folder, _, name = os.path.join(os.path.dirname(path), node.target()).rpartition("/")
            if name not in ("", ".", "..") and not self._fs.entry(f"{folder}/{name}"):
                return f"{self._make_directories(folder, links_left - 1)}/{name}"
        raise InputError(f"cannot push below {path}: it is not a folder on the device")


def _copy(node: Node) -> Node:
    if isinstance(node, StandInLibrary):
        return StandInLibrary(node.soname, node.bits)
    return MemorySymlink(node.target()) if node.kind is Kind.SYMLINK else PushedFile(node)


def _absolute(path: str, verb: str) -> str:
    if not path.startswith("/"):
        raise InputError(f"cannot {verb} {path}: a path on the device starts with /")
    return path
