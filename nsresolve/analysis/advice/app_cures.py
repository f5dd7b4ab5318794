"""How a library of an app is mended. That depends on who made the file."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum

from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.platform.library_names import NDK_CXX_LIBRARY
from nsresolve.elf.layout import Layout
from nsresolve.linker import basename


class Cure(StrEnum):
    """The step that mends a finding. A report can list the findings of one cure together."""

    ALIGN_SEGMENTS = "align-segments"
    ALIGN_RELRO = "align-relro"
    UPDATE_TOOLCHAIN = "update-toolchain"
    RAISE_MIN_SDK = "raise-min-sdk"
    LINK_DEFINITION = "link-definition"
    PACK_FOR_EVERY_ABI = "pack-for-every-abi"
    NEWER_CXX_LIBRARY = "newer-cxx-library"
    KEEP_CLASS = "keep-class"
    COMPILE_AS_PIC = "compile-as-pic"


_MENDED_IN_THE_APP = (Rule.ABI_GAP, Rule.JNI_METHOD, Rule.LIBRARY_CLASH, Rule.SHADOWED_COPY)
_FROM_NDK = (NDK_CXX_LIBRARY, "libomp.so", "libclang_rt.", "libgnustl_shared.so", "libstlport_shared.so")
_FROM_ENGINES = {"libflutter.so": "Flutter", "libunity.so": "Unity", "libil2cpp.so": "Unity"}


def alignment_cure(name: str, layout: Layout, kind: PackageKind, flags: Sequence[str]) -> tuple[Cure | None, str]:
    """Say how to get a build of a file that fits large pages. The cure is None if the file must be linked again."""
    name, options = basename(name), " ".join(flags)
    if name.startswith(_FROM_NDK):
        ndk = f"NDK {layout.ndk_version}" if layout.ndk_version else "an old NDK"
        hint = f"This file is copied from {ndk}. Build with NDK r28 or later, or update the dependency that packs it."
        return Cure.UPDATE_TOOLCHAIN, hint
    if engine := _FROM_ENGINES.get(name):
        return Cure.UPDATE_TOOLCHAIN, f"This file is part of {engine}. Upgrade {engine}, and build the app again."
    if kind is PackageKind.WHEEL:
        return None, f'Build the wheel again with LDFLAGS="{options}", or with NDK r28 or later.'
    return None, f"Link it again with {options}. If it is prebuilt, get a newer build from its maker."


def is_mended_by_update(finding: Finding) -> bool:
    """Whether a finding is the fault of whoever built the library, and not of how the app packs it."""
    is_about_packing = finding.rule in _MENDED_IN_THE_APP or finding.cure == Cure.NEWER_CXX_LIBRARY
    return finding.severity is not Severity.NOTE and not is_about_packing


def update_hint(dependencies: Sequence[str]) -> str:
    """Say what an app developer can do about a file that a dependency brings."""
    return f"Update {', '.join(dependencies)}. If the newest version has the same fault, tell its maker."
