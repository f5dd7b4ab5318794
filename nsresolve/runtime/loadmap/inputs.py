"""A snapshot of all that a load map is made from, and the differences between two snapshots."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.revision import digest_of
from nsresolve.device.apex.payload import payload_failure
from nsresolve.device.device import Device
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.linker import ZIP_SEPARATOR, Image, basename, traces
from nsresolve.runtime.loadmap.scope import Scope
from nsresolve.runtime.service_roles import execute_bit
from nsresolve.storage.filesystem import Entry, FileSystem
from nsresolve.storage.tree import Kind

_MAX_DEPTH = 64
_NOT_ON_THE_DEVICE = (".git", "lost+found")


class Snapshot(NamedTuple):
    """The state of an image's files."""

    entries: Mapping[str, str]
    """For each path, all that can be seen of it without opening it: its kind, label and execute bit, or its target."""
    contents: Mapping[str, Hashable]
    """The content key of each file. A key that is not text holds in this run alone."""
    structure: str
    """A digest of what can change any lookup, whatever its name: the symlinks to folders, and what cannot be read."""
    fingerprint: str | None
    """A digest of the files, the properties, the options and the scope. It is None if a file has no lasting key."""

    def lasting(self) -> Snapshot:
        """Return the snapshot for the cache folder. A file without a lasting key will count as changed."""
        if self.fingerprint:
            return self
        return self._replace(contents={path: key for path, key in self.contents.items() if isinstance(key, str)})


class Changes(NamedTuple):
    """The differences between two snapshots."""

    names: Set[str]
    """The last part of each path that came, went or became something else. Each lookup of that name is affected."""
    unchanged_files: set[str]

    def outdates(self, lookup: traces.LookupRecord) -> bool:
        """Tell whether a lookup may have another result now, or has opened a file that changed."""
        _, name, _, opened = lookup
        return self.affects_name(name) or not self.unchanged_files.issuperset(opened)

    def affects_name(self, name: str) -> bool:
        """Tell whether a name or a path may lead to another file now. A snapshot does not look into zip files."""
        if "/" not in name:
            return name in self.names
        return ZIP_SEPARATOR in name or not self.names.isdisjoint(name.split("/"))


def changes_between(old: Snapshot, new: Snapshot) -> Changes | None:
    """Return None if the changes can affect any answer."""
    if old.structure != new.structure:
        return None
    names = {basename(path) for path, _ in old.entries.items() ^ new.entries.items()}
    return Changes(names, {path for path, _ in old.contents.items() & new.contents.items()})


def every_entry(fs: FileSystem) -> list[Entry] | None:
    """Return all entries of a device, in a fixed order. Return None if a folder is damaged."""
    entries, pending = [], [(Entry("", fs.root), 0)]
    try:
        for (folder, node), depth in pending:  # the list grows
            if depth > _MAX_DEPTH:
                return None
            children = node.children()
            for name in sorted(children):
                if name not in _NOT_ON_THE_DEVICE:
                    entries.append(entry := Entry(f"{folder}/{name}", children[name]))
                    if entry.node.kind is Kind.DIRECTORY:
                        pending.append((entry, depth + 1))
    except InputError:
        return None
    return entries


def take_snapshot(image: Image, listing: Sequence[Entry], scope: Scope) -> Snapshot:
    """Describe the image, whose files have been hashed. Raises InputError if an entry is damaged."""
    fs = image.device.fs
    entries: dict[str, str] = {}
    contents: dict[str, Hashable] = {}
    structure: list[object] = []
    first_paths: dict[Hashable, str] = {}
    for path, node in listing:
        kind = node.kind
        if isinstance(node, StandInLibrary):
            entries[path], contents[path] = f"{node.stamp} {node.exports and sorted(map(repr, node.exports))}", ""
        elif kind is Kind.FILE:
            first = first_paths.setdefault(node.inode, path)  # the linker knows a hard link for the same file
            entries[path] = f"file {node.label} {execute_bit(Entry(path, node))} {'' if first is path else first}"
            contents[path] = image.store.content_key(node)
        elif kind is Kind.SYMLINK:
            target = fs.resolve(path)
            entries[path] = f"symlink {node.label} {node.target()} {target and target.path}"
            if target and target.node.kind is Kind.DIRECTORY:
                structure.append((path, target.path))
        else:
            entries[path] = f"{kind} {node.label}"
            if node.unlisted_reason:
                structure.append(path)
    if _has_unreadable_module(image.device):  # many files then decide which missing names it might have provided
        structure += [entries, image.device.apexes, image.device.unreadable_apexes, dict(image.device.properties)]

    fingerprint = None
    if all(type(key) is str for key in contents.values()) and not image.device.is_live:
        files = "\0".join([*entries, *entries.values(), *map(str, contents.values())])
        fingerprint = digest_of(files, structure, scope, *_settings(image))
    return Snapshot(entries, contents, digest_of(structure), fingerprint)


def _has_unreadable_module(device: Device) -> bool:
    mounted = (device.fs.directory(module.mount_point) for module in device.apexes)
    return bool(device.unreadable_apexes) or any(entry and payload_failure(entry.node) for entry in mounted)


def _settings(image: Image) -> Iterator[object]:
    """Yield what the answers depend on, and what the files do not show."""
    device = image.device
    yield image.options, device.release.name, sorted(device.properties.items()), device.apexes, device.missing_vndk
    yield [(partition.name, partition.inside) for partition in device.partitions]
    yield device.absent_partitions, device.has_system, device.partial_reason, device.tree and device.tree.key
