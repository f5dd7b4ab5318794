"""The native libraries of apps, as roots."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.base.errors import InputError
from nsresolve.linker import Image
from nsresolve.runtime.apps.class_loader import public_libraries
from nsresolve.runtime.apps.installed_app import Abi, App, apk_at, app_at, library_folder
from nsresolve.runtime.file_roles import is_program_layout
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loadmap.roots import RootKind, RootRequest, SkippedRoot
from nsresolve.runtime.loadmap.scope import Scope

_EM_HEXAGON = 164
_NOT_ELF = "not an ELF file"
# The first group is the app's folder, or its one file.
_APP_FILE = r"(/(?:apex/[^/]+|(?:system/|vendor/)?\w+)/(?:priv-)?app/(?:~~[^/]+/)?[^/]+)(?:/[^/]+|/lib/\w+/[^/]+\.so)?"


def preinstalled_roots(image: Image, scope: Scope) -> list[RootRequest | SkippedRoot]:
    """Return the libraries of every preinstalled app that has a file in scope."""
    roots: list[RootRequest | SkippedRoot] = []
    unread = []
    for place, paths in _preinstalled(image, scope).items():
        try:
            if not paths:
                raise InputError("it has native libraries and no APK")
            roots += list(_roots_of_app(image, paths))
        except InputError as error:
            roots.append(_skipped_app(paths[0] if paths else place, str(error).partition(".apk: ")[2] or str(error)))
            unread.append(place)
    if unread:
        which = f"{unread[0]} and {len(unread) - 1} more" if unread[1:] else unread[0]
        image.device.notices.add("app-unreadable", f"apps that cannot be read were not checked: {which}")
    return roots


def _skipped_app(path: str, reason: str) -> SkippedRoot:
    return SkippedRoot(RootRequest(path, RootKind.APP, "", certain=False), reason)


def _preinstalled(image: Image, scope: Scope) -> dict[str, list[str]]:
    """Return the APKs of each app. Dumps leave out large ones, so there may be none."""
    apps: dict[str, list[str]] = {}
    wanted = set()
    for path, _ in all_files(image):
        if "app/" in path and path.endswith((".apk", ".so")) and (match := re.fullmatch(_APP_FILE, path)):
            apps.setdefault(match[1], []).extend([path] if path.endswith(".apk") else [])
            if scope.covers(path):
                wanted.add(match[1])
    return {place: paths for place, paths in apps.items() if place in wanted}


def _roots_of_app(image: Image, paths: list[str]) -> Iterator[RootRequest | SkippedRoot]:
    folders = (library_folder(paths[0], arch) for arch in image.architectures)
    if not any(apk_at(image, path).libraries for path in paths) and not any(map(image.device.fs.children, folders)):
        return
    app = app_at(image, paths)
    if app.mismatch:
        yield _skipped_app(app.paths[0], app.mismatch)
    # The package manager settles on one ABI, unless the app lends its code to the processes of others.
    for abi in app.abis if app.manifest.multi_arch else app.abis[:1]:
        yield from app_roots(image, app, abi, certain=False)


def app_roots(image: Image, app: App, abi: Abi, certain: bool) -> Iterator[RootRequest | SkippedRoot]:
    """Yield each of the app's files of one ABI."""
    fs, public = image.device.fs, public_libraries(image).system
    preloaded = {entry.name for entry in public.of(abi.arch.bits) if entry.preload}
    libraries = app.libraries(abi)
    reasons = {name: _not_a_library(image, app, abi, name, path) for name, path in libraries.items()}
    has_no_code = certain and set(reasons.values()) == {_NOT_ELF}
    plain = RootRequest("", RootKind.APP, abi.arch.name, certain, app=app.paths)
    for name, path in libraries.items():
        platforms = fs.realpath(f"/system/{abi.arch.lib}/{name}")
        is_own_copy = fs.realpath(path) != platforms if platforms else name in preloaded
        # System.loadLibrary opens the path. The name reads better, wherever it leads to the same file.
        request = plain._replace(
            path=path,
            name=None if is_own_copy or "/" in name else name,
            has_second_abi=app.abi_for(abi.arch.bits) != abi,
        )
        if has_no_code:
            yield SkippedRoot(request, f"{_NOT_ELF}, and the app has no other native code for {abi.name}", True)
        elif reason := reasons[name]:
            yield SkippedRoot(request, reason)
        elif public.is_unreadable:
            yield SkippedRoot(request, f"{public.path} cannot be read", True)
        else:
            yield request


def _not_a_library(image: Image, app: App, abi: Abi, name: str, path: str) -> str | None:
    """Return why a file is not opened. Apps ship programs and data as lib*.so, because nothing else is extracted."""
    file, packed = image.linker(abi.arch).files.open(path), app.packed(abi).get(name)
    if file is None and not name.endswith(".so"):
        return "it is not installed, because of its name"
    if file and (file.unknown or file.facts.is_empty or file.assumed_prefix is not None):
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
