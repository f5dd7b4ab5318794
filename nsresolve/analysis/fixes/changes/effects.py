"""What changes do to the files of an image."""

from __future__ import annotations

import re
from collections.abc import Iterable

from nsresolve.analysis.fixes.changes.config_edits import edited_config, edited_config_text
from nsresolve.analysis.fixes.changes.edited_files import edited, with_relinked
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind
from nsresolve.analysis.question import Question
from nsresolve.base.errors import InputError
from nsresolve.base.text import device_bytes
from nsresolve.config.model import Config
from nsresolve.elf.editing import ElfEdit, ImportEdit, NameEdit
from nsresolve.elf.layout import Layout
from nsresolve.linker import Image
from nsresolve.storage.memory import MemoryFile, MemorySymlink
from nsresolve.storage.tree import Node

# The numbers of the fields in linker.config.pb and apex_manifest.pb.
_FIELDS = {"permittedPaths": 1, "provideLibs": 3, "requireLibs": 4, "provideNativeLibs": 7, "requireNativeLibs": 8}


def context_line(path: str, label: str) -> str:
    """Return a line for a file_contexts file, whose patterns are regular expressions in ASCII."""
    pattern = re.sub(rb"[^\w/@-]", _escaped, device_bytes(path)).decode()
    return f"{pattern} u:object_r:{label}:s0"


def _escaped(match: re.Match[bytes]) -> bytes:
    return b"\\" + match[0] if b"!" <= match[0] <= b"~" else b"\\x%02x" % match[0][0]


def list_line(change: Change) -> str:
    """Return the line that a change adds to a list of libraries."""
    return f"{change.name} {change.value}" if change.value else change.name


class Effects:
    """The result of applying changes. `files` and `removed` hold device paths, and `config` replaces the user's."""

    def __init__(self, image: Image, changes: Iterable[Change]) -> None:
        self._image, self._fs = image, image.device.fs
        self.files: dict[str, Node] = {}
        self.removed: list[str] = []
        self.config: Config | None = None
        self._relinked: set[Layout] = set()
        self._declared: list[Change] = []
        self._env = dict(image.options.env)
        for change in changes:
            if change.content:
                self.files[change.path] = change.content
            elif change.kind.edits_elf:
                self.files[change.path] = edited(self._node(change.path), _elf_edit(change))
            else:
                self._apply(change)

    def image(self) -> Image:
        """Return the image after the changes."""
        base = with_relinked(self._image, self._relinked)
        options = base.options._replace(config=self.config or base.options.config, env=tuple(self._env.items()))
        image = base.what_if([(node, path) for path, node in self.files.items()], self.removed, options)
        for change in self._declared:
            from nsresolve.runtime.apps.installed_app import assume_declared

            assume_declared(image, change.path, [change.name])
        return image

    def _apply(self, change: Change) -> None:
        path, name, value = change.path, change.name, change.value or ""
        match change.kind:
            case ChangeKind.COPY:
                self.files[path] = self._node(value)
            case ChangeKind.SYMLINK:
                self.files[path] = MemorySymlink(value)
            case ChangeKind.REMOVE_FILE:
                self.files.pop(path, None)
                self.removed += [path] if self._fs.entry(path) else []
            case ChangeKind.USES_NATIVE_LIBRARY:
                self._declared.append(change)
            case ChangeKind.SET_VARIABLE:
                self._env[name] = value
            case ChangeKind.UNSET_VARIABLE:
                self._env.pop(name, None)
            case ChangeKind.RELINK:
                self._relink(path)
            case ChangeKind.LABEL:
                self._add_line(path, context_line(name, value))
                if self._node(name).label:  # a label that is stored with the file stays until the file is pushed again
                    self.files[name] = self._node(name)
            case ChangeKind.ALLOW:
                types, _, class_name = name.rpartition(":")
                self._add_line(path, f"(allow {types} ({class_name} ({value})))")
            case ChangeKind.PUBLIC_LIBRARY | ChangeKind.LIBRARY_LIST:
                self._add_line(path, list_line(change))
            case ChangeKind.LINKER_CONFIG:
                self.files[path] = MemoryFile(self._bytes(path) + _string_field(_FIELDS[value], name), path)
            case ChangeKind.LINK | ChangeKind.PERMITTED_PATH:
                self._edit_config(change)

    def _node(self, path: str) -> Node:
        entry = self._fs.file(path)
        node = self.files.get(path) or (entry.node if entry else None)
        if node is None:
            raise InputError(f"{path}: no such file in the image")
        return node

    def _bytes(self, path: str) -> bytes:
        return content_of(self._node(path)) if path in self.files or self._fs.file(path) else b""

    def _relink(self, path: str) -> None:
        if node := self.files.get(path):
            elf = self._image.store.elf(node)
        elif file := self._image.linker(self._image.architectures[0]).files.open(path):
            elf = file.elf
        else:
            raise InputError(f"{path}: no such file in the image")
        self._relinked.add(elf.layout)

    def _add_line(self, path: str, line: str) -> None:
        data = self._bytes(path)
        ending = b"\n" if data and not data.endswith(b"\n") else b""
        self.files[path] = MemoryFile(data + ending + device_bytes(line) + b"\n", path)

    def _edit_config(self, change: Change) -> None:
        config = self.config or self._image.options.config
        if config and config.source == change.path:
            self.config = edited_config(config, change)
        else:
            text = edited_config_text(self._bytes(change.path), change, self._image.device.release)
            self.files[change.path] = MemoryFile(text, change.path)


def question_after(question: Question, changes: Iterable[Change]) -> Question:
    """An app that opened a library by its path on the device opens its own copy by name."""
    for change in changes:
        if change.kind is ChangeKind.PACK_LIBRARY and change.value == question.name:
            return question._replace(name=change.name)
    return question


def content_of(node: Node) -> bytes:
    """Read a whole file."""
    with node.open() as blob:
        return blob.read(0, blob.size)


def _elf_edit(change: Change) -> ElfEdit:
    match change.kind:
        case ChangeKind.SET_SONAME:
            return NameEdit(None, change.name, is_soname=True)
        case ChangeKind.ADD_NEEDED:
            return NameEdit(None, change.name)
        case ChangeKind.RENAME_IMPORT:
            return ImportEdit(change.name, new_name=change.value)
        case ChangeKind.CLEAR_VERSION:
            return ImportEdit(change.name, clears_version=True)
        case _:
            return NameEdit(change.name, change.value)


def _string_field(number: int, text: str) -> bytes:
    """Encode a string field. Appended to a protocol buffer, it adds an item to a repeated field."""
    data, head = device_bytes(text), [number << 3 | 2]
    size = len(data)
    while size > 0x7F:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*head, size]) + data
