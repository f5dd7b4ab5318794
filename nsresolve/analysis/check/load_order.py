"""What the order of an app's System.loadLibrary calls changes about a library that fails by itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from nsresolve.analysis.findings.model import Finding, Severity
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.base.text import device_bytes
from nsresolve.device.packages.dex import LibraryLoad
from nsresolve.linker import Cause, Fault, basename, try_dlopen
from nsresolve.runtime.apps.app_process import class_loader_process
from nsresolve.runtime.apps.platform_symbols import defines


def with_load_order(audited: AuditedApp, finding: Finding, fault: Fault) -> Finding:
    """Replay the calls of each method that loads the failing library. The order of the methods is not known."""
    user = basename(fault.needed_by or fault.root_cause.path or "")
    earlier = [_before(calls, user) for calls in audited.jni.code.loads if any(each.library == user for each in calls)]
    if not earlier or not all(earlier):
        return finding
    call, names = earlier[0][0], list(dict.fromkeys(each.library for each in earlier[0]))
    if not any(_still_fails(audited, calls, user, fault) for calls in earlier):
        hint = f"It works in this app, because {call.caller} loads {', '.join(names)} first. Keep that order."
        return replace(finding, severity=Severity.NOTE, hints=(hint, *finding.hints))
    if fault.root_cause.cause is Cause.MISSING_SYMBOL:
        for name, _, elf in audited.files():
            if name in names and defines(elf, device_bytes(finding.subject)):
                hint = (
                    f"{call.caller} loads {name} first, but that does not help: System.loadLibrary does not make the "
                    "symbols of one library visible to the next."
                )
                return replace(finding, hints=(*finding.hints, hint))
    return finding


def _before(calls: Sequence[LibraryLoad], library: str) -> Sequence[LibraryLoad]:
    return calls[: [call.library for call in calls].index(library)]


def _still_fails(audited: AuditedApp, calls: Sequence[LibraryLoad], user: str, fault: Fault) -> bool:
    state, namespace = class_loader_process(*audited[:3])
    for name in dict.fromkeys(call.library for call in calls):
        try_dlopen(state, name, namespace, keep=True)
    request = try_dlopen(state, user, namespace)
    return any(failure.fault.root_cause.name == fault.root_cause.name for failure in request.failures)
