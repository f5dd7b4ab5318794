"""The text of the findings that come from the linker's faults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.advice.lost_modules import linkerconfig_aborts, lost_vndk, required_vndk
from nsresolve.analysis.advice.providers import expected_library, providers_of
from nsresolve.analysis.findings.model import Finding, RootKind, Rule
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Cause, Fault, Image, LayoutEffect, LayoutFlaw, basename
from nsresolve.runtime.loadmap.openings import Opening
from nsresolve.runtime.loadmap.roots import RootRequest

PAGE_SIZE_UNCHECKED = "page-size-unchecked"
"""The code of the notice that the audit is stricter about alignment than the image's own linker."""
_LONGEST_SYMBOL = 90
_OR_A_SHIM = "or add a shim. `nsresolve fix` tries both."
_TAKE_FROM_STOCK = "Add what is missing. `nsresolve fix --all --donor STOCK` takes it from the stock firmware."
_EFFECTS = {
    LayoutEffect.REFUSAL: "the linker refuses the file",
    LayoutEffect.CRASH: "the file is mapped wrongly, and the process crashes",
    LayoutEffect.CRASH_AT_FIRST_WRITE: "the file loads, and the process crashes at its first write to the file's data",
}


def listed(items: Sequence[str], most: int = 1) -> str:
    """Join the first `most` items with commas, and count the rest."""
    shown = ", ".join(items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def symbol_name(symbol: str) -> str:
    """Return a symbol as its source spells it. The parameters of a long one are left out."""
    name = demangled(symbol) or symbol
    if len(name) > _LONGEST_SYMBOL and name.endswith((")", ") const")):
        return f"{name.partition('(')[0]}(...)"
    return name


def worded(image: Image, finding: Finding, arch: str, example: Fault) -> Finding:
    """Say which file is broken, what it lacks, and what to do. `example` is the fault that the chain shows."""
    cause, subject = example.root_cause, finding.subject
    match finding.rule:
        case Rule.MISSING_APEX:
            if cause.cause is not Cause.NOT_FOUND:
                return replace(finding, message=f"{cause.needed_by or cause.path} does not load")
            return replace(finding, message=f"{cause.needed_by or 'The device'} needs {cause.name}")
        case Rule.NOT_FOUND:
            return _not_found(replace(finding, providers=providers_of(image, arch, example)), example)
        case Rule.NOT_ACCESSIBLE:
            message = f"{subject} may not be loaded in the namespace {cause.namespace}"
            return replace(finding, message=_with_users(message, finding, example))
        case Rule.MISSING_SYMBOL:
            providers = providers_of(image, arch, example)
            expected_in = expected_library(image, arch, example, providers)
            return _missing_symbol(replace(finding, providers=providers, expected_in=expected_in), example)
        case _:
            return finding


def users_need(users: Sequence[str]) -> str:
    """Return a phrase such as `/vendor/bin/a and 2 more files need`."""
    if len(users) == 1:
        return f"{users[0]} needs"
    return f"{users[0]} and {len(users) - 1:,} more {'file' if len(users) == 2 else 'files'} need"


def no_export(expected_in: str | None) -> str:
    """Return the words that follow the name of a missing symbol, or the count of several."""
    return f"{expected_in} does not export" if expected_in else "no needed library exports"


def _users(finding: Finding, example: Fault) -> list[str]:
    return sorted(
        (path for path in finding.files if path != finding.subject), key=lambda path: path != example.needed_by
    )


def _with_users(message: str, finding: Finding, example: Fault) -> str:
    users = _users(finding, example)
    return f"{message}. {users_need(users)} it" if users else message


def _not_found(finding: Finding, example: Fault) -> Finding:
    if finding.providers:
        message = f"{finding.subject} is in the image, but the namespace {example.root_cause.namespace} cannot reach it"
        fix = "Put a copy where the namespace searches, or remove the dependency. `nsresolve fix` tries both."
    else:
        message = f"{finding.subject} is missing"
        fix = _TAKE_FROM_STOCK
    return replace(finding, message=_with_users(message, finding, example), fix=fix)


def _missing_symbol(finding: Finding, example: Fault) -> Finding:
    users = users_need(_users(finding, example) or ["the file"])
    message = f"{users} {symbol_name(finding.subject)}, which {no_export(finding.expected_in)}"
    fix = None
    if finding.expected_in:
        fix = f"Use the {finding.expected_in} that the file was built against, {_OR_A_SHIM}"
    elif finding.providers:
        library = basename(finding.providers[0])
        fix = f"Make the file depend on {library} if its namespace can reach that library, {_OR_A_SHIM}"
    return replace(finding, message=message, fix=fix)


def missing_module(image: Image, finding: Finding) -> Finding:
    """Say that an APEX module is missing, and for the VNDK what that does to the linker configuration."""
    example = f"For example: {finding.message}."
    if finding.subject != required_vndk(image):
        message = f"The APEX module {finding.subject} is missing"
        return replace(finding, message=message, hints=(example, *finding.hints))
    finding = replace(finding, hints=(f"The image lacks {finding.subject}. {example}", *finding.hints))
    version = finding.subject.rpartition(".v")[2]
    message = f"The vendor needs VNDK {version}, which this system lacks"
    if linkerconfig_aborts(image):
        message += ". linkerconfig aborts"
    elif lost_vndk(image):
        message += ". linkerconfig makes no namespaces for the vendor"
    fix = f"Add {finding.subject} to the system, with PRODUCT_EXTRA_VNDK_VERSIONS += {version}."
    return replace(finding, message=message, fix=fix)


def with_page_size_advice(image: Image, finding: Finding, request: RootRequest, fault: Fault) -> Finding:
    """Say what a flawed layout does on the device, and give the linker flags that cure all flaws of the file."""
    cause = fault.root_cause
    if cause.layout is None:
        return finding
    file = image.linker(ARCHITECTURES[request.arch]).files.open(cause.path or "")
    is_program = request.kind == RootKind.EXECUTABLE and request.path == cause.path
    flaws = [cause.layout, *(file.layout_faults(executable=is_program) if file else ())]
    flags = dict.fromkeys(flag for flaw in flaws for flag in flaw.linker_flags)
    if len([flag for flag in flags if "common-page-size" in flag]) > 1:
        flags = dict.fromkeys(cause.layout.linker_flags)
    effect = _EFFECTS[cause.layout.effect]
    if cause.layout.flaw is LayoutFlaw.SMALL_ALIGNMENT and any(
        notice.code == PAGE_SIZE_UNCHECKED for notice in image.notices
    ):
        effect = "this release maps the file wrongly and the process crashes, while later releases refuse the file"
    pages = f"{cause.layout.page_size // 1024} KB pages"
    fix = f"Link it again with {' '.join(flags)}."
    return replace(finding, hints=(f"On a device with {pages}, {effect}.", fix), fix=fix)


def absent_load(finding: Finding, opening: Opening) -> Finding:
    """Reword a finding for a declared run-time load that has no file."""
    load = opening.outcome.load
    names = list(dict.fromkeys(map(basename, load.candidates)))
    hints = (f"The loader tries {listed(names, 6)}.",) if len(names) > 1 else ()
    state = "not where the loader looks" if finding.providers else "missing"
    return replace(
        finding,
        fix="Put a copy where the loader looks." if finding.providers else _TAKE_FROM_STOCK,
        message=f"{finding.subject} is {state}. {opening.opener} opens it at run time",
        candidates=load.candidates,
        files=(load.origin.file,),
        line=load.origin.line,
        hints=(*hints, *finding.hints),
    )
