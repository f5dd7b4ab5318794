"""Finds the vendor's libraries that nothing is known to link or open."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from enum import StrEnum

from nsresolve.analysis.audit.in_scope import unmatched_notices
from nsresolve.analysis.audit.run import check_jobs
from nsresolve.analysis.search.dependency_graph import DependencyGraph, is_app_library
from nsresolve.analysis.search.mentions import Mention, mentions_in_code, mentions_in_text
from nsresolve.base.errors import InputError
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Image, basename, dirname
from nsresolve.runtime.elf_files import ElfEntry
from nsresolve.runtime.file_roles import has_library_name, is_vendor_file
from nsresolve.runtime.library_index import all_files, copies_of
from nsresolve.runtime.loadmap.scope import Only, scope_of
from nsresolve.runtime.processes import lib_folder_of
from nsresolve.runtime.services import boot_of
from nsresolve.storage.tree import Kind

CAVEAT = (
    "These are candidates, not proof. nsresolve does not see a name that is built at run time, or a library that only "
    "Java code or a library inside an APK opens. Test the device without them before you delete them."
)
_FORMAT_FIELD = re.compile(r"%[-\d.]*[a-z]")


class Doubt(StrEnum):
    """Why a library may be in use although nothing names it. The values are stable ids."""

    PLUGIN = "plugin"
    """It is in a folder such as `hw` or `camera`, whose files are opened by a listing or by a name that is built."""
    PATTERN = "pattern"
    """Its name fits a format string in code that is in use."""
    JNI = "jni"
    """It has an entry point for Java code, which is not searched."""
    DEPENDENCY = "dependency"
    """One of the other doubtful libraries needs it."""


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
    doubts: Mapping[str, Doubt] = field(default_factory=dict)
    """For those of the listed libraries that are the likeliest to be in use after all, the reason."""
    only: tuple[str, ...] = ()
    """The partitions and globs to which the lists are limited."""
    lines: Mapping[str, str] = field(default_factory=dict)
    """For a device tree, the line that lists each library, as `file:number`."""


def unused(image: Image, *, only: Only = (), jobs: int = 1) -> UnusedLibraries:
    """Find the vendor's libraries that may be unused. If a use is in doubt, the library counts as used.

    `only` limits the list to partitions or path globs. A use by any file of the image still counts.
    """
    check_jobs(jobs)
    scope = scope_of(image, only)
    for notice in unmatched_notices(image, scope):
        image.device.notices.add(notice.code, notice.message)
    graph = DependencyGraph(image, jobs)
    libraries = {each.entry.path: each for each in graph.files if _is_vendor_library(image, graph, each.entry.path)}
    tree = image.device.tree
    listable = {path for path in libraries if scope.covers(path) and (tree is None or path in tree.blobs)}
    checked = len(listable)
    if not checked:
        where = ", ".join(scope.only) or "the image"
        raise InputError(f"nothing was checked: {where} has no vendor library that can be read")
    uses: dict[str, set[str]] = {}
    mentions = [*mentions_in_code(image, graph.files, map(basename, libraries)), *mentions_in_text(image)]
    for user, path in _uses(image, graph, mentions):
        if user != path:
            uses.setdefault(user, set()).add(path)
    opened = list(_declared(image, graph))
    idle = libraries.keys() - _reachable([*opened, *(uses.keys() - libraries.keys())], uses)

    users: dict[str, list[str]] = {path: [] for path in idle}
    for user in sorted(idle):
        for path in uses.get(user, set()) & idle:
            users[path].append(user)
    found = [_describe(libraries[path], users[path]) for path in sorted(idle & listable)]
    doubts = _doubts({path: libraries[path] for path in idle}, mentions, uses)
    return UnusedLibraries(
        checked=checked,
        candidates=tuple(each for each in found if not each.users),
        dependencies=tuple(each for each in found if each.users),
        missing=tuple(sorted(set(_missing(image, graph, idle)), key=lambda name: ("/" in name, name))),
        doubts={path: doubt for path, doubt in doubts.items() if path in listable},
        only=scope.only,
        lines={each.path: str(tree.blobs[each.path].entry.span) for each in found} if tree else {},
    )


def _declared(image: Image, graph: DependencyGraph) -> Iterator[str]:
    """Yield the files that the declared run-time loads open. A load that finds no file still asks for its names."""
    for outcome, _ in graph.loads:
        if outcome.declared and outcome.path:
            yield outcome.path
        elif outcome.declared:
            lib = ARCHITECTURES[outcome.load.arch].lib
            paths = (entry.path for name in outcome.load.candidates for entry in copies_of(image, name))
            yield from (image.device.fs.realpath(path) or path for path in paths if lib_folder_of(path) == lib)


def _doubts(unused: Mapping[str, ElfEntry], mentions: Iterable[Mention], uses: dict[str, set[str]]) -> dict[str, Doubt]:
    """Return the reason to doubt each unused library that has one. The doubt covers what the library needs."""
    patterns = {each.text for each in mentions if "%" in each.text and each.path not in unused}
    matchers = list(filter(None, map(_matcher, patterns)))
    doubts = {}
    for path, library in unused.items():
        if basename(dirname(path)) != lib_folder_of(path):
            doubts[path] = Doubt.PLUGIN
        elif any(matcher.fullmatch(basename(path)) for matcher in matchers):
            doubts[path] = Doubt.PATTERN
        elif b"\0Java_" in library.elf.symbols.strings or b"\0JNI_OnLoad\0" in library.elf.symbols.strings:
            doubts[path] = Doubt.JNI
    needed = _reachable(doubts, uses) & unused.keys()
    return {path: doubts.get(path, Doubt.DEPENDENCY) for path in sorted(needed)}


def _matcher(pattern: str) -> re.Pattern[str] | None:
    """Turn a name such as `libfoo_%s.so` into a regular expression. `lib%s.so` would match every library."""
    parts = _FORMAT_FIELD.split(basename(pattern))
    if len("".join(parts)) <= len("lib.so") + 1:
        return None
    return re.compile(".+".join(map(re.escape, parts)))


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
    """Compiled Java code, such as an .odex file, is an ELF file too."""
    is_library = has_library_name(path) and path not in graph.programs
    return is_library and is_vendor_file(image, path) and not is_app_library(path)


def _describe(library: ElfEntry, users: Iterable[str]) -> UnusedLibrary:
    return UnusedLibrary(library.entry.path, library.arch.bits, library.elf.layout.size, tuple(users))


def _uses(image: Image, graph: DependencyGraph, mentions: Iterable[Mention]) -> Iterator[tuple[str, str]]:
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
    for mention in mentions:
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
