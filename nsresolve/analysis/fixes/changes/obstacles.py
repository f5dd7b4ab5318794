"""Files that a fix cannot copy or edit."""

from __future__ import annotations

from nsresolve.analysis.fixes.changes.edited_files import original_of
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.linker import ZIP_SEPARATOR, Image
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.storage.filesystem import Entry


def obstacle_to(image: Image, change: Change) -> str | None:
    """Say why the change cannot be made, or return None if it can."""
    if image.options.config and image.options.config.source == change.path:
        return None
    path = change.path
    if change.kind is ChangeKind.COPY:
        path = change.value or ""
    if ZIP_SEPARATOR in path:
        return f"{path} is inside an APK, which has to be built and signed again"
    entry = image.device.fs.file(path)
    if entry and (reason := why_incomplete(entry)):
        return f"{reason}, so it cannot be copied or edited: give the system image"
    is_platforms = not is_vendor_file(image, change.path) and not change.path.startswith("/data/")
    if is_platforms and not image.device.has_system:
        return f"{change.path} belongs to the platform, which is a stand-in: give the system image"
    return None


def why_incomplete(entry: Entry) -> str | None:
    """Say why the bytes of this file are not available, or return None if they are."""
    node = original_of(entry.node)
    if isinstance(node, StandInLibrary):
        return f"{entry.path} is known by name alone"
    if not getattr(node, "is_whole", True):
        return f"the platform profile holds {entry.path} in part"
    return None
