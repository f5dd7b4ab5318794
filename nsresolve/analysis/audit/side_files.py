"""What the files beside the partitions of an input say about the files that it lacks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from nsresolve.base.errors import InputError
from nsresolve.base.text import check_size, user_text
from nsresolve.device.device import Device
from nsresolve.device.tree.blueprint import file_names, modules_from_source, read_modules
from nsresolve.device.views import node_at
from nsresolve.linker import basename, dirname
from nsresolve.storage.tree import Kind, Node

FILE_LIST = "all_files.txt"
BLUEPRINT = "Android.bp"
_MAX_SIZE = 32 << 20


class SideFiles:
    """Each file is read when it is first needed, which is only after something was not found."""

    def __init__(self, device: Device) -> None:
        self._device = device

    @cached_property
    def built_from_source(self) -> frozenset[str]:
        """The names of the libraries that a blob tree leaves to the build."""
        if not self._device.is_partial or self._device.tree:  # with a device tree, these have stand-ins
            return frozenset()
        modules = modules_from_source(module for _, text in self._texts(BLUEPRINT) for module in read_modules(text))
        return frozenset(name for module in modules for name in file_names(module))

    def lost_copies(self, name_or_path: str) -> list[str]:
        """Return the files with this name or device path that the dump lists and does not hold."""
        lost = []
        for folder, line in self._listed.get(basename(name_or_path), ()):
            path = self._device_path(line)
            is_meant = "/" not in name_or_path or self._real_path(name_or_path) == path
            # The dump's own folder is asked, so that a file that the user has removed does not count as lost.
            if is_meant and node_at(folder, line) is None:
                lost.append(path)
        return lost

    def listed_names(self) -> list[str]:
        """Return the name of each file that the dump lists."""
        return list(self._listed)

    def lost_module_files(self, module: str) -> list[str]:
        """Return the packages of an APEX module that the dump lists and does not hold."""
        modules = (module, module.replace("com.android.", "com.google.android.", 1))
        packages = [name for name in self._listed if name.endswith((".apex", ".capex"))]
        stems = {
            name: name.rpartition(".")[0].removesuffix("_compressed").removesuffix(".release") for name in packages
        }
        return [path for name in packages if stems[name] in modules for path in self.lost_copies(name)]

    @cached_property
    def _listed(self) -> dict[str, list[tuple[Node, str]]]:
        listed: dict[str, list[tuple[Node, str]]] = {}
        for folder, text in self._texts(FILE_LIST):
            for line in text.splitlines():
                path = line.strip().removeprefix("./")
                listed.setdefault(basename(path), []).append((folder, path))
        return listed

    def _device_path(self, line: str) -> str:
        is_nested = line.startswith("system/system/")
        return self._real_path(line.removeprefix("system") if is_nested else f"/{line}")

    def _real_path(self, missing: str) -> str:
        folder = dirname(missing)
        return f"{self._device.fs.realpath(folder) or folder}/{basename(missing)}"

    def _texts(self, name: str) -> Iterator[tuple[Node, str]]:
        for folder in self._device.input_folders:
            node = node_at(folder, name)
            if node is None or node.kind is not Kind.FILE:
                continue
            try:
                with node.open() as blob:
                    check_size(blob.size, name, _MAX_SIZE)
                    text = user_text(blob.read(0, blob.size))
            except InputError as error:
                self._device.notices.add("file-unreadable", f"{name} was not used: {error}")
            else:
                yield folder, text
