"""The libraries that AOSP and LineageOS's hardware/lineage/compat (branch lineage-22.0) build from source."""

from __future__ import annotations

import re

from nsresolve.device.platform import library_names

_AOSP_PACKAGE = r"android\.(?:hardware|frameworks|hidl|media|system)\.[\w.]+"
_HIDL_INTERFACE = re.compile(rf"{_AOSP_PACKAGE}@\d+\.\d+\.so")
_AIDL_INTERFACE = re.compile(r"(?P<package>[\w.]+)-V(?P<version>\d+)-(?P<backend>ndk|cpp)(?:_platform)?\.so")
_FIRST_WITHOUT_NDK_PLATFORM = 33
# These have a vendor variant, although the last VNDK does not list them.
_VENDOR_AVAILABLE = """
    libavservices_minijail libcodec2_hidl@1.0 libcodec2_hidl@1.1 libcodec2_hidl@1.2 libcodec2_soft_common libcodec2_vndk
    libdrm libhidltransport libhwbinder libkeymaster4_1support libkeymaster4support libkeymaster_messages
    libkeymaster_portable libpuresoftkeymasterdevice libsfplugin_ccodec_utils libsoft_attestation_cert
    libsoftkeymasterdevice libtextclassifier_hash
"""
_VENDOR_MODULES = {
    **{f"{name}.so": f"{name}.vendor" for name in _VENDOR_AVAILABLE.split()},
    **{f"{name}.so": name for name in ("libsensorndkbridge", "libstdc++_vendor", "libtinycompress", "libwpa_client")},
    "libprotobuf-cpp-full-3.9.1.so": "libprotobuf-cpp-full-3.9.1-vendorcompat",
    "libprotobuf-cpp-lite-3.9.1.so": "libprotobuf-cpp-lite-3.9.1-vendorcompat",
}
_NEW_NAMES = {
    "android.hidl.base@1.0.so": "libhidlbase.so",
    "android.hidl.manager@1.0.so": "libhidlbase.so",
    "libavservices_minijail_vendor.so": "libavservices_minijail.so",
    "libcppbor_external.so": "libcppbor.so",
    "libstdc++.so": "libstdc++_vendor.so",
}
OLD_VERSIONS = ("libbase-v33.so", "libcrypto-v33.so", "libstagefright_foundation-v33.so", "libui-v30.so")
"""The libraries of earlier releases that hardware/lineage/compat installs in /vendor."""

_STRING = "NSt3__112basic_stringIcNS{0}_11char_traitsIcEENS{0}_9allocatorIcEEEE"
_CAMERA_DEVICE = (
    "_ZN7android8hardware6camera6device4{}14implementation12CameraDeviceC1ENS_2spINS1_6common4V1_06helper12CameraModule"
    f"EEERK{_STRING.format('C')}RKNS_12SortedVectorINSC_4pairISI_SI_EEEE"
)
_SYMBOLS = {
    "android.hardware.gnss@1.0_types": (
        "_ZN7android8hardware4gnss4V1_08toStringINS2_21IGnssGeofenceCallback18GeofenceTransitionEEE"
        f"{_STRING.format(6)}i",
    ),
    "android.hardware.graphics.common@1.0_types": (
        "_ZN7android8hardware8graphics6common4V1_08toStringENS3_11PixelFormatE",
    ),
    "android.hardware.radio@1.0_types": (
        "_ZN7android8hardware5radio4V1_08toStringENS2_9CallStateE",
        "_ZN7android8hardware5radio4V1_08toStringENS2_13PersoSubstateE",
    ),
    "libbase_shim": (
        "_ZN7android4base10LogMessageC1EPKcjNS0_5LogIdENS0_11LogSeverityEi",
        f"_ZN7android4base10StartsWithERK{_STRING.format(1)}PKc",
    ),
    "libbinder_shim": (
        "_ZN7android22checkCallingPermissionERKNS_8String16E",
        "_ZN7android15PermissionCache15checkPermissionERKNS_8String16Eij",
        "_ZN7android15PermissionCache22checkCallingPermissionERKNS_8String16E",
    ),
    "libcamera_provider_shim": tuple(map(_CAMERA_DEVICE.format, ("V1_0", "V3_2", "V3_3", "V3_4", "V3_5"))),
    "libcodec2_shim": ("_ZN15_C2FenceFactory15CreateSyncFenceEi",),
    "libcomparetf2_shim": ("__lttf2",),
    "libcrypto_shim": ("CBS_init", "CBS_data", "CBS_len"),
    "libcutils_shim": ("strnlen16to8", "strncpy16to8", "strndup16to8", "strdup8to16", "strlen8to16", "strcpy8to16"),
    "libgui_shim": (
        "_ZN7android7SurfaceC1ERKNS_2spINS_22IGraphicBufferProducerEEEb",
        "_ZN7android21SurfaceComposerClient11Transaction5applyEb",
        "_ZN7android21SurfaceComposerClient13createDisplayERKNS_7String8Ebf",
        "_ZN7android21SurfaceComposerClient14destroyDisplayERKNS_2spINS_7IBinderEEE",
    ),
    "libhidlbase_shim": (
        "_ZN7android8hardware6Parcel7setDataEPKhm",
        "_ZN7android8hardware7details17gBnConstructorMapE",
        "_ZN7android8hardware7details17gBsConstructorMapE",
    ),
    "libinput_shim": (
        "_ZN7android8KeyEvent10initializeEiijiNSt3__15arrayIhLm32EEEiiiiiill",
        "_ZN7android11MotionEvent10initializeEiijiNSt3__15arrayIhLm32EEEiiiiiiNS_20MotionClassificationERKNS_2ui9"
        "TransformEffffS8_llmPKNS_17PointerPropertiesEPKNS_13PointerCoordsE",
        "_ZN7android17PointerProperties8copyFromERKS0_",
    ),
    "libmemset_shim": ("android_memset16", "android_memset32"),
    "libpiex_shim": ("_ZN4piex19GetPreviewImageDataEPNS_15StreamInterfaceEPNS_16PreviewImageDataE",),
    "libtinyxml2_shim": ("_ZN8tinyxml211XMLDocumentC1Eb", "_ZN8tinyxml211XMLDocument8SaveFileEPKc"),
    "libui_shim": (
        "_ZN7android5FenceD1Ev",
        "_ZN7android13GraphicBuffer4lockEjPPv",
        "_ZN7android19GraphicBufferMapper4lockEPK13native_handlejRKNS_4RectEPPvPiS9_",
        "_ZN7android19GraphicBufferMapper6unlockEPK13native_handle",
    ),
    "libutils_shim": ("strncpy16",),
}
SHIMS = {symbol: module for module, symbols in _SYMBOLS.items() for symbol in symbols}
"""The module of hardware/lineage/compat that defines each symbol."""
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


def symbols_of_shim(shim: str) -> tuple[str, ...]:
    """Return the symbols that a module of hardware/lineage/compat defines."""
    return _SYMBOLS[shim]


def is_compat_shim(name: str) -> bool:
    """Tell whether a file name is that of a shim of hardware/lineage/compat."""
    return name.removesuffix(".so").removesuffix("_vendor") in _SYMBOLS


def source_module(name: str, is_for_vendor: bool, api: int) -> str | None:
    """Return the entry of PRODUCT_PACKAGES that builds a library for one side, if the source is known to have it."""
    stem = name.removesuffix(".so")
    if _is_aosp_interface(name, api):
        if not is_for_vendor:
            return stem
        return None if stem.endswith("-cpp") else f"{stem}.vendor"
    if not is_for_vendor:
        return None
    vndk = {*library_names.vndk_sp(api), *library_names.vndk_core(api)}.difference(library_names.vndk_private(api))
    return f"{stem}.vendor" if name in vndk and not name.startswith("libclang_rt.") else _VENDOR_MODULES.get(name)


def _is_aosp_interface(name: str, api: int) -> bool:
    if match := _AIDL_INTERFACE.fullmatch(name):
        is_built = "_platform" not in name or api < _FIRST_WITHOUT_NDK_PLATFORM
        return is_built and re.fullmatch(_AOSP_PACKAGE, match["package"]) is not None
    return _HIDL_INTERFACE.fullmatch(name) is not None and name not in _NEW_NAMES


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
