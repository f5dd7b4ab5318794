"""What a fix consists of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

from nsresolve.analysis.advice.readers import Reader, owner_of
from nsresolve.analysis.fixes.changes.known_modules import is_compat_shim, is_new_name
from nsresolve.storage.tree import Node


class ChangeKind(StrEnum):
    """The kinds of change, the cleanest first. The values are stable ids."""

    UNSET_VARIABLE = "unset-variable"
    SET_VARIABLE = "set-variable"
    EXTRACT_LIBRARY = "extract-library"
    MODULE = "module"
    COMPAT_SHIM = "compat-shim"
    DONOR = "donor"
    LABEL = "label"
    RELINK = "relink"
    USES_NATIVE_LIBRARY = "uses-native-library"
    SYMLINK = "symlink"
    DONOR_COPY = "donor-copy"
    REMOVE_FILE = "remove-file"
    SET_SONAME = "set-soname"
    REMOVE_NEEDED = "remove-needed"
    ADD_NEEDED = "add-needed"
    PUBLIC_LIBRARY = "public-library"
    REPLACE_NEEDED = "replace-needed"
    CLEAR_VERSION = "clear-version"
    RENAME_IMPORT = "rename-import"
    RENAMED_COPY = "renamed-copy"
    COPY = "copy"
    PERMITTED_PATH = "permitted-path"
    LINKER_CONFIG = "linker-config"
    LIBRARY_LIST = "library-list"
    LINK = "link"
    ALLOW = "allow"
    PACK_LIBRARY = "pack-library"
    SHIM = "shim"
    UPGRADE_PACKAGES = "upgrade-packages"
    REBUILD = "rebuild"

    @property
    def rank(self) -> int:
        """The position in this list."""
        return list(ChangeKind).index(self)

    @property
    def is_from_donor(self) -> bool:
        """Whether the change installs a file of the donor's."""
        return self in (ChangeKind.DONOR, ChangeKind.DONOR_COPY, ChangeKind.RENAMED_COPY)

    @property
    def is_modelled(self) -> bool:
        """Whether the real file has yet to be built, so that the check used a model of it."""
        return self in (ChangeKind.RELINK, ChangeKind.MODULE, ChangeKind.COMPAT_SHIM, ChangeKind.PACK_LIBRARY)

    @property
    def edits_environment(self) -> bool:
        """Whether the change is to a variable of one process, and not to a file."""
        return self in (ChangeKind.UNSET_VARIABLE, ChangeKind.SET_VARIABLE)

    @property
    def edits_elf(self) -> bool:
        """Whether the change rewrites an ELF file."""
        return self in _ELF_EDITS


_ELF_EDITS = (
    ChangeKind.SET_SONAME,
    ChangeKind.REMOVE_NEEDED,
    ChangeKind.ADD_NEEDED,
    ChangeKind.REPLACE_NEEDED,
    ChangeKind.CLEAR_VERSION,
    ChangeKind.RENAME_IMPORT,
)


class Checked(StrEnum):
    """How far a fix was checked."""

    NO = "no"
    """The model cannot know the files that the fix brings."""
    LOAD = "load"
    """The load succeeds."""
    IMAGE = "image"
    """The load succeeds, and everything that loaded before still loads."""


@dataclass(frozen=True)
class ShimSymbol:
    """A symbol that a shim has to define."""

    name: str
    demangled: str | None
    is_data: bool
    compat: str | None = None
    """The module in LineageOS's hardware/lineage/compat that is known to define it."""


@dataclass(frozen=True)
class Change:
    """One edit of one file. docs/fixes.md says what `name` and `value` hold for each kind."""

    kind: ChangeKind
    path: str
    """The file that is created, edited or removed."""
    name: str
    value: str | None = None
    link: tuple[str, str, str] | None = None
    """For a link in a configuration file: the section, the namespace and the target."""
    line: int | None = field(default=None, compare=False)
    reason: str | None = field(default=None, compare=False)
    treble: str | None = field(default=None, compare=False)
    """How the change goes against the rules of Treble."""
    caveat: str | None = field(default=None, compare=False)
    """A risk that the check cannot see."""
    breaks: str | None = field(default=None, compare=False)
    """What the change is known to break, although no audit shows it."""
    namespace: tuple[str, str] | None = None
    """For a permitted path: the section and the namespace."""
    symbols: tuple[ShimSymbol, ...] = ()
    """For a shim: what it defines."""
    flags: tuple[str, ...] = ()
    """For a relink: the flags for the linker of the build."""
    user: str | None = field(default=None, compare=False)
    """The file whose failure the change cures."""
    module: str | None = field(default=None, compare=False)
    """The entry of PRODUCT_PACKAGES that builds the file."""
    content: Node | None = field(default=None, compare=False, repr=False)
    """The new file, if it does not come from the image."""

    @property
    def is_in_rom(self) -> bool:
        """Whether the change is to the partitions, and not to an app, a root module or a variable."""
        return not self.kind.edits_environment and owner_of(self.path) is Reader.ROM_BUILDER

    def undoes(self, earlier: Change) -> bool:
        """Tell whether this change removes a dependency that an earlier one has added, or edits a module's file."""
        if earlier.kind is ChangeKind.MODULE:
            return self.kind.edits_elf and self.path == earlier.path
        added = {ChangeKind.ADD_NEEDED: earlier.name, ChangeKind.REPLACE_NEEDED: earlier.value}.get(earlier.kind)
        return self.kind is ChangeKind.REMOVE_NEEDED and (self.path, self.name) == (earlier.path, added)


Changes = tuple[Change, ...]


@dataclass(frozen=True)
class Fix:
    """Changes that together make a load succeed."""

    changes: Changes
    checked: Checked

    @property
    def treble(self) -> tuple[str, ...]:
        """The ways in which the fix goes against the rules of Treble."""
        return tuple(dict.fromkeys(change.treble for change in self.changes if change.treble))

    @property
    def breaks(self) -> tuple[str, ...]:
        """What the fix is known to break."""
        return tuple(dict.fromkeys(change.breaks for change in self.changes if change.breaks))

    @property
    def is_modelled(self) -> bool:
        """Whether the check used a model of a file that has yet to be built."""
        return any(change.kind.is_modelled for change in self.changes)

    def has(self, kind: ChangeKind) -> bool:
        """Tell whether one of the changes is of this kind."""
        return any(change.kind is kind for change in self.changes)


@dataclass(frozen=True)
class Rejection:
    """A candidate that is not offered, and the reason."""

    changes: Changes
    reason: str


class Preference(IntEnum):
    """What a maintainer would rather ship, the best first."""

    NO_NEW_FILE = 0
    SOURCE_MODULE = 1
    NEW_NAME = 2
    COMPAT_SHIM = 3
    STOCK_BLOB = 4
    OTHER = 5


def preference(changes: Sequence[Change]) -> Preference:
    """Return the best that a fix has to offer. A module that is built only to be a new name counts as that name."""
    renamed = {change.value for change in changes if _preference(change) is Preference.NEW_NAME}
    return min(_preference(each) for each in changes if each.kind is not ChangeKind.MODULE or each.name not in renamed)


def _preference(change: Change) -> Preference:
    if change.kind is ChangeKind.UNSET_VARIABLE:
        return Preference.NO_NEW_FILE
    if change.kind is ChangeKind.MODULE:
        return Preference.SOURCE_MODULE
    if change.kind is ChangeKind.REPLACE_NEEDED and is_new_name(change.name, change.value or ""):
        return Preference.NEW_NAME
    if change.kind is ChangeKind.ADD_NEEDED and is_compat_shim(change.name):
        return Preference.COMPAT_SHIM
    return Preference.STOCK_BLOB if change.kind is ChangeKind.DONOR else Preference.OTHER


def rank(changes: Sequence[Change]) -> tuple[int, ...]:
    """Return a key that sorts the best fix first."""
    is_against_treble = any(change.treble for change in changes)
    return (
        any(change.breaks for change in changes),
        sum(len(change.symbols) for change in changes),
        is_against_treble,
        Preference.OTHER if is_against_treble else preference(changes),
        max(change.kind.rank for change in changes),
        len(changes),
    )
