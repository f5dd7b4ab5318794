"""Lines for proprietary-files.txt and extract-files.py, which LineageOS's extract-utils read."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.fixes.changes.effects import Effects, content_of
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Fix
from nsresolve.analysis.fixes.output.quoting import is_plain, shell_word
from nsresolve.base.text import device_bytes
from nsresolve.device.tree.model import Style
from nsresolve.elf.direct import read_elf
from nsresolve.linker import ZIP_SEPARATOR, Image, basename
from nsresolve.runtime.file_roles import partition_of
from nsresolve.storage.tree import Node

_PATTERN_SYNTAX = frozenset("+*?^$|()[]{}\\")
_METHODS = {
    ChangeKind.REMOVE_NEEDED: "remove_needed",
    ChangeKind.REPLACE_NEEDED: "replace_needed",
    ChangeKind.ADD_NEEDED: "add_needed",
    ChangeKind.CLEAR_VERSION: "clear_symbol_version",
}
PATCHELF = '"${PATCHELF}"'
"""How a command names patchelf, unless the script has another spelling."""
PATCHELF_OPTIONS = {
    ChangeKind.REMOVE_NEEDED: "--remove-needed",
    ChangeKind.REPLACE_NEEDED: "--replace-needed",
    ChangeKind.ADD_NEEDED: "--add-needed",
    ChangeKind.CLEAR_VERSION: "--clear-symbol-version",
    ChangeKind.SET_SONAME: "--set-soname",
}


def in_partition(path: str) -> tuple[str, str]:
    """Split a path into such as `odm` and `lib64/libfoo.so`, wherever the partition is mounted."""
    partition = partition_of(path)
    return partition, path.partition(f"/{partition}/")[2] or path.lstrip("/")


def blob_path(path: str) -> str:
    """Return a device path as extract-utils spell it."""
    return "/".join(in_partition(path))


def can_extract(source: str, destination: str) -> bool:
    """Tell whether a line of a list can take this file of the stock firmware to this path."""
    return ZIP_SEPARATOR not in source and is_plain(source + destination)


def proprietary_file(source: str, destination: str) -> str:
    """Return the line that extracts a file of the stock firmware."""
    if not can_extract(source, destination):
        return f"# No line can extract {source!a}: ship the overlay's {blob_path(destination)!a}"
    if source == destination:
        return blob_path(source)
    return f"{blob_path(source)}:{blob_path(destination)}"


def blob_fixups(image: Image, fix: Fix) -> Iterator[tuple[str, str]]:
    """Yield the name of the script and one entry of its `blob_fixups` for each edited file."""
    edits: dict[str, list[Change]] = {}
    built = {change.path for change in fix.changes if change.module}
    for change in fix.changes:
        if change.kind.edits_elf and change.path not in built:
            edits.setdefault(change.path, []).append(change)
    files = Effects(image, fix.changes).files
    for path, changes in edits.items():
        style = _style_for(image, path)
        calls = [fixup_for(style, change, files[path]) or "" for change in changes]
        if all(calls) and style is Style.SHELL:
            text = "\n    ".join([f"{shell_word(blob_path(path))})", *calls, ";;"])
        elif all(calls):
            text = "\n    ".join([f"{blob_path(path)!a}: blob_fixup()", *calls]) + ","
        else:
            text = f"# No blob_fixup() makes this edit of {blob_path(path)!a} in full: ship the overlay's file"
        yield style.value, text


def _style_for(image: Image, path: str) -> Style:
    build = image.device.tree
    if build is None:
        return Style.PYTHON
    script = (build.blobs[path].tree if path in build.blobs else build.trees[0]).script
    return script.style if script else Style.PYTHON


def fixup_for(style: Style, change: Change, file: Node) -> str | None:
    """Return the call or the command with which a script of this style makes an edit, if there is one."""
    call = _call(change, file)
    if style is Style.PYTHON or not call:
        return call or None
    names = [name for name in (change.name, change.value) if name]
    if not all(map(is_plain, names)):
        return None
    if change.kind is ChangeKind.RENAME_IMPORT:
        old, new = names
        padding = "\\x00" * (len(old) - len(new))
        return f'sed -i "s/{old}\\x00/{new}{padding}\\x00/" "${{2}}"'
    command = " ".join([PATCHELF, PATCHELF_OPTIONS[change.kind], *(f'"{name}"' for name in names), '"${2}"'])
    if change.kind is ChangeKind.ADD_NEEDED:  # the script may run again on a file that it has fixed
        return f'grep -q "{change.name}" "${{2}}" || {command}'
    return command


def _call(change: Change, file: Node) -> str:
    """Return an empty string where extract-utils would do something other than what was checked."""
    if change.kind is ChangeKind.SET_SONAME:
        return ".fix_soname()" if change.name == basename(change.path) else ""
    if change.kind is ChangeKind.RENAME_IMPORT:
        return _renaming_in_place(file, device_bytes(change.name), device_bytes(change.value or ""))
    if change.kind is ChangeKind.REMOVE_NEEDED:
        records = read_elf(file.open).layout.version_needs
        if any(record.file == change.name for record in records):
            return ""  # patchelf leaves the version record, which the linker refuses
    if change.kind is ChangeKind.REPLACE_NEEDED and _is_taken_as_pattern(change.name, change.value or ""):
        old, new = device_bytes(change.name), device_bytes(change.value or "")
        return f".binary_regex_replace({re.escape(old)!a}, {new.ljust(len(old), bytes(1))!a})"
    return f".{_METHODS[change.kind]}({', '.join(map(ascii, filter(None, (change.name, change.value))))})"


def _is_taken_as_pattern(old: str, new: str) -> bool:
    """Unless the new name is longer, replace_needed uses the old one as a regular expression, in which `+` repeats."""
    return len(new) <= len(old) and not _PATTERN_SYNTAX.isdisjoint(old)


def _renaming_in_place(file: Node, old: bytes, new: bytes) -> str:
    """A search and replace is safe if the new name fits, and if no other string shares the bytes of the old one."""
    symbols = read_elf(file.open).symbols
    start = symbols.strings.find(b"\0" + old + b"\0") + 1
    is_shared = any(start < offset < start + len(old) for offset in symbols.name_offsets)
    is_word = old.replace(b"_", b"").isalnum() and new.replace(b"_", b"").isalnum()
    if len(new) > len(old) or not start or is_shared or not is_word or content_of(file).count(old + b"\0") > 1:
        return ""
    return f".binary_regex_replace({old + bytes(1)!a}, {new.ljust(len(old) + 1, bytes(1))!a})"
