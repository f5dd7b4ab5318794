"""Whatever had to be guessed or could not be read travels with each result as a notice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """An assumption behind a result. `code` is stable; `message` is for people."""

    code: str
    message: str

    def __str__(self) -> str:
        return self.message


class Notices:
    """Notices in the order in which they came up, each once."""

    def __init__(self) -> None:
        self._seen: dict[Notice, None] = {}

    def add(self, code: str, message: str) -> None:
        self._seen[Notice(code, message)] = None

    def __iter__(self) -> Iterator[Notice]:
        return iter(tuple(self._seen))
