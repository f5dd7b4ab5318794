"""The changes that might fix each failure of a load. The model then decides whether they do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from nsresolve.analysis.advice.lost_modules import missing_apex_behind
from nsresolve.analysis.advice.shadows import shadowed
from nsresolve.analysis.fixes.candidates import dependencies, links, native_bridge, placement
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.candidates.missing_symbols import for_missing_symbols
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes, Rejection
from nsresolve.analysis.fixes.changes.obstacles import obstacle_to
from nsresolve.linker import Cause, Failure, Fault, SharedObject, Task, basename
from nsresolve.runtime.library_index import copies_of


def candidates_for(load: FailedLoad, failures: Sequence[Failure]) -> Iterator[tuple[Fault, list[Changes]]]:
    """Yield each problem that can be addressed now, with its options.

    Missing libraries come first and all at once, because they hide other problems.
    """
    for fault, _, _ in failures:
        # Any other fix would only work around the loss of the module, and would be wrong for the real device.
        if module := missing_apex_behind(load.image, fault):
            changes = load.donor.restoring_apex(module, f"the image lacks {module}") if load.donor else ()
            yield fault, [changes] if changes else []
            return
    if lookups := [(fault, task) for fault, task, _ in failures if task]:
        for fault, task in lookups:
            yield fault, _possible(load, _for_lookup(load, fault, task))
    elif misaligned := [(fault, member) for fault, _, member in failures if member and fault.cause is Cause.PAGE_SIZE]:
        for fault, member in misaligned:
            yield fault, [(_relink(load, member),)]
    else:
        # One file at a time, because a fix for its symbols often fixes those of the others.
        fault, _, refused = failures[0]
        yield fault, _possible(load, _for_refused_file(load, fault, refused)) if refused else []


def _possible(load: FailedLoad, options: Iterable[Changes]) -> list[Changes]:
    found = []
    for option in dict.fromkeys(options):
        if obstacle := next(filter(None, (obstacle_to(load.image, change) for change in option)), None):
            load.rejected.append(Rejection(option, obstacle))
        else:
            found.append(option)
    return found


def _for_lookup(load: FailedLoad, fault: Fault, task: Task) -> Iterator[Changes]:
    cause = fault.root_cause
    finder = next((each for each in load.state.namespaces if each.name == cause.namespace), task.namespace)
    if cause.cause is Cause.REJECTED_ELF:
        path = cause.path or ""
        reason = f"The linker refuses {path}"
        yield from _donors_file(load, path, reason)
        yield from placement.from_donor(load, task)
        if native_bridge.holds(path):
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
        yield from dependencies.without_dependency(load, task.requester, task.name)


def _reaching_a_copy(load: FailedLoad, task: Task) -> list[Changes]:
    name = basename(task.name)
    copies = load.copies(name)
    options = [option for copy in copies for option in placement.symlink_or_copy(load, task.namespace, task.name, copy)]
    for entry in copies_of(load.image, name):
        if load.state.linker.files.open(entry.path) in copies:
            options += links.sharing(load.image, load.state, task, entry.path)
    if load.app and copies and task.namespace.rules.config is None:
        from nsresolve.analysis.fixes.candidates.app_manifest import with_declaration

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
