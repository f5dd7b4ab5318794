"""Telling the files that an input lacks from the files that the device lacks."""

from __future__ import annotations

from dataclasses import replace

from nsresolve.analysis.audit.side_files import BLUEPRINT, FILE_LIST, SideFiles
from nsresolve.analysis.findings.model import Finding, RootStatus, Rule
from nsresolve.analysis.findings.roots import AuditedRoot
from nsresolve.analysis.rules.wording import listed
from nsresolve.linker import Cause, basename

_ABOUT_A_MISSING_FILE = (
    Rule.NOT_FOUND,
    Rule.PUBLIC_LIBRARY_ABSENT,
    Rule.MISSING_EXECUTABLE,
    Rule.MISSING_INTERPRETER,
)


def without_source_built(result: AuditedRoot, side_files: SideFiles) -> AuditedRoot:
    """Drop the faults for libraries that a blob tree leaves to the build. A root that has no other is skipped."""
    missing = {fault for fault in result.faults if fault.root_cause.cause is Cause.NOT_FOUND}
    built = {fault for fault in missing if basename(fault.root_cause.name or "") in side_files.built_from_source}
    if not built or built != result.faults:
        return result.without(built)
    names = sorted({basename(fault.root_cause.name or "") for fault in built})
    reason = f"it needs {listed(names)}, which {BLUEPRINT} expects to be built from source"
    return AuditedRoot(
        result.request, replace(result.root, status=RootStatus.SKIPPED, error=None, reason=reason, certain=False)
    )


def with_lost_file_note(finding: Finding, side_files: SideFiles) -> Finding:
    """Say so if the dump's own list has the missing file. The severity stays, since the file could not be checked."""
    if finding.rule is Rule.MISSING_APEX:
        lost = side_files.lost_module_files(finding.subject)
    elif finding.rule in _ABOUT_A_MISSING_FILE:
        lost = side_files.lost_copies(finding.subject)
    else:
        return finding
    if not lost:
        return finding
    hint = f"The dump lost {listed(lost, 2)}: its {FILE_LIST} lists the file, so the device probably has it."
    return replace(finding, message=f"{finding.message} (the dump lost it)", hints=(hint, *finding.hints))
