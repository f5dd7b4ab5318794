"""The files of an image that have what a load lacks: a library of that name, or an export of that symbol."""

from __future__ import annotations

from nsresolve.analysis.advice.symbol_hints import exports, libraries_of
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Cause, Fault, Image, basename, dirname
from nsresolve.runtime.file_roles import has_library_name
from nsresolve.runtime.library_index import copies_of


def providers_of(image: Image, arch: str, fault: Fault) -> tuple[str, ...]:
    """Return the files that the load could not use. The copies of a library that the file needs come first."""
    cause, linker = fault.root_cause, image.linker(ARCHITECTURES[arch])
    if cause.cause is Cause.NOT_FOUND:
        copies = filter(None, (linker.files.open(entry.path) for entry in copies_of(image, cause.name or "")))
        return tuple(dict.fromkeys(file.path for file in copies if file.facts.arch == arch))
    user = linker.files.open(cause.needed_by or "") if cause.cause is Cause.MISSING_SYMBOL else None
    if user is None:
        return ()

    def exporters(paths: list[str]) -> tuple[str, ...]:
        files = (file for file in map(linker.files.open, paths) if file and file.facts.arch == arch)
        return tuple(dict.fromkeys(file.path for file in files if exports(file, cause.name or "")))

    found = exporters([entry.path for name in user.facts.names.needed for entry in copies_of(image, name)])
    if found or image.adb_tree:  # to read every library of a phone takes too long
        return found
    # A library beside the file is the likeliest, and finding one there saves reading the rest of the image.
    folder = dirname(user.path)
    beside = [f"{folder}/{name}" for name in sorted(image.device.fs.children(folder)) if has_library_name(name)]
    return exporters(beside) or exporters([file.path for file in libraries_of(image, linker)])


def expected_library(image: Image, arch: str, fault: Fault, providers: tuple[str, ...]) -> str | None:
    """Return the DT_NEEDED entry from which a missing symbol should come, if its version or another copy shows it."""
    if fault.cause is not Cause.MISSING_SYMBOL:
        return None
    user = image.linker(ARCHITECTURES[arch]).files.open(fault.needed_by or "")
    if user is None:
        return None
    needs = user.facts.layout.version_needs
    by_version = [need.file for need in needs if any(version.name == fault.version for _, version in need.versions)]
    if len(by_version) == 1:
        return by_version[0]
    return next((basename(path) for path in providers if basename(path) in user.facts.names.needed), None)
