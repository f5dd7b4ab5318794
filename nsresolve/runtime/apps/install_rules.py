"""Which files of an APK the installer counts and extracts, by API level (NativeLibraryHelper and ApkParsing.cpp)."""

from __future__ import annotations

import re

from nsresolve.device.packages.apk import Apk, NativeFile, PackedFile
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.manifest import Manifest
from nsresolve.linker import Image

FIRST_LEVEL_WITH_DIRECT_LOADS = 23
"""Older installers ignore `extractNativeLibs`, because their linker cannot load from an APK."""
FIRST_LEVEL_WITH_ANY_DEBUG_NAME = 26
FIRST_LEVEL_WITH_ANY_NAME = 36
FIRST_LEVEL_WITH_STRICT_MULTI_ARCH = 35
"""From this level, and for a target SDK from this level, a multiArch app needs libraries for each bitness."""
FIRST_LEVEL_WITH_COMPAT_MODE = 36
SMALL_PAGE, LARGE_PAGE = 4096, 16384

_SAFE_NAME = re.compile(r"[\w+,.=-]+", re.ASCII)
_STANDARD_NAME = re.compile(r"lib.*\.so")


def api_level(image: Image) -> int:
    """Return the device's API level. Unlike `image.api`, it can be below that of the oldest linker that is modelled."""
    return min(image.api, int(image.device.properties["ro.build.version.sdk"]))


def accepts_name(name: str, manifest: Manifest, level: int) -> bool:
    """Whether the installer takes a file of this name for native code. It ignores the others when it picks the ABI."""
    if not _SAFE_NAME.fullmatch(name):
        return False
    if level >= (FIRST_LEVEL_WITH_ANY_DEBUG_NAME if manifest.debuggable else FIRST_LEVEL_WITH_ANY_NAME):
        return True
    return _STANDARD_NAME.fullmatch(name) is not None


def extracts(manifest: Manifest, level: int) -> bool:
    """Whether the installer copies native code out of the APK."""
    return manifest.extract_native_libs or level < FIRST_LEVEL_WITH_DIRECT_LOADS


def offers_compat_mode(level: int, page_size: int) -> bool:
    """Whether the installer accepts an app that is aligned for smaller pages, and runs it in compatibility mode."""
    return level >= FIRST_LEVEL_WITH_COMPAT_MODE and page_size == LARGE_PAGE


def misaligned_in_zip(apk: Apk, abi: str, manifest: Manifest, level: int, page_size: int) -> list[NativeFile]:
    """Return the libraries that would load from the APK with 4 KB pages, and do not with this page size."""
    if apk.kind is not PackageKind.APK or extracts(manifest, level) or page_size == SMALL_PAGE:
        return []
    files = [file for file in apk.libraries if file.abi == abi and accepts_name(file.name, manifest, level)]
    members = {file: file.content.member for file in files if isinstance(file.content, PackedFile)}
    offsets = {file: member.data_offset for file, member in members.items() if member.stored}
    return [file for file, offset in offsets.items() if offset % page_size and not offset % SMALL_PAGE]


def counts_for_abi(file: NativeFile, kind: PackageKind, manifest: Manifest, level: int) -> bool:
    """Whether this file lets an app run with the file's ABI. A library package leaves that to the app that uses it."""
    return not kind.is_app or accepts_name(file.name, manifest, level)


def is_placed_in_folder(file: NativeFile, kind: PackageKind, manifest: Manifest, level: int) -> bool:
    """Whether the model puts a file into the app's library folder.

    A package that is not an APK has no zip to load from, so the folder gets whatever would be loaded from one.
    """
    if kind.is_app and extracts(manifest, level):
        return accepts_name(file.name, manifest, level)
    if kind in (PackageKind.AAR, PackageKind.JAR, PackageKind.FOLDER):
        return file.name.endswith(".so")  # the Android Gradle plugin packs nothing else
    return kind is not PackageKind.APK
