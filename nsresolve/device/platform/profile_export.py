"""Writing a platform profile. `profile` describes the format."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Hashable, Sequence
from typing import Any

import zstandard

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.output import write_atomically
from nsresolve.device.apex.activation import Packages
from nsresolve.device.apex.payload import payload_failure
from nsresolve.device.apex.source import MANIFESTS, is_package
from nsresolve.device.discovery.layout import ROOT
from nsresolve.device.discovery.lfs import LFS_NOTICE, is_lfs_file
from nsresolve.device.discovery.sources import read_source
from nsresolve.device.opening import gather
from nsresolve.device.platform.profile import HEADER, MAGIC, VERSION
from nsresolve.device.views import Amended
from nsresolve.elf.direct import read_elf
from nsresolve.elf.file import CorruptElfError
from nsresolve.storage.containers.archive import ZipArchive, ZipMember
from nsresolve.storage.filesystem import MAX_SMALL_FILE, Entry
from nsresolve.storage.memory import MemoryDirectory
from nsresolve.storage.tree import Blob, Kind, Node

_PLATFORM = (ROOT, "system", "system_ext", "product", "product_services", "system_dlkm")
_MADE_AT_RUN_TIME = ("data", "dev", "proc", "sys")
# Properties, scripts, lists, manifests, labels, and the linker, which may carry a list of shims.
_READ_WHOLE = re.compile(
    r"(\.prop|/prop\.default|\.\d*rc|/etc/init/.*|\.version|/(ld\.config|[^/]*libraries)[^/]*\.txt|file_contexts|/fstab[^/]*"
    r"|/etc/selinux/.*\.cil|/(apex_manifest|linker\.config)\.(pb|json)|/bin/(bootstrap/)?linker[^/]*)$"
)
_ALWAYS_WHOLE = 4096
_MAX_DEPTH = 100
_LEVEL = 9


def export_profile(paths: Sequence[str], out: str | os.PathLike[str]) -> Notices:
    """Store the system, system_ext and product partitions that are at `paths`. Return what had to be assumed."""
    notices = Notices()
    parts, _ = gather([read_source(os.fspath(path), notices) for path in paths], notices)
    if "system" not in parts:
        raise InputError(f"{', '.join(map(os.fspath, paths))}: there is no system partition to make a profile from")
    roots = {name: parts[name].root for name in _PLATFORM if name in parts}
    if ROOT in roots:
        roots[ROOT] = Amended(roots[ROOT], dict.fromkeys((*parts, *_MADE_AT_RUN_TIME)))
    writer = _Writer(notices)
    trees = {name: writer.node(root, "" if name == ROOT else f"/{name}") for name, root in roots.items()}
    write_atomically(out, writer.finish(trees))
    return notices


class _Writer:
    def __init__(self, notices: Notices) -> None:
        self._notices, self._packages = notices, Packages(notices)
        self._compressor = zstandard.ZstdCompressor(level=_LEVEL, write_checksum=True)
        self._data = bytearray(HEADER.size)
        self._frames: dict[bytes, tuple[int, int]] = {}
        self._files: list[list[Any]] = []
        self._positions: dict[Hashable, int] = {}
        self._labels: dict[str, int] = {}

    def finish(self, trees: dict[str, Any]) -> bytes:
        index = {"parts": trees, "files": self._files, "labels": list(self._labels)}
        offset, size = self._append(json.dumps(index, separators=(",", ":")).encode())
        HEADER.pack_into(self._data, 0, MAGIC, VERSION, offset, size)
        return bytes(self._data)

    def node(self, node: Node, path: str) -> Any:
        if path.count("/") > _MAX_DEPTH:
            raise InputError(f"{path[:100]}...: folders nest more than {_MAX_DEPTH} deep")
        if re.search(r"/apex/[^/]+$", path) and is_package(path, node):
            # One that cannot be opened is stored as a file, and is as unreadable when the profile is used.
            with contextlib.suppress(InputError):
                return self._package(node, path)
        if node.kind is Kind.DIRECTORY:
            entries = {name: self.node(child, f"{path}/{name}") for name, child in sorted(node.children().items())}
            return ["dir", entries, self._label(node)]
        if node.kind is Kind.SYMLINK:
            return ["link", node.target(), self._label(node)]
        return self._file(node, path) if node.kind is Kind.FILE else ["other"]

    def _package(self, node: Node, path: str) -> Any:
        package = self._packages.open(Entry(path, node))
        entries = package.manifests.children()
        manifests = MemoryDirectory({name: entries[name] for name in MANIFESTS if name in entries})
        failure = payload_failure(package.content)
        inside = f"{path}/payload"
        return ["package", package.form, self.node(manifests, inside), self.node(package.content, inside), failure]

    def _label(self, node: Node) -> int | None:
        return None if node.label is None else self._labels.setdefault(node.label, len(self._labels))

    def _file(self, node: Node, path: str) -> int:
        is_whole = node.size <= _ALWAYS_WHOLE or bool(node.size <= MAX_SMALL_FILE and _READ_WHOLE.search(path))
        position = self._positions.get(node.inode)
        if position is not None and not is_whole:
            return position
        if is_lfs_file(node):
            self._notices.add(*LFS_NOTICE)
        with node.open() as blob:
            ranges = [(0, blob.size)] if is_whole else _ranges_read(blob, path)
            content = b"".join(blob.read(start, length) for start, length in ranges)
        numbers = [number for each in ranges for number in each]
        # Caches identify a file by the offset of its frame, so two files share a frame only if their ranges match.
        digest = hashlib.sha256(repr(numbers).encode() + content).digest()
        if digest not in self._frames:
            self._frames[digest] = self._append(content)
        if position is None:
            position = self._positions[node.inode] = len(self._files)
            self._files.append([])
        self._files[position] = [node.size, *self._frames[digest], numbers, self._label(node)]
        return position

    def _append(self, content: bytes) -> tuple[int, int]:
        offset = len(self._data)
        self._data += self._compressor.compress(content)
        return offset, len(self._data) - offset


class _Recorder(Blob):
    def __init__(self, inner: Blob) -> None:
        self._inner, self.name, self.size = inner, inner.name, inner.size
        self.reads: list[tuple[int, int]] = []

    def read(self, offset: int, size: int) -> bytes:
        data = self._inner.read(offset, size)
        if data:
            self.reads.append((offset, offset + len(data)))
        return data


def _ranges_read(blob: Blob, path: str) -> list[tuple[int, int]]:
    """Run the real readers on a file, and return the start and the length of each range that they read."""
    recorder = _Recorder(blob)
    _read_as_elf(recorder)
    if path.endswith(".apk"):
        with contextlib.suppress(InputError):  # the profile then fails in the same way
            _read_as_apk(recorder)
    merged: list[list[int]] = []
    for start, end in sorted(recorder.reads):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return [(start, end - start) for start, end in merged]


def _read_as_elf(blob: Blob) -> None:
    with contextlib.suppress(CorruptElfError):
        read_elf(lambda: contextlib.nullcontext(blob)).load()


def _read_as_apk(blob: Blob) -> None:
    root = ZipArchive(blob).root
    if manifest := root.children().get("AndroidManifest.xml"):
        with manifest.open() as content:
            content.read(0, min(content.size, MAX_SMALL_FILE))
    libraries = root.children().get("lib") or MemoryDirectory()
    for member in (member for abi in libraries.children().values() for member in abi.children().values()):
        if isinstance(member, ZipMember):
            with member.open() as content:  # opening reads where it starts; the linker cannot use a compressed one
                if member.stored:
                    _read_as_elf(content)
