"""Applying the fixups of a script to one blob, in memory and as extract-utils would."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase

from nsresolve.base.errors import InputError
from nsresolve.base.text import device_bytes
from nsresolve.device.edited_file import FixedFile, with_pending_edits
from nsresolve.device.tree.model import Action, ListEntry, Script, Step, Style
from nsresolve.elf.direct import read_elf
from nsresolve.elf.editing import ElfEdit, ImportEdit, NameEdit
from nsresolve.elf.layout import Names
from nsresolve.storage.memory import MemoryFile
from nsresolve.storage.tree import Node

_MAX_SIZE = 256 << 20
_MAX_MATCHING_COST = 10**10
_ESCAPE_OR_CLASS = re.compile(rb"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?", re.DOTALL)


class UnfollowedFixupError(Exception):
    """The result of a step cannot be told without running it."""

    def __init__(self, step: Step) -> None:
        self.step = step


class FixupTable:
    """Finds the steps for each file of a list."""

    def __init__(self, script: Script | None) -> None:
        self._fixups = script.fixups if script else ()
        self._is_python = script is not None and script.style is Style.PYTHON
        # In a dictionary the last item for a key wins. In a `case`, the first arm that matches does.
        order = reversed(self._fixups) if self._is_python else self._fixups
        self._exact: dict[str, tuple[int, tuple[Step, ...]]] = {}
        self._patterns = []
        for position, fixup in enumerate(order):
            for path in fixup.paths:
                if not self._is_python and re.search(r"[*?\[]", path):
                    self._patterns.append((path, (position, fixup.steps)))
                else:
                    self._exact.setdefault(path, (position, fixup.steps))

    def steps_for(self, entry: ListEntry) -> list[Step]:
        """Return the steps that the flags of the line and the script ask for, in their order."""
        flagged = (("FIX_XML", Action.FIX_XML), ("FIX_SONAME", Action.SET_SONAME))
        steps = [Step(action, (), entry.span) for flag, action in flagged if flag in entry.flags]
        matches = [found for pattern, found in self._patterns if fnmatchcase(entry.destination, pattern)]
        if entry.destination in self._exact:
            matches.append(self._exact[entry.destination])
        for step in min(matches, key=lambda found: found[0])[1] if matches else ():
            steps.append(_as_substitution(step) if self._is_python else step)
        return steps


def _as_substitution(step: Step) -> Step:
    """If the new name fits, extract-utils overwrites the old one everywhere, and takes the old one as a pattern."""
    if step.action is not Action.REPLACE_NEEDED or len(step.arguments[1]) > len(step.arguments[0]):
        return step
    old, new = step.arguments
    return step._replace(action=Action.SUBSTITUTE, arguments=(old, new.ljust(len(old), "\0")))


def fixed(node: Node, name: str, steps: Sequence[Step], is_extracted: bool) -> Node:
    """Return the file after these steps. Raises UnfollowedFixupError, or InputError if the file cannot be read.

    A file that `is_extracted` has been through the script before, so a step whose result it shows is left out.
    """
    edits: list[ElfEdit] = []
    for step in steps:
        if step.action is Action.UNKNOWN:
            raise UnfollowedFixupError(step)
        if step.action in _BYTE_EDITS:
            node = _with_edited_bytes(node, name, step, is_extracted)
        elif step.action is not Action.NO_EFFECT:
            elf = with_pending_edits(FixedFile(node, edits), read_elf(node.open))
            edits += _elf_edits(step, name, elf.layout.names) if elf.layout.arch else ()
    return FixedFile(node, edits) if edits else node


def _elf_edits(step: Step, name: str, names: Names) -> Iterator[ElfEdit]:
    first = step.arguments[0] if step.arguments else name
    if step.action is Action.CLEAR_SYMBOL_VERSION:
        yield ImportEdit(first, clears_version=True)
    elif step.action is Action.SET_SONAME and names.soname != first:
        yield NameEdit(names.soname, first, is_soname=True)
    elif step.action is Action.ADD_NEEDED and first not in names.needed:
        yield NameEdit(None, first)
    elif step.action is Action.REMOVE_NEEDED and first in names.needed:
        yield NameEdit(first, None)
    elif step.action is Action.REPLACE_NEEDED and first in names.needed:
        yield NameEdit(first, step.arguments[1])


def _with_edited_bytes(node: Node, name: str, step: Step, is_extracted: bool) -> Node:
    with node.open() as blob:
        if blob.size > _MAX_SIZE:
            raise UnfollowedFixupError(step)
        data = blob.read(0, blob.size)
    arguments = [device_bytes(text) for text in step.arguments]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if is_extracted and _shows_result(data, step.action, arguments):
                return node
            edited = _BYTE_EDITS[step.action](data, *arguments)
    except (re.error, ValueError, IndexError, OverflowError, RecursionError, InputError):
        raise UnfollowedFixupError(step) from None
    return node if edited == data else MemoryFile(edited, name)


def _shows_result(data: bytes, action: Action, arguments: Sequence[bytes]) -> bool:
    """Tell whether a replacement is there that the pattern would match again, as in `s/class hal/oneshot\\n&/`."""
    if action not in (Action.SUBSTITUTE, Action.SED) or not arguments[-1]:
        return False
    pattern, template = arguments[-2:]
    match = _compiled(pattern, data).search(data)
    if match is None:
        return False
    result = match.expand(template)
    return match[0] in result and result in data


def _compiled(pattern: bytes, data: bytes) -> re.Pattern[bytes]:
    """Refuse a pattern that could take very long on this file, since `re` has no time limit."""
    operators = _ESCAPE_OR_CLASS.sub(b"x", pattern)
    repeats = len(re.findall(rb"[*+{]", operators))
    reach = 1
    if repeats:
        spans_lines = b"(?s" in pattern or b"\\s\\S" in pattern
        reach = len(data) if spans_lines else max(map(len, data.split(b"\n")))
    choices = operators.count(b"?") + operators.count(b")") * (b"|" in operators)
    if re.search(rb"\)[*+{]", operators) or len(data) * max(reach, 2) ** repeats * 2**choices > _MAX_MATCHING_COST:
        raise InputError("the pattern is too costly")
    return re.compile(pattern)


def _substitute(data: bytes, pattern: bytes, replacement: bytes) -> bytes:
    return _compiled(pattern, data).sub(replacement, data)


def _sed(data: bytes, command: bytes, address: bytes, pattern: bytes, replacement: bytes) -> bytes:
    is_addressed, old = _compiled(address, data).search, _compiled(pattern, data)
    lines = data.split(b"\n")
    if command == b"d":
        return b"\n".join(line for line in lines if not is_addressed(line))
    count = 0 if command == b"g" else 1
    return b"\n".join(old.sub(replacement, line, count) if is_addressed(line) else line for line in lines)


def _replace_signature(data: bytes, signature: bytes, replacement: bytes) -> bytes:
    parts = (b"." if each == "??" else re.escape(bytes.fromhex(each)) for each in signature.decode().split())
    match, new = re.search(b"".join(parts), data), bytes.fromhex(replacement.decode())
    return data[: match.start()] + new + data[match.start() + len(new) :] if match else data


def _add_line(data: bytes, line: bytes) -> bytes:
    if line in data.splitlines():
        return data
    return data + line + b"\n" if data.endswith(b"\n") else data + b"\n" + line


def _fix_xml(data: bytes) -> bytes:
    lines = data.splitlines(keepends=True)
    return b"".join(sorted(lines, key=lambda line: not line.startswith(b"<?xml version")))


_BYTE_EDITS: dict[Action, Callable[..., bytes]] = {
    Action.SUBSTITUTE: _substitute,
    Action.SED: _sed,
    Action.REPLACE_SIGNATURE: _replace_signature,
    Action.ADD_LINE: _add_line,
    Action.FIX_XML: _fix_xml,
}
