"""An APK's manifest and native libraries."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.device.changes import PushedFile
from nsresolve.device.discovery.lfs import LFS_ADVICE, is_lfs_file
from nsresolve.device.packages.java_code import DexFiles, dex_members
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.manifest import MANIFEST_NAME, Manifest, read_manifest
from nsresolve.device.views import node_at
from nsresolve.storage.containers.archive import ZipArchive, ZipMember
from nsresolve.storage.memory import MemoryFile
from nsresolve.storage.tree import Blob, Kind, Node

_LIBRARY_NAME = re.compile(r"\.so(\.\d[\w.]*)?$")
_MAX_SEARCHED_DIRECTORY = 16 << 20
_ZIP_END_MAGIC = b"PK\5\6"
_ZIP_END = struct.Struct("<4s8xII2x")  # the magic, and the size and offset of the central directory
_EMPTY_ZIP = _ZIP_END.pack(_ZIP_END_MAGIC, 0, 0)


def is_library_name(name: str) -> bool:
    """Whether a file is named like a shared library, with or without a version, such as `libssl.so.3`."""
    return _LIBRARY_NAME.search(name) is not None


class NativeFile(NamedTuple):
    """A file in the folder of one ABI."""

    abi: str
    name: str
    """In a wheel this is a relative path."""
    content: Node
    source: str = ""
    """Its path on the host, or that of the archive that holds it, where several inputs make up one package."""

    @property
    def member_name(self) -> str:
        """Its name in an APK."""
        return f"lib/{self.abi}/{self.name}"


class Details(NamedTuple):
    """What the rules need to know about an APK besides its manifest and its native files."""

    dex: DexFiles = DexFiles()
    zip_alignment: int | None = None
    """For an app bundle: how the libraries will be aligned in its APKs, if that is known and they are stored."""
    python_tags: tuple[str, ...] = ()
    """For a wheel: its interpreter and its ABI, such as `cp313-abi3`."""
    displaced: tuple[NativeFile, ...] = ()
    """Where several inputs make up one app: the files that differ from another of the same name, which is packed."""


class Apk:
    """One APK of an app, or what a package of another kind would put into one."""

    def __init__(self, node: Node, name: str, files: Iterable[NativeFile], kind: PackageKind = PackageKind.APK) -> None:
        """`name` is how messages refer to it."""
        self.node, self.name, self.kind = node, name, kind
        self.files = tuple(files)
        """Everything in the folders of ABIs, including programs and scripts."""
        self.libraries = tuple(file for file in self.files if file.source or is_library_name(file.name))
        self.details = Details()
        self.archive: ZipArchive | None = None
        """It is kept open only if there are native files in it."""

    @property
    def abis(self) -> tuple[str, ...]:
        """The ABIs for which it has libraries."""
        return tuple(dict.fromkeys(library.abi for library in self.libraries))

    @cached_property
    def manifest(self) -> Manifest:
        """It is read on first use, which raises InputError if it is missing or damaged."""
        if self.archive:
            return self._read_manifest(self.archive)
        with self.node.open() as blob:
            return self._read_manifest(ZipArchive(blob))

    def with_manifest(self, manifest: Manifest, name: str | None = None) -> Apk:
        """Return a copy that has another manifest, and optionally another name."""
        copy = Apk(self.node, name or self.name, self.files, self.kind)
        copy.manifest, copy.details = manifest, self.details
        return copy

    def _read_manifest(self, archive: ZipArchive) -> Manifest:
        member = archive.member(MANIFEST_NAME)
        if member is None:
            raise InputError(f"{self.name}: not an APK: it has no {MANIFEST_NAME}")
        return read_manifest(member, self.name)


class _UnbuiltFile(MemoryFile):
    """An empty zip that remembers what the APK would hold."""

    def __init__(self, kind: PackageKind, manifest: Manifest, files: tuple[NativeFile, ...], details: Details) -> None:
        super().__init__(_EMPTY_ZIP)
        self.package_kind, self.manifest, self.files, self.details = kind, manifest, files, details


def unbuilt_apk(
    name: str, kind: PackageKind, manifest: Manifest, files: Iterable[NativeFile], details: Details | None = None
) -> Apk:
    """Stand in for the APK that a build would make from a package of another kind."""
    return read_apk(_UnbuiltFile(kind, manifest, tuple(files), details or Details()), name)


def read_apk(node: Node, name: str) -> Apk:
    """Read an APK, or raise InputError if the file is not a zip. `name` is how messages refer to it."""
    content = node.inner if isinstance(node, PushedFile) else node
    if isinstance(content, _UnbuiltFile):
        apk = Apk(node, name, content.files, content.package_kind)
        apk.manifest, apk.details = content.manifest, content.details
        return apk
    if is_lfs_file(node):
        raise InputError(f"{name}: it is a Git LFS pointer; {LFS_ADVICE}")
    blob = node.open()
    if may_have_member(blob, b"lib/"):
        apk = apk_in(ZipArchive(blob, node.stamp), node, name)
        if apk.files:
            return apk
    blob.close()
    apk = Apk(node, name, ())
    apk.details = Details(DexFiles(partial(_dex_of, node)))
    return apk


def _dex_of(node: Node) -> Iterator[ZipMember]:
    with node.open() as blob:
        yield from dex_members(ZipArchive(blob))


def apk_in(archive: ZipArchive, node: Node, name: str) -> Apk:
    """Read an APK whose archive is already open."""
    apk = Apk(node, name, native_files(archive, "lib"))
    apk.archive, apk.details = archive, Details(DexFiles(partial(dex_members, archive)))
    return apk


def may_have_member(blob: Blob, part_of_name: bytes) -> bool:
    """Search the raw directory, which is much faster than listing the thousands of members that most APKs have."""
    end = blob.read(max(0, blob.size - _ZIP_END.size), _ZIP_END.size)
    if len(end) < _ZIP_END.size:
        return True
    magic, size, offset = _ZIP_END.unpack(end)
    is_plain = magic == _ZIP_END_MAGIC and offset + size + len(end) == blob.size and size <= _MAX_SEARCHED_DIRECTORY
    return not is_plain or part_of_name in blob.read(offset, size)


def native_files(archive: ZipArchive, folder: str) -> Iterator[NativeFile]:
    """Yield each member `<folder>/<abi>/<name>`, in sorted order."""
    found = node_at(archive.root, folder)
    if found is None:
        return
    for abi, node in sorted(found.children().items()):
        for name in sorted(node.children()):
            if member := archive.member(f"{folder}/{abi}/{name}"):
                yield NativeFile(abi, name, PackedFile(member))


class PackedFile(Node):
    """A member of a package. It stays open, because a compressed file is inflated in full each time it is opened."""

    kind = Kind.FILE  # the installer writes a symlink's text to a plain file

    def __init__(self, member: ZipMember) -> None:
        self.member = member
        self._blob: Blob | None = None

    def open(self) -> Blob:
        self._blob = self._blob or self.member.open()
        return self._blob

    @property
    def size(self) -> int:
        return self.member.size

    @property
    def stamp(self) -> str | None:
        return self.member.stamp
