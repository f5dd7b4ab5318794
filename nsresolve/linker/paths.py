"""Paths and lists of directories, as the linker expands and resolves them (Bionic's linker_utils)."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from nsresolve.linker.behaviour import Behaviour
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.tree import Kind

ZIP_SEPARATOR = "!/"


def basename(path: str) -> str:
    """Return the part of a device path after the last slash."""
    return path.rpartition("/")[2]


def dirname(path: str) -> str:
    """Return the part of a device path before the last slash."""
    return path.rpartition("/")[0]


def expand(text: str, variables: Mapping[str, str]) -> str:
    """Replace `${NAME}` and `$NAME` in one pass. `$NAME` matches as a prefix, so `$LIBS` is `$LIB` and an S."""
    if "$" not in text:
        return text
    names = "|".join(variables)
    return re.sub(rf"\$(?:({names})|\{{({names})\}})", lambda match: variables[match[1] or match[2]], text)


def collapse(path: str) -> str:
    """Remove `//`, `/./` and `/../` from an absolute path, without looking at any file."""
    *folders, last = path.split("/")
    kept: list[str] = []
    for name in folders:
        if name == "..":
            del kept[-1:]
        elif name not in ("", "."):
            kept.append(name)
    return "/".join(["", *kept, last])


def resolve_directories(paths: Iterable[str], fs: FileSystem, behaviour: Behaviour, log: list[str]) -> tuple[str, ...]:
    """Return the real paths of the directories that exist, and add the linker's warnings to `log`."""
    resolved = (_resolve(path, fs, behaviour, log) for path in paths if path)
    return tuple(path for path in resolved if path)


def _resolve(path: str, fs: FileSystem, behaviour: Behaviour, log: list[str]) -> str | None:
    if entry := fs.resolve(path):
        if entry.node.kind is Kind.DIRECTORY:
            return entry.path
        log.append(behaviour.not_a_directory % entry.path)
        return None
    if not path.startswith("/"):
        log.append(f'Warning: unable to normalize "{path}"{behaviour.ignoring}')
        return None
    path = collapse(path)
    archive, separator, inside = path.partition(ZIP_SEPARATOR)
    if not separator:
        return path if behaviour.keeps_collapsed_paths and fs.directory(path) else None
    if real := fs.realpath(archive):
        return f"{real}{ZIP_SEPARATOR}{inside}"
    log.append(f'Warning: unable to resolve "{archive}": No such file or directory{behaviour.ignoring}')
    return None


def is_on_tmpfs(real_path: str) -> bool:
    """Tell whether a file is in `/dev`, which is tmpfs on every device. The linker applies no isolation there."""
    return real_path.startswith("/dev/")
