"""Splits a script into statements, and expands properties in their words, as init does."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

MAX_EXPANSION = 8192  # properties that double each other would otherwise fill the memory

# Within quotes a backslash is an ordinary character. Outside them it escapes one, or joins the next line to this word.
# Nothing has to match after these repetitions, so they never backtrack and the time stays linear.
_WORD = r'(?:[^ \t\r\n"\\]+|"[^"]*"|\\\r?\n[ \t]*|\\.?)+'
# Most lines of a script are commands on files, which cannot start anything. This pattern skips the simple ones.
_FILLER = r'(?:[ \t\r\n]+|#[^\n]*|(?:write|chmod|chown|mkdir|rm|group|socket) [^\n"\\]*\n)*'
_STATEMENT = re.compile(rf"{_FILLER}((?:(?!#){_WORD}[ \t\r]*)*)", re.DOTALL)
_WORDS = re.compile(_WORD, re.DOTALL)
_QUOTING = re.compile(r'"([^"]*)"|\\\r?\n[ \t]*|\\(.?)', re.DOTALL)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "\r": ""}
_REFERENCE = re.compile(r"\$(?:(\$)|\{([^}]*)(\}?)|(.+)|$)", re.DOTALL)


class ScriptError(Exception):
    """init would refuse this word or statement."""


class UnclosedQuote(ScriptError):
    """A quote is still open at the end of the script."""

    def __init__(self, line: int) -> None:
        super().__init__("a quote is never closed, which hides the rest of the file")
        self.line = line


def statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the words of each statement. Most statements that only change files are left out."""
    text = text.partition("\0")[0]
    line, counted = 1, 0
    for match in _STATEMENT.finditer(text):
        start, end = match.span(1)
        line, counted = line + text.count("\n", counted, start), start
        if text.startswith('"', end):
            raise UnclosedQuote(line)
        statement = match[1]
        if '"' in statement or "\\" in statement:
            yield line, [_QUOTING.sub(_unquoted, word) for word in _WORDS.findall(statement)]
        elif statement:
            yield line, _WORDS.findall(statement)


def _unquoted(match: re.Match[str]) -> str:
    return match[1] or _ESCAPES.get(match[2], match[2]) or ""


def expand(word: str, properties: Mapping[str, str]) -> str:
    """Replace `${name}` and `${name:-default}`. The older `$name` takes the rest of the word as the name."""
    if "$" not in word:
        return word
    room = MAX_EXPANSION

    def value(match: re.Match[str]) -> str:
        nonlocal room
        dollar, braced, closed, bare = match.groups()
        if braced is None and bare is None:
            return dollar or ""
        if braced is not None and not closed:
            raise ScriptError("`${` is never closed")
        name, _, default = (bare or braced).partition(":-")
        found = properties.get(name) or default
        if not found:
            raise ScriptError(f"the property {name} is not set")
        if (room := room - len(found)) < 0:
            raise ScriptError(f"a word expands to more than {MAX_EXPANSION} characters")
        return found

    return _REFERENCE.sub(value, word)
