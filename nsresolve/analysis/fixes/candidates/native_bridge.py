"""The libraries of a native bridge, which runs Arm apps on another processor. An audit does not load them."""

from __future__ import annotations

import re

from nsresolve.analysis.fixes.candidates import scope
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.linker import Image, Namespace, basename, dirname

_GUEST_FOLDER = re.compile(r"/lib(?:64)?/(arm|arm64|riscv64)/")


def holds(path: str) -> bool:
    """Tell whether the path is in a folder such as /system/lib64/arm64. An app's own `lib/arm64` is not meant."""
    return _GUEST_FOLDER.search(path) is not None and "app/" not in path


def harm_of_removing(image: Image, path: str) -> str | None:
    """Say what breaks if this file is removed, if it belongs to a native bridge."""
    return _harm(image, path, "without it")


def harm_of_hiding(load: FailedLoad, namespace: Namespace, path: str) -> str | None:
    """Say what breaks if a new file at this path is found before a native bridge's library of the same name."""
    folders = scope.search_paths(load.state, namespace)
    if dirname(path) not in folders:
        return None
    later = (f"{folder}/{basename(path)}" for folder in folders[folders.index(dirname(path)) + 1 :])
    harms = (_harm(load.image, each, f"as {path} hides it") for each in later if load.image.device.fs.file(each))
    return next(filter(None, harms), None)


def _harm(image: Image, path: str, how: str) -> str | None:
    guest = _GUEST_FOLDER.search(path) if holds(path) else None
    if guest is None or guest[1] in (arch.name for arch in image.architectures):
        return None
    return f"{path} belongs to the native bridge, and translated {guest[1]} apps that need it will fail {how}"
