"""Hints for a file that the linker found and then refused."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.linker import Cause, Check, Fault, Image, LayoutFlaw, ProcessState, SharedObject, basename


def link_hints(
    image: Image, state: ProcessState, member: SharedObject, fault: Fault, search_image: bool = False
) -> Iterator[str]:
    """Yield what the linker's line leaves out. `search_image` allows a search of every library for a symbol."""
    if fault.cause is Cause.MISSING_SYMBOL:
        yield from _missing_symbol(image, state, member, fault, search_image)
    elif fault.cause is Cause.MISSING_ENTRY_POINT:
        from nsresolve.analysis.advice.entry_point_hints import entry_point_hints

        yield from entry_point_hints(member.file.elf, fault.name or "")
    elif fault.cause is Cause.MISSING_VERSION:
        yield _missing_version(member, fault.name or "")
    elif fault.layout and fault.layout.flaw is LayoutFlaw.RELRO_PAST_SEGMENTS:
        flags = " ".join(fault.layout.linker_flags)
        yield f"Its RELRO segment extends past its last page; the device is not short of memory. Link it with {flags}."
    elif fault.layout or fault.cause is Cause.PAGE_SIZE:
        flags = " ".join(fault.layout.linker_flags) if fault.layout else "-Wl,-z,max-page-size=16384"
        yield (
            f"Its segments do not fit {state.linker.machine.page_size}-byte pages. Relink it with {flags}. "
            "Editing p_align is not enough, because the segments would stay where they are."
        )
    elif fault.check is Check.INITIAL_EXEC_TLS:
        yield "Initial-exec TLS needs its provider loaded at start-up. Link it into the executable, or rebuild it."
    elif fault.gate:
        yield f"A process with a target SDK below {fault.gate} would get a warning instead."


def _missing_symbol(
    image: Image, state: ProcessState, member: SharedObject, fault: Fault, search_image: bool
) -> Iterator[str]:
    from nsresolve.analysis.advice.symbol_hints import missing_symbol_hints, near_in_scope  # most failures need neither

    if member.primary.creator and not image.device.partitions:
        from nsresolve.analysis.advice.app_symbols import app_symbol_hints, first_level_by_version

        if near := near_in_scope(member, fault.name or ""):
            yield near
        yield from app_symbol_hints(image, member, fault, first_level_by_version(fault))
    else:
        yield from missing_symbol_hints(image, state, member, fault, search_image)


def _missing_version(member: SharedObject, wanted: str) -> str:
    record = f'The version record of {member.path} names "{wanted}"'
    loaded = [name for name in member.file.discovered.needed if name not in member.missing]
    for name, child in zip(loaded, member.children, strict=False):
        if basename(name) == wanted:
            found = f'has the SONAME "{child.soname}"' if child.soname else "has no SONAME"
            return f"{record}, but {child.path} {found}. They must be equal."
    sonames = ", ".join(child.soname or child.path for child in member.children) or "none"
    return f"{record}, but its dependencies are {sonames}."
