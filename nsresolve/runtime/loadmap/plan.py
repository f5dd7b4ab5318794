"""Deciding what the map of a whole image loads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nsresolve.config.model import DEFAULT
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Image, Setup, dirname
from nsresolve.runtime.library_index import all_files, unlisted_folders
from nsresolve.runtime.loaders import Host, architectures_in_use, hosts_of, program_hosts, zygote_architectures
from nsresolve.runtime.loadmap import libraries
from nsresolve.runtime.loadmap.apps import preinstalled_roots
from nsresolve.runtime.loadmap.model import LoadMap
from nsresolve.runtime.loadmap.programs import Programs
from nsresolve.runtime.loadmap.roots import RootKind, RootRequest, SkippedRoot
from nsresolve.runtime.loadmap.scope import Scope
from nsresolve.runtime.selinux.services import refused_services


class Plan(NamedTuple):
    """The work for one architecture. Architectures share no files, so each can have a process of its own."""

    roots: Sequence[RootRequest]
    """What the device is known to load, and the libraries of its apps."""
    hosts: Sequence[Host]
    libraries: Sequence[RootRequest]
    """All other libraries. One becomes a root if nothing else has loaded it."""


def plan_map(image: Image, scope: Scope) -> tuple[dict[str, Plan], LoadMap]:
    """Return the plan of each architecture, and the part of the map for which nothing has to be loaded.

    Outside the scope, only what may load a file in scope is planned: init's services, and some of the programs.
    """
    programs = Programs(image)
    roots, skipped = _programs_for(image, programs.requests, scope), list(programs.skipped)
    started = {request.path for request in roots}
    for folder in unlisted_folders(image):
        request = RootRequest(folder.path, RootKind.LIBRARY, "", certain=False)
        skipped.append(SkippedRoot(request, f"the folder cannot be listed: {folder.node.unlisted_reason}", True))
    for arch in zygote_architectures(image):
        roots += libraries.public_roots(image, arch)
    for root in preinstalled_roots(image, scope):
        if isinstance(root, SkippedRoot):
            skipped.append(root)
        else:
            roots.append(root)

    hosts = [
        host
        for host in (*hosts_of(image), *program_hosts(image))
        if host.arch in architectures_in_use(image) and (host.path is None or host.path in started)
    ]
    all_programs = {request.path for request in (*programs.requests, *(each.request for each in programs.skipped))}
    others = list(libraries.every_library(image, all_programs, scope))

    plans = {}
    for arch_name in dict.fromkeys([image.architectures[0].name, *(each.arch for each in (*roots, *others))]):
        plans[arch_name] = Plan(
            [request for request in roots if request.arch == arch_name],
            [host for host in hosts if host.arch == arch_name],
            [request for request in others if request.arch == arch_name],
        )
    return plans, LoadMap(
        skipped=skipped,
        missing_files=programs.missing,
        broken_programs=programs.broken,
        refused_services=refused_services(image),
    )


def _programs_for(image: Image, programs: Sequence[RootRequest], scope: Scope) -> list[RootRequest]:
    if not scope:
        return list(programs)
    folders = {dirname(entry.path) for entry in all_files(image) if scope.covers(entry.path)}

    def may_link_file_in_scope(program: RootRequest) -> bool:
        linker = image.linker(ARCHITECTURES[program.arch])
        file = linker.files.open(program.path)
        if file is None or linker.env or file.facts.names.runpath or "/" in "".join(file.facts.names.needed):
            return True
        return not folders.isdisjoint(_linked_folders(linker.setup_for(file, {})[0]))

    return [each for each in programs if each.service or scope.covers(each.path) or may_link_file_in_scope(each)]


def _linked_folders(setup: Setup) -> list[str]:
    """Return the search paths of the default namespace, and of each namespace to which its links lead."""
    namespaces = [DEFAULT]
    for name in namespaces:  # the list grows
        namespaces += {link.target for _, link in setup.links.get(name, ())}.difference(namespaces)
    return [folder for name in namespaces if name in setup.rules for folder in setup.rules[name].search_paths]
