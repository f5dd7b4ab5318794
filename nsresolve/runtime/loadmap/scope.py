"""The part of a device to which `--only` limits a command: partitions, or paths that match globs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.config.spelling import did_you_mean
from nsresolve.linker import Image, basename
from nsresolve.runtime.file_roles import partition_of
from nsresolve.storage.containers.partition_names import CODE_PARTITIONS

Only = str | Sequence[str]
"""One or more partitions, paths or globs. A text may hold several, with commas between them."""

_WILDCARD = re.compile(r"[*?\[]")


class Scope(NamedTuple):
    """It is plain data, so that a stored result can hold it. The empty scope covers the whole device."""

    only: tuple[str, ...] = ()
    """The partitions and globs, as the user gave them."""
    partitions: tuple[str, ...] = ()
    globs: tuple[str, ...] = ()
    """A glob without a slash is for the file's name. The others are for real paths."""
    modules: tuple[tuple[str, str], ...] = ()
    """The folder in /apex of each module, with the partition that holds the module."""

    def __bool__(self) -> bool:
        return bool(self.only)

    def covers(self, path: str | None) -> bool:
        """Tell whether a device path is in scope. The file need not exist."""
        if not self.only:
            return True
        if not path or not path.startswith("/"):
            return False
        if self.partitions and self._is_in_partition(path):
            return True
        return any(_matches(path, glob) for glob in self.globs)

    def covers_any(self, paths: Iterable[str | None]) -> bool:
        """Tell whether one of the paths is in scope. The whole device covers even what has no path."""
        return not self.only or any(map(self.covers, paths))

    def _is_in_partition(self, path: str) -> bool:
        if "vendor" in self.partitions and path.startswith("/vendor/"):  # with an odm that lies inside it
            return True
        partition = partition_of(path)
        if partition.startswith("apex/"):
            partition = dict(self.modules).get(partition.removeprefix("apex/"), "system")
        return partition in self.partitions


WHOLE_DEVICE = Scope()


def scope_of(image: Image, only: Only) -> Scope:
    """Return the scope in this image. Raises InputError for a word that is neither a partition nor a path."""
    words = checked_only(only)
    if not words:
        return WHOLE_DEVICE
    partitions = tuple(word for word in words if word in CODE_PARTITIONS)
    globs = tuple(_real_glob(image, word) for word in words if word not in CODE_PARTITIONS)
    modules = tuple((module.mount_name, module.partition) for module in image.device.apexes)
    return Scope(words, partitions, globs, modules)


def checked_only(only: Only) -> tuple[str, ...]:
    """Return each partition and glob once. Raises InputError for a word that is neither."""
    texts = [only] if isinstance(only, str) else only
    words = tuple(dict.fromkeys(word.strip() for text in texts for word in text.split(",")))
    for word in words:
        if word not in CODE_PARTITIONS and not re.search(r"[/.*?\[]", word):
            expected = f"; expected {', '.join(CODE_PARTITIONS)}, or a glob such as '/vendor/lib64/libcam*'"
            raise InputError(
                f'"{word}" is neither a partition nor a path{did_you_mean(word, CODE_PARTITIONS) or expected}'
            )
    return words


def _real_glob(image: Image, glob: str) -> str:
    """Follow the symlinks in the part that has no wildcard, since results name files by their real paths."""
    if "/" not in glob or glob.startswith("*"):
        return glob
    names = [name for name in glob.split("/") if name]
    plain = next((index for index, name in enumerate(names) if _WILDCARD.search(name)), len(names))
    for length in range(plain, 0, -1):
        if real := image.device.fs.realpath("/" + "/".join(names[:length])):
            return "/".join([real.rstrip("/"), *names[length:]])
    return "/" + "/".join(names)


def _matches(path: str, glob: str) -> bool:
    if "/" not in glob and fnmatchcase(basename(path), glob):
        return True
    return path == glob or fnmatchcase(path, glob) or fnmatchcase(path, f"{glob.rstrip('/')}/*")
