"""Finds the partitions behind a path that the user gave."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.discovery.host_paths import file_group, group_name, with_user_links
from nsresolve.device.discovery.layout import (
    MAKER_PREFIXES,
    PARTITIONS,
    ROOT,
    Part,
    PartitionLayout,
    as_partition,
    check_named_partition,
    recognise,
    unknown_partitions,
)
from nsresolve.device.discovery.lfs import LFS_ADVICE, LFS_NOTICE, is_lfs_file
from nsresolve.device.discovery.links import LinkRepairer
from nsresolve.device.discovery.modules import RootModule, is_root_module
from nsresolve.device.views import Amended
from nsresolve.storage.containers import folders
from nsresolve.storage.containers.partition_names import (
    CODE_PARTITIONS,
    is_archive_name,
    is_image_name,
    must_be_read,
    partition_name,
)
from nsresolve.storage.containers.unread import Unread, UnreadImages
from nsresolve.storage.filesystems.folder import host_node
from nsresolve.storage.tree import Kind, Node

if TYPE_CHECKING:
    from nsresolve.storage.containers.unwrapping import Unwrapper, Volume

_LOOKED_FOR = (
    "looked for partition folders such as system/ or vendor/, a partition's own build.prop, proprietary/ "
    "and image files; NAME=PATH, as in vendor=PATH, says which partition it is"
)


def read_sources(arguments: Sequence[str], notices: Notices, use_cache: bool = False) -> list[PartitionLayout]:
    """Read each path. The files of one split image count once, since a shell pattern names them all."""
    distinct = {}
    for number, argument in enumerate(arguments):
        folder, name = os.path.split(argument)
        group = group_name(name) if os.path.isfile(argument) and file_group(argument) else None
        distinct[(folder, group) if group else number] = argument
    return [read_source(argument, notices, use_cache) for argument in distinct.values()]


def read_source(argument: str, notices: Notices, use_cache: bool = False) -> PartitionLayout:
    """Read `PATH` or `PARTITION=PATH`. Whatever looks like an image or a partition and is left out gets a notice."""
    forced, path = _split(argument)
    reader = _SourceReader(path, notices, use_cache)
    try:
        return reader.read(forced)
    except BaseException:
        reader.remove_unpacked_files()
        raise


def looks_like_image(path: str | os.PathLike[str]) -> bool:
    """Make a cheap and careful guess. A source tree with a `vendor` folder does not look like an image."""
    try:
        node = host_node(path)
        name = os.path.basename(os.path.abspath(path))
        if node.kind is not Kind.DIRECTORY:
            return node.kind is Kind.FILE and (is_image_name(name) or is_archive_name(name) or name.endswith(".bin"))
        layout = recognise(node, name, "")
        if layout is None:
            return folders.holds_images(node)
        marks = {"build.prop", "lib64"}
        return any(part.is_fragment or marks.intersection(part.root.children()) for part in layout.parts)
    except InputError:
        return False


def _split(argument: str) -> tuple[str | None, str]:
    match = re.fullmatch(r"([a-z][a-z0-9_]*)=(.*)", argument, re.DOTALL)
    if match is None or (match[1] not in PARTITIONS and os.path.lexists(argument)):
        name, path = None, argument
    else:
        name, path = match.groups()
    if name and name not in PARTITIONS and not name.startswith(MAKER_PREFIXES):
        from nsresolve.config.spelling import did_you_mean

        if hint := did_you_mean(name, CODE_PARTITIONS):
            raise InputError(f"{argument}: no partition is called {name}{hint}")
    if not path:
        raise InputError(f"{argument or 'the image'}: the path is empty")
    return name, path


class _SourceReader:
    def __init__(self, path: str, notices: Notices, use_cache: bool) -> None:
        self._path, self._notices, self._use_cache = path, notices, use_cache
        self._source = path.rstrip("/") or path
        self._unread = UnreadImages()

    @cached_property
    def _unwrapper(self) -> Unwrapper:
        """Most dumps have no images, and do not need to import the readers."""
        from nsresolve.storage.containers.unwrapping import Unwrapper

        return Unwrapper(self._notices, self._unread, self._use_cache)

    def remove_unpacked_files(self) -> None:
        if "_unwrapper" in vars(self):
            self._unwrapper.space.remove_new_files()

    def read(self, forced: str | None) -> PartitionLayout:
        node: Node = host_node(self._path)
        if node.kind is Kind.OTHER:
            raise InputError(f"{self._path}: neither a file nor a folder")
        if is_lfs_file(node):
            raise InputError(f"{self._path} is a Git LFS pointer; {LFS_ADVICE}")
        if node.kind is Kind.DIRECTORY:
            layout = self._host_folder(with_user_links(node, self._source, self._notices), forced)
        elif group := file_group(self._path):
            layout = self._from_volumes(self._unwrapper.open(group, os.path.dirname(self._path) or os.curdir), forced)
        else:
            layout = self._from_volumes(self._unwrapper.open(node, self._source), forced)
        if forced:
            check_named_partition(layout, forced, self._source)
        else:
            self._unread.report(self._source, self._notices)
        return layout

    def _host_folder(self, folder: Node, forced: str | None) -> PartitionLayout:
        name = os.path.basename(os.path.abspath(self._path))
        if layout := self._tree(folder, name, self._source, self._source, forced):
            return _with_repaired_links(layout, self._notices, always=True)
        if folders.leads_to_images(folder):
            return self._from_volumes(self._unwrapper.open(folder, self._source), forced)
        if not forced and "proprietary-files.txt" in folder.children():
            raise InputError(f"{self._path}: not a firmware image, but a device tree; give it as --tree {self._path}")
        if not forced:
            raise InputError(f"{self._path}: not a firmware image: {_LOOKED_FOR}")
        return _with_repaired_links(as_partition(folder, forced, self._source), self._notices, always=True)

    def _tree(self, folder: Node, name: str, source: str, path: str, forced: str | None) -> PartitionLayout | None:
        """Recognise an unpacked dump, partition or module, which may be wrapped in folders that hold nothing else.

        `source` is how messages name the folder, and `path` is how the names of the files in it start.
        """
        wrappers, folder = folders.without_wrappers(folder)
        name, source, path = wrappers.rpartition("/")[2] or name, source + wrappers, path + wrappers
        if is_root_module(folder):
            if forced:
                raise InputError(f"{source} is a Magisk or KernelSU module, not a partition; give it without {forced}=")
            return PartitionLayout((), module=RootModule(folder, source))
        images = list(filter(must_be_read, folders.file_names(folder)))
        if images and not folders.is_partition(folder):
            folder = Amended(folder, {"build.prop": None})  # it is a copy that describes the images
        layout = None if folders.holds_images(folder) else recognise(folder, name, source)
        if layout is None:
            return None
        is_dump = not any(part.root is folder or part.is_fragment for part in layout.parts)
        if is_dump:
            layout = self._with_images_beside(layout, folder, path)
        else:
            for image in images:
                self._unread.add(Unread.INSIDE_PARTITION, f"{path}/{image}")
        if forced:
            packed = tuple(part for part in layout.parts if part.name == forced and part.is_image)
            return PartitionLayout(packed) if packed else as_partition(folder, forced, source)
        if is_dump and (unknown := unknown_partitions(folder, layout)):
            self._note_unknown([f"{each}/" for each in unknown])
        return layout

    def _with_images_beside(self, layout: PartitionLayout, folder: Node, path: str) -> PartitionLayout:
        """Some dumps unpack system, and leave other partitions in their own images or in super.img."""
        present = {part.name for part in layout.parts} - {ROOT}
        for name, child in folders.subfolders(folder):
            if name not in present:
                for image in filter(must_be_read, folders.file_names(child)):
                    self._unread.add(Unread.DEEPER, f"{path}/{name}/{image}")
        folder = self._without_lfs_pointers(folder, path, present)
        if not any(map(_may_hold_partitions, folders.file_names(folder))):
            return layout
        unpacked = {part.name for part in layout.parts if folders.holds_code(part.root, folder)} - {ROOT}
        volumes = self._unwrapper.open_beside(folder, path, unpacked, present - unpacked)
        parts = {part.name: part for part in layout.parts}
        for part in self._parts_of(volumes).parts:
            if part.name in unpacked:
                self._unread.add(Unread.UNPACKED, part.source)
                continue
            if part.name in present:
                self._unread.add(Unread.STUB, f"{parts[part.name].source}/")
            parts[part.name] = part._replace(is_image=True)
        return layout._replace(parts=tuple(parts.values()))

    def _without_lfs_pointers(self, folder: Node, path: str, present: Collection[str]) -> Node:
        names = filter(_may_hold_partitions, folders.file_names(folder))
        pointers = [name for name in names if is_lfs_file(folder.children()[name])]
        for name in pointers:
            if must_be_read(name) and partition_name(name).name not in present:
                self._notices.add(*LFS_NOTICE)
            self._unread.add(Unread.LFS_POINTER, f"{path}/{name}")
        return Amended(folder, dict.fromkeys(pointers))

    def _from_volumes(self, volumes: Sequence[Volume], forced: str | None) -> PartitionLayout:
        source = self._source
        if len(volumes) == 1:
            layout = self._only_volume(volumes[0], forced)
        else:
            layout = self._parts_of(volumes, is_quiet=bool(forced))
        if forced and len(volumes) > 1:
            names = [part.name for part in layout.parts]
            if forced not in names:
                raise InputError(f"{source}: it has no {forced} partition, only {', '.join(names) or 'unknown ones'}")
            wanted = ("system", ROOT) if forced == "system" else (forced,)
            layout = PartitionLayout(tuple(part for part in layout.parts if part.name in wanted))
        if not layout.parts and not layout.module:
            raise InputError(f"{source}: cannot tell which partition it is; say so, as in vendor={source}")
        return _with_repaired_links(layout._replace(remark=""), self._notices, always=False)

    def _only_volume(self, volume: Volume, forced: str | None) -> PartitionLayout:
        name, root, source, archive_path = volume
        if forced and name in PARTITIONS and name != forced and not archive_path and "!/" in source:
            raise InputError(f"{self._source}: it has no {forced} partition, only {name}")
        if archive_path:
            layout = self._tree(root, name, source, archive_path, forced)
        else:
            layout = None if forced else recognise(root, name, source) or _in_only_folder(root, source)
        if layout is None and forced:
            return as_partition(root, forced, source)
        return layout or PartitionLayout(())

    def _parts_of(self, volumes: Sequence[Volume], is_quiet: bool = False) -> PartitionLayout:
        """Make partitions of volumes that came from one container or folder, which has named them."""
        parts: dict[str, Part] = {}
        unknown = []
        for volume in volumes:
            name = volume.name
            layout = _named_volume(volume)
            if layout is None:
                unknown.append(name)
                continue
            for part in layout.parts:
                # A partition's own image wins over what another image happens to hold under that name.
                kept, other = (part, parts.get(part.name)) if part.name == name else (parts.get(part.name, part), part)
                parts[part.name] = kept
                if other and other is not kept and part.name != ROOT:
                    self._notices.add("repeated-partition", f"{kept.source} is read as {kept.name}, not {other.source}")
        if unknown and not is_quiet:
            self._note_unknown(unknown)
        return PartitionLayout(tuple(parts.values()))

    def _note_unknown(self, names: Sequence[str]) -> None:
        self._notices.add(
            "partition-unknown",
            f"{self._source}: not read, because no mount point is known: {', '.join(names)}; "
            "to mount one as /NAME, give it as NAME=PATH",
        )


def _may_hold_partitions(file_name: str) -> bool:
    return is_image_name(file_name) or is_archive_name(file_name)


def _named_volume(volume: Volume) -> PartitionLayout | None:
    name, root, source, archive_path = volume
    wrappers, inner = folders.without_wrappers(root)
    if archive_path and folders.is_unpacked(inner):
        root, source = inner, source + wrappers
    if name in (*PARTITIONS, ROOT):
        return as_partition(root, name, source)
    if name.startswith(MAKER_PREFIXES):
        return PartitionLayout((Part(name, root, source),))
    return recognise(root, name, source) or _in_only_folder(root, source)


def _in_only_folder(root: Node, source: str) -> PartitionLayout | None:
    inner = folders.only_subfolder(root)
    return inner and recognise(inner[1], inner[0], f"{source}/{inner[0]}")


def _with_repaired_links(layout: PartitionLayout, notices: Notices, always: bool) -> PartitionLayout:
    """An image keeps its symlinks, so they are repaired only if it was made from a damaged dump."""
    repairer = LinkRepairer([part.root for part in layout.parts if part.name in (ROOT, "system", "vendor")], notices)
    if not always and not repairer.found_damage:
        return layout
    parts = (
        part._replace(root=repairer.repaired(part.root, "system" if part.name == ROOT else part.name))
        for part in layout.parts
    )
    return layout._replace(parts=tuple(parts))
