"""Turning run-time loads into the roots of an audit."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from nsresolve.analysis.findings.model import LoadStep, Root, RootKind
from nsresolve.analysis.findings.roots import AuditedRoot, audited
from nsresolve.device.init import Service
from nsresolve.linker import Cause, Image, Verdict
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders import Host, LoadOutcome, Role, Source
from nsresolve.runtime.loadmap.model import LoadMap
from nsresolve.runtime.loadmap.openings import Opening, best_first
from nsresolve.runtime.loadmap.roots import AFTER_BOOT, FaultChain, RootRequest, RootResult
from nsresolve.runtime.services import boot_of

_SAME_PROCESS_SOURCES = (Source.EGL, Source.VULKAN, Source.MAPPER, Source.PUBLIC_LIBRARY)
_PASSTHROUGH_SOURCES = (Source.VINTF, Source.HIDL_SERVICE)


def all_roots(image: Image, load_map: LoadMap) -> tuple[list[AuditedRoot], list[FaultChain]]:
    """Return the roots of a map together with its run-time loads, and the chains to their faults.

    A guess can be wrong about the process and the namespace, so its failure alone is no finding. It is shown in place
    of its library if that library fails in the same way where it belongs.
    """
    roots, openings = list(map(audited, load_map.results)), list(filter(_is_root, load_map.openings))
    at_home = {
        (each.request.path, each.request.arch): each for each in roots if each.faults and not each.request.certain
    }
    confirmed: dict[Root, Opening] = {}
    for opening in sorted((each for each in openings if _is_failing_guess(each)), key=best_first):
        outcome = opening.outcome
        result = at_home.get((outcome.path or "", outcome.host.arch))
        if result and result.faults == {fault for fault, _ in outcome.faults}:
            confirmed.setdefault(result.root, opening)

    roots, chains = [each for each in roots if not (each.faults and each.root in confirmed)], list(load_map.chains)
    for group in ([each for each in openings if not _is_failing_guess(each)], confirmed.values()):
        _add_roots(image, group, roots, chains)
    return roots, chains


def _is_failing_guess(opening: Opening) -> bool:
    return bool(opening.outcome.faults) and not opening.outcome.declared


def _add_roots(image: Image, openings: Iterable[Opening], roots: list[AuditedRoot], chains: list[FaultChain]) -> None:
    shown: dict[Hashable, Root] = {}
    for opening in sorted(openings, key=best_first):
        outcome, request = opening.outcome, opening_request(image, opening)
        faults = [fault for fault, _ in outcome.faults]
        verdict = Verdict(next(iter(faults), None), frozenset(faults))
        result = RootResult(request, verdict, opening.section, outcome.load.namespace)
        each = audited(result)
        # The root is listed once, with the host that comes first.
        root = shown.setdefault((request.path, request.arch, result.section, result.namespace, result.error), each.root)
        roots.append(each._replace(root=root))
        for fault, chain in outcome.faults:
            if fault.cause is not Cause.UNKNOWN:
                chains.append(FaultChain(fault, opening.route + chain, request.is_essential, request))


def _is_root(opening: Opening) -> bool:
    outcome = opening.outcome
    if outcome.load.source is Source.PUBLIC_LIBRARY and not (outcome.load.origin.file.startswith("/vendor/")):
        return False  # the system's are roots of the kind `public`
    if outcome.path is None:
        return outcome.is_defect or (outcome.declared and outcome.is_unknown)
    return outcome.declared or bool(outcome.brought_in)


def steps_of(opening: Opening) -> tuple[LoadStep, ...]:
    """Return the run-time loads from the host to this one."""
    return tuple(map(_step, (*opening.earlier, opening.outcome)))


def _step(outcome: LoadOutcome) -> LoadStep:
    load, host = outcome.load, outcome.host
    return LoadStep(load.caller or host.name, outcome.name, outcome.path, host.path, str(load.origin), outcome.declared)


def opening_request(image: Image, opening: Opening) -> RootRequest:
    """Describe a run-time load as a root."""
    outcome, host = opening.outcome, opening.outcome.host
    path, kind = outcome.path or outcome.name, _kind(image, opening)
    request = RootRequest(path, kind, host.arch, outcome.declared, opening=opening)
    if not outcome.declared or outcome.is_passed_over:  # neither shows that a service is affected
        return request
    service = _service_of(image, host)
    if service is None:
        return request._replace(service=host.service if host.path else None)
    return request._replace(service=host.service, stage=service.stage, order=service.order or AFTER_BOOT)


def _kind(image: Image, opening: Opening) -> RootKind:
    source = opening.outcome.load.source
    if source in _SAME_PROCESS_SOURCES or (opening.outcome.declared and is_same_process(image, opening)):
        return RootKind.SPHAL
    return RootKind.PASSTHROUGH if source in _PASSTHROUGH_SOURCES else RootKind.RUNTIME


def is_same_process(image: Image, opening: Opening) -> bool:
    """Tell whether the load brings a vendor's file into a process of the platform."""
    host, path = opening.outcome.host, opening.outcome.path
    is_vendor_process = host.role is Role.ANY_VENDOR_PROCESS or is_vendor_file(image, host.path or "")
    return not is_vendor_process and is_vendor_file(image, path or "")


def _service_of(image: Image, host: Host) -> Service | None:
    name = "zygote" if host.role is Role.SYSTEM_SERVER else host.service
    return _services_by_name(image).get(name or "")


@cached_per_image
def _services_by_name(image: Image) -> dict[str, Service]:
    return {service.name: service for service in reversed(boot_of(image).services)}
