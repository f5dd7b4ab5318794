"""Finds the users of a library: the files that need it, the processes that open it, and the files that name it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from nsresolve.analysis.question import device_path
from nsresolve.analysis.search.dependency_graph import Dependency, DependencyGraph, GraphNode, graph_of
from nsresolve.analysis.search.mentions import Mention, mentions_in_text, mentions_of
from nsresolve.base.errors import InputError
from nsresolve.config.spelling import did_you_mean
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Image, basename
from nsresolve.runtime.library_index import copies_of, folders_by_name
from nsresolve.runtime.loaders import LoadOutcome, Source


@dataclass(frozen=True)
class Use:
    """What the name resolves to in one namespace in which the user is loaded."""

    section: str | None
    namespace: str | None
    """None if no namespace of the configuration loads the user."""
    path: str | None
    """None if no copy loads there."""


@dataclass(frozen=True)
class DirectUser:
    """A file that needs the library by DT_NEEDED, by a shim or by LD_PRELOAD."""

    path: str
    bits: int
    uses: tuple[Use, ...]


@dataclass(frozen=True)
class TransitiveUser:
    """A file that needs the library through other libraries."""

    path: str
    bits: int
    way: tuple[str, ...]
    """The shortest chain from a library that this file needs to a direct user."""


@dataclass(frozen=True)
class Opener:
    """A run-time load that opens the library or one of its users, with all the hosts that make it."""

    name: str
    """The name or path that is passed to dlopen."""
    path: str | None
    """The file that is found. It is None if there is none."""
    caller: str | None
    namespace: str
    bits: int
    loader: Source
    source: str
    """Where the load is known from: a file, with its line if it is text."""
    guess: bool
    error: str | None
    """The linker's message, if the load fails."""
    hosts: tuple[str, ...] = ()
    """The executables of the processes."""
    services: tuple[str, ...] = ()


@dataclass(frozen=True)
class Users:
    """The result of `who-needs`."""

    name: str
    copy: str | None
    """The real path, if one copy was asked about."""
    copies: tuple[str, ...]
    direct: tuple[DirectUser, ...]
    transitive: tuple[TransitiveUser, ...]
    mentions: tuple[Mention, ...]
    others: tuple[DirectUser, ...]
    """The files that need the name, but never get the copy that was asked about."""
    loads: tuple[Opener, ...]
    """The run-time loads that open the library."""
    transitive_loads: tuple[Opener, ...]
    """The declared run-time loads that open one of its users."""

    @property
    def found(self) -> bool:
        """Whether anything needs, opens or names the library."""
        return bool(self.direct or self.loads or self.mentions)


def who_needs(image: Image, library: str, *, jobs: int = 1) -> Users:
    """Find the users of a name, which need not be in the image, or of the copy at a path."""
    target = _Target(image, library)
    graph = graph_of(image, jobs)
    served = [each for each in graph.dependencies if target.provides(each)]
    by_name = [each for each in graph.dependencies if target.has_name(each.name, each.user.bits)]
    needing = {each.user.file.path for each in served}
    users = _direct_users([*served, *by_name])
    ways = _ways_to(graph.dependencies, [each.user for each in served])
    if not target.copies and not served:
        _suggest_name(image, target.name)
    return Users(
        target.name,
        target.copy,
        target.copies,
        direct=tuple(user for user in users if user.path in needing),
        transitive=_transitive_users(ways, {*needing, *target.paths}),
        mentions=_mentions(image, graph, target, {*target.copies, *(user.path for user in users)}),
        others=tuple(user for user in users if user.path not in needing),
        loads=_openers(outcome for outcome, _ in graph.loads if target.is_opened_by(outcome)),
        transitive_loads=_openers(_loads_of_users(graph, ways, target)),
    )


def _suggest_name(image: Image, name: str) -> None:
    if near := did_you_mean(name, folders_by_name(image), cutoff=0.8):
        image.device.notices.add("no-such-library", f'no file is called "{name}"{near}')


def _loads_of_users(graph: DependencyGraph, users: Collection[GraphNode], target: _Target) -> Iterator[LoadOutcome]:
    for outcome, node in graph.loads:
        if outcome.declared and node in users and outcome.path not in target.paths:
            yield outcome


class _Target:
    """The library that is asked about: every copy of a name, or one copy."""

    def __init__(self, image: Image, library: str) -> None:
        self.name = basename(library)
        self.copy: str | None = None
        self.bits: int | None = None
        if "/" in library:
            entry = image.device.fs.file(device_path(image, library))
            if entry is None:
                raise InputError(f"{library}: not a file that can be read; give a library's name or path")
            arch = image.store.elf(entry.node).layout.arch
            self.copy, self.bits = entry.path, arch.bits if arch else None
        if not self.name:
            raise InputError("the name of a library cannot be empty")
        self.copies = tuple(entry.path for entry in copies_of(image, self.name))
        self.paths = (self.copy,) if self.copy else self.copies

    def has_name(self, name: str, bits: int) -> bool:
        return self.bits in (None, bits) and basename(name) == self.name

    def matches(self, name: str, resolved: str | None) -> bool:
        """Return whether a request for `name` that resolves to the path `resolved` is a use of the library."""
        if self.copy:
            return resolved == self.copy
        return self.name in (basename(name), basename(resolved or ""))

    def provides(self, dependency: Dependency) -> bool:
        provider = dependency.provider
        return self.matches(dependency.name, provider.file.path if provider else None)

    def is_opened_by(self, outcome: LoadOutcome) -> bool:
        if outcome.path:
            return self.matches(outcome.name, outcome.path)
        return any(self.matches(name, None) for name in outcome.load.candidates)


def _direct_users(dependencies: Iterable[Dependency]) -> list[DirectUser]:
    uses: dict[tuple[str, int], dict[Use, None]] = {}
    for user, _, provider in dependencies:
        use = Use(user.section, user.namespace, provider.file.path if provider else None)
        uses.setdefault((user.file.path, user.bits), {})[use] = None
    return [
        DirectUser(path, bits, tuple(use for use in found if use.namespace) or tuple(found))
        for (path, bits), found in sorted(uses.items())
    ]


def _ways_to(dependencies: Iterable[Dependency], direct: Iterable[GraphNode]) -> dict[GraphNode, tuple[str, ...]]:
    """Return every node that leads to a direct user, nearest first, with the shortest chain to it."""
    users: dict[GraphNode, list[GraphNode]] = {}
    for user, _, provider in dependencies:
        if provider:
            users.setdefault(provider, []).append(user)
    ways: dict[GraphNode, tuple[str, ...]] = dict.fromkeys(direct, ())
    queue = list(ways)
    for node in queue:  # the list grows
        for user in users.get(node, ()):
            if user not in ways:
                ways[user] = (node.file.path, *ways[node])
                queue.append(user)
    return ways


def _transitive_users(
    ways: Mapping[GraphNode, tuple[str, ...]], left_out: Collection[str]
) -> tuple[TransitiveUser, ...]:
    found: dict[str, TransitiveUser] = {}
    for node, way in ways.items():
        if node.file.path not in left_out:
            found.setdefault(node.file.path, TransitiveUser(node.file.path, node.bits, way))
    return tuple(found[path] for path in sorted(found))


def _openers(outcomes: Iterable[LoadOutcome]) -> tuple[Opener, ...]:
    """Merge the outcomes that differ only in their host. Declared loads come first."""
    groups: dict[Opener, list[LoadOutcome]] = {}
    for outcome in outcomes:
        load = outcome.load
        opener = Opener(
            outcome.name,
            outcome.path,
            load.caller,
            load.namespace,
            ARCHITECTURES[load.arch].bits,
            load.source,
            str(load.origin),
            guess=not outcome.declared,
            error=outcome.faults[0][0].message if outcome.faults else None,
        )
        groups.setdefault(opener, []).append(outcome)
    openers = [
        replace(
            opener,
            hosts=tuple(dict.fromkeys(each.host.path for each in group if each.host.path)),
            services=tuple(dict.fromkeys(each.host.service for each in group if each.host.service)),
        )
        for opener, group in groups.items()
    ]
    return tuple(sorted(openers, key=lambda opener: (opener.guess, not opener.hosts, opener.path or "")))


def _mentions(image: Image, graph: DependencyGraph, target: _Target, left_out: Collection[str]) -> tuple[Mention, ...]:
    """Return the first mention of the library in each file."""
    files = [each for each in graph.files if target.bits in (None, each.arch.bits)]
    found: dict[str, Mention] = {}
    for mention in (*mentions_of(image, files, target.name), *mentions_in_text(image)):
        if basename(mention.text) != target.name or mention.path in left_out:
            continue
        names_a_copy = target.copy and mention.text.startswith("/")
        if not names_a_copy or image.device.fs.realpath(mention.text) in (None, target.copy):
            found.setdefault(mention.path, mention)
    return tuple(found[path] for path in sorted(found))
