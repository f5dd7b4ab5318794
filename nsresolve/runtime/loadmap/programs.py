"""The executables that a map starts, and the services that init could not start at all."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

from nsresolve.base.text import device_text
from nsresolve.device.discovery.lfs import LFS_NOTICE, is_lfs_file
from nsresolve.device.init import Service
from nsresolve.device.views import peek
from nsresolve.elf import constants as c
from nsresolve.elf.layout import Layout
from nsresolve.linker import LINKER_SONAME, Image, basename
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, has_program_path, partition_of
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loaders import architectures_in_use
from nsresolve.runtime.loadmap.roots import AFTER_BOOT, RootKind, RootRequest, SkippedRoot
from nsresolve.runtime.service_roles import lacks_execute_bit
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

    path: str
    service: Service
    is_interpreter: bool = False


class ProgramFlaw(StrEnum):
    """Why the kernel refuses to run a file."""

    CUT_SHORT = "cut-short"
    BLANK = "blank"
    """It is empty, or starts with zeros."""
    TEXT = "text"
    """It is text without a `#!` line."""
    OTHER_FORMAT = "other-format"
    NO_EXECUTE_BIT = "no-execute-bit"


class BrokenProgram(NamedTuple):
    """A file that the kernel refuses, with the first service that runs it."""

    path: str
    flaw: ProgramFlaw
    service: Service | None


def foreign_reason(image: Image, entry: Entry) -> str | None:
    """Say why no linker of this device will ever see an ELF file, or return None."""
    layout = image.facts_of(entry.node).layout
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
        self.requests: list[RootRequest] = []
        self.skipped: list[SkippedRoot] = []
        self.broken: list[BrokenProgram] = []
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
                self.missing.append(MissingFile(service.path, service))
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
        facts = self._image.facts_of(entry.node)
        if entry.path.startswith(GUEST_APEX) and not services and not basename(entry.path).startswith(_RUN_ON_HOST):
            self._skip(entry, services, "a program of a guest VM")
        elif services and lacks_execute_bit(self._image, entry):
            self._skip(entry, services, "it has no execute bit")
            self.broken.append(BrokenProgram(entry.path, ProgramFlaw.NO_EXECUTE_BIT, services[0]))
        elif (layout := facts.layout).header is None:
            self._add_headerless(entry, layout, services)
        elif reason := self._reason_to_skip(entry, layout, services):
            self._skip(entry, services, reason, layout.arch.name if layout.arch else "")
        elif layout.arch:
            self.requests += self._requests(entry.path, layout.arch.name, services)

    def _add_headerless(self, entry: Entry, layout: Layout, services: list[Service]) -> None:
        if reason := self._image.facts_of(entry.node).unreadable:
            self._skip(entry, services, f"it cannot be read: {reason}", is_unknown=True)
        elif is_lfs_file(entry.node):
            self._image.device.notices.add(*LFS_NOTICE)
            self._skip(entry, services, "a Git LFS pointer", is_unknown=True)
        elif layout.ident.startswith(c.MAGIC):
            self._skip(entry, services, "too short to be an ELF file")
            self.broken.append(BrokenProgram(entry.path, ProgramFlaw.CUT_SHORT, next(iter(services), None)))
        elif services and (match := re.match(rb"#![ \t]*([^ \t\n]+)", peek(entry.node, 256))):
            interpreter = device_text(match[1])
            if self._has_linker and not self._fs.file(interpreter) and self._should_be_there(interpreter):
                self.missing += [MissingFile(interpreter, each, is_interpreter=True) for each in services]
        elif services:
            self._skip(entry, services, "neither an ELF file nor a script")
            self.broken.append(BrokenProgram(entry.path, _flaw_of(peek(entry.node, 256)), services[0]))
        elif not any(layout.ident):
            self._skip(entry, services, "empty, or filled with zeros")

    def _reason_to_skip(self, entry: Entry, layout: Layout, services: list[Service]) -> str | None:
        """Say why the linker never starts this ELF file, and record a flaw if that is a fault."""
        interpreter = layout.interpreter
        if reason := foreign_reason(self._image, entry):
            return reason
        if not layout.segments:
            self.broken.append(BrokenProgram(entry.path, ProgramFlaw.CUT_SHORT, next(iter(services), None)))
            return "its program headers cannot be read"
        if interpreter is None:
            return "the linker itself" if layout.names.soname == LINKER_SONAME else "statically linked"
        if self._lacks_linker(interpreter):
            self.missing += [MissingFile(interpreter, each, is_interpreter=True) for each in services]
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

    def _skip(
        self, entry: Entry, services: list[Service], reason: str, arch: str = "", is_unknown: bool = False
    ) -> None:
        name, stage = (services[0].name, services[0].stage) if services else (None, None)
        request = RootRequest(entry.path, RootKind.EXECUTABLE, arch, certain=False, service=name, stage=stage)
        self.skipped.append(SkippedRoot(request, reason, is_unknown))

    def _requests(self, path: str, arch: str, services: Iterable[Service]) -> Iterator[RootRequest]:
        """Yield one request for each environment in which init runs the program."""
        by_environment: dict[tuple[tuple[str, str], ...], Service] = {}
        for service in services:
            by_environment.setdefault(environment_of(service), service)
        plain = RootRequest(path, RootKind.EXECUTABLE, arch, certain=arch in architectures_in_use(self._image))
        for env, service in by_environment.items():
            yield plain._replace(env=env, service=service.name, stage=service.stage, order=service.order or AFTER_BOOT)
        if not by_environment:
            yield plain


def environment_of(service: Service) -> tuple[tuple[str, str], ...]:
    """Return the variables of a service that the linker reads."""
    return tuple((name, variable.value) for name, variable in variables_of(service).items())


def _flaw_of(head: bytes) -> ProgramFlaw:
    if not any(head):
        return ProgramFlaw.BLANK
    return ProgramFlaw.OTHER_FORMAT if b"\0" in head else ProgramFlaw.TEXT
