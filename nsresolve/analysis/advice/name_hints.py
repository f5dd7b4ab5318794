"""Hints for a library's name that no file has: a file with that SONAME, another version, or a typing mistake."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from nsresolve.analysis.advice.restatement import Restatement
from nsresolve.linker import Image, Namespace, ProcessState, basename, dirname, search_directories
from nsresolve.runtime.file_roles import has_library_name
from nsresolve.runtime.library_index import all_files, file_count, folders_by_name
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.tree import Kind

# HIDL, AIDL and VNDK versions, the release of protobuf and the like, and the numbers after `.so`.
_VERSION = re.compile(r"@\d+\.\d+|-v\d+(?=[-.])|-\d+(?:\.\d+)+(?=[-.])|(?<=-ndk)_platform|(?<=\.so)(?:\.\d+)+$")
_MIN_TYPO_LENGTH = len("libcamra.so")  # in shorter names, one letter often makes another library: libgui, libui
_SMALL_IMAGE = 1000
_MAX_VERSIONS = 3


def unknown_name_hints(
    image: Image, state: ProcessState, namespace: Namespace, name: str, needed_by: str | None
) -> Iterator[str]:
    """Yield the hints for a name that no file of the image has."""
    wanted = basename(name)
    known = [other for other in folders_by_name(image) if has_library_name(other)]
    if holder := _file_with_soname(image, state, namespace, wanted, needed_by):
        yield (
            f"No file has that name, but {holder} has it as its SONAME. The linker searches by file name, so add a "
            f"symlink or a copy named {wanted}, or load {basename(holder)} first."
        )
    elif versions := other_versions(wanted, known):
        listed = ", ".join(versions[:_MAX_VERSIONS])
        yield f"No file in the image has that name. It has another version, which may not be compatible: {listed}."
    elif meant := misspelling_of(wanted, known, is_typed=needed_by is None):
        yield f'No file in the image has that name; did you mean "{meant}"?'
    else:
        yield Restatement("No file in the image has that name.")


def other_versions(name: str, known: Iterable[str]) -> list[str]:
    """Return the names that differ from this one only in a version."""
    plain = _VERSION.sub("", name.lower())
    same = (other for other in known if other[:4] == name[:4] and other.lower() != name.lower())
    return sorted(other for other in same if _VERSION.sub("", other.lower()) == plain)


def misspelling_of(name: str, known: Iterable[str], is_typed: bool) -> str | None:
    """Return the name that was meant. Only a name that a person has typed can have a letter too many or too few."""
    spellings = {_folded(other): other for other in sorted(known) if other != name}
    wanted = _folded(name)
    for complete in (wanted, f"{wanted}.so", f"lib{wanted}", f"lib{wanted}.so"):
        if complete in spellings:
            return spellings[complete]
    if not is_typed or len(wanted) < _MIN_TYPO_LENGTH:
        return None
    return next((spelling for other, spelling in spellings.items() if _is_slip(wanted, other)), None)


def _folded(name: str) -> str:
    return name.lower().replace("-", "_")


def _is_slip(first: str, second: str) -> bool:
    """Tell whether one letter was dropped, added or swapped with the next. Another digit means another chip."""
    shorter, longer = sorted((first, second), key=len)
    if len(longer) - len(shorter) > 1 or len(shorter) < _MIN_TYPO_LENGTH or first[:4] != second[:4]:
        return False
    at = next((index for index, letter in enumerate(shorter) if letter != longer[index]), len(shorter))
    if len(longer) > len(shorter):
        return longer[at].isalpha() and longer[at + 1 :] == shorter[at:]
    pair = shorter[at : at + 2]
    return pair.isalpha() and longer[at:] == pair[::-1] + shorter[at + 2 :]


def _file_with_soname(
    image: Image, state: ProcessState, namespace: Namespace, name: str, needed_by: str | None
) -> str | None:
    for entry in _files_to_read(image, state, namespace, name, needed_by):
        if entry.node.kind is Kind.FILE:
            file = state.linker.files.at(entry)
            if file.soname == name and file.facts.arch == state.linker.arch.name:
                return entry.path
    return None


def _files_to_read(
    image: Image, state: ProcessState, namespace: Namespace, name: str, needed_by: str | None
) -> Iterator[Entry]:
    """To read every library of a large image takes a second, and much longer over adb, so fewer are read there."""
    stem, fs = name.partition(".so")[0], state.linker.fs
    for other, folders in folders_by_name(image).items():
        if has_library_name(other) and (other.startswith(stem) or stem.startswith(other.partition(".so")[0])):
            yield from filter(None, (fs.entry(f"{folder.path}/{other}") for folder in folders))
    if image.adb_tree:
        return
    if file_count(image) <= _SMALL_IMAGE:
        yield from (entry for entry in all_files(image) if has_library_name(entry.path))
        return
    near = [*search_directories(state, namespace, name), *([dirname(needed_by)] if needed_by else [])]
    for path in dict.fromkeys(near):
        children = sorted(fs.children(path).items())
        yield from (Entry(f"{path}/{other}", node) for other, node in children if has_library_name(other))
