"""Where the image has files of a given name."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.linker.image import Image
from nsresolve.linker.paths import basename
from nsresolve.storage.filesystem import Entry, FileSystem
from nsresolve.storage.tree import Kind

MOUNT_POINTS = ("/system", "/system_ext", "/product", "/vendor", "/odm", "/oem", "/apex", "/sbin", "/data")
_MAX_DEPTH = 64
# An APEX counts where it is mounted, and the rest are large and hold no native code.
_PASSED_OVER = frozenset({"apex", "fonts", "media", "oat", "overlay", "rfs", "usr"})


def code_files(fs: FileSystem) -> Iterator[Entry]:
    """Every file and symlink where code may lie, each once and in a fixed order."""
    seen: set[str] = set()
    tops = [entry for entry in map(fs.directory, MOUNT_POINTS) if entry]
    pending = [(entry, 0) for entry in reversed(tops)]
    mounted = {entry.path for entry in tops}
    while pending:
        (folder, node), depth = pending.pop()
        if folder in seen or depth > _MAX_DEPTH:
            continue
        seen.add(folder)
        children, below = node.children(), []
        for name in sorted(children):
            entry = Entry(f"{folder}/{name}", children[name])
            if entry.node.kind is not Kind.DIRECTORY:
                yield entry
            elif not (name in _PASSED_OVER and folder in mounted):
                below.append((entry, depth + 1))
        pending += reversed(below)


def all_files(image: Image) -> list[Entry]:
    return image.remember("files", lambda: list(code_files(image.device.fs)))


def files_by_name(image: Image) -> dict[str, list[Entry]]:
    def index() -> dict[str, list[Entry]]:
        found: dict[str, list[Entry]] = {}
        for entry in all_files(image):
            found.setdefault(basename(entry.path), []).append(entry)
        return found

    return image.remember("files by name", index)


def copies_of(image: Image, name: str) -> list[Entry]:
    """Files and symlinks, in any folder and of any bitness."""
    return files_by_name(image).get(basename(name), [])
