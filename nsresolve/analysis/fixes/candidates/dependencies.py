"""Candidates that edit the DT_NEEDED entries or the SONAME of a file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from nsresolve.analysis.advice.shadows import shadowed
from nsresolve.analysis.fixes.candidates import scope, source_modules
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.changes import known_modules, treble
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes, Rejection
from nsresolve.device.platform.library_names import NDK_CXX_LIBRARY
from nsresolve.linker import Namespace, SharedObject, Task, basename, reachable_names

_CAVEATS = {
    ChangeKind.REMOVE_NEEDED: "the constructors of the removed library do not run, and dlsym finds none of its symbols",
    ChangeKind.REPLACE_NEEDED: "equal symbol names do not prove equal types and behaviour",
    ChangeKind.CLEAR_VERSION: "the default version of a symbol may behave differently from the one that was asked for",
    ChangeKind.RENAME_IMPORT: "the names show that the arguments are passed in the same way, but they do not show "
    "the return type, the layout of a class or the behaviour",
}
TWO_VERSIONS = (
    "a process that also loads the image's library has both versions, and each symbol binds to the one that comes "
    "first; objects that pass between them must have the same layout"
)


def elf_edit(kind: ChangeKind, member: SharedObject, name: str, value: str | None, reason: str) -> Change:
    """Return a change of this file, with the caveat for its kind."""
    against = treble.against_editing(member.path)
    return Change(kind, member.path, name, value, reason=reason, treble=against, caveat=_CAVEATS.get(kind))


def linking(load: FailedLoad, member: SharedObject, new: str, old: str | None, reason: str) -> Change:
    """Return the change that gives `member` the dependency `new`, in place of `old` if that is given."""
    if old:
        change = elf_edit(ChangeKind.REPLACE_NEEDED, member, old, new, reason)
    else:
        change = elf_edit(ChangeKind.ADD_NEEDED, member, new, None, reason)
    return replace(change, caveat=TWO_VERSIONS) if load.loaded_versions(new, member) else change


def by_new_name(load: FailedLoad, member: SharedObject, name: str) -> Iterator[Changes]:
    """Replace the DT_NEEDED entry `name` with the name that the library has in this release."""
    user, renamed = basename(member.path), known_modules.new_name(name)
    reachable = scope.loaded_names(member.primary).union(reachable_names(load.state, member.primary))
    successors = [each for each in reachable if known_modules.is_new_name(name, each)]
    # Soong refuses two versions of one AIDL interface among the dependencies of a module.
    loaded = load.loaded_versions(name, member)
    for new in sorted(successors, key=lambda each: (each not in loaded, each != renamed, each))[:1]:
        if new in member.file.names.needed:
            yield (elf_edit(ChangeKind.REMOVE_NEEDED, member, name, None, f"{user} also needs its successor {new}"),)
        else:
            yield (linking(load, member, new, name, f"{new} is the successor of {name}"),)
        if new == renamed or new in loaded:
            return
    if renamed and (module := source_modules.building(load, member, renamed)):
        yield module, linking(load, member, renamed, name, f"{renamed} is the successor of {name}")


def without_dependency(load: FailedLoad, member: SharedObject, name: str) -> Iterator[Changes]:
    """Remove or replace the DT_NEEDED entry `name`, which did not load."""
    user, copies = basename(member.path), load.copies(name)
    if "/" in name and copies:
        reason = f"{user} asks for {basename(name)} by a path"
        yield (elf_edit(ChangeKind.REPLACE_NEEDED, member, name, basename(name), reason),)

    real = [copy for copy in copies if copy.assumed_prefix is None]
    used = {each for copy in real for each in scope.defined_by(copy, load.imports(member))}
    if real and not any(scope.unmet(member, used)):
        reason = f"{user} has other providers for what it uses of" if used else f"{user} uses no symbol of"
        yield (elf_edit(ChangeKind.REMOVE_NEEDED, member, name, None, f"{reason} {name}"),)
    elif wanted := _expected_from(load, member, name):
        yield from _replacements(load, member, name, wanted)
    elif not real:
        yield (elf_edit(ChangeKind.REMOVE_NEEDED, member, name, None, f"{user} links without {name}"),)


def _expected_from(load: FailedLoad, member: SharedObject, name: str) -> set[scope.Import]:
    """Return the missing imports that no other missing dependency is known to define."""
    wanted = load.missing_imports(member)
    for other in member.missing:
        if other != name:
            for copy in load.copies(other):
                wanted -= scope.defined_by(copy, wanted)
    return wanted


def _replacements(load: FailedLoad, member: SharedObject, name: str, wanted: set[scope.Import]) -> Iterator[Changes]:
    user = basename(member.path)
    if any(other.file.assumed_prefix == b"" for other in member.scope):
        reason = f"it is unknown whether {user} uses it, because some of its libraries are known by name alone"
        load.rejected.append(Rejection((elf_edit(ChangeKind.REMOVE_NEEDED, member, name, None, ""),), reason))
        return
    for provider, file, found in load.providers(member, wanted, name):
        # A blob that links the C++ library statically exports its symbols by accident.
        is_accident = name == NDK_CXX_LIBRARY and load.is_ordinary_blob(file)
        if scope.stem(provider) == scope.stem(name) or (found == wanted and not is_accident):
            reason = f"{provider} has the symbols that {user} would take from {name}"
            yield (linking(load, member, provider, name, reason),)


def for_version_record(load: FailedLoad, member: SharedObject, wanted: str) -> Iterator[Changes]:
    """Give `member` a dependency whose SONAME is `wanted`, the name in one of its version records."""
    record = f"A version record of {basename(member.path)} names {wanted}"
    for task in load.request.all_tasks():
        if task.requester is member and task.result and basename(task.name) == wanted:
            soname = task.result.soname
            reason = f"{record}, " + (f"whose SONAME is {soname}" if soname else "which has no SONAME")
            yield (elf_edit(ChangeKind.SET_SONAME, task.result, wanted, None, reason),)
            return
    yield (elf_edit(ChangeKind.ADD_NEEDED, member, wanted, None, f"{record}, which is not among its dependencies"),)


def by_full_path(load: FailedLoad, task: Task, namespace: Namespace, refused: str) -> Iterator[Changes]:
    """Name a good copy by its path, so that the search does not stop at the refused file."""
    if not task.is_dt_needed or task.requester is None:
        return
    for file in shadowed(load.state, namespace, task.name, refused, task.requester):
        if file in load.copies(task.name):
            reason = f"the search for {task.name} stops at {refused}, and a full path is not searched for"
            yield (elf_edit(ChangeKind.REPLACE_NEEDED, task.requester, task.name, file.path, reason),)
            return
