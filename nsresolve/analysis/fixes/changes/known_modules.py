"""The names of libraries in PRODUCT_PACKAGES, and the names that libraries get in later releases."""

from __future__ import annotations

import re

from nsresolve.device.platform import library_names, lineage_compat
from nsresolve.device.tree.known_modules import is_platform_module, lacks_vendor_variant

_AOSP_PACKAGE = r"android\.(?:hardware|frameworks|hidl|media|system)\.[\w.]+"
_AIDL_INTERFACE = re.compile(r"(?P<package>[\w.]+)-V(?P<version>\d+)-(?P<backend>ndk|cpp)(?:_platform)?\.so")
# These are modules of the vendor alone. Any other module needs `.vendor` to be installed there.
_VENDOR_ONLY = re.compile(
    r".*_vendor|.*-v\d\d|lib(alsautils(v2)?|effects|effectsconfig|sensorndkbridge|tinycompress|wifi-hal|wpa_client)"
)
_NEW_NAMES = {
    "android.hidl.base@1.0.so": "libhidlbase.so",
    "android.hidl.manager@1.0.so": "libhidlbase.so",
    "libavservices_minijail_vendor.so": "libavservices_minijail.so",
    "libcppbor_external.so": "libcppbor.so",
    "libstdc++.so": "libstdc++_vendor.so",
}
OLD_VERSIONS = ("libbase-v33.so", "libcrypto-v33.so", "libstagefright_foundation-v33.so", "libui-v30.so")
"""The libraries of earlier releases that hardware/lineage/compat installs in /vendor."""

# Every other shim is built for the vendor alone, under its own name.
_SHIMS_FOR_BOTH_SIDES = ("libcutils_shim", "libtinyxml2_shim", "libui_shim", "libutils_shim")


def shim_module(shim: str, is_for_vendor: bool) -> tuple[str, str] | None:
    """Return the entry of PRODUCT_PACKAGES that builds a shim for one side, and the name of its file."""
    if shim in _SHIMS_FOR_BOTH_SIDES or shim.endswith("_types"):
        return f"{shim}.vendor" if is_for_vendor else shim, f"{shim}.so"
    if shim == "libgui_shim" and is_for_vendor:
        return "libgui_shim_vendor", "libgui_shim_vendor.so"
    is_platforms = shim in ("libgui_shim", "libinput_shim")
    return None if is_platforms == is_for_vendor else (shim, f"{shim}.so")


def is_compat_shim(name: str) -> bool:
    """Tell whether a file name is that of a shim of hardware/lineage/compat."""
    return name.removesuffix(".so").removesuffix("_vendor") in lineage_compat.SYMBOLS


def source_module(name: str, is_for_vendor: bool, api: int) -> str | None:
    """Return the entry of PRODUCT_PACKAGES that builds a library for one side, if the source is known to have it."""
    if not is_platform_module(name, api, is_for_vendor) or _has_no_entry(name):
        return None
    if is_for_vendor and (lacks_vendor_variant(name) or name in library_names.vndk_private(api) or "-cpp." in name):
        return None
    return package_entry(name, is_for_vendor)


def _has_no_entry(name: str) -> bool:
    """The build adds a sanitizer's runtime by itself, and an implementation of a HAL is often the vendor's own."""
    return name.startswith("libclang_rt.") or "-impl" in name or is_compat_shim(name)


def package_entry(name: str, is_for_vendor: bool) -> str:
    """Return the entry of PRODUCT_PACKAGES for a library that the source builds."""
    stem = name.removesuffix(".so")
    if stem.endswith("-3.9.1"):
        return f"{stem}-vendorcompat"
    stem = stem.removesuffix("-21.12")
    return f"{stem}.vendor" if is_for_vendor and not _VENDOR_ONLY.fullmatch(stem) else stem


def new_name(name: str) -> str | None:
    """Return the name under which later releases build the same library."""
    if name.endswith("-ndk_platform.so"):
        return name.removesuffix("_platform.so") + ".so"
    return _NEW_NAMES.get(name)


def is_new_name(old: str, new: str) -> bool:
    """Tell whether `new` is the new name of a library, or a later version of an AIDL interface of AOSP."""
    if new == new_name(old):
        return True
    first, second = _AIDL_INTERFACE.fullmatch(old), _AIDL_INTERFACE.fullmatch(new)
    if first is None or second is None or not re.fullmatch(_AOSP_PACKAGE, first["package"]):
        return False
    is_same_interface = first.group("package", "backend") == second.group("package", "backend")
    return is_same_interface and int(second["version"]) > int(first["version"])
