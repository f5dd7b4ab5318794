"""Packages that become part of an app: an AAR, a JAR, a wheel, a `jniLibs` folder or loose libraries."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from nsresolve.base.errors import InputError
from nsresolve.base.text import check_size, user_text
from nsresolve.device.packages.apk import Details, NativeFile, PackedFile, is_library_name, native_files, unbuilt_apk
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.manifest import DEVELOPMENT_SDK, MANIFEST_NAME, Manifest, read_manifest
from nsresolve.device.packages.package import Package
from nsresolve.device.releases import NEWEST
from nsresolve.device.views import node_at
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.elf.constants import PT_DYNAMIC
from nsresolve.elf.direct import read_elf
from nsresolve.storage.containers.archive import ZipArchive, ZipMember
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.filesystems.folder import host_node
from nsresolve.storage.tree import Node

ABI_NAMES = (*(arch.abi for arch in ARCHITECTURES.values()), "armeabi")
_PLACEHOLDER_NAME = "libraries"
_ANDROID_TAG = re.compile(r"android_(\d{1,4})_(\w+)")
PYTHON_LIBRARY = re.compile(r"libpython3(\.\d+[a-z]*)?\.so")


def _package(
    name: str, kind: PackageKind, files: Iterable[NativeFile], stated: Manifest, details: Details | None = None
) -> Package:
    """The app that uses the package decides the target SDK, so the strictest one is assumed."""
    is_valid_name = re.fullmatch(r"[A-Za-z][\w.]{0,200}", stated.package, re.ASCII)
    manifest = Manifest(
        stated.package if is_valid_name else _PLACEHOLDER_NAME,
        min_sdk=stated.min_sdk,
        target_sdk=NEWEST,
        uses_native_libraries=stated.uses_native_libraries,
        extract_native_libs=False,
    )
    min_sdk = stated.min_sdk if 1 < stated.min_sdk < DEVELOPMENT_SDK else None
    return Package(name, kind, (unbuilt_apk(name, kind, manifest, files, details),), min_sdk)


def read_aar(archive: ZipArchive, name: str) -> Package:
    """Read an Android library archive."""
    from nsresolve.device.packages import text_xml

    member = archive.member(MANIFEST_NAME)
    if member is None:
        raise InputError(f"{name}: the AAR is damaged: it has no {MANIFEST_NAME}")
    manifest = read_manifest(member, name, text_xml.elements)
    return _package(name, PackageKind.AAR, archive_libraries(archive, is_aar=True), manifest)


def read_jar(archive: ZipArchive, name: str) -> Package:
    """Read a JAR. Gradle packs its `lib/<abi>/` into the app."""
    return _package(name, PackageKind.JAR, archive_libraries(archive, is_aar=False), Manifest(_PLACEHOLDER_NAME))


def archive_libraries(archive: ZipArchive, is_aar: bool) -> list[NativeFile]:
    """Return the libraries of an AAR or a JAR. The app links those in `prefab/`, and packs them unless `jni/` does."""
    files = {(file.abi, file.name): file for file in native_files(archive, "jni" if is_aar else "lib")}
    modules = node_at(archive.root, "prefab/modules")
    for module in sorted(modules.children()) if modules else ():
        for file in native_files(archive, f"prefab/modules/{module}/libs"):
            abi = file.abi.removeprefix("android.")
            files.setdefault((abi, file.name), file._replace(abi=abi))
    return [file for file in files.values() if is_library_name(file.name)]


def wheel_metadata(archive: ZipArchive) -> ZipMember | None:
    """Return the file that marks an archive as a wheel, if it has one."""
    folders = (folder for folder in archive.root.children() if folder.endswith(".dist-info"))
    return next(filter(None, (archive.member(f"{folder}/WHEEL") for folder in folders)), None)


def read_wheel(archive: ZipArchive, name: str) -> Package:
    """Read a Python wheel. Its platform tag, such as `android_24_arm64_v8a`, gives the minSdk and the ABI."""
    all_tags = _wheel_tags(archive, name)
    platforms = list(dict.fromkeys(tag.rpartition("-")[2] for tag in all_tags))
    tags = [match for platform in platforms if (match := _ANDROID_TAG.fullmatch(platform))]
    if not tags and platforms != ["any"]:
        raise InputError(f"{name}: this wheel is for {', '.join(platforms)}, not for Android")
    members = {path: archive.member(path.lstrip("/")) for path, _ in FileSystem(archive.root).walk("/")}
    libraries = {path.lstrip("/"): member for path, member in members.items() if member and is_library_name(path)}
    abis_by_tag = {abi.replace("-", "_"): abi for abi in ABI_NAMES}
    files = [
        NativeFile(abi, f"site-packages/{path}", PackedFile(member))
        for abi in dict.fromkeys(abis_by_tag.get(tag[2], tag[2]) for tag in tags)
        for path, member in sorted(libraries.items())
    ]
    distribution = os.path.basename(name).partition("-")[0]
    stated = Manifest(distribution, min_sdk=min((int(tag[1]) for tag in tags), default=1))
    needed = {each for file in files for each in read_elf(file.content.open).layout.names.needed}
    interpreters = tuple(sorted(filter(PYTHON_LIBRARY.fullmatch, needed)))
    details = Details(python_tags=tuple(dict.fromkeys(tag.rpartition("-")[0] for tag in all_tags)))
    return _package(name, PackageKind.WHEEL, files, stated, details)._replace(provided=interpreters)


def _wheel_tags(archive: ZipArchive, name: str) -> list[str]:
    """Installers go by the file name. The metadata serves for a wheel that was renamed."""
    fields = os.path.basename(name).removesuffix(".whl").split("-")
    if name.endswith(".whl") and len(fields) in (5, 6):
        return ["-".join(tag) for tag in product(*(field.split(".")[:16] for field in fields[-3:]))]
    tags = []
    if member := wheel_metadata(archive):
        check_size(member.size, f"{name}: {member.name}")
        with member.open() as blob:
            tags = re.findall(r"^Tag:[ \t]*(\w+-\w+-\w+)", user_text(blob.read(0, blob.size)), re.MULTILINE)
    if not tags:
        raise InputError(f"{name}: the wheel is damaged: neither its name nor its WHEEL file has a platform tag")
    return list(dict.fromkeys(tags))


def files_by_abi(folder: str) -> Iterator[NativeFile]:
    """Yield the libraries of a folder that is laid out like `jniLibs`, with one subfolder for each ABI."""
    for abi in ABI_NAMES:
        subfolder = os.path.join(folder, abi)
        if os.path.isdir(subfolder):
            yield from files_of_abi(subfolder, abi)


def files_of_abi(folder: str, abi: str) -> Iterator[NativeFile]:
    """Yield the libraries of the folder of one ABI."""
    for name in sorted(host_node(folder).children()):
        path = os.path.join(folder, name)
        if is_library_name(name) and os.path.isfile(path):
            yield NativeFile(abi, name, host_node(path), path)


def folder_package(path: str, files: Sequence[NativeFile]) -> Package:
    """Make a package of the libraries of a `jniLibs` folder."""
    return _package(path, PackageKind.FOLDER, files, Manifest(_PLACEHOLDER_NAME))


def loose_library(node: Node, path: str) -> NativeFile:
    """Read an ELF file that was given on its own. Its header gives the ABI."""
    layout = read_elf(node.open).layout
    if layout.header is None:
        raise InputError(f"{path}: the library is damaged: its ELF header is cut short or invalid")
    if layout.arch is None:
        raise InputError(f"{path}: it is for a processor that Android does not use (e_machine {layout.header.machine})")
    if not is_library_name(path) and (layout.interpreter or layout.segment(PT_DYNAMIC) is None):
        raise InputError(f"{path}: it is a program or an object file, not a shared library")
    return NativeFile(layout.arch.abi, os.path.basename(path), node, path)


def loose_packages(files: Sequence[NativeFile]) -> list[Package]:
    """Put loose libraries into one package. A second file with the same name and ABI goes into another."""
    groups: list[dict[tuple[str, str], NativeFile]] = []
    for file in files:
        key = file.abi, file.name
        if all(key in group for group in groups):
            groups.append({})
        next(group for group in groups if key not in group)[key] = file
    packages = []
    for first, *others in (group.values() for group in groups):
        name = f"{first.source} and {len(others)} more" if others else first.source
        packages.append(_package(name, PackageKind.LIBRARY, [first, *others], Manifest(_PLACEHOLDER_NAME)))
    return packages
