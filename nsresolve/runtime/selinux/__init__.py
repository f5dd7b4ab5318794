"""What the SELinux policy of an image lets its processes load. `services` has the domains of init's services."""

from nsresolve.runtime.selinux.access import (
    Confinement,
    app_domain,
    confined_linker,
    denied_among,
    enter_domain,
    load_denial,
    policy_of,
)
from nsresolve.runtime.selinux.labels import WANTED, label_of, labels_of, ordinary_vendor_label
from nsresolve.runtime.selinux.same_process import mislabelled

__all__ = [
    "WANTED",
    "Confinement",
    "app_domain",
    "confined_linker",
    "denied_among",
    "enter_domain",
    "label_of",
    "labels_of",
    "load_denial",
    "mislabelled",
    "ordinary_vendor_label",
    "policy_of",
]
