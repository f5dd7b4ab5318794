"""Compares the names of two symbols, and says in which way they are near."""

from __future__ import annotations

import re
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple

from nsresolve.analysis.advice.demangling import demangled

EXACT = "exact"
NEARNESS = ("version", "abi", "signature", "linkage", "scope", "spelling")
"""The ways in which a name can be near, the nearest first."""

_ABI = re.compile(r"(?<=std::)__(?:1|ndk1|cxx11|Cr)::|\[abi:\w+\]")
_SPECIAL = re.compile(r"(?:[\w -]+ (?:for|to) )?")
_OPERATOR = re.compile(r"\boperator\b\s*(?:\(\)|[^(]*)")
_LEADING_CONST = re.compile(r"(?<=[(,<])\s?const ([\w: ]+?) ?(?=[*&,)>])")
_IDENTIFIER = re.compile(r"[\w$]+")
# The mangling abbreviates these, or has a code for them.
_NOT_SPELT = re.compile(r"std|allocator|(?:basic_)?(?:string|[io]+stream)|__(?:1|ndk1|cxx11|Cr)|operator\b.*")
_CLOSE = 0.85


class SymbolName(NamedTuple):
    """The name of a symbol, split into the parts that are compared."""

    raw: str
    text: str | None
    """The demangled name, or the C++ that the user wrote. It is None for a C name."""
    signature: str
    """The same text with uniform spaces and placement of `const`."""
    special: str
    """A prefix such as `vtable for `."""
    parts: tuple[str, ...]
    """The parts of the qualified name, without template arguments and ABI tags."""

    @classmethod
    @lru_cache(maxsize=4096)
    def of(cls, name: str) -> SymbolName:
        """Split a name, which may be mangled, a C name, or written in C++."""
        text = demangled(name) or (name if re.search("[:( ]", name) else None)
        if text is None:
            return cls(name, None, name, "", (name,))
        spaced = " ".join(text.split())
        signature = _LEADING_CONST.sub(r"\1 const", spaced).replace(" ", "").replace("(void)", "()")
        plain = _ABI.sub("", spaced).replace("(anonymous namespace)::", "")
        special = match[0] if (match := _SPECIAL.match(plain)) else ""
        return cls(name, text, signature, special, _qualified(plain[len(special) :]))

    @property
    def is_source(self) -> bool:
        """Whether the user wrote the name in C++."""
        return self.text == self.raw

    def likeness(self, text: str) -> float:
        """Return a value from 0 to 1 that ranks names that are near in the same way."""
        return SequenceMatcher(None, (self.text or self.raw)[:200], text[:200]).quick_ratio()

    def needles(self) -> list[str]:
        """Return the strings that every mangling of the qualified name contains. There may be none."""
        names = (part.lstrip("~") for part in self.parts if not _NOT_SPELT.fullmatch(part))
        return [name for name in dict.fromkeys(names) if _IDENTIFIER.fullmatch(name)]


def _qualified(text: str) -> tuple[str, ...]:
    """Return the parts of the name, without the return type and the parameters."""
    operator = _OPERATOR.search(text)
    kept, depth = "", 0
    for character in text[: operator.start()] if operator else text:
        if character == "(" and not depth:
            operator = None
            break
        depth += character == "<"
        kept += "" if depth else character
        depth -= character == ">" and depth > 0
    name = (kept if operator else kept.rstrip()).rpartition(" ")[2].lstrip("*&")
    parts = [part for part in name.split("::") if part]
    return (*parts, operator[0].strip()) if operator else tuple(parts) or ("",)


def nearness(asked: SymbolName, other: SymbolName) -> str | None:
    """Return EXACT, one of NEARNESS, or None if the names are not near."""
    if asked.raw == other.raw:
        return EXACT
    if asked.special != other.special:
        return None
    if asked.parts != other.parts:
        if asked.parts[-1] == other.parts[-1]:
            return "scope"
        matcher = SequenceMatcher(None, asked.parts[-1].lower(), other.parts[-1].lower())
        is_close = asked.parts[:-1] == other.parts[:-1] and matcher.quick_ratio() >= _CLOSE <= matcher.ratio()
        return "spelling" if is_close else None
    if asked.text is None or other.text is None:
        return "linkage"
    is_bare = "(" not in asked.signature and "<" not in asked.signature  # it stands for every overload
    if asked.is_source and (
        is_bare or other.signature.endswith(asked.signature) or asked.signature.endswith(other.signature)
    ):
        return EXACT
    differs_in_abi = asked.signature != other.signature and _ABI.sub("", asked.signature) == _ABI.sub(
        "", other.signature
    )
    return "abi" if differs_in_abi else "signature"
