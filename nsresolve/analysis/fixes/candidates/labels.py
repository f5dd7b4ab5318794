"""Lines for file_contexts, and the labels that would keep a same-process HAL from apps."""

from __future__ import annotations

from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.linker import Image, Request
from nsresolve.runtime.file_roles import is_vendor_file

_VENDOR_CONTEXTS = ("/vendor/etc/selinux/vendor_file_contexts", "/vendor/etc/selinux/nonplat_file_contexts")
_PLATFORM_CONTEXTS = ("/system/etc/selinux/plat_file_contexts",)


def mislabelled_files(image: Image, request: Request, donor: Donor | None) -> list[str]:
    """Return the files in sphal that apps may not load. A label that the donor has too is accepted.

    A process whose domain is known needs no such check, because its load fails.
    """
    paths = [member.path for member in request.new if member.namespace == "sphal"]
    if not paths or request.state.guard:
        return []
    from nsresolve.runtime.selinux import mislabelled

    wrong = [path for path, _ in mislabelled(image, paths)]
    accepted = {path for path, _ in mislabelled(donor.image, wrong)} if donor else set()
    return [path for path in wrong if path not in accepted]


def relabelling(image: Image, paths: list[str]) -> Changes:
    """Return the lines of file_contexts that label these files as parts of a same-process HAL."""
    from nsresolve.runtime.selinux import WANTED

    reason = "SELinux hides an ordinary vendor file from system processes"
    return tuple(change for path in paths for change in labelling(image, path, WANTED, reason))


def labelling(image: Image, path: str, label: str, reason: str, caveat: str | None = None) -> Changes:
    """Return the change that gives a file a label. There is none in an APEX, whose file_contexts no image holds."""
    places = _VENDOR_CONTEXTS if is_vendor_file(image, path) else _PLATFORM_CONTEXTS
    contexts = next(filter(image.device.fs.file, places), None)
    if contexts is None or path.startswith("/apex/"):
        return ()
    return (Change(ChangeKind.LABEL, contexts, path, label, reason=reason, caveat=caveat),)
