"""What the files of a device tree say, with the place of each statement."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from nsresolve.device.discovery.layout import PARTITIONS
from nsresolve.storage.filesystem import FileSystem


class Span(NamedTuple):
    """Some lines of a file on the host. Lines count from 1, and `last` is included."""

    file: str
    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.file}:{self.first}"


class ListEntry(NamedTuple):
    """One line of a list of blobs. Its paths have no leading slash, as in the list."""

    span: Span
    source: str
    destination: str
    flags: Mapping[str, str]
    """The arguments after `;`. One that takes no value has an empty text."""
    hashes: tuple[str, ...] = ()
    """The SHA-1 of a pinned file, before and after its fixups."""
    is_package: bool = False
    """Whether the line starts with `-`."""

    @property
    def path(self) -> str:
        """Where the build installs the file."""
        return device_path(self.destination)

    @property
    def symlinks(self) -> list[str]:
        """The links to the file, as the list spells them."""
        return [link for link in self.flags.get("SYMLINK", "").split(",") if link]


class Action(StrEnum):
    """What one step of a fixup does. The comments give the arguments."""

    REPLACE_NEEDED = "replace_needed"  # the old name and the new name
    ADD_NEEDED = "add_needed"  # the name
    REMOVE_NEEDED = "remove_needed"  # the name
    SET_SONAME = "fix_soname"  # the name, or none for the file's own name
    CLEAR_SYMBOL_VERSION = "clear_symbol_version"  # the symbol
    SUBSTITUTE = "regex_replace"  # a pattern and a replacement of Python's `re`
    REPLACE_SIGNATURE = "sig_replace"  # two texts of hexadecimal bytes
    SED = "sed"  # `s`, `g` or `d`, then patterns of Python's `re` for the lines and the text, and the replacement
    ADD_LINE = "add_line_if_missing"  # the line
    FIX_XML = "fix_xml"
    NO_EFFECT = "no effect"  # it changes nothing that the device's loading depends on
    UNKNOWN = "unknown"  # the name of the method or the command


class Step(NamedTuple):
    """One method of a `blob_fixup()` chain, or one command of a `case` arm."""

    action: Action
    arguments: tuple[str, ...]
    span: Span


class Fixup(NamedTuple):
    """One item of `blob_fixups`, or one arm of the `case` in `blob_fixup`."""

    paths: tuple[str, ...]
    """The destinations to which it applies. In a shell script they are patterns."""
    steps: tuple[Step, ...]
    span: Span


class Style(StrEnum):
    """The two generations of extract-utils, by the name of the script."""

    PYTHON = "extract-files.py"
    SHELL = "extract-files.sh"


class Script(NamedTuple):
    """An extraction script, read as data."""

    file: str
    style: Style
    fixups: tuple[Fixup, ...] = ()
    table: Span | None = None
    """The `blob_fixups` dictionary with its braces, or the lines from `case` to `esac`."""
    checks_elf: bool = False
    """Whether ELF files become Soong modules, which the build checks, rather than copied files."""
    lists: tuple[str, ...] = ()
    """The lists of blobs that it names, relative to the tree."""
    namespaces: tuple[str, ...] = ()
    """The Soong namespaces that the blobs' modules import."""
    unlinked: frozenset[str] = frozenset()
    """The libraries that it leaves out of `shared_libs`, because their modules are in other namespaces."""
    unread: tuple[Span, ...] = ()
    """The statements that add fixups for files which cannot be told without running the script."""
    source_path: str | None = None
    """The tree's place in the Android source, such as `device/acme/phone`."""


class Word(NamedTuple):
    """One word of a make variable, with the statement that added it."""

    text: str
    span: Span
    is_conditional: bool = False


class DeviceTree(NamedTuple):
    """One folder that was given with `--tree`."""

    folder: str
    files: FileSystem
    """The folder's files. No symlink leads out of it."""
    lists: tuple[str, ...]
    """The host paths of its lists of blobs."""
    entries: tuple[ListEntry, ...]
    script: Script | None
    variables: Mapping[str, tuple[Word, ...]]
    """The variables of its makefiles. A path into the tree itself starts with `makefiles.HERE`."""


def device_path(listed: str) -> str:
    """Return the path on the device for a path of a list. Old lists leave out `system/`."""
    if listed.startswith(("system/vendor/", "system/product/", "system/system_ext/")):
        return listed.removeprefix("system")
    return f"/{listed}" if listed.partition("/")[0] in PARTITIONS else f"/system/{listed}"
