"""Splits a log into entries, whichever tool wrote it."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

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
_MAX_DULL_LINES = 50_000
_DIGITS_ALIKE = bytes.maketrans(b"123456789", b"000000000")
_MAX_EXPORT = 16 << 20  # parsed JSON takes many times its size, so a larger export is read as plain text
_COLOUR = re.compile(r"\x1b\[[\d;]{0,40}[A-Za-z]")
_ESCAPED = re.compile(r'(?<!\\)\\+(?:"|u0022)|&quot;|&#34;')
_DOUBLED = re.compile(r' ""[\w/]')
_PLAIN = {"“": '"', "”": '"', "„": '"', "«": '"', "»": '"', "\u2018": "'", "\u2019": "'", "…": "...", "\xa0": " "}
_PLAIN |= {"\u200b": "", "\ufeff": ""}
# The same marks in Windows-1252, which is not valid UTF-8.
_PLAIN |= {device_text(mark.encode("cp1252")): _PLAIN[mark] for mark in "“”\u2018\u2019…\xa0"}


def entries_of(chunks: Iterable[str], matters: Callable[[str], bool]) -> Iterator[LogEntry]:
    """Yield the entries of a log that comes in pieces of any size. Only a few pieces are held in memory.

    An entry of one line may be left out if `matters` is false for its text, or for one that differs only in digits.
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
    return _text_entries(map(_plain, _blocks(chain(start, chunks))), matters)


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


def _text_entries(blocks: Iterable[str], matters: Callable[[str], bool]) -> Iterator[LogEntry]:
    headers = [re.compile(f"{_GREP}(?:{header})") for header in _HEADERS]
    dull_shapes: set[bytes] = set()
    header: re.Match[str] | None = None
    lines: list[str] = []
    first, size = 1, 0
    for number, line, shape in _unless_dull(blocks, dull_shapes):
        match = _match_header(headers, line) if _IN_EVERY_HEADER.search(line) else None
        text = line[match.end() :].strip() if match else line
        if match or (size > _MAX_ENTRY and _may_end(lines, size)):
            if lines:
                yield _entry(first, lines, header)
            header, first, lines, size = match or header, number, [], 0
        if match and len(shape) < _MAX_HEADER and shape not in dull_shapes and not matters(text):
            if len(dull_shapes) == _MAX_DULL_LINES:
                dull_shapes.clear()
            dull_shapes.add(shape)
        lines.append(text)
        size += len(line) + 1
    yield _entry(first, lines, header)


def _unless_dull(blocks: Iterable[str], dull_shapes: set[bytes]) -> Iterator[tuple[int, str, bytes]]:
    """Yield each line with its number and its shape, in which all digits are alike.

    Most of a long log has the shape of an earlier line that had a header and did not matter. Of a run of such lines
    only the last is yielded, because the next line may continue it. The log's last line is always yielded.
    """
    number, held = 0, None
    for block in blocks:
        shapes = block.encode(errors="replace").translate(_DIGITS_ALIKE).split(b"\n")
        for line, shape in zip(block.split("\n"), shapes, strict=True):
            number += 1
            if shape in dull_shapes:
                held = number, line, shape
                continue
            if held:
                yield held[0], _unquoted(held[1]), held[2]
            held = None
            yield number, _unquoted(line), shape
    if held:
        yield held[0], _unquoted(held[1]), held[2]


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
