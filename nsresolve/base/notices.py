"""Notices: each result lists what had to be guessed and what could not be read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

UNREADABLE = ("file-unreadable", "folder-unreadable", "apex-unreadable")
"""The codes of the notices that a part of the image cannot be read."""


@dataclass(frozen=True)
class Notice:
    """An assumption behind a result. `code` is a stable id, and `message` is for people to read."""

    code: str
    message: str

    def __str__(self) -> str:
        return self.message


class Notices:
    """A collection of notices in the order in which they were added, without duplicates."""

    def __init__(self) -> None:
        self._seen: dict[Notice, None] = {}

    def add(self, code: str, message: str) -> None:
        self._seen[Notice(code, message)] = None

    def __iter__(self) -> Iterator[Notice]:
        return iter(tuple(self._seen))
