"""Which partitions a folder holds, whatever tool laid it out."""

from __future__ import annotations

import re
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.text import user_text
from nsresolve.device.discovery.modules import RootModule
from nsresolve.device.views import Amended, folder_at, node_at, peek
from nsresolve.storage.containers.partition_names import CODE_PARTITIONS, partition_name
from nsresolve.storage.memory import MemoryDirectory
from nsresolve.storage.tree import Kind, Node

ROOT = "root"
"""Stands for what lies in `/` itself: init's scripts, the root links, and on a booted device `/apex` and `/data`."""
PARTITIONS = (*CODE_PARTITIONS, "product_services", "oem", "system_dlkm", "vendor_dlkm", "odm_dlkm")
MAKER_PREFIXES = ("my_", "mi_", "tr_")
"""How the names of the partitions start that OPPO, Xiaomi and Transsion add."""

_CONTENT = frozenset(("build.prop", "bin", "lib", "lib64", "etc", "apex", "app", "framework"))
_CODE_FOLDERS = ("bin", "lib", "lib64", "apex")
_ROOT_MARKS = frozenset(("init", "init.rc", "init.environ.rc", "apex", "linkerconfig", "data"))
_RAMDISKS = ("boot", "bootRE", "bootimg", "debug_ramdisk", "init_boot", "ramdisk", "recovery", "vendor_boot")
_PARTITION_MARKS = frozenset(("build.prop", "lib", "lib64", "app", "priv-app"))
_NOT_PARTITIONS = ("apex", "data", "obj", "obj_arm", "obj_x86", "root", "symbols", "vendor_ramdisk", "testcases")
"""Folders of a booted device or of a build's output."""
_TELLING_FILES = (
    ("etc/selinux/plat_file_contexts", "system"),
    ("bin/linker64", "system"),
    ("bin/linker", "system"),
    *((f"etc/selinux/{name}_file_contexts", name) for name in CODE_PARTITIONS[1:]),
    ("etc/selinux/nonplat_file_contexts", "vendor"),
)
_MAX_PROPERTY_FILE = 1 << 18


class Part(NamedTuple):
    """One partition's tree, before it is mounted."""

    name: str
    root: Node
    source: str
    is_fragment: bool = False
    """Whether it comes from a blob tree, which holds only the prebuilt files."""
    is_image: bool = False
    """Whether it comes from an image that lies beside unpacked partitions."""


class PartitionLayout(NamedTuple):
    """The partitions of one input."""

    parts: tuple[Part, ...]
    remark: str = ""
    """How it differs from one folder per partition, side by side."""
    ramdisks: tuple[str, ...] = ()
    folders: tuple[Node, ...] = ()
    """The top folder of a dump or blob tree, which may also hold files about it."""
    module: RootModule | None = None
    """Set if the input is a Magisk or KernelSU module, which has no partitions."""


def named_partition(name: str) -> str | None:
    """Return the partition in a name such as `vendor`, `VENDOR`, `vendor_a.img` or `system.raw.img`."""
    stem = partition_name(name).name
    return stem if stem in PARTITIONS else None


def recognise(folder: Node, name: str, source: str) -> PartitionLayout | None:
    """Find the partitions in a folder. `name` is the folder's own name, and `source` is its name in messages."""
    layout = _layout(folder, name, source)
    return layout and layout._replace(folders=(folder,))


def _layout(folder: Node, name: str, source: str) -> PartitionLayout | None:
    if name == "proprietary":
        return _blob_tree(folder, source)
    system = _system_folder(folder)
    if system and (_is_system(system) or _is_system(folder_at(system, "system"))):
        return _dump(folder, source)
    partition = _by_content(folder, named_partition(name))
    if partition is None and (blobs := folder_at(folder, "proprietary")):
        return _blob_tree(blobs, f"{source}/proprietary")
    if partition is None and _CONTENT.intersection(folder.children()):
        partition = named_partition(name)
    if partition:
        return PartitionLayout((Part(partition, folder, source),), f"{source} is the {partition} partition")
    parts = _partitions_in(folder, source)
    return PartitionLayout(parts) if any(part.name in CODE_PARTITIONS for part in parts) else None


def as_partition(folder: Node, name: str, source: str) -> PartitionLayout:
    """Take the folder as the partition `name`. If it is a whole dump, take only that partition from it."""
    layout = recognise(folder, "", source) or PartitionLayout(())
    wanted = tuple(part for part in layout.parts if part.name == name or (name, part.name) == ("system", ROOT))
    is_one_partition = bool({"build.prop", "lib", "lib64"}.intersection(folder.children()))
    if any(part.name == name for part in wanted) and not is_one_partition:
        return PartitionLayout(wanted)
    return PartitionLayout((Part(name, folder, source),))


def check_named_partition(layout: PartitionLayout, name: str, source: str) -> None:
    """Raise InputError if `NAME=PATH` holds no such partition. It would replace the real one, and hide its faults."""
    root = next(part.root for part in layout.parts if part.name == name)
    is_system = _by_content(root, None) == "system" and _by_content(root, name) != name
    if name != "system" and (is_system or _is_system(folder_at(root, "system"))):
        raise InputError(f"{source}: it has no {name} partition; it holds a system partition")
    if name in ("system", "vendor") and not any(holds_files(folder_at(root, each)) for each in _CODE_FOLDERS):
        raise InputError(f"{source}: it has no {name} partition: there are no files in {', '.join(_CODE_FOLDERS)}")
    if name in CODE_PARTITIONS and _CONTENT.isdisjoint(root.children()) and "lost+found" not in root.children():
        raise InputError(f"{source}: it has no {name} partition: there is no build.prop, etc, bin, lib or app")


def is_partition_folder(folder: Node, name: str, partition: str) -> bool:
    """Tell whether a folder called `name` is that partition, by its content or by its name."""
    layout = recognise(folder, name, "")
    if layout is None:
        return False
    if partition == "system":  # it may be the root of a system image
        return any(part.name == "system" and "build.prop" in part.root.children() for part in layout.parts) or (
            named_partition(name) == "system"
        )
    return any(part.name == partition and part.root is folder for part in layout.parts)


def unknown_partitions(folder: Node, layout: PartitionLayout) -> list[str]:
    """Return the names of the folders in a dump that look like partitions, and are not among its parts."""
    used = [part.root for part in layout.parts]
    unknown = []
    for name in sorted(folder.subdirectories()):
        node = folder.children()[name]
        if name in (*_RAMDISKS, *_NOT_PARTITIONS, *PARTITIONS) or any(node is root for root in used):
            continue
        if _PARTITION_MARKS.intersection(node.children()) or _is_system(folder_at(node, "system")):
            unknown.append(name)
    return unknown


def holds_files(folder: Node | None) -> bool:
    """Tell whether a folder has content. An empty mount point has none, nor has an `/odm` of symlinks."""
    if folder is None or folder.kind is not Kind.DIRECTORY:
        return False
    return any(
        node.kind is Kind.DIRECTORY or (node.kind is Kind.FILE and not _is_root_link(folder, name))
        for name, node in folder.children().items()
    )


def _is_root_link(folder: Node, name: str) -> bool:
    """Tell whether a file is a symlink such as `/odm/etc` that was stored as text."""
    text = peek(node_at(folder, name), 512)
    return text.startswith(b"/") and text.endswith(f"/{name}".encode(errors="replace"))


def _system_folder(folder: Node) -> Node | None:
    return next(filter(holds_files, (folder_at(folder, name) for name in ("system", "system_a", "system_b"))), None)


def _is_system(folder: Node | None) -> bool:
    if folder is None:
        return False
    children = folder.children()
    return "build.prop" in children or any(folder_at(folder, name) for name in ("bin", "lib", "lib64", "etc"))


def _by_content(folder: Node, named: str | None) -> str | None:
    text = "\n".join(
        user_text(peek(node_at(folder, path), _MAX_PROPERTY_FILE)) for path in ("build.prop", "etc/build.prop")
    )
    claims = [name for name in re.findall(r"(?m)^ro\.(\w+)\.build\.", text) if name in PARTITIONS]
    if "ro.build.version.sdk" in text and named in (None, "system"):
        return "system"
    if claims:
        return named if named in claims else claims[0]
    told = next((name for path, name in _TELLING_FILES if node_at(folder, path)), None)
    return told or ("vendor" if "ro.vndk.version" in text and not named else None)


def _partitions_in(folder: Node, source: str) -> tuple[Part, ...]:
    parts: dict[str, Part] = {}
    # The plain name comes first, then that of slot a, as in the folders that lpunpack's images unpack to.
    for name in sorted(folder.subdirectories()):
        partition = name.removesuffix("_a").removesuffix("_b")
        node = folder.children()[name]
        if partition in CODE_PARTITIONS and node.unlisted_reason:
            raise InputError(f"{node.unlisted_reason}; the {partition} partition cannot be read")
        if (partition in PARTITIONS or name.startswith(MAKER_PREFIXES)) and holds_files(node):
            parts.setdefault(partition, Part(partition, node, f"{source}/{name}"))
    return tuple(parts.values())


def _dump(folder: Node, source: str) -> PartitionLayout:
    entries = folder.children()
    parts = {part.name: part for part in _partitions_in(folder, source)}
    ramdisks = tuple(name for name in _RAMDISKS if folder_at(folder, name))
    remark = ""
    outer = parts.get("system")
    if outer and (nested := folder_at(outer.root, "system")) and _is_system(nested):
        parts[ROOT] = outer._replace(name=ROOT)
        parts["system"] = Part("system", nested, f"{outer.source}/system")
        parts = {part.name: part for part in _partitions_in(outer.root, outer.source)} | parts
        remark = "the system partition is at system/system"
    elif folder_at(folder, "obj") or folder_at(folder, "root"):
        # The `apex` folder of a build is a partial copy for host tools, and not what the device mounts.
        root = Amended(folder_at(folder, "root") or MemoryDirectory(), {"data": folder_at(folder, "data")})
        parts[ROOT] = Part(ROOT, root, f"{source}/root")
        remark = f"{source} is a build's output folder"
    elif _ROOT_MARKS.intersection(entries) or any(node.kind is Kind.SYMLINK for node in entries.values()):
        parts[ROOT] = Part(ROOT, Amended(folder, dict.fromkeys(ramdisks)), source)
    return PartitionLayout(tuple(parts.values()), remark, ramdisks)


def _blob_tree(folder: Node, source: str) -> PartitionLayout | None:
    parts = list(_partitions_in(folder, source))
    if _is_system(folder):  # older trees keep system's files at the top
        parts.append(Part("system", Amended(folder, dict.fromkeys(PARTITIONS)), source))
    return PartitionLayout(tuple(part._replace(is_fragment=True) for part in parts)) if parts else None
