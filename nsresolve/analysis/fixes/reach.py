"""A quick check that a change of libraries cannot break anything, so that a fix needs no audit.

A new library, an edited one or a wider link reaches other loads only through the lookups of its name. So each such
lookup is made in every namespace, before and after the change. If it still gives its user all the files that it gave
before, then nothing further up can lose a symbol or an entry point. SELinux must allow the files that it gives in
addition, and no loader may get another driver. In every case of doubt the answer is "no", and an audit decides.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Hashable, Iterator

from nsresolve.analysis.fixes.changes.edited_files import original_of
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.elf.arch import Arch
from nsresolve.linker import (
    Cause,
    Image,
    Namespace,
    ObjectFile,
    ProcessState,
    Request,
    Setup,
    SharedObject,
    basename,
    candidates,
    dirname,
    fork,
    named_namespace,
    own_group,
    search_directories,
    try_dlopen,
)
from nsresolve.runtime.file_roles import has_library_name, has_program_path
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.library_index import all_files, copies_of
from nsresolve.runtime.loaders import Host, Role, hosts_of, program_hosts
from nsresolve.runtime.loaders.hosts import linker_of, setup_of
from nsresolve.runtime.processes import lib_folder_of, main_setups
from nsresolve.runtime.selinux import label_of, policy_of
from nsresolve.runtime.selinux.access import TO_LOAD, lacking_permissions
from nsresolve.runtime.selinux.services import domain_of, domain_of_child
from nsresolve.runtime.services import services_running
from nsresolve.runtime.surveys import shared_bare_process
from nsresolve.storage.tree import Kind

_log = logging.getLogger(__name__)
_DRIVER = re.compile(r"libEGL_|libGLES|vulkan\.|mapper\.")
_ADDITIONS = (ChangeKind.SYMLINK, ChangeKind.COPY, ChangeKind.SHIM, ChangeKind.COMPAT_SHIM, ChangeKind.MODULE)


def cannot_break_anything(before: Image, after: Image, changes: Changes) -> bool:
    """Tell whether everything that loads in `before` is certain to load in `after`, which has these changes."""
    doubt = next(_doubts(before, after, changes), None)
    _log.debug("reason to audit the change: %s", doubt or "none")
    return doubt is None


def _doubts(before: Image, after: Image, changes: Changes) -> Iterator[str]:
    if before.device.tree:
        yield "the build has checks of its own"
    changes = tuple(change for change in changes if not _is_harmless_label(before, change))
    yield from (f"it changes {change.path}" for change in changes if not _acts_through_lookups(before, change))
    paths = list(dict.fromkeys(change.path for change in changes if change.kind is not ChangeKind.LINK))
    linked = [change.name for change in changes if change.kind is ChangeKind.LINK]
    with_drivers = set()
    for pair in _processes(before, after):
        if own := [path for path in paths if lib_folder_of(path) == pair.lib]:
            yield from pair.doubts_about_files(own)
        yield from pair.doubts_about_links(linked)
        if pair.lib not in with_drivers and pair.has_sphal:
            with_drivers.add(pair.lib)
            yield from pair.doubts_about_drivers()
    yield from _doubts_about_runpaths(before, [path for path in paths if not before.device.fs.file(path)])


def _is_harmless_label(image: Image, change: Change) -> bool:
    """The label of a new file is judged with the lookups that find the file. Without a policy, no label counts."""
    return change.kind is ChangeKind.LABEL and (not image.device.fs.file(change.name) or not policy_of(image))


def _acts_through_lookups(image: Image, change: Change) -> bool:
    """A program has no lookup, and a new file in a folder such as `hw` can change what a loader chooses."""
    path = change.path
    if change.kind is ChangeKind.LINK:
        return True
    if not has_library_name(path) or lib_folder_of(path) is None or path.startswith("/data/"):
        return False
    if isinstance(change.content, StandInLibrary):  # it is assumed to define any symbol
        return False
    if change.kind.edits_elf:
        return True
    is_addition = change.kind in _ADDITIONS or change.kind.is_from_donor
    is_new = not image.device.fs.entry(path) and image.device.fs.directory(dirname(path)) is not None
    return is_addition and is_new and basename(dirname(path)) == lib_folder_of(path)


@cached_per_image
def _kinds_of_host(image: Image) -> list[Host]:
    """Return one host for each combination of namespaces and environment."""
    hosts = (*hosts_of(image), *program_hosts(image))
    return list({(host.arch, setup_of(image, host), host.env): host for host in hosts}.values())


def _processes(before: Image, after: Image) -> Iterator[_ProcessPair]:
    seen = set()
    for old, new in _bare_processes(before, after):
        if old not in seen:
            seen.add(old)
            yield _ProcessPair(before, after, old, new)


def _bare_processes(before: Image, after: Image) -> Iterator[tuple[ProcessState, ProcessState]]:
    for host in _kinds_of_host(before):
        old, new = (
            shared_bare_process(each, linker_of(each, host), setup_of(each, host), host.env) for each in (before, after)
        )
        yield old, new
    for arch in before.architectures:
        for first, second in zip(main_setups(before.linker(arch)), main_setups(after.linker(arch)), strict=False):
            old = shared_bare_process(before, before.linker(arch), first, ())
            yield old, shared_bare_process(after, after.linker(arch), second, ())


class _ProcessPair:
    """One kind of process, before and after the change. It has loaded Bionic alone."""

    def __init__(self, before: Image, after: Image, old: ProcessState, new: ProcessState) -> None:
        self._before, self._after, self._old, self._new = before, after, old, new
        self.lib = old.linker.arch.lib
        self._newly_loaded: set[tuple[str, str]] = set()

    def doubts_about_links(self, names: list[str]) -> Iterator[str]:
        """A link can give a library that is loaded elsewhere, in place of one that the namespace found before."""
        for old, new in self._namespaces():
            for name in names:
                if _link_targets(old, name) != _link_targets(new, name) and any(candidates(self._old, old, name)):
                    yield f"{old.name} found {name} without the link"

    @property
    def has_sphal(self) -> bool:
        return any(namespace.name == "sphal" for namespace in self._old.namespaces)

    def doubts_about_drivers(self) -> Iterator[str]:
        """A loader passes over a driver that does not link, but gives up on one that links and has no entry point."""
        fs = self._after.device.fs
        for folder in (
            f"/{partition}/{self.lib}{end}" for partition in ("vendor", "odm") for end in ("", "/egl", "/hw")
        ):
            for path in (f"{folder}/{name}" for name in fs.children(folder) if _DRIVER.match(name)):
                if _tried(self._old, "sphal", path).failures and not _tried(self._new, "sphal", path).failures:
                    yield f"a loader may choose {path}"

    def doubts_about_files(self, paths: list[str]) -> Iterator[str]:
        """Make each lookup that found a file before, and that may find one of these files now."""
        edited = [path for path in paths if self._before.device.fs.file(path)]
        for old, new in self._namespaces():
            names = [path for path in edited if old.is_accessible(path)]
            for name in dict.fromkeys(map(basename, paths)):
                could_load = any(place.is_accessible(file.path) for place, file in candidates(self._old, old, name))
                found = {file.path for _, file in candidates(self._new, new, name)}
                if could_load and any(self._after.device.fs.realpath(path) in found for path in paths):
                    names.append(name)
            for name in names:
                yield from self._doubts_about_lookup(old.name, name)

    def _namespaces(self) -> Iterator[tuple[Namespace, Namespace]]:
        return ((old, named_namespace(self._new, old.name)) for old in self._old.namespaces)

    def _doubts_about_lookup(self, namespace: str, name: str) -> Iterator[str]:
        was = _opened(self._old, namespace, name)
        if was.root is None:
            return
        now, where = _opened(self._new, namespace, name), f"{name} in {namespace}"
        if now.root is None or now.root.soname != was.root.soname or not _faults(now) <= _faults(was):
            yield f"{where} no longer loads as it did"
        elif was.failures and now.root.namespace != was.root.namespace:
            yield f"{where} may take symbols from its user, and moves to another namespace"
        elif not _visible(self._before, was.root, namespace) <= _visible(self._after, now.root, namespace):
            yield f"{where} gives its user fewer files"
        yield from self._doubts_about_labels(was, now)
        earlier = {(member.path, member.namespace) for member in was.new}
        for member in now.new:
            place = member.path, member.namespace
            if place not in earlier and place not in self._newly_loaded:
                self._newly_loaded.add(place)
                yield from self._doubts_about_soname(member)

    def _doubts_about_labels(self, was: Request, now: Request) -> Iterator[str]:
        """Each domain that may load the old library must be allowed the files that the lookup gives in addition."""
        added = {member.path for member in now.new}.difference(member.path for member in was.new)
        old = label_of(self._before, was.root.path) if was.root and added else None
        labels = (label_of(self._after, path) for path in added)
        for new in {label.type for label in labels if label and not (old and label.type == old.type)}:
            for domain in _domains(self._before, self._old.setup):
                if _is_denied(self._before, domain, new) and not (old and _is_denied(self._before, domain, old.type)):
                    yield f"{domain} may not load {new}"

    def _doubts_about_soname(self, member: SharedObject) -> Iterator[str]:
        """Once a library is loaded, it answers to its SONAME, also in each namespace that has a link for that name."""
        name = basename(member.path)
        if member.soname != name:
            yield f"{member.path} has another SONAME"
        for _, namespace in self._namespaces():
            if member.namespace not in (namespace.name, *_link_targets(namespace, name)):
                continue
            found = next((file for _, file in candidates(self._new, namespace, name)), member.file)
            if found.path == member.path:
                continue
            is_copy = _identity(self._after, found) == _identity(self._after, member.file)
            if not is_copy or namespace is self._new.default or self._breaks_users(member, namespace):
                yield f"{member.path} may take the place of {found.path} in {namespace.name}"

    def _breaks_users(self, member: SharedObject, namespace: Namespace) -> bool:
        """Load those libraries of a namespace that need `member`, in a process that has loaded it elsewhere."""
        users = _users(self._new, namespace, basename(member.path))
        state = _opened(self._new, member.namespace, member.path).state
        failing = {name: faults for name in users if (faults := _faults(_tried(state, namespace.name, name)))}
        return any(not faults <= _faults(_tried(self._old, namespace.name, name)) for name, faults in failing.items())


@cached_per_image
def _domains(image: Image, setup: Setup) -> set[str]:
    """Return the SELinux domains of the processes that start with these namespaces."""
    domains: set[str | None] = set()
    for host in hosts_of(image) if policy_of(image) else ():
        if host.path and setup_of(image, host) == setup:
            domains.update(domain_of(image, service) for service in services_running(image, host.path))
            if host.role in (Role.ZYGOTE, Role.SYSTEM_SERVER):
                domains.add(domain_of_child(image, host.role is Role.SYSTEM_SERVER))
    return set(filter(None, domains))


def _is_denied(image: Image, domain: str, type_name: str) -> bool:
    return bool(lacking_permissions(image, domain, type_name, "file", TO_LOAD))


def _link_targets(namespace: Namespace, name: str) -> list[str]:
    return [link.target.name for link in namespace.links if link.passes(name)]


def _opened(state: ProcessState, namespace: str, name: str) -> Request:
    """Open a library in a copy of the process, in which it stays loaded."""
    child = fork(state)
    return try_dlopen(child, name, named_namespace(child, namespace), keep=True)


def _tried(state: ProcessState, namespace: str, name: str) -> Request:
    return try_dlopen(state, name, named_namespace(state, namespace))


def _faults(request: Request) -> set[tuple[Cause, str | None, str]]:
    """A copy of a file has the faults of its original, so only the last part of a path counts."""
    faults = (failure.fault for failure in request.failures)
    return {(fault.cause, fault.name, basename(fault.needed_by or fault.path or "")) for fault in faults}


def _visible(image: Image, root: SharedObject, namespace: str) -> set[Hashable]:
    """Return the files whose symbols a user in this namespace gets by depending on `root`."""
    members = own_group(root) if root.namespace == namespace else [root]
    return {_identity(image, member.file) for member in members}


def _identity(image: Image, file: ObjectFile) -> Hashable:
    """A copy has the identity of its original. So has an edited file, since no edit changes what a file exports."""
    entry = image.device.fs.file(file.path)
    return original_of(entry.node) if entry else file.path


def _users(state: ProcessState, namespace: Namespace, name: str) -> list[str]:
    """Return the names of the libraries in the folders of a namespace that need this one, directly or not."""
    needed_by: dict[str, list[str]] = {}
    for folder in search_directories(state, namespace):
        for user in filter(has_library_name, state.linker.fs.children(folder)):
            if file := state.linker.files.open(f"{folder}/{user}"):
                for needed in file.names.needed:
                    needed_by.setdefault(basename(needed), []).append(user)
    found = [name]
    for each in found:  # the list grows
        found += [user for user in dict.fromkeys(needed_by.get(each, ())) if user not in found]
    return found[1:]


def _doubts_about_runpaths(image: Image, added: list[str]) -> Iterator[str]:
    """A file's DT_RUNPATH comes before the search paths, so a new file there can hide one that it uses."""
    hiding = [path for path in added if any(image.device.fs.file(each.path) for each in copies_of(image, path))]
    for arch in image.architectures:
        if folders := {dirname(path) for path in hiding if lib_folder_of(path) == arch.lib}:
            for path, runpath in _runpaths(image, arch):
                if not folders.isdisjoint(runpath):
                    yield f"{path} has a DT_RUNPATH"


@cached_per_image
def _runpaths(image: Image, arch: Arch) -> list[tuple[str, set[str]]]:
    """Return each file that has a DT_RUNPATH, with the folders that it names."""
    linker, found = image.linker(arch), []
    state = shared_bare_process(image, linker, next(main_setups(linker)), ())
    for entry in all_files(image):
        is_library = has_library_name(entry.path) and lib_folder_of(entry.path) == arch.lib
        if entry.node.kind is not Kind.FILE or not (is_library or has_program_path(entry.path)):
            continue
        if (file := linker.files.at(entry)).names.runpath:
            found.append((file.path, set(state.runpath(SharedObject(file, state.default)))))
    return found
