"""Candidates that add a file where a namespace searches, or remove a file that the search finds first."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.fixes.candidates import scope
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.changes import treble
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.linker import (
    ZIP_SEPARATOR,
    Image,
    Namespace,
    ObjectFile,
    ProcessState,
    SharedObject,
    Task,
    basename,
    dirname,
)
from nsresolve.runtime.file_roles import is_vendor_file, partition_of

BIONIC = frozenset({"libc.so", "libm.so", "libdl.so", "libdl_android.so", "ld-android.so"})
"""A process must never have two copies of these."""
TWO_COPIES = "a process that also loads the image's library has two copies, each with its own state"
_MAX_DONOR_COPIES = 2
# A native bridge runs Arm apps on another processor. An audit does not load its libraries.
_GUEST_FOLDER = re.compile(r"/lib(?:64)?/(arm|arm64|riscv64)/")


def symlink_or_copy(load: FailedLoad, namespace: Namespace, asked: str, copy: ObjectFile) -> Iterator[Changes]:
    """Put a library of the image where the namespace looks for the name or path `asked`."""
    name, partition = basename(asked), partition_of(copy.path)
    is_linkable = namespace.is_accessible(copy.path) and partition in _searched_partitions(namespace)
    path = _destination(load.state, namespace, asked, partition if is_linkable else "vendor")
    if path is None:
        return
    breaks = _harm_of_hiding(load, namespace, path)
    if is_linkable:
        reason = f"{namespace.name} may load {copy.path}, but does not search that folder"
        yield (Change(ChangeKind.SYMLINK, path, name, copy.path, reason=reason, breaks=breaks),)
        return
    reason = f"{namespace.name} {'may load from' if '/' in asked else 'searches'} {dirname(path)}"
    against = treble.against_copy(load.image, copy.path, path)
    yield (
        Change(ChangeKind.COPY, path, name, copy.path, reason=reason, treble=against, caveat=TWO_COPIES, breaks=breaks),
    )


def from_donor(load: FailedLoad, task: Task) -> Iterator[Changes]:
    """Take a missing library from the donor: at its own path if the lookup reaches that, and otherwise as a copy."""
    donor, name = load.donor, basename(task.name)
    if donor is None:
        return
    user = task.requester if task.is_dt_needed else None
    reason = f"{basename(user.path)} needs {name}" if user else f"the image lacks {name}"
    for path in _paths_tried(load, task):
        if donor.library(path, load.arch) and (changes := donor.restoring(load.image, path, reason)):
            yield changes
            return

    partition = partition_for(load, user)
    destination = _destination(load.state, task.namespace, task.name, partition)
    if destination is None:
        return
    for file in donor_copies(load, name, destination):
        against = treble.against_copy(donor.image, file.path, destination)
        if not against or not load.copies(name):
            reason = f"{task.namespace.name} cannot reach {dirname(file.path)}, where the donor has {name}"
            yield (donor.copying(file, destination, reason, against, TWO_COPIES if load.copies(name) else None),)


def donor_copies(load: FailedLoad, name: str, destination: str) -> list[ObjectFile]:
    """Return the donor's best libraries of this name, those that were built for the side of `destination` first."""
    donor = load.donor
    if donor is None:
        return []
    is_for_vendor = is_vendor_file(load.image, destination)
    files = donor.copies(name, load.arch)
    files.sort(key=lambda file: treble.distance_from_vendor(donor.image, file.path), reverse=not is_for_vendor)
    return files[:_MAX_DONOR_COPIES]


def _paths_tried(load: FailedLoad, task: Task) -> Iterator[str]:
    if "/" in task.name:
        yield task.name
        return
    yield from (f"{folder}/{task.name}" for folder in scope.folders_searched(load.state, task))
    if load.donor and task.requester and task.requester.file.names.runpath:
        # The linker drops a folder of DT_RUNPATH that does not exist, so any folder that the image lacks may be one.
        paths = (file.path for file in load.donor.copies(task.name, load.arch))
        yield from (path for path in paths if not load.image.device.fs.directory(dirname(path)))


def removal(load: FailedLoad, namespace: Namespace, name: str, real_path: str, reason: str) -> Iterator[Changes]:
    """Remove the entry that the search finds, which may be a symlink to the file at `real_path`."""
    if "/" in name:
        return
    for folder in (*namespace.ld_library_paths, *namespace.rules.search_paths):
        path = f"{folder}/{name}"
        if load.state.linker.fs.realpath(path) == real_path:
            against, breaks = treble.against_editing(path), _harm_of_removing(load.image, path)
            yield (Change(ChangeKind.REMOVE_FILE, path, name, reason=reason, treble=against, breaks=breaks),)
            return


def partition_for(load: FailedLoad, user: SharedObject | None) -> str:
    """Return the partition in which a new library for this file belongs."""
    if user is None or is_vendor_file(load.image, user.path) or treble.is_vndk(user.path):
        return "vendor"
    return partition_of(user.path)


def install_folder(state: ProcessState, namespace: Namespace, partition: str) -> str | None:
    """Return a folder that the namespace searches and a device maker can fill, in this partition if possible."""
    for wanted in (partition, "vendor", "system_ext", "product", "system"):
        for folder in scope.search_paths(state, namespace):
            is_usable = not folder.startswith(("/data/", "/apex/")) and not is_in_native_bridge(f"{folder}/")
            if is_usable and partition_of(f"{folder}/") == wanted:
                return None if ZIP_SEPARATOR in folder else folder
    return None


def _destination(state: ProcessState, namespace: Namespace, asked: str, partition: str) -> str | None:
    """Return the path at which a new file would satisfy the lookup, unless no file may be put there."""
    path = asked
    if "/" not in asked and (folder := install_folder(state, namespace, partition)):
        path = f"{folder}/{asked}"
    if not path.startswith("/") or path.startswith("/apex/") or basename(path) in BIONIC:
        return None
    return None if state.linker.fs.realpath(path) == path else path


def _searched_partitions(namespace: Namespace) -> set[str]:
    partitions = {partition_of(f"{folder}/") for folder in namespace.rules.search_paths}
    return partitions | {"odm"} if "vendor" in partitions else partitions


def is_in_native_bridge(path: str) -> bool:
    """Tell whether the path is in a folder such as /system/lib64/arm64. An app's own `lib/arm64` is not meant."""
    return _GUEST_FOLDER.search(path) is not None and "app/" not in path


def _harm_of_removing(image: Image, path: str) -> str | None:
    """Say what breaks if this file is removed, if it belongs to a native bridge."""
    return _harm_to_bridge(image, path, "without it")


def _harm_of_hiding(load: FailedLoad, namespace: Namespace, path: str) -> str | None:
    """Say what breaks if a new file at this path is found before a native bridge's library of the same name."""
    folders = scope.search_paths(load.state, namespace)
    if dirname(path) not in folders:
        return None
    later = (f"{folder}/{basename(path)}" for folder in folders[folders.index(dirname(path)) + 1 :])
    harms = (
        _harm_to_bridge(load.image, each, f"as {path} hides it") for each in later if load.image.device.fs.file(each)
    )
    return next(filter(None, harms), None)


def _harm_to_bridge(image: Image, path: str, how: str) -> str | None:
    guest = _GUEST_FOLDER.search(path) if is_in_native_bridge(path) else None
    if guest is None or guest[1] in (arch.name for arch in image.architectures):
        return None
    return f"{path} belongs to the native bridge, and translated {guest[1]} apps that need it will fail {how}"
