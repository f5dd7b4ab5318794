"""Why a file of the ROM does not get a library."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.advice.cures import missing_library_cure
from nsresolve.analysis.advice.readers import Reader
from nsresolve.analysis.fixes.changes.known_modules import new_name, source_module
from nsresolve.analysis.logs.causes.scene import Scene, likely, possible, usual
from nsresolve.analysis.logs.model import FailureKind, Suspect
from nsresolve.analysis.logs.paths import is_in_a_partition, is_platform_file
from nsresolve.device.platform import library_names
from nsresolve.device.platform.library_names import LAST_VNDK
from nsresolve.linker import basename, dirname
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, partition_of

_VERSIONED_PROTOBUF = re.compile(r"libprotobuf-cpp-(?:lite|full)(?:-[\d.]+)?\.so")
_PART_OF_LIBHIDLBASE = ("libhidltransport.so", "libhwbinder.so")
_ONLY_FOR_THE_SYSTEM = re.compile(
    r"lib(?:android|android_runtime|audioclient|camera_client|graphicsenv|gui|hwui|icuuc|icui18n|jnigraphics|media|"
    r"nativehelper|nativeloader|sensor|skia|stagefright|stdc\+\+)\.so"
)


def retired_library(scene: Scene) -> Iterator[Suspect]:
    """A blob from an older release needs a library that Android has renamed or merged into another."""
    name = scene.name
    if scene.reader not in (Reader.ROM_BUILDER, None):
        return
    if (current := new_name(name)) and scene.reader:
        yield likely(
            f"The blob is from an older release. Later releases have the code of {name} in {current}.",
            f"Replace {name} with {current} in the blob's DT_NEEDED entries (replace_needed in extract-files.py), and "
            "have the build install that library.",
        )
    elif name in _PART_OF_LIBHIDLBASE:
        yield likely(
            f"The blob is from Android 10 or earlier. The code of {name} has since moved into libhidlbase.so.",
            f"Add {name.removesuffix('.so')}.vendor to PRODUCT_PACKAGES, or replace the name with libhidlbase.so in "
            "the blob's DT_NEEDED entries.",
        )
    elif _VERSIONED_PROTOBUF.fullmatch(name):
        yield likely(
            "The blob needs the protobuf library of the release that it was built for, and the name has changed since.",
            f"Install that release's {name} in the blob's partition: from the stock firmware, prebuilts/vndk, or a "
            "module that ends in -vendorcompat.",
        )


def library_of_the_rom(scene: Scene) -> Iterator[Suspect]:
    """Yield the causes for a name that no partition gave."""
    name, failure = scene.name, scene.failure
    if scene.reader is not Reader.ROM_BUILDER or scene.app_folder or failure.kind is not FailureKind.NOT_FOUND:
        return
    in_sphal = "sphal" in (failure.namespace, failure.asked_in)
    in_an_apex = (scene.user or "").startswith("/apex/")
    if "/" not in name and (in_sphal or in_an_apex or scene.is_for_the_vendor):
        yield from _across_the_border(name, in_sphal, in_an_apex and not scene.is_for_the_vendor)
    yield usual(f"The build does not install {basename(name)}.", missing_library_cure(name, None))
    if in_sphal:
        yield possible(
            f"{basename(name)} is in /vendor with the label vendor_file. SELinux hides such a file from apps and "
            "SurfaceFlinger, and the linker then says that it is not found.",
            "Label the file same_process_hal_file in the vendor's file_contexts.",
        )
    elif is_platform_file(failure.needed_by or "") and not scene.is_for_the_vendor:
        yield possible(
            f"{basename(failure.needed_by or '')} is from another build than the rest of the system: a root module, a "
            "push, or an old file in the build's output.",
            "Disable the modules that replace system files, or build again after `m installclean`.",
        )
    bitness = f"{failure.bits}-bit processes" if failure.bits else "the bitness of the process"
    yield possible(
        f"{basename(name)} is installed, but in another partition, or not for {bitness}.",
        "Install it in the partition of the file that needs it, in lib or lib64 as that file's bitness asks.",
    )


def _across_the_border(name: str, in_sphal: bool, in_an_apex: bool) -> Iterator[Suspect]:
    """The name is one of the platform's, so the question is how the vendor's code was meant to reach it."""
    module = name.removesuffix(".so")
    if name in library_names.vndk_sp(LAST_VNDK):
        yield likely(
            f"Vendor code takes {name} from the VNDK, and the system has no VNDK of the vendor's version "
            "(ro.vndk.version). From Android 15 there is none.",
            "Build the system with that version in PRODUCT_EXTRA_VNDK_VERSIONS, or use a GSI that has it. Without a "
            f"VNDK, add {module}.vendor to PRODUCT_PACKAGES.",
        )
    elif in_an_apex:
        return
    elif _ONLY_FOR_THE_SYSTEM.fullmatch(name):
        yield likely(
            f"{name} is a library of the system, and Treble lets vendor code use only the LL-NDK and the VNDK. The "
            "file that needs it was built for an older release, or for the system partition.",
            f"If that file uses no symbol of {name}, remove the DT_NEEDED entry or give it an empty library of that "
            "name. Otherwise install a copy in /vendor.",
        )
    elif variant := source_module(name, is_for_vendor=True, api=LAST_VNDK):
        reach = "sphal reaches only the LL-NDK and the VNDK-SP" if in_sphal else "vendor code cannot use the system's"
        yield likely(
            f"{name} is built from Android's source, but the build installs no vendor variant of it, and {reach}.",
            f"Add {variant} to PRODUCT_PACKAGES.",
        )


def refused_in_the_rom(scene: Scene) -> Iterator[Suspect]:
    """Yield the cause for a file that exists on the other side of a namespace's border."""
    failure = scene.failure
    path = failure.path or scene.name
    if scene.reader is not Reader.ROM_BUILDER or failure.kind is not FailureKind.NOT_ACCESSIBLE:
        return
    name = basename(path)
    if scene.is_in_class_loader:
        yield usual(
            f"{name} is not a public library, and this app gets no others: it is outside /system, or it was updated "
            "and now runs from /data/app.",
            f"Put {name} in the app's own lib folder, or list it in the partition's public.libraries-COMPANY.txt.",
        )
    elif not is_in_a_partition(path) and "/" in path:
        yield usual(
            f"The namespace loads only from its own partitions, and not from {dirname(path)}.",
            f"Install {name} in the lib folder of the program's partition. For a test, use adb remount and adb push.",
        )
    elif partition_of(path) in VENDOR_PARTITIONS:
        yield usual(
            f"{name} is the vendor's, and the namespace of the caller does not load from {dirname(path)}.",
            "Open it with android_load_sphal_library, or move the caller to /vendor.",
        )
    else:
        yield usual(
            f"{name} is the system's, and the namespace of the caller does not load from {dirname(path) or 'there'}.",
            f"Install a copy of {name} beside the caller, and open it by its name. For vendor code, add "
            f"{name.removesuffix('.so')}.vendor to PRODUCT_PACKAGES.",
        )
