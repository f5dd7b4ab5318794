"""The text of the findings that come from the linker's faults."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from nsresolve.analysis.findings.model import Finding, RootKind, Rule
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Fault, Image, LayoutEffect, LayoutFlaw, basename
from nsresolve.runtime.loadmap.openings import Opening
from nsresolve.runtime.loadmap.roots import RootRequest

PAGE_SIZE_UNCHECKED = "page-size-unchecked"
"""The code of the notice that the audit is stricter about alignment than the image's own linker."""
_EFFECTS = {
    LayoutEffect.REFUSAL: "the linker refuses the file",
    LayoutEffect.CRASH: "the file is mapped wrongly, and the process crashes",
    LayoutEffect.CRASH_AT_FIRST_WRITE: "the file loads, and the process crashes at its first write to the file's data",
}


def listed(items: Sequence[str], most: int = 1) -> str:
    """Join the first `most` items with commas, and count the rest."""
    shown = ", ".join(items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def message(rule: Rule, subject: str, example: Fault, faults: Collection[Fault]) -> str:
    """Describe a cause in one line. `faults` are all that it causes, and `example` is the one that the chain shows."""
    users = sorted({fault.needed_by for fault in faults if fault.needed_by})
    users.sort(key=lambda user: user != example.needed_by)
    needed_by = f", needed by {listed(users)}" if users else ""
    namespaces = ", ".join(sorted({fault.root_cause.namespace or "" for fault in faults}))
    match rule:
        case Rule.MISSING_APEX:
            names = sorted({basename(fault.name or "") for fault in faults})
            return f"the image lacks {subject}, without which {listed(names, 4)} cannot be loaded"
        case Rule.NOT_FOUND:
            return f"{subject} is not found in {namespaces}{needed_by}"
        case Rule.NOT_ACCESSIBLE:
            return f"{subject} is not accessible for {namespaces}{needed_by}"
        case Rule.MISSING_SYMBOL:
            version = f" (version {example.version})" if example.version else ""
            return f"symbol {subject}{version} is not defined, referenced by {listed(users)}"
        case _:
            return example.root_cause.message


def page_size_hints(image: Image, request: RootRequest, fault: Fault) -> tuple[str, ...]:
    """Say what a flawed layout does on the device, and give the linker flags that cure all flaws of the file."""
    cause = fault.root_cause
    if cause.layout is None:
        return ()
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
    return f"On a device with {pages}, {effect}.", f"Link it again with {' '.join(flags)}."


def absent_load(finding: Finding, opening: Opening) -> Finding:
    """Reword a finding for a declared run-time load that has no file."""
    load = opening.outcome.load
    names = list(dict.fromkeys(map(basename, load.candidates)))
    hints = (f"The loader tries {listed(names, 6)}.",) if len(names) > 1 else ()
    return replace(
        finding,
        message=f"{finding.subject} is not found, and {opening.opener} opens it at run time",
        files=(load.origin.file,),
        line=load.origin.line,
        hints=(*hints, *finding.hints),
    )
