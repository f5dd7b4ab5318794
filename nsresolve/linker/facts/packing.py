"""A layout and imports as plain data. Plain tuples are packed several times faster than named ones."""

from __future__ import annotations

from functools import partial
from typing import Any

from nsresolve.base.records import pack, unpack_plain
from nsresolve.elf.layout import Header, Layout, Names, SectionHeader, Segment, Version, VersionDefinition, VersionNeed
from nsresolve.elf.relocations import Relocation
from nsresolve.linker.facts.imports import Imports

_segment = partial(tuple.__new__, Segment)
_SECTIONS = slice(Layout._fields.index("dynamic_section"), Layout._fields.index("symbol_section") + 1)
_HEADER, _SEGMENTS, _SECTION_NAMES, _NAMES, _NEEDS, _DEFINITIONS = map(
    Layout._fields.index, ("header", "segments", "section_names", "names", "version_needs", "version_definitions")
)


def pack_layout(layout: Layout) -> bytes:
    """Return the bytes from which `unpack_layout` makes an equal layout."""
    fields: list[Any] = list(layout)
    fields[_HEADER] = _plain(layout.header)
    fields[_SEGMENTS] = list(map(tuple, layout.segments))
    fields[_SECTIONS] = map(_plain, fields[_SECTIONS])
    fields[_NAMES], fields[_SECTION_NAMES] = tuple(layout.names), tuple(layout.section_names)
    fields[_NEEDS] = [
        (need.revision, need.file, [(index, *version) for index, version in need.versions])
        for need in layout.version_needs
    ]
    fields[_DEFINITIONS] = [(*each[:-1], _plain(each.version)) for each in layout.version_definitions]
    return pack(fields)


def unpack_layout(data: bytes) -> Layout:
    """Undo `pack_layout`."""
    fields = unpack_plain(data)
    fields[_HEADER] = fields[_HEADER] and Header._make(fields[_HEADER])
    fields[_SEGMENTS] = tuple(map(_segment, fields[_SEGMENTS]))
    fields[_SECTIONS] = [each and SectionHeader._make(each) for each in fields[_SECTIONS]]
    fields[_NAMES], fields[_SECTION_NAMES] = Names._make(fields[_NAMES]), Names._make(fields[_SECTION_NAMES])
    fields[_NEEDS] = tuple(
        VersionNeed(revision, file, tuple([(index, Version(name, stored)) for index, name, stored in versions]))
        for revision, file, versions in fields[_NEEDS]
    )
    fields[_DEFINITIONS] = tuple(
        VersionDefinition(revision, flags, number, version and Version._make(version))
        for revision, flags, number, version in fields[_DEFINITIONS]
    )
    return Layout._make(fields)


PlainImports = tuple[list[tuple[Any, bytes]], list[Any]]


def plain_imports(imports: Imports) -> PlainImports:
    """Return the imports as plain data. The names are bytes already, and are not copied."""
    return [(_plain(version), names) for version, names in imports.joined], list(map(tuple, imports.unusual))


def imports_from(plain: PlainImports) -> Imports:
    """Undo `plain_imports`."""
    joined = tuple([(version and Version._make(version), names) for version, names in plain[0]])
    return Imports(joined, tuple(map(Relocation._make, plain[1])))


def _plain(record: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
    return record and tuple(record)
