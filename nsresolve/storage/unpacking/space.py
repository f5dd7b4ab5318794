"""The disk space for what is unpacked from one input: where it is, and how much of it the input may take."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from nsresolve.base.cache import unpacked_cache
from nsresolve.base.errors import InputError
from nsresolve.storage import limits
from nsresolve.storage.unpacking.piece_file import open_regular_file


class UnpackingSpace:
    """Files in the cache folder, or temporary files without a name if the cache is off or cannot be written."""

    def __init__(self, use_cache: bool) -> None:
        self._cache = unpacked_cache() if use_cache else None
        self._new_files: list[Path] = []
        self._allowance = limits.MIN_UNPACKED
        self._used = self._produced = 0

    def remove_new_files(self) -> None:
        """Remove what this run added to the cache folder, because opening the input failed or was interrupted."""
        for path in self._new_files:
            with contextlib.suppress(OSError):
                try:
                    path.unlink()
                except PermissionError:  # Windows does not remove a file that is still open
                    os.truncate(path, 0)

    @property
    def uses_cache(self) -> bool:
        return self._cache is not None

    @property
    def limit(self) -> int:
        return min(self._allowance, limits.MAX_UNPACKED)

    def add_input(self, size: int) -> None:
        """Raise the limit for a file of the input that has this size."""
        self._allowance += limits.MAX_RATIO * size

    def reserve(self, size: int) -> bool:
        """Set space aside for data that is written later. Return False if there is not that much."""
        if self._used + size > self.limit:
            return False
        self._used += size
        return True

    def count(self, name: str, produced: int, written: int) -> None:
        """Record that `produced` bytes were unpacked, of which `written` take space. Raise InputError past a limit."""
        self._produced += produced
        self._used += written
        for total, limit in ((self._used, self.limit), (self._produced, limits.MAX_UNPACKED_WITH_ZEROS)):
            if total > limit:
                raise InputError(
                    f"{name}: the input unpacks to more than its limit of {limit // limits.MIB} MiB, and may be a "
                    "decompression bomb; if it is valid, unpack it and give the result"
                )

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        """If the disk fails inside this block, what was unpacked in it does not count against the limits."""
        counted = self._used, self._produced
        try:
            yield
        except OSError:
            self._used, self._produced = counted
            raise

    def open_existing(self, key: str | None) -> int | None:
        """Open the file that an earlier run left for this key, if there is one."""
        if self._cache is None or key is None:
            return None
        try:
            path = self._cache.path(key)
            descriptor = open_regular_file(path, os.O_RDWR)
        except OSError:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # the least recently used files are removed first
        return descriptor

    def create(self, key: str | None) -> int:
        """Open a new, empty file for this key. Raise OSError if not even a temporary file can be made."""
        if self._cache is not None and key is not None:
            with contextlib.suppress(OSError):
                self._cache.make_folder()
                path = self._cache.path(key)
                path.unlink(missing_ok=True)  # a process that has the old file open keeps it
                self._cache.evict()
                self._new_files.append(path)
                return open_regular_file(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
        import tempfile

        with tempfile.TemporaryFile() as file:
            return os.dup(file.fileno())

    def remove(self, key: str) -> None:
        if self._cache is not None:
            with contextlib.suppress(OSError):
                self._cache.path(key).unlink()

    def evict(self) -> None:
        """Bring the cache folder back within its limit."""
        if self._cache is not None:
            with contextlib.suppress(OSError):
                self._cache.evict()
