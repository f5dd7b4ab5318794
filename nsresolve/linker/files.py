"""Opening paths as the linker does, including paths that lead into a zip file."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.text import device_bytes
from nsresolve.device.device import Device
from nsresolve.device.discovery.lfs import LFS_NOTICE, is_lfs_file
from nsresolve.device.elf_store import ElfStore
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.elf.layout import Names
from nsresolve.linker.cache.statistics import HitRate
from nsresolve.linker.checks.objections import Machine, Objection
from nsresolve.linker.facts.store import FactStore
from nsresolve.linker.faults import Check
from nsresolve.linker.object_file import AssumedExports, ObjectFile, blank_facts, unreadable_message
from nsresolve.linker.paths import ZIP_SEPARATOR, collapse
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.tree import Kind, Node

_PATH_BUFFER = 512


class Hit(NamedTuple):
    """The result of a search through a list of directories."""

    position: int
    """The index of the directory in the list."""
    file: ObjectFile


class Files:
    """The files that one linker has opened. Each real path has one ObjectFile."""

    def __init__(
        self, device: Device, store: ElfStore, facts: FactStore, machine: Machine, searches: HitRate | None
    ) -> None:
        """If `searches` is None, the results of searches are not cached."""
        self._device, self._store, self._facts, self._machine, self._searches = device, store, facts, machine, searches
        self._by_real_path: dict[str, ObjectFile] = {}
        self._hits: dict[tuple[Sequence[str], str], Hit | None] = {}

    def search(self, directories: tuple[str, ...], name: str) -> Hit | None:
        """Return the first file with this name that can be opened, whatever it contains."""
        if self._searches is None:
            return self._search(directories, name)
        try:
            hit = self._hits[directories, name]
            self._searches.hits += 1
        except KeyError:
            hit = self._hits[directories, name] = self._search(directories, name)
            self._searches.misses += 1
        return hit

    def _search(self, directories: Sequence[str], name: str) -> Hit | None:
        for position, directory in enumerate(directories):
            path = f"{directory}/{name}"
            too_long = len(path) >= _PATH_BUFFER // 4 and len(device_bytes(path)) >= _PATH_BUFFER
            if not too_long and (file := self.open(path)):
                return Hit(position, file)
        return None

    def open(self, path: str) -> ObjectFile | None:
        """Return the file at a path, or None if the linker cannot open it."""
        found = self._open_in_zip(path) if ZIP_SEPARATOR in path else None
        if isinstance(found, ObjectFile):
            return found
        entry = self._device.fs.resolve(path)
        return self.at(entry) if entry else None

    def zip_obstacle(self, path: str) -> str | None:
        """Return the reason why an existing zip entry cannot be opened. The linker does not give one."""
        found = self._open_in_zip(path) if ZIP_SEPARATOR in path else None
        return found if isinstance(found, str) else None

    def _open_in_zip(self, path: str) -> ObjectFile | str | None:
        if not path.startswith("/"):
            return None
        archive_path, _, name = collapse(path).partition(ZIP_SEPARATOR)
        entry = self._device.fs.file(archive_path)
        if entry is None:
            return None
        archive = self._store.archive(entry.node)
        if archive is None:  # the linker goes on as if there were no such entry
            return self.at(entry) if self.at(entry).unknown else None
        member = archive.member(name)
        if member is None:
            return None
        alignment = self._machine.page_size if self._machine.behaviour.zip_uses_page_size else 4096
        if not member.stored:
            return "is compressed"
        if member.data_offset % alignment:
            return f"is misaligned: it starts at byte {member.data_offset}, which is no multiple of {alignment}"
        return self._file(f"{entry.path}{ZIP_SEPARATOR}{name}", member.node, entry.node, member.data_offset)

    def at(self, entry: Entry) -> ObjectFile:
        """Return the file at a real path."""
        return self._by_real_path.get(entry.path) or self._file(entry.path, entry.node, entry.node)

    def _file(self, path: str, node: Node, container: Node, offset: int = 0) -> ObjectFile:
        """`container` is the node itself, or the zip file that holds it at `offset`."""
        if path in self._by_real_path:
            return self._by_real_path[path]
        if isinstance(node, StandInLibrary):
            file = self.stand_in(path, node.soname, b"", exports=node.exports)
        elif node.kind is Kind.FILE:
            try:
                file = self._regular_file(path, node, (container.inode, offset) if offset else container.inode)
            except InputError as error:
                file = ObjectFile(path, blank_facts(), self._machine, node, node)
                file.unknown = unreadable_message(path, str(error))
        else:
            file = ObjectFile(path, blank_facts(), self._machine, node, node)
            reason = "Is a directory" if node.kind is Kind.DIRECTORY else "Illegal seek"
            file.skip_checks(Objection(Check.READ, f'can\'t read file "{path}": {reason}'))
        self._by_real_path[path] = file
        return file

    def _regular_file(self, path: str, node: Node, inode: Hashable) -> ObjectFile:
        file = ObjectFile(path, self._facts.of(self._store, node), self._machine, inode, self._store.content_key(node))
        if file.facts.unreadable and file.facts.arch is None:
            file.unknown = file.read_error
        elif file.facts.arch is None and is_lfs_file(node):
            file.unknown = f'"{path}" is a Git LFS pointer, so what the linker does with it is unknown'
            self._device.notices.add(*LFS_NOTICE)
        return file

    def stand_in(
        self,
        path: str,
        soname: str | None,
        assumed_prefix: bytes | None,
        needed: tuple[str, ...] = (),
        exports: AssumedExports | None = None,
    ) -> ObjectFile:
        """Return a file that takes the place of one that is not in the image. It passes every check."""
        content = f"stand-in {assumed_prefix!r}" if exports is None else exports
        file = ObjectFile(path, blank_facts(Names(soname, needed)), self._machine, object(), content)
        file.assumed_prefix, file.assumed_exports = assumed_prefix, exports
        file.skip_checks()
        return file
