"""Which changes go against the rules that keep the vendor's partitions and the platform apart."""

from __future__ import annotations

import re

from nsresolve.linker import Image
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, is_vendor_file, partition_of

_VNDK = "/apex/com.android.vndk."
_VERSION = re.compile(r"/(?:com\.android\.vndk\.v|vndk-(?:sp-)?)(\d+)/")


def is_vndk(path: str) -> bool:
    """Tell whether the file is in a VNDK module or folder."""
    return path.startswith(_VNDK) or "/vndk" in path


def vndk_version(path: str) -> str | None:
    """Return the version of the VNDK that holds the file, if the path shows one."""
    match = _VERSION.search(path)
    return match[1] if match else None


def is_in_other_vndk(image: Image, path: str) -> bool:
    """Tell whether the file is in a version of the VNDK that the image's vendor does not use."""
    used = image.device.properties.get("ro.vndk.version")
    return bool(used) and vndk_version(path) not in (None, used)


def distance_from_vendor(image: Image, path: str) -> int:
    """Return 0 for the vendor's file, 1 for one of its VNDK, 2 for one of another VNDK, and 3 for the platform's."""
    if is_vendor_file(image, path):
        return 0
    if not is_vndk(path):
        return 3
    return 2 if is_in_other_vndk(image, path) else 1


def against_copy(image: Image, source: str, destination: str) -> str | None:
    """Say which rule a copy of a library would break, if any."""
    if is_vendor_file(image, source) == is_vendor_file(image, destination):
        return None
    if is_vendor_file(image, source):
        return "vendor code goes into a platform partition, which a system update or a GSI replaces"
    if is_vndk(source):
        return None  # it is built for vendor code already
    return "a library built for the platform has no stable interface to vendor code; build its vendor variant instead"


def against_sharing(image: Image, user: str, library: str) -> str | None:
    """Say which rule it would break, if any, to let the code at `user` load `library` where it is."""
    is_vendors, needs_vendors = is_vendor_file(image, user) or is_vndk(user), is_vendor_file(image, library)
    if is_vendors and not needs_vendors:
        return "vendor code may take nothing from the platform but the LL-NDK and the VNDK, whose lists are fixed"
    if needs_vendors and not is_vendors:
        return "platform code may reach vendor libraries through same-process HALs only"
    return None


def against_editing(path: str) -> str | None:
    """Say which rule it would break, if any, to edit or remove this file."""
    is_frozen = is_vndk(path) and partition_of(path) not in VENDOR_PARTITIONS  # a vendor may extend the VNDK
    return "the VNDK is frozen, and a GSI brings its own" if is_frozen else None
