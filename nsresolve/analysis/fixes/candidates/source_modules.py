"""The candidate that builds a missing library from source, with a line in PRODUCT_PACKAGES."""

from __future__ import annotations

from nsresolve.analysis.fixes.candidates import placement
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.changes import known_modules, treble
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.device.tree.source_modules import Evidence
from nsresolve.linker import Image, ObjectFile, SharedObject
from nsresolve.storage.tree import Node

_IMAGES_COPY = "the check used another partition's copy in place of the module; ship the module and not that copy"
_DONORS_COPY = "the check used the donor's copy in place of the module"
_NO_COPY = "the module is assumed to be in your source, and to define the missing symbols"


def building(load: FailedLoad, user: SharedObject, name: str) -> Change | None:
    """Return the change that builds a library for the side of `user`, if the source is known to have it."""
    is_for_vendor = placement.partition_for(load, user) == "vendor"
    module = _module_for(load.image, name, is_for_vendor)
    folder = placement.install_folder(load.state, user.primary, "vendor" if is_for_vendor else "system")
    if module is None or folder is None or treble.is_vndk(folder + "/") or _is_built_already(load, name, is_for_vendor):
        return None
    path = f"{folder}/{name}"
    if load.image.device.fs.entry(path):
        return None
    content, donors_path, caveat = _model_of(load, name, path)
    reason = f"{name} is built from source, but this build does not install it in {folder}"
    return Change(
        ChangeKind.MODULE, path, name, donors_path, reason=reason, caveat=caveat, module=module, content=content
    )


def _module_for(image: Image, name: str, is_for_vendor: bool) -> str | None:
    """A device tree may show more modules, and its module-info.json shows them all."""
    tree = image.device.tree
    evidence = tree.source_evidence(name, is_for_vendor) if tree else Evidence.PLATFORM
    if evidence is Evidence.PLATFORM:
        return known_modules.source_module(name, is_for_vendor, image.api)
    return known_modules.package_entry(name, is_for_vendor) if evidence and not evidence.is_weak else None


def _is_built_already(load: FailedLoad, name: str, is_for_vendor: bool) -> bool:
    """While a device has a VNDK, the vendor variant of one of its libraries goes into the VNDK."""
    distances = {treble.distance_from_vendor(load.image, copy.path) for copy in load.copies(name)}
    return not distances.isdisjoint((0, 1) if is_for_vendor else (3,))


def _model_of(load: FailedLoad, name: str, path: str) -> tuple[Node, str | None, str]:
    """Return what stands in for the module's file, where the donor stores that, and the caveat."""
    donor = load.donor
    donors = [each for each in placement.donor_copies(load, name, path) if _suits(load, each, path)]
    others = [copy for copy in load.copies(name) if copy.assumed_prefix is None and not treble.is_vndk(copy.path)]
    if donor and donors and (donor.image.api == load.image.api or not others):
        entry = donor.image.device.fs.file(donors[0].path)
        assert entry is not None
        return entry.node, donor.stored_path(entry.path), _DONORS_COPY
    if others and (entry := load.image.device.fs.file(others[0].path)):
        return entry.node, None, _IMAGES_COPY
    return StandInLibrary(name, load.arch.bits), None, _NO_COPY


def _suits(load: FailedLoad, file: ObjectFile, path: str) -> bool:
    return load.donor is not None and treble.against_copy(load.donor.image, file.path, path) is None
