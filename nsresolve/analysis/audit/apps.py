"""The native libraries of apps, as roots."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.audit.jobs import Batch, Job
from nsresolve.analysis.audit.model import Finding, Root, RootKind, RootStatus, Rule, Severity
from nsresolve.analysis.check import packing
from nsresolve.analysis.question import Question
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice
from nsresolve.linker import Image
from nsresolve.runtime.apps.class_loader import public_libraries
from nsresolve.runtime.apps.installed_app import Abi, App, apk_at, app_at, library_folder
from nsresolve.runtime.apps.installer import missing_requirements, note_refusals
from nsresolve.runtime.file_roles import is_program_layout
from nsresolve.runtime.library_index import all_files

_EM_HEXAGON = 164
_NOT_ELF = "not an ELF file"
# The first group is the app's folder, or its one file.
_APP_FILE = r"(/(?:apex/[^/]+|(?:system/|vendor/)?\w+)/(?:priv-)?app/(?:~~[^/]+/)?[^/]+)(?:/[^/]+|/lib/\w+/[^/]+\.so)?"


def app_jobs(image: Image, batch: Batch, app: tuple[str, ...] = ()) -> list[Job]:
    """Return the jobs of this app, or else of every preinstalled one. What needs no loading goes into `batch`."""
    if app:
        return _given(image, batch, app_at(image, app))
    jobs: list[Job] = []
    unread = []
    for place, paths in _preinstalled(image).items():
        try:
            if not paths:
                raise InputError("it has native libraries and no APK")
            jobs += list(_preinstalled_jobs(image, batch, paths))
        except InputError as error:
            reason = str(error).partition(".apk: ")[2] or str(error)
            batch.passed_over.append(
                Root(paths[0] if paths else place, RootKind.APP, RootStatus.SKIPPED, reason=reason)
            )
            unread.append(place)
    if unread:
        which = f"{unread[0]} and {len(unread) - 1} more" if unread[1:] else unread[0]
        batch.notices.append(Notice("app-unreadable", f"apps that cannot be read were not checked: {which}"))
    return jobs


def _given(image: Image, batch: Batch, app: App) -> list[Job]:
    note_refusals(image, app, app.abi_for(None))
    if not app.abis:
        message = f"{app.manifest.package} has no native libraries; if it has splits, give them too"
        batch.notices.append(Notice("app-empty", message))
    batch.findings.extend(requirement_findings(image, app))
    jobs: list[Job] = []
    for abi in app.abis:
        own = list(library_jobs(image, batch, app, abi, certain=True))
        if abi.arch.bits == 32 and image.options.page_size > packing.SMALL_PAGE:
            reason = "32-bit code does not run on a device with large pages"
            batch.passed_over.extend(job.root(RootStatus.SKIPPED, reason=reason) for job in own)
            continue
        jobs += own
        batch.findings.extend(packing.abi_gap_findings(app, abi))
        # A load does not get as far as the layout of a program, or of a library that the zip keeps from it.
        opened = {job.path for job in own if image.linker(abi.arch).files.open(job.path)}
        batch.findings.extend(each for each in packing.layout_findings(image, app, abi) if each.subject not in opened)
    return jobs


def requirement_findings(image: Image, app: App) -> Iterator[Finding]:
    """Yield a finding for each library that the app requires and the device does not offer."""
    package, base = app.manifest.package, app.paths[:1]
    for name in missing_requirements(image, app):
        message = f"{package} does not install: it requires {name}, which the device does not offer to apps"
        hint = f'With android:required="false" on its <uses-native-library>, the app installs without {name}.'
        yield Finding(Rule.NOT_FOUND, Severity.ERROR, name, message, base, base, hints=(hint,))


def _preinstalled(image: Image) -> dict[str, list[str]]:
    """Return the APKs of each app. Dumps leave out large ones, so there may be none."""
    apps: dict[str, list[str]] = {}
    for path, _ in all_files(image):
        if "app/" in path and path.endswith((".apk", ".so")) and (match := re.fullmatch(_APP_FILE, path)):
            apps.setdefault(match[1], []).extend([path] if path.endswith(".apk") else [])
    return apps


def _preinstalled_jobs(image: Image, batch: Batch, paths: list[str]) -> Iterator[Job]:
    folders = (library_folder(paths[0], arch) for arch in image.architectures)
    if not any(apk_at(image, path).libraries for path in paths) and not any(map(image.device.fs.children, folders)):
        return
    app = app_at(image, paths)
    if app.mismatch:
        batch.passed_over.append(Root(app.paths[0], RootKind.APP, RootStatus.SKIPPED, reason=app.mismatch))
    # The package manager settles on one ABI, unless the app lends its code to the processes of others.
    for abi in app.abis if app.manifest.multi_arch else app.abis[:1]:
        yield from library_jobs(image, batch, app, abi, certain=False)


def library_jobs(image: Image, batch: Batch, app: App, abi: Abi, certain: bool) -> Iterator[Job]:
    """Yield a job for each of the app's libraries of one ABI. Files that are not libraries go into `batch`."""
    fs, public = image.device.fs, public_libraries(image).system
    preloaded = {entry.name: entry for entry in public.of(abi.arch.bits) if entry.preload}
    reasons = {name: _not_a_library(image, app, abi, name, path) for name, path in app.libraries(abi).items()}
    for name, path in app.libraries(abi).items():
        platforms = fs.realpath(f"/system/{abi.arch.lib}/{name}")
        is_own_copy = fs.realpath(path) != platforms if platforms else name in preloaded
        # System.loadLibrary opens the path. The name reads better, wherever it leads to the same file.
        question = Question(path if is_own_copy or "/" in name else name, bits=abi.arch.bits, app=app.paths)
        if app.abi_for(abi.arch.bits) != abi:  # of two ABIs with the same bits, the caller's folder picks one
            question = question._replace(caller=path)
        job = Job(path, RootKind.APP, abi.arch.name, question, certain)
        if certain and set(reasons.values()) == {_NOT_ELF}:
            doubt = f"{_NOT_ELF}, and the app has no other native code for {abi.name}"
            batch.passed_over.append(job.root(RootStatus.UNKNOWN, reason=doubt))
            continue
        if reason := reasons[name]:
            batch.passed_over.append(job.root(RootStatus.SKIPPED, reason=reason))
            continue
        if public.is_unreadable:
            batch.passed_over.append(job.root(RootStatus.UNKNOWN, reason=f"{public.path} cannot be read"))
            continue
        yield job
        if is_own_copy and name in preloaded:
            message = (
                f"{path} is hidden from the app's other libraries: the zygote has loaded the public {name} "
                f"({preloaded[name].origin}), which wins every lookup by name"
            )
            why = job.question._replace(name=name).arguments()
            batch.findings.append(
                Finding(Rule.SHADOWED_COPY, Severity.WARNING, path, message, (path,), (path,), why=why)
            )


def _not_a_library(image: Image, app: App, abi: Abi, name: str, path: str) -> str | None:
    """Return why a file is not opened. Apps ship programs and data as lib*.so, because nothing else is extracted."""
    file, packed = image.linker(abi.arch).files.open(path), app.packed(abi).get(name)
    if file is None and not name.endswith(".so"):
        return "it is not installed, because of its name"
    if file and (file.unknown or file.summary.is_empty or file.assumed_prefix is not None):
        return None
    elf = file.elf if file else packed and image.store.elf(packed.content)
    if elf is None or elf.unreadable or not elf.layout.size:
        return None
    layout = elf.layout
    if not layout.ident.startswith(b"\x7fELF"):
        return _NOT_ELF if any(layout.ident) else None  # zeros are a damaged library, and no kind of data
    if layout.header and layout.header.machine == _EM_HEXAGON:
        return "built for a DSP, whose own loader opens it"
    return "a program, not a library" if layout.arch and layout.segments and is_program_layout(layout, name) else None
