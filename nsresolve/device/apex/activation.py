"""Which APEX modules are active, as apexd and init decide it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.config.apex_module import ApexModule
from nsresolve.device.apex.index import Indexes
from nsresolve.device.apex.source import LFS_CAUSE, Package, has_manifest, is_package, open_package, read_manifest
from nsresolve.device.discovery.lfs import LFS_NOTICE
from nsresolve.device.platform_rules import platform_of
from nsresolve.storage.filesystem import Entry, FileSystem
from nsresolve.storage.tree import Kind, Node


class ActiveApex(NamedTuple):
    """An active module and its files."""

    module: ApexModule
    content: Node


class UnreadableApex(NamedTuple):
    """A module that is in the image, but whose manifest cannot be read."""

    name: str
    """Guessed from the file's name."""
    source: str
    cause: str


class Activation(NamedTuple):
    """The modules of a device. The active ones are sorted by name."""

    active: Mapping[str, ActiveApex]
    unreadable: tuple[UnreadableApex, ...]


class Packages:
    """The packages opened so far. What-if copies of a device share them, and the nodes inside them."""

    def __init__(self, notices: Notices, cache: bool = False) -> None:
        self._notices = notices
        self.indexes = Indexes() if cache else None
        self._opened: dict[Node, Package] = {}

    def open(self, entry: Entry) -> Package:
        """Open a package, or return the one that was already opened for this file."""
        if isinstance(entry.node, Package):
            return entry.node
        if entry.node not in self._opened:
            self._opened[entry.node] = open_package(
                entry.node, lambda cause: report_unreadable(entry.path, cause, self._notices), self.indexes
            )
        return self._opened[entry.node]


def report_unreadable(source: str, cause: str, notices: Notices) -> None:
    """Add the notice for a module that cannot be read."""
    if cause == LFS_CAUSE:
        notices.add(*LFS_NOTICE)
    else:
        notices.add("apex-unreadable", f"{source} cannot be read, so what depends on it is unknown: {cause}")


def activate(
    fs: FileSystem, properties: Mapping[str, str], release: Release, packages: Packages, notices: Notices
) -> Activation:
    """Decide which modules of an image are active. Those that are already mounted in `/apex` take precedence."""
    candidates: dict[str, list[ActiveApex]] = {}
    unreadable = []
    for partition, entry in _entries(fs, release):
        try:
            if apex := _read(entry, partition, packages):
                candidates.setdefault(apex.module.name, []).append(apex)
        except InputError as error:
            unreadable.append(UnreadableApex(_guessed_name(entry.path, release), entry.path, str(error)))
    active = {name: _choose(found, properties, release, notices) for name, found in candidates.items()}
    if folders := _mounted_folders(fs):
        active |= _read_mounted(fs, folders, {name: each.module for name, each in active.items()}, notices)
    unreadable = [each for each in unreadable if each.name not in active]
    for each in unreadable:
        report_unreadable(each.source, each.cause, notices)
    return Activation(dict(sorted(active.items())), tuple(unreadable))


def read_active(fs: FileSystem, release: Release, notices: Notices) -> Activation | None:
    """Read the modules of a running device from `/apex`, without opening a package. None if nothing is mounted."""
    folders = _mounted_folders(fs)
    if not folders:
        return None
    from nsresolve.device.apex.info_list import form_of

    origins = {}
    for partition, entry in _entries(fs, release):
        name = _guessed_name(entry.path, release)
        origins[name] = ApexModule(name, entry.path, partition, form_of(entry.path))
    return Activation(dict(sorted(_read_mounted(fs, folders, origins, notices).items())), ())


def _entries(fs: FileSystem, release: Release) -> Iterator[tuple[str, Entry]]:
    for partition in platform_of(release).apex_partitions:
        for name in sorted(fs.children(f"/{partition}/apex")):
            if entry := fs.resolve(f"/{partition}/apex/{name}"):
                yield partition, entry


def _read(entry: Entry, partition: str, packages: Packages) -> ActiveApex | None:
    if is_package(entry.path, entry.node):
        package = packages.open(entry)
        return ActiveApex(read_manifest(package.manifests, entry.path, partition, package.form), package.content)
    if entry.node.kind is Kind.DIRECTORY and has_manifest(entry.node):
        return ActiveApex(read_manifest(entry.node, entry.path, partition, "flattened"), entry.node)
    return None


def _stem(path: str) -> str:
    return path.rpartition("/")[2].removesuffix(".apex").removesuffix(".capex")


def _guessed_name(path: str, release: Release) -> str:
    name = _stem(path).replace("com.google.android.", "com.android.").replace("vndk.current", f"vndk.v{release.api}")
    return re.sub(r"(_\w+|\.(debug|release|inprocess|gms|signed))$|(?<=tzdata)\d+$", "", name)


def _choose(found: list[ActiveApex], properties: Mapping[str, str], release: Release, notices: Notices) -> ActiveApex:
    """A dump may have lost one form of a module, so the form that the device prefers matters only if both are there."""
    if len(found) == 1:
        return found[0]
    name, rules = found[0].module.name, platform_of(release)
    wants_packaged = rules.always_prefers_packaged_apex or properties.get("ro.apex.updatable") == "true"
    found = [each for each in found if (each.module.form != "flattened") == wants_packaged] or found
    selected = properties.get(f"persist.vendor.apex.{name}") or properties.get(f"ro.boot.vendor.apex.{name}")
    if selected and rules.selects_vendor_apex:
        found = [each for each in found if _stem(each.module.source) == _stem(selected)] or found
    last_wins = found[0].module.form == "flattened" and rules.last_flattened_apex_wins
    chosen = found[-1 if last_wins else 0]
    if len(found) > 1:
        is_selectable = chosen.module.partition in ("vendor", "odm") and rules.selects_vendor_apex
        advice = f"; --prop ro.boot.vendor.apex.{name}=FILE picks another" if is_selectable else ""
        notices.add("apex-duplicate", f"{len(found)} modules are named {name}; {chosen.module.source} was used{advice}")
    return chosen


def _mounted_folders(fs: FileSystem) -> dict[str, Node]:
    """Return the modules that are mounted in `/apex`. Of `NAME` and `NAME@VERSION`, only the first is returned."""
    entries = fs.children("/apex")
    names = [name for name in entries if "@" not in name or name.partition("@")[0] not in entries]
    return {
        name: entries[name] for name in names if entries[name].kind is Kind.DIRECTORY and has_manifest(entries[name])
    }


def _read_mounted(
    fs: FileSystem, folders: Mapping[str, Node], origins: Mapping[str, ApexModule], notices: Notices
) -> dict[str, ActiveApex]:
    """On a booted device `/apex` shows what is active, with updates. `origins` applies where apexd's list does not."""
    from nsresolve.device.apex.info_list import read_info_list

    origins = {**origins, **read_info_list(fs, notices)}
    active = {}
    for mount_name, node in folders.items():
        name = mount_name.partition("@")[0]
        origin = origins.get(name) or ApexModule(name, f"/apex/{mount_name}", "system")
        try:
            module = read_manifest(node, origin.source, origin.partition, origin.form)._replace(name=name)
        except InputError as error:
            module = origin
            notices.add("apex-manifest", f"the manifest in /apex/{mount_name} cannot be read: {error}")
        if module.mount_name == mount_name:
            active[name] = ActiveApex(module, node)
    return active
