"""Reading `proprietary-files.txt`, whose lines are `[-]SOURCE[:DESTINATION][;FLAG[=VALUE]]...[|SHA1[|SHA1]]`."""

from __future__ import annotations

import re

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.config.spelling import did_you_mean
from nsresolve.device.tree.model import ListEntry, Span
from nsresolve.storage.filesystem import MAX_PATH

_SWITCHES = (
    *("AB", "BOOT_JAR", "DISABLE_CHECKELF", "DISABLE_DEPS", "DUMMY_SHARED_LIB", "EXTRACT_ONLY", "FIX_SONAME"),
    *("FIX_XML", "MAKE_COPY_RULE", "MAKE_COPY_RULE_ONLY", "PRESIGNED", "RECOVERY_AVAILABLE", "SKIPAPKCHECKS"),
    *("STRIP_DEBUG_SECTIONS", "TRYSRCFIRST"),
)
_LISTS = ("FILEGROUP", "OVERRIDES", "REQUIRED", "SYMLINK")
_WITH_VALUE = ("CERTIFICATE", "MODULE", "MODULE_SUFFIX", *_LISTS)
_FIELD = re.compile(r"([;:|])([^;:|]+)")
_MAX_DEPTH = 32


def read_blob_list(text: str, file: str, notices: Notices) -> list[ListEntry]:
    """Return the entries in the order of the file. A malformed line raises InputError."""
    entries = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if line and not line.startswith("#"):
            entries.append(_entry(line, Span(file, number, number), notices))
    return entries


def _entry(line: str, span: Span, notices: Notices) -> ListEntry:
    if re.search(r"[\0-\x08]", line):
        raise InputError(f"{span}: the line is not text")
    source = destination = re.split("[;:|]", line.removeprefix("-"), maxsplit=1)[0]
    flags: dict[str, str] = {}
    hashes = []
    for mark, field in _FIELD.findall(line):
        if mark == ":":
            destination = field
        elif mark == "|":
            hashes.append(field.strip().lower())
        else:
            name, value = _flag(field, span, notices)
            flags[name] = f"{flags[name]},{value}" if name in flags and name in _LISTS else value
    if len(hashes) > 2:
        raise InputError(f"{span}: a line has at most two hashes, and this one has {len(hashes)}")
    entry = ListEntry(span, _path(source, span), _path(destination, span), flags, tuple(hashes), line.startswith("-"))
    for link in entry.symlinks:
        _path(link, span)
    return entry


def _flag(field: str, span: Span, notices: Notices) -> tuple[str, str]:
    name, equals, value = field.partition("=")
    if name in _SWITCHES and equals:
        raise InputError(f"{span}: {name} takes no value")
    if name in _WITH_VALUE and not value:
        raise InputError(f"{span}: {name} needs a value, as in {name}=...")
    if name not in _SWITCHES and name not in _WITH_VALUE:
        # Each branch of extract-utils adds flags, and old lists give the name of a certificate here.
        if hint := did_you_mean(name, (*_SWITCHES, *_WITH_VALUE)):
            raise InputError(f"{span}: there is no flag {name}{hint}")
        notices.add("tree-line", f"{span}: the flag {name[:80]} is not known, and was ignored")
    return name, value


def _path(text: str, span: Span) -> str:
    names = [name for name in text.split("/") if name not in ("", ".")]
    if not names:
        raise InputError(f"{span}: the line names no file")
    if ".." in names:
        raise InputError(f'{span}: a path in a list must not hold ".."')
    if len(text) > MAX_PATH or len(names) > _MAX_DEPTH:
        raise InputError(f"{span}: the path is too long")
    return "/".join(names)
