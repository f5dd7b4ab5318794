"""Vendor libraries that SELinux keeps from the apps into which they are loaded."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nsresolve.device.selinux.labels import Label
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, partition_of
from nsresolve.runtime.selinux.access import app_domain, load_denial
from nsresolve.runtime.selinux.labels import WANTED, label_of, labels_of, ordinary_vendor_label


def mislabelled(image: Image, paths: Iterable[str]) -> Iterator[tuple[str, Label]]:
    """Yield those of a same-process HAL's files whose label keeps them from apps. Good labels need no policy.

    Without a policy, only the labels of ordinary vendor files count. Any other is a type of the vendor's own.
    """
    for path in paths:
        if partition_of(path) not in VENDOR_PARTITIONS:  # an APEX has labels of its own
            continue
        if not labels_of(image).complete:
            image.device.notices.add("no-labels", "the image has no SELinux labels for /vendor, so none were checked")
            return
        label = label_of(image, path)
        if label is None or label.type in (WANTED, "vndk_sp_file"):
            continue
        domain = app_domain(image)
        if load_denial(image, domain, path) if domain else ordinary_vendor_label(image, path):
            yield path, label
