"""Reading the folder of a device tree."""

from __future__ import annotations

import os

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.text import check_size, user_text
from nsresolve.device.tree.blob_list import read_blob_list
from nsresolve.device.tree.makefiles import read_variables
from nsresolve.device.tree.model import DeviceTree, ListEntry, Script, Style
from nsresolve.device.tree.python_script import MAIN_LIST, read_python_script
from nsresolve.device.tree.shell_script import read_shell_script
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.filesystems.folder import host_node
from nsresolve.storage.tree import Kind

_MAX_SIZE = 4 << 20
_NOT_CONFIGURATION = ("Android.mk", "AndroidBoard.mk", "AndroidProducts.mk", "CleanSpec.mk")


def read_tree(folder: str, notices: Notices) -> DeviceTree:
    """Read the lists, the script and the makefiles of a tree. A malformed list or script raises InputError."""
    node = host_node(folder)
    if node.kind is not Kind.DIRECTORY:
        raise InputError(f"{folder}: a device tree is a folder, such as the one that holds {MAIN_LIST}")
    files = FileSystem(node)

    def read(name: str) -> tuple[str, str] | None:
        return read_text(files, folder, name)

    script = _script(files, folder)
    lists, entries = [], []
    for name in script.lists if script else (MAIN_LIST,):
        if found := read(name):
            lists.append(found[0])
            entries += _without_repeats(read_blob_list(found[1], found[0], notices), notices)
        elif name != MAIN_LIST or files.entry(f"/{name}"):
            notices.add("tree-line", f"{folder}: the list {name} is not a file inside the tree, and was not read")
    makefiles = [name for name in files.children("/") if name.endswith(".mk") and name not in _NOT_CONFIGURATION]
    if not lists and not makefiles:
        raise InputError(f"{folder}: not a device tree: it has no {MAIN_LIST} and no makefile")
    # The board's configuration defines the paths that the other makefiles use.
    makefiles.sort(key=lambda name: (not name.startswith("BoardConfig"), name))
    variables = read_variables(makefiles, read, script.source_path if script else None)
    return DeviceTree(folder, files, tuple(lists), tuple(entries), script, variables)


def read_text(files: FileSystem, folder: str, name: str) -> tuple[str, str] | None:
    """Return the host path and the text of a file of the tree, or None if the tree has no such file."""
    entry = files.file(f"/{name}")
    if entry is None:
        return None
    path = os.path.join(folder, *name.split("/"))
    with entry.node.open() as blob:
        check_size(blob.size, path, _MAX_SIZE)
        return path, user_text(blob.read(0, blob.size))


def _script(files: FileSystem, folder: str) -> Script | None:
    if found := read_text(files, folder, Style.PYTHON):
        return read_python_script(found[1], found[0])
    if found := read_text(files, folder, Style.SHELL):
        setup = read_text(files, folder, "setup-makefiles.sh")
        return read_shell_script(found[1], found[0], setup[1] if setup else "")
    return None


def _without_repeats(entries: list[ListEntry], notices: Notices) -> list[ListEntry]:
    last: dict[str, ListEntry] = {}
    repeats = []
    for entry in entries:
        if earlier := last.get(entry.destination):
            repeats.append(f"{entry.span}: line {earlier.span.first} lists {entry.destination} too")
        last[entry.destination] = entry
    if repeats:
        notices.add("tree-line", f"{repeats[0]}; repeated lines, of which the last one counts: {len(repeats)}")
    return list(last.values())
