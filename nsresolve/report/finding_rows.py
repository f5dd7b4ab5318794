"""The facts below a group's heading, in plain words. The text report and the Markdown report lay out the same rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from nsresolve.analysis.findings.model import Finding, Rule
from nsresolve.linker import basename
from nsresolve.report.audit_words import (
    as_known,
    chain_steps,
    effect,
    fix_of,
    load_source,
    paths_in,
    remarks_of,
    severity_counts,
    targets,
)
from nsresolve.report.finding_groups import Bond, Group, names_of, title_of
from nsresolve.report.page import abridged

_MAX_CHAIN = 6
_MOST_PROVIDERS, _MOST_FIXES = 2, 3


class Detail(Enum):
    """How much a report says about a group."""

    LINE = auto()
    BLOCK = auto()
    COMPLETE = auto()
    """No list is cut short."""
    EVERYTHING = auto()
    """With what the linker itself would say: mangled names, and the namespaces."""

    @property
    def is_complete(self) -> bool:
        """Whether every list is shown in full."""
        return self in (Detail.COMPLETE, Detail.EVERYTHING)


class Layout(Enum):
    """What the texts of a row are."""

    SENTENCES = auto()
    """Each text starts a line."""
    LIST = auto()
    """The texts are names that may share a line."""
    SUBJECTS = auto()
    """The same for the subjects of a group, which deserve more room."""
    COLUMN = auto()
    """Each text starts a line, and a report may count those for which it has no room."""
    COMMAND = auto()
    """The texts are the words of a shell command."""


class Row(NamedTuple):
    """One labelled fact."""

    label: str
    texts: Sequence[str]
    layout: Layout = Layout.SENTENCES


def rows_of(group: Group, detail: Detail, regressions: Mapping[str, str]) -> list[Row]:
    """Return the rows that have something to say."""
    return [row for row in _rows(group, detail, regressions) if row.texts and all(row.texts)]


def _rows(group: Group, detail: Detail, regressions: Mapping[str, str]) -> Iterator[Row]:
    first = group.findings[0]
    fixes = list(dict.fromkeys(map(fix_of, group.findings)))
    if group.bond is Bond.LOST_BY_THE_DUMP:
        yield Row("lost", names_of(group), Layout.SUBJECTS)
    elif group.bond is Bond.MODULE_IS_GONE:
        yield Row("lost", list(dict.fromkeys(map(basename, names_of(group)))), Layout.SUBJECTS)
        yield Row("effect", [effect(group.members) or ""])
        fixes = ["Restore the module. If it was removed on purpose, write a new baseline."]
    elif group.bond is Bond.RULE:
        yield Row("cases", [each.message for each in group.findings], Layout.COLUMN)
        yield Row("where", [targets(group.findings) or ""])
        if len(fixes) > 1:
            fixes = fixes[:_MOST_FIXES] if first.api_levels else [first.rule.help]
    else:
        yield Row("worse", [regressions.get(first.id, "")])
        yield from _about_the_cause(group, detail)
        yield from _about_the_effect(group, detail)
        yield Row("hint", _shared_hints(group.findings))
    yield Row("from", list(dict.fromkeys(name for each in group.findings for name in each.dependencies)), Layout.LIST)
    yield Row("fix", fixes)
    if detail.is_complete and first.why and group.bond not in (Bond.RULE, Bond.LOST_BY_THE_DUMP, Bond.MODULE_IS_GONE):
        yield Row("more", ["nsresolve", "why", *first.why], Layout.COMMAND)


def _about_the_cause(group: Group, detail: Detail) -> Iterator[Row]:
    first = group.findings[0]
    is_symbol = first.rule is Rule.MISSING_SYMBOL
    if group.bond is not Bond.NOTHING:
        names = names_of(group)
        has_parameters = any("(" in name for name in names)  # their commas would read as those of the list
        yield Row("lacks", names, Layout.COLUMN if has_parameters else Layout.SUBJECTS)
    if is_symbol:
        yield Row("export", list(_exporters(group.findings)))
    elif group.bond is not Bond.NOTHING:  # the hints of a single library say where it is
        yield Row("exists", [each.providers[0] for each in group.findings if each.providers], Layout.LIST)
    if detail is Detail.EVERYTHING:
        yield Row("linker", [first.error] if first.error and first.error != first.message else [])
        yield Row("in", first.namespaces, Layout.LIST)
    if first.script:
        yield Row("script", [f"{first.script}, in {first.stage}" if first.stage else first.script])
    yield Row("where", [targets(group.findings) or ""])


def _about_the_effect(group: Group, detail: Detail) -> Iterator[Row]:
    first = group.findings[0]
    if not first.script:  # the message names the service
        yield Row("effect", [effect(group.members) or ""])
    if group.followers:
        yield Row("causes", [f"{severity_counts(group.followers, 'more')}, which --all lists"])
    named = {first.subject, *first.candidates, *paths_in(title_of(group))}
    affected = sorted({path for each in group.members for path in each.affected if path.startswith("/")})
    affected = as_known(first, affected)
    if not named.union(as_known(first, first.files) if first.api_levels else ()).issuperset(affected):
        yield Row("breaks" if first.error else "affects", affected, Layout.LIST)
    steps = chain_steps(first)
    if len(steps) > 1 and group.bond is not Bond.LOADS_OF_A_FILE:
        names = [steps[0].name, *(f"dlopen({basename(name)})" if load else basename(name) for name, load in steps[1:])]
        if len(names) > _MAX_CHAIN and not detail.is_complete:
            names[3:-2] = ["..."]
        yield Row("chain", [" → ".join(names)])
        loads = [load for load in first.loads if load_source(load) != load.caller]
        yield Row("dlopen", [f"{basename(load.name)}: {load_source(load)}" for load in loads])


def _exporters(findings: Sequence[Finding]) -> Iterator[str]:
    """Name each library that exports some of the missing symbols."""
    by_files: dict[tuple[str, ...], int] = {}
    for each in findings:
        by_files[each.providers] = by_files.get(each.providers, 0) + 1
    for files, count in by_files.items():
        which = "it" if len(findings) == 1 else "them"
        if count < len(findings):
            which = f"{count:,} of them"
        if files:
            text = f"{abridged(files, _MOST_PROVIDERS)} {'exports' if len(files) == 1 else 'export'} {which}"
            is_copy = any(each.expected_in == basename(files[0]) for each in findings)
            yield f"{text}, but the process loads another copy." if is_copy else f"{text}."


def _shared_hints(findings: Sequence[Finding]) -> list[str]:
    """A hint on one library of several would be misread as being about all of them."""
    first, *others = map(remarks_of, findings)
    return [hint for hint in first if all(hint in hints for hints in others)]
