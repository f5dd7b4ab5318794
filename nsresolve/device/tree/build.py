"""What is known about a device that was put together from device trees, beyond its files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from nsresolve.base.revision import digest_of
from nsresolve.device.tree.model import DeviceTree, ListEntry, Span
from nsresolve.device.tree.source_modules import Evidence, SourceModules
from nsresolve.storage.filesystem import FileSystem


class Blob(NamedTuple):
    """A file that a list names."""

    entry: ListEntry
    tree: DeviceTree
    is_missing: bool = False
    """Whether no input has the file."""
    unfollowed: Span | None = None
    """A fixup of the file that could not be followed."""

    @property
    def checks_elf(self) -> bool:
        """Whether the build makes a module of the file, and runs check_elf_file on it."""
        opted_out = self.entry.flags.keys() & {"DISABLE_CHECKELF", "DISABLE_DEPS", "MAKE_COPY_RULE_ONLY"}
        return bool(self.tree.script and self.tree.script.checks_elf and not opted_out)


class UnlistedFile(NamedTuple):
    """A library or a program that an input has, and that no list takes."""

    path: str
    is_extracted: bool
    """True if it is in the blob repository, so that it was a blob before. Otherwise it is in the stock firmware."""


class SourceLibrary(NamedTuple):
    """A library that is assumed to be built from source."""

    name: str
    evidence: Evidence
    copy_of: str | None = None
    """The file of the given images that stands in for it. Without one, only its name is known."""


class TreeBuild(NamedTuple):
    """The trees, and where each file of their partitions comes from. All paths are real paths on the device."""

    trees: tuple[DeviceTree, ...]
    blobs: Mapping[str, Blob]
    sources: SourceModules
    unlisted: Mapping[str, tuple[UnlistedFile, ...]]
    """By file name."""
    stock: FileSystem | None
    has_whole_policy: bool
    """Whether the vendor's file_contexts is complete, and not just the part that the trees hold."""
    from_source: Mapping[str, SourceLibrary] = {}

    def source_evidence(self, name: str, for_vendor: bool = True) -> Evidence | None:
        """Return what shows that the source builds a library with this file name, if anything does."""
        was_blob = any(each.is_extracted for each in self.unlisted.get(name, ()))
        evidence = self.sources.evidence(name, for_vendor)
        if evidence is None or not was_blob:
            return evidence
        # A module of the platform takes a blob's place only if the blob's users are modules that depend on it.
        has_modules = any(tree.script and tree.script.checks_elf for tree in self.trees)
        is_replaced = evidence is not Evidence.PLATFORM or (has_modules and "-impl" not in name)
        return evidence if is_replaced and not evidence.is_weak else None

    @property
    def key(self) -> str:
        """A digest of all that an audit reads here."""
        blobs = [(path, blob.entry, blob.checks_elf, blob[2:]) for path, blob in self.blobs.items()]
        unlisted = [(files, self.source_evidence(name)) for name, files in self.unlisted.items()]
        return digest_of(blobs, unlisted, self.from_source, self.has_whole_policy, self.sources.key)


def is_vendor_side(path: str) -> bool:
    """Tell whether the build links a file at this path against the vendor variants of modules."""
    return path.startswith(("/vendor/", "/odm/"))
