"""Checking one file by itself, without an image or a process."""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.elf.layout import Names
from nsresolve.linker.behaviour import FUTURE_SDK
from nsresolve.linker.check_context import CheckContext
from nsresolve.linker.faults import Fault
from nsresolve.linker.load.steps import empty_file_objection, faults_of_one
from nsresolve.linker.namespaces.namespace import Namespace, SharedObject
from nsresolve.linker.namespaces.rules import Rules
from nsresolve.linker.object_file import ObjectFile, blank_facts


class FileVerdict(NamedTuple):
    """The result of `check_file`."""

    fault: Fault | None
    warnings: tuple[str, ...]


def check_file(file: ObjectFile, *, executable: bool = False, target_sdk: int | None = None) -> FileVerdict:
    """Run the linker's checks on a file at start-up, assuming that all of its libraries and symbols are found."""
    context = CheckContext(file.machine.behaviour, target_sdk or FUTURE_SDK)
    namespace = Namespace("", Rules(isolated=False, search_paths=tuple))
    member = SharedObject(file, namespace)
    member.is_executable = executable
    for soname in (None, *(name for _, name in file.facts.version_files)):
        provider = ObjectFile("", blank_facts(Names(soname)), file.machine, None, None)
        provider.assumed_prefix = b""
        member.adopt(SharedObject(provider, namespace))

    fault = None
    if not executable:
        refusal = empty_file_objection(file.path, file) or context.first_refusal(file.read_objections())
        fault = refusal and member.fault_for(refusal)
    if fault is None:
        faults = faults_of_one(member, lambda: (member, *member.children), context)
        fault = next((fault for _, fault in faults), None)
    return FileVerdict(fault, tuple(context.log))
