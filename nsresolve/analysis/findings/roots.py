"""The roots of a load map as an audit reports them, each with the question that repeats its load."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace
from typing import NamedTuple

from nsresolve.analysis.findings.model import Root, RootKind, RootStatus
from nsresolve.analysis.question import Question
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Cause, Fault
from nsresolve.runtime.loadmap.openings import Opening
from nsresolve.runtime.loadmap.roots import RootRequest, RootResult, SkippedRoot
from nsresolve.runtime.process_setup import APP


class AuditedRoot(NamedTuple):
    """A root that was loaded, and every fault of that load that is certain."""

    request: RootRequest
    root: Root
    faults: frozenset[Fault] = frozenset()

    def without(self, faults: Set[Fault]) -> AuditedRoot:
        """Return the result that the root has if these faults do not occur."""
        if not faults:
            return self
        remaining = self.faults - faults
        if not remaining:
            return AuditedRoot(self.request, replace(self.root, status=RootStatus.OK, error=None))
        first = min(
            remaining, key=lambda fault: (fault.message not in (self.root.error or ""), fault.message, repr(fault))
        )
        line = first.start_line(self.request.path) if self.request.kind == RootKind.EXECUTABLE else first.call_line()
        return AuditedRoot(self.request, replace(self.root, error=line), remaining)


def audited(result: RootResult) -> AuditedRoot:
    """Return the report of a root that was loaded."""
    request, first = result.request, result.verdict.first
    faults = frozenset(fault for fault in result.verdict.faults if fault.cause is not Cause.UNKNOWN)
    if first is None:
        root = _root(request, RootStatus.OK, None, None, result.section, result.namespace)
    elif first.cause is Cause.UNKNOWN:
        root = _root(request, RootStatus.UNKNOWN, None, result.error, result.section, result.namespace)
    else:
        root = _root(request, RootStatus.FAILED, result.error, None, result.section, result.namespace)
    if result.plugin_host:
        root = replace(root, host=result.plugin_host, source="it takes symbols from its host")
    return AuditedRoot(request, root, faults)


def skipped_root(skipped: SkippedRoot) -> Root:
    """Return the report of a file that was not loaded."""
    status = RootStatus.UNKNOWN if skipped.is_unknown else RootStatus.SKIPPED
    return _root(skipped.request, status, None, skipped.reason, None, None)


def _root(
    request: RootRequest,
    status: RootStatus,
    error: str | None,
    reason: str | None,
    section: str | None,
    namespace: str | None,
) -> Root:
    host = caller = source = None
    if request.opening:
        outcome = request.opening.outcome
        host, caller, source = outcome.host.path, request.opening.opener, str(outcome.load.origin)
    return Root(
        request.path,
        request.kind,
        status,
        error,
        reason,
        request.arch or None,
        section,
        namespace,
        request.certain and status is not RootStatus.SKIPPED,
        request.service,
        request.stage,
        host,
        caller,
        source,
    )


def question_for(request: RootRequest) -> Question:
    """Return the question with which `why` repeats the load of a root."""
    if request.opening:
        return question_of(request.opening)
    if request.kind is RootKind.EXECUTABLE:
        return Question(request.path, service=request.service if request.domain else None)
    return Question(
        request.name or request.path,
        APP if request.kind is RootKind.PUBLIC else request.namespace,
        section=request.section,
        bits=ARCHITECTURES[request.arch].bits,
        caller=request.path if request.has_second_abi else None,
        app=request.app,
    )


def question_of(opening: Opening) -> Question:
    """Return the question with which `why` repeats a run-time load."""
    outcome, host = opening.outcome, opening.outcome.host
    question = Question(outcome.name, outcome.load.namespace)
    if outcome.lacks_entry_point:
        question = question._replace(entry_point=outcome.load.entry_point)
    if host.path and opening.host_starts:
        return question._replace(exe=host.path, service=host.service if host.confinement else None)
    if host.confinement:  # no option of `why` names the domain of a process without its executable
        return Question(outcome.name, bits=ARCHITECTURES[host.arch].bits, runtime_load=outcome)
    return question._replace(section=opening.section, bits=ARCHITECTURES[host.arch].bits)
