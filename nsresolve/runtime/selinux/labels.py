"""The SELinux labels of an image's files."""

from __future__ import annotations

from nsresolve.device.selinux.labels import Label, Labels
from nsresolve.linker import Image
from nsresolve.runtime.image_cache import cached_per_image

WANTED = "same_process_hal_file"
"""The label that lets system processes map a vendor's file."""


@cached_per_image
def labels_of(image: Image) -> Labels:
    """Return the SELinux labels of the image's files."""
    return Labels(image.device.fs, image.device.notices)


@cached_per_image
def label_of(image: Image, path: str) -> Label | None:
    """Return the label of the file to which a path leads, if it is known. The device labels /data when it runs."""
    entry = image.device.fs.file(path)
    if entry is None or (entry.path.startswith("/data/") and not entry.node.label):
        return None
    return labels_of(image).label(entry)


def ordinary_vendor_label(image: Image, path: str) -> Label | None:
    """Return the label of a vendor's file if it is one that Android's own policy keeps from system processes."""
    label = label_of(image, path) if labels_of(image).complete else None
    return label if label and label.type in ("vendor_file", "vendor_hal_file") else None
