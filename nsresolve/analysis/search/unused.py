"""Finds the vendor's libraries that nothing is known to link or open."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass

from nsresolve.analysis.search.dependency_graph import DependencyGraph, is_app_library
from nsresolve.analysis.search.mentions import mentions_in_code, mentions_in_text
from nsresolve.base.errors import InputError
from nsresolve.linker import Image, basename
from nsresolve.runtime.elf_files import ElfEntry
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.library_index import all_files, copies_of
from nsresolve.runtime.processes import lib_folder_of
from nsresolve.runtime.services import boot_of
from nsresolve.storage.tree import Kind

CAVEAT = (
    "These are candidates, not proof. nsresolve does not see a name that is built at run time, or a library that only "
    "Java code or a library inside an APK opens. Test the device without them before you delete them."
)


@dataclass(frozen=True)
class UnusedLibrary:
    """A library of the vendor that may be unused."""

    path: str
    bits: int
    size: int
    users: tuple[str, ...] = ()
    """The other unused libraries that need it or name it."""


@dataclass(frozen=True)
class UnusedLibraries:
    """The result of `unused`."""

    checked: int
    """The number of the vendor's libraries."""
    candidates: tuple[UnusedLibrary, ...]
    """The libraries that no file needs, opens or names."""
    dependencies: tuple[UnusedLibrary, ...]
    """The libraries that are needed or named only by other unused libraries."""
    missing: tuple[str, ...]
    """The files that the vendor's code needs and the image lacks. A library that only they use is listed as unused."""


def unused_libraries(image: Image, jobs: int = 1) -> UnusedLibraries:
    """Find the candidates. If a use is in doubt, the library counts as used."""
    graph = DependencyGraph(image, jobs)
    libraries = {each.entry.path: each for each in graph.files if _is_vendor_library(image, graph, each.entry.path)}
    if not libraries:
        raise InputError("nothing was checked: the image has no vendor library that can be read")
    uses: dict[str, set[str]] = {}
    for user, path in _uses(image, graph, libraries):
        if user != path:
            uses.setdefault(user, set()).add(path)
    opened = [outcome.path for outcome, _ in graph.loads if outcome.path and outcome.declared]
    unused = libraries.keys() - _reachable([*opened, *(uses.keys() - libraries.keys())], uses)

    users: dict[str, list[str]] = {path: [] for path in unused}
    for user in sorted(unused):
        for path in uses.get(user, set()) & unused:
            users[path].append(user)
    found = [_describe(libraries[path], users[path]) for path in sorted(unused)]
    return UnusedLibraries(
        checked=len(libraries),
        candidates=tuple(each for each in found if not each.users),
        dependencies=tuple(each for each in found if each.users),
        missing=tuple(sorted(set(_missing(image, graph, unused)), key=lambda name: ("/" in name, name))),
    )


def _missing(image: Image, graph: DependencyGraph, unused: Set[str]) -> Iterator[str]:
    for user, name, provider in graph.dependencies:
        if provider or user.file.path in unused or not is_vendor_file(image, user.file.path):
            continue
        if all(lib_folder_of(copy.path) != user.file.machine.arch.lib for copy in copies_of(image, name)):
            yield name
    for outcome, _ in graph.loads:
        if outcome.is_defect and outcome.path is None and is_vendor_file(image, outcome.name):
            yield basename(outcome.name)
    for service in boot_of(image).services:
        if service.order is not None and is_vendor_file(image, service.path) and not image.device.fs.file(service.path):
            yield service.path


def _is_vendor_library(image: Image, graph: DependencyGraph, path: str) -> bool:
    return is_vendor_file(image, path) and path not in graph.programs and not is_app_library(path)


def _describe(library: ElfEntry, users: Iterable[str]) -> UnusedLibrary:
    return UnusedLibrary(library.entry.path, library.arch.bits, library.elf.layout.size, tuple(users))


def _uses(image: Image, graph: DependencyGraph, libraries: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield the path of each file with the real path of each library that it needs or may open."""
    bits_of = {each.entry.path: each.arch.bits for each in graph.files}

    def copies(user: str, name: str) -> Iterator[tuple[str, str]]:
        """A name may mean any copy of the user's bitness. A text file has no bitness."""
        for entry in copies_of(image, name):
            path = image.device.fs.realpath(entry.path)
            if path and bits_of.get(user) in (None, bits_of.get(path)):
                yield user, path

    for user, name, provider in graph.dependencies:
        if provider:
            yield user.file.path, provider.file.path
        else:
            yield from copies(user.file.path, name)
    for outcome, _ in graph.loads:
        if outcome.path:
            yield outcome.load.caller or outcome.load.origin.file, outcome.path
    for mention in (*mentions_in_code(image, graph.files, map(basename, libraries)), *mentions_in_text(image)):
        yield from copies(mention.path, mention.text)
    for path, node in all_files(image):
        if node.kind is Kind.SYMLINK and is_app_library(path) and (target := image.device.fs.realpath(path)):
            yield path, target


def _reachable(roots: Iterable[str], uses: dict[str, set[str]]) -> set[str]:
    reached = set(roots)
    pending = list(reached)
    while pending:
        new = uses.get(pending.pop(), set()) - reached
        reached |= new
        pending += new
    return reached
