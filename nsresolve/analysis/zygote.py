"""The process from which every app's is forked."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar

from nsresolve.analysis.class_loader import public_libraries
from nsresolve.analysis.processes import setup_of_partition
from nsresolve.linker.dlopen import dlopen_task
from nsresolve.linker.image import Image
from nsresolve.linker.linker import Linker
from nsresolve.linker.namespace import SharedObject
from nsresolve.linker.request import Request
from nsresolve.linker.startup import start_bare_process, start_process
from nsresolve.linker.state import ProcessState

T = TypeVar("T")


def bare_zygote(linker: Linker) -> ProcessState:
    """With nothing preloaded, which is far cheaper, and the same to an app that reaches each library in one way."""
    return start_bare_process(linker, setup_of_partition(linker))


def forked_zygote(image: Image, linker: Linker) -> ProcessState:
    """With what app_process needs, and the public libraries."""
    return fork(image.remember(f"zygote {linker.arch.name}", lambda: _start(image, linker)))


def _start(image: Image, linker: Linker) -> ProcessState:
    state = _app_process(linker) or bare_zygote(linker)
    for entry in public_libraries(image).system.of(linker.arch.bits):
        if entry.preload:  # one that fails is left for the app to meet
            Request(state).open(dlopen_task(state, entry.name, state.default, state.objects[0]))
    state.log.clear()
    return state


def _app_process(linker: Linker) -> ProcessState | None:
    path = f"/system/bin/app_process{linker.arch.bits}"
    file = linker.files.open(path)
    if file is None or file.summary.arch != linker.arch.name:
        return None
    request = start_process(linker, file, path, {})
    if request.failures:
        linker.notices.add("zygote", f"{path} does not start, so apps were checked without the libraries that it loads")
    return None if request.failures else request.state


def fork(parent: ProcessState) -> ProcessState:
    """A copy that shares nothing with its parent that a load could change."""
    objects = {member: _copy(member) for member in (*parent.residents, *parent.objects)}
    namespaces = {namespace: _copy(namespace) for namespace in parent.namespaces}

    def twins(members: Iterable[SharedObject]) -> list[SharedObject]:
        return [objects[member] for member in members]

    scopes: dict[int, Sequence[SharedObject]] = {}  # the members of a group have one between them
    for member in objects.values():
        member.primary = namespaces[member.primary]
        member.secondary = [namespaces[namespace] for namespace in member.secondary]
        member.children, member.parents = twins(member.children), twins(member.parents)
        member.loaded_by = member.loaded_by and objects[member.loaded_by]
        member.group_root = member.group_root and objects[member.group_root]
        member.missing = list(member.missing)
        member.scope = scopes.get(id(member.scope)) or scopes.setdefault(id(member.scope), twins(member.scope))
        vars(member).pop("bindings", None)
    for namespace in namespaces.values():
        namespace.links = [link._replace(target=namespaces[link.target]) for link in namespace.links]
        namespace.withheld = dict(namespace.withheld)
        namespace.set_members(twins(namespace.members))

    child = _copy(parent)
    child.log, child.namespaces = list(parent.log), list(namespaces.values())
    child.default, child.anonymous = namespaces[parent.default], namespaces[parent.anonymous]
    child.objects, child.constructed = twins(parent.objects), twins(parent.constructed)
    child.startup = None if parent.startup is None else frozenset(twins(parent.startup))
    child.residents = objects[parent.residents[0]], objects[parent.residents[1]]
    return child


def _copy(original: T) -> T:
    """Several times as fast as copy.copy."""
    twin = object.__new__(type(original))
    vars(twin).update(vars(original))
    return twin
