"""An Android App Bundle, from which bundletool builds an APK for each module."""

from __future__ import annotations

import re

from nsresolve.base.errors import InputError
from nsresolve.base.protobuf import Message
from nsresolve.base.text import check_size
from nsresolve.device.packages import proto_xml
from nsresolve.device.packages.apk import Details, native_files, unbuilt_apk
from nsresolve.device.packages.java_code import DexFiles, dex_members
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.manifest import MANIFEST_NAME, read_manifest
from nsresolve.device.packages.package import Package
from nsresolve.storage.containers.archive import ZipArchive

BUNDLE_CONFIG = "BundleConfig.pb"
BASE_MANIFEST = f"base/manifest/{MANIFEST_NAME}"

# Field numbers and values, from bundletool's config.proto.
_CONFIG_BUNDLETOOL, _CONFIG_OPTIMIZATIONS = 1, 2
_BUNDLETOOL_VERSION = 2
_OPTIMIZATIONS_UNCOMPRESS_LIBRARIES = 2
_UNCOMPRESS_ENABLED, _UNCOMPRESS_ALIGNMENT = 1, 2
_ALIGNMENTS = {1: 4096, 2: 16384, 3: 65536}
_FIRST_VERSION_WITH_16K_DEFAULT = (1, 17)


def read_bundle(archive: ZipArchive, name: str) -> Package:
    """Read the base module, and the other modules that have native code."""
    if archive.member(BASE_MANIFEST) is None:
        raise InputError(f"{name}: the app bundle is damaged: it has no {BASE_MANIFEST}")
    is_stored, alignment = _library_packing(archive, name)
    apks = []
    modules = sorted(archive.root.children(), key=lambda module: module != "base")
    dex = DexFiles(lambda: (member for module in modules for member in dex_members(archive, f"{module}/dex/")))
    details = Details(dex, alignment if is_stored else None)
    for module in modules:
        member = archive.member(f"{module}/manifest/{MANIFEST_NAME}")
        files = list(native_files(archive, f"{module}/lib"))
        if member and (files or module == "base"):
            manifest = read_manifest(member, name, proto_xml.elements)
            manifest = manifest._replace(split=None if module == "base" else module, extract_native_libs=not is_stored)
            apks.append(unbuilt_apk(name, PackageKind.AAB, manifest, files, details))
    states_level = apks[0].manifest.min_sdk > 1
    min_sdk = apks[0].manifest.min_sdk if states_level else None
    return Package(name, PackageKind.AAB, tuple(apks), min_sdk)


def _library_packing(archive: ZipArchive, name: str) -> tuple[bool, int | None]:
    """Return whether bundletool stores the libraries uncompressed, and the alignment that it gives them."""
    member = archive.member(BUNDLE_CONFIG)
    if member is None:
        return True, None
    check_size(member.size, f"{name}: {BUNDLE_CONFIG}")
    with member.open() as blob:
        config = Message(blob.read(0, blob.size), f"{name}: the app bundle is damaged: {BUNDLE_CONFIG}")
    default = _default_alignment(config)
    for optimizations in config.messages(_CONFIG_OPTIMIZATIONS):
        for setting in optimizations.messages(_OPTIMIZATIONS_UNCOMPRESS_LIBRARIES):
            alignment = _ALIGNMENTS.get(setting.number(_UNCOMPRESS_ALIGNMENT), default)
            return bool(setting.number(_UNCOMPRESS_ENABLED)), alignment
    return True, default


def _default_alignment(config: Message) -> int | None:
    """bundletool keeps the defaults of the version that built the bundle."""
    for tool in config.messages(_CONFIG_BUNDLETOOL):
        if version := re.match(r"(\d{1,4})\.(\d{1,4})", tool.string(_BUNDLETOOL_VERSION)):
            is_recent = (int(version[1]), int(version[2])) >= _FIRST_VERSION_WITH_16K_DEFAULT
            return 16384 if is_recent else 4096
    return None
