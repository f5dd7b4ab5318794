"""A fix as one patch to the device trees: their lists of blobs, their scripts and their makefiles."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from nsresolve.analysis.fixes.changes.effects import Effects, content_of, context_line
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.analysis.fixes.output.extract_utils import blob_path, can_extract, fixup_for, proprietary_file
from nsresolve.analysis.fixes.output.overlay import write_files
from nsresolve.analysis.fixes.output.patch_file import EditedText
from nsresolve.analysis.fixes.output.quoting import is_plain
from nsresolve.analysis.fixes.output.recipes import shim_files
from nsresolve.analysis.fixes.output.script_edits import with_fixups
from nsresolve.device.tree.build import TreeBuild
from nsresolve.device.tree.model import DeviceTree, ListEntry
from nsresolve.device.tree.python_script import MAIN_LIST
from nsresolve.linker import Image
from nsresolve.storage.memory import MemoryFile

DEFAULT_NAME = "fixes.patch"
_OTHER_KINDS = (ChangeKind.SHIM, ChangeKind.SYMLINK, ChangeKind.REMOVE_FILE, ChangeKind.LABEL)
_NEW_SECTION = "# Dependencies of the blobs"
_INHERITS_BLOBS = re.compile(r"(?m)^(?:#[^\n]*\n)*\$\(call inherit-product(?:-if-exists)?, *vendor/[^\n]*-vendor\.mk\)")


class TreePatch(NamedTuple):
    """A patch, and what it could not hold."""

    file: str
    """Where the patch is written."""
    folder: str
    """The folder in which the patch applies: the tree, or the folder that holds all the trees that it changes."""
    data: bytes
    files: tuple[str, ...]
    """The files that it changes, relative to `folder`."""
    left_out: Changes
    """The changes that have to be made by hand."""
    pinned: tuple[str, ...]
    """The pinned blobs that get another fixup. Their second hash changes with it."""


class _Listing(NamedTuple):
    """The line of a list that installs a file."""

    tree: DeviceTree
    file: str
    line: str
    destination: str


def can_be_patched(change: Change) -> bool:
    """Tell whether a device tree has a place for this kind of change."""
    if change.kind.is_from_donor and not change.module:
        return can_extract(change.value or "", change.path)
    return change.kind.edits_elf or change.module is not None or change.kind in _OTHER_KINDS


def write_patch(image: Image, build: TreeBuild, changes: Changes, out: str, inputs: Iterable[str]) -> TreePatch:
    """Write the patch to the file `out`, or into the folder `out`. Nothing is written into `inputs`."""
    file = out if out.endswith((".patch", ".diff")) else os.path.join(out, DEFAULT_NAME)
    patch = _patch_for(image, build, changes, file)
    if patch.files:
        folder, name = os.path.split(file)
        write_files(folder or os.curdir, {name: MemoryFile(patch.data)}, inputs)
    return patch


def _patch_for(image: Image, build: TreeBuild, changes: Changes, file: str) -> TreePatch:
    editor = _TreeEditor(image, build, changes)
    edited = {path: text for path, text in sorted(editor.texts.items()) if text.is_changed}
    folders = [os.path.abspath(tree.folder) for tree in build.trees if any(_holds(tree, path) for path in edited)]
    folder = os.path.commonpath(folders or [os.path.abspath(build.trees[0].folder)])
    names = {path: Path(os.path.relpath(path, folder)).as_posix() for path in edited}
    data = b"".join(text.diff(names[path]) for path, text in edited.items())
    return TreePatch(file, folder, data, tuple(names.values()), tuple(editor.left_out), tuple(editor.pinned))


def _holds(tree: DeviceTree, path: str) -> bool:
    return Path(os.path.abspath(path)).is_relative_to(os.path.abspath(tree.folder))


class _TreeEditor:
    """Makes the changes in memory. Each goes into the tree that lists the blob which needs it."""

    def __init__(self, image: Image, build: TreeBuild, changes: Changes) -> None:
        self.texts: dict[str, EditedText] = {}
        """By the path on the host."""
        self.left_out: list[Change] = []
        self.pinned: list[str] = []
        self._build, self._files = build, Effects(image, changes).files
        self._added: dict[str, _Listing] = {}
        self._packages: dict[str, set[str]] = {}
        self._built = {change.path for change in changes if change.module or change.kind is ChangeKind.SHIM}
        edits = [change for change in changes if change.kind.edits_elf and change.path not in self._built]
        self.left_out += [each for each in changes if not each.kind.edits_elf and not self._make(each)]
        for tree in build.trees:
            self._add_fixups(tree, [each for each in edits if self._tree_of(each.path) is tree])
            self._add_packages(tree, self._packages.get(tree.folder, set()))
        self.left_out += [each for each in edits if self._tree_of(each.path) is None]

    def _make(self, change: Change) -> bool:
        tree = self._tree_of(change.user) or self._build.trees[0]
        if change.module:
            return self._install(tree, change.module)
        if change.kind.is_from_donor:
            return self._list(tree, change)
        if change.kind is ChangeKind.SHIM:
            for name, text in shim_files(change).items():
                self._text(tree, os.path.join(tree.folder, *name.split("/"))).append(text)
            return self._install(tree, change.name.removesuffix(".so"))
        if change.kind is ChangeKind.SYMLINK:
            return self._link(change)
        if change.kind is ChangeKind.REMOVE_FILE and (listing := self._listing(change.path)):
            self._replace_line(listing, None)
            return True
        return change.kind is ChangeKind.LABEL and self._label(tree, change)

    def _text(self, tree: DeviceTree, path: str) -> EditedText:
        if path not in self.texts:
            entry = tree.files.file("/" + Path(os.path.relpath(path, tree.folder)).as_posix())
            self.texts[path] = EditedText(content_of(entry.node) if entry else None)
        return self.texts[path]

    def _listing(self, path: str | None) -> _Listing | None:
        if path in self._added:
            return self._added[path]
        blob = self._build.blobs.get(path or "")
        if blob is None:
            return None
        span = blob.entry.span
        line = self._text(blob.tree, span.file).original_line(span.first)
        return _Listing(blob.tree, span.file, line, blob.entry.destination)

    def _tree_of(self, path: str | None) -> DeviceTree | None:
        listing = self._listing(path)
        return listing.tree if listing else None

    def _list(self, tree: DeviceTree, change: Change) -> bool:
        """Add the line in sorted order to the section of the blob that needs the file."""
        source, user = change.value or "", self._listing(change.user)
        if not can_extract(source, change.path):
            return False
        if self._listing(change.path):
            return True  # the line is there, and the file comes with the next extraction
        file = user.file if user else next(iter(tree.lists), os.path.join(tree.folder, MAIN_LIST))
        text, line = self._text(tree, file), proprietary_file(source, change.path)
        if user is None and _NEW_SECTION not in text.text:
            text.append(f"\n{_NEW_SECTION}")
        lines = text.text.removesuffix("\n").split("\n")
        _insert_sorted(lines, lines.index(user.line if user else _NEW_SECTION), line)
        text.text = "\n".join(lines) + "\n"
        self._added[change.path] = _Listing(tree, file, line, blob_path(change.path))
        return True

    def _link(self, change: Change) -> bool:
        target = os.path.normpath(os.path.join(os.path.dirname(change.path), change.value or "")).replace(os.sep, "/")
        listing = self._listing(target)
        if listing is None or not is_plain(change.path):
            return False
        spec, bar, hashes = listing.line.rstrip().partition("|")
        link = blob_path(change.path)
        spec = spec.replace(";SYMLINK=", f";SYMLINK={link},") if ";SYMLINK=" in spec else f"{spec};SYMLINK={link}"
        self._replace_line(listing, spec + bar + hashes)
        self._added[target] = listing._replace(line=spec + bar + hashes)
        return True

    def _replace_line(self, listing: _Listing, new: str | None) -> None:
        text = self._text(listing.tree, listing.file)
        lines = (new if line == listing.line else line for line in text.text.split("\n"))
        text.text = "\n".join(line for line in lines if line is not None)

    def _label(self, tree: DeviceTree, change: Change) -> bool:
        paths = [path for path, _ in tree.files.walk("/sepolicy") if path.endswith("/file_contexts")]
        vendors = [path for path in paths if "/private/" not in path and tree.files.file(path)]
        if vendors:
            path = os.path.join(tree.folder, *vendors[0][1:].split("/"))
            self._text(tree, path).append(context_line(change.name, change.value or ""))
        return bool(vendors)

    def _install(self, tree: DeviceTree, module: str) -> bool:
        """A tree without a makefile of packages gives the module to the next tree that has one."""
        owner = next((each for each in (tree, *self._build.trees) if _makefile_of(each)), None)
        listed = (word.text for each in self._build.trees for word in each.variables.get("PRODUCT_PACKAGES", ()))
        if owner and module not in listed:
            self._packages.setdefault(owner.folder, set()).add(module)
        return owner is not None

    def _add_packages(self, tree: DeviceTree, modules: set[str]) -> None:
        makefile = _makefile_of(tree)
        if not modules or makefile is None:
            return
        text = self._text(tree, makefile)
        block = "\n".join([_NEW_SECTION, " \\\n    ".join(["PRODUCT_PACKAGES +=", *sorted(modules)])])
        if last := _INHERITS_BLOBS.search(text.text):
            text.text = f"{text.text[: last.start()]}{block}\n\n{text.text[last.start() :]}"
        else:
            text.append(f"\n{block}")

    def _add_fixups(self, tree: DeviceTree, edits: Sequence[Change]) -> None:
        commands: dict[str, list[str]] = {}
        expressed = []
        for change in edits:
            listing = self._listing(change.path)
            command = fixup_for(tree.script.style, change, self._files[change.path]) if tree.script else None
            if listing and command and is_plain(listing.destination):
                commands.setdefault(listing.destination, []).append(command)
                expressed.append(change)
        if commands and tree.script:
            text = self._text(tree, tree.script.file)
            if edited := with_fixups(text.text, tree.script, commands):
                text.text = edited
                self.pinned += _pinned(tree.entries, commands)
            else:
                expressed = []
        self.left_out += [change for change in edits if change not in expressed]


def _pinned(entries: Iterable[ListEntry], destinations: Iterable[str]) -> list[str]:
    return sorted({entry.destination for entry in entries if entry.hashes}.intersection(destinations))


def _makefile_of(tree: DeviceTree) -> str | None:
    """Return the makefile that lists most of the tree's packages, or else the usual one."""
    counts = Counter(word.span.file for word in tree.variables.get("PRODUCT_PACKAGES", ()))
    usual = [os.path.join(tree.folder, name) for name in ("device.mk", "common.mk") if tree.files.file(f"/{name}")]
    return next(iter([*(file for file, _ in counts.most_common(1)), *usual]), None)


def _insert_sorted(lines: list[str], inside: int, new: str) -> None:
    """Insert a line into the section that holds line number `inside`, in the order of sort-blobs-list.py."""

    def is_entry(index: int) -> bool:
        return 0 <= index < len(lines) and bool(lines[index].strip()) and not lines[index].lstrip().startswith("#")

    def source(line: str) -> str:
        return re.split("[:;|]", line.strip().removeprefix("-"))[0]

    position = inside if is_entry(inside) else inside + 1
    while is_entry(position - 1):
        position -= 1
    while is_entry(position) and source(lines[position]) < source(new):
        position += 1
    lines.insert(position, new)
