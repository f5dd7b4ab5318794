"""Telling the files that an input lacks from the files that the device lacks."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from nsresolve.analysis.audit.side_files import BLUEPRINT, FILE_LIST, SideFiles
from nsresolve.analysis.findings.model import Finding, RootStatus, Rule
from nsresolve.analysis.findings.roots import AuditedRoot
from nsresolve.analysis.rules.wording import listed
from nsresolve.linker import Cause, Image, basename, collapse, dirname
from nsresolve.runtime.processes import lib_folder_of

_FIX = "Audit the firmware's own images, which hold every file."
_EGL_DRIVER = re.compile(r"lib(GLES|EGL|GLESv1_CM|GLESv2)(_.+)?\.so")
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


def with_lost_files_last(image: Image, findings: Iterable[Finding], side_files: SideFiles) -> tuple[Finding, ...]:
    """Mark the findings whose file the dump's own list has, and put them after the others of their severity.

    The severity stays, since the file could not be checked.
    """
    marked = [_marked(image, finding, side_files) for finding in findings]
    lost = {finding.id for finding in marked if finding.lost_files}
    return tuple(sorted(marked, key=lambda each: (each.severity.rank, each.id in lost or each.follows_from in lost)))


def lost_hint(lost: Sequence[str]) -> str:
    """Say that the dump lists these files and does not hold them."""
    return f"The dump lost {listed(lost, 2)}: its {FILE_LIST} lists the file, so the device probably has it."


def _marked(image: Image, finding: Finding, side_files: SideFiles) -> Finding:
    lost = tuple(dict.fromkeys(_lost_files(image, finding, side_files)))
    if not lost:
        return finding
    return replace(
        finding,
        message=f"{finding.message} (the dump lost it)",
        hints=(lost_hint(lost), *finding.hints),
        lost_files=lost,
        fix=_FIX,
    )


def _lost_files(image: Image, finding: Finding, side_files: SideFiles) -> list[str]:
    if finding.rule is Rule.MISSING_APEX:
        return _lost_module(image, finding.subject, side_files)
    if finding.rule is Rule.DANGLING_SYMLINK and (link := image.device.fs.entry(finding.subject)):
        return side_files.lost_copies(collapse(posixpath.join(dirname(link.path), link.node.target())))
    if finding.rule not in _ABOUT_A_MISSING_FILE:
        return []
    if finding.candidates:
        lost = [path for name in finding.candidates for path in side_files.lost_copies(name)]
        return lost or _lost_drivers(finding.candidates, side_files)
    # A lost copy of the other bitness would not have helped.
    wanted = {lib_folder_of(path) for path in finding.files}
    copies = side_files.lost_copies(finding.subject)
    return [path for path in copies if None in wanted or lib_folder_of(path) in (*wanted, None)]


def _lost_module(image: Image, module: str, side_files: SideFiles) -> list[str]:
    """Return the package of the module, or the manifest of a flattened one. The system's own VNDK is `current`."""
    names = [module]
    if module == f"com.android.vndk.v{image.device.release.api}":
        names.append("com.android.vndk.current")
    manifests = (path for path in side_files.lost_copies("apex_manifest.pb") if basename(dirname(path)) in names)
    return [*(path for name in names for path in side_files.lost_module_files(name)), *manifests]


def _lost_drivers(candidates: Iterable[str], side_files: SideFiles) -> list[str]:
    """The EGL loader takes a driver of any name, so the name that it would have found is in the list alone."""
    folders = {dirname(name) for name in candidates if dirname(name).endswith("/egl")}
    names = filter(_EGL_DRIVER.fullmatch, side_files.listed_names())
    return [path for name in names for folder in sorted(folders) for path in side_files.lost_copies(f"{folder}/{name}")]
