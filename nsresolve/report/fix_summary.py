"""A fix in a sentence, as `why` and `explain` show it below a failure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from nsresolve.analysis.advice.readers import Reader, owner_of
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Checked, Fix
from nsresolve.analysis.question import Question
from nsresolve.linker import basename, dirname
from nsresolve.report.page import Page, Span, abridged, plural

# `{names}` stands for the names of all the changes that differ in nothing else.
_WORDINGS = {
    ChangeKind.UNSET_VARIABLE: "run the program without {names}",
    ChangeKind.SET_VARIABLE: "run the program with {names}={value}",
    ChangeKind.EXTRACT_LIBRARY: "extract {names} from the APK into {folder}",
    ChangeKind.MODULE: "add {names} to PRODUCT_PACKAGES",
    ChangeKind.COMPAT_SHIM: "add {names} from hardware/lineage/compat to PRODUCT_PACKAGES",
    ChangeKind.DONOR: "take {names} from the donor into {folder}",
    ChangeKind.LABEL: "label {names} {value}",
    ChangeKind.ALLOW: "allow {names} {{ {value} }}",
    ChangeKind.RELINK: "relink {names} with {flags}",
    ChangeKind.USES_NATIVE_LIBRARY: "declare {names} with <uses-native-library>",
    ChangeKind.SYMLINK: "add the symlink {path} → {value}",
    ChangeKind.REMOVE_FILE: "remove {path}",
    ChangeKind.SET_SONAME: "set the SONAME of {path} to {names}",
    ChangeKind.REMOVE_NEEDED: "remove {names} from the DT_NEEDED entries of {file}",
    ChangeKind.ADD_NEEDED: "add {names} to the DT_NEEDED entries of {file}",
    ChangeKind.REPLACE_NEEDED: "replace {names} with {value} in the DT_NEEDED entries of {file}",
    ChangeKind.CLEAR_VERSION: "clear the symbol version of {names} in {file}",
    ChangeKind.RENAME_IMPORT: "rename the import {names} of {file} to {value}",
    ChangeKind.PUBLIC_LIBRARY: "add {names} to {path}",
    ChangeKind.DONOR_COPY: "take {names} from the donor's {source} into {folder}",
    ChangeKind.RENAMED_COPY: "install the donor's {value} as {path}",
    ChangeKind.COPY: "copy {names} from {source} to {folder}",
    ChangeKind.PERMITTED_PATH: "add {names} to {value} in {path}",
    ChangeKind.LINKER_CONFIG: "add {names} to {value} in {path}",
    ChangeKind.LIBRARY_LIST: "add {names} to {path}",
    ChangeKind.LINK: "add {names} to the link at {path}:{line}",
    ChangeKind.PACK_LIBRARY: "ship {names} in {folder}",
    ChangeKind.SHIM: "write the shim {path}",
    ChangeKind.UPGRADE_PACKAGES: "upgrade all packages together (pkg upgrade)",
    ChangeKind.REBUILD: "build {names} again for this release of Android, or ship the libraries that it was built with",
}
_MAX_QUICK_LINES = 4
UNCHECKED = "nsresolve cannot know the new files"


def clauses(changes: Iterable[Change], most: int = 40, full_paths: bool = False) -> list[str]:
    """Return one clause for each group of changes that differ only in their names. It lists `most` of those."""
    groups: dict[str, list[Change]] = {}
    renamed: set[str] = set()
    for change in changes:
        if change.kind is ChangeKind.RENAMED_COPY:
            renamed.add(change.path)
        elif change.kind is ChangeKind.SET_SONAME and change.path in renamed:
            continue  # it goes without saying
        groups.setdefault(_clause(change, "", full_paths), []).append(change)
    return [
        _clause(group[0], abridged(list(dict.fromkeys(map(_shown_name, group))), most), full_paths)
        for group in groups.values()
    ]


def _shown_name(change: Change) -> str:
    if change.module and change.kind.is_modelled:
        return change.module
    return basename(change.name) if change.kind is ChangeKind.LABEL else change.name


def _clause(change: Change, names: str, full_paths: bool) -> str:
    path, value = change.path, change.value or ""
    if change.kind is ChangeKind.PACK_LIBRARY and owner_of(path) is Reader.APP_DEVELOPER:
        return f"pack {names} into the app" + (", and load it by its name" if value else "")
    places = {"file": path if full_paths else basename(path), "folder": dirname(path), "source": dirname(value)}
    details = {"value": value, "line": change.line, "flags": " ".join(change.flags)}
    return _WORDINGS[change.kind].format(names=names, path=path, **details, **places)


def summary(changes: Iterable[Change], most: int = 40) -> str:
    """Describe the changes in one phrase of at most `most` clauses."""
    *first, last = clauses(changes, most)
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


def write_numbered(page: Page, number: int, lines: Sequence[str], most: int) -> None:
    """Write the number of a fix, and a line for each of its first `most` clauses."""
    for position, clause in enumerate(lines[:most]):
        page.line(Span(f"{number}. " if position == 0 else "   ", "bold"), Span(capitalised(clause), "bold"))
    if len(lines) > most:
        page.line(f"   and {plural(len(lines) - most, 'more change')}")


def write_quick_fixes(page: Page, fixes: Sequence[Fix], question: Question) -> None:
    """Write a numbered list of the fixes, and nothing if there are none."""
    if not fixes:
        return
    page.gap()
    page.line(Span("Fixes" if fixes[1:] else "Fix", "bold"))
    verb = "starts" if "bin/" in question.name and ".so" not in basename(question.name) else "loads"
    for number, fix in enumerate(fixes, start=1):
        write_numbered(page, number, clauses(fix.changes, most=3), _MAX_QUICK_LINES)
        reason = fix.changes[0].reason
        if reason and all(change.kind is ChangeKind.LABEL for change in fix.changes[1:]):
            page.line("   ", f"why: {reason}")
        if fix.checked is Checked.NO:
            page.line("   ", Span("not checked: ", "warn"), UNCHECKED)
        else:
            page.line("   ", Span(f"{_how_checked(fix)}: ", "good"), f"{basename(question.name)} then {verb}")
        if fix.treble:
            page.line("   ", Span("against Treble: ", "warn"), fix.treble[0])
        if fix.breaks:
            page.line("   ", Span("breaks: ", "bad"), fix.breaks[0])
        for hint in compat_hints(fix):
            page.line("   ", hint)
    if fixes[0].checked is not Checked.NO:
        rest = "" if fixes[0].checked is Checked.IMAGE else "checks that nothing else breaks, "
        hint = f"`nsresolve fix` with the same arguments {rest}prints what to paste and writes the files."
        page.line(Span(hint, "dim"))


def _how_checked(fix: Fix) -> str:
    text = "checked" if fix.checked is Checked.IMAGE else "checked for this load alone"
    if fix.is_modelled:
        text += ", on a model of the new build"
    if fix.has(ChangeKind.SHIM):
        text += ", as a link only (the bodies of the shim are yours to write)"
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
