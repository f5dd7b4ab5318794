"""Finds library names in the strings of an image's files, whether or not a process loads those files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from nsresolve.base.text import device_bytes, device_text
from nsresolve.elf.embedded_strings import string_blocks
from nsresolve.linker import CONFIG_SUFFIXES, Image, library_names_in
from nsresolve.runtime.elf_files import ElfEntry
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loaders import names_in_config
from nsresolve.storage.tree import Kind, Node

_TEXT_SUFFIXES = (*CONFIG_SUFFIXES, ".prop", ".rc", ".sh")
_CHUNK = 1 << 20
_LONGEST_FOLDER = 256
_NAME_BYTE = re.compile(rb"[\w.+@-]")
_NAME_CONTINUES = re.compile(rb"[\w+@-]|\.\w")
_FOLDER_BACKWARDS = re.compile(rb"/[\w./+@%${}-]*")


@dataclass(frozen=True)
class Mention:
    """A library's name or path in a file. It is a guess that anything opens the library."""

    path: str
    text: str
    guess: bool = True
    line: int | None = None
    """The line, if the file is text."""


def mentions_in_text(image: Image) -> Iterator[Mention]:
    """Yield every library name in the image's configuration files and scripts."""
    for path, node in all_files(image):
        if path.endswith(_TEXT_SUFFIXES) and node.kind is Kind.FILE and "/ld.config." not in path:
            yield from (Mention(path, name, line=line) for line, name in names_in_config(image, path))


def mentions_in_code(image: Image, files: Iterable[ElfEntry], names: Iterable[str]) -> Iterator[Mention]:
    """Yield every library name in the read-only data of the files. A name may be a pattern such as `libfoo_%s.so`.

    Each of `names` is also found without its suffix, which code often adds at run time.
    """
    stems = {device_bytes(name.removesuffix(".so")): name for name in names}
    for entry, elf, _ in _with_strings(image, files):
        with entry.node.open() as blob:
            for block in string_blocks(blob, elf.layout):
                yield from (Mention(entry.path, name) for name in library_names_in(block))
                yield from (Mention(entry.path, stems[stem]) for stem in stems.keys() & block.split(b"\0"))


def mentions_of(image: Image, files: Iterable[ElfEntry], name: str) -> Iterator[Mention]:
    """Yield each place where the files hold one name, also inside a longer string such as a list or a message."""
    for entry, _, _ in _with_strings(image, files):
        yield from (Mention(entry.path, text) for text in mentions_in(entry.node, name))


def _with_strings(image: Image, files: Iterable[ElfEntry]) -> Iterator[ElfEntry]:
    for file in files:
        if getattr(file.entry.node, "is_whole", True):
            yield file
        else:
            image.device.notices.add("search-profile", "a profile holds no strings, so its files were not searched")


def mentions_in(node: Node, name: str) -> Iterator[str]:
    """Yield each occurrence of the whole name in a file, with the folder in front of it if there is one."""
    needle = device_bytes(name)
    with node.open() as blob:
        for offset in range(0, blob.size, _CHUNK):
            overlap = min(offset, _LONGEST_FOLDER)
            data = blob.read(offset - overlap, overlap + _CHUNK + len(needle) + 2)
            at = data.find(needle, overlap)
            while 0 <= at < overlap + _CHUNK:
                if not (at and _NAME_BYTE.match(data, at - 1)) and not _NAME_CONTINUES.match(data, at + len(needle)):
                    folder = _FOLDER_BACKWARDS.match(data[max(at - _LONGEST_FOLDER, 0) : at][::-1])
                    yield (device_text(folder[0][::-1]) if folder else "") + name
                at = data.find(needle, at + len(needle))
