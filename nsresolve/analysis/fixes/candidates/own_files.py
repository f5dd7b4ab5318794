"""Candidates for those who cannot change the ROM: they change an app, a root module, or a program's environment."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.advice.readers import Reader, owner_of, package_prefix
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.candidates.dependencies import elf_edit
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.device.platform import library_names
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.device.public_libraries import SYSTEM_LIST
from nsresolve.linker import Cause, Failure, Image, Task, basename, dirname, search_directories
from nsresolve.runtime.apps.class_loader_links import must_declare, public_libraries
from nsresolve.runtime.apps.installed_app import app_at, library_folder
from nsresolve.runtime.file_roles import has_library_name, is_vendor_file

_SEARCH_PATH = "LD_LIBRARY_PATH"
_ASSUMED = "the library is assumed to define the missing symbols, and to need nothing but public libraries"
_PRIVATE = "this is a private library of Android, so pack a build of your own or stop using the library"


def without_variables(load: FailedLoad) -> Iterator[Changes]:
    """Run the program without a variable that the user has set."""
    for variable, value in load.image.options.env:
        if value and variable in ("LD_PRELOAD", _SEARCH_PATH):
            reason = f"{variable} makes the linker load files that the program was not built with"
            yield (Change(ChangeKind.UNSET_VARIABLE, load.program or "", variable, reason=reason),)


def for_program(load: FailedLoad, task: Task, user: str) -> Iterator[Changes]:
    """Let a program outside the partitions find a copy of a library, or else put the library beside the program."""
    name = task.name
    if "/" in name or task.namespace is not load.state.default:
        return
    copies = sorted(load.copies(name), key=lambda copy: owner_of(copy.path) is Reader.ROM_BUILDER)
    for copy in copies[:2]:
        yield _searching(load, dirname(copy.path), f"{copy.path} is in a folder that the linker does not search")
    if owner_of(user) is Reader.ROM_BUILDER or any(owner_of(copy.path) is owner_of(user) for copy in copies):
        return
    searched = search_directories(load.state, task.namespace, name, task.requester)
    if folder := next((each for each in searched if owner_of(each) is owner_of(user)), None):
        yield (_packing(load, folder, name, None),)
    else:
        yield _packing(load, dirname(user), name, None), *_searching(load, dirname(user), None)


def _searching(load: FailedLoad, folder: str, reason: str | None) -> Changes:
    folders = [*filter(None, dict(load.image.options.env).get(_SEARCH_PATH, "").split(":")), folder]
    value = ":".join(dict.fromkeys(folders))
    caveat = "every program that this program starts inherits the variable"
    return (Change(ChangeKind.SET_VARIABLE, load.program or "", _SEARCH_PATH, value, reason=reason, caveat=caveat),)


def for_app(load: FailedLoad, task: Task) -> Iterator[Changes]:
    """Extract a library that a preinstalled app cannot load from its APK, or pack one that an app lacks."""
    app, name = app_at(load.image, load.app), basename(task.name)
    folder = library_folder(app.paths[0], load.arch)
    packed = next((app.packed(abi).get(name) for abi in app.abis if abi.arch is load.arch), None)
    if packed and app.is_preinstalled and not load.image.device.fs.entry(f"{folder}/{name}"):
        reason = "the installer extracts nothing from a preinstalled app, and the linker cannot use this packed file"
        kind, path = ChangeKind.EXTRACT_LIBRARY, f"{folder}/{name}"
        yield (Change(kind, path, name, packed.member_name, reason=reason, content=packed.content),)
    if packed or app.is_preinstalled or not has_library_name(name) or _belongs_to_the_device(load, name):
        return
    if task.name == name:
        yield (_packing(load, folder, name, None),)
    elif task.is_dt_needed and task.requester:
        edit = elf_edit(ChangeKind.REPLACE_NEEDED, task.requester, task.name, name, "a path is not searched for")
        yield _packing(load, folder, name, None), edit
    else:
        yield (_packing(load, folder, name, task.name),)


def _belongs_to_the_device(load: FailedLoad, name: str) -> bool:
    """A driver works on one device alone, and a public library of a later release cannot be packed."""
    if library_names.is_usually_from_vendor(name) or library_names.first_public_level(name):
        return True
    copies = load.copies(name)
    return bool(copies) and all(is_vendor_file(load.image, copy.path) for copy in copies)


def _packing(load: FailedLoad, folder: str, name: str, asked_path: str | None) -> Change:
    is_private = name in library_names.private(load.image.api) and not library_names.is_often_packed(name)
    return Change(
        ChangeKind.PACK_LIBRARY,
        f"{folder}/{name}",
        name,
        asked_path,
        reason=f"the device does not offer {name} to {'apps' if load.app else 'this program'}",
        caveat=_PRIVATE if is_private else _ASSUMED,
        content=StandInLibrary(name, load.arch.bits),
    )


def unchecked_cure(load: FailedLoad, failure: Failure) -> Change | None:
    """Return the usual cure that brings files which the model cannot know, if the reader has such a cure."""
    user, fault = load.user_of(failure) or "", failure.fault
    lacks_symbol = fault.cause in (Cause.MISSING_SYMBOL, Cause.MISSING_VERSION)
    prefix = package_prefix(user)
    if prefix and fault.cause is not Cause.UNKNOWN:
        reason = f"{basename(user)} and its libraries are probably from different versions of the packages"
        return Change(ChangeKind.UPGRADE_PACKAGES, prefix, basename(user), reason=reason)
    if lacks_symbol and owner_of(user) is not Reader.ROM_BUILDER:
        reason = f"{basename(user)} was built against other libraries than it gets on this device"
        return Change(ChangeKind.REBUILD, user, basename(user), reason=reason)
    return None


def with_declaration(
    image: Image, apks: tuple[str, ...], name: str, bits: int, options: list[Changes]
) -> list[Changes]:
    """Add <uses-native-library> as an option of its own, or to each option that makes the library public."""
    app, public = app_at(image, apks), public_libraries(image)
    if not must_declare(image, app) or name in app.manifest.uses_native_libraries:
        return options
    declaration = Change(
        ChangeKind.USES_NATIVE_LIBRARY,
        app.paths[0],
        name,
        reason=f"an app with target SDK {app.target_sdk} gets {name} only if its manifest names it",
        caveat=f"other devices may not have {name}, so the app has to work when it does not load",
    )
    if any(name in listing.names(bits) for listing in (public.vendor, *public.extensions)):
        return [(declaration,), *options]
    return [(*option, declaration) if _needs_declaration(option[0]) else option for option in options]


def _needs_declaration(change: Change) -> bool:
    return change.kind is ChangeKind.PUBLIC_LIBRARY and change.path != SYSTEM_LIST
