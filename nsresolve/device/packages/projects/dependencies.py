"""Which dependency a file belongs to, and where the dependencies that a project declares are on this machine."""

from __future__ import annotations

import os
import posixpath
import re
import tomllib
from collections.abc import Iterator
from typing import Any, NamedTuple

from nsresolve.base import user_folders
from nsresolve.base.notices import Notices
from nsresolve.device.packages.projects.tree import GRADLE_FILES, ProjectTree, files_below, is_inside

ARCHIVE_ENDINGS = (".aar", ".jar")
_NPM_PACKAGE = re.compile(r"(?:.*/)?node_modules/((?:@[^/]+/)?[^/]+)(?=/)")
_COORDINATES = re.compile(r"""(?:["']|^)([A-Za-z][\w.-]{0,200}):([A-Za-z][\w.-]{0,200}):([\w.+${}-]{1,100})""")
_NOT_PACKED = re.compile(r"\s*(classpath|\w*[tT]est\w*|kapt|ksp|annotationProcessor|compileOnly|debug\w+)\b")
_DESCRIPTIONS = {
    "pubspec.yaml": r"""(?m)^KEY: *["']?([\w.+-]+)""",
    "plugin.xml": r"""<plugin\b[^>]{0,999}?\sKEY=["']([^"']{1,200})""",
}
_SAFE_NAME = re.compile(r"\w[\w.+-]*")


class Dependency(NamedTuple):
    """A package of npm, pub, Maven, Cordova or Unity, or an archive that was copied into the project."""

    name: str
    version: str | None = None

    def __str__(self) -> str:
        return f"{self.name} {self.version}" if self.version else self.name


class Source(NamedTuple):
    """A library, or an archive that may hold libraries."""

    path: str
    """Its path on the host."""
    dependency: Dependency | None
    """None for the project's own file."""
    inner_path: str
    """Its path within the dependency, or else within the project."""

    @property
    def is_own(self) -> bool:
        """Whether the project itself holds the file. It may be a copy of a package's file, as Cordova makes them."""
        return self.dependency in (None, Dependency(os.path.basename(self.path)))


def _text(value: object) -> str | None:
    return value if isinstance(value, str) and value else None


def _described_in(tree: ProjectTree, folder: str) -> Dependency | None:
    """Return the package whose top is this folder."""
    package = tree.json(f"{folder}/package.json")
    if name := _text(package.get("name")):
        return Dependency(name, _text(package.get("version")))
    for file, pattern in _DESCRIPTIONS.items():
        text = tree.text(f"{folder}/{file}")
        named, version = (re.search(pattern.replace("KEY", key), text) for key in ("(?:name|id)", "version"))
        if named:
            return Dependency(named[1], version[1] if version else None)
    return None


def source_in(tree: ProjectTree, path: str) -> Source:
    """Say whose file this is. In `node_modules`, a package.json in a subfolder of a package does not count."""
    host_path = tree.host_path(path)
    if package := _NPM_PACKAGE.match(path):
        return Source(host_path, _described_in(tree, package[0]) or Dependency(package[1]), path[package.end() + 1 :])
    folder = path
    while folder := posixpath.dirname(folder):
        if dependency := _described_in(tree, folder):
            return Source(host_path, dependency, path[len(folder) + 1 :])
    return Source(host_path, Dependency(posixpath.basename(path)) if path.endswith(ARCHIVE_ENDINGS) else None, path)


def dependency_at(host_path: str) -> Dependency | None:
    """Return the package that holds a file which was given by itself, if its path tells."""
    path = os.path.abspath(host_path).replace(os.sep, "/")
    if package := _NPM_PACKAGE.match(path):
        return _described_in(ProjectTree(package[0], Notices()), ".") or Dependency(package[1])
    for top, is_gradle in _maven_folders():
        if is_inside(host_path, top):
            inner = os.path.relpath(os.path.realpath(host_path), os.path.realpath(top))
            return _maven_source(top, inner.replace(os.sep, "/"), is_gradle).dependency
    for cache in user_folders.pub_caches():
        inner = os.path.relpath(path, cache).replace(os.sep, "/") if is_inside(path, cache) else ""
        if package := re.match(r"(hosted/[^/]+|git)/[^/]+", inner):
            return _pub_dependency(ProjectTree(os.path.join(cache, package[0]), Notices()))
    return None


def _maven_folders() -> Iterator[tuple[str, bool]]:
    yield from ((folder, True) for folder in user_folders.gradle_caches())
    yield from ((folder, False) for folder in user_folders.maven_repositories())


def _maven_source(top: str, path: str, is_gradle: bool) -> Source:
    *folders, name = path.split("/")
    folders = folders[:3] if is_gradle else folders
    dependency = Dependency(f"{'.'.join(folders[:-2])}:{folders[-2]}", folders[-1]) if len(folders) > 2 else None
    return Source(os.path.join(top, *path.split("/")), dependency, name)


def _archives_below(top: str, folder: str, is_gradle: bool) -> Iterator[Source]:
    start = os.path.join(top, folder)
    if not folder or is_inside(start, top):
        for path in sorted(files_below(start, ARCHIVE_ENDINGS, ())):
            if not path.endswith(("/", "-sources.jar", "-javadoc.jar")):
                yield _maven_source(top, posixpath.join(folder, path), is_gradle)


def _pub_dependency(tree: ProjectTree) -> Dependency:
    return _described_in(tree, ".") or Dependency(*os.path.basename(tree.root).split("-", 1))


def _pub_sources(folder: str) -> Iterator[Source]:
    tree = ProjectTree(folder, Notices())
    dependency = _pub_dependency(tree)
    return (Source(tree.host_path(path), dependency, path) for path in tree.files)


def cached_sources() -> Iterator[Source]:
    """Yield the files of every package in the caches of Gradle, Maven and pub."""
    for top, is_gradle in _maven_folders():
        yield from _archives_below(top, "", is_gradle)
    for cache in user_folders.pub_caches():
        for pubspec in ProjectTree(cache, Notices()).matching("hosted/*/*/pubspec.yaml", "git/*/pubspec.yaml"):
            yield from _pub_sources(os.path.join(cache, os.path.dirname(pubspec)))


def declared_sources(tree: ProjectTree) -> Iterator[Source]:
    """Yield the cached files of the packages that the project's pub and Gradle files name."""
    plugins = [source for folder in dict.fromkeys(_pub_packages(tree)) for source in _pub_sources(folder)]
    yield from plugins
    own = [source_in(tree, path) for path in tree.files if path.endswith((*GRADLE_FILES, ".toml", ".lockfile"))]
    of_packages = [each for each in (*own, *plugins) if each.inner_path.removeprefix("android/") in GRADLE_FILES]
    scripts = dict.fromkeys([*(each for each in own if not each.dependency), *of_packages])
    coordinates: dict[tuple[str, str, str], None] = {}
    for script in scripts:
        folder, name = os.path.split(script.path)
        coordinates.update(dict.fromkeys(_coordinates(ProjectTree(folder or os.curdir, tree.notices), name)))
    for group, artifact, version in coordinates:
        if all(map(_SAFE_NAME.fullmatch, (group, artifact, version))):
            for top, is_gradle in _maven_folders():
                folder = f"{group if is_gradle else group.replace('.', '/')}/{artifact}/{version}"
                yield from _archives_below(top, folder, is_gradle)


def _pub_packages(tree: ProjectTree) -> Iterator[str]:
    """`flutter pub get` lists the plugins with their folders. Without that list, the lock file gives the versions."""
    caches = user_folders.pub_caches()
    plugins = tree.json(".flutter-plugins-dependencies").get("plugins")
    listed = plugins.get("android") if isinstance(plugins, dict) else None
    for plugin in listed if isinstance(listed, list) else ():
        folder = _text(plugin.get("path")) if isinstance(plugin, dict) else None
        if folder is None or "\0" in folder or is_inside(tree.host_path(folder), tree.root):
            continue
        if any(is_inside(folder, cache) for cache in caches):
            yield os.path.normpath(folder)
        else:
            tree.note_damage(folder, "it is outside the project and the pub cache")
    if not listed:
        locked = re.findall(r'(?m)^  (\w+):\n(?:    .*\n){0,12}?    version: "?([\w.+-]+)', tree.text("pubspec.lock"))
        for cache in caches:
            found = ProjectTree(cache, Notices()).matching(
                *(f"hosted/*/{each}/pubspec.yaml" for each in map("-".join, locked))
            )
            yield from (os.path.join(cache, os.path.dirname(pubspec)) for pubspec in found)


def _coordinates(tree: ProjectTree, path: str) -> Iterator[tuple[str, str, str]]:
    if path.endswith(".toml"):
        yield from _catalog_coordinates(tree, path)
        return
    code = tree.code(path)
    for line in code.splitlines():
        if not _NOT_PACKED.match(line) and (match := _COORDINATES.search(line)):
            version = match[3]
            if variable := re.fullmatch(r"\$\{?(?:\w+\.)*(\w+)\}?", version):
                value = re.search(rf"""\b{variable[1]} *= *["']([\w.+-]+)""", code)
                version = value[1] if value else version
            yield match[1], match[2], version


def _catalog_coordinates(tree: ProjectTree, path: str) -> Iterator[tuple[str, str, str]]:
    try:
        catalog = tomllib.loads(tree.text(path))
        for entry in catalog.get("libraries", {}).values():
            parts = (entry if isinstance(entry, str) else _catalog_entry(entry, catalog.get("versions", {}))).split(":")
            if len(parts) == 3:
                yield parts[0], parts[1], parts[2]
    except (ValueError, AttributeError, TypeError, RecursionError):
        tree.note_damage(path, "it is not a valid version catalog")


def _catalog_entry(entry: dict[str, Any], versions: dict[str, Any]) -> str:
    version = entry.get("version")
    if isinstance(version, dict):
        version = versions.get(version.get("ref", ""))
    module = entry.get("module") or f"{entry.get('group')}:{entry.get('name')}"
    return f"{module}:{version}"
