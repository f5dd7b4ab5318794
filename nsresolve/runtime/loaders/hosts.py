"""The processes in which libraries are opened."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.device.init import Service, Start
from nsresolve.elf.arch import ARCHITECTURES, Arch
from nsresolve.linker import Image, Linker, ObjectFile, Setup
from nsresolve.runtime.file_roles import has_program_path
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loaders.model import Host, Role
from nsresolve.runtime.processes import setup_of_partition
from nsresolve.runtime.selinux import confined_linker
from nsresolve.runtime.services import boot_of, variables_of
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.tree import Kind

_ZYGOTE_BITS = {"zygote32": (32,), "zygote64": (64,), "zygote32_64": (32, 64), "zygote64_32": (64, 32)}


@cached_per_image
def zygote_architectures(image: Image) -> tuple[Arch, ...]:
    """Return the architectures in which apps run. The first is that of system_server."""
    by_bits = {arch.bits: arch for arch in image.architectures}
    stated = _ZYGOTE_BITS.get(image.device.properties.get("ro.zygote", ""), ())
    return tuple(by_bits[bits] for bits in stated if bits in by_bits) or image.architectures


@cached_per_image
def hosts_of(image: Image) -> tuple[Host, ...]:
    """Return the zygotes, system_server and init's services, in the order of the boot. No folder is searched."""
    hosts = list(_java_hosts(image))
    seen = {(host.path, host.env) for host in hosts}
    for service in boot_of(image).services:
        host = _service_host(image, service)
        if host and (host.path, host.env) not in seen and "--zygote" not in service.arguments:
            seen.add((host.path, host.env))
            hosts.append(host)
    if image.device.fs.children("/vendor"):
        in_use = dict.fromkeys(host.arch for host in hosts)
        hosts += [Host(Role.ANY_VENDOR_PROCESS, None, arch) for arch in in_use]
    return tuple(hosts)


@cached_per_image
def architectures_in_use(image: Image) -> frozenset[str]:
    """Return the architectures of the zygotes, and of the services that the boot starts."""
    return frozenset(host.arch for host in hosts_of(image) if host.runs and host.role is not Role.ANY_VENDOR_PROCESS)


@cached_per_image
def program_hosts(image: Image) -> tuple[Host, ...]:
    """Return the programs that init does not start. This lists the image's folders."""
    taken = {host.path for host in hosts_of(image)}
    hosts = []
    for entry in all_files(image):
        is_new = has_program_path(entry.path) and entry.node.kind is Kind.FILE and entry.path not in taken
        if is_new and (arch := _program_arch(image, entry)):
            hosts.append(Host(Role.PROGRAM, entry.path, arch, runs=False))
    return tuple(hosts)


def hosts_running(image: Image, path: str) -> list[Host]:
    """Return the hosts whose executable this is. The list is empty unless it is a dynamically linked program."""
    entry = image.device.fs.file(path)
    if entry is None:
        return []
    known = [host for host in hosts_of(image) if host.path == entry.path]
    if not known and (arch := _program_arch(image, entry)):
        return [Host(Role.PROGRAM, entry.path, arch, runs=False)]
    return known


def linker_of(image: Image, host: Host) -> Linker:
    """Return the linker of the host's architecture and domain."""
    linker = image.linker(ARCHITECTURES[host.arch])
    return confined_linker(image, linker, host.confinement) if host.confinement else linker


def executable_of(image: Image, host: Host) -> ObjectFile | None:
    """Return the host's executable, if the image has it."""
    return linker_of(image, host).files.open(host.path) if host.path else None


def setup_of(image: Image, host: Host) -> Setup:
    """Return the namespaces that the host starts with."""
    linker, executable = linker_of(image, host), executable_of(image, host)
    if executable:
        return linker.setup_for(executable, dict(host.env) | linker.env)[0]
    return setup_of_partition(linker, "vendor" if host.role is Role.ANY_VENDOR_PROCESS else "system")


def _java_hosts(image: Image) -> Iterator[Host]:
    for index, arch in enumerate(zygote_architectures(image)):
        entry = image.device.fs.file(f"/system/bin/app_process{arch.bits}")
        path = entry.path if entry and _program_arch(image, entry) == arch.name else None
        yield Host(Role.ZYGOTE, path, arch.name, "zygote_secondary" if index else "zygote")
        if path and not index:
            yield Host(Role.SYSTEM_SERVER, path, arch.name, "system_server")


def _service_host(image: Image, service: Service) -> Host | None:
    entry = image.device.fs.file(service.path)
    arch = _program_arch(image, entry) if entry else None
    if entry is None or arch is None or service.start is Start.REJECTED:
        return None
    env = tuple((name, variable.value) for name, variable in variables_of(service).items())
    runs = service.order is not None or service.start is Start.ON_DEMAND
    return Host(Role.SERVICE, entry.path, arch, service.name, env, runs)


def _program_arch(image: Image, entry: Entry) -> str | None:
    """Return the architecture of a program that one of the device's linkers would start."""
    facts = image.facts_of(entry.node)
    name, interpreter = facts.arch, facts.interpreter
    is_linked = "linker" in (interpreter or "")
    return name if is_linked and any(arch.name == name for arch in image.architectures) else None
