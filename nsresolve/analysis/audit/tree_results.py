"""What changes in an audit because the device is only the model of a build."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from nsresolve.analysis.advice.lost_modules import missing_apex_behind
from nsresolve.analysis.audit.side_files import SideFiles
from nsresolve.analysis.findings.model import AssumedLibrary, Finding, Prebuilts, RootStatus, Rule
from nsresolve.analysis.findings.roots import AuditedRoot
from nsresolve.analysis.rules.blob_lists import listed_elf_files
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.device.tree.build import TreeBuild, is_vendor_side
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Cause, Fault, Image, basename
from nsresolve.runtime.library_index import all_files

_ABOUT_THE_POLICY = (Rule.SELINUX_LABEL, Rule.SELINUX_DOMAIN)


def roots_of_tree(image: Image, build: TreeBuild, roots: Iterable[AuditedRoot]) -> Iterator[AuditedRoot]:
    """Leave out what is wrong with the images that stand in for the source, and vouch for no file that may differ."""
    for result in roots:
        foreign = {fault for fault in result.faults if not _is_fault_of_tree(build, result, fault)}
        foreign |= {fault for fault in result.faults if missing_apex_behind(image, fault)}
        blob = build.blobs.get(result.root.path)
        if foreign and foreign == result.faults:
            yield _skipped(
                result, f"what stands in for the source has a fault: {min(each.message for each in foreign)}"
            )
        elif blob and blob.unfollowed and result.root.status == RootStatus.OK:
            yield _skipped(result, f"its fixup in {blob.unfollowed} cannot be followed")
        else:
            yield result.without(foreign)


def findings_of_tree(build: TreeBuild, findings: Iterable[Finding]) -> Iterator[Finding]:
    """Keep the findings of rules that concern the tree's own files, and that need no part which the tree lacks."""
    for finding in findings:
        if finding.rule in _ABOUT_THE_POLICY and not build.has_whole_policy:
            continue
        paths = [path for path in (finding.subject, *finding.files) if path.startswith("/")]
        if not paths or any(_is_of_tree(build, path) for path in paths):
            yield finding


def _skipped(result: AuditedRoot, reason: str) -> AuditedRoot:
    root = replace(result.root, status=RootStatus.SKIPPED, error=None, reason=reason, certain=False)
    return AuditedRoot(result.request, root)


def _is_fault_of_tree(build: TreeBuild, result: AuditedRoot, fault: Fault) -> bool:
    cause = fault.root_cause
    if cause.denial and not build.has_whole_policy:
        return False
    if paths := list(filter(None, (fault.needed_by, cause.path))):
        return any(_is_of_tree(build, path) for path in paths)
    opening = result.request.opening
    if opening is None:
        return _is_of_tree(build, result.root.path)
    load = opening.outcome.load
    return any(_is_of_tree(build, path or "") for path in (result.root.path, load.caller, load.origin.file))


def _is_of_tree(build: TreeBuild, path: str) -> bool:
    """A library of the previous build counts, since the tree must still give it the blobs that it needs."""
    source = build.from_source.get(path)
    return path in build.blobs or (is_vendor_side(path) and (source is None or source.copy_of == path))


def prebuilts_of(image: Image, roots: Iterable[AuditedRoot], side_files: SideFiles) -> Prebuilts:
    """Return the blobs that are libraries, and the libraries that only weak evidence says are built from source."""
    build = image.device.tree
    users: dict[tuple[str, str], set[str]] = {}
    if build:
        paths = [path for path in build.blobs if path.endswith(".so")]
        weak = {path for path, library in build.from_source.items() if library.evidence.is_weak}
        for path, facts in listed_elf_files(image).items():
            lib = ARCHITECTURES[facts.arch or ""].lib
            partitions = ("odm", "vendor") if is_vendor_side(path) else ("system",)
            for name in facts.names.needed:
                if any(f"/{partition}/{lib}/{name}" in weak for partition in partitions):
                    users.setdefault((lib, name), set()).add(path)
        # The previous build still has a plugin that was dropped from a list.
        for request, root, _ in roots:
            if request.opening and is_vendor_side(root.path) and root.path not in build.blobs:
                evidence = build.source_evidence(basename(root.path))
                if (evidence is None or evidence.is_weak) and root.status == RootStatus.OK:
                    key = ARCHITECTURES[request.arch].lib, basename(root.path)
                    users.setdefault(key, set()).add(request.opening.opener)
    elif side_files.built_from_source:
        files = (entry for entry in all_files(image) if not isinstance(entry.node, StandInLibrary))
        paths = [
            path for path, _ in files if path.endswith(".so") and (is_vendor_side(path) or not image.device.has_system)
        ]
        for request, _, faults in roots:
            for fault in faults:
                name = basename(fault.root_cause.name or "")
                if fault.root_cause.cause is Cause.NOT_FOUND and name in side_files.built_from_source:
                    users.setdefault((ARCHITECTURES[request.arch].lib, name), set()).add(
                        fault.needed_by or request.path
                    )
    else:
        return Prebuilts()
    assumed = (AssumedLibrary(lib, name, tuple(sorted(found))) for (lib, name), found in sorted(users.items()))
    return Prebuilts(frozenset(paths), tuple(assumed))
