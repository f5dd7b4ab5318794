"""What to check in a project: its newest build, or else the prebuilt native code that a build would pack."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator

from nsresolve.base.errors import InputError
from nsresolve.device.discovery.lfs import is_lfs_file
from nsresolve.device.packages.apk import NativeFile, may_have_member
from nsresolve.device.packages.libraries import ABI_NAMES, archive_libraries
from nsresolve.device.packages.projects.dependencies import (
    ARCHIVE_ENDINGS,
    Dependency,
    Source,
    declared_sources,
    source_in,
)
from nsresolve.device.packages.projects.tree import SAME_CHECKOUT, ProjectTree
from nsresolve.elf.direct import read_elf
from nsresolve.storage.containers.archive import ZipArchive
from nsresolve.storage.filesystems.folder import host_node

_ABI_IN_NAME = re.compile("|".join((*sorted(ABI_NAMES, key=len, reverse=True), "universal")))
_NOT_SHIPPED = re.compile(r"(^|/)(examples?|samples?|demos?|_*tests?_*|androidTest|linux|assets|raw|gradle/wrapper)/")
_MADE_BY_A_BUILD = re.compile(r"(^|/)(build/(.*/)?(intermediates|outputs|generated|tmp)|obj/local)/")
_NOT_AN_APP = re.compile(r"(^|/)(node_modules|plugins|src|Assets|intermediates)/|-androidTest\.apk$")
_IN_SOURCES = re.compile(r"(^|/)(jniLibs|jni|libs|node_modules|outputs|Plugins)/|\.aar$|build\.gradle(\.kts)?$")
_DEPENDENCY_LISTS = ("package*.json", "*.lock", "*/build.gradle*", "android/app/build.gradle*", "gradle/*.toml")
_ALL_PACKED = re.compile(r"(^|/)libs/[^/]+$|^Assets/")
_FOR_ANDROID = re.compile(r"(?i)(android|jniLibs)[^/]*/|(^|/)(arm64-v8a|armeabi(-v7a)?)/|(^|/)(jni|libs)/x86(_64)?/")
_ABI_FOLDER = re.compile(r"(?:^|/)(?:android\.)?(armeabi|armeabi-v7a|arm64-v8a|x86|x86_64|riscv64|mips|mips64)/[^/]+$")
# React Native takes these from Maven, or builds them with the app.
_FROM_REACT_NATIVE = (
    "c++_shared fbjni folly_json folly_runtime glog hermes hermesvm jsc jsi reactnative reactnativejni "
    "turbomodulejsijni"
)


def newest_build(tree: ProjectTree, module: str) -> list[str]:
    """Return the newest APK or bundle below a folder, with the APKs that the same build made for other ABIs."""
    paths = [path for path in tree.files if path.endswith((".apk", ".aab")) and path.startswith(module)]
    paths = [path for path in paths if not _NOT_AN_APP.search(path) and not _NOT_SHIPPED.search(_outside_outputs(path))]
    if not paths:
        return []
    newest = max(paths, key=lambda path: (os.path.getmtime(tree.host_path(path)), "release" in path))
    return [tree.host_path(path) for path in paths if _ABI_IN_NAME.sub("*", path) == _ABI_IN_NAME.sub("*", newest)]


def changed_since(tree: ProjectTree, build: str) -> str | None:
    """Return a file that names dependencies and was changed after a build, if there is one."""
    files = map(tree.host_path, tree.matching(*_DEPENDENCY_LISTS))
    return next((file for file in files if os.path.getmtime(file) > os.path.getmtime(build) + SAME_CHECKOUT), None)


def has_app_layout(tree: ProjectTree) -> bool:
    """Whether a folder without build files still looks like sources, and not like firmware or downloads."""
    return any(_IN_SOURCES.search(path) for path in tree.files)


def _outside_outputs(path: str) -> str:
    return path.partition("outputs/")[0]  # a flavour may be called `demo`


def is_made_by_build(source: Source) -> bool:
    """Whether a build has compiled or copied the file."""
    return _MADE_BY_A_BUILD.search(source.inner_path) is not None


def is_shipped(source: Source) -> bool:
    """Whether a build would pack the file, or the libraries in it, judging by its path."""
    path = source.inner_path
    if _NOT_SHIPPED.search(path) or is_made_by_build(source):
        return False
    if path.endswith(".node"):  # the addons in node_modules belong to the tools of the build
        return source.dependency is None and "android" in path
    return path.endswith(ARCHIVE_ENDINGS) or (path.endswith(".so") and _FOR_ANDROID.search(path) is not None)


def libraries_in(source: Source) -> list[NativeFile]:
    """Return the library at a path, or those in the archive. Raise InputError if the file is damaged."""
    node = host_node(source.path)
    if source.path.endswith(ARCHIVE_ENDINGS):
        blob = node.open()
        files: list[NativeFile] = []
        try:
            if may_have_member(blob, b".so"):
                files = list(archive_libraries(ZipArchive(blob, node.stamp), source.path.endswith(".aar")))
        finally:
            if not files:
                blob.close()
        return [file._replace(source=source.path) for file in files if file.abi in ABI_NAMES]
    folder, arch = _ABI_FOLDER.search(source.inner_path), read_elf(node.open).layout.arch
    if arch is None and is_lfs_file(node):
        raise InputError("it is a Git LFS pointer")
    abi = folder[1] if folder else arch and arch.abi
    return [NativeFile(abi, os.path.basename(source.path), node, source.path)] if abi in ABI_NAMES and abi else []


def prebuilt_libraries(tree: ProjectTree, module: str) -> list[NativeFile]:
    """Return the libraries of the project and its dependencies. Of the variants in one dependency, one is taken."""
    sources = [source_in(tree, path) for path in tree.files if path.startswith(module)]
    sources += declared_sources(ProjectTree(tree.host_path(module), tree.notices) if module else tree)
    chosen: dict[tuple[object, str, str], NativeFile] = {}
    variants: dict[str, None] = {}
    for source in _in_order_of_preference(tree, dict.fromkeys(filter(is_shipped, sources))):
        try:
            files = libraries_in(source)
        except InputError as error:
            tree.note_damage(tree.relative(source.path), str(error).removeprefix(f"{source.path}: "))
            continue
        owner = _owner_of_variants(source)
        taken = [chosen.setdefault((owner, file.abi, file.name), file) is file for file in files]
        if not all(taken):
            variants[str(owner or "the project")] = None
    if variants:
        message = f"several variants of a library are in {', '.join(variants)}; one of each was checked"
        tree.notices.add("project-variants", message)
    abis = _abi_filter(tree) or ABI_NAMES
    for_debugging = {file.name.replace("-release.", "-debug.") for file in chosen.values() if "-release." in file.name}
    files = [file for file in chosen.values() if file.abi in abis and file.name not in for_debugging]
    if any(file.abi == "armeabi-v7a" for file in files):  # no device prefers the older ABI
        newer = {file.name for file in files if file.abi == "armeabi-v7a"}
        if all(file.name in newer for file in files if file.abi == "armeabi"):
            files = [file for file in files if file.abi != "armeabi"]
    return files


def _owner_of_variants(source: Source) -> Dependency | None:
    """A build packs every archive of a `libs` or plugins folder. The project's other archives are alternatives."""
    return None if source.is_own and not _ALL_PACKED.search(source.inner_path) else source.dependency


def _in_order_of_preference(tree: ProjectTree, sources: Iterable[Source]) -> list[Source]:
    """Some packages have an archive for each build type, and for each minor version of React Native."""
    minor = re.match(r"0\.(\d+)", str(tree.json("node_modules/react-native/package.json").get("version")))

    def preference(source: Source) -> tuple[bool, ...]:
        words = re.split(r"\W", source.inner_path.lower())
        return source.is_own, "debug" in words, "prefab" in words, not (minor and minor[1] in words)

    return sorted(sources, key=preference)


def _abi_filter(tree: ProjectTree) -> list[str]:
    settings = ("android/gradle.properties", "app/build.gradle*", "android/app/build.gradle*")
    code = "\n".join(map(tree.code, tree.matching(*settings)))
    lines = re.findall(r"(?:abiFilters|reactNativeArchitectures *=).*", code)
    return [abi for line in lines for abi in _ABI_IN_NAME.findall(line)]


def npm_dependencies(tree: ProjectTree) -> list[str]:
    """Return the names of the packages that package.json lists for the app."""
    listed = tree.json("package.json").get("dependencies")
    return list(listed) if isinstance(listed, dict) else []


def provided_by_framework(tree: ProjectTree) -> Iterator[str]:
    """Yield the libraries that the app will have, although the project holds no file for them."""
    peers = tree.json("package.json").get("peerDependencies")
    names = [*npm_dependencies(tree), *(peers if isinstance(peers, dict) else ())]
    if "react-native" in names or tree.has("node_modules/react-native/package.json"):
        yield from (f"lib{name}.so" for name in _FROM_REACT_NATIVE.split())
