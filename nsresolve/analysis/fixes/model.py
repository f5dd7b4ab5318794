"""What a fix consists of."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum


class ChangeKind(StrEnum):
    """The cleanest first. The values are stable ids."""

    LABEL = "label"
    RELINK = "relink"
    SYMLINK = "symlink"
    REMOVE_FILE = "remove-file"
    SET_SONAME = "set-soname"
    REMOVE_NEEDED = "remove-needed"
    ADD_NEEDED = "add-needed"
    PUBLIC_LIBRARY = "public-library"
    REPLACE_NEEDED = "replace-needed"
    COPY = "copy"
    LINKER_CONFIG = "linker-config"
    LIBRARY_LIST = "library-list"
    LINK = "link"

    @property
    def rank(self) -> int:
        return list(ChangeKind).index(self)

    @property
    def edits_elf(self) -> bool:
        return self is ChangeKind.SET_SONAME or self.endswith("-needed")


@dataclass(frozen=True)
class Change:
    """One edit of one file. docs/fixes.md says what `name` and `value` are for each kind."""

    kind: ChangeKind
    path: str
    """The file that is made, edited or removed."""
    name: str
    value: str | None = None
    link: tuple[str, str, str] | None = None
    """The section, the namespace and the target, for a link in a configuration file."""
    line: int | None = None
    reason: str | None = field(default=None, compare=False)
    treble: str | None = field(default=None, compare=False)
    """How it goes against Treble rules."""
    caveat: str | None = field(default=None, compare=False)
    """What the check cannot see."""


@dataclass(frozen=True)
class Fix:
    changes: tuple[Change, ...]
    checked: str
    """`load`: the load succeeds. `image`: also, nothing that an audit finds to load stops loading."""

    @property
    def treble(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(change.treble for change in self.changes if change.treble))

    @property
    def needs_rebuild(self) -> bool:
        return any(change.kind is ChangeKind.RELINK for change in self.changes)


@dataclass(frozen=True)
class Rejection:
    """A candidate that is not offered."""

    changes: tuple[Change, ...]
    reason: str
