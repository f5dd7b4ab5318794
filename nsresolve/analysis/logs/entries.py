"""Splits a log into entries, whichever tool wrote it."""

from __future__ import annotations

import json
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from nsresolve.analysis.logs.sieve import Sieve, only_words
from nsresolve.base.text import device_text


class LogEntry(NamedTuple):
    """One message of a log, with the fields of its header."""

    line: int
    """Lines count from 1. In a JSON export, this is the number of the message."""
    text: str
    """This includes the following lines that have no header. They may continue it or be separate messages."""
    pid: int | None = None
    level: str | None = None
    tag: str | None = None
    process: str | None = None


_TIME = r"(?:(?:\d{4}-)?(?:\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.,]\d{1,9})?|\d{1,12}\.\d{3,9})(?: [+-]\d{4}| [A-Z]{3,4})?"
_PID, _LEVEL = r"(?P<pid>\d{1,7})", "(?P<level>[VDIWEFA])"
_UID = r"(?:\w{1,20}:\s*)?"
_GREP = r"(?:[\w./-]{1,80}:){0,2}?\s*"
_HEADERS = (
    # threadtime, which may have a uid in front of the pid
    rf"{_TIME}\s+(?:\w{{1,20}}:?\s+)??{_PID}\s+\d+\s+{_LEVEL}\s+(?P<tag>.{{0,100}}?) *:(?:\s|$)",
    # Android Studio before Dolphin, and since
    rf"{_TIME}\s+{_PID}-\d+/(?P<process>\S+) {_LEVEL}/(?P<tag>.{{0,100}}?)[:\ufe55](?:\s|$)",
    rf"{_TIME}\s+{_PID}-\d+\s+(?P<tag>\S.{{0,100}}?)\s+(?P<process>\S+)\s+{_LEVEL}(?:\s|$)",
    # brief, time and tag
    rf"(?:{_TIME}:?\s+)?{_LEVEL}/(?P<tag>[^:(]{{0,100}})(?:\(\s*{_UID}{_PID}\))?:(?:\s|$)",
    # process and thread
    rf"{_LEVEL}\(\s*(?:\w{{1,20}}:\s*)??{_PID}(?::\s*\w+)?\) ",
    # long
    rf"\[ ?{_TIME}\s+{_UID}{_PID}:\s*\w+ {_LEVEL}/(?P<tag>[^\]]{{0,100}})\]",
    # dmesg and /dev/kmsg
    r"(?:<\d{1,3}>)?\[ *\d+\.\d+\](?: ?\[ *[TC]\d+\])? ?|\d{1,3},\d+,\d+,[^;]{1,40};",
)
_IN_EVERY_HEADER = re.compile(r"[:(\[;]|\d\.\d")
_IN_A_MESSAGE = re.compile(r'dlopen|LINK|library|symbol|\.so|"')
_MAX_HEADER = 400
_MAX_ENTRY = 1 << 16
_MAX_LINE = 1 << 20
_UNSIFTED_LINES = 2000
_MAX_WRAPPED = 3  # lines on each side
_MAX_TO_HEADER = 200  # lines of a stack trace
_MAX_EXPORT = 16 << 20  # parsed JSON takes many times its size, so a larger export is read as plain text
_COLOUR = re.compile(r"\x1b\[[\d;]{0,40}[A-Za-z]")
_ESCAPED = re.compile(r'(?<!\\)\\+(?:"|u0022)|&quot;|&#34;')
_DOUBLED = re.compile(r' ""[\w/]')
_PLAIN = {"“": '"', "”": '"', "„": '"', "«": '"', "»": '"', "\u2018": "'", "\u2019": "'", "…": "...", "\xa0": " "}
_PLAIN |= {"\u200b": "", "\ufeff": ""}
# The same marks in Windows-1252, which is not valid UTF-8.
_PLAIN |= {device_text(mark.encode("cp1252")): _PLAIN[mark] for mark in "“”\u2018\u2019…\xa0"}


def entries_of(chunks: Iterable[str], sieve: Sieve) -> Iterator[LogEntry]:
    """Yield the entries of a log that comes in pieces of any size. Only a few pieces are held in memory.

    Of a long log, the entries that have no line that passes the sieve are left out.
    """
    chunks = iter(chunks)
    start = [next(chunks, "")]
    if start[0].lstrip().startswith("{"):
        size = len(start[0])
        while size <= _MAX_EXPORT and (chunk := next(chunks, None)) is not None:
            start.append(chunk)
            size += len(chunk)
        if size <= _MAX_EXPORT and (exported := _studio_messages("".join(start))) is not None:
            return _json_entries(exported)
    return _text_entries(map(_plain, _blocks(chain(start, chunks))), sieve)


def _blocks(chunks: Iterable[str]) -> Iterator[str]:
    """Yield whole lines, a few at a time, without the last line's end. A very long line is broken."""
    rest = ""
    for chunk in chunks:
        for start in range(0, len(chunk), _MAX_ENTRY):
            block, newline, rest = (rest + chunk[start : start + _MAX_ENTRY]).rpartition("\n")
            if newline:
                yield block
            if len(rest) > _MAX_LINE:
                yield rest
                rest = ""
    yield rest


def _plain(text: str) -> str:
    """Undo what terminals, word processors, JSON and HTML do to a line."""
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    if not text.isascii():
        for mark, plain in _PLAIN.items():
            text = text.replace(mark, plain)
    if '\\"' in text or "\\u0022" in text or "&quot;" in text or "&#34;" in text:
        text = _ESCAPED.sub('"', text).replace("\\/", "/")
    return text.replace("\0", " ")


def _text_entries(blocks: Iterable[str], sieve: Sieve) -> Iterator[LogEntry]:
    headers = [re.compile(f"{_GREP}(?:{header})") for header in _HEADERS]
    header: re.Match[str] | None = None
    lines: list[str] = []
    first, size = 1, 0
    for number, quoted in _sifted(blocks, sieve, headers):
        line = _unquoted(quoted)
        match = _match_header(headers, line) if _IN_EVERY_HEADER.search(line) else None
        if match or number != first + len(lines) or (size > _MAX_ENTRY and _may_end(lines, size)):
            if lines:
                yield _entry(first, lines, header)
            header, first, lines, size = match or header, number, [], 0
        lines.append(line[match.end() :].strip() if match else line)
        size += len(line) + 1
    yield _entry(first, lines, header)


def _sifted(blocks: Iterable[str], sieve: Sieve, headers: list[re.Pattern[str]]) -> Iterator[tuple[int, str]]:
    """Yield numbered lines: all of a short log, and of a long one the last and those that pass the sieve.

    A message may be wrapped, so a line that passes comes with the lines around it that have no header.
    """
    skipped: deque[str] = deque(maxlen=_MAX_TO_HEADER)
    number = wanted_until = 0
    for block in blocks:
        for line, words in zip(block.split("\n"), only_words(block).split(b"\n"), strict=True):
            number += 1
            if number <= _UNSIFTED_LINES or sieve.passes(line, words):
                if skipped and not headers[0].match(line, 0, _MAX_HEADER):
                    yield from _lead_in(skipped, number, headers[0])
                skipped.clear()
                wanted_until = number + _MAX_WRAPPED
            elif number > wanted_until or headers[0].match(line, 0, _MAX_HEADER):
                skipped.append(line[:_MAX_ENTRY])
                wanted_until = 0
                continue
            yield number, line
    if skipped:
        yield number, skipped[-1]


def _lead_in(skipped: Sequence[str], number: int, header: re.Pattern[str]) -> list[tuple[int, str]]:
    """Return the few lines before a line, and the one whose header it continues."""
    found = []
    for distance, line in enumerate(reversed(skipped), 1):
        has_header = header.match(line, 0, _MAX_HEADER) is not None
        if has_header or distance <= _MAX_WRAPPED:
            found.append((number - distance, line))
        if has_header:
            break
    return found[::-1]


def _match_header(headers: list[re.Pattern[str]], line: str) -> re.Match[str] | None:
    for pattern in headers:
        if match := pattern.match(line, 0, _MAX_HEADER):
            if pattern is not headers[0]:  # the next line most likely has the same format
                headers.remove(pattern)
                headers.insert(0, pattern)
            return match
    return None


def _may_end(lines: list[str], size: int) -> bool:
    """A long run of lines without headers is split, if possible not inside a message that was wrapped."""
    return size > 2 * _MAX_ENTRY or not _IN_A_MESSAGE.search("".join(lines[-8:]))


def _unquoted(line: str) -> str:
    """Return the line without its indentation, the marks of quoted mail and the doubled quotes of CSV."""
    line = line.lstrip("> \t").rstrip()
    return line.replace('""', '"') if '""' in line and _DOUBLED.search(line) else line


def _entry(number: int, lines: list[str], header: re.Match[str] | None) -> LogEntry:
    field = (header.groupdict() if header else {}).get
    pid, tag = field("pid"), field("tag")
    return LogEntry(
        number, "\n".join(lines), int(pid) if pid else None, field("level"), tag and tag.strip(), field("process")
    )


def _studio_messages(log: str) -> list[Any] | None:
    if '"logcatMessages"' not in log:
        return None
    try:
        messages = json.loads(log)["logcatMessages"]
    except (ValueError, KeyError, RecursionError):
        return None  # an export that is cut short can still be read as text
    return messages if isinstance(messages, list) else None


def _json_entries(messages: list[Any]) -> Iterator[LogEntry]:
    def field(record: Any, key: str, kind: type) -> Any:
        value = record.get(key) if isinstance(record, dict) else None
        return value if isinstance(value, kind) else None

    for number, message in enumerate(messages, 1):
        header = field(message, "header", dict)
        level = (field(header, "logLevel", str) or "")[:1] or None
        process = field(header, "processName", str) or field(header, "applicationId", str)
        for line in map(_unquoted, _plain(field(message, "message", str) or "").split("\n")):
            yield LogEntry(number, line, field(header, "pid", int), level, field(header, "tag", str), process)
