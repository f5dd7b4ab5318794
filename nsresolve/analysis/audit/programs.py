"""The executables that an audit starts, and the services that init could not start at all."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nsresolve.analysis.audit.jobs import AFTER_BOOT, Job
from nsresolve.analysis.audit.model import Finding, Root, RootKind, RootStatus, Rule, Severity
from nsresolve.analysis.audit.runtime_roots import architectures_in_use
from nsresolve.analysis.question import Question
from nsresolve.base.text import device_text
from nsresolve.device.discovery.lfs import LFS_NOTICE, is_lfs_file
from nsresolve.device.init import Service
from nsresolve.device.views import peek
from nsresolve.elf import constants as c
from nsresolve.elf.layout import Layout
from nsresolve.linker import LINKER_SONAME, Image, basename
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, has_program_path, partition_of
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.services import boot_of, variables_of
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.tree import Kind

GUEST_APEX = "/apex/com.android.compos/"
"""A Microdroid VM mounts this module, and runs its programs with the VM's own libraries."""
_RUN_ON_HOST = ("composd", "compos_verify")
_LINKERS = ("/system/bin/linker64", "/system/bin/linker")
_FOREIGN = {c.EM_QDSP6: "a Hexagon DSP", c.EM_BPF: "BPF", c.EM_MIPS: "MIPS"}
_READ_ONLY = ("/system", "/vendor/", "/odm/", "/product/", "/apex/", "/bin/")


class MissingFile(NamedTuple):
    """The executable or the interpreter of a service, which the image lacks."""

    rule: Rule
    path: str
    service: Service

    @property
    def message(self) -> str:
        """The fault in one line."""
        role = "executable" if self.rule is Rule.MISSING_EXECUTABLE else "interpreter"
        return f"{self.path}, the {role} of service {self.service.name}, is missing"


def foreign_reason(image: Image, entry: Entry) -> str | None:
    """Say why no linker of this device will ever see an ELF file, or return None."""
    layout = image.store.elf(entry.node).layout
    if layout.header is None:
        return None
    machine = layout.header.machine
    if layout.header.type == c.ET_REL and machine != c.EM_BPF:
        return "a kernel module" if entry.path.endswith(".ko") else "an object file"
    if layout.arch is None:
        return "built for " + _FOREIGN.get(machine, f"another processor (e_machine {machine})")
    return None


class Programs:
    """Sorts the files in the `bin` folders, and those that services name."""

    def __init__(self, image: Image) -> None:
        self._image, self._fs = image, image.device.fs
        self._has_linker = any(map(self._fs.file, _LINKERS))
        self.jobs: list[Job] = []
        self.passed_over: list[Root] = []
        self.findings: list[Finding] = []
        self.missing: list[MissingFile] = []

        services: dict[str, list[Service]] = {}
        entries = {each.path: each for each in all_files(image) if has_program_path(each.path)}
        for service in boot_of(image).services:
            if not service.can_start:
                continue
            if entry := self._fs.file(service.path):
                services.setdefault(entry.path, []).append(service)
                entries[entry.path] = entry
            elif self._should_be_there(service.path):
                self.missing.append(MissingFile(Rule.MISSING_EXECUTABLE, service.path, service))
        for path, entry in sorted(entries.items()):
            if entry.node.kind is Kind.FILE:
                self._add(entry, services.get(path, []))

    def _should_be_there(self, path: str) -> bool:
        """Tell whether the image holds the part of the device in which this path lies."""
        device, partition = self._image.device, partition_of(path)
        if "$" in path or not path.startswith(_READ_ONLY):
            return False
        if partition in device.absent_partitions or device.unreadable_apex(path) or device.is_partial:
            return False
        if partition in VENDOR_PARTITIONS:
            return bool(self._fs.children("/vendor"))
        return device.has_system

    def _add(self, entry: Entry, services: list[Service]) -> None:
        known = self._image.flawless(entry.node)
        if entry.path.startswith(GUEST_APEX) and not services and not basename(entry.path).startswith(_RUN_ON_HOST):
            self._pass_over(entry, services, "a program of a guest VM")
        elif known and known.arch and known.interpreter in _LINKERS and not self._lacks_linker(known.interpreter):
            self.jobs += self._jobs(entry.path, known.arch, services)
        elif (layout := self._image.store.elf(entry.node).layout).header is None:
            self._add_headerless(entry, layout, services)
        elif reason := self._reason_to_skip(entry, layout, services):
            self._pass_over(entry, services, reason, layout.arch and layout.arch.name)
        elif layout.arch:
            self.jobs += self._jobs(entry.path, layout.arch.name, services)

    def _add_headerless(self, entry: Entry, layout: Layout, services: list[Service]) -> None:
        if reason := self._image.store.elf(entry.node).unreadable:
            self._pass_over(entry, services, f"it cannot be read: {reason}", status=RootStatus.UNKNOWN)
        elif is_lfs_file(entry.node):
            self._image.device.notices.add(*LFS_NOTICE)
            self._pass_over(entry, services, "a Git LFS pointer", status=RootStatus.UNKNOWN)
        elif layout.ident.startswith(c.MAGIC):
            self._pass_over(entry, services, "too short to be an ELF file")
            self.findings.append(_cut_short(entry.path))
        elif services and (match := re.match(rb"#![ \t]*([^ \t\n]+)", peek(entry.node, 256))):
            interpreter = device_text(match[1])
            if self._has_linker and not self._fs.file(interpreter) and self._should_be_there(interpreter):
                self.missing += [MissingFile(Rule.MISSING_INTERPRETER, interpreter, each) for each in services]
        elif services:
            self._pass_over(entry, services, "neither an ELF file nor a script")
            self.findings.append(_not_a_program(entry, services[0]))
        elif not any(layout.ident):
            self._pass_over(entry, services, "empty, or filled with zeros")

    def _reason_to_skip(self, entry: Entry, layout: Layout, services: list[Service]) -> str | None:
        """Say why the linker never starts this ELF file, and record a finding if that is a fault."""
        interpreter = layout.interpreter
        if reason := foreign_reason(self._image, entry):
            return reason
        if not layout.segments:
            self.findings.append(_cut_short(entry.path))
            return "its program headers cannot be read"
        if interpreter is None:
            return "the linker itself" if layout.names.soname == LINKER_SONAME else "statically linked"
        if self._lacks_linker(interpreter):
            self.missing += [MissingFile(Rule.MISSING_INTERPRETER, interpreter, each) for each in services]
            return f"its interpreter {interpreter} is not in the image"
        if not basename(interpreter).startswith("linker"):
            return f"its interpreter {interpreter} is not Android's linker"
        return None

    def _lacks_linker(self, interpreter: str) -> bool:
        if self._fs.file(interpreter):
            return False
        # An image without any linker was made for this tool, or stands in for a platform.
        is_stock = interpreter in _LINKERS or "/bootstrap/linker" in interpreter
        return (self._has_linker or not is_stock) and not self._image.device.unreadable_apex(interpreter)

    def _pass_over(
        self,
        entry: Entry,
        services: list[Service],
        reason: str,
        arch: str | None = None,
        status: RootStatus = RootStatus.SKIPPED,
    ) -> None:
        name, stage = (services[0].name, services[0].stage) if services else (None, None)
        root = Root(entry.path, RootKind.EXECUTABLE, status, reason=reason, arch=arch, service=name, stage=stage)
        self.passed_over.append(root)

    def _jobs(self, path: str, arch: str, services: Iterable[Service]) -> Iterator[Job]:
        """Yield one job for each environment in which init runs the program."""
        by_environment: dict[tuple[tuple[str, str], ...], Service] = {}
        for service in services:
            by_environment.setdefault(environment_of(service), service)
        job = Job(path, RootKind.EXECUTABLE, arch, Question(path), certain=arch in architectures_in_use(self._image))
        for env, service in by_environment.items():
            yield job._replace(env=env, service=service.name, stage=service.stage, order=service.order or AFTER_BOOT)
        if not by_environment:
            yield job


def environment_of(service: Service) -> tuple[tuple[str, str], ...]:
    """Return the variables of a service that the linker reads."""
    return tuple((name, variable.value) for name, variable in variables_of(service).items())


def _cut_short(path: str) -> Finding:
    message = f"{path} is a truncated or corrupt ELF file, which the kernel will not run"
    return Finding(Rule.REJECTED_ELF, Severity.ERROR, path, message, (path,), (path,), (path,))


def _not_a_program(entry: Entry, service: Service) -> Finding:
    """Working phones have scripts without `#!` that init fails to run. They have no empty or binary ones."""
    path, head = entry.path, peek(entry.node, 256)
    is_text = bool(head) and b"\0" not in head
    content = "neither an ELF file nor a script with #!" if any(head) else "empty, or filled with zeros"
    return Finding(
        Rule.REJECTED_ELF,
        Severity.WARNING if is_text else Severity.ERROR,
        path,
        f"{path}, the executable of service {service.name}, is {content}, so the kernel will not run it",
        (path,),
        (path,),
        (path,),
        stage=service.stage,
        service=service.name,
        services=(service.name,),
    )
