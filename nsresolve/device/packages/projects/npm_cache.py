"""The libraries in npm's cache, which holds each package as a compressed tar file."""

from __future__ import annotations

import base64
import json
import re
import tarfile
import zlib
from collections.abc import Callable, Collection, Iterator

from nsresolve.base import user_folders
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.packages.libraries import archive_libraries
from nsresolve.device.packages.projects.dependencies import ARCHIVE_ENDINGS, Dependency, Source
from nsresolve.device.packages.projects.tree import ProjectTree
from nsresolve.storage.containers.archive import ZipArchive
from nsresolve.storage.memory import MemoryFile
from nsresolve.storage.tree import Node

_TARBALL = re.compile(r"/((?:@[^/]+/)?([^/]+))/-/\2-([^/]+)\.tgz$")
_MOST_BYTES = 512 << 20
"""How much is unpacked in one search, so that a large cache or a crafted package costs a few seconds at most."""


def cached_libraries(is_wanted: Callable[[str], bool], names: Collection[str]) -> Iterator[tuple[Source, str, Node]]:
    """Yield the libraries of these names, from the packages whose names are wanted."""
    budget = _MOST_BYTES
    for dependency, path in _tarballs():
        if not is_wanted(dependency.name):
            continue
        try:
            with tarfile.open(path, "r|gz") as archive:
                for member in archive:
                    budget -= member.size + tarfile.BLOCKSIZE
                    if budget < 0:
                        return
                    name = member.name.rpartition("/")[2]
                    if member.isfile() and (name in names or name.endswith(ARCHIVE_ENDINGS)):
                        stream = archive.extractfile(member)
                        source = Source(path, dependency, member.name.partition("/")[2])
                        yield from _libraries(source, name, MemoryFile(stream.read() if stream else b""))
        except (OSError, EOFError, tarfile.TarError, zlib.error, InputError):
            continue  # npm downloads a damaged entry again


def _libraries(source: Source, name: str, node: Node) -> Iterator[tuple[Source, str, Node]]:
    if name.endswith(ARCHIVE_ENDINGS):
        files = archive_libraries(ZipArchive(node.open()), name.endswith(".aar"))
        yield from ((source, file.name, file.content) for file in files)
    else:
        yield source, name, node


def _tarballs() -> Iterator[tuple[Dependency, str]]:
    """Each line of the index has a hash, a tab, and an object that names a download and the hash of its content."""
    for folder in user_folders.npm_caches():
        cache = ProjectTree(folder, Notices())
        for index in cache.matching("index-v5/*/*/*"):
            try:
                entry = json.loads(cache.text(index).rstrip().rpartition("\t")[2])
                address = _TARBALL.search(entry["key"].replace("%2f", "/"))
                algorithm, _, encoded = entry["integrity"].split()[0].partition("-")
                digest = base64.b64decode(encoded).hex()
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
                continue
            path = f"content-v2/{algorithm}/{digest[:2]}/{digest[2:4]}/{digest[4:]}"
            if address and algorithm.isalnum() and cache.has(path):
                yield Dependency(address[1], address[3]), cache.host_path(path)
