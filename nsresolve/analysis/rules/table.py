"""The table of rules. A new rule is a member of `Rule`, a function, a row here, a test and a paragraph."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from nsresolve.analysis.findings.model import Finding, Rule
from nsresolve.analysis.rules import (
    abi_breaks,
    apps,
    blob_lists,
    clashes,
    java,
    labels,
    levels,
    manifests,
    notes,
    packing,
    page_sizes,
    prebuilts,
    services,
)
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.analysis.rules.audited_device import AuditedDevice


class Row(NamedTuple):
    """The functions of one rule. `faults.py` adds the findings that come from a fault of the linker."""

    on_device: Callable[[AuditedDevice], Iterable[Finding]] | None = None
    """It may give a finding of a more general cause instead, such as a missing APEX."""
    on_package: Callable[[AuditedApp], Iterable[Finding]] | None = None
    """`check` and `audit --app` call it for each ABI, with and without an image."""


RULES = {
    Rule.NOT_FOUND: Row(on_package=apps.absent_requirements),
    Rule.NOT_ACCESSIBLE: Row(),
    Rule.MISSING_SYMBOL: Row(on_package=levels.new_symbols_of_programs),
    Rule.MISSING_VERSION: Row(),
    Rule.MISSING_ENTRY_POINT: Row(),
    Rule.REJECTED_ELF: Row(services.broken_programs),
    Rule.MISSING_APEX: Row(),
    Rule.PAGE_SIZE: Row(on_package=page_sizes.page_size_findings),
    Rule.DANGLING_SYMLINK: Row(notes.dangling_symlinks),
    Rule.MISSING_EXECUTABLE: Row(services.missing_executables),
    Rule.MISSING_INTERPRETER: Row(services.missing_interpreters),
    Rule.PUBLIC_LIBRARY_ABSENT: Row(),
    Rule.SELINUX_LABEL: Row(labels.label_findings),
    Rule.SELINUX_DENIED: Row(),
    Rule.SELINUX_DOMAIN: Row(labels.refused_services),
    Rule.SONAME_MISMATCH: Row(notes.soname_mismatches),
    Rule.SHADOWED_COPY: Row(notes.shadowed_copies),
    Rule.LOST_LOAD: Row(),  # the gate compares two builds for it
    Rule.MISSING_HAL_SERVICE: Row(services.hals_without_service),
    Rule.UNDECLARED_HAL: Row(manifests.undeclared_hals),
    Rule.INVALID_MANIFEST: Row(manifests.invalid_manifests),
    Rule.LOST_SERVICE: Row(),  # the gate compares two builds for it
    Rule.NOT_EXECUTABLE: Row(services.programs_without_execute_bit),
    Rule.CHECK_ELF_FILE: Row(prebuilts.refused_prebuilts),
    Rule.UNLISTED_BLOB: Row(blob_lists.unlisted_blobs),
    Rule.MISSING_BLOB: Row(blob_lists.missing_blobs),
    Rule.ABI_BREAK: Row(abi_breaks.abi_breaks),
    Rule.API_LEVEL: Row(on_package=levels.built_for_newer_level),
    Rule.ABI_GAP: Row(on_package=packing.abi_gaps),
    Rule.INSTALL_REFUSED: Row(on_package=packing.refusals),
    Rule.NO_64_BIT: Row(on_package=packing.only_32_bit_code),
    Rule.LIBRARY_CLASH: Row(on_package=clashes.clash_findings),
    Rule.JNI_METHOD: Row(on_package=java.jni_findings),
    Rule.LOAD_LIBRARY: Row(on_package=java.load_library_findings),
    Rule.WHEEL_TAG: Row(on_package=packing.wheel_tag_findings),
}


def device_findings(device: AuditedDevice) -> Iterator[Finding]:
    """Apply every rule to an image."""
    for row in RULES.values():
        if row.on_device:
            yield from row.on_device(device)


def package_findings(app: AuditedApp) -> Iterator[Finding]:
    """Apply every rule to an installed package."""
    for row in RULES.values():
        if row.on_package:
            yield from row.on_package(app)
