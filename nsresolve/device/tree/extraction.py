"""Taking the listed files from a blob repository or from the stock firmware."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.changes import PushedFile
from nsresolve.device.discovery.lfs import is_lfs_file
from nsresolve.device.platform.stand_in import LIB_FOLDERS, StandInLibrary
from nsresolve.device.tree.build import Blob, UnlistedFile
from nsresolve.device.tree.fixups import FixupTable, UnfollowedFixupError, fixed
from nsresolve.device.tree.model import Action, DeviceTree, ListEntry, Step, device_path
from nsresolve.storage import tree as storage
from nsresolve.storage.containers.partition_names import CODE_PARTITIONS
from nsresolve.storage.filesystem import Entry, FileSystem
from nsresolve.storage.memory import MemorySymlink
from nsresolve.storage.tree import Kind, Node

_CHUNK = 1 << 20


class Origins(NamedTuple):
    """The inputs that may hold a listed file, in the order in which they are tried."""

    repository: FileSystem | None
    stock: FileSystem | None
    image: FileSystem
    """The whole partitions that were given, such as those of the previous build."""


class Extraction:
    """The files that the lists of some trees install."""

    def __init__(self, trees: Sequence[DeviceTree], origins: Origins, notices: Notices) -> None:
        self.files: dict[str, Node] = {}
        self.blobs: dict[str, Blob] = {}
        self._origins, self._notices = origins, notices
        self._other_than_pinned: list[ListEntry] = []
        for tree in trees:
            table = FixupTable(tree.script)
            for span in tree.script.unread if tree.script else ():
                notices.add(
                    "tree-fixup", f"{span}: these fixups cannot be followed, so their files are not vouched for"
                )
            for entry in tree.entries:
                if not entry.flags.keys() & {"EXTRACT_ONLY", "DUMMY_SHARED_LIB"}:
                    self._install(tree, entry, table.steps_for(entry))
                elif "EXTRACT_ONLY" not in entry.flags:
                    self._stand_in(entry.path)
        if self._other_than_pinned:
            first, count = self._other_than_pinned[0], len(self._other_than_pinned)
            message = f"{first.span}: the inputs have another {first.destination} than the one that is pinned"
            notices.add("tree-pin", f"{message}; pins that do not match: {count}")

    def unlisted(self) -> dict[str, tuple[UnlistedFile, ...]]:
        """Return the libraries and programs of the blob repository and of the stock firmware that no list takes."""
        found: dict[str, dict[str, UnlistedFile]] = {}
        for origin in filter(None, self._origins[:2]):
            for path, _ in _code_files(origin):
                if path not in self.files and path not in self.blobs:
                    file = UnlistedFile(path, origin is self._origins.repository)
                    found.setdefault(path.rpartition("/")[2], {}).setdefault(path, file)
        return {name: tuple(files.values()) for name, files in sorted(found.items())}

    def _install(self, tree: DeviceTree, entry: ListEntry, steps: Sequence[Step]) -> None:
        blob = Blob(entry, tree)
        origin, node = self._find(entry)
        if node is None:
            blob = blob._replace(is_missing=True)
            self._stand_in(entry.path)
        else:
            is_extracted = origin is not self._origins.stock
            try:
                node = self._after_fixups(entry, node, steps, is_extracted)
            except UnfollowedFixupError as error:
                blob = blob._replace(unfollowed=error.step.span)
                node = self._unfollowed(entry, node, error.step, is_extracted)
            except InputError:  # whoever reads the file next reports this
                pass
            self.files[entry.path] = PushedFile(node)
        self.blobs[entry.path] = blob
        for link in entry.symlinks:
            self.files[device_path(link)] = MemorySymlink(entry.path)

    def _find(self, entry: ListEntry) -> tuple[FileSystem | None, Node | None]:
        names = [entry.destination, entry.source]
        for origin in filter(None, self._origins):
            # A blob repository holds each file at its destination. A line that was just renamed has it at its source.
            is_reversed = "TRYSRCFIRST" in entry.flags and origin is self._origins.stock
            for name in reversed(names) if is_reversed else names:
                found = origin.file(device_path(name)) or origin.file(f"/{name}")
                if found and not isinstance(found.node, StandInLibrary):
                    return origin, found.node
        return None, None

    def _after_fixups(self, entry: ListEntry, node: Node, steps: Sequence[Step], is_extracted: bool) -> Node:
        if not (steps or entry.hashes) or is_lfs_file(node):
            return node
        digest = _sha1(node) if entry.hashes else None
        if digest and digest not in entry.hashes:
            # Without a hash for the result of its fixups, an extracted file cannot be compared.
            if not (is_extracted and steps and len(entry.hashes) == 1):
                self._other_than_pinned.append(entry)
        elif digest in entry.hashes[1:]:
            return node
        return fixed(node, entry.path.rpartition("/")[2], steps, is_extracted)

    def _unfollowed(self, entry: ListEntry, node: Node, step: Step, is_extracted: bool) -> Node:
        what = step.arguments[0][:80] if step.action is Action.UNKNOWN else "this pattern"
        message = f"{step.span}: {what} cannot be followed, so {entry.destination} is not vouched for"
        if is_extracted:
            self._notices.add("tree-fixup", f"{message}; it was read as it was last extracted")
            return node
        self._notices.add("tree-fixup", message)
        return _UnknownFile(f"its fixup in {step.span} cannot be followed") if _is_code(entry.path) else node

    def _stand_in(self, path: str) -> None:
        *folders, name = path.split("/")
        bits = next((LIB_FOLDERS[folder] for folder in folders if folder in LIB_FOLDERS), None)
        if bits and name.endswith(".so") and "rfsa" not in folders:
            self.files[path] = StandInLibrary(name, bits)


class _UnknownFile(Node):
    """A file whose content cannot be told. Each load that needs it is unknown."""

    kind = Kind.FILE

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def open(self) -> storage.Blob:
        raise InputError(self._reason)


def _is_code(path: str) -> bool:
    return path.endswith(".so") or "/bin/" in path


def _code_files(fs: FileSystem) -> Iterator[Entry]:
    for partition in CODE_PARTITIONS:
        for folder in ("bin", "lib", "lib64"):
            for entry in fs.walk(f"/{partition}/{folder}"):
                if _is_code(entry.path) and entry.node.kind is Kind.FILE and not isinstance(entry.node, StandInLibrary):
                    yield entry


def _sha1(node: Node) -> str:
    digest = hashlib.sha1(usedforsecurity=False)
    with node.open() as blob:
        for offset in range(0, blob.size, _CHUNK):
            digest.update(blob.read(offset, _CHUNK))
    return digest.hexdigest()
