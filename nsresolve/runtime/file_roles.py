"""What part a file plays on the device: whether it is a program, and whether it is the vendor's."""

from __future__ import annotations

import re

from nsresolve.elf.constants import ET_EXEC, PT_DYNAMIC
from nsresolve.elf.layout import Layout
from nsresolve.linker import Image, basename

_PARTITION = re.compile(r"(?:/system|/vendor(?=/odm/))?/(vendor|odm|product|system_ext)/|/(apex/[^/]+)/")
_IN_BIN = re.compile(r"/[xs]?bin/|^/data/(nativetest|benchmarktest)")
_LIBRARY_NAME = re.compile(r"\.so(\.\d+)*$")
VENDOR_PARTITIONS = ("vendor", "odm")


def partition_of(path: str) -> str:
    """Return where a path is mounted: `system`, `vendor` and so on, or `apex/<name>`."""
    match = _PARTITION.match(path)
    if match is None:
        return "system"
    return match[1] or match[2]


def is_vendor_file(image: Image, path: str) -> bool:
    """Tell whether a path is in /vendor, in /odm, or in an APEX that one of those two holds."""
    partition = partition_of(path)
    if partition.startswith("apex/"):
        name = partition.removeprefix("apex/")
        return any(module.name == name and module.partition in VENDOR_PARTITIONS for module in image.device.apexes)
    return partition in VENDOR_PARTITIONS


def has_library_name(path: str) -> bool:
    """Tell whether a path ends in `.so`, with or without a version after it."""
    return path.endswith(".so") or (".so." in path and _LIBRARY_NAME.search(path) is not None)


def has_program_path(path: str) -> bool:
    """Tell whether a path is where programs are kept, and is not named as a library is."""
    may_match = "bin/" in path or path.startswith("/data/")  # this is asked of every file, and spares most the search
    return may_match and _IN_BIN.search(path) is not None and not has_library_name(path)


def is_program_layout(layout: Layout, path: str) -> bool:
    """Tell whether an ELF file is meant to be run rather than loaded. It may be linked statically."""
    if layout.header is None:
        return False
    # Some libraries name an interpreter too, and apps ship programs as lib*.so. The soname tells them apart.
    if has_library_name(basename(path)) and layout.names.soname:
        return False
    return layout.interpreter is not None or layout.header.type == ET_EXEC or layout.segment(PT_DYNAMIC) is None


def is_program(image: Image, path: str) -> bool:
    """Tell whether a device path is a file that would be started rather than opened with dlopen.

    A script or a damaged file in a `bin` folder counts, and a file that is named `*.so` does not.
    """
    entry = image.device.fs.file(path) if path.startswith("/") else None
    if entry is None or has_library_name(path):
        return False
    return has_program_path(entry.path) or is_program_layout(image.store.elf(entry.node).layout, path)
