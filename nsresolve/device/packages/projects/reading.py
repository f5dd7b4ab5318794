"""The package that stands for a project which has not been built."""

from __future__ import annotations

from nsresolve.device.packages.apk import unbuilt_apk
from nsresolve.device.packages.combining import packed_and_displaced
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.libraries import folder_package
from nsresolve.device.packages.package import Package
from nsresolve.device.packages.projects import native_code
from nsresolve.device.packages.projects.min_sdk import project_min_sdk
from nsresolve.device.packages.projects.tree import ProjectTree
from nsresolve.elf.direct import read_elf


def module_prefix(tree: ProjectTree, folder: str) -> str:
    """Return what the paths of a folder's files start with."""
    path = tree.relative(folder)
    return "" if path == "." else f"{path}/"


def with_project_min_sdk(package: Package, tree: ProjectTree, module: str) -> Package:
    """Give a package the minSdk that its project states, if it does."""
    stated = project_min_sdk(tree, module)
    package = package._replace(project=tree)
    return package._replace(min_sdk=stated.level, min_sdk_source=stated.source) if stated else package


def unbuilt_project(name: str, tree: ProjectTree, module: str) -> Package:
    """Put the prebuilt libraries of a project and its dependencies into one package."""
    files, details = packed_and_displaced(native_code.prebuilt_libraries(tree, module))
    needed = {each for file in files for each in read_elf(file.content.open).layout.names.needed}
    absent = needed - {file.name for file in files}
    apk = unbuilt_apk(name, PackageKind.PROJECT, folder_package(name, ()).apks[0].manifest, files, details)
    provided = tuple(filter(absent.__contains__, native_code.provided_by_framework(tree)))
    _note_what_is_left_out(tree)
    return with_project_min_sdk(Package(name, PackageKind.PROJECT, (apk,), None, provided), tree, module)


def _note_what_is_left_out(tree: ProjectTree) -> None:
    add = tree.notices.add
    add(
        "project-unbuilt",
        "no APK or bundle was found, so prebuilt libraries were checked; code that the build compiles or downloads, "
        "and JNI, are checked after a build",
    )
    if outside := tree.not_entered:
        more = f" and {len(outside) - 1} more" if outside[1:] else ""
        add("project-unreadable", f"{outside[0]}{more} cannot be listed, or lead out of the project: not searched")
    names = native_code.npm_dependencies(tree)
    if absent := [name for name in names if not tree.has(f"node_modules/{name}/package.json")]:
        message = f"{len(absent)} of the {len(names)} dependencies in package.json are not in node_modules"
        add("project-unreadable", f"{message}, such as {absent[0]}; they were not checked")
