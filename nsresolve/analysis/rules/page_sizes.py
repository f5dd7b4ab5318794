"""Findings on the files and archives of a package that do not fit the page size."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from nsresolve.analysis.advice.app_cures import Cure, alignment_cure
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.elf.constants import PT_GNU_RELRO, PT_LOAD
from nsresolve.elf.layout import Layout
from nsresolve.linker import LayoutEffect, LayoutFault, LayoutFlaw, basename, layout_faults, smallest_alignment
from nsresolve.runtime.apps import compat_mode
from nsresolve.runtime.apps.install_rules import SMALL_PAGE, misaligned_in_zip, offers_compat_mode
from nsresolve.runtime.file_roles import is_program_layout

_FLAWS = {
    LayoutFlaw.SMALL_ALIGNMENT: "is not aligned for {size} pages",
    LayoutFlaw.MISPLACED_SEGMENT: "has segments that are not laid out for {size} pages",
    LayoutFlaw.SHARED_PAGE: "has two segments in one {size} page",
    LayoutFlaw.RELRO_ENDS_INSIDE_PAGE: "has writable data that RELRO makes read-only with {size} pages",
    LayoutFlaw.RELRO_PAST_SEGMENTS: "has a RELRO segment that reaches past its last {size} page",
}
_RELRO_FLAWS = (LayoutFlaw.RELRO_ENDS_INSIDE_PAGE, LayoutFlaw.RELRO_PAST_SEGMENTS)
_COMPAT_MODE = "The app installs and runs in 16 KB compatibility mode, and Android shows its user a warning."


def page_name(page_size: int) -> str:
    """Return a page size as people write it, such as `16 KB`."""
    return f"{page_size // 1024} KB"


def page_size_findings(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each file, APK or bundle that does not fit the page size."""
    yield from _layouts(audited)
    yield from _zip_alignment(audited)
    yield from _bundle_alignment(audited)


def _in_compat_mode(finding: Finding) -> Finding:
    return replace(finding, severity=Severity.WARNING, error=None, hints=(*finding.hints, _COMPAT_MODE))


def _layouts(audited: AuditedApp) -> Iterator[Finding]:
    image, app, abi = audited[:3]
    machine, is_compat = image.linker(abi.arch).machine, compat_mode.is_enabled(image, app, abi)
    for name, path, elf in audited.files():
        is_program = is_program_layout(elf.layout, name)
        if faults := layout_faults(path, elf.layout, machine, executable=is_program):
            finding = _layout_finding(audited, path, elf.layout, faults)
            is_rescued = is_compat and not is_program and compat_mode.can_load(image, abi, path)
            yield _in_compat_mode(finding) if is_rescued else finding
        elif is_program and smallest_alignment(elf.layout, machine.page_size) < machine.page_size > SMALL_PAGE:
            # The kernel ignores p_align, but Google Play checks it in every ELF file.
            message = f"the program {basename(path)} is not aligned for {page_name(machine.page_size)} pages"
            _, hint = alignment_cure(path, elf.layout, app.kind, [f"-Wl,-z,max-page-size={machine.page_size}"])
            files, cure = (path,), Cure.ALIGN_SEGMENTS
            yield Finding(Rule.PAGE_SIZE, Severity.ERROR, path, message, files, files, hints=(hint,), cure=cure)


def _layout_finding(audited: AuditedApp, path: str, layout: Layout, faults: tuple[LayoutFault, ...]) -> Finding:
    first, size = faults[0], page_name(faults[0].page_size)
    cure, hint = alignment_cure(path, layout, audited.app.kind, first.linker_flags)
    hints, message = [hint], f"{basename(path)} {_FLAWS[first.flaw].format(size=size)}"
    if cure is None:
        cure = Cure.ALIGN_RELRO if first.flaw in _RELRO_FLAWS else Cure.ALIGN_SEGMENTS
        for fault in faults[1:]:
            if flags := [flag for flag in fault.linker_flags if flag not in first.linker_flags]:
                hints.append(f"Add {' '.join(flags)}, because it also {_FLAWS[fault.flaw].format(size=size)}.")
    if first.flaw in _RELRO_FLAWS:
        alignment = min(segment.align for segment in layout.segments_of(PT_LOAD))
        ends = ", ".join(f"{segment.end:#x}" for segment in layout.segments_of(PT_GNU_RELRO)[:2])
        message += f": RELRO ends at {ends}, and p_align is {alignment}"
    if first.flaw in (LayoutFlaw.MISPLACED_SEGMENT, LayoutFlaw.SHARED_PAGE):
        hints.append("It is not enough to edit p_align, because that does not move the segments.")
    if first.effect is not LayoutEffect.REFUSAL:
        hints.append("The linker does not check this. The process crashes without a message from it.")
    elif first.flaw is LayoutFlaw.RELRO_ENDS_INSIDE_PAGE:
        hints.append("The alignment in the linker's message is that of the end of RELRO, and not p_align.")
    files = (path,)
    return Finding(
        Rule.PAGE_SIZE, Severity.ERROR, path, message, files, files, error=first.message, hints=tuple(hints), cure=cure
    )


def _zip_alignment(audited: AuditedApp) -> Iterator[Finding]:
    image, app, abi = audited[:3]
    page_size, paths = image.options.page_size, app.libraries(abi)
    for apk in app.apks if not app.is_preinstalled else ():
        if files := misaligned_in_zip(apk, abi.name, app.manifest, app.level, page_size):
            message = f"libraries in {basename(apk.name)} are not aligned in the zip for {page_name(page_size)} pages"
            hint = "Build with Android Gradle plugin 8.5.1 or later, or run `zipalign -P 16 4` before signing."
            affected = tuple(paths[file.name] for file in files)
            finding = Finding(Rule.PAGE_SIZE, Severity.ERROR, apk.name, message, affected, (apk.name,), hints=(hint,))
            if offers_compat_mode(app.level, page_size):
                yield _in_compat_mode(finding)
            else:
                yield replace(finding, hints=(hint, "The app does not install: INSTALL_FAILED_INVALID_APK."))


def _bundle_alignment(audited: AuditedApp) -> Iterator[Finding]:
    """Google Play builds the APKs with the alignment that the bundle asks for."""
    app, page_size = audited.app, audited.image.options.page_size
    alignment = app.apks[0].details.zip_alignment
    if alignment is not None and alignment < page_size:
        message = f"the bundle asks for APKs whose libraries are aligned in the zip for {page_name(alignment)} pages"
        hint = "Build it with Android Gradle plugin 8.5.1 or later, which asks for PAGE_ALIGNMENT_16K."
        affected, base = tuple(app.libraries(audited.abi).values()), app.paths[0]
        finding = Finding(Rule.PAGE_SIZE, Severity.ERROR, base, message, affected, (base,), hints=(hint,))
        yield _in_compat_mode(finding) if offers_compat_mode(app.level, page_size) else finding
