"""Adding fixups to extract-files.py or extract-files.sh, sorted and grouped, in the script's own style."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from nsresolve.analysis.fixes.output.extract_utils import PATCHELF
from nsresolve.base.errors import InputError
from nsresolve.device.tree.model import Action, Script, Step, Style
from nsresolve.device.tree.python_script import read_python_script
from nsresolve.device.tree.shell_script import read_shell_script

_DRY_RUN = '[ "$2" = "" ] && return 0'
_INDENT = "    "


@dataclass
class _Entry:
    """One item of `blob_fixups`, or one arm of the `case`."""

    paths: list[str]
    body: str
    """The text between the paths and the final `,` or `;;`."""
    written: list[str] | None = None
    """Its lines in the script, until it is changed."""
    comments: list[str] = field(default_factory=list)
    """The lines between the previous entry and this one."""
    tail: str = ""
    """A comment at the end of its last line."""


class _Syntax(ABC):
    """How one script spells its fixups."""

    entry_pattern: re.Pattern[str]
    empty_body: str

    def __init__(self, text: str, indent: str | None) -> None:
        self._text, self._indent = text, indent

    @staticmethod
    @abstractmethod
    def read(text: str, file: str) -> Script: ...

    @staticmethod
    @abstractmethod
    def with_table(text: str) -> str:
        """Return the script with an empty table of fixups that is spread over lines."""

    @abstractmethod
    def chosen(self, entries: Sequence[Sequence[str]], path: str) -> int | None:
        """Return the index of the entry that applies to a file. `entries` has the paths of each."""

    @abstractmethod
    def extended(self, body: str, commands: Sequence[str]) -> str: ...

    @abstractmethod
    def lines(self, entry: _Entry) -> list[str]: ...


class _Python(_Syntax):
    entry_pattern = re.compile(
        r"""\s*(?:\([^()]*\)|'[^']*'|"[^"]*")\s*:(?P<body>\s*blob_fixup\(\).*?),?(?P<tail>\s*#[^\n'"]*)?\s*""",
        re.DOTALL,
    )
    empty_body = " blob_fixup()"
    read = staticmethod(read_python_script)

    @staticmethod
    def with_table(text: str) -> str:
        text, found = re.subn(r"(?m)^(blob_fixups\b[^=\n]*= *)\{\}", r"\1{\n}", text)
        if not found and "blob_fixups=" not in text:
            table = "blob_fixups: blob_fixups_user_type = {\n}  # fmt: skip\n\n"
            call = r"(?ms)^(\w+ = ExtractUtilsModule\(.*?),?\s*\)$"
            text = re.sub(call, rf"{table}\1,\n    blob_fixups=blob_fixups,\n)", text, count=1)
        if "extract_utils.fixups_blob" not in text:
            names = "from extract_utils.fixups_blob import (\n    blob_fixup,\n    blob_fixups_user_type,\n)\n"
            text = re.sub(r"(?m)^(?=from extract_utils\.(?:fixups_lib|main) )", names, text, count=1)
        return text

    def chosen(self, entries: Sequence[Sequence[str]], path: str) -> int | None:
        return max((index for index, paths in enumerate(entries) if path in paths), default=None)

    def extended(self, body: str, commands: Sequence[str]) -> str:
        chained = re.search(r"blob_fixup\(\)\n([ \t]+)\.", self._text)
        indent = chained[1] if chained else (self._indent or _INDENT) * 2
        return body + "".join(f"\n{indent}{self._quoted(command)}" for command in commands)

    def lines(self, entry: _Entry) -> list[str]:
        indent, names = self._indent or _INDENT, [self._quoted(ascii(path)) for path in entry.paths]
        if len(names) == 1:
            key = names[0]
        elif re.search(r"(?m)^\s*\): blob_fixup", self._text):
            key = "(\n" + "".join(f"{indent * 2}{name},\n" for name in names) + f"{indent})"
        else:
            key = f"({', '.join(names)})"
        return f"{indent}{key}:{entry.body},{entry.tail}".split("\n")

    def _quoted(self, code: str) -> str:
        prefers_double = self._text.count('"') > self._text.count("'")
        return code.replace("'", '"') if prefers_double and '"' not in code and "\\'" not in code else code


class _Shell(_Syntax):
    entry_pattern = re.compile(r"[^)]*\)(?P<body>.*?)\s*;;(?P<tail>[ \t]*#[^\n]*)?\s*", re.DOTALL)
    empty_body = ""
    read = staticmethod(read_shell_script)

    @staticmethod
    def with_table(text: str) -> str:
        if "blob_fixup" in text:
            return text
        function = 'function blob_fixup() {\n    case "${1}" in\n    esac\n}\n\n'
        # The function goes before the comment and the `if` that lead up to the first extraction.
        first_use = r"(?m)^(?=(?:#.*\n)*(?:(?:if .*\n(?:[ \t]+#.*\n)*[ \t]+)?setup_vendor|\S*extract-files\.sh))"
        return re.sub(first_use, lambda _: function, text, count=1)

    def chosen(self, entries: Sequence[Sequence[str]], path: str) -> int | None:
        matching = (index for index, paths in enumerate(entries) if any(fnmatchcase(path, each) for each in paths))
        return next(matching, None)

    def extended(self, body: str, commands: Sequence[str]) -> str:
        spellings = Counter(re.findall(r'"?\$\{?PATCHELF\w*\}?"?', self._text)).most_common(1)
        lines = [command.replace(PATCHELF, spellings[0][0]) if spellings else command for command in commands]
        if not body and "blob_fixup_dry" in self._text:
            lines.insert(0, _DRY_RUN)
        return body + "".join(f"\n{self._body_indent}{line}" for line in lines)

    def lines(self, entry: _Entry) -> list[str]:
        bar = " | " if re.search(r"(?m)^\s*\w+/\S+ \| .*\)$", self._text) else "|"
        indent = _INDENT * 2 if self._indent is None else self._indent
        return f"{indent}{bar.join(entry.paths)}){entry.body}\n{self._body_indent};;{entry.tail}".split("\n")

    @property
    def _body_indent(self) -> str:
        command = re.search(r'(?m)^([ \t]+).*"\$\{?2\}?"', self._text)
        return command[1] if command else _INDENT * 3


def with_fixups(text: str, script: Script, commands: Mapping[str, Sequence[str]]) -> str | None:
    """Return the script after adding these calls or commands, which are keyed by the paths of a list.

    The result is read again. It is None if the script has a layout that cannot be extended safely.
    """
    kind = _Python if script.style is Style.PYTHON else _Shell
    try:
        text = kind.with_table(text)
        before = kind.read(text, script.file)
        if before.table is None:
            return None
        lines = text.split("\n")
        first = lines[before.fixups[0].span.first - 1] if before.fixups else None
        syntax = kind(text, first[: -len(first.lstrip())] if first else None)
        entries, end = _entries(lines, before, syntax)
        for path in sorted(commands):
            if not _add(entries, syntax, path, commands[path]):
                return None
        table = [line for entry in entries for line in (*entry.comments, *(entry.written or syntax.lines(entry)))]
        edited = "\n".join([*lines[: before.table.first], *table, *lines[end:]])
        return edited if _is_as_meant(syntax, before, kind.read(edited, script.file), commands) else None
    except InputError:
        return None


def _entries(lines: list[str], script: Script, syntax: _Syntax) -> tuple[list[_Entry], int]:
    """Return the entries of the table, and the index of the line after the last one."""
    entries, end = [], script.table.first if script.table else 0
    for fixup in script.fixups:
        if fixup.paths == ("*",):
            break
        written = lines[fixup.span.first - 1 : fixup.span.last]
        match = syntax.entry_pattern.fullmatch("\n".join(written))
        body, tail = (match["body"], match["tail"] or "") if match else ("", "")
        entries.append(_Entry(list(fixup.paths), body, written, lines[end : fixup.span.first - 1], tail))
        end = fixup.span.last
    if script.style is Style.PYTHON and entries and entries[-1].body and not re.search(r",\s*(#.*)?$", lines[end - 1]):
        entries[-1].written = None  # it needs a comma, since an entry may follow it
    return entries, end


def _add(entries: list[_Entry], syntax: _Syntax, path: str, commands: Sequence[str]) -> bool:
    """Take the file out of the entry that it has, and put it where the other files with its fixups are."""
    index = syntax.chosen([entry.paths for entry in entries], path)
    old = None if index is None else entries[index]
    if old and not old.body:
        return False
    body = syntax.extended(old.body if old else syntax.empty_body, commands)
    twin = next((entry for entry in entries if entry.body.split() == body.split()), None)
    if old and old.paths == [path] and twin is None:
        old.body, old.written = body, None
        return True
    if old and path in old.paths:
        old.paths, old.written = [each for each in old.paths if each != path], None
        if not old.paths:
            entries.remove(old)
    # A pattern that still matches the file has to come after the file's own arm.
    limit = syntax.chosen([entry.paths for entry in entries], path)
    if twin and limit is None:
        twin.paths, twin.written = sorted([*twin.paths, path]), None
        return True
    later = (position for position, entry in enumerate(entries) if entry.paths[0] > path or position == limit)
    entries.insert(next(later, len(entries)), _Entry([path], body))
    return True


def _is_as_meant(syntax: _Syntax, before: Script, after: Script, commands: Mapping[str, Sequence[str]]) -> bool:
    """Each file must keep its steps, and gain one step that can be followed for each new command."""

    def steps(script: Script, path: str) -> list[tuple[Action, tuple[str, ...]]]:
        index = syntax.chosen([fixup.paths for fixup in script.fixups], path)
        found: Sequence[Step] = () if index is None else script.fixups[index].steps
        return [(step.action, step.arguments) for step in found]

    for path in {*commands, *(path for fixup in before.fixups for path in fixup.paths)}:
        old, new = steps(before, path), steps(after, path)
        added = [action for action, _ in new[len(old) :] if action is not Action.UNKNOWN]
        if new[: len(old)] != old or not len(added) == len(new) - len(old) == len(commands.get(path, ())):
            return False
    return True
