"""Deciding what the map of a whole image loads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nsresolve.linker import Image
from nsresolve.runtime.library_index import unlisted_folders
from nsresolve.runtime.loaders import Host, architectures_in_use, hosts_of, program_hosts, zygote_architectures
from nsresolve.runtime.loadmap import libraries
from nsresolve.runtime.loadmap.apps import preinstalled_roots
from nsresolve.runtime.loadmap.model import LoadMap
from nsresolve.runtime.loadmap.programs import Programs
from nsresolve.runtime.loadmap.roots import RootKind, RootRequest, SkippedRoot


class Plan(NamedTuple):
    """The work for one architecture. Architectures share no files, so each can have a process of its own."""

    roots: Sequence[RootRequest]
    """What the device is known to load, and the libraries of its apps."""
    hosts: Sequence[Host]
    libraries: Sequence[RootRequest]
    """All other libraries. One becomes a root if nothing else has loaded it."""


def plan_map(image: Image) -> tuple[dict[str, Plan], LoadMap]:
    """Return the plan of each architecture, and the part of the map for which nothing has to be loaded."""
    programs = Programs(image)
    roots, skipped = list(programs.requests), list(programs.skipped)
    for folder in unlisted_folders(image):
        request = RootRequest(folder.path, RootKind.LIBRARY, "", certain=False)
        skipped.append(SkippedRoot(request, f"the folder cannot be listed: {folder.node.unlisted_reason}", True))
    for arch in zygote_architectures(image):
        roots += libraries.public_roots(image, arch)
    for root in preinstalled_roots(image):
        if isinstance(root, SkippedRoot):
            skipped.append(root)
        else:
            roots.append(root)

    started = {request.path for request in programs.requests}
    hosts = [
        host
        for host in (*hosts_of(image), *program_hosts(image))
        if host.arch in architectures_in_use(image) and (host.path is None or host.path in started)
    ]
    others = list(libraries.every_library(image, started | {each.request.path for each in programs.skipped}))

    plans = {}
    for arch_name in dict.fromkeys([image.architectures[0].name, *(each.arch for each in (*roots, *others))]):
        plans[arch_name] = Plan(
            [request for request in roots if request.arch == arch_name],
            [host for host in hosts if host.arch == arch_name],
            [request for request in others if request.arch == arch_name],
        )
    return plans, LoadMap(skipped=skipped, missing_files=programs.missing, broken_programs=programs.broken)
