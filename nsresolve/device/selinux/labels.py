"""The SELinux label of a file: the one stored with it, or the one that the image's file_contexts would give it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from nsresolve.base.notices import Notices
from nsresolve.base.text import detect_encoding, user_text
from nsresolve.config.model import Origin
from nsresolve.device.discovery.lfs import LFS_NOTICE, is_lfs_pointer
from nsresolve.device.selinux.label_patterns import MAX_LENGTH, Pattern, PatternError, Subject
from nsresolve.storage.filesystem import Entry, FileSystem
from nsresolve.storage.tree import Kind

BUILT_IN = "<platform file_contexts>"

# In libselinux's order. Each file has several possible places, of which the first that exists counts.
_PLATFORM = ("/system/etc/selinux/plat_file_contexts", "/plat_file_contexts")
_VENDOR = (
    "/vendor/etc/selinux/vendor_file_contexts",
    "/vendor_file_contexts",
    "/vendor/etc/selinux/nonplat_file_contexts",
    "/nonplat_file_contexts",
)
_OTHERS = (
    ("/system_ext/etc/selinux/system_ext_file_contexts", "/system_ext_file_contexts"),
    ("/product/etc/selinux/product_file_contexts", "/product_file_contexts"),
    _VENDOR,
    ("/odm/etc/selinux/odm_file_contexts", "/odm_file_contexts"),
)
_VENDOR_FOLDERS = ("/vendor/", "/odm/", "/system/vendor/")
# How every release labels the places in a vendor partition that hold code.
_PLATFORM_TYPES = {
    "(/.*)?": "vendor_file",
    "/etc(/.*)?": "vendor_configs_file",
    "/(priv-)?app(/.*)?": "vendor_app_file",
    "/framework(/.*)?": "vendor_framework_file",
    "/lib(64)?/hw": "vendor_hal_file",
    "/lib(64)?/egl(/.*)?": "same_process_hal_file",
    "/lib(64)?/vndk-sp(/.*)?": "vndk_sp_file",
}
_FILE_TYPES = {"--": Kind.FILE, "-d": Kind.DIRECTORY, "-l": Kind.SYMLINK} | dict.fromkeys(
    ("-b", "-c", "-p", "-s"), Kind.OTHER
)
_IN_APEX = re.compile(r"/apex/|(/system)?/(system|system_ext|product|vendor|odm)/apex/[^/]+/")
_PARTITION_IN_SYSTEM = re.compile(r"/system/(vendor|product|system_ext)/")
_META = re.compile(r"(?:\\.|[^\\.^$?*+|\[({])*[.^$?*+|\[({]")
# What a pattern certainly starts with: folders, which may have choices such as `lib(64)?`, then part of a name.
_HEAD = re.compile(
    r"((?:(?:[\w@-]|\((?:[\w@/|-]|\\/)*\)\??)*\\?/(?![?*+{]))*)((?:(?:[\w@-]|\\\W)(?![?*+{]))*)", re.ASCII
)
_PLAIN_FOLDERS = re.compile(r"(?:[\w@-]*/(?![?*+{]))+", re.ASCII)
_MAX_SPELLINGS = 64

_Line = tuple[str, Kind | None, str, Origin]
"""The pattern, the file type and the context of a line, and where it is."""


class Label(NamedTuple):
    """The SELinux type of a file, and where it is set."""

    type: str
    """Such as `same_process_hal_file`."""
    origin: Origin
    """The line of a file_contexts file, or the labelled file itself if the label is stored with it."""


class _Rule(NamedTuple):
    is_exact: bool
    number: int
    """With `is_exact`, its precedence: a plain path beats a pattern, and a later line an earlier one."""
    start: str
    """What follows the folder under which it is indexed."""
    pattern: str
    kind: Kind | None
    context: str
    origin: Origin


class Labels:
    """Finds the labels of files. The file_contexts files are read on first use."""

    def __init__(self, fs: FileSystem, notices: Notices) -> None:
        self._fs, self._notices = fs, notices
        self._patterns: dict[str, Pattern | None] = {}
        self._rules_by_folder: dict[str, list[_Rule]] = {}
        self._spellings: dict[str, set[str] | None] = {}
        self._has_unread_rules = False

    @cached_property
    def complete(self) -> bool:
        """Whether vendor files can be judged: they carry their labels, or the vendor's file_contexts is there."""
        if self._has_vendor_rules:
            return True
        return any(_type_in(node.label) for node in self._fs.children("/vendor").values())

    def label(self, entry: Entry) -> Label | None:
        """Return the label of a file, or None if it has none or the label cannot be known."""
        if stored := _type_in(entry.node.label):
            return Label(stored, Origin(entry.path, detail="security.selinux"))
        # A module is labelled by its own file_contexts, which no image holds.
        if _IN_APEX.match(entry.path) or (entry.path.startswith(_VENDOR_FOLDERS) and not self._has_vendor_rules):
            return None
        subject = Subject(entry.path)
        rules = sorted(self._candidates(entry), reverse=True)
        if nested := _PARTITION_IN_SYSTEM.match(entry.path):
            # The build used the lines in the order of their source. In the sorted file, `/system(/.*)?` comes late.
            rules.sort(key=lambda rule: nested[1] not in rule.pattern)
        if self._has_unread_rules:  # Any of them could take precedence.
            return None
        for rule in rules:
            matches = self._matches(rule, subject)
            if matches is None:
                return None
            if matches:
                found = _type_in(rule.context)
                return Label(found, rule.origin) if found else None
        return None

    @property
    def texts(self) -> list[tuple[str, str] | None]:
        """The path and the text of each file_contexts file."""
        return [self._read(places) for places in (_PLATFORM, *_OTHERS)]

    @cached_property
    def _has_vendor_rules(self) -> bool:
        return self._read(_VENDOR) is not None

    def _candidates(self, entry: Entry) -> Iterator[_Rule]:
        path, kind = entry.path, entry.node.kind
        for length in [0, *(index + 1 for index, character in enumerate(path) if character == "/")]:
            self._index(path[:length])
            rules = self._rules_by_folder.get(path[:length], ())
            yield from [rule for rule in rules if path.startswith(rule.start, length) and rule.kind in (None, kind)]

    def _matches(self, rule: _Rule, subject: Subject) -> bool | None:
        pattern = self._compiled(rule.pattern, rule.origin)
        try:
            return pattern.matches(subject) if pattern else None
        except PatternError as error:
            self._give_up(rule.pattern, rule.origin, error)
            return None

    def _compiled(self, text: str, origin: Origin) -> Pattern | None:
        if text not in self._patterns:
            try:
                self._patterns[text] = Pattern(text)
            except PatternError as error:
                self._give_up(text, origin, error)
        return self._patterns[text]

    def _give_up(self, text: str, origin: Origin, error: PatternError) -> None:
        self._patterns[text] = None
        self._notices.add(
            "file-contexts", f"{origin}: labels that this pattern may decide are unknown, because {error}"
        )

    @cached_property
    def _unindexed(self) -> dict[str, list[tuple[int, _Line]]]:
        """The numbered lines, by the plain folders that they start with. Most are for /dev, /sys and /data."""
        lines: dict[str, list[tuple[int, _Line]]] = {}
        for number, line in enumerate(self._lines()):
            pattern = line[0]
            folders = None if "|" in pattern else _PLAIN_FOLDERS.match(pattern, 0, MAX_LENGTH)
            lines.setdefault(folders[0] if folders else "", []).append((number, line))
        return lines

    def _index(self, start_of_path: str) -> None:
        """Make the rules of the lines that start with these plain folders."""
        for number, (pattern, kind, context, origin) in self._unindexed.pop(start_of_path, ()):
            head = _HEAD.match(pattern, 0, MAX_LENGTH)
            assert head  # it can match nothing at all
            if head[1] not in self._spellings:
                self._spellings[head[1]] = _spellings(head[1])
            folders, start = self._spellings[head[1]], head[2].replace("\\", "")
            if folders is None or "\\\\" in head[2] or _may_branch(pattern[head.end() :]):
                folders, start = {start_of_path}, ""
            rule = _Rule(not _META.match(pattern, 0, MAX_LENGTH), number, start, pattern, kind, context, origin)
            for folder in folders:
                self._rules_by_folder.setdefault(folder, []).append(rule)

    def _lines(self) -> Iterator[_Line]:
        platform = self._read(_PLATFORM)
        if platform is None and self._has_vendor_rules:
            self._notices.add(
                "platform-contexts", "the image has no plat_file_contexts, so the stock labels of /vendor are assumed"
            )
            for pattern, name in _PLATFORM_TYPES.items():
                yield (
                    f"/(odm|vendor|vendor/odm|system/vendor){pattern}",
                    None,
                    f"u:object_r:{name}:s0",
                    Origin(BUILT_IN),
                )
        for file, text in filter(None, [platform, *map(self._read, _OTHERS)]):
            for number, line in enumerate(text.split("\n"), 1):
                words = line.split(None, 3)
                if not words or words[0][0] == "#":
                    continue
                if len(words) == 2:
                    yield words[0], None, words[1], Origin(file, number)
                elif len(words) > 2 and words[1] in _FILE_TYPES:
                    yield words[0], _FILE_TYPES[words[1]], words[2], Origin(file, number)
                else:
                    self._notices.add(
                        "file-contexts", f"{file}:{number}: skipped, because it is not `pattern [type] context`"
                    )

    def _read(self, places: tuple[str, ...]) -> tuple[str, str] | None:
        entry = next(filter(None, map(self._fs.file, places)), None)
        if entry is None:
            return None
        data = self._fs.read_if_readable(entry.path, self._notices)
        if data is None:
            self._has_unread_rules = True
            return None
        if is_lfs_pointer(data):
            self._notices.add(*LFS_NOTICE)
            return None
        if detect_encoding(data) != "utf-8":
            self._notices.add(
                "file-contexts",
                f"{entry.path} has a byte-order mark or is UTF-16; it was converted, but libselinux would misread it",
            )
        return entry.path, user_text(data)


def _type_in(context: str | None) -> str | None:
    """Return the type in a context. It is None for `<<none>>`, and for a label that was not set by Android."""
    fields = (context or "").split(":")
    return fields[2] if len(fields) > 3 and fields[0] == "u" else None


def _spellings(folders: str) -> set[str] | None:
    """Return every text that a pattern of plain choices matches, or None if there are too many."""
    choices, count = [], 1
    for group, optional, plain in re.findall(r"\(([^)]*)\)(\??)|([^(]+)", folders.replace("\\", "")):
        choices.append([plain] if plain else group.split("|") + [""] * len(optional))
        if (count := count * len(choices[-1])) > _MAX_SPELLINGS:
            return None
    return set(map("".join, itertools.product(*choices)))


def _may_branch(rest: str) -> bool:
    """Return whether there is a `|` outside every group. A match then need not start with the head."""
    if "|" not in rest:
        return False
    depth = 0
    for token in re.findall(r"\\.|\[\^?\]?[^\]]*\]?|[()|]", rest):
        depth += (token == "(") - (token == ")")
        if token == "|" and depth <= 0:
            return True
    return False
