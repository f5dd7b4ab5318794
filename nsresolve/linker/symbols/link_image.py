"""Linking one object whose dependencies are in place (Bionic's link_image)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from nsresolve.elf.file import CorruptElfError
from nsresolve.elf.relocations import Relocation
from nsresolve.linker.behaviour import TlsSupport
from nsresolve.linker.cache.symbol_cache import SymbolCache, holds
from nsresolve.linker.check_context import CheckContext
from nsresolve.linker.checks.dynamic_checks import crash_message
from nsresolve.linker.facts.file_facts import CFI_CHECK, CFI_CHECK_HASH
from nsresolve.linker.faults import Cause, Check, Fault
from nsresolve.linker.namespaces.namespace import SharedObject
from nsresolve.linker.symbols.relocate import Relocator
from nsresolve.linker.symbols.symbol_lookup import find_symbol_by_name

Scope = Callable[[], Sequence[SharedObject]]


def tls_depends_on_scope(member: SharedObject, context: CheckContext) -> bool:
    """Return whether the order of a scope matters. On Android 9 and 10, binding to a TLS symbol can be an error."""
    return member.file.has_tls and context.behaviour.tls in (TlsSupport.REFUSED, TlsSupport.STRICT)


def link_image(member: SharedObject, scope: Scope, context: CheckContext, uses_cache: bool) -> Sequence[Fault]:
    """Return every fault of the link step, in the order in which the linker meets them."""
    file, cache = member.file, context.symbol_cache
    if cache is None or not uses_cache:
        return _unless_unreadable(list(_faults(member, scope, context, None)), member, scope, cache)
    dependencies = None if member.missing else [child.file for child in member.children]
    if dependencies is not None and dependencies == file.links_with:
        cache.statistics.hits += 1
        return ()
    faults = _unless_unreadable(list(_faults(member, scope, context, cache)), member, scope, cache)
    if not faults and dependencies is not None and not any(file.link_objections()):
        witnesses = cache.witnesses.get(file.content, ())
        own_sonames = all(child.soname == child.file.soname for child in member.children)  # see prelink_image
        if own_sonames and not file.facts.imports.unusual and holds(witnesses, member.children):
            file.links_with = dependencies
    return faults


def _unless_unreadable(
    faults: list[Fault], member: SharedObject, scope: Scope, cache: SymbolCache | None
) -> list[Fault]:
    """A table that cannot be read looks empty, so a result that rests on one is replaced by an unknown result."""
    unreadable, certain = None, faults
    if member.file.read_error:
        unreadable, certain = member.file, []
        if cache:
            cache.witnesses.pop(member.file.content, None)
    elif any(fault.cause is Cause.MISSING_SYMBOL for fault in faults):
        unreadable = next((other.file for other in scope() if other.file.read_error), None)
        certain = [fault for fault in faults if fault.cause is not Cause.MISSING_SYMBOL]
    if unreadable is None or unreadable.read_error is None:
        return faults
    return [*certain, Fault(Cause.UNKNOWN, unreadable.read_error, path=unreadable.path, namespace=member.namespace)]


def _faults(member: SharedObject, scope: Scope, context: CheckContext, cache: SymbolCache | None) -> Iterator[Fault]:
    file = member.file
    versions_first = not context.behaviour.checks_versions_before_linking
    if versions_first:
        yield from _version_need_faults(member)
    for objections in file.link_objections():
        if fault := context.enforce(member, objections):
            yield fault
    if not versions_first:
        yield from _version_need_faults(member)
    try:
        relocations = file.elf.relocations if cache is None else _doubtful_relocations(member, scope, cache)
    except CorruptElfError as error:
        fault = member.rejection(Check.CORRUPT, error.linker_message or crash_message(file.path, str(error)))
        yield fault._replace(fatal=error.aborts)
        return
    if relocations:
        faults = dict.fromkeys(Relocator(member, scope(), context.has_static_tls).faults(relocations))
        can_tell = not member.group_is_incomplete
        yield from (fault for fault in faults if can_tell or fault.cause is not Cause.MISSING_SYMBOL)


def _doubtful_relocations(member: SharedObject, scope: Scope, cache: SymbolCache) -> Sequence[Relocation]:
    unusual = member.file.facts.imports.unusual
    unresolved = cache.unresolved(member, scope)
    if unusual and unresolved:
        return list(filter({*unusual, *unresolved}.__contains__, member.file.elf.relocations))
    return unusual or unresolved


def _version_need_faults(member: SharedObject) -> Iterator[Fault]:
    for index, (revision, soname) in enumerate(member.file.facts.version_files):
        if revision != 1:
            yield member.rejection(Check.VERSIONS, f"unsupported verneed[{index}] vn_version: {revision} (expected 1)")
            continue
        for child in member.children:
            if child.soname == soname:
                break
        else:
            if soname not in member.missing:
                message = f'cannot find "{soname}" from verneed[{index}] in DT_NEEDED list for "{member.path}"'
                yield Fault(Cause.MISSING_VERSION, message, soname, None, member.path, member.namespace)


def cfi_fault(member: SharedObject) -> Fault | None:
    """Check the address of `__cfi_check`, if the object exports one."""
    file = member.file
    if not file.facts.may_have_cfi_check:
        return None
    index = find_symbol_by_name(file.elf, CFI_CHECK, CFI_CHECK_HASH, None)
    if index is None:
        return None
    address = file.elf.symbols.values[index]
    if file.machine.arch.name == "arm":
        if not address & 1:
            return member.rejection(
                Check.CFI, f'__cfi_check in not a Thumb function in the library "{member.soname or ""}"'
            )
        address -= 1
    if address % 4096:
        return member.rejection(Check.CFI, f'unaligned __cfi_check in the library "{member.soname or ""}"')
    return None
