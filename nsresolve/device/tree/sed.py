"""Translating the usual commands of `sed` to patterns of Python's `re`."""

from __future__ import annotations

import re

_ESCAPE_OR_CHARACTER = re.compile(r"\\x[0-9a-fA-F]{2}|\\.|\[\^?\]?[^\]]*\]|.", re.DOTALL)
_OPERATORS_IF_EXTENDED = "+?(){}|"
_CLASSES = {"[:space:]": r"\s", "[:blank:]": r" \t", "[:digit:]": "0-9", "[:alpha:]": "A-Za-z"}


def sed_arguments(command: str, is_extended: bool) -> tuple[str, str, str, str] | None:
    """Return the arguments of `Action.SED` for `[/ADDRESS/]s/OLD/NEW/[g]` or `/ADDRESS/d`, and None for others."""
    address = ""
    command = command.strip().removesuffix(";")
    if found := re.match(r"/((?:\\.|[^\\/])*)/\s*", command):
        address, command = _pattern(found[1], "/", is_extended), command[found.end() :]
    if command == "d" and address:
        return "d", address, "", ""
    if len(command) < 4 or command[0] != "s" or command[1] == "\\":
        return None
    mark = re.escape(command[1])
    field = rf"((?:\\.|[^\\{mark}])*){mark}"
    found = re.fullmatch(f"{field}{field}(g?)", command[2:], re.DOTALL)
    if found is None or not found[1]:
        return None
    return found[3] or "s", address, _pattern(found[1], command[1], is_extended), _replacement(found[2])


def _pattern(text: str, delimiter: str, is_extended: bool) -> str:
    def translated(match: re.Match[str]) -> str:
        token = match[0]
        if token == f"\\{delimiter}":
            return re.escape(delimiter)
        if token in (r"\<", r"\>"):
            return r"\b"
        if token[0] == "[":
            return token.replace("[", r"\[").removeprefix("\\")
        if is_extended or token[-1] not in _OPERATORS_IF_EXTENDED:
            return token
        return token[-1] if token[0] == "\\" else f"\\{token}"

    for name, members in _CLASSES.items():
        text = text.replace(name, members)
    return _ESCAPE_OR_CHARACTER.sub(translated, text)


def _replacement(text: str) -> str:
    def translated(match: re.Match[str]) -> str:
        token = match[0]
        if token == "&":
            return r"\g<0>"
        if len(token) == 4:
            return f"\\{int(token[2:], 16):03o}"
        if token[1] in "0123456789":
            return rf"\g<{token[1]}>"
        return token if token[1] in "nrt\\" else token[1]

    return re.sub(r"&|\\x[0-9a-fA-F]{2}|\\.", translated, text, flags=re.DOTALL)
