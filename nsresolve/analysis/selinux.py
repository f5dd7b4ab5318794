"""Vendor libraries that SELinux keeps from the system processes into which they are loaded."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nsresolve.analysis.processes import is_vendors
from nsresolve.device.labels import Label, Labels
from nsresolve.linker.image import Image

WANTED = "same_process_hal_file"


def labels_of(image: Image) -> Labels:
    return image.remember("labels", lambda: Labels(image.device.fs, image.device.notices))


def mislabelled(image: Image, paths: Iterable[str]) -> Iterator[tuple[str, Label]]:
    """Of files that a same-process HAL loads, those with the label of an ordinary vendor file.

    Any other label is the vendor's own type, and its policy, which is not read, may well allow it.
    """
    labels = labels_of(image)
    for path in filter(is_vendors, paths):
        if not labels.complete:
            image.device.notices.add("no-labels", "the image has no SELinux labels for /vendor, so none were checked")
            return
        entry = image.device.fs.file(path)
        label = labels.label(entry) if entry else None
        if label and label.type in ("vendor_file", "vendor_hal_file"):
            yield path, label


def label_warning(path: str, label: Label) -> str:
    return (
        f"{path} is labelled {label.type} rather than {WANTED}, so SELinux hides it from system processes and the "
        f'linker says "not found" ({label.origin})'
    )
