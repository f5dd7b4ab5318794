"""The order of the ELF checks.

A request takes all of its new objects through one step before it starts the next. The closure cache and `check_file`
take one object through all steps. Both use the tables and functions in this module.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from nsresolve.elf.constants import PF_X, PT_LOAD
from nsresolve.linker.check_context import CheckContext
from nsresolve.linker.checks.dynamic_checks import executable_objection, executable_tls_objection
from nsresolve.linker.checks.objections import Objection
from nsresolve.linker.faults import Cause, Check, Fault, RequestStep
from nsresolve.linker.namespaces.namespace import SharedObject
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.paths import basename
from nsresolve.linker.symbols.link_image import Scope, cfi_fault, link_image

StepFunction = Callable[[SharedObject, CheckContext], Fault | None]


def empty_file_objection(name: str, file: ObjectFile) -> Objection | None:
    """Make the one check that comes before the namespace's isolation. `name` is the name that was asked for."""
    if file.facts.is_empty:
        return Objection(Check.SIZE, f'file offset for the library "{name}" >= file size: 0 >= 0')
    return None


def map_image(member: SharedObject, context: CheckContext) -> Fault | None:
    """Map the segments of a library."""
    fault = context.enforce(member, member.file.map_objections(context.compat_mode))
    if fault and fault.layout and context.aborts_on_small_alignment:
        return fault._replace(fatal=True)
    return fault or _denied_code(member, context)


def _denied_code(member: SharedObject, context: CheckContext) -> Fault | None:
    """A process that may read a file and not execute it fails at the first segment with code."""
    denial = context.guard(member.path) if context.guard else None
    if denial is None:
        return None
    for index, segment in enumerate(member.file.elf.layout.segments):
        if segment.type == PT_LOAD and segment.flags & PF_X:
            message = f'couldn\'t map "{member.path}" segment {index}: Permission denied'
            return Fault(Cause.SELINUX_DENIED, message, path=member.path, namespace=member.namespace, denial=denial)
    return None


def prelink_image(member: SharedObject, context: CheckContext) -> Fault | None:
    """Read the dynamic entries from memory. From here on, the object has its final soname and DT_RUNPATH."""
    file = member.file
    if fault := _layout_fault(member, context, RequestStep.PRELINK) or context.enforce(
        member, file.prelink_objections()
    ):
        return fault
    if member.runpath is not None and file.names.runpath != file.discovered.runpath:
        member.runpath = None
    soname = file.soname
    if not soname and context.target_sdk < 23 and not member.is_executable:
        soname = basename(member.path)
        context.warn(Objection(Check.SONAME, context.behaviour.no_soname % (member.path, soname), 23))
    if soname != member.soname:
        member.soname = soname
        for namespace in (member.primary, *member.secondary):
            namespace.set_members(namespace.members)
    return None


def link(member: SharedObject, scope: Scope, context: CheckContext, uses_cache: bool) -> list[Fault]:
    """Relocate an object and protect its RELRO. Return every fault, in the order in which the linker meets them."""
    faults = list(link_image(member, scope, context, uses_cache))
    if fault := _layout_fault(member, context, RequestStep.LINK):
        faults.append(fault)
    member.is_relocated = not faults
    if context.startup is not None and (fault := cfi_fault(member)):
        faults.append(fault)
    return faults


def _check_cfi_at_startup(member: SharedObject, context: CheckContext) -> Fault | None:
    """At start-up this check waits until everything is linked. In a dlopen it is a part of `link`."""
    return cfi_fault(member) if context.startup is None else None


def _run_code(member: SharedObject, context: CheckContext) -> Fault | None:
    return _layout_fault(member, context, RequestStep.RUN)


BEFORE_LINKING: dict[RequestStep, StepFunction] = {RequestStep.MAPPING: map_image, RequestStep.PRELINK: prelink_image}
AFTER_LINKING: dict[RequestStep, StepFunction] = {RequestStep.CFI: _check_cfi_at_startup, RequestStep.RUN: _run_code}


def executable_fault(executable: SharedObject, argv0: str, context: CheckContext) -> Fault | None:
    """Make the checks that replace BEFORE_LINKING for an executable, which the kernel has read and mapped."""
    file = executable.file

    def fatal(objection: Objection | None) -> Fault | None:
        return objection and executable.fault_for(objection)._replace(fatal=True)

    return (
        _layout_fault(executable, context, RequestStep.MAPPING)
        or fatal(executable_objection(executable.path, argv0, file.facts.layout, file.machine))
        or prelink_image(executable, context)
        or fatal(executable_tls_objection(argv0, file.facts.layout, file.machine))
    )


def faults_of_one(member: SharedObject, scope: Scope, context: CheckContext) -> Iterator[tuple[RequestStep, Fault]]:
    """Take one object through every step after discovery, and yield each fault with its step."""
    if not member.is_executable:
        for step, function in BEFORE_LINKING.items():
            if fault := function(member, context):
                yield step, fault
                if step is RequestStep.PRELINK:
                    return
    elif fault := executable_fault(member, member.path, context):
        yield RequestStep.PRELINK, fault
        return
    for fault in link(member, scope, context, uses_cache=True):
        yield RequestStep.LINK, fault
    for step, function in AFTER_LINKING.items():
        if fault := function(member, context):
            yield step, fault


def _layout_fault(member: SharedObject, context: CheckContext, step: RequestStep) -> Fault | None:
    """The first flaw of a layout ends the load, so a load never shows the others."""
    faults = member.file.layout_faults(executable=member.is_executable, compat_mode=context.compat_mode)
    if faults and faults[0].step is step:
        return member.fault_for(Objection.for_layout(faults[0]))
    return None
