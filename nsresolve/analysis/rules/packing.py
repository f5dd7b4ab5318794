"""Findings about how a package is put together, for which nothing has to be loaded."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.device.packages.apk import PackedFile
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.elf.layout import Layout
from nsresolve.linker import Image, LayoutEffect, LayoutFault, LayoutFlaw, basename, layout_faults, smallest_alignment
from nsresolve.runtime.apps.installed_app import KNOWN_ABIS, Abi, App
from nsresolve.runtime.apps.installer import badly_packed
from nsresolve.runtime.file_roles import is_program_layout

SMALL_PAGE, LARGE_PAGE = 4096, 16384

_ARCH_IN_NAME = re.compile(r"aarch64|arm64|armeabi|armv7a?|arm|x86[_-]64|x64|x86|i[36]86|riscv64|v7a|v8a|32|64|[-_]")
_FLAWS = {
    LayoutFlaw.SMALL_ALIGNMENT: "is not aligned for {size} pages",
    LayoutFlaw.MISPLACED_SEGMENT: "has segments that are not laid out for {size} pages",
    LayoutFlaw.SHARED_PAGE: "has two segments in one {size} page",
    LayoutFlaw.RELRO_ENDS_INSIDE_PAGE: "has writable data that RELRO makes read-only with {size} pages",
    LayoutFlaw.RELRO_PAST_SEGMENTS: "has a RELRO segment that reaches past its last {size} page",
}


def page_name(page_size: int) -> str:
    """Return a page size as people write it, such as `16 KB`."""
    return f"{page_size // 1024} KB"


def layout_findings(image: Image, app: App, abi: Abi) -> Iterator[Finding]:
    """Yield a finding for each packed library or program whose segments do not fit the page size."""
    machine, paths = image.linker(abi.arch).machine, app.libraries(abi)
    for name, file in app.packed(abi).items():
        path, layout = paths[name], image.store.elf(file.content).layout
        if layout.arch is not abi.arch:
            continue
        is_program = is_program_layout(layout, name)
        faults = layout_faults(path, layout, machine, executable=is_program)
        if faults:
            yield _layout_finding(path, faults)
        elif is_program:
            yield from _program_alignment(path, layout, machine.page_size)


def _layout_finding(path: str, faults: tuple[LayoutFault, ...]) -> Finding:
    first, size = faults[0], page_name(faults[0].page_size)
    hints = [_relink_hint(*first.linker_flags)]
    for fault in faults[1:]:
        if flags := [flag for flag in fault.linker_flags if flag not in first.linker_flags]:
            hints.append(f"Add {' '.join(flags)}, because it also {_FLAWS[fault.flaw].format(size=size)}.")
    if first.flaw in (LayoutFlaw.MISPLACED_SEGMENT, LayoutFlaw.SHARED_PAGE):
        hints.append("It is not enough to edit p_align, because that does not move the segments.")
    if first.effect is not LayoutEffect.REFUSAL:
        hints.append("The linker does not check this. The process crashes without a message from it.")
    message = f"{basename(path)} {_FLAWS[first.flaw].format(size=size)}"
    return Finding(
        Rule.PAGE_SIZE, Severity.ERROR, path, message, (path,), (path,), error=first.message, hints=tuple(hints)
    )


def _program_alignment(path: str, layout: Layout, page_size: int) -> Iterator[Finding]:
    """The kernel ignores p_align, but Google Play checks it in every ELF file."""
    if page_size > SMALL_PAGE and smallest_alignment(layout, page_size) < page_size:
        message = f"the program {basename(path)} is not aligned for {page_name(page_size)} pages"
        hints = (_relink_hint(f"-Wl,-z,max-page-size={page_size}"),)
        yield Finding(Rule.PAGE_SIZE, Severity.ERROR, path, message, (path,), (path,), hints=hints)


def _relink_hint(*flags: str) -> str:
    return f"Link it again with {' '.join(flags)}. If it is prebuilt, get a newer build from its maker."


def zip_findings(image: Image, app: App, abi: Abi) -> Iterator[Finding]:
    """Yield a finding for each APK whose libraries are not extracted and cannot be loaded from it either."""
    unfit, paths, page_size = badly_packed(image, app, abi), app.libraries(abi), image.options.page_size
    for apk in app.apks:
        files = [file for file in apk.libraries if file.abi == abi.name and file.name in unfit]
        members = [file.content.member for file in files if isinstance(file.content, PackedFile)]
        compressed = not all(member.stored for member in members)
        if compressed:
            rule, problem = Rule.INSTALL_REFUSED, "are compressed, although extractNativeLibs is false"
            hint = "Store the libraries uncompressed and run `zipalign -P 16 4`, or set extractNativeLibs to true."
        elif any(member.data_offset % SMALL_PAGE for member in members):
            rule, problem = Rule.INSTALL_REFUSED, "are not page-aligned in the zip, although extractNativeLibs is false"
            hint = "Run `zipalign -P 16 4` before the APK is signed."
        elif members:
            rule, problem = Rule.PAGE_SIZE, f"are not aligned in the zip for {page_name(page_size)} pages"
            hint = "Build with Android Gradle plugin 8.5.1 or later, or run `zipalign -P 16 4` before signing."
        else:
            continue
        affected = tuple(paths[file.name] for file in files)
        message = f"libraries in {basename(apk.name)} {problem}, so the app does not install"
        hints = (hint, f"The installer fails with INSTALL_FAILED_INVALID_APK: {files[0].name} {unfit[files[0].name]}.")
        yield Finding(rule, Severity.ERROR, apk.name, message, affected, (apk.name,), hints=hints)


def bundle_alignment_findings(app: App, abi: Abi, alignment: int | None, page_size: int) -> Iterator[Finding]:
    """Yield a finding if the APKs that Google Play builds from a bundle will not be aligned for the page size."""
    if alignment is not None and alignment < page_size:
        message = f"the bundle asks for APKs whose libraries are aligned in the zip for {page_name(alignment)} pages"
        hint = "Build it with Android Gradle plugin 8.5.1 or later, which asks for PAGE_ALIGNMENT_16K."
        affected = tuple(app.libraries(abi).values())
        yield Finding(Rule.PAGE_SIZE, Severity.ERROR, app.paths[0], message, affected, app.paths[:1], hints=(hint,))


def abi_gap_findings(app: App, abi: Abi) -> Iterator[Finding]:
    """Yield a finding for each library that another ABI has and this one lacks."""
    if app.kind in (PackageKind.LIBRARY, PackageKind.WHEEL):
        return
    holders: dict[str, list[str]] = {}
    own = {_ARCH_IN_NAME.sub("", name) for name in app.packed(abi)}
    for other in KNOWN_ABIS:
        for name in app.packed(other):
            if _ARCH_IN_NAME.sub("", name) not in own:
                holders.setdefault(name, []).append(other.name)
    for name, abis in holders.items():
        message = f"{name} is packed only for {', '.join(abis)}"
        hint = (
            "A device uses one ABI of an app and never mixes in another, so loading this library fails with the other "
            "ABIs. Add it for them, or leave them out with abiFilters."
        )
        yield Finding(Rule.ABI_GAP, Severity.WARNING, name, message, files=app.paths[:1], hints=(hint,))
