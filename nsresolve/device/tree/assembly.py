"""Putting together the partitions that some device trees will build."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.text import check_size, read_user_bytes, user_text
from nsresolve.device.content_keys import whole_file_key
from nsresolve.device.device import Device
from nsresolve.device.discovery.layout import Part, holds_files
from nsresolve.device.mounts import mount
from nsresolve.device.platform.library_names import LAST_VNDK
from nsresolve.device.tree.blueprint import modules_from_source, read_modules
from nsresolve.device.tree.build import TreeBuild, is_vendor_side
from nsresolve.device.tree.configuration import VENDOR_CONTEXTS, Configuration
from nsresolve.device.tree.extraction import Extraction, Origins
from nsresolve.device.tree.python_script import MAIN_LIST
from nsresolve.device.tree.reading import read_tree
from nsresolve.device.tree.source_modules import (
    MAX_MODULE_INFO,
    MODULE_INFO,
    SourceModules,
    absent_common_tree,
    read_module_info,
)
from nsresolve.device.tree.stand_ins import StandIns
from nsresolve.device.views import Amended, Merged, folder_at, node_at, placed
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.memory import MemoryDirectory
from nsresolve.storage.tree import Kind, Node

_MAX_BLUEPRINT = 32 << 20


class TreeInputs(NamedTuple):
    """The device trees, and the inputs that only they use."""

    folders: Sequence[str]
    stock: FileSystem | None = None
    module_info: str | None = None


class TreePartitions(NamedTuple):
    """The whole partitions without the blobs of earlier builds, and the files that the trees add to each."""

    parts: dict[str, Part]
    fragments: dict[str, Part]
    build: TreeBuild


def tree_partitions(
    inputs: TreeInputs,
    parts: Mapping[str, Part],
    repository: Mapping[str, Part],
    input_folders: Sequence[Node],
    level: int,
    notices: Notices,
) -> TreePartitions:
    """`parts` are the whole partitions that were given, and `repository` has the parts of blob repositories."""
    trees = [read_tree(folder, notices) for folder in dict.fromkeys(inputs.folders)]
    if not any(tree.entries for tree in trees):
        raise InputError(f"{inputs.folders[0]}: the tree lists no blobs; --tree takes the folder that has {MAIN_LIST}")
    if common := absent_common_tree(trees):
        notices.add("tree-line", f"{common.span}: {common.text} was not read; give the common tree with another --tree")
    # The root folder of a dump also holds the partitions that were not asked for, as with `system=DUMP`.
    image = FileSystem(Amended(mount(parts).root, dict.fromkeys({"vendor", "odm"} - parts.keys())))
    origins = Origins(FileSystem(mount(repository).root) if repository else None, inputs.stock, image)
    extraction = Extraction(trees, origins, notices)
    if all(blob.is_missing for blob in extraction.blobs.values()):
        raise InputError(
            f"{inputs.folders[0]}: no input has the files that the tree lists; "
            "give the blob repository as an image, or the stock firmware with --donor"
        )
    configuration = Configuration(trees, image, notices)
    configuration.install_properties(_build_properties(image, level), "system" in parts)

    built, earlier_blobs = _module_info(inputs.module_info, input_folders) or (None, set())
    blueprints = (user_text(data) for data in _side_files(input_folders, "Android.bp", _MAX_BLUEPRINT))
    expected = modules_from_source(module for text in blueprints for module in read_modules(text))
    sources = SourceModules(trees, configuration.modules, expected, built, level)
    has_policy = image.file(VENDOR_CONTEXTS) is not None
    build = TreeBuild(tuple(trees), extraction.blobs, sources, extraction.unlisted(), inputs.stock, has_policy)

    kept = dict(parts)
    for path in _earlier_blobs(image, build, earlier_blobs):
        _, partition, inside = path.split("/", 2)
        if partition in kept:
            kept[partition] = kept[partition]._replace(root=placed(kept[partition].root, inside, None))
    files = {**configuration.files, **extraction.files}
    return TreePartitions(kept, _fragments(files, parts, trees[0].folder), build)


def with_source_libraries(device: Device, disk: Node, notices: Notices) -> tuple[Node, TreeBuild]:
    """Add the libraries that are built from source to the root directory of a device that has the trees' files."""
    assert device.tree is not None
    blobs = {_real_path(device.fs, path): blob for path, blob in device.tree.blobs.items()}
    build = device.tree._replace(blobs=blobs)
    stand_ins = StandIns(device, build)
    if stand_ins.libraries:
        counts = Counter(each.evidence.value for each in stand_ins.libraries.values())
        named = sum(each.copy_of is None for each in stand_ins.libraries.values())
        notices.add(
            "tree-source",
            f"libraries that are assumed to be built from source: {counts.total()}, known from "
            f"{', '.join(f'{evidence} ({count})' for evidence, count in counts.most_common())}; "
            f"those known by name alone, whose symbols were not verified: {named}",
        )
    return Merged(_folder_of(stand_ins.files), disk), build._replace(from_source=stand_ins.libraries)


def _build_properties(image: FileSystem, level: int) -> dict[str, str]:
    """A vendor that is built from source has the system's level. Android 14 lost its VNDK in a quarterly release."""
    modules = [*image.children("/system/apex"), *image.children("/system_ext/apex")]
    has_module = any(name.startswith(("com.android.vndk.current", f"com.android.vndk.v{level}")) for name in modules)
    has_vndk = level < LAST_VNDK or (level == LAST_VNDK and has_module)
    return {"ro.vendor.build.version.sdk": str(level), **({"ro.vndk.version": str(level)} if has_vndk else {})}


def _module_info(path: str | None, input_folders: Sequence[Node]) -> tuple[set[str], set[str]] | None:
    if path is not None:
        return read_module_info(read_user_bytes(path, MAX_MODULE_INFO), path)
    data = next(_side_files(input_folders, MODULE_INFO, MAX_MODULE_INFO), None)
    return None if data is None else read_module_info(data, MODULE_INFO)


def _side_files(input_folders: Sequence[Node], name: str, limit: int) -> Iterator[bytes]:
    for folder in input_folders:
        node = node_at(folder, name)
        if node is not None and node.kind is Kind.FILE:
            with node.open() as blob:
                check_size(blob.size, name, limit)
                yield blob.read(0, blob.size)


def _earlier_blobs(image: FileSystem, build: TreeBuild, names: set[str]) -> Iterator[str]:
    """Yield the files of a previous build that were blobs, and that the lists do not name any more."""
    for name, files in build.unlisted.items():
        for path, is_extracted in files:
            entry = image.file(path) if is_extracted or is_vendor_side(path) else None
            if entry is None or build.source_evidence(name, is_vendor_side(path)):
                continue
            original = build.stock.file(path) if build.stock else None
            if is_extracted or (original and _is_same(entry.node, original.node)):
                yield entry.path
    for partition in ("/vendor", "/odm") if names else ():
        for path, _ in image.walk(partition):
            if path.endswith(".so") and path.rpartition("/")[2] in names and path not in build.blobs:
                yield path


def _is_same(first: Node, second: Node) -> bool:
    with first.open() as one, second.open() as other:
        return one.size == other.size and whole_file_key(one) == whole_file_key(other)


def _fragments(files: Mapping[str, Node], parts: Mapping[str, Part], source: str) -> dict[str, Part]:
    """Sort the files by partition. One that lies inside another partition, as in a GSI, stays there."""
    holders = {"product": "system", "system_ext": "system", "odm": "vendor"}
    inside = {
        name
        for name, holder in holders.items()
        if name not in parts and holder in parts and holds_files(folder_at(parts[holder].root, name))
    }
    if "odm" not in parts and any(path.startswith("/vendor/odm/") for path in files):
        inside.add("odm")
    moved = {}
    for path, node in files.items():
        partition = path.split("/")[1]
        moved[f"/{holders[partition]}{path}" if partition in inside else path] = node
    folders = _folder_of(moved).children()
    return {name: Part(name, root, source, is_fragment=True) for name, root in folders.items()}


def _folder_of(files: Mapping[str, Node]) -> Node:
    """Return a folder that has each node at its path. A path below another file's path wins over that file."""
    children: dict[str, Node] = {}
    below: dict[str, dict[str, Node]] = {}
    for path, node in files.items():
        name, slash, rest = path[1:].partition("/")
        if slash:
            below.setdefault(name, {})[slash + rest] = node
        else:
            children[name] = node
    return MemoryDirectory(children | {name: _folder_of(nodes) for name, nodes in below.items()})


def _real_path(fs: FileSystem, path: str) -> str:
    folder, _, name = path.rpartition("/")
    return f"{fs.realpath(folder) or folder}/{name}"
