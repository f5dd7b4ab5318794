"""The results of `who-needs`, `who-provides` and `unused` as text."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from nsresolve.analysis.search.unused import Doubt
from nsresolve.linker import basename
from nsresolve.report.audit_words import scope_phrase
from nsresolve.report.page import Page, Span, abridged, plural

if TYPE_CHECKING:
    from nsresolve.analysis.search.unused import UnusedLibraries, UnusedLibrary
    from nsresolve.analysis.search.who_needs import DirectUser, Opener, Users
    from nsresolve.analysis.search.who_provides import Export, Provider, Providers

_MAX_ROWS = 30
_MAX_NEAR_ROWS = 4
_MAX_UNUSED_ROWS = 12
_MAX_OPENERS = 10
_DIFFERENCES = {
    "version": "a different version",
    "abi": "a different C++ ABI",
    "signature": "a different signature",
    "linkage": 'C linkage on one side and C++ on the other; check extern "C"',
    "scope": "in a different class or namespace",
    "spelling": "a similar spelling",
}
_DOUBTS = {
    Doubt.PLUGIN: "Less sure: these are in folders of plugins, which are opened by a listing or a built name",
    Doubt.PATTERN: "Less sure: these fit a name that code builds at run time",
    Doubt.JNI: "Less sure: Java code may open these",
    Doubt.DEPENDENCY: "Less sure: the less sure libraries need these",
}
_SOURCE_CAVEAT = (
    "A blob that only code from source links or opens is listed too, unless the previous build is among the inputs."
)
Row = Sequence[str | Span]


def _rows(page: Page, rows: Sequence[Row], most: int | None) -> None:
    page.table(rows[:most], "  ", widest=72)
    _count_rest(page, len(rows), most)


def _count_rest(page: Page, count: int, most: int | None) -> None:
    if most is not None and count > most:
        page.line(Span(f"  and {count - most:,} more, which --all lists", "dim"))


def users_page(users: Users, everything: bool = False) -> Page:
    """List the users of a library. Without `everything`, long lists are shortened."""
    page = Page()
    page.line(Span(_users_summary(users), "bold"))
    gets_the_only_copy = len(users.copies) == 1 and any(use.path for user in users.direct for use in user.uses)
    if not users.copy and not gets_the_only_copy:
        page.line(Span(f"copies: {abridged(users.copies, 8) or 'none in the image'}", "dim"))
    most_rows, most_openers = (None, None) if everything else (_MAX_ROWS, _MAX_OPENERS)
    callers = {opener.caller for opener in users.loads}
    mentions = [mention for mention in users.mentions if mention.path not in callers]

    _openers(page, "Opened at run time", users.loads, most_openers)
    if most_rows and len(users.direct) > most_rows:
        _section(
            page, "Needed directly, by the copy that each file gets (--all lists the files)", _by_copy(users), None
        )
        most_rows, most_openers = _MAX_OPENERS, _MAX_NEAR_ROWS
    else:
        _section(page, "Needed directly", [(user.path, _uses(user)) for user in users.direct], most_rows)
    ways: list[Row] = [(user.path, Span(f"through {_way(user.way)}", "dim")) for user in users.transitive]
    _section(page, "Needed through other libraries", ways, most_rows)
    _openers(page, "Needed by a library that is opened at run time", users.transitive_loads, most_openers)
    named = [(f"{each.path}:{each.line}" if each.line else each.path, each.text) for each in mentions]
    _section(page, "Named in a string (a guess: it may be opened with dlopen)", named, most_rows)
    others = [(user.path, _uses(user)) for user in users.others]
    _section(page, "These files need the name, but do not get this copy", others, most_rows)
    return page


def _by_copy(users: Users) -> list[Row]:
    """Count the users of each copy. The first rows of a long list would all be from one folder."""
    names: dict[str, list[str]] = {}
    for user in users.direct:
        for copy in {use.path or "does not load" for use in user.uses if use.path or use.namespace} or {
            "is not loaded"
        }:
            names.setdefault(copy, []).append(basename(user.path))
    largest_first = sorted(names.items(), key=lambda item: (-len(item[1]), item[0]))
    return [(copy, Span(abridged(files, 2), "dim")) for copy, files in largest_first]


def _users_summary(users: Users) -> str:
    subject, parts = users.copy or users.name, []
    if users.direct:
        indirectly = f" directly and {len(users.transitive):,} indirectly" if users.transitive else ""
        parts.append(f"needed by {plural(len(users.direct), 'file')}{indirectly}")
    if users.loads:
        verb = "opened" if any(not opener.guess for opener in users.loads) else "possibly opened"
        parts.append(f"{verb} by {plural(len(users.loads), 'run-time load')}")
    return f"{subject} is {', and '.join(parts)}" if parts else f"no file needs {subject}"


def _section(page: Page, title: str, rows: Sequence[Row], most: int | None) -> None:
    if rows:
        page.gap()
        page.line(Span(title, "bold"))
        _rows(page, rows, most)


def _openers(page: Page, title: str, openers: Sequence[Opener], most: int | None) -> None:
    if openers:
        page.gap()
        page.line(Span(title, "bold"))
    for opener in openers[:most]:
        page.line("  ", opener.path or opener.name, Span(f"  [{opener.namespace}, {opener.bits}-bit]", "name"))
        rows = [("host", _names(opener.hosts, most) or "not known")]
        if opener.services:
            rows.append(("service", _names(opener.services, most)))
        if opener.caller and (opener.caller,) != opener.hosts:
            rows.append(("caller", opener.caller))
        rows.append(("source", f"{opener.source} [{opener.loader}{', a guess' if opener.guess else ''}]"))
        if opener.error:
            rows.append(("fails", opener.error))
        page.table([(Span(label.ljust(len("service")), "dim"), text) for label, text in rows], "      ")
    _count_rest(page, len(openers), most)


def _names(names: Sequence[str], most: int | None) -> str:
    return abridged(names, 3 if most else len(names))


def unused_page(result: UnusedLibraries, caveat: str, width: int, everything: bool = False) -> Page:
    """List the libraries that may be unused, the surest group first and the largest file first in each group."""
    page = Page(width)
    checked = plural(result.checked, "vendor library", "vendor libraries") + scope_phrase(result.only)
    found = sorted([*result.candidates, *result.dependencies], key=lambda library: -library.size)
    if not found:
        page.line(Span(f"No candidates: something links or may open each of the {checked}.", "bold"))
        return page
    size = _kibibytes(sum(library.size for library in found))
    page.line(Span(f"{len(found):,} of {checked} may be unused ({size}).", "bold"))
    page.line(caveat, hang=0)
    if result.lines:
        page.line(Span(_SOURCE_CAVEAT, "warn"), hang=0)
    if result.missing:
        lacks = f"The image lacks {plural(len(result.missing), 'file')} that the vendor's code needs"
        page.line(Span(f"{lacks}: {abridged(result.missing, 5)}. What only they use is listed too.", "warn"), hang=0)
    surest = [library for library in found if library.path not in result.doubts]
    groups = {
        "Nothing is known to link or open these": [library for library in surest if not library.users],
        "Only other unused libraries need these": [library for library in surest if library.users],
    }
    for doubt, heading in _DOUBTS.items():
        groups[heading] = [library for library in found if result.doubts.get(library.path) is doubt]
    for heading, libraries in groups.items():
        most = _MAX_NEAR_ROWS if heading in _DOUBTS.values() else _MAX_UNUSED_ROWS
        rows = [_unused_row(library, result.lines.get(library.path)) for library in libraries]
        _section(page, heading, rows, None if everything else most)
    return page


def _unused_row(library: UnusedLibrary, line: str | None) -> Row:
    size = Span(_kibibytes(library.size).rjust(len("100,000 KiB")), "dim")
    if line:
        return size, library.path, Span(f"drop {line}", "dim")
    users = abridged([basename(path) for path in library.users], 1)
    return size, library.path, Span(users and f"used by {users}", "dim")


def _kibibytes(size: int) -> str:
    return f"{math.ceil(size / 1024):,} KiB"


def _way(paths: Sequence[str]) -> str:
    names = [basename(path) for path in paths]
    return " → ".join(names if len(names) <= 6 else [*names[:3], "...", *names[-2:]])


def _uses(user: DirectUser) -> Span:
    places: dict[str, dict[str, None]] = {}
    for use in user.uses:
        if use.namespace or use.path:
            place = f"{use.section}:{use.namespace}" if use.section else use.namespace or "app"
            places.setdefault(use.path or "does not load", {})[place] = None
    text = "; ".join(f"{path} [{abridged(list(where), 3)}]" for path, where in places.items())
    return Span(text or "no namespace loads this file", None if all(use.path for use in user.uses) else "warn")


def providers_page(result: Providers, everything: bool = False) -> Page:
    """List the files that export a symbol, and then the near matches."""
    page = Page()
    files = {provider.path: provider for export in result.exact for provider in export.providers}
    if not files:
        page.line(Span(f"no file exports {result.symbol}", "bad"))
    else:
        reached = sum(bool(provider.reachable) for provider in files.values())
        where = f"{result.namespace} in [{result.section}]" if result.section else result.namespace
        reach = f", of which {where} reaches {reached or 'none'}" if result.namespace else ""
        page.line(Span(f"{result.symbol} is exported by {plural(len(files), 'file')}{reach}", "bold"))
    if result.demangled:
        page.line(Span(result.demangled, "dim"))
    for export in result.exact:
        page.gap()
        if export.symbol != result.symbol:
            _name(page, export)
        _rows(page, list(map(_provider, export.providers)), None if everything else _MAX_ROWS)
    if result.near:
        page.gap()
        page.line(Span("Near matches", "bold"))
    for export in result.near:
        page.gap()
        _name(page, export, Span(f"  ({_DIFFERENCES[export.match]})", "warn"))
        _rows(page, list(map(_provider, export.providers)), None if everything else _MAX_NEAR_ROWS)
    return page


def _name(page: Page, export: Export, *notes: Span) -> None:
    page.line(Span(export.demangled or export.symbol, "name"), *notes)
    if export.demangled:
        page.line(Span(export.symbol, "dim"))


def _provider(provider: Provider) -> Row:
    version = provider.version and f"version {provider.version}{' (hidden)' * provider.hidden}"
    facts = (f"{provider.bits}-bit", version, "weak" if provider.weak else None)
    return provider.path, ", ".join(filter(None, facts)), *_reach(provider)


def _reach(provider: Provider) -> Iterator[Span]:
    if provider.error:
        yield Span(f"reachable, but {provider.error}", "warn")
    elif provider.reachable:
        yield Span("reachable", "good")
    elif provider.reachable is not None:
        yield Span(f"its name loads {provider.instead}" if provider.instead else "not reachable", "dim")
