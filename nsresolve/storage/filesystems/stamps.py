"""When the status of a host file proves that its content has not changed.

The proof is the change time, which no program can set. But it is the kernel's own record only on a local file system
that is in use for writing. A mounted image has the times that its maker chose, and Android gives every file one date.
So two builds that are mounted in turn at one place can have the same status and different content.
"""

from __future__ import annotations

import os
import sys
import time
from functools import cached_property

_SECOND_NS = 10**9
_CLOCK_TICK_NS = _SECOND_NS // 20
"""A second write within one tick of the file system's clock would leave the change time as it is."""
_MOUNT_TABLE = "/proc/self/mountinfo"
_LOCAL_TYPES = frozenset(("bcachefs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs"))
_IMAGE_DEVICES = ("/dev/loop", "/dev/nbd", "/dev/mapper/loop")


class Stamps:
    """Makes the stamps of one input. It reads the host's mounts once, so it must not outlive that input."""

    def __init__(self) -> None:
        self._is_trusted: dict[int, bool] = {}

    def of(self, path: str, status: os.stat_result) -> str | None:
        """Return a text that changes whenever the file does, or None if its status cannot prove that."""
        changed = status.st_ctime_ns
        # A whole second is a date that the maker of an image chose, or that of a clock which is too coarse.
        if changed % _SECOND_NS == 0 or time.time_ns() - changed < _CLOCK_TICK_NS:
            return None
        if status.st_dev not in self._is_trusted:
            self._is_trusted[status.st_dev] = self._keeps_change_times(path, status)
        if not self._is_trusted[status.st_dev]:
            return None
        return f"{status.st_dev}:{status.st_ino}:{status.st_size}:{status.st_mtime_ns}:{changed}"

    def _keeps_change_times(self, path: str, status: os.stat_result) -> bool:
        if sys.platform == "win32":  # there, the field holds the time of creation
            return False
        if not self._mounts:
            return _is_on_home_disk(status)
        real_path = os.path.realpath(path)
        holders = [point for point in self._mounts if f"{real_path}/".startswith(f"{point.rstrip('/')}/")]
        return bool(holders) and self._mounts[max(holders, key=len)]

    @cached_property
    def _mounts(self) -> dict[str, bool]:
        try:
            with open(_MOUNT_TABLE, "rb") as table:
                return parse_mounts(os.fsdecode(table.read()))
        except OSError:
            return {}


def parse_mounts(table: str) -> dict[str, bool]:
    """Read Linux's mountinfo. For each mount point, tell whether the kernel itself keeps the change times there."""
    mounts = {}
    for line in table.splitlines():
        mount, _, file_system = line.partition(" - ")
        mount_fields, fields = mount.split(" "), file_system.split(" ")
        if len(mount_fields) > 4 and len(fields) > 2:
            kind, source, options = fields[:3]
            is_image = source.startswith(_IMAGE_DEVICES) or "ro" in options.split(",")
            mounts[mount_fields[4].replace("\\040", " ")] = kind in _LOCAL_TYPES and not is_image
    return mounts


def _is_on_home_disk(status: os.stat_result) -> bool:
    """Without a table of mounts, as on macOS, the disk of the user's home is the one that is known to be no image."""
    try:
        return os.stat(os.path.expanduser("~")).st_dev == status.st_dev
    except OSError:
        return False
