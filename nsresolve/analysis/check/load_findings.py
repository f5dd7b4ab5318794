"""The finding for one fault of the linker on a made-up device: its words, its cure, and how certain it is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nsresolve.analysis.advice import app_libraries as library_advice
from nsresolve.analysis.advice import app_symbols as symbol_advice
from nsresolve.analysis.advice.app_cures import Cure
from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.advice.link_hints import link_hints
from nsresolve.analysis.findings import model
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.base.text import device_bytes
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.platform import library_names, public_symbols
from nsresolve.device.platform.library_names import NDK_CXX_LIBRARY
from nsresolve.linker import (
    Cause,
    Check,
    Fault,
    Namespace,
    ProcessState,
    SharedObject,
    Verdict,
    basename,
)
from nsresolve.runtime.apps.class_loader_links import must_declare
from nsresolve.runtime.apps.withheld import class_loader_of

_CURES = {
    Check.MACHINE: "The file is for another processor. Put each build into the folder of its own ABI.",
    Check.CLASS: "The file is for another processor. Put each build into the folder of its own ABI.",
    Check.TEXT_RELOCATIONS: "Compile all of its code with -fPIC, and make its assembly position-independent.",
    Check.WRITABLE_CODE: "Link it again so that no segment is both writable and executable.",
    Check.SECTION_HEADERS: "Do not remove or change its section headers, as some packers and obfuscators do.",
    Check.TLS: "ELF TLS needs API 29. Build it for your minSdk, so that the compiler uses emulated TLS.",
    Check.RELOCATION: "Build it with the NDK for your minSdk. The relocations of ELF TLS need API 29.",
    Check.INITIAL_EXEC_TLS: "An app's library cannot use initial-exec TLS. Compile it with -ftls-model=global-dynamic.",
}


class RootLoad(NamedTuple):
    """The result of opening one library of the app by itself."""

    path: str
    root: SharedObject | None
    verdict: Verdict

    def member_at(self, path: str | None) -> SharedObject | None:
        """Return the library at a path, if this load reaches it."""
        members = [self.root] if self.root else []
        seen = set(members)
        for member in members:  # the list grows
            if member.path == path:
                return member
            members += [child for child in member.children if child not in seen]
            seen.update(member.children)
        return None


class LoadContext:
    """The process in which the faults were met, and the loads of all of the app's libraries."""

    def __init__(
        self, audited: AuditedApp, state: ProcessState, namespace: Namespace, loads: Sequence[RootLoad]
    ) -> None:
        self.image, self.app, self.abi, self.symbols = audited[:4]
        self.min_sdk_phrase = audited.level_phrase
        self.state, self.namespace, self.loads = state, namespace, loads
        self.failing: dict[Fault, list[RootLoad]] = {}
        """The loads that meet each fault."""
        for load in loads:
            for fault in load.verdict.faults:
                self.failing.setdefault(fault, []).append(load)
        self._library_hints: dict[str, tuple[str, ...]] = {}

    def library_hints(self, name: str) -> tuple[str, ...]:
        """Return the advice on a missing library, which is the same for all that need it."""
        if name not in self._library_hints:
            hints = library_advice.app_library_hints(self.image, self.state, self.namespace, name)
            self._library_hints[name] = tuple(hints)
        return self._library_hints[name]


def finding_for(context: LoadContext, fault: Fault) -> Finding:
    """Word a fault. It is a warning if something outside the package may prevent it."""
    cause = fault.root_cause
    if cause.cause in (Cause.NOT_FOUND, Cause.NOT_ACCESSIBLE):
        return _missing_library(context, fault)
    path = cause.path or cause.needed_by or ""
    failing = sorted(context.failing[fault], key=lambda load: load.path != path)
    member = next(filter(None, (load.member_at(path) for load in failing)), None)
    if member and cause.cause is Cause.MISSING_SYMBOL:
        return _missing_symbol(context, member, cause)
    hints: tuple[str, ...] = ()
    if cause.check in _CURES:
        hints = (_CURES[cause.check],)
    elif member:
        hints = tuple(link_hints(context.image, context.state, member, cause))
    subject = cause.name if cause.cause is Cause.MISSING_VERSION else path
    message = f"the linker refuses {basename(path)}"
    rule = Rule(cause.cause.value)
    cure = Cure.COMPILE_AS_PIC if cause.check is Check.TEXT_RELOCATIONS else None
    return Finding(
        rule, Severity.ERROR, subject or "", message, (), (path,), error=cause.message, hints=hints, cure=cure
    )


def _why_library_is_missing(context: LoadContext, fault: Fault) -> tuple[str, bool]:
    """Return a clause that gives the reason, and whether the load is certain to fail."""
    app, abi, name = context.app, context.abi, fault.name or ""
    if name in app.packed(abi) or fault.needed_by is None:
        return "which is not installed with the app", app.kind.is_app
    if library_advice.is_build_path(name):
        return "which is a path on the machine that built it", True
    if library_advice.is_from_glibc(name):
        return "so it was built for desktop Linux", True
    first = library_names.first_public_level(name)
    if first and first > app.level:
        return f"which came with API {first}; {context.min_sdk_phrase}", True
    if abis := library_advice.other_abis_with(app, abi, name):
        return f"which is packed only for {', '.join(abis)}", True
    loader = class_loader_of(context.namespace)
    if loader and basename(name) in loader.withheld:
        return "which is a private library of the platform", app.kind.is_app or not library_names.is_often_packed(name)
    if library_names.is_usually_from_vendor(name):
        if app.kind.is_app and must_declare(context.image, app):
            return "which the manifest does not declare", True
        return "which only some devices have", False
    if app.kind.is_app or "/" in name:
        return "which is not in the app", True
    return "which the app that uses this package must pack", False


def _missing_library(context: LoadContext, fault: Fault) -> Finding:
    name = fault.name or ""
    which, is_certain = _why_library_is_missing(context, fault)
    message = f"the app has {basename(name)}, {which}"
    if fault.needed_by:
        message = f"{basename(fault.needed_by)} needs {name}, {which}"
    cause = fault.root_cause
    return Finding(
        Rule(cause.cause.value),
        Severity.ERROR if is_certain else Severity.WARNING,
        (cause.name if cause.cause is Cause.NOT_FOUND else cause.path) or "",
        message,
        files=(fault.needed_by,) if fault.needed_by else (),
        error=fault.message,
        hints=context.library_hints(name),
    )


def _missing_symbol(context: LoadContext, member: SharedObject, fault: Fault) -> Finding:
    symbol, user = fault.name or "", basename(member.path)
    first = context.symbols.first_level((device_bytes(symbol), fault.version))
    if first and first <= context.app.level:
        first = None  # the library that has it is not among the dependencies of this one
    hints = list(symbol_advice.app_symbol_hints(context.image, member, fault, first))
    severity, cure = Severity.ERROR, Cure.LINK_DEFINITION
    if first:
        cure = Cure.RAISE_MIN_SDK
        which = f"which came with API {first}; {context.min_sdk_phrase}"
    elif host := _loads_as_part_of(context, member, fault):
        which, severity = f"which it gets only when it is loaded by {host}", Severity.WARNING
    elif symbol_advice.is_of_cxx_library(symbol) and NDK_CXX_LIBRARY in member.file.names.needed:
        which, cure = f"which the packed {NDK_CXX_LIBRARY} does not have", Cure.NEWER_CXX_LIBRARY
        if context.app.kind is PackageKind.PROJECT:  # an app with C++ code of its own packs the copy of its NDK
            severity = Severity.WARNING
    elif _is_only_unusual(context, member, symbol):
        which, severity = "which no public library is known to have", Severity.WARNING
    else:
        which = "which none of its dependencies has"
    message = f"{user} needs {demangled(symbol) or symbol}, {which}"
    is_from_table = not context.symbols.stubs and (fault.version is None or fault.version == "LIBC")
    return Finding(
        Rule.MISSING_SYMBOL,
        severity,
        symbol,
        message,
        files=(member.path,),
        error=fault.message,
        hints=tuple(hints),
        cure=cure,
        check=model.Check.NDK_SYMBOLS if is_from_table and (first or _lacks_cxx_library(context, member)) else None,
    )


def _lacks_cxx_library(context: LoadContext, member: SharedObject) -> bool:
    return NDK_CXX_LIBRARY in member.file.names.needed and NDK_CXX_LIBRARY not in context.app.packed(context.abi)


def _loads_as_part_of(context: LoadContext, member: SharedObject, fault: Fault) -> str | None:
    """A library may take symbols from the one that needs it. It then fails only if the app opens it first."""
    for load in context.loads:
        faults = load.verdict.faults
        is_complete = not any(each.cause in (Cause.NOT_FOUND, Cause.NOT_ACCESSIBLE) for each in faults)
        if is_complete and fault not in faults and load.member_at(member.path):
            return basename(load.path)
    return None


def _is_only_unusual(context: LoadContext, member: SharedObject, symbol: str) -> bool:
    """Whether the one piece of evidence is that the name does not look like that of a platform symbol."""
    name = device_bytes(symbol)
    needs_only_platform = bool(member.children) and not symbol_advice.own_dependencies(member)
    has_evidence = context.symbols.stubs or member.file.facts.version_files or context.symbols.is_in_package(name)
    is_known = public_symbols.is_cxx(name) or public_symbols.usual_library(name)
    return needs_only_platform and not has_evidence and not is_known
