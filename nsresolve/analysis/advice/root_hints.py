"""The hints of a finding, which are those that `why` gives for one of the roots that it breaks."""

from __future__ import annotations

from collections.abc import Iterable

from nsresolve.analysis.advice.label_hints import selinux_hints
from nsresolve.analysis.advice.link_hints import link_hints
from nsresolve.analysis.advice.lookup_hints import library_hints, preload_hint
from nsresolve.linker import Cause, Fault, ProcessState, Request, named_namespace, start_process, try_dlopen
from nsresolve.runtime.loaders import HostProcess, setup_of
from nsresolve.runtime.loadmap.places import Places
from nsresolve.runtime.loadmap.roots import RootKind, RootRequest
from nsresolve.runtime.services import linker_variables


def hints_for(places: Places, root: RootRequest, fault: Fault) -> Iterable[str]:
    """Return the hints for one fault of a root."""
    image = places.image
    if fault.is_from_selinux:
        return selinux_hints(image, fault)
    if fault.root_cause.layout:
        return ()  # the finding has hints of its own, which cover all flaws of the file
    if fault.cause in (Cause.NOT_FOUND, Cause.NOT_ACCESSIBLE) and fault.namespace and (state := _state(places, root)):
        return library_hints(image, state, named_namespace(state, fault.namespace), fault)

    request = _request(places, root, fault.needed_by or fault.path)
    for found, task, member in request.failures:
        if found == fault and task:
            hints = list(library_hints(image, request.state, task.namespace, fault))
            if task in request.preloads:
                variable = linker_variables(image, root.path, root.service).get("LD_PRELOAD")
                is_inits = variable and "LD_PRELOAD" not in places.linker(root).env
                hints.insert(0, preload_hint(task.name, variable.origin if variable and is_inits else None))
            return hints
        if found == fault and member:
            return link_hints(image, request.state, member, fault)
    return ()


def _state(places: Places, root: RootRequest) -> ProcessState | None:
    """Return a process with the root's namespaces and nothing loaded, unless variables can change its lookups."""
    linker = places.linker(root)
    if root.opening:
        host = root.opening.outcome.host
        return None if host.env or linker.env else places.before_start(linker, setup_of(places.image, host), ())
    if root.kind == RootKind.EXECUTABLE and (root.env or linker.env):
        return None
    return places.process(root)[0]


def _request(places: Places, root: RootRequest, faulty_file: str | None) -> Request:
    """Repeat the load. To link every file again for each finding would take too long."""
    if root.opening:
        return HostProcess(places.image, root.opening.outcome.host).replay(root.opening.outcome)
    if root.kind == RootKind.EXECUTABLE:
        linker, file = places.linker(root), places.file(root)
        return start_process(linker, file, root.path, dict(root.env), keep_going=True, links_only=faulty_file)
    state, namespace = places.process(root)
    return try_dlopen(state, root.name or root.path, named_namespace(state, namespace), links_only=faulty_file)
