"""SELinux labels that would keep a same-process HAL from loading, although the linker accepts it."""

from __future__ import annotations

from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.linker import Image, Request

_CONTEXTS = ("/vendor/etc/selinux/vendor_file_contexts", "/vendor/etc/selinux/nonplat_file_contexts")


def mislabelled_files(image: Image, request: Request, donor: Donor | None) -> list[str]:
    """Return the files in sphal that have an ordinary vendor label. A label that the donor has too is accepted."""
    paths = [member.path for member in request.new if member.namespace == "sphal"]
    if not paths:
        return []
    from nsresolve.runtime.selinux import mislabelled

    wrong = [path for path, _ in mislabelled(image, paths)]
    accepted = {path for path, _ in mislabelled(donor.image, wrong)} if donor else set()
    return [path for path in wrong if path not in accepted]


def relabelling(image: Image, paths: list[str]) -> Changes:
    """Return the lines of file_contexts that label these files as parts of a same-process HAL."""
    from nsresolve.runtime.selinux import WANTED

    contexts = next(filter(image.device.fs.file, _CONTEXTS), None)
    if contexts is None:
        return ()
    reason = "SELinux hides an ordinary vendor file from system processes"
    return tuple(Change(ChangeKind.LABEL, contexts, path, WANTED, reason=reason) for path in paths)
