"""A fix in a sentence, as `why` and `explain` show it below a failure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Checked, Fix
from nsresolve.analysis.question import Question
from nsresolve.linker import basename, dirname
from nsresolve.report.page import Page, Span, abridged, plural


class _Wording(NamedTuple):
    imperative: str
    gerund: str
    rest: str
    """`{names}` stands for the names of all the changes that differ in nothing else."""


_WORDINGS = {
    ChangeKind.DONOR: _Wording("take", "taking", "{names} from the donor into {folder}"),
    ChangeKind.LABEL: _Wording("label", "labelling", "{names} {value}"),
    ChangeKind.RELINK: _Wording("relink", "relinking", "{names} with {flags}"),
    ChangeKind.USES_NATIVE_LIBRARY: _Wording("declare", "declaring", "{names} with <uses-native-library>"),
    ChangeKind.SYMLINK: _Wording("add", "adding", "the symlink {path} → {value}"),
    ChangeKind.REMOVE_FILE: _Wording("remove", "removing", "{path}"),
    ChangeKind.SET_SONAME: _Wording("set", "setting", "the SONAME of {path} to {names}"),
    ChangeKind.REMOVE_NEEDED: _Wording("remove", "removing", "{names} from the DT_NEEDED entries of {file}"),
    ChangeKind.ADD_NEEDED: _Wording("add", "adding", "{names} to the DT_NEEDED entries of {file}"),
    ChangeKind.REPLACE_NEEDED: _Wording(
        "replace", "replacing", "{names} with {value} in the DT_NEEDED entries of {file}"
    ),
    ChangeKind.CLEAR_VERSION: _Wording("clear", "clearing", "the symbol version of {names} in {file}"),
    ChangeKind.RENAME_IMPORT: _Wording("rename", "renaming", "the import {names} of {file} to {value}"),
    ChangeKind.PUBLIC_LIBRARY: _Wording("add", "adding", "{names} to {path}"),
    ChangeKind.DONOR_COPY: _Wording("take", "taking", "{names} from the donor's {source} into {folder}"),
    ChangeKind.RENAMED_COPY: _Wording("install", "installing", "the donor's {value} as {path}"),
    ChangeKind.COPY: _Wording("copy", "copying", "{names} from {source} to {folder}"),
    ChangeKind.PERMITTED_PATH: _Wording("add", "adding", "{names} to {value} in {path}"),
    ChangeKind.LINKER_CONFIG: _Wording("add", "adding", "{names} to {value} in {path}"),
    ChangeKind.LIBRARY_LIST: _Wording("add", "adding", "{names} to {path}"),
    ChangeKind.LINK: _Wording("add", "adding", "{names} to the link at {path}:{line}"),
    ChangeKind.SHIM: _Wording("write", "writing", "the shim {path}"),
}


def clauses(changes: Iterable[Change], as_subject: bool = False, most: int = 40, full_paths: bool = False) -> list[str]:
    """Return one clause for each group of changes that differ only in their names. It lists `most` of those."""
    groups: dict[tuple[str, str], list[Change]] = {}
    renamed: set[str] = set()
    for change in changes:
        if change.kind is ChangeKind.RENAMED_COPY:
            renamed.add(change.path)
        elif change.kind is ChangeKind.SET_SONAME and change.path in renamed:
            continue  # it goes without saying
        wording = _WORDINGS[change.kind]
        verb = wording.gerund if as_subject else wording.imperative
        groups.setdefault((verb, _rest(change, "", full_paths)), []).append(change)
    return [
        f"{verb} {_rest(group[0], abridged([_shown_name(each) for each in group], most), full_paths)}"
        for (verb, _), group in groups.items()
    ]


def _shown_name(change: Change) -> str:
    return basename(change.name) if change.kind is ChangeKind.LABEL else change.name


def _rest(change: Change, names: str, full_paths: bool) -> str:
    path, value = change.path, change.value or ""
    places = {"file": path if full_paths else basename(path), "folder": dirname(path), "source": dirname(value)}
    details = {"value": value, "line": change.line, "flags": " ".join(change.flags)}
    return _WORDINGS[change.kind].rest.format(names=names, path=path, **details, **places)


def summary(changes: Iterable[Change], as_subject: bool = False, most: int = 40) -> str:
    """Describe the changes in one phrase of at most `most` clauses."""
    *first, last = clauses(changes, as_subject, most)
    if len(first) > most:
        first, last = first[:most], plural(len(first) + 1 - most, "more change")
    return f"{', '.join(first)} and {last}" if first else last


def capitalised(text: str) -> str:
    """Make the first letter a capital, and leave the others as they are."""
    return text[0].upper() + text[1:]


def compat_hints(fix: Fix) -> list[str]:
    """Return a sentence for each shim of LineageOS's that defines a symbol which this fix leaves to the user."""
    modules: dict[str, list[str]] = {}
    for symbol in (symbol for change in fix.changes for symbol in change.symbols):
        if symbol.compat:
            modules.setdefault(symbol.compat, []).append(symbol.demangled or symbol.name)
    return [
        f"{module} in LineageOS's hardware/lineage/compat defines {abridged(list(dict.fromkeys(names)), 3)}; "
        f"to use it, build it and call .add_needed('{module}.so')"
        for module, names in modules.items()
    ]


def write_quick_fixes(page: Page, fixes: Sequence[Fix], question: Question) -> None:
    """Write a line or two for each fix, and nothing if there are none."""
    if not fixes:
        return
    page.gap()
    verb = "start" if "bin/" in question.name and ".so" not in basename(question.name) else "load"
    for fix in fixes:
        page.line(f"{_lead(fix)} makes {question.name} {verb} ", Span(f"({_how_checked(fix)})", "good"), ".")
        if fix.treble:
            page.line("  ", Span("against Treble: ", "warn"), fix.treble[0])
        if fix.breaks:
            page.line("  ", Span("breaks: ", "bad"), fix.breaks[0])
        for hint in compat_hints(fix):
            page.line("  ", hint)
    rest = "" if fixes[0].checked is Checked.IMAGE else "checks that nothing else breaks, "
    page.line(Span(f"`nsresolve fix` with the same arguments {rest}prints what to paste and writes the files.", "dim"))


def _lead(fix: Fix) -> str:
    first, action = fix.changes[0], summary(fix.changes, as_subject=True, most=3)
    if len(fix.changes) == 1 and first.kind is ChangeKind.REMOVE_NEEDED:
        action = "removing the DT_NEEDED entry"
    if not first.reason or any(change.kind is not ChangeKind.LABEL for change in fix.changes[1:]):
        return capitalised(action)
    return f"{first.reason}: {action}"


def _how_checked(fix: Fix) -> str:
    text = "checked" if fix.checked is Checked.IMAGE else "checked for this load alone"
    if fix.has(ChangeKind.RELINK):
        text += ", on a model of the new build"
    if fix.has(ChangeKind.SHIM):
        text += ", as a link only: the bodies of the shim are yours to write"
    return text


def fix_record(fix: Fix) -> dict[str, Any]:
    """Return a fix for JSON."""
    return {
        "summary": capitalised(summary(fix.changes)),
        "checked": fix.checked,
        "against_treble": fix.treble,
        "breaks": fix.breaks,
        "link_only": fix.has(ChangeKind.SHIM),
        "changes": fix.changes,
    }
