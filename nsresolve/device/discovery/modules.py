"""Magisk and KernelSU modules, whose files are laid over those of the device."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from nsresolve.base.notices import Notices
from nsresolve.base.text import user_text
from nsresolve.device.views import Amended, folder_at, node_at
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.tree import Kind, Node

_OTHER_PARTITIONS = ("vendor", "product", "system_ext", "odm")
_NOT_MOUNTED = ("disable", "remove", "skip_mount")
"""With one of these files, a module is not mounted. With `skip_mount` alone, its properties are still set."""
_SCRIPTS = ("customize.sh", "install.sh", "post-fs-data.sh", "post-mount.sh", "service.sh")


class RootModule(NamedTuple):
    """A module of Magisk or KernelSU. `folder` is the one that holds its `module.prop`."""

    folder: Node
    source: str

    def properties(self) -> Mapping[str, str]:
        """Return what the module's `system.prop` sets."""
        if self._has("disable", "remove"):
            return {}
        pairs = (line.partition("=") for line in self._text("system.prop").split("\n"))
        return {key.strip(): value.strip() for key, equals, value in pairs if equals and "#" not in key}

    def changes(self, device: FileSystem) -> tuple[list[tuple[Node, str]], list[str]]:
        """Return the folders to merge into the device with their destinations, and the paths to remove before."""
        if self._has(*_NOT_MOUNTED):
            return [], []
        trees = self._trees(device)
        removed = [self._device_path(path, device) for path in self._listed_paths()]
        for tree, destination in trees:
            for path, node in FileSystem(tree).walk("/"):
                if path.endswith("/.replace") and path != "/.replace":
                    removed.append(destination + path.removesuffix("/.replace"))
                elif node.kind is Kind.OTHER:  # a whiteout, which is a character device
                    removed.append(destination + path)
        return trees, [path for path in removed if path.strip("/").count("/") and device.entry(path)]

    def describe(self, notices: Notices) -> None:
        message = f"{self.source} is a Magisk or KernelSU module; its files are laid over those of the image"
        if marker := self._has(*_NOT_MOUNTED):
            message = f"{self.source} is a Magisk or KernelSU module with the file {marker}, so its files are not used"
        if scripts := [name for name in _SCRIPTS if node_at(self.folder, name)]:
            message += f". Its scripts may change more, and are not run: {', '.join(scripts)}"
        notices.add("root-module", message)

    def _has(self, *markers: str) -> str | None:
        return next((name for name in markers if node_at(self.folder, name)), None)

    def _trees(self, device: FileSystem) -> list[tuple[Node, str]]:
        trees: list[tuple[Node, str]] = []
        if system := folder_at(self.folder, "system"):
            trees.append((Amended(system, dict.fromkeys(_OTHER_PARTITIONS)), "/system"))
        for name in _OTHER_PARTITIONS:
            # KernelSU moves these out of system/ when it installs the module.
            for tree in filter(None, (folder_at(self.folder, f"system/{name}"), folder_at(self.folder, name))):
                trees.append((tree, self._device_path(f"/system/{name}", device)))
        return trees

    def _listed_paths(self) -> list[str]:
        """Return the paths in the installer's variables REPLACE and REMOVE. The last assignment counts."""
        script = self._text("customize.sh") or self._text("install.sh")
        values = dict(re.findall(r"""(?m)^(REPLACE|REMOVE)=["']([^"']*)["']""", script))
        return [path.rstrip("/") for value in values.values() for path in value.split() if path.startswith("/")]

    @staticmethod
    def _device_path(path: str, device: FileSystem) -> str:
        """Turn `/system/vendor/lib` into `/vendor/lib`, if the device has `/vendor`."""
        names = path.split("/")
        if len(names) > 2 and names[1] == "system" and names[2] in _OTHER_PARTITIONS and device.entry(f"/{names[2]}"):
            return path.removeprefix("/system")
        return path

    def _text(self, name: str) -> str:
        return user_text(FileSystem(self.folder).read_bytes(name) or b"")


def is_root_module(folder: Node) -> bool:
    properties = node_at(folder, "module.prop")
    return properties is not None and properties.kind is Kind.FILE
