"""The first stage of a map: hashing the files, and reading the facts of each content that is not known yet."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from functools import partial

from nsresolve.base.errors import InputError
from nsresolve.device.content_keys import MAX_WHOLE_FILE, content_key
from nsresolve.device.edited_file import pending_edits
from nsresolve.linker import FactRecord, Image, read_record
from nsresolve.runtime.loadmap import pool
from nsresolve.storage.blobs import Slice
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.filesystems.folder import HostNode
from nsresolve.storage.memory import MemoryBlob
from nsresolve.storage.tree import Blob, Kind, Node

_Wanted = tuple[str, bool]
"""A path, and whether the file is code, whose facts are needed."""
_Read = tuple[str | None, FactRecord | None]
_FILES_PER_TASK = 64


def read_files(
    image: Image, code: Sequence[Entry], others: Sequence[Entry], jobs: int, progress: Callable[[float], None]
) -> None:
    """Give each file its content key, and each file of `code` its facts. An unreadable file is left for later."""
    entries = [*code, *others]
    wanted = [(entry.path, index < len(code)) for index, entry in enumerate(entries)]
    tasks = [wanted[start : start + _FILES_PER_TASK] for start in range(0, len(wanted), _FILES_PER_TASK)]
    workers = min(jobs, len(entries) // pool.MIN_FILES_PER_WORKER) if image.adb_tree is None else 1
    make_reader = partial(_Reader, frozenset(image.facts.records))

    def results() -> Iterator[list[_Read]]:
        with pool.worker_pool(image, workers if workers > 1 else 0, make_reader) as processes:
            if processes is None:
                yield from map(make_reader(image).read, tasks)
            else:
                yield from (wait() for wait in [processes.submit(_Reader.read, task) for task in tasks])

    done = 0
    for reads in results():
        for entry, (key, record) in zip(entries[done : done + len(reads)], reads, strict=True):
            if key:
                image.store.keys[entry.node] = key
            if record:
                image.facts.records[key] = record
        done += len(reads)
        progress(done / len(entries))


class _Reader:
    def __init__(self, known: Container[Hashable], image: Image) -> None:
        self._known, self._fs = known, image.device.fs

    def read(self, wanted: Sequence[_Wanted]) -> list[_Read]:
        return [self._read(*each) for each in wanted]

    def _read(self, path: str, is_code: bool) -> _Read:
        entry = self._fs.entry(path)
        if entry is None:
            return None, None
        try:
            with entry.node.open() as blob:
                node = _OpenFile(entry.node, blob)
                key = content_key(node)
                return key, read_record(node) if is_code and key not in self._known else None
        except InputError:
            return None, None


class _OpenFile(Node):
    """A file that is opened once for its hash and for all of its facts."""

    kind = Kind.FILE

    def __init__(self, node: Node, blob: Blob) -> None:
        self.is_whole, self.elf_edits = getattr(node, "is_whole", True), pending_edits(node)
        self._blob: Blob = Slice(blob, 0, blob.size, blob.name)  # closing a slice leaves the file open
        if self.is_whole and blob.size <= MAX_WHOLE_FILE and not isinstance(node, HostNode):
            self._blob = MemoryBlob(blob.read(0, blob.size), blob.name)  # each read of an image may unpack it again

    def open(self) -> Blob:
        return self._blob
