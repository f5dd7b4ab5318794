"""Finds the files that export a symbol or a similar one, and whether a namespace can reach them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from nsresolve.analysis.advice.near_symbols import strings_with
from nsresolve.analysis.advice.symbol_names import EXACT, NEARNESS, SymbolName, nearness
from nsresolve.analysis.question import Apks, Question, process_for, with_app
from nsresolve.base.errors import InputError
from nsresolve.base.text import device_bytes, device_text
from nsresolve.elf.constants import STB_WEAK, VERSYM_HIDDEN
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.linker import Image, ProcessState, basename, locate, try_dlopen
from nsresolve.runtime.elf_files import ElfEntry, elf_files
from nsresolve.runtime.process_setup import ProcessSetup
from nsresolve.runtime.processes import arch_for, section_name

_MAX_NAME = 8192
_MAX_CANDIDATES = 5000  # demangling one name takes about 0.1 ms
_MAX_NEAR = 20


@dataclass(frozen=True)
class Provider:
    """A file that exports a symbol."""

    path: str
    bits: int
    version: str | None
    hidden: bool
    """Whether the version is not the default one, so that only a request for that version finds it."""
    weak: bool
    reachable: bool | None = None
    """Whether the file's name resolves to this file in the namespace. It is None if no namespace was given."""
    instead: str | None = None
    """The other file that the name resolves to."""
    error: str | None = None
    """The linker's message, if the file is reachable but does not load."""


@dataclass(frozen=True)
class Export:
    """A symbol that matches the question, and the files that export it."""

    symbol: str
    demangled: str | None
    match: str
    """`exact`, or how it differs: `version`, `abi`, `signature`, `linkage`, `scope` or `spelling`."""
    providers: tuple[Provider, ...]


@dataclass(frozen=True)
class Providers:
    """The result of `who-provides`."""

    symbol: str
    demangled: str | None
    section: str | None
    namespace: str | None
    exact: tuple[Export, ...]
    """There are several if a C++ name has overloads or is a constructor."""
    near: tuple[Export, ...]

    @property
    def found(self) -> bool:
        """Whether a file exports exactly this symbol."""
        return bool(self.exact)


def who_provides(
    image: Image,
    symbol: str,
    namespace: str | None = None,
    *,
    section: str | None = None,
    bits: int | None = None,
    app: Apks = (),
) -> Providers:
    """Find the exporters of `symbol`, which may end in `@VERSION`.

    With a namespace, a section or an app, the result also says which exporters can be reached from there.
    """
    image, apks = with_app(image, app)
    return providers_of(image, symbol, namespace, section, bits, apks)


def providers_of(
    image: Image, symbol: str, namespace: str | None, section: str | None, bits: int | None, apks: tuple[str, ...]
) -> Providers:
    """Do the work of `who_provides`, on an image that has the app installed at `apks`."""
    place = Question("", namespace, section=section, bits=bits, app=apks) if namespace or section or apks else None
    name, _, version = symbol.strip().strip("\"'").partition("@")
    if not name or len(name) > _MAX_NAME or "\0" in name:
        raise InputError(f"the name of a symbol must have 1 to {_MAX_NAME} characters")
    asked = SymbolName.of(name)
    reachability = _Reachability(image, place) if place else None
    arches = image.architectures if bits is None else [arch_for(image, bits)]
    exports = _similar_exports(image, [each for each in elf_files(image) if each.arch in arches], asked)
    if version:
        exports = [part for each in exports for part in _by_version(each, version.lstrip("@"))]

    exact = tuple(each for each in exports if each.match == EXACT)
    near = _nearest(image, asked, [each for each in exports if each.match != EXACT])
    demangled = None if asked.is_source else asked.text
    if reachability is None:
        return Providers(name, demangled, None, None, exact, near)
    exact, near = tuple(map(reachability.annotated, exact)), tuple(map(reachability.annotated, near))
    return Providers(name, demangled, reachability.section, reachability.name, exact, near)


def _similar_exports(image: Image, files: Sequence[ElfEntry], asked: SymbolName) -> list[Export]:
    """Return the closest kind of match that exists: the same function, or else a moved or misspelled one."""
    parts = asked.needles()
    if not parts:
        return _search(image, files, asked, [])
    if exports := _search(image, files, asked, [parts]):
        return [each for each in exports if each.match in (EXACT, "abi", "signature", "linkage")] or exports
    # A typing mistake leaves one half of the name intact, and a function that moved keeps its whole name.
    *scope, last = parts
    half = len(last) // 2
    return _search(image, files, asked, [[*scope, last[:half]], [*scope, last[half:]], [last]])


def _nearest(image: Image, asked: SymbolName, exports: list[Export]) -> tuple[Export, ...]:
    exports.sort(key=lambda each: (NEARNESS.index(each.match), -asked.likeness(each.demangled or each.symbol)))
    if len(exports) > _MAX_NEAR:
        image.device.notices.add("near-limit", f"of {len(exports):,} near matches, the nearest {_MAX_NEAR} are listed")
    return tuple(exports[:_MAX_NEAR])


def _search(image: Image, files: Sequence[ElfEntry], asked: SymbolName, choices: list[list[str]]) -> list[Export]:
    """Compare the asked name with itself, and with each name that contains all the parts of one choice."""
    own = device_bytes(asked.raw)
    choices_in_bytes = [[device_bytes(needle) for needle in needles] for needles in choices if all(needles)]
    holders: dict[bytes, list[ElfEntry]] = {}
    for file in files:
        strings = file.elf.symbols.strings
        names = {
            name for needles in choices_in_bytes for name in strings_with(strings, needles) if len(name) <= _MAX_NAME
        }
        if own + b"\0" in strings:  # it may be the end of a longer string
            names.add(own)
        for name in names:
            holders.setdefault(name, []).append(file)

    if len(holders) > _MAX_CANDIDATES:
        image.device.notices.add(
            "candidate-limit", f"{len(holders):,} names are similar, and only {_MAX_CANDIDATES:,} of them were compared"
        )
    exports = []
    for name in sorted(holders, key=lambda name: (name != own, abs(len(name) - len(own)), name))[:_MAX_CANDIDATES]:
        other = SymbolName.of(device_text(name))
        if (match := nearness(asked, other)) and (providers := tuple(_providers(holders[name], name))):
            exports.append(Export(other.raw, other.text, match, providers))
    return exports


def _providers(files: Sequence[ElfEntry], name: bytes) -> Iterator[Provider]:
    hashed = gnu_hash(name)
    for entry, elf, arch in files:
        for symbol in map(elf.symbols.__getitem__, elf.symbols.definitions(name, hashed)):
            if symbol.exported:
                index = symbol.version_index or 0
                version = elf.versions.get(index & ~VERSYM_HIDDEN)
                hidden, weak = index & VERSYM_HIDDEN != 0, symbol.binding == STB_WEAK
                yield Provider(entry.path, arch.bits, version.name if version else None, hidden, weak)


def _by_version(export: Export, version: str) -> Iterator[Export]:
    """A definition without a version satisfies a request for any."""
    if export.match != EXACT:
        yield export
        return
    for match, fits in ((EXACT, True), ("version", False)):
        if providers := tuple(each for each in export.providers if (each.version in (None, version)) == fits):
            yield replace(export, match=match, providers=providers)


class _Reachability:
    """Finds out which files a namespace gets when it asks for them by name."""

    def __init__(self, image: Image, place: Question) -> None:
        self._image, self._place = image, place
        self._processes: dict[Hashable, ProcessState] = {}
        self._setups: dict[int, ProcessSetup | None] = {}
        self._known: dict[str, tuple[bool, str | None, str | None]] = {}
        first = process_for(image, place, self._processes)
        self._setups[first.state.linker.arch.bits] = first
        self.section, self.name = section_name(first.state.setup), first.namespace.name

    def annotated(self, export: Export) -> Export:
        providers = []
        for each in export.providers:
            if each.path not in self._known:
                self._known[each.path] = self._reach_of(each)
            reachable, instead, error = self._known[each.path]
            providers.append(replace(each, reachable=reachable, instead=instead, error=error))
        return replace(export, providers=tuple(sorted(providers, key=lambda each: not each.reachable)))

    def _reach_of(self, provider: Provider) -> tuple[bool, str | None, str | None]:
        if provider.bits not in self._setups and not self._place.app:  # an app has one bitness
            place = self._place._replace(bits=provider.bits)
            self._setups[provider.bits] = process_for(self._image, place, self._processes)
        setup = self._setups.get(provider.bits)
        if setup is None:
            return False, None, None
        state, namespace, _ = setup
        file, instead = state.linker.files.open(provider.path), None
        own = basename(provider.path)
        for name in dict.fromkeys([own, (file.soname if file else None) or own]):
            found = locate(state, name, namespace)
            if found and file and found.file.inode == file.inode:
                failures = try_dlopen(state, name, namespace).failures
                return True, None, failures[0].fault.call_line() if failures else None
            instead = instead or (found.file.path if found else None)
        return False, instead, None
