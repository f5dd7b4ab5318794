"""Grouping the faults of thousands of roots into one finding for each cause."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from nsresolve.analysis.advice.lost_modules import missing_apex_behind, with_module_as_cause
from nsresolve.analysis.advice.restatement import Restatement
from nsresolve.analysis.advice.root_hints import hints_for
from nsresolve.analysis.findings.merging import merged
from nsresolve.analysis.findings.model import Finding, RootKind, Rule, Severity
from nsresolve.analysis.findings.roots import AuditedRoot, question_for
from nsresolve.analysis.findings.runtime_roots import steps_of
from nsresolve.analysis.rules import wording
from nsresolve.analysis.rules.blob_lists import with_unlisted_file
from nsresolve.analysis.rules.entry_points import missing_entry_point
from nsresolve.analysis.rules.labels import denied_library
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Cause, Fault, Image, basename
from nsresolve.runtime.apps.class_loader import public_libraries
from nsresolve.runtime.loaders import zygote_architectures
from nsresolve.runtime.loadmap.places import Places
from nsresolve.runtime.loadmap.roots import AFTER_BOOT, FaultChain, RootRequest
from nsresolve.runtime.services import boot_of

_MAX_HINTED = 300
_MAX_HINTS = 4
_NAMED_CAUSES = (Cause.NOT_FOUND, Cause.MISSING_SYMBOL, Cause.MISSING_VERSION)


class _Occurrence(NamedTuple):
    request: RootRequest
    fault: Fault

    @property
    def is_essential(self) -> bool:
        """Whether the failure is an error. An absent public library is judged by its list instead."""
        if self.fault.is_from_selinux and (opening := self.request.opening):
            return opening.outcome.required  # working phones have public libraries that apps may not load
        if self.fault.is_from_selinux and self.request.kind == RootKind.PUBLIC:
            return self.request.is_preloaded
        is_absent_public = self.request.kind == RootKind.PUBLIC and not self.fault.needed_by
        is_absent_public = is_absent_public and self.fault.root_cause.cause is Cause.NOT_FOUND
        return self.request.is_essential and (self.request.is_preloaded or not is_absent_public)

    @property
    def is_absent_load(self) -> bool:
        """Whether the root is a run-time load for which there is no file."""
        is_absent = self.fault.root_cause.cause is Cause.NOT_FOUND and not self.fault.needed_by
        return is_absent and self.request.opening is not None


class _Group(NamedTuple):
    """All occurrences of one cause."""

    rule: Rule
    subject: str
    occurrences: list[_Occurrence]
    chains: list[FaultChain]


def findings_of(
    image: Image, roots: Iterable[AuditedRoot], chains: Iterable[FaultChain], others: Iterable[Finding]
) -> list[Finding]:
    """Return the findings of these roots together with the others, with their hints, in the order of the report."""
    examples: dict[str, _Occurrence] = {}
    findings = []
    for group in _groups(image, roots, chains):
        best = min(group.chains, key=_clearest_chain)
        example = _Occurrence(best.request or _root_of(best, group), best.fault)
        finding = with_unlisted_file(image, _finding(image, group, best, example))
        findings.append(finding)
        if finding.rule not in (Rule.MISSING_APEX, Rule.PUBLIC_LIBRARY_ABSENT):
            examples[finding.id] = example

    ranked = _ranked(image, merged(_without_duplicate_symlinks([*findings, *others])))
    ranked = [wording.missing_module(image, each) if each.rule is Rule.MISSING_APEX else each for each in ranked]
    hinted = [finding.id for finding in ranked if finding.id in examples][:_MAX_HINTED]
    places = Places(image)
    hints = {each: _hints(places, examples[each]) for each in hinted}
    return with_module_as_cause(image, [replace(each, hints=(*each.hints, *hints.get(each.id, ()))) for each in ranked])


def _hints(places: Places, example: _Occurrence) -> tuple[str, ...]:
    return tuple(
        islice((hint for hint in hints_for(places, *example) if not isinstance(hint, Restatement)), _MAX_HINTS)
    )


def _groups(image: Image, roots: Iterable[AuditedRoot], chains: Iterable[FaultChain]) -> Iterable[_Group]:
    groups: dict[tuple[Rule, str], _Group] = {}
    group_of: dict[Fault, _Group] = {}
    for request, _, faults in roots:
        for fault in faults:
            occurrence = _Occurrence(request, fault)
            if fault not in group_of:
                key = _rule_and_subject(image, occurrence)
                group_of[fault] = groups.setdefault(key, _Group(*key, [], []))
            group_of[fault].occurrences.append(occurrence)
    for chain in chains:
        if chain.fault in group_of:
            group_of[chain.fault].chains.append(chain)
    return groups.values()


def _rule_and_subject(image: Image, occurrence: _Occurrence) -> tuple[Rule, str]:
    if module := missing_apex_behind(image, occurrence.fault):
        return Rule.MISSING_APEX, module
    cause, opening = occurrence.fault.root_cause, occurrence.request.opening
    if opening and occurrence.is_absent_load and "/" in opening.outcome.name:
        return Rule.NOT_FOUND, opening.subject
    subject = cause.name if cause.cause in _NAMED_CAUSES else cause.path
    return Rule(cause.cause.value), subject or ""


def _clearest_chain(each: FaultChain) -> tuple[object, ...]:
    # A chain to a file that needs the library tells more than a root that is itself missing.
    # The way from a service to a library is worth its length, even if it is a guess.
    is_guess = each.request is not None and not each.request.certain
    order = each.request.order if each.request else 0
    length = len(each.chain) if not is_guess else 0
    return not each.chain, not each.is_essential, each.is_for_apps, length, order, each.chain, repr(each.fault)


def _root_of(chain: FaultChain, group: _Group) -> RootRequest:
    requests = [request for request, fault in group.occurrences if fault == chain.fault]
    return min(
        requests,
        key=lambda request: (
            not request.is_essential,
            request.opening is not None,
            request.path not in chain.chain[:1],
            request.order,
            request.path,
            repr(question_for(request)),
            request.env,
        ),
    )


def _finding(image: Image, group: _Group, best: FaultChain, example: _Occurrence) -> Finding:
    requests = [request for request, _ in group.occurrences]
    faults = {fault for _, fault in group.occurrences}
    finding = Finding(
        group.rule,
        _severity(image, group),
        group.subject,
        example.fault.root_cause.message,
        affected=tuple(sorted({request.path for request in requests})),
        files=tuple(sorted(filter(None, {fault.needed_by or fault.root_cause.path for fault in faults}))),
        chain=best.chain,
        error=example.fault.message,
        why=question_for(example.request).arguments(),
        loads=steps_of(best.request.opening) if best.request and best.request.opening else (),
        namespaces=tuple(sorted(filter(None, {fault.root_cause.namespace for fault in faults}))),
    )
    finding = wording.worded(image, finding, example.request.arch, example.fault)
    finding = wording.with_page_size_advice(image, finding, example.request, example.fault)
    finding = _with_services(finding, requests)
    if group.rule is Rule.MISSING_ENTRY_POINT and example.request.opening:
        return missing_entry_point(finding, example.fault, example.request.opening)
    if group.rule is Rule.SELINUX_DENIED:
        return denied_library(image, finding, example.fault, faults)
    if group.rule is Rule.NOT_FOUND and not any(fault.needed_by for fault in faults):
        return _absent_root(image, finding, requests, example)
    return finding


def _severity(image: Image, group: _Group) -> Severity:
    if group.rule is Rule.NOT_FOUND and image.device.is_partial:
        return Severity.WARNING
    return Severity.ERROR if any(each.is_essential for each in group.occurrences) else Severity.WARNING


def _with_services(finding: Finding, requests: Sequence[RootRequest]) -> Finding:
    """Add the services that the finding affects. A guess does not show that a service is affected."""
    known = [request for request in requests if request.certain]
    if not known:
        return finding
    earliest = min(known, key=lambda request: (request.order, request.path, request.service or ""))
    services = tuple(sorted({request.service for request in known if request.service}))
    programs = sorted((each for each in known if each.kind is RootKind.EXECUTABLE), key=lambda each: each.order)
    stopped = tuple(dict.fromkeys(request.service for request in programs if request.service))
    service = earliest.service if earliest.stage else None
    return replace(finding, stage=earliest.stage, service=service, services=services, stopped=stopped)


def _absent_root(image: Image, finding: Finding, requests: Sequence[RootRequest], example: _Occurrence) -> Finding:
    """Reword the finding for a missing library that no file links: a list names it, or a process opens it."""
    public = {request.arch for request in requests if request.kind == RootKind.PUBLIC}
    if public and not any(request.opening and request.is_essential for request in requests):
        return _absent_public_library(image, finding, public)
    if example.request.opening:
        return wording.absent_load(finding, example.request.opening)
    return finding


def _absent_public_library(image: Image, finding: Finding, absent_for: set[str]) -> Finding:
    public = public_libraries(image)
    entry = next(
        entry
        for listing in (public.system, public.vendor, *public.extensions)
        for entry in listing.entries
        if entry.name == finding.subject and any(entry.bits in (None, ARCHITECTURES[arch].bits) for arch in absent_for)
    )
    message = f"{finding.subject} is missing"
    if entry.bits is None and len(absent_for) < len(zygote_architectures(image)):
        message += f" for {', '.join(sorted(absent_for))}"
    message += f". {entry.origin} offers it to apps"
    hints = ("The zygote preloads it, and aborts if it cannot.",) if finding.severity is Severity.ERROR else ()
    return replace(
        finding,
        rule=Rule.PUBLIC_LIBRARY_ABSENT,
        message=message,
        files=(entry.origin.file,),
        line=entry.origin.line,
        hints=hints,
        fix=None,
    )


def _without_duplicate_symlinks(findings: list[Finding]) -> Iterator[Finding]:
    """Drop a dangling symlink if the link or its target has the name of a library that is reported as missing."""
    missing = {each.subject for each in findings if each.rule in (Rule.NOT_FOUND, Rule.PUBLIC_LIBRARY_ABSENT)}
    for finding in findings:
        if finding.rule is not Rule.DANGLING_SYMLINK:
            yield finding
        elif missing.isdisjoint(map(basename, finding.files)):
            yield replace(finding, files=finding.files[:1])


def _ranked(image: Image, findings: Iterable[Finding]) -> list[Finding]:
    boot_order: dict[tuple[str | None, str | None], int] = {}
    for service in boot_of(image).services:
        boot_order.setdefault((service.name, service.stage), service.order or AFTER_BOOT)

    def rank(finding: Finding) -> tuple[int, bool, int, int, str]:
        is_link_failure = finding.error is not None and finding.rule is not Rule.PUBLIC_LIBRARY_ABSENT
        when = boot_order.get((finding.service, finding.stage), AFTER_BOOT)
        return finding.severity.rank, not is_link_failure, when, -len(finding.affected), finding.id

    return sorted(findings, key=rank)
