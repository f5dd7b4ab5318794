"""Shims: libraries that define the symbols which a blob lacks. LineageOS has some, and the user writes the others."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.fixes.candidates import placement
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.candidates.dependencies import elf_edit
from nsresolve.analysis.fixes.candidates.placeholder import placeholder_library
from nsresolve.analysis.fixes.candidates.scope import Import
from nsresolve.analysis.fixes.changes import known_modules
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes, Rejection, ShimSymbol
from nsresolve.base.text import device_text
from nsresolve.device.platform import lineage_compat
from nsresolve.linker import SharedObject, basename
from nsresolve.runtime.library_index import copies_of
from nsresolve.storage.memory import MemoryFile

MAX_SYMBOLS = 40  # a file that lacks more was built for another version of a library
_IDENTIFIER = re.compile(r"[A-Za-z_][\w$]*", re.ASCII)
_CAVEAT = (
    "the bodies of the shim are yours to write: the generated ones crash when they are called, "
    "and so does the placeholder library in an overlay"
)
_COMPAT_CAVEAT = "the check used a placeholder for the shim, which crashes if it is shipped in place of the module"


def compat_shims_for(load: FailedLoad, member: SharedObject, wanted: set[Import]) -> Iterator[Changes]:
    """Build the shims of hardware/lineage/compat, if they define all the wanted symbols between them."""
    is_for_vendor = placement.partition_for(load, member) == "vendor"
    folder = placement.install_folder(load.state, member.primary, "vendor" if is_for_vendor else "system_ext")
    changes: dict[Change, None] = {}
    for symbol in sorted(map(_described, wanted), key=lambda each: each.name):
        built = known_modules.shim_module(symbol.compat, is_for_vendor) if symbol.compat else None
        if folder is None or symbol.compat is None or built is None:
            return
        module, name = built
        path = f"{folder}/{name}"
        reason = f"{symbol.compat} in LineageOS's hardware/lineage/compat defines {symbol.demangled or symbol.name}"
        if not load.image.device.fs.entry(path):
            symbols = [ShimSymbol(each, None, False) for each in lineage_compat.SYMBOLS[symbol.compat]]
            content = MemoryFile(placeholder_library(load.arch, name, symbols), path)
            kind = ChangeKind.COMPAT_SHIM
            changes[Change(kind, path, name, reason=reason, caveat=_COMPAT_CAVEAT, module=module, content=content)] = (
                None
            )
        if name not in member.file.names.needed:
            changes[elf_edit(ChangeKind.ADD_NEEDED, member, name, None, reason)] = None
    if changes:
        yield tuple(changes)


def shim_for(load: FailedLoad, member: SharedObject, wanted: set[Import]) -> Iterator[Changes]:
    """Add a shim that defines all the wanted symbols, and make `member` depend on it."""
    folder = placement.install_folder(load.state, member.primary, placement.partition_for(load, member))
    symbols = tuple(dict.fromkeys(_described(each) for each in sorted(wanted, key=lambda each: each.name)))
    if folder is None or not symbols or not all(_IDENTIFIER.fullmatch(each.name) for each in symbols):
        return
    user, name = basename(member.path), _unused_name(load, member)
    path = f"{folder}/{name}"
    reason = f"no library in the scope of {user} defines {symbols[0].demangled or symbols[0].name}"
    if len(symbols) > 1:
        reason += f" and {len(symbols) - 1} more"
    if len(symbols) > MAX_SYMBOLS:
        too_many = f"{user} lacks {len(symbols):,} symbols, so it needs another version of a library and not a shim"
        load.rejected.append(Rejection((Change(ChangeKind.SHIM, path, name),), too_many))
        return
    content = MemoryFile(placeholder_library(load.arch, name, symbols), path)
    shim = Change(ChangeKind.SHIM, path, name, reason=reason, caveat=_CAVEAT, symbols=symbols, content=content)
    yield shim, elf_edit(ChangeKind.ADD_NEEDED, member, name, None, reason)


def _described(symbol: Import) -> ShimSymbol:
    name = device_text(symbol.name)
    text = demangled(name)
    # Most undefined symbols have no type, but the demangled name of a function has a parameter list.
    is_data = symbol.is_data or (text is not None and "(" not in text)
    return ShimSymbol(name, text, is_data, lineage_compat.compat_shim(name))


def _unused_name(load: FailedLoad, member: SharedObject) -> str:
    """Each shim is a Soong module, so its name has to be unique across partitions and bitnesses."""
    stem = re.sub(r"[^\w.@+-]", "_", basename(member.path).removesuffix(".so").removeprefix("lib"), flags=re.ASCII)
    base = f"lib{stem}_shim{'32' if load.arch.bits == 32 else ''}"
    names = (f"{base}_{number}.so" if number > 1 else f"{base}.so" for number in count(1))
    return next(name for name in names if not copies_of(load.image, name))


def shim_source(change: Change) -> list[str]:
    """Return the lines of a C++ file that compiles without any header."""
    lines = [
        "// Write each body, and give each function its real parameters and return type.",
        "// A member function takes `this` as its first parameter.",
        'extern "C" {',
    ]
    for symbol in change.symbols:
        lines.append("")
        if symbol.demangled:
            lines.append(f"// {symbol.demangled}")
        if symbol.compat:
            lines.append(f"// LineageOS defines this in {symbol.compat} (hardware/lineage/compat).")
        if symbol.is_data:
            lines.append(f"void* {symbol.name}[1];  // TODO: its real type and value")
        else:
            lines.append(f"void {symbol.name}() {{ __builtin_trap(); }}  // TODO")
    return [*lines, "", '}  // extern "C"']
