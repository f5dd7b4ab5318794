"""Applying the SELinux policy to what the map has loaded.

All processes with the same namespaces share their answers, whatever their domains. So every load is first made without
a domain, and the labels of what it brought in are checked afterwards. The few processes that meet a denial are then
loaded again in their domain, where a search passes over a file that may not be opened. The check is made for every map,
and a process in a domain is another process after any change of the policy or of the labels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence, Set

from nsresolve.linker import Image, Request, Results, basename, fork, named_namespace, start_process, try_dlopen
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.loaders import Host, HostLoads, HostWalk, Role, follow_hosts
from nsresolve.runtime.loadmap.programs import environment_of
from nsresolve.runtime.loadmap.root_loader import RootLoader
from nsresolve.runtime.loadmap.roots import AFTER_BOOT, FaultChain, RootKind, RootRequest, RootResult
from nsresolve.runtime.selinux import Confinement, app_domain, confined_linker, denied_among, enter_domain, policy_of
from nsresolve.runtime.selinux.services import domain_of, domain_of_child, service_running
from nsresolve.runtime.services import services_running

Follow = Callable[[Sequence[HostWalk]], list[HostLoads]]
"""Finishes walks, and may take their results from an earlier map."""


def hosts_in_their_domains(
    image: Image, followed: Sequence[HostLoads], follow: Follow | None = None
) -> list[HostLoads]:
    """Return the loads of each host under the policy. A host that meets a denial gets a `confinement`."""
    if policy_of(image) is None:
        return list(followed)
    confined = {
        loads.host: loads.host._replace(confinement=confinement)
        for loads in followed
        if (confinement := _confinement_that_matters(image, loads))
    }
    hosts = confined.values()
    results = follow([HostWalk(image, host) for host in hosts]) if follow else follow_hosts(image, hosts)
    again = dict(zip(confined, results, strict=True))
    return [again.get(loads.host, loads) for loads in followed]


def domain_of_host(image: Image, host: Host) -> str | None:
    """Return the domain in which a host opens libraries. Those of a zygote are opened by apps."""
    if host.role in (Role.ZYGOTE, Role.SYSTEM_SERVER):
        return domain_of_child(image, host.role is Role.SYSTEM_SERVER)
    service = service_running(image, host.path or "", host.service)
    return domain_of(image, service) if service else None


def _confinement_that_matters(image: Image, loads: HostLoads) -> Confinement | None:
    host = loads.host
    domain = domain_of_host(image, host)
    libraries = (path for path in loads.paths() if path != host.path)
    denied = denied_among(image, domain, libraries) if domain else None
    if not domain or not denied:
        return None
    exempt = set()
    if host.role is not Role.SERVICE:  # the zygote has linked these in its own domain
        exempt |= denied.intersection(loads.linked)
    if not _draws(host) and not is_vendor_file(image, host.path or ""):
        # Many daemons link libui.so or the like, and never make the call that opens a same-process HAL.
        exempt |= {path for path in denied.difference(loads.linked) if is_vendor_file(image, path)}
    return Confinement(domain, frozenset(exempt)) if denied != exempt else None


def _draws(host: Host) -> bool:
    return host.role is Role.ZYGOTE or basename(host.path or "") == "surfaceflinger"


class RootsInDomains:
    """Starts a service's program again in the service's domain, and opens a public library again in that of an app."""

    def __init__(self, image: Image, roots: RootLoader, unconfined: Iterable[HostLoads]) -> None:
        self._image, self._roots, self._places = image, roots, roots.places
        self._linked = {(each.host.path, each.host.env): each.linked for each in unconfined}
        self.chains: list[FaultChain] = []
        """The chains to the faults of the results that were made again."""

    def results_for(self, bare_results: Iterable[RootResult]) -> Iterator[RootResult]:
        """Yield the results of the roots under the policy."""
        has_policy, domain = policy_of(self._image) is not None, app_domain(self._image)
        hidden_from_apps = (
            denied_among(self._image, domain, self._roots.loaded_by_public_libraries()) if domain else None
        )
        for bare in bare_results:
            if has_policy and bare.request.kind is RootKind.EXECUTABLE and bare.request.service:
                yield from self._started(bare)
            elif domain and hidden_from_apps and bare.request.kind is RootKind.PUBLIC:
                yield self._opened_by_app(bare, domain, hidden_from_apps)
            else:
                yield bare

    def _started(self, bare: RootResult) -> Iterator[RootResult]:
        """Several services can run one program, each in a domain of its own."""
        image, request = self._image, bare.request
        linked = self._linked.get((request.path, request.env)) or self._linked.get((request.path, ()), ())
        by_domain: dict[str | None, RootRequest] = {}
        for service in services_running(image, request.path):
            if service.can_start and environment_of(service) == request.env:
                domain = domain_of(image, service)
                if domain and not denied_among(image, domain, linked[1:]):
                    domain = None
                own = request._replace(service=service.name, stage=service.stage, order=service.order or AFTER_BOOT)
                by_domain.setdefault(domain, own._replace(domain=domain))
        for domain, own in by_domain.items():
            if domain is None:
                yield bare._replace(request=own)
            else:
                linker = confined_linker(image, self._places.linker(own), Confinement(domain))
                yield self._result(
                    bare, own, start_process(linker, self._places.file(own), own.path, dict(own.env), True)
                )

    def _opened_by_app(self, bare: RootResult, domain: str, hidden: Set[str]) -> RootResult:
        request = bare.request
        if hidden.isdisjoint(self._roots.loaded_by_public_libraries(request.name)):
            return bare
        state = fork(self._places.process(request)[0])
        enter_domain(self._image, state, domain)
        opened = try_dlopen(state, request.name or request.path, named_namespace(state, bare.namespace))
        return self._result(bare, request._replace(domain=domain), opened)

    def _result(self, bare: RootResult, request: RootRequest, made: Request) -> RootResult:
        results = Results(1)
        results.add_request(0, made)
        results.finish()
        is_for_apps = request.kind is RootKind.PUBLIC
        self.chains += [FaultChain(*each, request.is_essential, None, is_for_apps) for each in results.chains.items()]
        return bare._replace(request=request, verdict=results.verdicts[0])
