"""Findings on a device tree's lists: the files that they name in vain, and the files that they lack."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from nsresolve.analysis.advice.tree_hints import unlisted_hint
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.errors import InputError
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.device.tree.build import TreeBuild, UnlistedFile, is_vendor_side
from nsresolve.device.tree.model import Span
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import FileFacts, Image, basename, dirname
from nsresolve.runtime.file_roles import partition_of
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.services import boot_of

_PLACEHOLDER = re.compile(r"%\d*[sdux]")
_SHORTEST_FIXED_PART = 8
# The loaders of these folders open whatever is in them.
_PLUGIN_FOLDER = re.compile(r".*/lib(64)?/(camera|camera/components|mediacas|mediadrm)")


class _Use(NamedTuple):
    """A reason to list a file."""

    file: UnlistedFile
    user: str
    verb: str
    is_certain: bool


@cached_per_image
def listed_elf_files(image: Image) -> dict[str, FileFacts]:
    """Return the facts of each blob that is code for the device, by its path."""
    found = {}
    for path in image.device.tree.blobs if image.device.tree else ():
        entry = image.device.fs.file(path) if path.endswith(".so") or "/bin/" in path else None
        if entry and not isinstance(entry.node, StandInLibrary) and (facts := image.facts_of(entry.node)).arch:
            found[path] = facts
    return found


def missing_blobs(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a warning for each partition that has listed files which are in no input."""
    build = device.image.device.tree
    missing: dict[str, dict[str, Span]] = {}
    for path, blob in sorted(build.blobs.items()) if build else ():
        if blob.is_missing:
            missing.setdefault(partition_of(blob.entry.path), {})[path] = blob.entry.span
    for partition, spans in missing.items():
        yield Finding(
            Rule.MISSING_BLOB,
            Severity.WARNING,
            partition,
            f"no input has {listed(list(spans))}, which the tree lists",
            files=tuple(spans),
            hints=(f"The first is in {next(iter(spans.values()))}. A library among them is assumed to load.",),
        )


def unlisted_blobs(device: AuditedDevice) -> Iterator[Finding]:
    """Yield each file that is opened or started, that an input has, and that neither a list nor the source gives."""
    build = device.image.device.tree
    if build is None or not build.unlisted:
        return
    uses: dict[UnlistedFile, list[_Use]] = {}
    image = device.image
    for use in chain(
        _declared_uses(device, build),
        _unloaded_links(device, build),
        _named_in_code(image, build),
        _plugins(image, build),
    ):
        uses.setdefault(use.file, []).append(use)
    for file, found in uses.items():
        best = min(found, key=lambda use: (not use.is_certain, use.user))
        severity = Severity.ERROR if best.is_certain and file.is_extracted else Severity.WARNING
        yield Finding(
            Rule.UNLISTED_BLOB,
            severity,
            file.path,
            f"no list has {file.path}, which {best.user} {best.verb}",
            files=tuple(sorted({use.user for use in found if use.user.startswith("/")})),
            hints=(unlisted_hint(file),),
            fix=_listing_fix(build, [file]),
        )


def with_unlisted_file(image: Image, finding: Finding) -> Finding:
    """Complete the finding on a library that blobs link and do not find. It is an error if no source may have it."""
    build, blobs = image.device.tree, listed_elf_files(image)
    users = [path for path in finding.files if path in blobs and finding.subject in blobs[path].names.needed]
    if build is None or finding.rule is not Rule.NOT_FOUND or not users:
        return finding
    files = [file for user in users for file in _unlisted(image, build, finding.subject, user, _lib_of(blobs[user]))]
    is_unprovided = not build.sources.may_have_others
    if files:
        is_error = is_unprovided or files[0].is_extracted
        fix = _listing_fix(build, list(dict.fromkeys(files)))
    elif any((is_vendor_side(user), _lib_of(blobs[user]), finding.subject) in _present(image) for user in users):
        return finding
    else:
        # Without a system image, the name may be one of Android's own.
        is_known = build.sources.is_exact or (is_unprovided and image.device.has_system)
        is_error = is_known and any(build.blobs[user].checks_elf for user in users)
        fix = "Add the library to the list, add its module to PRODUCT_PACKAGES, or change the dependency with a fixup."
    severity = Severity.ERROR if is_error else finding.severity
    return replace(finding, severity=severity, fix=fix)


def _listing_fix(build: TreeBuild, files: list[UnlistedFile]) -> str:
    fix = f"Add {' and '.join(file.path[1:] for file in files)} to the list"
    if build.sources.may_have_others and not files[0].is_extracted:
        return f"{fix}. If the source has the module, add that to PRODUCT_PACKAGES instead."
    return f"{fix}."


def _declared_uses(device: AuditedDevice, build: TreeBuild) -> Iterator[_Use]:
    image = device.image
    for opening in device.load_map.openings:
        load = opening.outcome.load
        blob = load.caller if load.caller in build.blobs else None
        is_own = blob or not load.source.is_guess or is_vendor_side(load.origin.file)
        if not is_own or opening.outcome.path is not None:
            continue
        user, side = blob or load.origin.file, blob or "/vendor/"
        files = (_unlisted(image, build, name, side, ARCHITECTURES[load.arch].lib) for name in load.candidates)
        for file in next(filter(None, files), [])[:1]:
            is_certain = opening.outcome.declared
            yield _Use(file, user, "asks for" if is_certain else "may open", is_certain)
    for service in boot_of(image).services:
        for file in build.unlisted.get(basename(service.path), ()):
            is_meant = file.path in (service.path, service.path.removeprefix("/system")) and is_vendor_side(file.path)
            if is_meant and not image.device.fs.entry(file.path) and not build.source_evidence(basename(file.path)):
                yield _Use(file, service.origin.file, "starts", service.runs)


def _unloaded_links(device: AuditedDevice, build: TreeBuild) -> Iterator[_Use]:
    """A blob that no process loads, such as an unused 32-bit copy, has no fault. The build wants its libraries."""
    blobs = listed_elf_files(device.image)
    for path in {each.request.path for each in device.load_map.skipped} & blobs.keys():
        for name in blobs[path].names.needed:
            for file in _unlisted(device.image, build, name, path, _lib_of(blobs[path]))[:1]:
                yield _Use(file, path, "links", build.blobs[path].checks_elf)


def _named_in_code(image: Image, build: TreeBuild) -> Iterator[_Use]:
    """The load map lacks the loads of a blob whose process is built from source, so each blob is asked."""
    for path, facts in listed_elf_files(image).items():
        try:
            texts = facts.code.libraries
        except InputError:  # the load of the file reports this
            continue
        for text in texts:
            for name in _names_matching(build, basename(text)):
                for file in _unlisted(image, build, name, path, _lib_of(facts))[:1]:
                    yield _Use(file, path, "may open", False)


def _names_matching(build: TreeBuild, pattern: str) -> list[str]:
    start, *rest = _PLACEHOLDER.split(pattern)
    if not rest:
        return [pattern]
    if len(rest) > 2 or len("".join([start, *rest]).removesuffix(".so")) < _SHORTEST_FIXED_PART:
        return []
    return list(filter(re.compile(".+".join(map(re.escape, [start, *rest]))).fullmatch, build.unlisted))


def _plugins(image: Image, build: TreeBuild) -> Iterator[_Use]:
    folders = set(filter(_PLUGIN_FOLDER.fullmatch, map(dirname, build.blobs)))
    for name, files in build.unlisted.items():
        for file in files:
            folder = dirname(file.path)
            if folder in folders and not image.device.fs.entry(file.path) and not build.source_evidence(name):
                yield _Use(file, f"the loader of {folder}", "may open", False)


def _unlisted(image: Image, build: TreeBuild, name: str, user: str, lib: str) -> list[UnlistedFile]:
    """Return the unlisted libraries that could serve this user, if the device has none of that name for it."""
    for_vendor = is_vendor_side(user)
    files = [
        file
        for file in build.unlisted.get(basename(name), ())
        if f"/{lib}/" in file.path
        and "/rfsa/" not in file.path
        and is_vendor_side(file.path) == for_vendor
        and (file.is_extracted or not file.path.startswith("/system/"))
    ]
    if not files or build.source_evidence(basename(name), for_vendor):
        return []
    exact = [file for file in files if file.path == name]
    if not exact and (for_vendor, lib, basename(name)) in _present(image):
        return []
    return [file for file in exact or files if not image.device.fs.entry(file.path)]


@cached_per_image
def _present(image: Image) -> set[tuple[bool, str, str]]:
    """Return the side, the library folder and the name of each library of the device."""
    return {
        (is_vendor_side(path), lib, basename(path))
        for partition in ("odm", "vendor", "system", "system_ext", "product")
        for lib in ("lib", "lib64")
        for path, _ in image.device.fs.walk(f"/{partition}/{lib}")
    }


def _lib_of(facts: FileFacts) -> str:
    return ARCHITECTURES[facts.arch or ""].lib
