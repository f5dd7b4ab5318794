"""The plain assignments of a device tree's makefiles. No function of make is evaluated."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator

from nsresolve.base.errors import InputError
from nsresolve.device.tree.model import Span, Word

HERE = "<tree>"
"""Stands for the folder of the tree at the start of a path."""
INCLUDED = "<included>"
"""The variable that lists the makefiles outside the tree which it includes or inherits."""

_ASSIGNMENT = re.compile(r"(?:export\s+|override\s+)?([\w.-]+)\s*([:+?]?)=(.*)")
_INCLUSION = re.compile(r"-?include\s+(.+)|\$\(call\s+inherit-product(?:-if-exists)?\s*,(.+)\)")
_REFERENCE = re.compile(r"\$[({]([\w.-]+|call my-dir)[)}]")
_OWN_FOLDER = ("LOCAL_PATH", "DEVICE_PATH", "COMMON_PATH", "call my-dir")
_OUTPUT_FOLDER = "TARGET_COPY_OUT_"
_MAX_EXPANSION = 4 << 20


def read_variables(
    names: Iterable[str], read: Callable[[str], tuple[str, str] | None], source_path: str | None
) -> dict[str, tuple[Word, ...]]:
    """Read these makefiles and those that they include. `read` gives the host path and the text of a tree's file."""
    reader = _Reader(read, source_path)
    for name in names:
        reader.read(name)
    return {name: tuple(words) for name, words in reader.variables.items()}


def statements(text: str, file: str) -> Iterator[tuple[str, Span]]:
    """Yield each logical line that is not empty, without its comment."""
    pieces: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        pieces.append(line.rstrip().removesuffix("\\"))
        if not line.rstrip().endswith("\\"):
            if statement := " ".join(pieces).partition("#")[0].strip():
                yield statement, Span(file, number - len(pieces) + 1, number)
            pieces = []


class _Reader:
    def __init__(self, read: Callable[[str], tuple[str, str] | None], source_path: str | None) -> None:
        self.variables: dict[str, list[Word]] = {}
        self._read, self._source_path = read, source_path
        self._seen: set[str] = set()
        self._expansion_left = _MAX_EXPANSION

    def read(self, name: str, is_conditional: bool = False, depth_left: int = 20) -> None:
        found = self._read(name) if name not in self._seen and depth_left else None
        self._seen.add(name)
        if found is None:
            return
        file, text = found
        conditions = 0
        for statement, span in statements(text, file):
            keyword = re.split(r"[\s(]", statement, maxsplit=1)[0]
            is_guarded = is_conditional or conditions > 0
            if keyword in ("ifeq", "ifneq", "ifdef", "ifndef", "define"):
                conditions += 1
            elif keyword in ("endif", "endef"):
                conditions = max(conditions - 1, 0)
            elif match := _ASSIGNMENT.fullmatch(statement):
                self._assign(match[1], match[2], self._words(match[3], span, is_guarded))
            elif match := _INCLUSION.fullmatch(statement):
                for word in self._words(match[1] or match[2], span, is_guarded):
                    if word.text.startswith(f"{HERE}/"):
                        self.read(word.text.removeprefix(f"{HERE}/"), is_guarded, depth_left - 1)
                    else:
                        self.variables.setdefault(INCLUDED, []).append(word)

    def _assign(self, name: str, operator: str, words: list[Word]) -> None:
        if name in _OWN_FOLDER and len(words) == 1 and words[0].text.startswith("device/"):
            self._source_path = self._source_path or words[0].text
        # Each product makefile starts with empty PRODUCT_ variables, and the build joins them.
        if operator == "+" or name.startswith("PRODUCT_") or any(word.is_conditional for word in words):
            self.variables.setdefault(name, []).extend(words)
        elif operator != "?" or name not in self.variables:
            self.variables[name] = words

    def _words(self, text: str, span: Span, is_conditional: bool) -> list[Word]:
        def value(reference: re.Match[str]) -> str:
            name = reference[1]
            if name.startswith(_OUTPUT_FOLDER):
                return name.removeprefix(_OUTPUT_FOLDER).lower()
            if name not in self.variables:
                return HERE if name in _OWN_FOLDER else reference[0]
            expansion = " ".join(word.text for word in self.variables[name] if not word.is_conditional)
            self._expansion_left -= len(expansion) + len(self.variables[name])
            if self._expansion_left < 0:
                raise InputError(f"{span}: the variables expand to too much text")
            return expansion

        return [Word(self._in_tree(word), span, is_conditional) for word in _REFERENCE.sub(value, text).split()]

    def _in_tree(self, word: str) -> str:
        if self._source_path and f"{word}/".startswith(f"{self._source_path}/"):
            return HERE + word.removeprefix(self._source_path)
        return word
