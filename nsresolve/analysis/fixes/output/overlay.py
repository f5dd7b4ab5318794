"""Writing a fix as a folder that `--push DIR:/` and `adb push` accept."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from nsresolve.analysis.fixes.changes.effects import Effects, content_of
from nsresolve.analysis.fixes.changes.model import ChangeKind, Fix
from nsresolve.analysis.fixes.output.recipes import shim_files
from nsresolve.base.errors import InputError
from nsresolve.base.output import write_atomically
from nsresolve.base.text import device_bytes
from nsresolve.device.edited_file import pending_edits, with_pending_edits
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.elf.direct import read_elf
from nsresolve.elf.editing import rewrite
from nsresolve.elf.file import CorruptElfError, ElfFile
from nsresolve.linker import Image, requested_version
from nsresolve.storage.memory import MemoryFile
from nsresolve.storage.tree import Kind, Node

CONFIG = "/ld.config.txt"


class Overlay(NamedTuple):
    """A fix that was written to a folder."""

    folder: str
    files: tuple[str, ...]
    """Their paths below the folder, which are device paths except for a configuration and the source of a shim."""
    arguments: tuple[str, ...]
    """The options that apply it in any command."""


def write_overlay(
    image: Image, fix: Fix, folder: str, inputs: Iterable[str], check: Callable[[Image], str | None]
) -> Overlay:
    """Write the files of a fix, unless `check` objects to an image that has these very bytes.

    `inputs` are the host's paths of the image and the donor. Nothing is written into those.
    """
    effects = Effects(image, fix.changes)
    effects.files.update(rewritten_files(effects))
    # A file that has to be built again is left out, even if another change edits it.
    relinked = {change.path for change in fix.changes if change.kind is ChangeKind.RELINK}
    files = {
        path: node
        for path, node in effects.files.items()
        if path not in relinked and not isinstance(node, StandInLibrary)
    }
    arguments = [word for path in effects.removed for word in ("--remove", path)]
    if files:
        # `--push vendor:/` would mean /vendor.
        is_ambiguous = image.device.fs.directory(f"/{os.path.basename(folder.rstrip('/'))}")
        arguments += ["--push", f"{os.path.join(folder, '.') if is_ambiguous else folder}:/"]
    for change in fix.changes:
        if change.kind is ChangeKind.SET_VARIABLE:
            arguments += ["--env", f"{change.name}={change.value}"]
    if effects.config:
        from nsresolve.config.write import to_text

        files[CONFIG] = MemoryFile(device_bytes(to_text(effects.config, image.device.release)))
        arguments += ["--config", os.path.join(folder, CONFIG[1:])]

    for change in fix.changes:
        if change.kind is ChangeKind.SHIM:
            files.update({f"/{path}": MemoryFile(f"{text}\n".encode()) for path, text in shim_files(change).items()})

    if any(change.kind.edits_elf for change in fix.changes) and (objection := check(effects.image())):
        raise InputError(f"nothing was written, because the files that LIEF made fail the check: {objection}")
    write_files(folder, files, inputs)
    return Overlay(folder, tuple(files), tuple(arguments))


def write_files(folder: str, files: Mapping[str, Node], inputs: Iterable[str]) -> None:
    """Write all the files below the folder, or none if one would land in an input or replace other content."""
    for target, node in _pending(Path(folder), files, [Path(os.path.realpath(path)) for path in inputs]).items():
        _write(target, node)


def rewritten_files(effects: Effects) -> dict[str, Node]:
    """Return the real bytes of each edited ELF file. Raises InputError if LIEF does not produce what was checked."""
    return {path: _rewritten(path, node) for path, node in effects.files.items() if pending_edits(node)}


def _rewritten(path: str, node: Node) -> Node:
    written = MemoryFile(rewrite(content_of(node), pending_edits(node), path), path)
    try:
        is_as_meant = _meaning(read_elf(written.open)) == _meaning(with_pending_edits(node, read_elf(node.open)))
    except CorruptElfError:
        is_as_meant = False
    if not is_as_meant:
        raise InputError(f"{path}: LIEF changed more than was asked, so the edit cannot be written")
    return written


def _meaning(elf: ElfFile) -> object:
    """Return all that the linker takes from the file, in a form that does not depend on the layout of its tables."""
    symbols, count = elf.symbols, len(elf.symbols)
    return (
        elf.layout.names,
        elf.layout.section_names,
        {need.file for need in elf.layout.version_needs},
        {(symbols.name(i), symbols.infos[i], not symbols.sections[i], requested_version(elf, i)) for i in range(count)},
        {(each.type, symbols.name(each.symbol)) for each in elf.relocations if each.symbol < count},
    )


def _pending(folder: Path, files: Mapping[str, Node], inputs: list[Path]) -> dict[Path, Node]:
    """Return the files that are not in the folder yet. Raises InputError if one of them cannot be written."""
    root, pending = Path(os.path.realpath(folder)), {}
    for path, node in files.items():
        parts = path.strip("/").split("/")
        if not set(parts).isdisjoint(("", ".", "..")) or "\0" in path:
            raise InputError(f"{path}: not a path that an overlay can hold")
        target = root.joinpath(*parts)
        if inside := next((each for each in inputs if target.is_relative_to(each)), None):
            raise InputError(f"{folder}: the files would be written into the image {inside}; choose another folder")
        try:
            for parent in (root.joinpath(*parts[:length]) for length in range(len(parts))):
                if parent.is_symlink() or (parent.exists() and not parent.is_dir()):
                    raise InputError(f"{parent}: not a folder, so the overlay cannot go there")
            if not os.path.lexists(target):
                pending[target] = node
            elif not _holds(target, node):
                raise InputError(f"{target} exists and differs; remove it, or choose another folder")
        except OSError as error:
            raise InputError(f"{target}: {error.strerror}") from None
    return pending


def _holds(target: Path, node: Node) -> bool:
    if node.kind is Kind.SYMLINK:
        return target.is_symlink() and os.readlink(target) == node.target()
    return not target.is_symlink() and target.is_file() and target.read_bytes() == content_of(node)


def _write(target: Path, node: Node) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if node.kind is Kind.SYMLINK:
            target.symlink_to(node.target())
            return
        write_atomically(target, content_of(node))
        if read_elf(node.open).layout.interpreter:  # adb push carries the mode over
            target.chmod(0o755)
    except OSError as error:
        raise InputError(f"{target}: cannot write: {error.strerror}") from None
