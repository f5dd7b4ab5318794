"""Findings that need no load to fail: unusual sonames, shadowed copies and dangling symlinks."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.linker import Image, basename, collapse, dirname
from nsresolve.runtime.file_roles import is_vendor_file, partition_of
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loadmap.model import Namesakes
from nsresolve.storage.tree import Kind

_AMONG_CODE = re.compile(r"/(x?bin|lib|lib64)/")
_READ_ONLY = ("/system/", "/system_ext/", "/product/", "/vendor/", "/odm/", "/apex/")


def soname_mismatches(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a note for each library whose SONAME is not its file name."""
    for path, soname, _, _ in device.load_map.namesakes:
        if soname and soname != basename(path):
            message = f'{path} has the SONAME "{soname}", so once it is loaded it is found by that name'
            yield Finding(Rule.SONAME_MISMATCH, Severity.NOTE, path, message, files=(path,))


def shadowed_copies(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a note for each library that hides another copy in its own namespace, or is hidden by one."""
    for library in device.load_map.namesakes:
        yield from _shadowing(device.image, library)


def _shadowing(image: Image, library: Namesakes) -> Iterator[Finding]:
    path, _, namespace, paths = library
    if path not in paths or len(paths) < 2:
        return
    if paths[0] != path:
        message = f"{path} is never chosen by name in {namespace}: {paths[0]} comes first"
        yield Finding(Rule.SHADOWED_COPY, Severity.NOTE, path, message, files=(path, paths[0]))
    elif is_vendor_file(image, path) and (platforms := [other for other in paths if not is_vendor_file(image, other)]):
        message = f"{path} hides the platform's {platforms[0]} from {namespace}, and may be a stale copy"
        yield Finding(Rule.SHADOWED_COPY, Severity.NOTE, path, message, files=(path, platforms[0]))


def dangling_symlinks(audited: AuditedDevice) -> Iterator[Finding]:
    """Yield the dangling symlinks into partitions that the image has. A mount at boot may complete the others."""
    image, device = audited.image, audited.image.device
    for path, node in all_files(image):
        if node.kind is not Kind.SYMLINK or not _AMONG_CODE.search(path) or device.fs.resolve(path):
            continue
        text = node.target()
        target = collapse(text if text.startswith("/") else f"{dirname(path)}/{text}")
        partition = partition_of(target)
        if not target.startswith(_READ_ONLY) or partition in device.absent_partitions or device.is_partial:
            continue
        if device.unreadable_apex(path) or not (device.has_system or is_vendor_file(image, target)):
            continue
        if is_vendor_file(image, target) and not device.fs.children("/vendor"):
            continue
        message = f"{path} is a symlink to {text}, which does not exist"
        if module := device.missing_apex(path):
            yield Finding(Rule.MISSING_APEX, Severity.WARNING, module, message, files=(path,))
        else:
            yield Finding(Rule.DANGLING_SYMLINK, Severity.WARNING, path, message, files=(path, target))
