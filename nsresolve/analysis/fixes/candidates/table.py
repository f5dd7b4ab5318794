"""The changes that might fix each failure of a load. The model then decides whether they do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from nsresolve.analysis.advice.lost_modules import missing_apex_behind
from nsresolve.analysis.advice.readers import Reader, owner_of, package_prefix
from nsresolve.analysis.advice.shadows import shadowed
from nsresolve.analysis.fixes.candidates import denials, dependencies, links, placement, source_modules
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.candidates.missing_symbols import for_missing_symbols
from nsresolve.analysis.fixes.changes.edited_files import why_incomplete
from nsresolve.analysis.fixes.changes.known_modules import is_new_name
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes, Rejection
from nsresolve.device.tree.build import TreeBuild
from nsresolve.linker import ZIP_SEPARATOR, Cause, Failure, Fault, Image, SharedObject, Task, basename
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.library_index import copies_of


class Problem(NamedTuple):
    """A failure that can be addressed now, and the candidates for it."""

    failure: Failure
    options: list[Changes]


def candidates_for(load: FailedLoad, failures: Sequence[Failure]) -> Iterator[Problem]:
    """Yield each problem that can be addressed now.

    Missing libraries come first and all at once, because they hide other problems.
    """
    for failure in failures:
        # Any other fix would only work around the loss of the module, and would be wrong for the real device.
        if module := missing_apex_behind(load.image, failure.fault):
            changes = load.donor.restoring_apex(module, f"the image lacks {module}") if load.donor else ()
            yield Problem(failure, [changes] if changes else [])
            return
    lookups = [each for each in failures if each.task]
    misaligned = [each for each in failures if each.member and each.fault.cause is Cause.PAGE_SIZE]
    # Otherwise one file at a time, because a fix for its symbols often fixes those of the others.
    for failure in lookups or misaligned or failures[:1]:
        reader = load.reader_of(failure)
        user = load.user_of(failure)
        options = _possible(load, reader, _for_failure(load, failure, reader))
        yield Problem(failure, [tuple(replace(change, user=user) for change in option) for option in options])


def _for_failure(load: FailedLoad, failure: Failure, reader: Reader) -> Iterator[Changes]:
    fault, task, member = failure
    if fault.is_from_selinux:
        yield from denials.for_selinux_fault(load, fault)
        return
    if task and load.is_lost_from_dump(task.name):
        # The device has the file, so any other change would damage a device that works.
        yield from (
            option for option in placement.from_donor(load, task) if option[0].kind is not ChangeKind.DONOR_COPY
        )
        return
    if load.app or load.image.options.env or reader is not Reader.ROM_BUILDER:
        yield from _outside_the_rom(load, failure, reader)
    if task:
        yield from _for_lookup(load, fault, task)
    elif member and fault.cause is Cause.PAGE_SIZE:
        yield (_relink(load, member),)
    elif member:
        yield from _for_refused_file(load, fault, member)


def _outside_the_rom(load: FailedLoad, failure: Failure, reader: Reader) -> Iterator[Changes]:
    from nsresolve.analysis.fixes.candidates import own_files  # it imports all that concerns apps

    yield from own_files.without_variables(load)
    task = failure.task
    if task is None or failure.fault.root_cause.cause is Cause.REJECTED_ELF:
        return
    if load.app and not load.program:
        if task.namespace.creator:
            yield from own_files.for_app(load, task)
    elif reader is not Reader.ROM_BUILDER:
        yield from own_files.for_program(load, task, load.user_of(failure) or "")


def _possible(load: FailedLoad, reader: Reader, options: Iterable[Changes]) -> list[Changes]:
    found = []
    for option in dict.fromkeys(options):
        if not all(_is_within_reach(reader, change) for change in option):
            if option[0].kind is ChangeKind.PUBLIC_LIBRARY:
                load.rejected.append(Rejection(option, f"only the maker of the ROM can change {option[0].path}"))
        elif obstacle := next(filter(None, (_obstacle_to(load.image, change) for change in option)), None):
            load.rejected.append(Rejection(option, obstacle))
        else:
            found.append(option)
    return found


def _is_within_reach(reader: Reader, change: Change) -> bool:
    """Tell whether the reader can make the change. The next upgrade would undo an edit of a package's file."""
    if reader is Reader.ROM_BUILDER or change.kind.edits_environment:
        return True
    return owner_of(change.path) is not Reader.ROM_BUILDER and not package_prefix(change.path)


def _obstacle_to(image: Image, change: Change) -> str | None:
    """Say why the change cannot be made, or return None if it can."""
    if change.kind.edits_environment:
        return None
    if image.options.config and image.options.config.source == change.path:
        return None
    path = change.path
    if change.kind is ChangeKind.COPY:
        path = change.value or ""
    if ZIP_SEPARATOR in path:
        return f"{path} is inside an APK, which has to be built and signed again"
    tree = image.device.tree
    if tree and change.kind.edits_elf and path in tree.from_source:
        return f"{path} is built from source"
    entry = image.device.fs.file(path)
    if entry and (reason := why_incomplete(entry)):
        return f"{reason}, so it cannot be copied or edited: give the system image"
    is_platforms = not is_vendor_file(image, change.path) and not change.path.startswith("/data/")
    if is_platforms and not image.device.has_system and not (tree and _is_trees(tree, change)):
        return f"{change.path} belongs to the platform, which is a stand-in: give the system image"
    return None


def _is_trees(tree: TreeBuild, change: Change) -> bool:
    """A tree installs its blobs and modules in any partition."""
    return change.path in tree.blobs or change.kind.is_from_donor or change.module is not None


def _for_lookup(load: FailedLoad, fault: Fault, task: Task) -> Iterator[Changes]:
    cause = fault.root_cause
    finder = next((each for each in load.state.namespaces if each.name == cause.namespace), task.namespace)
    if cause.cause is Cause.REJECTED_ELF:
        path = cause.path or ""
        reason = f"The linker refuses {path}"
        yield from _donors_file(load, path, reason)
        yield from placement.from_donor(load, task)
        if placement.is_in_native_bridge(path):
            yield from _reaching_a_copy(load, task)
        if any(copy.path != path for copy in load.copies(basename(task.name))):
            for option in placement.removal(load, finder, task.name, path, reason):
                yield option
                if option[0].breaks:
                    yield from dependencies.by_full_path(load, task, finder, path)
    else:
        yield from placement.from_donor(load, task)
        yield from _reaching_a_copy(load, task)
    if cause.cause is Cause.NOT_ACCESSIBLE:
        yield from links.permitting(load.image, load.state, finder, task, cause.path or "")
    if task.is_dt_needed and task.requester and task.name in task.requester.file.names.needed:
        yield from _from_source(load, task.requester, task.name)
        yield from dependencies.without_dependency(load, task.requester, task.name)


def _from_source(load: FailedLoad, user: SharedObject, name: str) -> Iterator[Changes]:
    """Build the library or its successor. A process that has a later version of it gets no second one."""
    has_successor = any(is_new_name(name, other) for other in load.loaded_versions(name, user))
    if not has_successor and (module := source_modules.building(load, user, name)):
        yield (module,)
    yield from dependencies.by_new_name(load, user, name)


def _reaching_a_copy(load: FailedLoad, task: Task) -> list[Changes]:
    name = basename(task.name)
    copies = load.copies(name)
    options = [option for copy in copies for option in placement.symlink_or_copy(load, task.namespace, task.name, copy)]
    for entry in copies_of(load.image, name):
        if load.state.linker.files.open(entry.path) in copies:
            options += links.sharing(load.image, load.state, task, entry.path)
    if load.app and copies and task.namespace.rules.config is None:
        from nsresolve.analysis.fixes.candidates.own_files import with_declaration

        return with_declaration(load.image, load.app, name, load.arch.bits, options)
    return options


def _for_refused_file(load: FailedLoad, fault: Fault, member: SharedObject) -> Iterator[Changes]:
    name, reason = basename(member.path), f"The linker refuses {member.path}"
    if fault.cause is Cause.MISSING_VERSION:
        yield from dependencies.for_version_record(load, member, fault.name or "")
    elif fault.cause is Cause.MISSING_SYMBOL:
        yield from for_missing_symbols(load, member)
    else:
        yield from _donors_file(load, member.path, reason)
        if shadowed(load.state, member.primary, name, member.path):
            yield from placement.removal(load, member.primary, name, member.path, reason)


def _donors_file(load: FailedLoad, path: str, reason: str) -> Iterator[Changes]:
    """Replace a damaged file with the donor's, if that one is sound."""
    file = load.donor.library(path, load.arch) if load.donor else None
    if load.donor and file and file.is_flawless() and (changes := load.donor.replacing(path, reason)):
        yield changes


def _relink(load: FailedLoad, member: SharedObject) -> Change:
    size, name = load.state.linker.machine.page_size, basename(member.path)
    flaws = member.file.layout_faults(executable=member.is_executable)
    flags = dict.fromkeys([f"-Wl,-z,max-page-size={size}", *(flag for each in flaws for flag in each.linker_flags)])
    return Change(
        ChangeKind.RELINK,
        member.path,
        name,
        str(size),
        flags=tuple(flags),
        reason=f"{name} is not laid out for pages of {size // 1024} KB",
        caveat="the new build is assumed to have the same dependencies and symbols, and no hard-coded page size",
    )
