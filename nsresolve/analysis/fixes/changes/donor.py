"""The stock firmware from which a fix may take files."""

from __future__ import annotations

import posixpath

from nsresolve.analysis.advice.lost_modules import lost_vndk
from nsresolve.analysis.fixes.changes.edited_files import why_incomplete
from nsresolve.analysis.fixes.changes.effects import content_of
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.analysis.fixes.changes.treble import is_in_other_vndk, vndk_version
from nsresolve.elf.arch import Arch
from nsresolve.linker import ZIP_SEPARATOR, Image, ObjectFile, basename, dirname
from nsresolve.runtime.library_index import copies_of
from nsresolve.storage.filesystem import MAX_SYMLINKS, Entry
from nsresolve.storage.tree import Kind


class Donor:
    """A second image, from which fixes take what the first one lacks."""

    def __init__(self, image: Image, is_firmware: bool = True) -> None:
        self.image, self._fs = image, image.device.fs
        self.is_firmware = is_firmware
        """False for a blob repository. What fails there does not show that a device can do without it."""

    def library(self, path: str, arch: Arch) -> ObjectFile | None:
        """Return the file at this path, if it is for this processor and the donor has all its bytes."""
        entry = self._fs.file(path)
        if entry is None or why_incomplete(entry):
            return None
        file = self.image.linker(arch).files.at(entry)
        return file if file.facts.arch == arch.name else None

    def copies(self, name: str, arch: Arch) -> list[ObjectFile]:
        """Return the libraries of this name, from any folder but a VNDK with which the donor's blobs never ran."""
        files = (self.library(entry.path, arch) for entry in copies_of(self.image, name))
        return [file for file in dict.fromkeys(files) if file and not is_in_other_vndk(self.image, file.path)]

    def has_the_same(self, entry: Entry) -> bool:
        """Tell whether the donor has a file with the same path and the same bytes."""
        own = self._fs.file(entry.path)
        return own is not None and content_of(own.node) == content_of(entry.node)

    def restoring(self, image: Image, path: str, reason: str) -> Changes:
        """Return the changes that make `path` lead to a file in the image, as it does in the donor.

        If the path is a symlink, then the link, its target or both may be missing.
        """
        changes = []
        for entry in self._chain(path):
            if image.device.fs.entry(entry.path):
                continue
            if not _is_writable(image, entry.path) or why_incomplete(entry):
                return ()
            changes.append(self._taking(entry, reason))
        return tuple(reversed(changes))

    def replacing(self, path: str, reason: str) -> Changes:
        """Return the change that overwrites the image's file with the donor's."""
        entry = self._fs.file(path)
        return (self._taking(entry, reason),) if entry and entry.path == path and not path.startswith("/apex/") else ()

    def restoring_apex(self, name: str, reason: str) -> Changes:
        """Return the changes that bring a whole APEX module, if the donor has it."""
        source = next((module.source for module in self.image.device.apexes if module.name == name), None)
        top = self._fs.resolve(source) if source else None
        if top is None:
            return ()
        entries = [top] if top.node.kind is Kind.FILE else list(self._fs.walk(top.path))
        if any(map(why_incomplete, entries)):
            return ()
        return tuple(self._taking(entry, reason) for entry in entries if entry.node.kind in (Kind.FILE, Kind.SYMLINK))

    def restoring_vndk(self, image: Image) -> Changes:
        """Return the changes that bring the VNDK module, if linkerconfig aborts in the image for the lack of it."""
        module = lost_vndk(image)
        return self.restoring_apex(module, f"the image lacks {module}") if module else ()

    def stored_path(self, path: str) -> str:
        """Return where a file is stored in the donor's partitions. A file of an APEX is mounted elsewhere."""
        for module in self.image.device.apexes:
            if path.startswith(f"{module.mount_point}/"):
                separator = "/" if module.form == "flattened" else ZIP_SEPARATOR
                return module.source + separator + path.removeprefix(f"{module.mount_point}/")
        return path

    def copying(
        self, file: ObjectFile, destination: str, reason: str, treble: str | None, caveat: str | None
    ) -> Change:
        """Return the change that puts a library of the donor's at another path."""
        entry = self._fs.file(file.path)
        assert entry is not None
        return Change(
            ChangeKind.DONOR_COPY if basename(destination) == basename(file.path) else ChangeKind.RENAMED_COPY,
            destination,
            basename(destination),
            self.stored_path(file.path),
            reason=reason,
            treble=treble,
            caveat=caveat,
            content=entry.node,
        )

    def versioned_name(self, file: ObjectFile) -> str:
        """Return a name such as `libutils-v32.so`, after the VNDK version of the file or the donor's API level."""
        return f"{basename(file.path).removesuffix('.so')}-v{vndk_version(file.path) or self.image.api}.so"

    def _chain(self, path: str) -> list[Entry]:
        """Return the symlinks on the way to a file, and then the file. The list is empty if there is no file."""
        chain: list[Entry] = []
        entry = self._fs.entry(path) if self._fs.file(path) else None
        while entry and len(chain) <= MAX_SYMLINKS:
            chain.append(entry)
            if entry.node.kind is not Kind.SYMLINK:
                break
            entry = self._fs.entry(posixpath.join(dirname(entry.path), entry.node.target()))
        return chain

    def _taking(self, entry: Entry, reason: str) -> Change:
        path, name = entry.path, basename(entry.path)
        if entry.node.kind is Kind.SYMLINK:
            return Change(ChangeKind.SYMLINK, path, name, entry.node.target(), reason=reason, content=entry.node)
        return Change(ChangeKind.DONOR, path, name, self.stored_path(path), reason=reason, content=entry.node)


def donor_for(image: Image, stock: Image | None) -> Donor | None:
    """Without stock firmware, a device tree can still take back the blobs that its repository has and no list names."""
    if stock:
        return Donor(stock)
    tree = image.device.tree
    if tree and image.reopen and any(file.is_extracted for files in tree.unlisted.values() for file in files):
        return Donor(image.reopen(tree=(), donor=(), module_info=None, push=(), remove=()), is_firmware=False)
    return None


def _is_writable(image: Image, path: str) -> bool:
    """A file can be added to an APEX only if the module is a plain folder."""
    if not path.startswith("/apex/"):
        return True
    return any(each.form == "flattened" and path.startswith(f"{each.mount_point}/") for each in image.device.apexes)
