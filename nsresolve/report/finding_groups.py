"""Decides which findings share a heading in a report for people, and in which order they stand."""

from __future__ import annotations

from collections.abc import Container, Hashable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.wording import no_export, symbol_name, users_need
from nsresolve.linker import basename
from nsresolve.report.audit_words import as_known, severity_counts
from nsresolve.report.page import plural

_SMALLEST_GROUP_OF_A_RULE = 4


class Bond(Enum):
    """What the findings of a group have in common."""

    NOTHING = auto()
    SYMBOLS_OF_A_FILE = auto()
    LIBRARIES_OF_A_FILE = auto()
    LOADS_OF_A_FILE = auto()
    MODULE_IS_GONE = auto()
    RULE = auto()
    LOST_BY_THE_DUMP = auto()


class Group(NamedTuple):
    """The findings under one heading."""

    bond: Bond
    findings: Sequence[Finding]
    followers: Sequence[Finding] = ()
    """The findings that are only results of these. They are counted, and not shown."""

    @property
    def members(self) -> list[Finding]:
        """The findings together with their followers."""
        return [*self.findings, *self.followers]

    @property
    def severity(self) -> Severity:
        """The worst severity among the members."""
        return min((each.severity for each in self.members), key=lambda severity: severity.rank)


def grouped(findings: Sequence[Finding], kept_apart: Container[str] = ()) -> list[Group]:
    """Group the findings, the worst first, and the files that the dump lost last. `kept_apart` holds ids."""
    ids = {each.id for each in findings}
    followers: dict[str, list[Finding]] = {}
    for each in findings:
        if each.follows_from and each.follows_from in ids:
            followers.setdefault(each.follows_from, []).append(each)
    by_key: dict[tuple[Bond, Hashable], list[Finding]] = {}
    for each in findings:
        if each.follows_from not in followers:
            is_apart = each.id in kept_apart or (each.id in followers and not each.lost_files)
            by_key.setdefault((Bond.NOTHING, each.id) if is_apart else _shared_key(each), []).append(each)

    groups = []
    for (bond, _), similar in by_key.items():
        if len(similar) >= _smallest_group(bond):
            groups.append(Group(bond, similar, [other for each in similar for other in followers.get(each.id, ())]))
        else:
            groups += [Group(Bond.NOTHING, [each]) for each in similar]
    positions = {finding.id: position for position, finding in enumerate(findings)}
    groups.sort(key=lambda group: min(positions[each.id] for each in group.members))
    return sorted(groups, key=lambda group: group.bond is Bond.LOST_BY_THE_DUMP)


def _smallest_group(bond: Bond) -> int:
    if bond in (Bond.NOTHING, Bond.LOST_BY_THE_DUMP):
        return 1
    return _SMALLEST_GROUP_OF_A_RULE if bond is Bond.RULE else 2


def _shared_key(finding: Finding) -> tuple[Bond, Hashable]:
    """Findings share a heading if they have the same key. A rule needs no case of its own here."""
    if finding.lost_files:
        return Bond.LOST_BY_THE_DUMP, None
    if finding.follows_from:  # the module has no finding of its own, or that finding is not new
        return Bond.MODULE_IS_GONE, finding.follows_from
    if finding.rule is Rule.MISSING_SYMBOL and finding.error and finding.files:
        return Bond.SYMBOLS_OF_A_FILE, (finding.severity, finding.files)
    if finding.rule is not Rule.NOT_FOUND:
        return Bond.RULE, (finding.severity, finding.rule, finding.dependencies)
    if finding.is_absent_load:
        return Bond.LOADS_OF_A_FILE, (finding.severity, finding.loads[-1].caller, bool(finding.providers))
    if finding.error and finding.files:
        return Bond.LIBRARIES_OF_A_FILE, (finding.severity, finding.files, bool(finding.providers))
    return Bond.NOTHING, finding.id


def title_of(group: Group) -> str:
    """Return the heading of a group."""
    first, count = group.findings[0], len(group.findings)
    match group.bond:
        case Bond.SYMBOLS_OF_A_FILE:
            libraries = {each.expected_in for each in group.findings}
            lacking = no_export(libraries.pop() if len(libraries) == 1 else None)
            return f"{users_need(as_known(first, first.files))} {count:,} symbols that {lacking}"
        case Bond.LIBRARIES_OF_A_FILE:
            state = "in the image, but out of the namespace's reach" if first.providers else "missing"
            return f"{users_need(as_known(first, first.files))} {count:,} libraries that are {state}"
        case Bond.LOADS_OF_A_FILE:
            return f"{first.loads[-1].caller} opens {count:,} libraries at run time that are not found"
        case Bond.MODULE_IS_GONE:
            module = (first.follows_from or "").partition(":")[2]
            return f"The APEX module {module} is missing. That explains {severity_counts(group.members)}"
        case Bond.RULE:
            return f"{first.rule.summary} ({count:,} times)"
        case Bond.LOST_BY_THE_DUMP:
            lost = plural(len({path for each in group.findings for path in each.lost_files}), "file")
            return f"The dump lost {lost} that the device probably has. That explains {severity_counts(group.members)}."
        case Bond.NOTHING:
            return first.message


def names_of(group: Group) -> list[str]:
    """Return the subjects of the group's findings, as people know them."""
    if group.bond is Bond.SYMBOLS_OF_A_FILE:
        return [symbol_name(each.subject) for each in group.findings]
    if group.bond is Bond.LOST_BY_THE_DUMP:
        paths = (each.lost_files[0] if each.candidates else each.subject for each in group.findings)
        return list(dict.fromkeys(map(basename, paths)))
    return [each.subject for each in group.findings]
