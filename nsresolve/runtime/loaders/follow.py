"""Following the loads of many hosts at once, through the closure cache.

Most loads end alike in every process that has the same namespaces, so each is made once, in a bare process. A load is
made again in a real process of its host only where what the host has loaded could change the result.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence, Set
from functools import partial

from nsresolve.linker import Image, ObjectFile, Setup
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.facts import facts_of
from nsresolve.runtime.loaders.host_walk import HostWalk
from nsresolve.runtime.loaders.hosts import executable_of
from nsresolve.runtime.loaders.model import Host, HostLoads, Load, Role, Source
from nsresolve.runtime.loaders.rules import FILE_LOADERS, GUESSING_LOADERS
from nsresolve.runtime.loaders.shared_loads import SharedLoads, attempts_in, distinct_loads
from nsresolve.runtime.loaders.unreached import unreached_loads
from nsresolve.runtime.processes import section_name
from nsresolve.runtime.surveys import survey_of

_log = logging.getLogger(__name__)


def follow_hosts(image: Image, hosts: Iterable[Host]) -> list[HostLoads]:
    """Return what each host opens, and what that opens in turn. A host's result does not depend on the others."""
    walks = [HostWalk(image, host) for host in hosts]
    finish_walks(image, walks)
    return [walk.result() for walk in walks]


def finish_walks(image: Image, walks: Sequence[HostWalk]) -> None:
    """Start each host, and follow its loads. Guesses come last, so that a file counts as declared if it can."""
    _start(image, walks)
    _open_pending(image, walks)
    for walk in walks:
        walk.begin_guessing()
    _open_pending(image, walks)
    _log.debug("followed %d run-time loads in %d hosts", sum(len(walk.outcomes) for walk in walks), len(walks))


def unreached_walks(image: Image, hosts: Iterable[Host], reached: Set[str]) -> list[HostWalk]:
    """Return the walks that guess what is opened by those of the vendor's files that no host has reached."""
    vendors = (host._replace(runs=False) for host in hosts if host.role is Role.ANY_VENDOR_PROCESS)
    return [HostWalk(image, host, partial(unreached_loads, reached=reached)) for host in vendors]


def loads_made_by(image: Image, setup: Setup, file: ObjectFile, namespace: str) -> list[Load]:
    """Return what one file would open from this namespace, guesses included, whether or not a host loads the file."""
    in_vendor_process = section_name(setup) != "system"
    caller = Caller(image, file.machine.arch, setup, in_vendor_process, file.path, namespace, facts_of(image, file))
    return list(distinct_loads(load for loader in (*FILE_LOADERS, *GUESSING_LOADERS) for load in loader(caller)))


def _start(image: Image, walks: Sequence[HostWalk]) -> None:
    for group in _grouped(walks):
        programs = []
        for walk in group:
            if executable := executable_of(image, walk.host):
                programs.append((walk, (executable.path, executable, dict(walk.host.env))))
            else:
                walk.begin(None)
        results = survey_of(image, group[0].shared.state.linker).start([program for _, program in programs])
        for (walk, _), start in zip(programs, attempts_in(results), strict=True):
            walk.begin(start)


def _open_pending(image: Image, walks: Sequence[HostWalk]) -> None:
    """Work in rounds, since the closure cache answers a batch of loads faster than each alone."""
    for group in _grouped(walks):
        shared = group[0].shared
        while group := [walk for walk in group if walk.pending]:
            loads = (load for walk in group for load, _ in walk.pending if load.source is not Source.DSP_LIBRARY)
            shared.try_calls(shared.plan_for(load)[0].calls[0] for load in loads)
            for walk in group:
                walk.advance()


def _grouped(walks: Iterable[HostWalk]) -> Iterator[list[HostWalk]]:
    groups: dict[SharedLoads, list[HostWalk]] = {}
    for walk in walks:
        groups.setdefault(walk.shared, []).append(walk)
    return iter(groups.values())
