"""Finds the failures in one entry of a log, and takes from each all that its words show."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from nsresolve.analysis.logs.model import FailureKind, LoggedFailure, Subkind
from nsresolve.analysis.logs.paths import arch_named, arches_in, bits_in
from nsresolve.analysis.logs.sieve import Phrase, Sieve, only_words
from nsresolve.analysis.logs.templates import Template, TemplateMatch, squeezed
from nsresolve.analysis.logs.wordings import CAUSES, FRAGMENTS, FRAMES, MENTIONS, SYSTEM_LINES, FrameKind, Wording
from nsresolve.runtime.file_roles import has_library_name
from nsresolve.runtime.process_setup import APP

LIBRARY = re.compile(r"(?<![\w@.+/~=!-])(?:module=|name=|path=)?([\w@.+/~=!-]{1,500}\.so)(?![\w/])")
"""The name or path of a library among a caller's own words."""

_OPENED_IN = re.compile(r" using (?:class loader |isolated )?ns ([\w-]+)")
_WARNING = re.compile(r"Warning: |WARNING: linker: ")
_APK = re.compile(r'zip file "?([^"\s\]]{1,500}\.apk)')
_LIBRARY_FOLDERS = re.compile(r"nativeLibraryDirectories=\[([^\]]*)")
_SERVICE = re.compile(r"service '([^' ]{1,200})'|ctl\.\w+ for '([^' ]{1,200})'")
_ONLY_A_WARNING = re.compile(r"This will throw on a future|' successful after waiting")
_JNI_NAME = re.compile(r"\(tried (\w+) and ")
_MACHINES = {"EM_AARCH64": "arm64", "EM_ARM": "arm", "EM_386": "x86", "EM_X86_64": "x86_64", "EM_RISCV": "riscv64"}
_NAMED_BY_REST = (Subkind.UNDEFINED_SYMBOL, Subkind.DUPLICATE_SYMBOL, Subkind.NO_INPUT_LIBRARY)
_UNRECOGNISED = Wording(Template("{rest}"))
_MAX_LEAD = 1000
_MAX_CLASS_LOADER = 8000


class _Part(NamedTuple):
    """A frame or a cause that was found."""

    wording: Wording
    match: TemplateMatch
    is_fragment: bool = False


def phrases() -> Iterator[Phrase]:
    """Yield what a single line must have for each wording."""
    for wording in (*FRAMES, *CAUSES, *SYSTEM_LINES, *FRAGMENTS, *MENTIONS):
        yield Phrase(wording.template.whole_words, wording.template.anchor)


@cache
def _sieve() -> Sieve:
    return Sieve(phrases())


def failures_in(text: str, is_linker_warning: bool = False) -> Iterator[LoggedFailure]:
    """Yield the failures in a text. Their lines count from 0, and they have no source yet."""
    if "\n" not in text and not _sieve().passes(text, only_words(text)):
        return
    line = counted = done = 0
    for group in _groups(text):
        start, last = group[0].match.start, group[-1]
        line, counted = line + text.count("\n", counted, start), start
        lead = text[max(done, start - _MAX_LEAD) : start].rpartition("\n")[2]
        done = last.match.end
        frames, cause = (group, _unrecognised(text, done)) if last.wording.frame else (group[:-1], last)
        if not frames and _ONLY_A_WARNING.search(text[done : done + 200].partition("\n")[0]):
            continue
        if frames or _stands_alone(cause, is_linker_warning or _WARNING.search(lead) is not None):
            gaps = (text[one.match.end : other.match.start][-_MAX_LEAD:] for one, other in pairwise(group))
            failure = _failure(frames, cause, " ".join([lead, *gaps]), line)
            if failure.kind is FailureKind.NOT_PACKAGED:
                failure = _with_class_loader(failure, text[max(done - _MAX_CLASS_LOADER, 0) : done])
            yield failure


def _with_class_loader(failure: LoggedFailure, text: str) -> LoggedFailure:
    """Add the APKs and the folders with which the class loader describes itself."""
    loader = text.rpartition("DexPathList")[2].replace("\n", "")
    listed = _LIBRARY_FOLDERS.search(loader)
    folders = tuple(filter(None, map(str.strip, listed[1].split(",")))) if listed else ()
    failure = replace(failure, apks=tuple(_APK.findall(loader)), library_folders=folders)
    if arches := arches_in(" ".join(folders)):
        return replace(failure, bits=arches[0].bits, arch=arches[0].name, bits_are_guessed=False)
    return failure


def _parts(text: str) -> list[_Part]:
    """Return the frames and causes in order, none inside another. Fragments may fill the gaps between whole ones."""
    dense = squeezed(text)
    taken = bytearray(len(text))
    parts = []
    for wordings in ((*FRAMES, *CAUSES, *SYSTEM_LINES), FRAGMENTS, MENTIONS):
        present = (wording for wording in wordings if wording.template.anchor in dense)
        found = [_Part(each, match, wordings is FRAGMENTS) for each in present for match in each.template.find(text)]
        for part in sorted(filter(_is_plausible, found), key=_precedence):
            start, end = part.match.start, part.match.end
            if taken.find(1, start, end) < 0:
                taken[start:end] = b"\1" * (end - start)
                parts.append(part)
    parts.sort(key=_precedence)
    return parts[:1] + [part for before, part in pairwise(parts) if not _is_rest_of(before, part, text)]


def _is_plausible(part: _Part) -> bool:
    """Without its quotes, a name can be a piece of anyone's sentence. A library's name is never in brackets."""
    return not (part.match.lost_quotes and part.match.fields.get("name", "").startswith(("(", "[")))


def _is_rest_of(before: _Part, part: _Part, text: str) -> bool:
    """Tell whether a fragment is one more piece of the message in front of it."""
    is_same_line = "\n" not in text[before.match.end : part.match.start]
    return part.is_fragment and part.wording.kind is before.wording.kind and is_same_line


def _precedence(part: _Part) -> tuple[int, bool, int, bool]:
    match = part.match
    return match.start, part.is_fragment and part.wording.template.is_open_ended, -match.end, match.lost_quotes


def _groups(text: str) -> Iterator[list[_Part]]:
    """Yield each cause with the frames in front of it. Frames come alone if their cause has no known wording."""
    frames: list[_Part] = []
    for part in _parts(text):
        if frames and not _leads_to(frames, part, text):
            yield frames
            frames = []
        if part.wording.frame:
            frames.append(part)
        else:
            yield [*frames, part]
            frames = []
    if frames:
        yield frames


def _leads_to(frames: list[_Part], part: _Part, text: str) -> bool:
    gap = text[frames[-1].match.end : part.match.start]
    is_doubled = frames[-1].wording is part.wording and not gap.strip(" ")  # a caller's own prefix before dlerror()
    may_repeat = is_doubled or part.wording.frame in (FrameKind.CHAIN, FrameKind.SOLOADER)
    if not may_repeat and any(frame.wording is part.wording for frame in frames[-4:]):
        return False
    return "\n" not in gap or (part.wording.kind is FailureKind.NOT_PACKAGED and "ClassLoader" in gap[:100])


def _unrecognised(text: str, start: int) -> _Part:
    rest = text[start : start + _MAX_LEAD].partition("\n")[0].rstrip(".'").strip()
    quoted = re.search(r'"(/[^"]+)"', rest)
    return _Part(_UNRECOGNISED, TemplateMatch(start, start, rest, {"path": quoted[1]} if quoted else {}, False))


def _stands_alone(cause: _Part, is_warning: bool) -> bool:
    """The linker warns in the words with which it refuses. Without their quotes, short words may be anyone's."""
    wording, match = cause.wording, cause.match
    if is_warning and (wording.kind is not FailureKind.NOT_ACCESSIBLE or cause.is_fragment):
        return False
    if "machine" in match.fields and match.fields["machine"] not in _MACHINES and cause.is_fragment:
        return False
    if wording.kind.is_from_the_system:
        return True
    names_a_library = any(has_library_name(value) for value in match.fields.values())
    return not match.lost_quotes or names_a_library or wording.kind is FailureKind.MISSING_SYMBOL


def _failure(frames: Sequence[_Part], cause: _Part, lead: str, line: int) -> LoggedFailure:
    """`lead` holds the callers' own words: those in front of the frames and between them."""
    wording, fields = cause.wording, cause.match.fields
    message = _message(cause)
    needed_by = fields.get("by")
    if has_library_name(fields.get("cut_by", "")):
        needed_by = fields["cut_by"]
    page_size = fields.get("page_size", "")
    failure = LoggedFailure(
        wording.kind,
        _prefix(frames, cause) + message,
        message,
        "",
        line,
        name=_name(cause),
        path=fields.get("path", "").rstrip(".") or None,
        needed_by=None if needed_by == "(unknown)" else needed_by,
        namespace=fields.get("namespace", "").strip("()") or None,
        process=fields.get("exe"),
        page_size=int(page_size) if page_size.isdecimal() else None,
        ld_library_path=fields.get("ld_library_paths") or None,
        search_paths=tuple(filter(None, fields.get("search", "").split(":"))),
        permitted_paths=tuple(filter(None, fields.get("permitted", "").split(":"))),
        subkind=wording.subkind,
        fields=fields,
        is_open_ended=wording.template.is_open_ended,
        is_cut=cause.is_fragment or "cut_by" in fields,
    )
    if wording.kind is FailureKind.BUILD:
        return replace(failure, path=_last_library(lead))
    if wording.kind.is_from_the_system:
        service = _SERVICE.search(lead)
        process = (service[1] or service[2]) if service else fields.get("service")
        return replace(failure, root=fields.get("root"), process=process, bits=bits_in(fields.get("root", "")))
    failure = _with_releases(_with_frames(failure, frames, lead), frames, cause)
    return _with_architecture(failure, fields, lead)


def _prefix(frames: Sequence[_Part], cause: _Part) -> str:
    """Return the linker's own frame. If the cause is not known, any frame is better than none."""
    by_kind = {frame.wording.frame: frame.match.text for frame in frames}
    fallback = frames[-1].match.text if frames and cause.wording is _UNRECOGNISED else ""
    return by_kind.get(FrameKind.START) or by_kind.get(FrameKind.DLOPEN) or fallback


def _last_library(lead: str) -> str | None:
    named: list[str] = LIBRARY.findall(lead)
    return named[-1] if named else None


def _with_frames(failure: LoggedFailure, frames: Sequence[_Part], lead: str) -> LoggedFailure:
    """Add what the callers say: the process, the library that they opened, and where they opened it."""
    kinds = {frame.wording.frame for frame in frames}
    outer = {key: value for frame in reversed(frames) for key, value in frame.match.fields.items()}
    users = [frame.match.fields["by"] for frame in frames if frame.wording.frame is FrameKind.CHAIN]
    if users:
        failure = replace(failure, needed_by=failure.needed_by or users[-1])
    is_about_a_program = failure.kind in (FailureKind.NOT_PIE, FailureKind.FATAL)
    if FrameKind.START in kinds or is_about_a_program or failure.message.endswith("needed by main executable"):
        return replace(failure, at_startup=True, process=outer.get("exe") or failure.process)
    asked_in = outer.get("namespace") or _class_loader(failure, kinds, lead)
    root = outer.get("root") or _last_library("" if failure.is_cut and not frames else lead) or outer.get("by")
    chain = tuple(frame.match.fields["root"] for frame in frames if frame.wording.frame is FrameKind.SOLOADER)
    return replace(failure, root=root, asked_in=asked_in, chain=chain)


def _class_loader(failure: LoggedFailure, frames: set[FrameKind | None], lead: str) -> str | None:
    if opened_in := _OPENED_IN.search(lead):
        return opened_in[1]
    is_from_java = frames & {FrameKind.JAVA, FrameKind.SOLOADER} or failure.kind is FailureKind.NOT_PACKAGED
    return APP if is_from_java or failure.kind is FailureKind.WRITABLE_FILE else None


def _with_releases(failure: LoggedFailure, frames: Sequence[_Part], cause: _Part) -> LoggedFailure:
    wordings = [part.wording for part in (*frames, cause)]
    since = [wording.since for wording in wordings if wording.since]
    until = [wording.until for wording in wordings if wording.until]
    if any(wording.frame is FrameKind.START for wording in wordings) and failure.message.endswith('" not found'):
        until.append(29)
    if "clns-" in f"{failure.namespace}{failure.asked_in}":
        since.append(31)  # this is Android 14's name, but updates of ART bring it to 12 and 13
    return replace(failure, since_api=max(since, default=None), until_api=min(until, default=None))


def _with_architecture(failure: LoggedFailure, fields: dict[str, str], lead: str) -> LoggedFailure:
    """Add the architecture of the process. A file that it has loaded is proof, and one that it asks for is not."""
    if arch := arch_named(_MACHINES.get(fields.get("machine", ""), "")):
        return replace(failure, bits=arch.bits, arch=arch.name)
    if fields.get("bits") in ("32", "64"):
        return replace(failure, bits=int(fields["bits"]))
    proofs = [fields.get("search"), failure.needed_by, fields.get("cut_by")]
    if failure.kind is FailureKind.NOT_PACKAGED:
        proofs.append(lead)
    guesses = [] if failure.kind is FailureKind.WRONG_ABI else [failure.path, failure.root, failure.name]
    proofs.sort(key=lambda text: not arches_in(text or ""))  # an ABI tells more than a bitness
    for text in filter(None, (*proofs, *guesses, failure.process)):
        arch = next(iter(arches_in(text)), None)
        if bits := arch.bits if arch else bits_in(text):
            return replace(failure, bits=bits, arch=arch.name if arch else None, bits_are_guessed=text not in proofs)
    return failure


def _message(cause: _Part) -> str:
    kind, text, fields = cause.wording.kind, cause.match.text, cause.match.fields
    if cause.is_fragment:
        return text.removeprefix('" ')
    if kind is FailureKind.NOT_ACCESSIBLE and "path" in fields:  # the long form, which comes with the short one
        return (
            f'library "{fields["name"]}" needed or dlopened by "{fields["by"]}" '
            f'is not accessible for the namespace "{fields["namespace"]}"'
        )
    if kind is FailureKind.MISSING_SYMBOL and "by" in fields:
        return f"{text}..."
    if cause.wording.subkind is Subkind.UNDEFINED_SYMBOL and fields["rest"].startswith(("`", "'")):
        return f"{text}'"
    return text.removeprefix("]] ").partition(" - is the library loaded")[0].rstrip(": ")


def _name(cause: _Part) -> str | None:
    wording, fields = cause.wording, cause.match.fields
    if "hal" in fields:
        return fields["hal"].removeprefix("aidl/")
    if wording.kind is FailureKind.NO_ENTRY_POINT:
        return fields.get("name", "RIL_Init")
    if "stem" in fields:
        return f"lib{fields['stem']}.so"
    if wording.kind is FailureKind.NO_JNI_METHOD:
        tried = _JNI_NAME.search(cause.match.text)
        return tried[1] if tried else None
    if wording.subkind in _NAMED_BY_REST:
        return fields["rest"].lstrip("`'")
    if wording.subkind is Subkind.SOLOADER:
        return _last_library(fields.get("name", "")) or fields.get("name")
    return fields.get("name")
