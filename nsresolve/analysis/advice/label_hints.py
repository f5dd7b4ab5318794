"""What an SELinux label means for a load, in words."""

from __future__ import annotations

from nsresolve.device.selinux.labels import Label
from nsresolve.runtime.selinux import WANTED


def label_warning(path: str, label: Label) -> str:
    """Say what may follow from the label. The policy is not read, so this is not certain."""
    return (
        f"{path} is labelled {label.type}, not {WANTED} ({label.origin}). Unless the vendor's SELinux policy allows "
        'the access, system processes cannot open it and the linker says "not found"'
    )
