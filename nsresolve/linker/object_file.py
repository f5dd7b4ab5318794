"""A file as the linker meets it: at a real path, and judged for one machine."""

from __future__ import annotations

from collections.abc import Hashable

from nsresolve.elf import constants as c
from nsresolve.elf.file import ElfFile
from nsresolve.linker.dynamic_checks import prelink_objections, text_relocation_objections
from nsresolve.linker.map_checks import map_objections
from nsresolve.linker.objections import Machine, Objection, up_to_refusal
from nsresolve.linker.read_checks import read_objections


class ObjectFile:
    """Shared by all processes. The checks are made when first needed, and do not depend on the target SDK."""

    def __init__(self, path: str, elf: ElfFile, machine: Machine, inode: Hashable, content: Hashable) -> None:
        self.path = path
        self.elf = elf
        self.machine = machine
        self.inode = inode
        self.content = content
        """Equal for files that are known to have the same bytes."""
        self.unknown: str | None = None
        """Why the real content is not to be had."""
        self.assumed_prefix: bytes | None = None
        """If the file only stands in for one: it is taken to export every name that starts like this."""
        tags = dict(elf.layout.dynamic)
        self.flags_1 = tags.get(c.DT_FLAGS_1, 0)
        self.symbolic = c.DT_SYMBOLIC in tags or tags.get(c.DT_FLAGS, 0) & c.DF_SYMBOLIC != 0
        self.has_preinit = c.DT_PREINIT_ARRAY in tags
        self.has_tls = elf.layout.segment(c.PT_TLS) is not None
        self._read: tuple[Objection, ...] | None = None
        self._map: dict[bool, tuple[Objection, ...]] = {}
        self._prelink: tuple[Objection, ...] | None = None
        self._link: tuple[Objection, ...] | None = None

    def settle(self, objection: Objection | None = None) -> None:
        """Make no checks, as there are no real bytes to check: accept the file, or refuse it with this objection."""
        self._read = (objection,) if objection else ()
        self._map = {False: (), True: ()}
        self._prelink = self._link = ()

    def read_objections(self) -> tuple[Objection, ...]:
        if self._read is None:
            self._read = up_to_refusal(read_objections(self.path, self.elf.layout, self.machine))
        return self._read

    def map_objections(self, compat_mode: bool) -> tuple[Objection, ...]:
        if compat_mode not in self._map:
            found = map_objections(self.path, self.elf.layout, self.machine, compat_mode)
            self._map[compat_mode] = up_to_refusal(found)
        return self._map[compat_mode]

    def prelink_objections(self) -> tuple[Objection, ...]:
        if self._prelink is None:
            self._prelink = up_to_refusal(prelink_objections(self.path, self.elf.layout, self.machine))
        return self._prelink

    def link_objections(self) -> tuple[Objection, ...]:
        if self._link is None:
            self._link = tuple(text_relocation_objections(self.path, self.elf.layout, self.machine))
        return self._link
