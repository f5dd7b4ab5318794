"""Describes one ELF file, and says whether a linker would accept it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice, Notices
from nsresolve.base.release import Release
from nsresolve.device.discovery.lfs import LFS_ADVICE, is_lfs_file
from nsresolve.device.elf_store import ElfStore, Reader
from nsresolve.device.releases import DEFAULT_RELEASE, choose_release
from nsresolve.elf import constants as c
from nsresolve.elf.arch import ARM64
from nsresolve.elf.file import CorruptElfError, ElfFile
from nsresolve.elf.relocations import table_locations
from nsresolve.linker import (
    FileFacts,
    Image,
    Machine,
    ObjectFile,
    Options,
    StrPath,
    behaviour_of,
    check_file,
    checked_page_size,
)
from nsresolve.runtime.file_roles import has_library_name, is_program_layout
from nsresolve.runtime.processes import arch_for, lib_folder_of
from nsresolve.storage.filesystems.folder import host_node
from nsresolve.storage.tree import Kind, Node

_TYPES = {c.ET_REL: "REL", c.ET_EXEC: "EXEC", c.ET_DYN: "DYN"}
_SEGMENTS = {
    c.PT_LOAD: "LOAD",
    c.PT_DYNAMIC: "DYNAMIC",
    c.PT_INTERP: "INTERP",
    c.PT_NOTE: "NOTE",
    c.PT_PHDR: "PHDR",
    c.PT_TLS: "TLS",
    0x6474E550: "GNU_EH_FRAME",
    0x6474E551: "GNU_STACK",
    c.PT_GNU_RELRO: "GNU_RELRO",
    0x6474E553: "GNU_PROPERTY",
}
_FLAGS = {
    c.DF_ORIGIN: "ORIGIN",
    c.DF_SYMBOLIC: "SYMBOLIC",
    c.DF_TEXTREL: "TEXTREL",
    c.DF_BIND_NOW: "BIND_NOW",
    c.DF_STATIC_TLS: "STATIC_TLS",
}
_FLAGS_1 = {
    c.DF_1_NOW: "NOW",
    c.DF_1_GLOBAL: "GLOBAL",
    c.DF_1_NODELETE: "NODELETE",
    c.DF_1_ORIGIN: "ORIGIN",
    c.DF_1_PIE: "PIE",
}
_BINDINGS = {c.STB_LOCAL: "local", c.STB_GLOBAL: "global", c.STB_WEAK: "weak", 10: "unique"}


@dataclass(frozen=True)
class SegmentFacts:
    """One program header."""

    type: str
    flags: str
    offset: int
    address: int
    file_size: int
    memory_size: int
    align: int


@dataclass(frozen=True)
class SymbolFacts:
    """One dynamic symbol."""

    name: str
    binding: str
    defined: bool
    version: str | None
    hidden: bool
    relocated: bool
    """Whether a relocation names it. An undefined symbol without a relocation is harmless."""


@dataclass(frozen=True)
class Inspection:
    """The result of `inspect`. If the file is not ELF, only the fields up to `judged_by` are set."""

    path: str
    ok: bool
    """Whether the linker accepts the file itself, even if its dependencies or symbols are missing."""
    error: str | None
    warnings: tuple[str, ...]
    judged_by: str
    type: str | None = None
    bits: int | None = None
    arch: str | None = None
    machine: int | None = None
    interpreter: str | None = None
    soname: str | None = None
    needed: tuple[str, ...] = ()
    runpath: str | None = None
    flags: tuple[str, ...] = ()
    flags_1: tuple[str, ...] = ()
    segments: tuple[SegmentFacts, ...] = ()
    versions_needed: tuple[tuple[str, tuple[str, ...]], ...] = ()
    versions_defined: tuple[str, ...] = ()
    relocation_tables: tuple[str, ...] = ()
    symbols: tuple[SymbolFacts, ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def imports(self) -> tuple[str, ...]:
        """The names of the symbols that the file takes from other files."""
        return tuple(dict.fromkeys(each.name for each in self.symbols if not each.defined))

    @property
    def exports(self) -> tuple[str, ...]:
        """The names of the symbols that other files can take from the file."""
        return tuple(dict.fromkeys(each.name for each in self.symbols if each.defined and each.binding != "local"))


def inspect(
    file: StrPath,
    image: Image | None = None,
    *,
    api: int | None = None,
    page_size: int | None = None,
    target_sdk: int | None = None,
    reader: Reader = "direct",
) -> Inspection:
    """Read an ELF file, and run the linker's checks on it. With an image, a device path comes before a host's path.

    `api`, `page_size` and `target_sdk` describe the device. Each defaults to the value of the image.
    """
    path, arch = os.fspath(file), None
    notices = image.device.notices if image else Notices()
    release = image.device.release if image else DEFAULT_RELEASE
    if api is not None:
        release = choose_release(api, "", notices)
    options = image.options if image else Options()
    page_size = checked_page_size(options.page_size if page_size is None else page_size)
    if image and (entry := image.device.fs.file(path)):
        node, path = entry.node, entry.path
        arch = arch_for(image, path=path) if lib_folder_of(path) else None
    elif image and not os.path.exists(path):
        raise InputError(f"{path}: no such file, in the image or on the host")
    else:
        node = _host_file(path)
    if is_lfs_file(node):
        raise InputError(f"{path}: a Git LFS pointer; {LFS_ADVICE}")
    elf = ElfStore(notices, reader).elf(node)
    if elf.unreadable:
        raise InputError(elf.unreadable)
    machine = Machine(behaviour_of(release), arch or elf.layout.arch or ARM64, page_size)
    linked = ObjectFile(path, FileFacts(lambda _: elf), machine, node, node)
    return replace(_inspection(linked, release, target_sdk or options.target_sdk), notices=tuple(notices))


def _host_file(path: str) -> Node:
    """Return a regular file of the host, or raise InputError."""
    node = host_node(path)
    if node.kind is not Kind.FILE:
        raise InputError(f"{path}: {'is a directory' if os.path.isdir(path) else 'not a regular file'}")
    return node


def _inspection(file: ObjectFile, release: Release, target_sdk: int | None) -> Inspection:
    path, elf, layout, machine = file.path, file.elf, file.elf.layout, file.machine
    error, warnings = _judge(file, target_sdk)
    judged_by = f"the {machine.arch.name} linker of {release.title}, with {machine.page_size}-byte pages"
    if target_sdk:
        judged_by += f" and target SDK {target_sdk}"
    verdict = path, error is None, error, warnings, judged_by
    if layout.header is None:
        return Inspection(*verdict)
    tags = dict(layout.dynamic)
    return Inspection(
        *verdict,
        type=_TYPES.get(layout.header.type, str(layout.header.type)),
        bits=layout.bits,
        arch=layout.arch.name if layout.arch else None,
        machine=layout.header.machine,
        interpreter=layout.interpreter,
        soname=layout.names.soname,
        needed=layout.names.needed,
        runpath=layout.names.runpath,
        flags=_flag_names(tags.get(c.DT_FLAGS, 0), _FLAGS),
        flags_1=_flag_names(tags.get(c.DT_FLAGS_1, 0), _FLAGS_1),
        segments=tuple(
            SegmentFacts(_SEGMENTS.get(kind, hex(kind)), _permissions(flags), *numbers)
            for kind, flags, *numbers in layout.segments
        ),
        versions_needed=tuple((need.file, tuple(v.name for _, v in need.versions)) for need in layout.version_needs),
        versions_defined=tuple(version.name for version in reversed(elf.defined_versions)),
        relocation_tables=tuple(_table_names(elf)),
        symbols=tuple(_symbols(elf)),
    )


def _judge(file: ObjectFile, target_sdk: int | None) -> tuple[str | None, tuple[str, ...]]:
    """Return the linker's error, if there is one, and its warnings."""
    layout = file.elf.layout
    can_run = layout.header is not None and layout.arch is not None and layout.header.type in (c.ET_EXEC, c.ET_DYN)
    is_program = can_run and not has_library_name(file.path) and is_program_layout(layout, file.path)
    if is_program and layout.interpreter is None:
        return None, ()  # the linker never sees a statically linked program
    fault, warnings = check_file(file, executable=is_program, target_sdk=target_sdk)
    return fault.message if fault else None, warnings


def _flag_names(value: int, names: dict[int, str]) -> tuple[str, ...]:
    return tuple(names.get(1 << bit, hex(1 << bit)) for bit in range(value.bit_length()) if value >> bit & 1)


def _permissions(flags: int) -> str:
    return "".join(letter if flags & bit else "-" for letter, bit in (("r", c.PF_R), ("w", c.PF_W), ("x", c.PF_X)))


def _table_names(elf: ElfFile) -> Iterator[str]:
    tags, plain = dict(elf.layout.dynamic), "RELA" if elf.layout.bits == 64 else "REL"
    for table in table_locations(elf.layout.dynamic, elf.layout.bits):
        if table.packed:
            yield "APS2"
        else:
            yield "JMPREL" if table.address == tags.get(c.DT_JMPREL) else plain
    if c.DT_RELR in tags or c.DT_ANDROID_RELR in tags:
        yield "RELR"


def _symbols(elf: ElfFile) -> Iterator[SymbolFacts]:
    try:
        relocated = {relocation.symbol for relocation in elf.relocations if relocation.type}
    except CorruptElfError:
        relocated = set()
    for index, symbol in enumerate(elf.symbols):
        number = symbol.version_index or 0
        version = elf.versions.get(number & ~c.VERSYM_HIDDEN)
        binding, hidden = _BINDINGS.get(symbol.binding, str(symbol.binding)), bool(number & c.VERSYM_HIDDEN)
        if symbol.name:
            yield SymbolFacts(
                symbol.name, binding, symbol.defined, version and version.name, hidden, index in relocated
            )
