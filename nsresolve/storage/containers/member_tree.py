"""The tree of directories that the member names of a zip or tar archive describe."""

from __future__ import annotations

from collections.abc import Mapping

from nsresolve.storage import limits
from nsresolve.storage.blobs import check_limit, corrupt
from nsresolve.storage.filesystem import MAX_PATH
from nsresolve.storage.finder_files import is_finder_file
from nsresolve.storage.tree import Kind, Node


class _Directory(Node):
    __slots__ = ("entries",)
    kind = Kind.DIRECTORY

    def __init__(self) -> None:
        self.entries: dict[str, Node] = {}

    def children(self) -> Mapping[str, Node]:
        return self.entries


class MemberTree:
    """Collects members under `root`. An absolute name stays inside the archive, and a name with `..` is refused."""

    def __init__(self, archive_name: str, separator: str = "/") -> None:
        self.root = _Directory()
        self._archive_name, self._separator = archive_name, separator
        self._name_count = 0

    def add_directory(self, path: str) -> None:
        self._directory(self._split(path), path)

    def add_file(self, path: str, node: Node, *, replace: bool = False) -> None:
        """Add anything that is not a directory. With `replace`, it may take the place of an earlier file."""
        names = self._split(path)
        if not names:
            raise self._outside(path)
        if is_finder_file(names[-1], node):
            return
        entries = self._directory(names[:-1], path).entries
        earlier = entries.get(names[-1])
        if earlier is not None and (not replace or earlier.kind is Kind.DIRECTORY):
            raise self._collision(path)
        entries[names[-1]] = node
        self._count_name()

    def find(self, path: str) -> Node | None:
        node: Node | None = self.root
        for name in self._split(path):
            node = node and node.children().get(name)
        return node

    def _split(self, path: str) -> list[str]:
        check_limit(self._archive_name, "the length of a member's name", len(path), MAX_PATH)
        names = [name for name in path.split(self._separator) if name not in ("", ".")]
        if ".." in names or "\0" in path:
            raise self._outside(path)
        return names

    def _directory(self, names: list[str], path: str) -> _Directory:
        directory = self.root
        for name in names:
            child = directory.entries.get(name)
            if child is None:
                child = directory.entries[name] = _Directory()
                self._count_name()
            if not isinstance(child, _Directory):
                raise self._collision(path)
            directory = child
        return directory

    def _count_name(self) -> None:
        self._name_count += 1
        check_limit(self._archive_name, "the number of names", self._name_count, limits.MAX_ENTRIES)

    def _outside(self, path: str) -> Exception:
        return corrupt(self._archive_name, f"the member name {path!r} is not a path inside the archive")

    def _collision(self, path: str) -> Exception:
        return corrupt(self._archive_name, f"the member {path!r} collides with another")
