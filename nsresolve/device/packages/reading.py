"""Tells what kind of package each path on the host is, and reads it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.discovery.lfs import LFS_ADVICE, is_lfs_pointer
from nsresolve.device.packages import libraries
from nsresolve.device.packages.apk import Apk, NativeFile, apk_in, is_library_name, native_files, read_apk
from nsresolve.device.packages.bundle import BASE_MANIFEST, BUNDLE_CONFIG, read_bundle
from nsresolve.device.packages.combining import as_one_app
from nsresolve.device.packages.kinds import PACKAGE_ENDINGS, PackageKind
from nsresolve.device.packages.manifest import MANIFEST_NAME
from nsresolve.device.packages.package import Package, in_order
from nsresolve.device.packages.projects.native_code import changed_since, has_app_layout, newest_build
from nsresolve.device.packages.projects.reading import module_prefix, unbuilt_project, with_project_min_sdk
from nsresolve.device.packages.projects.tree import (
    ProjectTree,
    is_inside,
    is_project,
    module_around,
    outer_project,
    root_of,
)
from nsresolve.device.views import peek
from nsresolve.storage.containers.archive import ZipArchive
from nsresolve.storage.filesystems.folder import host_node
from nsresolve.storage.tree import Kind, Node

_ACCEPTED = "give a project, an APK, an APK set, an AAB, an AAR, a JAR, an Android wheel, a jniLibs folder or .so files"
_IN_A_FOLDER = (*PACKAGE_ENDINGS, ".jar", ".node")
_LIBRARY_FOLDERS = ("", "jniLibs", "jni", "lib", "libs")
_APEX_MEMBERS = frozenset(("apex_payload.img", "original_apex"))
_BINARY_XML_MAGIC = b"\3\0\x08\0"
_OTHER_FORMATS = {
    b"MZ": "a Windows program or DLL",
    b"\xcf\xfa\xed\xfe": "a Mach-O file for macOS or iOS",
    b"\xca\xfe\xba\xbe": "a Java class or a Mach-O file",
    b"!<arch>\n": "a static library, which is not loaded at run time",
    b"dex\n": "a DEX file, which has no native code",
    b"\x1f\x8b": "a gzip file, which must be unpacked first",
}


def read_packages(paths: Sequence[str], notices: Notices | None = None) -> list[Package]:
    """Read packages from the host. The APKs of one app make one package, and so do loose libraries."""
    notices = Notices() if notices is None else notices
    found = [item for path in dict.fromkeys(map(os.path.normpath, paths)) for item in _read(path, notices)]
    apps = _apps([item for item in found if isinstance(item, Apk)])
    loose = libraries.loose_packages([item for item in found if isinstance(item, NativeFile)])
    packages = [*apps, *(item for item in found if isinstance(item, Package)), *loose]
    return [_with_its_project(package, notices) for package in packages]


def read_one_app(paths: Sequence[str]) -> Package:
    """Read packages that must end up in one app. Libraries from several packages are put together."""
    first, *others = packages = read_packages(paths)
    if others and all(package.kind is PackageKind.APK for package in packages):
        in_order([apk for package in packages for apk in package.apks])  # it names the conflict
    if others and any(package.kind.is_app for package in packages):
        raise InputError(f"{first.name} and {others[0].name} are not parts of one app; give one app at a time")
    return as_one_app(packages)


def _with_its_project(package: Package, notices: Notices) -> Package:
    """A build's output and a jniLibs folder lie in a module, whose project knows more about them."""
    module = None if package.project else module_around(package.paths[0])
    if module is None:
        return package
    tree = ProjectTree(root_of(module), notices)
    if package.min_sdk:
        return package._replace(project=tree)
    return with_project_min_sdk(package, tree, module_prefix(tree, module))


def _apps(apks: Sequence[Apk]) -> list[Package]:
    """With a split among them, the APKs are one app. Otherwise each is an app of its own."""
    groups = [in_order(apks)] if any(apk.manifest.split for apk in apks) else [[apk] for apk in apks]
    return [Package(group[0].name, PackageKind.APK, tuple(group), group[0].manifest.min_sdk) for group in groups]


def _read(path: str, notices: Notices) -> Iterator[Package | Apk | NativeFile]:
    node = host_node(path)
    if node.kind is Kind.DIRECTORY:
        yield from _read_folder(node, path, notices)
    elif node.kind is Kind.FILE:
        yield _read_file(node, path)
    else:
        raise InputError(f"{path}: neither a file nor a folder")


def _read_folder(node: Node, path: str, notices: Notices) -> list[Package | Apk | NativeFile]:
    """A folder that is no project is searched like one only if it holds nothing by itself."""
    if not is_project(path) and (found := _directly_in(node, path)):
        return found
    packages = _read_project(path, notices)
    if any(package.kind.is_app or package.libraries for package in packages):
        return [*packages]
    if is_project(path):
        return _directly_in(node, path) or [*packages]
    raise InputError(f"{path}: it holds no APK and no native code, such as arm64-v8a/libfoo.so")


def _directly_in(node: Node, path: str) -> list[Package | Apk | NativeFile]:
    files = [os.path.join(path, name) for name in sorted(node.children())]
    files = [file for file in files if os.path.isfile(file) and (not is_project(path) or is_inside(file, path))]
    if members := [file for file in files if file.lower().endswith(".apk")]:
        return [read_apk(host_node(file), file) for file in members]
    if not is_project(path) and (native := _native_folder(path)):
        return [libraries.folder_package(path, native)]
    members = [file for file in files if file.lower().endswith(_IN_A_FOLDER) or is_library_name(file)]
    return [_read_file(host_node(file), file) for file in members]


def _read_project(path: str, notices: Notices) -> list[Package]:
    folder = outer_project(path)
    tree = ProjectTree(root_of(folder) if is_project(folder) else folder, notices)
    if not is_project(folder) and not has_app_layout(tree):
        return []
    module = module_prefix(tree, folder)
    built = [_read_file(host_node(file), file) for file in newest_build(tree, module)]
    packages = _apps([each for each in built if isinstance(each, Apk)])
    packages += [each for each in built if isinstance(each, Package)]
    if not packages:
        return [unbuilt_project(path, tree, module)]
    changed = changed_since(tree, packages[0].name)
    remark = f"; {changed} has changed since, so build again" if changed else ""
    notices.add("project-built", f"the newest build in the project was checked: {packages[0].name}{remark}")
    return [package._replace(project=tree, min_sdk_source="its manifest") for package in packages]


def _native_folder(path: str) -> list[NativeFile]:
    name = os.path.basename(os.path.abspath(path))
    if name in libraries.ABI_NAMES:
        return list(libraries.files_of_abi(path, name))
    for subfolder in _LIBRARY_FOLDERS:
        if files := list(libraries.files_by_abi(os.path.join(path, subfolder))):
            return files
    return []


def _read_file(node: Node, path: str) -> Package | Apk | NativeFile:
    with node.open() as blob:
        head = blob.read(0, 256)
    if head.startswith(b"\x7fELF"):
        return libraries.loose_library(node, path)
    if head.startswith(b"PK"):
        return _read_archive(node, path)
    if not head:
        raise InputError(f"{path}: the file is empty")
    if is_lfs_pointer(head):
        raise InputError(f"{path}: it is a Git LFS pointer; {LFS_ADVICE}")
    for magic, description in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{path}: it is {description}; {_ACCEPTED}")
    if path.lower().endswith(PACKAGE_ENDINGS):
        return _read_archive(node, path)  # a zip may have other data in front
    if is_library_name(path):
        raise InputError(f"{path}: not an ELF file, although it is named like a library")
    raise InputError(f"{path}: not an app package or a library; {_ACCEPTED}")


def _read_archive(node: Node, path: str) -> Package | Apk:
    """The content decides the kind. The ending decides only what to say about a damaged package."""
    try:
        archive = ZipArchive(node.open(), node.stamp)
        entries = archive.root.children()
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: the package is damaged: {cause}") from None
    ending = os.path.splitext(path)[1].lower()
    if not _APEX_MEMBERS.isdisjoint(entries):
        raise InputError(
            f"{path}: it is an APEX module, which loads on a device and not in an app; "
            f"run `nsresolve audit IMAGE --push {path}:/system/apex/`"
        )
    manifest = archive.member(MANIFEST_NAME)
    if manifest is not None:
        is_compiled = peek(manifest, len(_BINARY_XML_MAGIC)) == _BINARY_XML_MAGIC
        if not is_compiled and (ending == ".aar" or "jni" in entries or "classes.jar" in entries):
            return libraries.read_aar(archive, path)
        return apk_in(archive, node, path)
    if archive.member(BUNDLE_CONFIG) or archive.member(BASE_MANIFEST):
        return read_bundle(archive, path)
    if ending == ".whl" or libraries.wheel_metadata(archive):
        return libraries.read_wheel(archive, path)
    if apks := _apks_of_set(archive.root, path):
        package = Package(path, PackageKind.APK, tuple(apks), None)
        return package._replace(min_sdk=package.apks_for(1)[0].manifest.min_sdk)
    has_libraries = any(file.abi in libraries.ABI_NAMES for file in native_files(archive, "lib"))
    if ending == ".jar" or (has_libraries and ending not in PACKAGE_ENDINGS):
        return libraries.read_jar(archive, path)
    if ending in (".apk", ".aar", ".aab"):
        raise InputError(f"{path}: not an {ending[1:].upper()}, or a damaged one: it has no {MANIFEST_NAME}")
    raise InputError(f"{path}: a zip of another kind: it holds no APK and no {MANIFEST_NAME}; {_ACCEPTED}")


def _apks_of_set(root: Node, path: str) -> list[Apk]:
    members = root.children().get("splits", root).children()
    apks = [
        read_apk(member, f"{path}!/{name}")
        for name, member in sorted(members.items())
        if name.endswith(".apk") and member.kind is Kind.FILE
    ]
    if len({apk.manifest.package for apk in apks}) > 1:
        in_order(apks)  # it names the conflict
    return apks
