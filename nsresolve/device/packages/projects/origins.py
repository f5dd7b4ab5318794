"""Finding the dependency that brought a library, by its build id or its content."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence

from nsresolve.base.errors import InputError
from nsresolve.device.packages.apk import NativeFile
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.package import Package
from nsresolve.device.packages.projects import dependencies, native_code
from nsresolve.device.packages.projects.dependencies import ARCHIVE_ENDINGS, Dependency, Source
from nsresolve.device.packages.projects.tree import ProjectTree, is_inside
from nsresolve.elf.identity import identity_of
from nsresolve.storage.tree import Node

Candidate = tuple[Source, str, Node]
"""A file with which a library is compared: where it is, its name and its content."""
# The app's build collects the libraries of all dependencies in these folders.
_COLLECTED = re.compile(r"(merged|stripped)_(native|jni)_libs|library_(and_local_jars_)?jni|/transforms/|/outputs/")
_FOR_MOBILE = re.compile(r"react-native|cordova|capacitor|nativescript|expo")


def origins_of(files: Sequence[NativeFile], package: Package) -> dict[NativeFile, list[Source]]:
    """Return the places from which each library came. A library that is not found is left out."""
    if package.kind.is_app:
        return _search(files, package.project) if files else {}
    return {file: [_known_source(file, package)] for file in files if file.source}


def _known_source(file: NativeFile, package: Package) -> Source:
    tree = package.project if package.kind is PackageKind.PROJECT else None
    if tree and is_inside(file.source, tree.root):
        return dependencies.source_in(tree, tree.relative(file.source))
    dependency = dependencies.dependency_at(file.source)
    if dependency is None and file.source.endswith(ARCHIVE_ENDINGS):
        dependency = Dependency(os.path.basename(file.source))
    return Source(file.source, dependency, os.path.basename(file.source))


def _search(files: Sequence[NativeFile], tree: ProjectTree | None) -> dict[NativeFile, list[Source]]:
    """The first place that has a library wins. A build's folders come late, since they also hold copies."""
    pending: dict[str, dict[bytes, list[NativeFile]]] = {}
    for file in files:
        if identity := identity_of(file.content.open):
            pending.setdefault(file.name, {}).setdefault(identity, []).append(file)
    in_project = [dependencies.source_in(tree, path) for path in tree.files] if tree else []
    shipped = [each for each in in_project if not native_code.is_made_by_build(each)]
    compiled = [each for each in in_project if native_code.is_made_by_build(each)]
    places = (
        _candidates((each for each in shipped if not each.is_own and native_code.is_shipped(each)), pending),
        _candidates(dependencies.declared_sources(tree) if tree else (), pending),
        _candidates(shipped, pending),
        _candidates(dependencies.cached_sources(), pending),
        _candidates((each for each in compiled if not _COLLECTED.search(f"/{each.inner_path}")), pending),
        _from_npm_cache(tree, pending),
    )
    found: dict[NativeFile, list[Source]] = {}
    for candidates in places:
        matched = set()
        for source, name, node in candidates if pending else ():
            identity = identity_of(node.open) if name in pending else None
            if identity and identity in pending[name]:
                matched.add((name, identity))
                for file in pending[name][identity]:
                    found.setdefault(file, []).append(source)
        for name, identity in matched:
            del pending[name][identity]
            if not pending[name]:
                del pending[name]
    return {file: _one_for_each_package(sources) for file, sources in found.items()}


def _candidates(sources: Iterable[Source], names: Iterable[str]) -> Iterator[Candidate]:
    wanted = set(names)
    for source in sources:
        if source.path.endswith(ARCHIVE_ENDINGS) or os.path.basename(source.path) in wanted:
            try:
                yield from ((source, file.name, file.content) for file in native_code.libraries_in(source))
            except InputError:
                continue  # a damaged file did not end up in the app


def _from_npm_cache(tree: ProjectTree | None, names: Iterable[str]) -> Iterator[Candidate]:
    """Unpacking is slow, so only the packages that are missing from node_modules or named like a library are read."""
    from nsresolve.device.packages.projects.npm_cache import cached_libraries

    wanted = set(names)
    listed = native_code.npm_dependencies(tree) if tree else []
    absent = {name for name in listed if tree and not tree.has(f"node_modules/{name}/package.json")}
    stems = {re.sub(r"^lib|\.so$|[\W_]", "", name).lower() for name in wanted}

    def is_wanted(package: str) -> bool:
        words = _FOR_MOBILE.sub("", package.rpartition("/")[2])
        return package in absent or (not listed and re.sub(r"[\W_]", "", words) in stems)

    yield from cached_libraries(is_wanted, wanted)


def _one_for_each_package(sources: Sequence[Source]) -> list[Source]:
    """If several versions of a package have the same file, the newest is named."""

    def version(source: Source) -> list[int]:
        text = source.dependency.version if source.dependency else None
        return [int(number) for number in re.findall(r"[0-9]{1,18}", text or "")]

    newest_first = sorted(sources, key=version, reverse=True)
    by_name = {each.dependency.name if each.dependency else "": each for each in reversed(newest_first)}
    return [by_name[name] for name in sorted(by_name) if name or len(by_name) == 1]
