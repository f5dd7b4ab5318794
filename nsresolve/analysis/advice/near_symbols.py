"""Exports that are nearly the symbol that a file lacks, and whether a call to one would suit the other."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from nsresolve.analysis.advice.symbol_names import SymbolName, nearness
from nsresolve.base.text import device_bytes, device_text
from nsresolve.elf.file import ElfFile
from nsresolve.elf.hash_tables import gnu_hash

_MAX_COMPARED = 500  # names in one file; each has to be demangled
_C_SUFFIX = re.compile(r"_v?\d+(?:_\d+)?$")
# ICU puts its release into each C name and into its C++ namespace: ucnv_open_55, icu_55::Locale.
_RELEASE_SUFFIX = re.compile(r"(?<=[A-Za-z0-9]{2})_\d\d\b")
_BIT_WIDTHS = frozenset({"", "_16", "_24", "_32", "_48", "_64"})
_CONST = re.compile(r" const\b|\bconst ")
_NDK_NAMESPACE, _PLATFORM_NAMESPACE = "std::__ndk1::", "std::__1::"
_INTEGER_SIZES = {
    **dict.fromkeys(("char", "signed char", "unsigned char", "char8_t"), 8),
    **dict.fromkeys(("short", "unsigned short", "char16_t"), 16),
    **dict.fromkeys(("int", "unsigned int", "wchar_t", "char32_t"), 32),
    **dict.fromkeys(("long long", "unsigned long long"), 64),
}


class Difference(StrEnum):
    """How an export differs from the wanted symbol. The smallest difference comes first."""

    VERSION_SUFFIX = "version-suffix"
    """`ucnv_open_55` and `ucnv_open_56`, or `icu_55::` and `icu_56::`."""
    CONST = "const"
    ABI_NAMESPACE = "abi-namespace"
    """`std::__ndk1::` and `std::__1::`, or an ABI tag."""
    PARAMETER_TYPE = "parameter-type"
    PARAMETER_COUNT = "parameter-count"
    LINKAGE = "linkage"
    """One is a C name, and the other is the C++ function of that name."""


class NearSymbol(NamedTuple):
    """An export that is nearly the wanted symbol."""

    name: str
    demangled: str | None
    difference: Difference
    same_calling_convention: bool
    """True if the names show that both take the same arguments in the same places. They do not show a return type."""

    @property
    def rank(self) -> tuple[bool, int]:
        """A key that sorts the nearest first."""
        return not self.same_calling_convention, list(Difference).index(self.difference)


def near_exports(symbol: str, elf: ElfFile) -> list[NearSymbol]:
    """Return the exports of this file that are nearly `symbol`, the nearest first."""
    wanted = SymbolName.of(symbol)
    found = []
    for name in exports_with(elf, _needles(wanted)):
        if near := compare_symbols(wanted, SymbolName.of(name), elf.layout.bits):
            found.append(near)
    if sum(each.difference is Difference.VERSION_SUFFIX for each in found) > 1:
        # A library has one release. If it has several numbers for one name, they mean something else.
        found = [each._replace(same_calling_convention=False) for each in found]
    return sorted(found, key=lambda each: (each.rank, -wanted.likeness(each.demangled or each.name), each.name))


def compare_symbols(wanted: SymbolName, other: SymbolName, bits: int) -> NearSymbol | None:
    """Say how `other` differs from `wanted` in a process of these bits. Return None if it is equal, or is not near."""
    if wanted.raw == other.raw:
        return None
    if wanted.text is None and other.text is None:
        verdict = _compare_c_names(wanted.raw, other.raw)
    elif wanted.text is None or other.text is None:
        verdict = (Difference.LINKAGE, False) if wanted.parts == other.parts and not other.special else None
    else:
        verdict = _compare_cpp_names(wanted, other, bits)
    return NearSymbol(other.raw, other.text, *verdict) if verdict else None


def _compare_c_names(wanted: str, other: str) -> tuple[Difference, bool] | None:
    stem = _C_SUFFIX.sub("", wanted)
    if stem != _C_SUFFIX.sub("", other):
        return None
    # `_v2` marks a new signature, and `_16` beside `_32` marks the width of an argument.
    is_release = _RELEASE_SUFFIX.sub("", wanted) == _RELEASE_SUFFIX.sub("", other)
    is_width = {wanted.removeprefix(stem), other.removeprefix(stem)} <= _BIT_WIDTHS
    return Difference.VERSION_SUFFIX, is_release and not is_width


def _compare_cpp_names(wanted: SymbolName, other: SymbolName, bits: int) -> tuple[Difference, bool] | None:
    first, second = wanted.text or "", other.text or ""
    if first == second:  # two variants of one constructor or destructor, which do different work
        return None
    if _without_release(first) == _without_release(second):
        return Difference.VERSION_SUFFIX, True
    kind = nearness(wanted, other)
    if kind == "abi":
        is_libcxx = first.replace(_NDK_NAMESPACE, _PLATFORM_NAMESPACE) == second.replace(
            _NDK_NAMESPACE, _PLATFORM_NAMESPACE
        )
        return Difference.ABI_NAMESPACE, is_libcxx
    if kind != "signature":
        return None
    if _CONST.sub("", first) == _CONST.sub("", second):
        return Difference.CONST, True
    (name, parameters), (other_name, other_parameters) = split_signature(first), split_signature(second)
    if name != other_name or parameters is None or other_parameters is None:
        return None  # another instance of a template
    if len(parameters) != len(other_parameters):
        return Difference.PARAMETER_COUNT, False
    pairs = zip(parameters, other_parameters, strict=True)
    return Difference.PARAMETER_TYPE, all(_passed_alike(one, another, bits) for one, another in pairs)


def _without_release(text: str) -> str:
    return re.sub(_RELEASE_SUFFIX.pattern + "(?=::)", "", text)


def split_signature(text: str) -> tuple[str, list[str] | None]:
    """Split a demangled name into what precedes its parameters, and their types. A variable has None for these."""
    end = text.rfind(")")
    if end < 0 or "::" in text[end:]:
        return text, None
    parameters: list[str] = []
    depth = 0
    for position in range(end - 1, -1, -1):
        character = text[position]
        if depth == 0 and character in "(,":
            parameters.insert(0, text[position + 1 : end].strip())
            end = position
            if character == "(":
                return text[:position], [each for each in parameters if each not in ("", "void")]
        elif character in ")>":
            depth += 1
        elif character in "(<":
            depth -= 1
    return text, None


def _passed_alike(first: str, second: str, bits: int) -> bool:
    """Two pointers fit the same register whatever they point to, but the callee would misread another class."""
    first, second = _CONST.sub("", first), _CONST.sub("", second)
    if first.endswith(("*", "&")) and second.endswith(("*", "&")):
        first, second = first[:-1], second[:-1]
        return "void" in (first, second) or _passed_alike(first, second, bits)
    sizes = {**_INTEGER_SIZES, "long": bits, "unsigned long": bits}
    return sizes.get(first, first) == sizes.get(second, second)


def _needles(wanted: SymbolName) -> list[bytes]:
    """Return the strings that every near name contains."""
    return [device_bytes(stem) for name in wanted.needles() if (stem := _C_SUFFIX.sub("", name))]


def exports_with(elf: ElfFile, needles: list[bytes]) -> Iterator[str]:
    """Yield the exported names that contain all the needles."""
    if not needles:
        return
    symbols = elf.symbols
    for count, name in enumerate(strings_with(symbols.strings, needles)):
        if count == _MAX_COMPARED:
            return
        if any(symbols[index].exported for index in symbols.definitions(name, gnu_hash(name))):
            yield device_text(name)


def strings_with(strings: bytes, needles: list[bytes]) -> Iterator[bytes]:
    """Yield each string of a string table that contains all the needles."""
    longest = max(needles, key=len)
    position = strings.find(longest)
    while position >= 0:
        end = strings.find(0, position)
        name = strings[strings.rfind(0, 0, position) + 1 : end]
        if all(needle in name for needle in needles):
            yield name
        position = strings.find(longest, end)
