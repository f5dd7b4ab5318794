"""The adb commands that try a fix on a device."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping

from nsresolve.analysis.fixes.changes.effects import Effects
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Fix
from nsresolve.analysis.fixes.output.quoting import shell_word
from nsresolve.linker import Image
from nsresolve.storage.tree import Kind


def device_commands(image: Image, fix: Fix, folder: str) -> Iterator[str]:
    """Yield the commands that apply the overlay in `folder`. There are none if something has to be built first."""
    effects = Effects(image, fix.changes)
    paths = [*effects.removed, *effects.files]
    if not paths or effects.config or any(map(_needs_a_build, fix.changes)):
        return
    if fix.has(ChangeKind.ALLOW):  # init prefers the precompiled policy to an edited CIL file
        return
    places = {path: _on_disk(image, path) for path in paths}
    if sealed := [path for path, place in places.items() if place is None]:
        yield f"# {sealed[0]!a} is inside a signed APEX, which adb cannot change: build the module again"
        return
    for change in fix.changes:
        if change.kind in (ChangeKind.SHIM, ChangeKind.COMPAT_SHIM):
            yield f"# Replace the placeholder {change.name} in the overlay with your build of the shim"
    yield from ("adb root", "adb remount")
    yield from _file_commands(effects, places, folder)
    for change in fix.changes:
        if change.kind is ChangeKind.LABEL:
            yield _remote("chcon", f"u:object_r:{change.value}:s0", change.name)
    if any(path.startswith("/linkerconfig/") for path in paths):
        yield "adb shell 'stop && start'"  # a reboot would undo it
    else:
        yield "adb reboot"


def _needs_a_build(change: Change) -> bool:
    if change.kind is ChangeKind.MODULE:
        return change.value is None  # the donor's copy can be tried in place of the module
    return change.kind in (ChangeKind.RELINK, ChangeKind.USES_NATIVE_LIBRARY, ChangeKind.PACK_LIBRARY)


def _file_commands(effects: Effects, places: Mapping[str, str | None], folder: str) -> Iterator[str]:
    for path in effects.removed:
        yield _remote("rm", places[path] or path)
    for path, node in effects.files.items():
        place = places[path] or path
        if node.kind is Kind.SYMLINK:
            yield _remote("ln", "-sf", node.target(), place)
        else:
            yield f"adb push {shell_word(folder.rstrip('/') + path)} {shell_word(place)}"


def _remote(*words: str) -> str:
    """Quote the command twice, because the host's shell reads it first and then the device's."""
    command = shlex.join(words)
    return f"adb shell {command if command == ' '.join(words) else shell_word(command)}"


def _on_disk(image: Image, path: str) -> str | None:
    for module in image.device.apexes:
        if path.startswith(f"{module.mount_point}/"):
            return module.source + path.removeprefix(module.mount_point) if module.form == "flattened" else None
    return path
