"""The files that init copies, links or mounts into place, and that a service may then run."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nsresolve.config.model import Origin
from nsresolve.device.init.parser import Action, ActionCommand
from nsresolve.device.init.tokenizer import ScriptError, expand
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.tree import Kind

_MAX_STEPS = 16
_MAX_DEPTH = 32


class Placement(NamedTuple):
    """A command that makes `source` appear at another path."""

    command: str
    source: str
    origin: Origin


class Placements:
    """Finds the file of the image that is behind a path which exists only after the boot."""

    def __init__(
        self, fs: FileSystem, commands: Iterable[tuple[Action, ActionCommand]], properties: Mapping[str, str]
    ) -> None:
        def waits(pair: tuple[Action, ActionCommand]) -> bool:
            return any(wanted not in ("*", properties.get(name)) for name, wanted in pair[0].conditions.items())

        self._fs = fs
        self._by_target: dict[str, Placement] = {}
        # The action that places a file may wait for a property, as the service that runs it then does.
        for _, (words, origin) in sorted(commands, key=waits):
            try:
                self._add([expand(word, properties) for word in words], origin)
            except ScriptError:
                continue

    def _add(self, words: list[str], origin: Origin) -> None:
        match words:
            case ["copy" | "symlink" as command, source, target]:
                pass
            case ["mount" as command, _, source, target, *flags] if "bind" in flags:
                pass
            case _:
                return
        folder, name = posixpath.split(posixpath.normpath(target))
        source = posixpath.join(folder if command == "symlink" else "/", source)
        self._by_target.setdefault(self._real(folder, name), Placement(command, posixpath.normpath(source), origin))

    def _real(self, folder: str, name: str) -> str:
        return posixpath.join(self._fs.realpath(folder) or folder, name)

    def follow(self, path: str) -> tuple[str, Placement] | None:
        """Return where the file comes from, and the first command on the way. Return None if no command places it."""
        first = None
        for _ in range(_MAX_STEPS if self._by_target else 0):
            step = None if self._fs.file(path) else self._step(path)
            if step is None:
                break
            path, first = step[0], first or step[1]
        return (path, first) if first else None

    def _step(self, path: str) -> tuple[str, Placement | None] | None:
        """Replace the longest part of the path that init places, or that is a symlink without a target."""
        head, tail = path, ""
        for _ in range(_MAX_DEPTH):
            folder, name = posixpath.split(head)
            if not name or self._fs.resolve(head):
                break
            if placement := self._by_target.get(self._real(folder, name)):
                return placement.source + tail, placement
            entry = self._fs.entry(head)
            if entry and entry.node.kind is Kind.SYMLINK:
                return posixpath.normpath(posixpath.join(folder, entry.node.target())) + tail, None
            head, tail = folder, f"/{name}{tail}"
        return None
