"""What a dex file says about native code: its classes, its native methods and its calls of System.loadLibrary.

LIEF reads dex files too, but it does not give a method's exception handlers, which tell an optional library from a
required one.
"""

from __future__ import annotations

import re
import struct
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

# The structures of the format. Fields in brackets are skipped.
_HEADER = struct.Struct("<4s28xII16x6I8x4I")  # magic, (...), file_size, header_size, (...), the tables of ids
_METHOD_ID = struct.Struct("<HHI")  # class_idx, proto_idx, name_idx
_PROTO_ID = struct.Struct("<8xI")  # (shorty_idx), (return_type_idx), parameters_off
_CLASS_DEF = struct.Struct("<I20xI4x")  # class_idx, (...), class_data_off, (static_values_off)
_CODE_ITEM = struct.Struct("<6xH4xI")  # (registers), tries_size, (debug_info_off), insns_size
_TRY_ITEM = struct.Struct("<IHH")  # start_addr, insn_count, handler_off
_U32 = struct.Struct("<I")
_CONTAINER_HEADER_SIZE = 0x78  # from version 41, one file holds several dex files
_ACC_NATIVE = 0x100
_LEB128 = re.compile(rb"[\x80-\xff]{0,4}[\x00-\x7f]")
_LONGEST_LEB128 = 5
_LONGEST_NAME = 4096
_MOST_PARAMETERS = 255

_CONST_STRING, _CONST_STRING_JUMBO, _INVOKE_STATIC, _INVOKE_STATIC_RANGE = 0x1A, 0x1B, 0x71, 0x77
_PACKED_SWITCH_DATA, _SPARSE_SWITCH_DATA, _ARRAY_DATA = 0x100, 0x200, 0x300
# For each opcode, the length of the instruction in 16-bit units.
_LENGTHS = bytes(
    map(
        int,
        "1123123123111111" "1112322352232112" "2122333112333222" "2222222222222211"
        "1111222222222222" "2222222222222222" "2222222222222233" "3331333331111111"
        "1111111111111111" "2222222222222222" "2222222222222222" "1111111111111111"
        "1111111111111111" "2222222222222222" "2221111111111111" "1111111111443322",
    )
)  # fmt: skip
# The instructions that can put another object into a register, by the width of its number.
_SETS_4_BIT_REGISTER = frozenset((0x07, 0x12, 0x54))  # move-object, const/4, iget-object
_SETS_8_BIT_REGISTER = frozenset((0x08, 0x0C, 0x0D, 0x13, 0x46, 0x62))  # those, and results, exceptions, aget, sget
_CATCHES_LINK_ERRORS = frozenset(
    f"Ljava/lang/{name};" for name in ("UnsatisfiedLinkError", "LinkageError", "Error", "Throwable")
)


class NativeMethod(NamedTuple):
    """A method that is declared `native`."""

    class_name: str
    """Such as `com.example.Outer$Inner`."""
    name: str
    parameters: str
    """The descriptors of the parameters, such as `I[Ljava/lang/String;`."""


class LibraryLoad(NamedTuple):
    """A call of System.loadLibrary with a constant name."""

    library: str
    """The name of the file, such as `libfoo.so`."""
    caller: str
    """The class and the method."""
    is_guarded: bool
    """Whether the method catches the error, so that the library may be optional."""


class Dex(NamedTuple):
    """The facts of one dex file."""

    classes: frozenset[str]
    native_methods: tuple[NativeMethod, ...]
    loads: tuple[tuple[LibraryLoad, ...], ...]
    """For each method that loads libraries, its calls in the order of its code."""


def parse_dex(data: bytes) -> Iterator[Dex]:
    """Yield each dex file in the data. Raise ValueError if one is damaged."""
    start = 0
    try:
        while True:
            reader = _Reader(data, start)
            yield reader.facts()
            start += reader.size
            if not reader.is_in_container or start >= len(data):
                return
    except (struct.error, IndexError):
        raise ValueError("a table points outside the file") from None


def _number(leb128: bytes) -> int:
    value = 0
    for byte in reversed(leb128):
        value = value << 7 | byte & 0x7F
    return value


def _class_name(descriptor: str) -> str:
    return descriptor[1:-1].replace("/", ".")


class _Reader:
    def __init__(self, data: bytes, start: int) -> None:
        if data[start : start + 4] != b"dex\n":
            raise ValueError("it is not a dex file")
        self._data = data
        _, self.size, header_size, *tables = _HEADER.unpack_from(data, start)
        if not _HEADER.size <= self.size <= len(data) - start:
            raise ValueError("it is truncated")
        self.is_in_container = header_size == _CONTAINER_HEADER_SIZE
        _, self._strings, _, self._types, _, self._protos, *others = tables
        self._method_count, self._methods, self._class_count, self._classes = others
        self._budget = 4 * len(data)

    def facts(self) -> Dex:
        loader = self._load_library_index()
        calls = self._possible_calls(loader)
        classes, natives = [], []
        code: dict[int, int] = {}
        table = self._slice(self._classes, self._class_count * _CLASS_DEF.size)
        for type_index, class_data in _CLASS_DEF.iter_unpack(table):
            classes.append(_class_name(self._type(type_index)))
            for index, flags, offset in self._methods_of(class_data):
                if offset == b"\0":
                    if _number(flags) & _ACC_NATIVE:
                        natives.append(self._native_method(index))
                elif calls:
                    code[_number(offset)] = index
        starts = sorted(code)
        callers = sorted({starts[place - 1] for call in calls if (place := bisect_right(starts, call))})
        loads = (tuple(self._loads_in(start, code[start], loader)) for start in callers)
        return Dex(frozenset(classes), tuple(natives), tuple(filter(None, loads)))

    def _slice(self, offset: int, size: int) -> bytes:
        self._spend(size)
        if offset + size > len(self._data):
            raise IndexError
        return self._data[offset : offset + size]

    def _spend(self, size: int) -> None:
        """Tables that overlap could make the work grow with the square of the file's size."""
        self._budget -= size
        if self._budget < 0:
            raise ValueError("its tables overlap, or are larger than the file")

    def _numbers(self, offset: int, count: int) -> list[bytes]:
        """Return this many LEB128 numbers, not yet decoded."""
        self._spend(count)
        found: list[bytes] = _LEB128.findall(self._data, offset, offset + count * _LONGEST_LEB128)
        if len(found) < count:
            raise IndexError
        return found[:count]

    def _string(self, index: int) -> str:
        data = self._data
        start = _U32.unpack_from(data, self._strings + 4 * index)[0] + 1
        for _ in range(_LONGEST_LEB128):  # the length in characters comes first
            if data[start - 1] < 0x80:
                break
            start += 1
        end = data.find(0, start, start + _LONGEST_NAME)
        text = data[start : end if end >= 0 else start + _LONGEST_NAME]
        self._spend(len(text) // 16)
        if text.isascii():
            return text.decode()
        try:  # modified UTF-8 encodes each half of a surrogate pair by itself
            return text.decode(errors="surrogatepass").encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        except UnicodeDecodeError:
            return text.decode(errors="replace")

    def _type(self, index: int) -> str:
        return self._string(_U32.unpack_from(self._data, self._types + 4 * index)[0])

    def _method(self, index: int) -> tuple[str, str, int]:
        """Return the class, the name and the index of the prototype."""
        owner, proto, name = _METHOD_ID.unpack_from(self._data, self._methods + index * _METHOD_ID.size)
        return _class_name(self._type(owner)), self._string(name), proto

    def _native_method(self, index: int) -> NativeMethod:
        class_name, name, proto = self._method(index)
        (offset,) = _PROTO_ID.unpack_from(self._data, self._protos + proto * _PROTO_ID.size)
        count = min(_U32.unpack_from(self._data, offset)[0], _MOST_PARAMETERS) if offset else 0
        types = struct.unpack_from(f"<{count}H", self._data, offset + _U32.size)
        return NativeMethod(class_name, name, "".join(map(self._type, types)))

    def _methods_of(self, class_data: int) -> Iterator[tuple[int, bytes, bytes]]:
        """Yield the index, the access flags and the offset of the code of each method of a class."""
        if not class_data:
            return
        static_fields, instance_fields, direct, virtual = map(_number, self._numbers(class_data, 4))
        start = 4 + 2 * (static_fields + instance_fields)
        numbers = self._numbers(class_data, start + 3 * (direct + virtual))
        for count in (direct, virtual):
            index = 0
            for place in range(start, start + 3 * count, 3):
                step = numbers[place]
                index += step[0] if len(step) == 1 else _number(step)
                yield index, numbers[place + 1], numbers[place + 2]
            start += 3 * count

    def _load_library_index(self) -> int | None:
        """The methods are sorted by the descriptor of their class, so those of System are found by bisection."""

        def owner(index: int) -> str:
            return self._type(_METHOD_ID.unpack_from(self._data, self._methods + index * _METHOD_ID.size)[0])

        index = bisect_right(range(min(self._method_count, 1 << 16)), "Ljava/lang/System;", key=owner) - 1
        while index >= 0 and owner(index) == "Ljava/lang/System;":
            if self._method(index)[1] == "loadLibrary":
                return index
            index -= 1
        return None

    def _possible_calls(self, method: int | None) -> list[int]:
        """Return the offsets of the bytes that look like a call, so that only a few methods have to be decoded."""
        if method is None:
            return []
        forms = (struct.pack("<BBH", *start, method) for start in ((_INVOKE_STATIC, 0x10), (_INVOKE_STATIC_RANGE, 1)))
        return [match.start() for form in forms for match in re.finditer(re.escape(form), self._data)]

    def _loads_in(self, code: int, method: int, loader: int | None) -> Iterator[LibraryLoad]:
        """Follow the constants through the registers, from the first instruction of a method to its last."""
        tries, size = _CODE_ITEM.unpack_from(self._data, code)
        units = struct.unpack(f"<{size}H", self._slice(code + _CODE_ITEM.size, 2 * size))
        guarded = list(self._guarded_ranges(code + _CODE_ITEM.size + 2 * (size + size % 2), tries))
        caller = ".".join(self._method(method)[:2])
        constants: dict[int, int] = {}
        place = 0
        while place < size:
            high, opcode = divmod(units[place], 0x100)
            if opcode == _CONST_STRING:
                constants[high] = units[place + 1]
            elif opcode == _CONST_STRING_JUMBO:
                constants[high] = units[place + 1] | units[place + 2] << 16
            elif opcode in _SETS_4_BIT_REGISTER:
                constants.pop(high & 0xF, None)
            elif opcode in _SETS_8_BIT_REGISTER:
                constants.pop(high, None)
            elif opcode in (_INVOKE_STATIC, _INVOKE_STATIC_RANGE) and units[place + 1] == loader:
                register = units[place + 2] & 0xF if opcode == _INVOKE_STATIC else units[place + 2]
                if register in constants:
                    self._spend(len(guarded))
                    is_guarded = any(place in each for each in guarded)
                    yield LibraryLoad(f"lib{self._string(constants[register])}.so", caller, is_guarded)
            place += _length(units, place)

    def _guarded_ranges(self, tries: int, count: int) -> Iterator[range]:
        """Yield the ranges of instructions from which an UnsatisfiedLinkError is caught."""
        table = self._slice(tries, count * _TRY_ITEM.size) if count else b""
        for start, length, offset in _TRY_ITEM.iter_unpack(table):
            handlers = tries + len(table) + offset
            (size,) = self._numbers(handlers, 1)
            catches_all = size == b"\0" or size[-1] & 0x40  # the number of types is negative or zero
            types = [] if catches_all else self._numbers(handlers + len(size), 2 * _number(size))[::2]
            if catches_all or any(self._type(_number(each)) in _CATCHES_LINK_ERRORS for each in types):
                yield range(start, start + length)


def _length(units: tuple[int, ...], place: int) -> int:
    """The tables of switches and arrays lie among the instructions, and start like a `nop`."""
    first = units[place]
    if first == _PACKED_SWITCH_DATA:
        return 4 + 2 * units[place + 1]
    if first == _SPARSE_SWITCH_DATA:
        return 2 + 4 * units[place + 1]
    if first == _ARRAY_DATA:
        return 4 + (units[place + 1] * (units[place + 2] | units[place + 3] << 16) + 1) // 2
    return _LENGTHS[first & 0xFF]
