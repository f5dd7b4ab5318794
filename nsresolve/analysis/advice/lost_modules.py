"""Recognising failures that only follow from an APEX module that the image lacks."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import replace

from nsresolve.analysis.findings.model import Finding, Rule
from nsresolve.linker import Cause, Fault, Image
from nsresolve.runtime.file_roles import is_vendor_file, partition_of
from nsresolve.runtime.library_index import copies_of
from nsresolve.runtime.processes import lib_folder_of

_USABLE_BY_VENDORS = ("com.android.vndk", "com.android.neuralnetworks")


def missing_apex_behind(image: Image, fault: Fault) -> str | None:
    """Return the missing APEX module that explains a failure, or None if the failure has a cause of its own."""
    cause = fault.root_cause
    if cause.cause is Cause.NOT_FOUND:
        module = image.device.missing_apex(cause.name or "")
        if module and (module.startswith(_USABLE_BY_VENDORS) or not is_vendor_file(image, cause.needed_by or "")):
            return module
    vndk = lost_vndk(image)
    return vndk if vndk and _follows_from_legacy_namespaces(image, cause) else None


def lost_vndk(image: Image) -> str | None:
    """Return the VNDK module whose absence changes the whole linker configuration, if there is one.

    Without any VNDK module, linkerconfig writes the namespaces of a device that has no Treble separation.
    """
    return image.device.missing_vndk if image.options.config is None else None


def required_vndk(image: Image) -> str | None:
    """Return the VNDK module that the vendor asks for."""
    version = image.device.properties.get("ro.vndk.version")
    return f"com.android.vndk.v{version}" if version else None


def linkerconfig_aborts(image: Image) -> bool:
    """Tell whether linkerconfig has stopped on this image, so that there are no namespaces."""
    return any(notice.code == "linkerconfig-aborts" for notice in image.notices)


def with_module_as_cause(image: Image, findings: Sequence[Finding]) -> list[Finding]:
    """Mark the findings that exist only because linkerconfig fails without the vendor's VNDK. They keep their ids."""
    cause = f"{Rule.MISSING_APEX.value}:{required_vndk(image)}"
    if not (linkerconfig_aborts(image) or lost_vndk(image)) or all(each.id != cause for each in findings):
        return list(findings)
    return [replace(each, follows_from=cause) if _is_about_namespaces(each) else each for each in findings]


def _is_about_namespaces(finding: Finding) -> bool:
    return bool(finding.providers) or finding.rule in (Rule.NOT_ACCESSIBLE, Rule.SHADOWED_COPY)


def loss_with_cause(loss: Finding, findings: Sequence[Finding], files: Set[str]) -> Finding:
    """Mark a loss whose file was in a module that is gone, or is still among the `files` and has lost its namespace."""
    for partition in map(partition_of, (loss.subject, *loss.files)):
        if partition.startswith("apex/") and not any(path.startswith(f"/{partition}/") for path in files):
            return replace(loss, follows_from=f"{Rule.MISSING_APEX.value}:{partition.removeprefix('apex/')}")
    causes = (each.follows_from for each in findings if each.follows_from and loss.subject in files)
    return replace(loss, follows_from=next(causes, None))


def _follows_from_legacy_namespaces(image: Image, cause: Fault) -> bool:
    if cause.cause is Cause.NOT_FOUND:
        # The image has the library, but the fallback configuration does not search its folder.
        lib = lib_folder_of(cause.needed_by or "")
        copies = [entry.path for entry in copies_of(image, cause.name or "") if image.device.fs.file(entry.path)]
        return any(lib in (None, lib_folder_of(path)) for path in copies)
    if cause.cause in (Cause.MISSING_SYMBOL, Cause.MISSING_VERSION):
        # The vendor's file was linked against the platform's copy of a library, in place of the VNDK's or its own.
        return is_vendor_file(image, cause.needed_by or "")
    return cause.cause is Cause.NOT_ACCESSIBLE
