"""A stamp is given only where the status of a file proves that it is unchanged."""

import sys
from types import SimpleNamespace

import pytest

from nsresolve.storage.filesystems import stamps

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no change time, and so no stamps")

MOUNTS = r"""1 0 8:1 / / rw - ext4 /dev/sda1 rw
2 1 7:0 / /mnt/erofs ro - erofs /dev/loop0 ro
3 1 7:1 / /mnt/loop rw - ext4 /dev/loop1 rw
4 1 0:5 / /mnt/my\040phone rw shared:1 - fuse.ext4 ext4 rw
5 1 8:17 / /mnt/stick ro - ext4 /dev/sdb1 ro,noatime
6 1 8:1 /src /mnt/bound ro - ext4 /dev/sda1 rw
"""


def stamp(path, changed=1_700_000_000_123_456_789):
    return stamps.Stamps().of(path, SimpleNamespace(st_dev=1, st_ino=2, st_size=3, st_mtime_ns=4, st_ctime_ns=changed))


@pytest.fixture(autouse=True)
def _mounts(tmp_path, monkeypatch):
    (tmp_path / "mountinfo").write_text(MOUNTS)
    monkeypatch.setattr(stamps, "_MOUNT_TABLE", tmp_path / "mountinfo")


@pytest.mark.parametrize("folder", ["/home", "/mnt/bound", "/mnt/loop2"])
def test_a_local_disk_has_stamps(folder):
    assert stamp(f"{folder}/libfoo.so") == "1:2:3:4:1700000000123456789"


@pytest.mark.parametrize("folder", ["/mnt/erofs", "/mnt/loop", "/mnt/my phone", "/mnt/stick"])
def test_a_mounted_image_has_none(folder):
    assert stamp(f"{folder}/libfoo.so") is None


def test_the_fixed_date_of_a_build_is_no_stamp():
    assert stamp("/home/libfoo.so", changed=1230768000 * 10**9) is None
