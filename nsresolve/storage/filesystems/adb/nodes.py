"""The files of a running device, as nodes."""

from __future__ import annotations

import posixpath
import stat
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

from nsresolve.base.errors import InputError
from nsresolve.storage.filesystems.adb.contents import PIECE_SIZE, Contents, Piece, refusal
from nsresolve.storage.filesystems.adb.listing import FileStatus, Listing
from nsresolve.storage.filesystems.adb.phone import Phone
from nsresolve.storage.filesystems.unlisted import UnreadableFile
from nsresolve.storage.tree import Blob, Kind, Node

_KINDS = {stat.S_IFREG: Kind.FILE, stat.S_IFDIR: Kind.DIRECTORY, stat.S_IFLNK: Kind.SYMLINK}
_CLOCK_TICK_SECONDS = 2
_MAX_WHOLE_PIECES = 8
_NO_STATUS = FileStatus(stat.S_IFDIR, 0, 0, 0, 0, 0)


class Prefetcher(Protocol):
    """Guesses which files will be read soon, so that they can share a round trip with the one that is needed."""

    def was_read(self, file: AdbNode) -> None: ...

    def likely_after(self, file: AdbNode) -> Iterable[AdbNode]: ...


class AdbTree:
    """The partitions are listed at the start. Any other path is looked up on the device when it is asked for."""

    def __init__(self, phone: Phone, trees: Sequence[str], single: Sequence[str]) -> None:
        """`trees` and `single` are what the phone has listed."""
        self.phone, self.contents = phone, Contents(phone.client, phone.disk)
        self.prefetcher: Prefetcher | None = None
        self.root = AdbNode(self, "/", _NO_STATUS)
        self.root.is_listed = True
        self.nodes: dict[str, Node] = {"/": self.root}
        """Everything that is known to exist, by path."""
        self._asked: set[str] = set()
        self._add(phone.listing, trees, single)

    def look_up(self, path: str) -> Node | None:
        """Ask the device about a path in a folder that is not listed."""
        if path not in self._asked and path not in self.nodes and "\0" not in path and len(path) < 4096:
            self._add(self.phone.list(single=[path]), (), [path])
        return self.nodes.get(path)

    def include(self, folder: str) -> None:
        """List one more folder in full, such as that of an installed app."""
        parents = [folder[:end] for end, character in enumerate(folder) if character == "/" and end]
        self._add(self.phone.list([folder], parents), [folder], parents)

    def _add(self, listing: Listing, trees: Sequence[str], single: Sequence[str]) -> None:
        self._asked.update(single)
        prefixes = tuple(f"{tree}/" for tree in trees)
        for path in sorted({*listing.files, *listing.errors}):
            folder, name = posixpath.split(path)
            parent = self.nodes.get(folder)
            if not isinstance(parent, AdbNode) or parent.kind is not Kind.DIRECTORY or name in ("", ".", ".."):
                continue
            node = self.nodes.get(path) or self._node(path, listing)
            self.nodes[path] = parent.entries[name] = node
            if isinstance(node, AdbNode) and f"{path}/".startswith(prefixes):
                node.error = listing.errors.get(path)
                node.is_listed = node.error is None

    def _node(self, path: str, listing: Listing) -> Node:
        if path not in listing.files:
            return UnreadableFile(refusal(path, listing.errors[path]))
        return AdbNode(self, path, listing.files[path], listing.labels.get(path), listing.targets.get(path, ""))


class AdbNode(Node):
    """A file, folder or symlink of the device."""

    def __init__(
        self, tree: AdbTree, path: str, status: FileStatus, label: str | None = None, target: str = ""
    ) -> None:
        self.tree, self.path = tree, path
        self._status, self._label, self._target = status, label, target
        self.entries: dict[str, Node] = {}
        self.is_listed = False
        self.error: str | None = None

    @property
    def kind(self) -> Kind:
        return _KINDS.get(stat.S_IFMT(self._status.mode & 0xFFFF), Kind.OTHER)

    def children(self) -> Mapping[str, Node]:
        if self.is_listed or self.kind is not Kind.DIRECTORY:
            return self.entries
        return _EntriesOnRequest(self)

    @property
    def unlisted_reason(self) -> str | None:
        return refusal(self.path, self.error) if self.error else None

    def target(self) -> str:
        return self._target

    def open(self) -> Blob:
        return _AdbBlob(self)

    @property
    def size(self) -> int:
        return self._status.size

    @property
    def inode(self) -> Hashable:
        return self.tree, self._status.device, self._status.inode

    @property
    def label(self) -> str | None:
        return self._label

    @property
    def mode(self) -> int:
        return self._status.mode

    @property
    def stamp(self) -> str | None:
        # Every file of a flashed partition has the same date, but flashing takes a reboot, which changes the boot ID.
        # A file that was pushed a moment ago could be pushed again within the same second.
        phone, status = self.tree.phone, self._status
        if not phone.boot_id or abs(phone.time - status.changed) < _CLOCK_TICK_SECONDS:
            return None
        return f"adb {phone.serial} {phone.boot_id} {phone.mounts} {':'.join(map(str, status))} {self.path}"

    def likely_pieces(self) -> Sequence[Piece]:
        """Return the pieces that a reader is likely to want. A large ELF or zip file has its tables at both ends."""
        count = -(-self.size // PIECE_SIZE)
        numbers = range(count) if count <= _MAX_WHOLE_PIECES else (0, count - 1)
        return [self.piece(number) for number in numbers]

    def piece(self, number: int) -> Piece:
        return Piece(self.path, number, min(PIECE_SIZE, self.size - number * PIECE_SIZE), self.stamp)


class _EntriesOnRequest(Mapping[str, Node]):
    """The entries of a folder such as /data, which is too large to list or which the shell user may not list."""

    def __init__(self, folder: AdbNode) -> None:
        self._folder = folder

    def __getitem__(self, name: str) -> Node:
        node = self._folder.tree.look_up(f"{self._folder.path}/{name}")
        if node is None:
            raise KeyError(name)
        return node

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def __len__(self) -> int:
        return 0


class _AdbBlob(Blob):
    def __init__(self, file: AdbNode) -> None:
        self._file, self._contents = file, file.tree.contents
        self.name, self.size = file.path, file.size

    def read(self, offset: int, size: int) -> bytes:
        end = min(offset + size, self.size)
        if end <= offset:
            return b""
        numbers = range(offset // PIECE_SIZE, (end - 1) // PIECE_SIZE + 1)
        parts = []
        for position, number in enumerate(numbers):
            start = number * PIECE_SIZE
            data = self._piece(self._file.piece(number), numbers[position + 1 :])
            parts.append(data[max(offset - start, 0) : end - start])
        if self._file.tree.prefetcher:
            self._file.tree.prefetcher.was_read(self._file)
        return b"".join(parts)

    def _piece(self, piece: Piece, following: range) -> bytes:
        data = self._contents.stored(piece)
        if data is None:
            self._contents.fetch(piece, self._likely_pieces(following))
            data = self._contents.stored(piece)
        if data is None:
            raise InputError(f"{self.name}: the file could not be fetched")
        return data

    def _likely_pieces(self, following: range) -> Iterator[Piece]:
        yield from map(self._file.piece, following)
        yield from self._file.likely_pieces()
        if prefetcher := self._file.tree.prefetcher:
            for file in prefetcher.likely_after(self._file):
                yield from file.likely_pieces()
