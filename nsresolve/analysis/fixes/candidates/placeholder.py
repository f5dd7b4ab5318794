"""The smallest shared library that defines given symbols. It stands in for a shim until the user has built one.

It has no code. Its symbols point at zeroes that are not executable, so a call crashes at once.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from nsresolve.analysis.fixes.candidates.scope import STT_OBJECT
from nsresolve.analysis.fixes.changes.model import ShimSymbol
from nsresolve.base.text import device_bytes
from nsresolve.elf import constants as c
from nsresolve.elf.arch import Arch

_STT_FUNC = 2
_SHT_PROGBITS, _SHT_HASH = 1, 5
_SHF_WRITE_ALLOC = 3
_SYMBOL_BYTES = 256  # room for a variable of unknown size
_ALIGNMENT = 65536  # suits every page size
_SECTIONS = ("", ".dynsym", ".dynstr", ".hash", ".dynamic", ".data")
_DYNSYM, _DYNSTR, _HASH, _DYNAMIC, _DATA = range(1, 6)
_FLAGS = {"arm": 0x05000200, "riscv64": 0x5}  # EABI 5 with soft-float calls; compressed code with double-float calls

# Each field has a struct code, where W is an address-sized word.
_HEADER = {
    "type": "H", "machine": "H", "version": "I", "entry": "W", "phoff": "W", "shoff": "W", "flags": "I", "ehsize": "H",
    "phentsize": "H", "phnum": "H", "shentsize": "H", "shnum": "H", "shstrndx": "H",
}  # fmt: skip
_SEGMENT = {
    32: dict.fromkeys(("type", "offset", "vaddr", "paddr", "filesz", "memsz", "flags", "align"), "I"),
    64: {"type": "I", "flags": "I", **dict.fromkeys(("offset", "vaddr", "paddr", "filesz", "memsz", "align"), "W")},
}
_SECTION = {
    "name": "I", "type": "I", "flags": "W", "addr": "W", "offset": "W", "size": "W", "link": "I", "info": "I",
    "addralign": "W", "entsize": "W",
}  # fmt: skip
_SYMBOL = {
    32: {"name": "I", "value": "W", "size": "W", "info": "B", "other": "B", "shndx": "H"},
    64: {"name": "I", "info": "B", "other": "B", "shndx": "H", "value": "W", "size": "W"},
}
_DYNAMIC_ENTRY = {"tag": "W", "value": "W"}
_IDENT_BYTES = 16


class _Writer:
    """The file has one segment that starts at address 0, so an offset is also an address."""

    def __init__(self, arch: Arch) -> None:
        self.arch = arch
        self._header_size = _IDENT_BYTES + len(self.pack(_HEADER))
        self._data = bytearray(self._header_size + 2 * len(self.pack(_SEGMENT[arch.bits])))
        self.sections: dict[int, dict[str, int]] = {0: {}}

    def pack(self, fields: dict[str, str], **values: int) -> bytes:
        codes = "".join(fields.values()).replace("W", "Q" if self.arch.bits == 64 else "I")
        return struct.pack(f"<{codes}", *(values.get(name, 0) for name in fields))

    def add_section(self, index: int, content: bytes, **header: int) -> int:
        offset = self._append(content)
        place = {"addr": offset, "offset": offset, "size": len(content), "addralign": 8}
        self.sections[index] = {"flags": _SHF_WRITE_ALLOC, **place, **header}
        return offset

    def _append(self, content: bytes) -> int:
        self._data += bytes(-len(self._data) % 16)
        self._data += content
        return len(self._data) - len(content)

    def finish(self, name_offsets: dict[str, int]) -> bytes:
        bits, dynamic = self.arch.bits, self.sections[_DYNAMIC]
        segments = [
            self._segment(c.PT_LOAD, 0, len(self._data), _ALIGNMENT),
            self._segment(c.PT_DYNAMIC, dynamic["offset"], dynamic["size"], 8),
        ]
        table = [self.pack(_SECTION, name=name_offsets[name], **self.sections[i]) for i, name in enumerate(_SECTIONS)]
        header = self.pack(
            _HEADER,
            type=c.ET_DYN,
            machine=self.arch.machine,
            version=1,
            phoff=self._header_size,
            shoff=self._append(b"".join(table)),
            flags=_FLAGS.get(self.arch.name, 0),
            ehsize=self._header_size,
            phentsize=len(segments[0]),
            phnum=len(segments),
            shentsize=len(table[0]),
            shnum=len(table),
            shstrndx=_DYNSTR,
        )
        ident = c.MAGIC + bytes([c.ELFCLASS64 if bits == 64 else c.ELFCLASS32, c.ELFDATA2LSB, 1])
        start = b"".join([ident.ljust(_IDENT_BYTES, b"\0"), header, *segments])
        return start + self._data[len(start) :]

    def _segment(self, kind: int, offset: int, size: int, align: int) -> bytes:
        place = {"offset": offset, "vaddr": offset, "paddr": offset, "filesz": size, "memsz": size}
        return self.pack(_SEGMENT[self.arch.bits], type=kind, flags=c.PF_R | c.PF_W, align=align, **place)


def placeholder_library(arch: Arch, soname: str, symbols: Sequence[ShimSymbol]) -> bytes:
    """Return the bytes of the library."""
    strings, offsets = b"", {}
    for name in (*_SECTIONS, soname, *(symbol.name for symbol in symbols)):
        offsets[name] = len(strings)
        strings += device_bytes(name) + b"\0"

    writer, fields = _Writer(arch), _SYMBOL[arch.bits]
    zeroes = writer.add_section(_DATA, bytes(_SYMBOL_BYTES * len(symbols)), type=_SHT_PROGBITS)
    entries = [writer.pack(fields)]
    for number, symbol in enumerate(symbols):
        info = c.STB_GLOBAL << 4 | (STT_OBJECT if symbol.is_data else _STT_FUNC)
        address = zeroes + number * _SYMBOL_BYTES
        entries.append(writer.pack(fields, name=offsets[symbol.name], value=address, info=info, shndx=_DATA))
    # The hash table has one bucket, whose chain runs from the last symbol down to the first.
    words = [1, len(entries), len(symbols), 0, *range(len(symbols))]
    hash_table, entry_size = struct.pack(f"<{len(words)}I", *words), len(entries[0])
    tags = {
        c.DT_SONAME: offsets[soname],
        c.DT_SYMTAB: writer.add_section(
            _DYNSYM, b"".join(entries), type=c.SHT_DYNSYM, link=_DYNSTR, info=1, entsize=entry_size
        ),
        c.DT_SYMENT: entry_size,
        c.DT_STRTAB: writer.add_section(_DYNSTR, strings, type=c.SHT_STRTAB),
        c.DT_STRSZ: len(strings),
        c.DT_HASH: writer.add_section(_HASH, hash_table, type=_SHT_HASH, link=_DYNSYM, entsize=4),
        c.DT_NULL: 0,
    }
    dynamic = [writer.pack(_DYNAMIC_ENTRY, tag=tag, value=value) for tag, value in tags.items()]
    writer.add_section(_DYNAMIC, b"".join(dynamic), type=c.SHT_DYNAMIC, link=_DYNSTR, entsize=len(dynamic[0]))
    return writer.finish(offsets)
