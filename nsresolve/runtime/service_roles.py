"""Which services the device cannot boot without, and whether the kernel may run their programs."""

from __future__ import annotations

import stat

from nsresolve.device.init import Service, Start
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import is_vendor_file, partition_of
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.services import boot_of
from nsresolve.storage.filesystem import Entry

# The system does not finish its boot without these, although they are not in init's class `core`.
_CORE_SERVICES = ("zygote", "zygote_secondary", "netd", "installd", "cameraserver", "media", "keystore", "keystore2")


def is_core(image: Image, service: Service) -> bool:
    """Tell whether the boot starts the service, and it is critical or belongs to the platform's core."""
    if service.order is None or service.start is Start.EXEC:
        return False
    is_platforms = not is_vendor_file(image, service.origin.file) and not is_vendor_file(image, service.path)
    return service.critical or (is_platforms and ("core" in service.classes or service.name in _CORE_SERVICES))


def execute_bit(entry: Entry) -> bool | None:
    """Tell whether anyone may execute the file. Return None if its mode is not recorded."""
    # The stored index of an APEX payload has no modes, and a cache must not change an answer.
    mode = None if entry.path.startswith("/apex/") else entry.node.mode
    return None if mode is None else bool(mode & (stat.S_IXUSR | stat.S_IXGRP | stat.S_IXOTH))


def lacks_execute_bit(image: Image, entry: Entry) -> bool:
    """Tell whether the kernel refuses to run a service's program because of its mode."""
    if execute_bit(entry) is not False:
        return False
    partition = partition_of(entry.path)
    if partition in _partitions_with_modes(image):
        return True
    message = f"no program of a service on {partition} is executable, so the image is taken to have lost its file modes"
    image.device.notices.add("modes-lost", message)
    return False


@cached_per_image
def _partitions_with_modes(image: Image) -> set[str]:
    """An image that was made from an unpacked folder has no execute bits at all."""
    fs = image.device.fs
    entries = filter(None, (fs.file(service.path) for service in boot_of(image).services))
    return {partition_of(entry.path) for entry in entries if execute_bit(entry)}
