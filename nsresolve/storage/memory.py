"""Nodes that exist in memory alone: mount points, made-up links, and copies of a tree with one entry changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nsresolve.storage.tree import Blob, Kind, Node


class MemoryBlob(Blob):
    def __init__(self, data: bytes, name: str = "<memory>") -> None:
        self._data, self.name, self.size = data, name, len(data)

    def read(self, offset: int, size: int) -> bytes:
        return self._data[offset : offset + size]


class MemoryFile(Node):
    kind = Kind.FILE

    def __init__(self, data: bytes, name: str = "<memory>") -> None:
        self._blob = MemoryBlob(data, name)

    def open(self) -> Blob:
        return self._blob


class MemorySymlink(Node):
    kind = Kind.SYMLINK

    def __init__(self, target: str) -> None:
        self._target = target

    def target(self) -> str:
        return self._target


class MemoryDirectory(Node):
    kind = Kind.DIRECTORY

    def __init__(self, children: Mapping[str, Node] | None = None) -> None:
        self._children = dict(children or {})

    def children(self) -> Mapping[str, Node]:
        return self._children


def grafted(root: Node, names: Sequence[str], node: Node | None) -> Node:
    """Return a tree like `root` with `node` at that path, or with nothing there. Directories are made as needed."""
    parents = [root]
    for name in names[:-1]:
        parents.append(parents[-1].children().get(name) or MemoryDirectory())
    for parent, name in reversed(list(zip(parents, names, strict=True))):
        children = dict(parent.children())
        if node is None:
            children.pop(name, None)
        else:
            children[name] = node
        node = MemoryDirectory(children)
    assert node is not None
    return node
