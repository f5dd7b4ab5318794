"""Putting a device together from the paths that the user gave."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.apex.activation import Packages
from nsresolve.device.changes import Push
from nsresolve.device.device import Device
from nsresolve.device.discovery.copies import with_copies_as_links
from nsresolve.device.discovery.layout import PARTITIONS, ROOT, Part, PartitionLayout, holds_files
from nsresolve.device.discovery.modules import RootModule
from nsresolve.device.discovery.sources import looks_like_image, read_sources
from nsresolve.device.mounts import Mounts, Partition, mount
from nsresolve.device.opened_image import OpenedImage
from nsresolve.device.properties import level_in, load_properties, stated_level
from nsresolve.device.releases import ASSUMED_LEVEL
from nsresolve.device.views import Merged, folder_at
from nsresolve.storage.containers.partition_names import CODE_PARTITIONS
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.tree import Node

if TYPE_CHECKING:
    from nsresolve.device.tree.assembly import TreeInputs
    from nsresolve.device.tree.build import TreeBuild

__all__ = ["DeviceOptions", "device_from_paths", "device_from_root", "looks_like_image"]

_BLOB_TREE = "a blob tree holds only the prebuilt files, and lacks the libraries that are built from source"
_DEVICE_TREE = "a device tree does not show every module that is built from source"


class DeviceOptions(NamedTuple):
    """The user's choices that apply to a device, wherever its files come from."""

    api: int | None = None
    props: Mapping[str, str] = MappingProxyType({})
    push: Sequence[Push] = ()
    remove: Sequence[str] = ()
    cache: bool = False

    def chosen_level(self) -> int | None:
        """Return the API level that the user asked for, with `api` or with a property."""
        if self.api is not None and self.api < 1:
            raise InputError(f"{self.api} is not an API level")
        return self.api or level_in(self.props.get("ro.build.version.sdk"))


class _Assembly(NamedTuple):
    """The files of a device before its APEX modules are mounted, and what is known about them."""

    mounts: Mounts
    level: int
    has_system: bool = True
    partial_reason: str | None = None
    is_live: bool = False
    live_props: Mapping[str, str] = MappingProxyType({})
    input_folders: tuple[Node, ...] = ()
    modules: Sequence[RootModule] = ()
    tree: TreeBuild | None = None


def device_from_paths(
    paths: Sequence[str],
    *,
    api: int | None = None,
    props: Mapping[str, str] = MappingProxyType({}),
    platform: str | None = None,
    push: Sequence[Push] = (),
    remove: Sequence[str] = (),
    cache: bool = False,
    tree: Sequence[str] = (),
    donor: Sequence[str] = (),
    module_info: str | None = None,
) -> Device:
    """Build a device from paths on the host.

    Each path is a dump, a partition, a container or `NAME=PATH`. `platform` is a profile of a system image. With
    `tree`, the device is the one that these device trees will build from the other inputs.
    """
    if not tree and (donor or module_info):
        raise InputError(f"{'--donor' if donor else '--module-info'} has no effect without --tree")
    if not paths and platform is None and not tree:
        raise InputError("no image was given")
    options = DeviceOptions(api, props, push, remove, cache)
    options.chosen_level()  # refuse a bad level before the slow part
    notices = Notices()
    layouts = read_sources([os.fspath(path) for path in paths], notices, cache)
    modules = [layout.module for layout in layouts if layout.module]
    if len(modules) == len(layouts) and platform is None and not tree:
        raise InputError(
            f"{modules[0].source} is a Magisk or KernelSU module, which only changes some files of a device; "
            "give the device's firmware as well"
        )
    # A partition that was named on its own replaces that of a whole dump, whatever their order.
    layouts.sort(key=lambda layout: len({part.name for part in layout.parts} - {ROOT}) == 1)
    if platform is not None:
        from nsresolve.device.platform.profile import read_profile

        layouts.append(read_profile(os.fspath(platform), notices))
    properties = {key: value for module in modules for key, value in module.properties().items()}
    trees = _tree_inputs(tree, donor, module_info, cache) if tree else None
    assembly = _assemble(layouts, trees, options, notices)._replace(live_props=properties, modules=modules)
    return _device(assembly, options, notices)


def _tree_inputs(folders: Sequence[str], donor: Sequence[str], module_info: str | None, cache: bool) -> TreeInputs:
    from nsresolve.device.tree.assembly import TreeInputs

    try:
        return TreeInputs(folders, device_from_paths(donor, cache=cache).fs if donor else None, module_info)
    except InputError as error:
        raise InputError(f"--donor: {error}") from None


def device_from_root(
    root: Node, properties: Mapping[str, str], source: str, options: DeviceOptions, notices: Notices
) -> Device:
    """Build a device from the root directory and the properties of a running system.

    Everything is already mounted, so `root` is used as it is. `source` is how messages name it. `properties`
    override the property files, and `options.props` override both.
    """
    fs = FileSystem(root)
    partitions = tuple(
        Partition(name, f"/{name}", f"{source}/{name}") for name in PARTITIONS if fs.children(f"/{name}")
    )
    level = level_in(properties.get("ro.build.version.sdk")) or _api_level(fs, True, options, notices)
    assembly = _Assembly(Mounts(root, partitions, ()), level, is_live=True, live_props=properties)
    return _device(assembly, options, notices)


def _device(assembly: _Assembly, options: DeviceOptions, notices: Notices) -> Device:
    image = OpenedImage(
        assembly.mounts.partitions,
        assembly.mounts.absent,
        assembly.has_system,
        assembly.partial_reason,
        assembly.level,
        options.chosen_level(),
        options.props,
        notices,
        Packages(notices, options.cache),
        assembly.is_live,
        assembly.live_props,
        assembly.input_folders,
        tree=assembly.tree,
    )
    device = Device(image, assembly.mounts.root)
    if assembly.tree:
        from nsresolve.device.tree.assembly import with_source_libraries

        root, tree = with_source_libraries(device, assembly.mounts.root, notices)
        device = Device(image._replace(tree=tree), root)
    for module in assembly.modules:
        module.describe(notices)
        device = device.changed(*module.changes(device.fs))
    if options.push or options.remove:
        return device.changed(options.push, options.remove)
    return device


def _assemble(
    layouts: Sequence[PartitionLayout], trees: TreeInputs | None, options: DeviceOptions, notices: Notices
) -> _Assembly:
    parts, fragments = gather(layouts, notices)
    folders = tuple(folder for layout in layouts for folder in layout.folders)
    has_system = "system" in parts
    tree = None
    if trees:
        from nsresolve.device.tree.assembly import tree_partitions

        level = _api_level(FileSystem(mount(parts).root), has_system, options, notices)
        parts, fragments, tree = tree_partitions(trees, parts, fragments, folders, level, notices)
    incomplete = fragments.keys() - parts.keys()
    for name, fragment in fragments.items():
        whole = parts.get(name)
        parts[name] = whole._replace(root=Merged(fragment.root, whole.root)) if whole else fragment

    mounts = mount(parts)
    _describe(layouts, mounts, has_system, notices)
    fs = FileSystem(mounts.root)
    level = _api_level(fs, has_system, options, notices)
    partial_reason = None
    if tree:
        partial_reason = _DEVICE_TREE
    elif incomplete:
        partial_reason = _BLOB_TREE
        notices.add("blob-tree", f"{_BLOB_TREE}, so a library that is not found may still be on the device")
    if "vendor" in incomplete and not tree:
        from nsresolve.device.platform.stand_in_platform import built_from_source

        if built := built_from_source(level, notices):
            parts["vendor"] = parts["vendor"]._replace(root=Merged(parts["vendor"].root, built))
            mounts = mounts._replace(root=mount(parts).root)
    if not has_system:
        from nsresolve.device.platform.stand_in_platform import stand_in_platform

        stand_in = stand_in_platform(level, load_properties(fs, level, options.props, notices), list(parts), notices)
        system = Merged(stand_in.root, parts["system"].root) if "system" in parts else stand_in.root
        mounts = mounts._replace(root=mount({**parts, "system": Part("system", system, "a stand-in")}).root)
        partial_reason = partial_reason or stand_in.partial_reason
    return _Assembly(mounts, level, has_system, partial_reason, input_folders=folders, tree=tree)


def _api_level(fs: FileSystem, has_system: bool, options: DeviceOptions, notices: Notices) -> int:
    if has_system and (level := stated_level(fs, "system")):
        return level
    return options.chosen_level() or _level_of_the_rest(fs, notices)


def gather(layouts: Sequence[PartitionLayout], notices: Notices) -> tuple[dict[str, Part], dict[str, Part]]:
    """Return the whole partitions, of which a later replaces an earlier, and the blob trees' parts, which add up."""
    parts: dict[str, Part] = {}
    fragments: dict[str, Part] = {}
    for layout in layouts:
        new = {part.name: part for part in layout.parts if not part.is_fragment}
        for name, old in list(parts.items()):
            # A system image that holds its own product, as a GSI does, mounts no other.
            is_held = name in ("product", "system_ext") and "system" in new.keys() & parts.keys()
            is_held = is_held and holds_files(folder_at(new["system"].root, name))
            if name != ROOT and (name in new or is_held):
                source = new.get(name, new.get("system", old)).source
                notices.add("partition-replaced", f"{name} is taken from {source} rather than {old.source}")
                del parts[name]
        parts |= new
        for part in layout.parts:
            if part.is_fragment:
                below = fragments.get(part.name)
                fragments[part.name] = part._replace(root=Merged(part.root, below.root)) if below else part
    return with_copies_as_links(parts, notices), fragments


def _describe(layouts: Sequence[PartitionLayout], mounts: Mounts, has_system: bool, notices: Notices) -> None:
    remarks = [layout.remark for layout in layouts if layout.remark]
    for holder in ("system", "vendor"):
        if names := [partition.name for partition in mounts.partitions if partition.inside == holder]:
            remarks.append(f"{_listed(names)} {'is' if len(names) == 1 else 'are'} inside {holder}")
    if remarks:
        notices.add("layout", "; ".join(remarks))
    if ramdisks := [f"{name}/" for layout in layouts for name in layout.ramdisks]:
        notices.add(
            "ramdisk-ignored", f"not read, because ramdisks are not part of the booted device: {', '.join(ramdisks)}"
        )
    if absent := [name for name in mounts.absent if name in CODE_PARTITIONS and (has_system or name == "odm")]:
        notices.add(
            "partition-absent",
            f"the image links to {_listed(absent)}, which it lacks; a library that is not found may be there",
        )


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _level_of_the_rest(fs: FileSystem, notices: Notices) -> int:
    """Find the API level of an image whose system partition is missing or does not state it."""
    level = next(filter(None, (stated_level(fs, name) for name in ("vendor", "odm", "product", "system_ext"))), None)
    level = level or level_in(load_properties(fs, ASSUMED_LEVEL, {}, notices).get("ro.vndk.version"))
    if level is None:
        notices.add("api-assumed", f"no build.prop gives the API level, so {ASSUMED_LEVEL} is assumed; --api sets it")
    return level or ASSUMED_LEVEL
