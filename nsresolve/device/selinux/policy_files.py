"""The CIL files that init compiles into the device's policy (init's selinux.cpp)."""

from __future__ import annotations

import re
from functools import lru_cache
from hashlib import sha256
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.text import user_text
from nsresolve.device.device import Device
from nsresolve.device.discovery.lfs import is_lfs_pointer
from nsresolve.device.selinux.cil import PolicyError
from nsresolve.device.selinux.policy import Policy

NOTICE = "selinux-policy"
MAX_SIZE = 16 << 20
"""For all files together. The policy of a phone has 2 to 6 MB."""

_PLATFORM = "/system/etc/selinux/plat_sepolicy.cil"
_VERSION = "/vendor/etc/selinux/plat_sepolicy_vers.txt"
_VENDOR = "/vendor/etc/selinux/vendor_sepolicy.cil"
_VERSIONED_PLATFORM = "/vendor/etc/selinux/plat_pub_versioned.cil"
_VENDOR_OF_ANDROID_8 = "/vendor/etc/selinux/nonplat_sepolicy.cil"
_MONOLITHIC = "/sepolicy"
_OPTIONAL_PARTITIONS = ("system_ext", "product", "odm")


class DevicePolicy(NamedTuple):
    """The policy of a device, and the facts about its files."""

    rules: Policy
    vendor_level: int
    """The API level or the date of the platform's policy against which the vendor's was written."""
    vendor_file: str
    """The CIL file with the vendor's rules."""
    files: tuple[tuple[str, bytes], ...]

    def digest(self) -> list[tuple[str, str]]:
        """Return the path and a hash of each file."""
        return [(path, sha256(data).hexdigest()) for path, data in self.files]


def read_policy(device: Device) -> DevicePolicy | None:
    """Return the whole policy, or None with a notice. Half a policy would deny everything."""
    fs = device.fs
    if not device.is_partial and not any(map(fs.entry, (_PLATFORM, _VENDOR, _VENDOR_OF_ANDROID_8, _MONOLITHIC))):
        return None  # an image without a trace of a policy was made for the linker alone
    try:
        if fs.file(_MONOLITHIC) and not fs.entry(_PLATFORM):
            raise PolicyError(f"{_MONOLITHIC} is a binary policy, and the image has no CIL files")
        version = _version(device)
        vendors = [_VERSIONED_PLATFORM, _VENDOR]
        if fs.file(_VENDOR_OF_ANDROID_8) and not fs.file(_VENDOR):
            vendors = [_VENDOR_OF_ANDROID_8]
        paths = [_PLATFORM, f"/system/etc/selinux/mapping/{version}.cil", *vendors, *_optional_files(device, version)]
        files = _contents(device, paths)
        policy = _policy_of(files)
        if isinstance(policy, str):
            raise PolicyError(policy)
    except (PolicyError, InputError) as error:
        device.notices.add(NOTICE, f"the SELinux policy was not applied: {error}")
        return None
    return DevicePolicy(policy, int(version.partition(".")[0]), vendors[-1], files)


def _version(device: Device) -> str:
    version = user_text(_content(device, _VERSION)).strip().partition("\n")[0].strip()
    if not re.fullmatch(r"[0-9]{1,8}(\.[0-9]{1,8})?", version):
        raise PolicyError(f"{_VERSION} does not hold a version")
    return version


def _optional_files(device: Device, version: str) -> list[str]:
    paths = [f"/system/etc/selinux/mapping/{version}.compat.cil"]
    for partition in _OPTIONAL_PARTITIONS:
        if partition in device.absent_partitions:
            raise PolicyError(f"the image lacks /{partition}, which may hold a part of it")
        names = [f"{partition}_sepolicy.cil"]
        if partition != "odm":
            names += [f"mapping/{version}.cil", f"mapping/{version}.compat.cil"]
        paths += [f"/{partition}/etc/selinux/{name}" for name in names]
    return list(filter(device.fs.file, paths))


def _contents(device: Device, paths: list[str]) -> tuple[tuple[str, bytes], ...]:
    files, size = [], 0
    for path in paths:
        data = _content(device, path)
        if (size := size + len(data)) > MAX_SIZE:
            raise PolicyError(f"its files have more than {MAX_SIZE >> 20} MB")
        if not data and path in (_PLATFORM, _VENDOR, _VENDOR_OF_ANDROID_8):
            raise PolicyError(f"{path} is empty")
        files.append((path, data))
    return tuple(files)


def _content(device: Device, path: str) -> bytes:
    data = device.fs.read_bytes(path)
    if data is None:
        raise PolicyError(f"the image lacks {path}")
    if is_lfs_pointer(data):
        raise PolicyError(f"{path} is a Git LFS pointer")
    return data


@lru_cache(maxsize=2)
def _policy_of(files: tuple[tuple[str, bytes], ...]) -> Policy | str:
    """Return the policy, or what is wrong with it. The changed copies of an image mostly have the same files."""
    try:
        return Policy((path, user_text(data)) for path, data in files)
    except PolicyError as error:
        return str(error)
