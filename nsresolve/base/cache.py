"""The cache folder. An entry may vanish or be damaged at any time, and that only costs time."""

from __future__ import annotations

import contextlib
import os
import zlib
from pathlib import Path

from nsresolve.base.errors import InputError
from nsresolve.base.output import write_atomically

MAX_BYTES = 512 << 20
MAX_UNPACKED_BYTES = 32 << 30
MAX_DEVICE_BYTES = 4 << 30
_FORMAT = b"nsresolve cache 1\n"
_SUFFIX = ".nsrcache"


def cache_folder() -> Path:
    """Return `$NSRESOLVE_CACHE_DIR`, or else the user's cache folder on this host. Raise OSError if there is none."""
    if folder := os.environ.get("NSRESOLVE_CACHE_DIR"):
        return Path(folder)
    import platformdirs

    with contextlib.suppress(RuntimeError):
        if (path := platformdirs.user_cache_path("nsresolve")).is_absolute():
            return path
    raise OSError("there is no cache folder, because this user has no home folder; set NSRESOLVE_CACHE_DIR")


def unpacked_cache() -> DiskCache:
    """Return the part of the cache that holds what was unpacked from compressed inputs."""
    return DiskCache(MAX_UNPACKED_BYTES, "unpacked")


def device_cache() -> DiskCache:
    """Return the part of the cache that holds what was fetched over adb."""
    return DiskCache(MAX_DEVICE_BYTES, "adb")


def disk_use(status: os.stat_result) -> int:
    """Return the bytes that a file takes on disk. For a sparse file, that is less than its size."""
    blocks = getattr(status, "st_blocks", None)
    return status.st_size if blocks is None else min(status.st_size, blocks * 512)


class DiskCache:
    """Entries with a limit on their total size. The least recently used are removed first.

    An entry is written whole and then renamed into place, so several jobs may share the folder.
    """

    def __init__(self, max_bytes: int = MAX_BYTES, subfolder: str = "") -> None:
        self.max_bytes, self._subfolder = max_bytes, subfolder
        self._bytes_until_eviction = 0

    @property
    def folder(self) -> Path:
        return cache_folder() / self._subfolder

    def path(self, key: str) -> Path:
        """Return where the entry for this key is stored. Raise OSError if there is no cache folder."""
        import xxhash

        return self.folder / (xxhash.xxh3_128_hexdigest(_encoded(key)) + _SUFFIX)

    def has(self, key: str) -> bool:
        """Tell whether there is an entry, without checking that it is whole."""
        try:
            return self.path(key).is_file()
        except OSError:
            return False

    def read(self, key: str) -> bytes | None:
        """Return an entry, or None if it is missing or damaged."""
        try:
            path = self.path(key)
            if not path.is_file() or path.stat().st_size > self.max_bytes:
                return None
            with path.open("rb") as file:
                head, data = file.read(len(_FORMAT) + 4), file.read()
        except OSError:
            return None
        if head != _head(key, data):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return data

    def write(self, key: str, data: bytes) -> None:
        """Store an entry if that is possible. A full or read-only folder is not an error."""
        if len(data) > self.max_bytes // 2:
            return
        with contextlib.suppress(OSError, InputError):
            path = self.path(key)
            self.make_folder()
            if path.is_symlink():
                path.unlink()
            write_atomically(path, _head(key, data) + data)
            self._bytes_until_eviction -= len(data)
            if self._bytes_until_eviction <= 0:  # listing the folder after each of thousands of writes would be slow
                self._bytes_until_eviction = self.max_bytes // 32
                self.evict()

    def make_folder(self) -> None:
        """Create the folder, which is private to the user."""
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.mkdir(mode=0o700, exist_ok=True)

    def entries(self) -> list[tuple[Path, os.stat_result]]:
        """Return the entries, the most recently used first. Other files in the folder are left out."""
        found = []
        with contextlib.suppress(OSError), os.scandir(self.folder) as listing:
            for entry in listing:
                if entry.name.endswith(_SUFFIX) or (_SUFFIX in entry.name and entry.name.endswith(".partial")):
                    with contextlib.suppress(OSError):
                        found.append((Path(entry.path), entry.stat(follow_symlinks=False)))
        return sorted(found, key=lambda pair: -pair[1].st_mtime_ns)

    def evict(self) -> None:
        """Remove the least recently used entries until the rest fit into the limit."""
        total = 0
        for path, status in self.entries():
            total += disk_use(status)
            if total > self.max_bytes:
                path.unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove every entry."""
        for path, _ in self.entries():
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise InputError(f"{path}: cannot remove: {error.strerror}") from None


def _encoded(key: str) -> bytes:
    return key.encode("utf-8", "surrogatepass")


def _head(key: str, data: bytes) -> bytes:
    return _FORMAT + zlib.crc32(data, zlib.crc32(_encoded(key))).to_bytes(4, "big")
