"""A fix as text to paste into a device tree, into extract-files.py or into a shell."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

from nsresolve.analysis.advice.readers import Reader, owner_of
from nsresolve.analysis.fixes.candidates.shims import shim_source
from nsresolve.analysis.fixes.changes.effects import context_line, list_line
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Fix
from nsresolve.analysis.fixes.changes.treble import is_vndk
from nsresolve.analysis.fixes.output.device_commands import device_commands
from nsresolve.analysis.fixes.output.extract_utils import (
    PATCHELF_OPTIONS,
    blob_fixups,
    blob_path,
    in_partition,
    proprietary_file,
)
from nsresolve.analysis.fixes.output.quoting import blueprint_string, is_plain, shell_word
from nsresolve.config import keys
from nsresolve.linker import Image, dirname
from nsresolve.runtime.processes import lib_folder_of

_Lines = Iterator[tuple[str, str]]
"""Each has the name of a file, and text for it."""
_SHELL = "a shell on the device"
_SPECIFIC = {"vendor": "soc", "odm": "device", "product": "product", "system_ext": "system_ext"}


@dataclass(frozen=True)
class Recipe:
    """Lines to paste."""

    where: str
    """The file that the lines go into, or `adb`."""
    lines: tuple[str, ...]


def recipes_for(image: Image, fix: Fix, folder: str) -> tuple[Recipe, ...]:
    """Return all that there is to paste for a fix. `folder` is where the overlay is, or will be."""
    grouped: dict[str, list[str]] = {}
    in_rom = Fix(tuple(change for change in fix.changes if change.is_in_rom), fix.checked)
    found = [each for change in in_rom.changes for each in _in_tree(image, change)]
    found += blob_fixups(image, in_rom)
    found += _outside_the_rom(image, [change for change in fix.changes if not change.is_in_rom])
    for where, text in dict.fromkeys(found):
        grouped.setdefault(where, []).extend(text.split("\n"))
    if in_rom == fix and not image.device.tree and (commands := list(device_commands(image, fix, folder))):
        grouped["adb"] = commands
    return tuple(Recipe(where, tuple(lines)) for where, lines in grouped.items())


def shim_files(change: Change) -> dict[str, str]:
    """Return the source and the Android.bp of a shim, by their paths in a device tree."""
    module = change.name.removesuffix(".so")
    properties = ['srcs: ["shim.cpp"]', _multilib(change.path), 'cflags: ["-fno-builtin"]']
    return {
        f"shims/{module}/shim.cpp": "\n".join(shim_source(change)),
        f"shims/{module}/Android.bp": _module("cc_library_shared", module, change.path, properties),
    }


def _module(kind: str, name: str, path: str, properties: list[str]) -> str:
    partition, _ = in_partition(path)
    placement = [f"{_SPECIFIC[partition]}_specific: true"] if partition in _SPECIFIC else []
    body = "".join(f"    {line},\n" for line in (f'name: "{name}"', *placement, *properties))
    return f"{kind} {{\n{body}}}"


def _installed_module(kind: str, name: str, path: str, properties: list[str]) -> _Lines:
    name = re.sub(r"[^\w@+.-]", "_", name, flags=re.ASCII)
    yield "Android.bp", _module(kind, name, path, properties)
    yield "device.mk", f"PRODUCT_PACKAGES += {name}"


def _multilib(path: str) -> str:
    return f'compile_multilib: "{32 if lib_folder_of(path) == "lib" else 64}"'


def _in_tree(image: Image, change: Change) -> _Lines:
    path, name, value = change.path, change.name, change.value or ""
    partition, inside = in_partition(path)
    if change.module:
        yield "device.mk", f"PRODUCT_PACKAGES += {change.module}"
        if value:
            yield "proprietary-files.txt, in place of the module", proprietary_file(value, path)
        return
    match change.kind:
        case ChangeKind.EXTRACT_LIBRARY:
            yield "Android.mk of the app", f"LOCAL_PREBUILT_JNI_LIBS += {shell_word('@' + value)}"
        case ChangeKind.DONOR | ChangeKind.DONOR_COPY | ChangeKind.RENAMED_COPY:
            yield "proprietary-files.txt", proprietary_file(value, path)
        case ChangeKind.COPY:
            yield from _copy(change)
        case ChangeKind.SHIM:
            yield from _shim(change)
        case ChangeKind.SYMLINK:
            places = [f"installed_location: {blueprint_string(inside)}", f"symlink_target: {blueprint_string(value)}"]
            yield from _installed_module("install_symlink", f"{partition}_{inside}_symlink", path, places)
        case ChangeKind.REMOVE_FILE:
            yield "proprietary-files.txt", f"# Delete the line, or the module, that installs {blob_path(path)!a}"
        case ChangeKind.LABEL:
            yield (
                f"sepolicy/{'private' if partition == 'system' else 'vendor'}/file_contexts",
                context_line(name, value),
            )
        case ChangeKind.ALLOW:
            yield f"{name.partition(' ')[0]}.te", f"allow {name} {{ {value} }};"
        case ChangeKind.PUBLIC_LIBRARY | ChangeKind.LIBRARY_LIST:
            yield path, list_line(change)
        case ChangeKind.USES_NATIVE_LIBRARY:
            element = f'<uses-native-library android:name="{escape(name)}" android:required="false" />'
            yield "AndroidManifest.xml, inside <application>", element
        case ChangeKind.LINKER_CONFIG:
            source = "apex_manifest.json" if path.endswith("apex_manifest.pb") else "linker.config.json"
            yield f"{source} of {partition.removeprefix('apex/')}", json.dumps({value: [name]})
        case ChangeKind.LINK | ChangeKind.PERMITTED_PATH:
            yield _configuration_line(image, change)
        case ChangeKind.RELINK:
            flags = change.flags
            yield "Android.bp", f"ldflags: {json.dumps(flags)},"
            yield "Android.mk", f"LOCAL_LDFLAGS += {' '.join(flags)}"
            yield "CMakeLists.txt", f"add_link_options({' '.join(map(json.dumps, flags))})"


def _outside_the_rom(image: Image, changes: Sequence[Change]) -> _Lines:
    """Yield the lines for an app's project, or for a shell on the device."""
    for change in changes:
        is_apps = owner_of(change.path) is Reader.APP_DEVELOPER
        if change.kind in (ChangeKind.USES_NATIVE_LIBRARY, ChangeKind.RELINK):
            yield from _in_tree(image, change)
        elif change.kind is ChangeKind.UPGRADE_PACKAGES:
            yield _SHELL, "pkg upgrade"
        elif change.kind is ChangeKind.PACK_LIBRARY and is_apps:
            yield "the app's project", f"src/main/jniLibs/<abi>/{change.name}"
        elif change.kind.edits_elf and is_apps:
            yield "the app's build", "# Link its library in this way, and package the app again"
        elif change.kind in PATCHELF_OPTIONS:
            words = ["patchelf", PATCHELF_OPTIONS[change.kind], change.name, change.value, change.path]
            yield _SHELL, " ".join(shell_word(word) for word in words if word)
    variables = {change.name: change for change in changes if change.kind.edits_environment}
    if variables:
        unset = [word for name, change in variables.items() if change.value is None for word in ("-u", name)]
        assigned = [f"{name}={change.value}" for name, change in variables.items() if change.value is not None]
        program = next(iter(variables.values())).path or "PROGRAM"
        yield _SHELL, " ".join(map(shell_word, ["env", *unset, *assigned, program]))


def _configuration_line(image: Image, change: Change) -> tuple[str, str]:
    path, name = change.path, change.name
    if change.link:
        section, namespace, target = change.link
        key = keys.link_key(namespace, target, keys.SHARED_LIBS)
        setting = f"the shared_libs of the link from {namespace} to {target}"
    else:
        section, namespace = change.namespace or ("", "")
        key, setting = change.value or "", f"the permitted_paths of {namespace}"
    if path.endswith((".yaml", ".yml", ".json")):
        return f"{path}, in {setting}", f"- {json.dumps(name)}"
    if change.namespace and not _has_permitted_paths(image, change):
        return f"{path}, in [{section}] after line {change.line}", f"{key} = {name}"
    if image.device.release >= keys.APPEND_SINCE:
        return f"{path}, in [{section}] after line {change.line}", f"{key} += {name}"
    return f"{path}, at the end of line {change.line}", f":{name}"


def _has_permitted_paths(image: Image, change: Change) -> bool:
    config, (section, name) = (
        image.options.config or image.device.config_file(change.path),
        change.namespace or ("", ""),
    )
    namespaces = config.sections[section].namespaces if config else ()
    return any(each.name == name and "permitted_paths" in each.origins for each in namespaces)


def _shim(change: Change) -> _Lines:
    yield from shim_files(change).items()
    yield "device.mk", f"PRODUCT_PACKAGES += {change.name.removesuffix('.so')}"


def _copy(change: Change) -> _Lines:
    source, (partition, inside) = change.value or "", in_partition(change.path)
    stem = change.name.removesuffix(".so")
    if is_vndk(source) and partition == "vendor" and is_plain(stem):
        yield "device.mk", f"PRODUCT_PACKAGES += {stem}.vendor"
        return
    folder = dirname(f"/{inside}").split("/", 2)[2:]
    properties = [
        f"stem: {blueprint_string(stem)}",
        f"srcs: [{blueprint_string(f'proprietary/{blob_path(change.path)}')}]",
        _multilib(change.path),
        *(f"relative_install_path: {blueprint_string(each)}" for each in folder),
        "strip: { none: true }",
        "check_elf_files: false",
    ]
    yield from _installed_module("cc_prebuilt_library_shared", f"{stem}_{partition}_copy", change.path, properties)
    if is_plain(source + change.path):
        yield "proprietary-files.txt, in place of the module", proprietary_file(source, change.path)
