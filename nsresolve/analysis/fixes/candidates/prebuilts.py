"""Candidates for a blob that loads, but that the build of its device tree refuses or that a known change may break."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from nsresolve.analysis.fixes.candidates import scope, source_modules
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.candidates.dependencies import elf_edit, linking
from nsresolve.analysis.fixes.candidates.shims import compat_shims_for
from nsresolve.analysis.fixes.changes.known_modules import is_compat_shim
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.analysis.rules.abi_breaks import usual_fixups
from nsresolve.analysis.rules.prebuilts import Flaw, check_elf_faults
from nsresolve.base.text import device_text
from nsresolve.device.platform.lineage_compat import compat_shim
from nsresolve.linker import Image, Request, SharedObject, basename


def refused_member(image: Image, request: Request, changes: Changes) -> SharedObject | None:
    """Return a file of the load that the build refuses: the one that is asked about, or one that a change touches."""
    paths = {change.path for change in changes if change.kind.edits_elf or change.kind.is_from_donor}
    paths -= {change.path for change in changes if change.module or change.kind is ChangeKind.SHIM}
    members = (each for each in (*request.state.objects, *request.new) if each is request.root or each.path in paths)
    return next((member for member in members if check_elf_faults(image, member.path)), None)


def for_refused_prebuilt(load: FailedLoad, member: SharedObject) -> Iterator[Changes]:
    """Yield candidates for the first kind of fault, at which the check stops."""
    for option in _candidates(load, member):
        yield tuple(replace(change, user=member.path) for change in option)


def _candidates(load: FailedLoad, member: SharedObject) -> Iterator[Changes]:
    faults, user = check_elf_faults(load.image, member.path), basename(member.path)
    flaw, name = faults[0]
    if flaw is Flaw.SYMBOL:
        yield from _for_symbols(load, member, [fault.name for fault in faults])
        return
    files = [member] if flaw is Flaw.SONAME else [each for each in member.children if basename(each.path) == name]
    for file in files:
        reason = f"the build wants the SONAME of {basename(file.path)} to be its file name, and {user} fails the check"
        yield (elf_edit(ChangeKind.SET_SONAME, file, basename(file.path), None, reason),)


def _for_symbols(load: FailedLoad, member: SharedObject, unresolved: list[str]) -> Iterator[Changes]:
    """Each name is a symbol, with `@` and a version if the file asks for one."""
    names, user = {each.partition("@")[0] for each in unresolved}, basename(member.path)
    wanted = {each for each in load.imports(member) if device_text(each.name) in names}
    in_dependency = {each for child in member.children for each in scope.defined_by(child.file, wanted)}
    if versioned := sorted(device_text(each.name) for each in in_dependency if each.version):
        reason = f"the build links {user} against a stub that lacks the version of the symbol"
        yield tuple(elf_edit(ChangeKind.CLEAR_VERSION, member, name, None, reason) for name in versioned)
        return
    yield from compat_shims_for(load, member, wanted)
    indirect = (each for each in member.scope if each is not member and not each.is_executable)
    providers = [each.soname for each in indirect if scope.defined_by(each.file, wanted)]
    for name in providers[:1] or [provider.name for provider in load.providers(member, wanted)]:
        if name and name not in member.file.names.needed:
            reason = f"the build wants {user} to name {name}, which defines symbols that it imports"
            yield (linking(load, member, name, None, reason),)


def usual_cures(load: FailedLoad, member: SharedObject) -> Changes:
    """Return the fixups with which device trees guard such a blob against known changes of the platform."""
    changes: list[Change] = []
    for old, new, reason in usual_fixups(load.image, member.path):
        if is_compat_shim(new):
            lost = {each for each in load.imports(member) if f"{compat_shim(device_text(each.name))}.so" == new}
            changes += next(compat_shims_for(load, member, lost), ())
            continue
        if module := source_modules.building(load, member, new):
            changes.append(module)
        changes.append(linking(load, member, new, old, reason))
    return tuple(replace(change, user=member.path) for change in dict.fromkeys(changes))
