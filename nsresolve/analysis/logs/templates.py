"""Finds a wording in text that may be wrapped anywhere, or may have lost its quotes to a shell.

A template is a wording with fields in braces. What a field can hold follows from its name or its quotes.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

_FIELD = re.compile(r"""(["']?)\{(\w+)\}\1""")
_QUOTED_FIELD = re.compile(r"""["']\{\w+\}["']""")
_WITH_A_BARE_FIELD = re.compile(r"(?:(?<![A-Za-z])[A-Za-z]{1,3})?\{\w+\}")  # with a prefix such as `lib` or `-l`
_NAMESPACES = (
    "classloader-namespace-shared", "vendor-classloader-namespace", "classloader-namespace", "(default)", "sphal",
    "system", "vendor", "product", "vndk_product", "vndk",
)  # fmt: skip
_SPACE = r"\s+(?!\s)"  # it takes the whole run, which leaves nothing to backtrack over
_NUMBERS = ("n", "alignment", "size", "magic", "flags", "found_number")
_SPECIAL_FIELDS = {
    "hal": r"((?:aidl/)?[\w.]{1,200}(?:@\d+\.\d+::|\.)I\w{1,100}(?:/[\w/-]{1,100}(?:\.[\w-]{1,50}){0,9})?)",
    "rest": r"([^\n]{0,800})",
    "words": r"([^\n]{1,800}?)",
    "ld": r"(?<![\w.])((?:ld\.lld|lld|ld\.gold|ld\.bfd|ld)(?:-\d+)?(?:\.exe)?)",
}


class TemplateMatch(NamedTuple):
    """One place in a text that has the wording of a template."""

    start: int
    end: int
    text: str
    """The text as it was first written: on one line, and with its quotes."""
    fields: dict[str, str]
    lost_quotes: bool


def squeezed(text: str) -> str:
    """Return the text without the characters that wrapping or a shell may add or remove."""
    return text.replace(" ", "").replace("\n", "").replace("\t", "").replace('"', "").replace("'", "")


def _literal(text: str) -> str:
    """A line may break after any character. A break takes the place of a space."""
    pattern = "".join(_SPACE if each == " " else re.escape(each) + r"\n?" for each in text)
    return pattern.replace(rf"\n?{_SPACE}", _SPACE).replace(f":{_SPACE}", r":\s*(?!\s)")


def _field(quote: str, name: str, is_last: bool) -> str:
    word = r"""[^\s"']{1,800}""" if is_last else r"""[^ "']{1,800}?"""
    if quote and name == "hal":
        return f"({quote}{_SPECIAL_FIELDS[name][1:-1]}{quote})"
    if quote:
        bare = r"""(?<![^\s=(])[^\s"']{1,800}""" + ("" if is_last else "?")
        return rf"""("[^"]{{0,4000}}"|'[^'\s]{{1,800}}'|{bare})\n?"""
    if name in _SPECIAL_FIELDS:
        return _SPECIAL_FIELDS[name]
    if name == "namespace":
        known = "|".join(_literal(each).removesuffix(r"\n?") for each in _NAMESPACES)
        return rf"((?:{known})(?![\w-])|\(\w+\)|[\w-]+)"
    if name in _NUMBERS:
        return r"([\da-fx-]{1,20})" if is_last else r"([\da-fx\n-]{1,20}?)"
    return rf"({word})"


class Template:
    """A wording with fields in braces."""

    def __init__(self, text: str) -> None:
        self.text = text
        parts = _FIELD.split(text)
        self._literals, self._quotes, self._names = parts[::3], parts[1::3], parts[2::3]
        self.is_open_ended = text.endswith("{rest}")
        self.anchor = max(map(squeezed, self._literals), key=len)
        """A search can succeed only if the squeezed text contains this."""
        self.whole_words = _WITH_A_BARE_FIELD.sub(" ", _QUOTED_FIELD.sub(" ", text))
        """The wording without its fields, and without the parts of words that a field completes."""

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        first, *literals = self._literals
        pattern = _literal(first)
        if not first and not self._quotes[0] and self._names[0] == "path":
            pattern = r"(?<!\S)(?=/)"
        for index, (quote, name, after) in enumerate(zip(self._quotes, self._names, literals, strict=True), 1):
            pattern += _field(quote, name, index == len(literals) and not after) + _literal(after)
        return re.compile(pattern.removesuffix(r"\n?"))

    def find(self, text: str) -> Iterator[TemplateMatch]:
        """Yield each place that has this wording."""
        for match in self._pattern.finditer(text):
            fields: dict[str, str] = {}
            written, lost_quotes = self._literals[0], False
            for quote, name, value, after in zip(
                self._quotes, self._names, match.groups(), self._literals[1:], strict=True
            ):
                value = value.replace("\n", "")
                if quote:
                    has_quotes = value.startswith(('"', "'"))
                    value = value[1:-1] if has_quotes else value.removesuffix("...")
                    lost_quotes |= not has_quotes
                elif name == "rest":
                    value = value.rstrip(".'")
                fields.setdefault(name, value)
                written += f"{quote}{value}{quote}{after}"
            yield TemplateMatch(match.start(), match.end(), written, fields, lost_quotes)
