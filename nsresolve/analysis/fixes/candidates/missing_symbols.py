"""Candidates for a file that imports symbols which nothing in its scope defines."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from nsresolve.analysis.advice.near_symbols import near_exports
from nsresolve.analysis.advice.shadows import shadowed
from nsresolve.analysis.fixes.candidates import placement, scope
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.candidates.dependencies import TWO_VERSIONS, elf_edit, linking
from nsresolve.analysis.fixes.candidates.scope import Import
from nsresolve.analysis.fixes.candidates.shims import compat_shims_for, shim_for
from nsresolve.analysis.fixes.changes import known_modules, treble
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.base.text import device_bytes, device_text
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.linker import ObjectFile, SharedObject, basename, own_group
from nsresolve.runtime.file_roles import is_vendor_file

_MAX_RENAMED = 500  # imports of one file; each is compared with every library in scope


def for_missing_symbols(load: FailedLoad, member: SharedObject) -> Iterator[Changes]:
    """Yield candidates that each supply some or all of the symbols that `member` lacks."""
    wanted, user = load.missing_imports(member), basename(member.path)
    for other in member.scope:
        if other is not member:
            yield from _other_copy(load, member, other, wanted)
    donors_versions = list(_donors_version(load, member, wanted))
    for name, file, found in load.providers(member, wanted):
        is_loaded = name in scope.loaded_names(member.primary)
        # The donor shows where the symbols belong, so a blob that has them too was merely linked with a static copy.
        if donors_versions and not is_loaded and load.is_ordinary_blob(file):
            continue
        what = "the symbols" if found == wanted else "some of the symbols"
        where = ", which the process has loaded," if is_loaded else ""
        old = _version_replaced_by(load, member, name, file)
        yield (linking(load, member, name, old, f"{name}{where} has {what} that {user} lacks"),)
    if edits := tuple(_import_edits(member, wanted)):
        yield edits
    yield from donors_versions
    yield from compat_shims_for(load, member, wanted)
    yield from shim_for(load, member, wanted)


def _version_replaced_by(load: FailedLoad, member: SharedObject, name: str, file: ObjectFile) -> str | None:
    """Return the dependency that is another version of `name`, if `file` has all that `member` takes from it.

    With both, the file would get its objects from one version and their methods from the other.
    """
    versions = load.loaded_versions(name, member)
    for child in member.children:
        if child.soname in versions and child.soname in member.file.names.needed:
            taken = scope.defined_by(child.file, load.imports(member))
            if scope.defined_by(file, taken) == taken:
                return child.soname
    return None


def _other_copy(load: FailedLoad, member: SharedObject, loaded: SharedObject, wanted: set[Import]) -> Iterator[Changes]:
    """Let another copy of a loaded library win, because that copy has the symbols."""
    name = basename(loaded.path)
    for copy in load.copies(name):
        if copy.path == loaded.path or not scope.defined_by(copy, wanted):
            continue
        if copy in shadowed(load.state, loaded.primary, name, loaded.path):
            reason = f"{loaded.path} shadows {copy.path}, which has what {basename(member.path)} lacks"
            yield from placement.removal(load, loaded.primary, name, loaded.path, reason)
        elif loaded.primary is not member.primary:
            yield from placement.symlink_or_copy(load, member.primary, name, copy)


def _import_edits(member: SharedObject, wanted: set[Import]) -> Iterator[Change]:
    """Point each import at an export in scope that differs only in its version, or in a harmless part of its name."""
    libraries = [other for other in member.scope if other is not member]
    for old in sorted(wanted, key=lambda each: each.name)[:_MAX_RENAMED]:
        name = device_text(old.name)
        replacements = ((other, new) for other in libraries for new in _replacements(old, other.file))
        provider, new = next(replacements, (None, old))
        if provider is None:
            continue
        library = basename(provider.path)
        if old.version and new.version is None:
            reason = f"{library} has {name}, but not with the version {old.version.name}"
            yield elf_edit(ChangeKind.CLEAR_VERSION, member, name, None, reason)
        if new.name != old.name:
            reason = f"{library} has nearly the same symbol, with the same calling convention"
            yield elf_edit(ChangeKind.RENAME_IMPORT, member, name, device_text(new.name), reason)


def _replacements(old: Import, file: ObjectFile) -> Iterator[Import]:
    near = near_exports(device_text(old.name), file.elf)
    for name in (old.name, *(device_bytes(each.name) for each in near if each.same_calling_convention)):
        for version in (old.version, None):
            new = old._replace(name=name, hash=gnu_hash(name), version=version)
            if scope.defined_by(file, [new]):
                yield new


def _donors_version(load: FailedLoad, member: SharedObject, wanted: set[Import]) -> Iterator[Changes]:
    """Install the donor's version of a dependency under a new name, for this file alone."""
    folder = placement.install_folder(load.state, member.primary, placement.partition_for(load, member))
    if load.donor is None or folder is None:
        return
    needed = member.file.names.needed
    indirect = (other.soname for other in own_group(member) if other.soname and other is not member)
    for name in dict.fromkeys([*needed, *indirect]):
        for file in placement.donor_copies(load, name, f"{folder}/{name}"):
            if name in placement.BIONIC or not scope.defined_by(file, wanted):
                continue
            new_name = load.donor.versioned_name(file)
            reason = f"the image's {name} lacks symbols that {basename(member.path)} needs, and the donor's has them"
            if name in needed:
                edit = elf_edit(ChangeKind.REPLACE_NEEDED, member, name, new_name, reason)
            else:
                edit = elf_edit(ChangeKind.ADD_NEEDED, member, new_name, None, reason)
            path = f"{folder}/{new_name}"
            if not load.image.device.fs.entry(path):
                against = treble.against_copy(load.donor.image, file.path, path)
                copy = load.donor.copying(file, path, reason, against, TWO_VERSIONS)
                if new_name in known_modules.OLD_VERSIONS and is_vendor_file(load.image, path):
                    copy = replace(copy, module=new_name.removesuffix(".so"))
                yield copy, Change(ChangeKind.SET_SONAME, path, new_name), edit
            elif name in needed:  # an earlier change has installed it for another file
                yield (edit,)
            break
