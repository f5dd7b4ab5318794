"""A file at one real path, with the results of the checks for one machine."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from itertools import product

from nsresolve.elf.blank import blank_elf
from nsresolve.elf.file import ElfFile
from nsresolve.elf.layout import Names, Version
from nsresolve.linker.checks.dynamic_checks import (
    late_version_objections,
    prelink_objections,
    text_relocation_objections,
)
from nsresolve.linker.checks.map_checks import map_objections
from nsresolve.linker.checks.objections import Machine, Objection, up_to_refusal
from nsresolve.linker.checks.page_layout import layout_faults
from nsresolve.linker.checks.read_checks import read_objections
from nsresolve.linker.facts.file_facts import FileFacts
from nsresolve.linker.faults import LayoutFault

AssumedExports = frozenset[tuple[bytes, str | None]]
"""The symbols of a stand-in, each with the name of its version."""


def unreadable_message(path: str, reason: str) -> str:
    """Return the message for a load that depends on a file that cannot be read."""
    return f'"{path}" cannot be read, so what the linker does with it is unknown: {reason}'


def blank_facts(names: Names = Names()) -> FileFacts:  # noqa: B008  (it is immutable)
    """Return the facts of a file that has nothing but these names."""
    return FileFacts(lambda _: blank_elf(names))


class ObjectFile:
    """A file that all processes share. Each check is made when first needed, and is valid for any target SDK."""

    def __init__(self, path: str, facts: FileFacts, machine: Machine, inode: Hashable, content: Hashable) -> None:
        self.path, self.facts, self.machine, self.inode = path, facts, machine, inode
        self.content = content
        """A key that is equal for files that are known to have the same content."""
        self.unknown: str | None = None
        """The message for a file whose real content is not available."""
        self.assumed_prefix: bytes | None = None
        """If this is set, the file is a stand-in that is assumed to export every name with this prefix."""
        self.assumed_exports: AssumedExports | None = None
        """If this is set, a stand-in exports only these symbols."""
        self.links_with: list[ObjectFile] | None = None
        """A list of dependencies with which it is known to link, whatever else is in scope."""
        self._layout: dict[tuple[bool, bool], tuple[LayoutFault, ...]] = {}
        self._read: tuple[Objection, ...] | None = None
        self._map: dict[bool, tuple[Objection, ...]] = {}
        self._prelink: tuple[Objection, ...] | None = None
        self._link: tuple[tuple[Objection, ...], tuple[Objection, ...]] | None = None
        self.discovered, self.names = facts.discovered, facts.names
        self.soname = facts.names.soname or facts.discovered.soname
        self.flags_1, self.has_tls = facts.flags_1, facts.has_tls

    @cached_property
    def elf(self) -> ElfFile:
        """The file itself, which has the exported symbols and the relocations."""
        return self.facts.elf

    @property
    def read_error(self) -> str | None:
        """The message for a read of this file that has failed so far, if there is one."""
        reason = self.facts.unreadable
        return unreadable_message(self.path, reason) if reason else None

    def is_assumed_to_export(self, name: bytes, version: Version | None) -> bool:
        """Return whether this file is a stand-in that provides the symbol."""
        if self.assumed_exports is not None:
            return (name, version.name if version else None) in self.assumed_exports
        return self.assumed_prefix is not None and name.startswith(self.assumed_prefix)

    def skip_checks(self, objection: Objection | None = None) -> None:
        """Make no checks: accept the file, or refuse it with this objection."""
        self._read = (objection,) if objection else ()
        self._map = {False: (), True: ()}
        self._layout = dict.fromkeys(product((False, True), (False, True)), ())
        self._prelink, self._link = (), ((), ())

    def is_flawless(self) -> bool:
        """Return whether the file passes every check as a library, without a warning."""
        return not (
            self.read_objections()
            or self.map_objections(False)
            or self.layout_faults()
            or self.prelink_objections()
            or any(self.link_objections())
        )

    def read_objections(self) -> tuple[Objection, ...]:
        """Return the failed checks of the headers."""
        if self._read is None:
            self._read = up_to_refusal(read_objections(self.path, self.facts.layout, self.machine))
        return self._read

    def map_objections(self, compat_mode: bool) -> tuple[Objection, ...]:
        """Return the failed checks of the segments."""
        if compat_mode not in self._map:
            faults = self.layout_faults(compat_mode=compat_mode)
            found = map_objections(self.path, self.facts.layout, self.machine, compat_mode, faults)
            self._map[compat_mode] = up_to_refusal(found)
        return self._map[compat_mode]

    def layout_faults(self, *, executable: bool = False, compat_mode: bool = False) -> tuple[LayoutFault, ...]:
        """Return every flaw of the segments for this page size, in the order in which a load meets them."""
        key = executable, compat_mode
        if key not in self._layout:
            self._layout[key] = layout_faults(
                self.path, self.facts.layout, self.machine, executable=executable, compat_mode=compat_mode
            )
        return self._layout[key]

    def prelink_objections(self) -> tuple[Objection, ...]:
        """Return the failed checks of the dynamic entries."""
        if self._prelink is None:
            self._prelink = up_to_refusal(prelink_objections(self.path, self.facts.layout, self.machine))
        return self._prelink

    def link_objections(self) -> tuple[tuple[Objection, ...], tuple[Objection, ...]]:
        """Return the failed checks of the version definitions, if they are made this late, and of text relocations."""
        if self._link is None:
            facts = self.path, self.facts.layout, self.machine
            self._link = up_to_refusal(late_version_objections(*facts)), tuple(text_relocation_objections(*facts))
        return self._link
