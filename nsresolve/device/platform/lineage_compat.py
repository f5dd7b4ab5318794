"""The symbols that the shims in LineageOS's hardware/lineage/compat define, as of its branch lineage-22.0."""

from __future__ import annotations

_STRING = "NSt3__112basic_stringIcNS{0}_11char_traitsIcEENS{0}_9allocatorIcEEEE"
_CAMERA_DEVICE = (
    "_ZN7android8hardware6camera6device4{}14implementation12CameraDeviceC1ENS_2spINS1_6common4V1_06helper12CameraModule"
    f"EEERK{_STRING.format('C')}RKNS_12SortedVectorINSC_4pairISI_SI_EEEE"
)
SYMBOLS = {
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
MODULES = {symbol: module for module, symbols in SYMBOLS.items() for symbol in symbols}


def compat_shim(symbol: str) -> str | None:
    """Return the name of the module that defines this symbol, if one is known to."""
    return MODULES.get(symbol)
