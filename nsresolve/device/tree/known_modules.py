"""The libraries that Android, LineageOS and Qualcomm's open-source projects build for a vendor partition."""

from __future__ import annotations

import re
from functools import cache

from nsresolve.device.platform import library_names

_FIRST_WITHOUT_NDK_PLATFORM = 33
_INTERFACE = re.compile(r"android\.(hardware|frameworks|hidl|media|system|se)\.[\w.]+(@\d+\.\d+|-V\d+-\w+)\.so")
_REMOVED_INTERFACES = ("android.hidl.base@1.0.so", "android.hidl.manager@1.0.so")
_ANY_PARTITION = re.compile(
    r"(libclang_rt\.[\w-]+|libprotobuf-cpp-(lite|full)-(3\.9\.1|21\.12)|vendor\.lineage\.[\w.@-]+)\.so"
)
_FOR_VENDOR = re.compile(
    r"""(android\.hardware\.[\w.@]+-(convert-shared|enums|util|utils|helper|impl|impl-\d\.\d|core|resources|multihal|ScopedWakelock)
    |camera\.device(@\d\.\d)?(-external)?-impl
    |lib(alsautils(v2)?|android_runtime_lazy|avservices_minijail|binderdebug|camera2ndk_vendor|chrome|codec2_\w+
        |codec2_hidl@1\.\d|cppbor(_external)?|cppcose_rkp|drm|effects|effectsconfig|flatbuffers-cpp|gui_vendor
        |hidltransport|hwbinder|json|keymaster(4|41|4_1)?(support)?|keymaster_(messages|portable)|keymint(_\w+)?
        |keystore-engine-wifi-hidl|keystore-wifi-hidl|mediautils_vendor|memunreachable|nbaio_mono|opus|pcap
        |puresoftkeymasterdevice|rilutils|ruy|sensorndkbridge|sfplugin_ccodec_utils|soft_attestation_cert|softkeymasterdevice
        |stagefright_(aidl_bufferpool2|bufferpool@2\.0\.1|softomx|softomx_plugin|amrnb_common|enc_common)
        |stdc\+\+_vendor|tensorflowlite_c|textclassifier_hash|tinyalsav2|tinycompress|trusty|wifi-hal|wpa_client|zstd
        |aconfig_storage_read_api_cc|bluetooth_audio_session(_aidl)?|dng_sdk|hwc2on(1|fb)adapter|z_stable)
    |server_configurable_flags
    )\.so""",
    re.VERBOSE,
)
# The base product of every build installs these.
_BASE_VENDOR = re.compile(
    r"""(lib(audiopreprocessing|bundlewrapper|clearkeycasplugin|downmix|drmclearkeyplugin|dynproc|effectproxy
        |hapticgenerator|ldnhncr|reference-ril|reverbwrapper|visualizer)
    |(audio\.primary|gralloc|local_time|power|vibrator)\.default
    )\.so
    |applypatch|awk|boringssl_self_test(32|64)|logwrapper|sh|toolbox|toybox_vendor|vndservice(manager)?""",
    re.VERBOSE,
)
# hardware/lineage/compat has shims, and copies of libraries from older releases.
_COMPAT = re.compile(
    r"""lib(base|binder|camera_metadata|camera_provider|codec2|comparetf2|crypto|cutils|gui|hidlbase|input|memset|piex
        |processgroup|tinyxml2|ui|utils)_shim(_vendor)?\.so
    |lib(base|binder|crypto|hidlbase|stagefright_foundation|tinyxml2|ui|utils)-v3\d\.so""",
    re.VERBOSE,
)
_QUALCOMM = re.compile(
    r"""(lib(agm|agmclient|ar-pal|palclient|c2dcolorconvert|cld80211|display(config\.(system\.)?qti|debug)|drmutils
        |gpu_tonemapper|gralloc(\.qti|core|utils)|histogram|mm-omxcore|OmxCore|platformconfig|qdMetaData(\.system)?
        |qdutils|qservice|qti_vndfwk_detect(_vendor)?|rmnetctl|sde(drm)?|sdm(core|dal|utils)|stagefrighthw|vmmem
        |vndfwk_detect_jni\.qti(_vendor)?|wfdaac(_vendor)?|wifi-hal-(ctrl|qcom))
    |com\.dsi\.ant@1\.0
    |vendor\.display\.config@\d\.\d+
    |vendor\.qti\.hardware\.(AGMIPC|bluetooth[._]audio|btconfigstore|camera\.(aon|postproc)|capabilityconfigstore
        |display\.[\w.]+|pal|perf|servicetracker)(@\d\.\d|-V\d+-ndk(_platform)?)
    )\.so""",
    re.VERBOSE,
)
_SYSTEM_ONLY = re.compile(
    r"lib(android|android_runtime|camera_client|gui|hwui|media|nativehelper|sensor|skia|stagefright|stdc\+\+)\.so"
)


def is_platform_module(name: str, level: int, for_vendor: bool) -> bool:
    """Tell whether the platform's source of this API level builds the library for that side."""
    if _ANY_PARTITION.fullmatch(name) or _COMPAT.fullmatch(name):
        return True
    if name in _REMOVED_INTERFACES or (name.endswith("-ndk_platform.so") and level >= _FIRST_WITHOUT_NDK_PLATFORM):
        return False
    if _INTERFACE.fullmatch(name):
        return True
    return for_vendor and (
        name in _vndk_names(level) or bool(_FOR_VENDOR.fullmatch(name) or _BASE_VENDOR.fullmatch(name))
    )


def is_qualcomm_module(name: str) -> bool:
    """Tell whether Qualcomm's open-source projects have the library. Some devices use a blob all the same."""
    return bool(_QUALCOMM.fullmatch(name))


def lacks_vendor_variant(name: str) -> bool:
    """Tell whether this is a library of the system that old blobs link, and that no vendor module may link."""
    return bool(_SYSTEM_ONLY.fullmatch(name))


@cache
def _vndk_names(level: int) -> frozenset[str]:
    level = min(level, library_names.LAST_VNDK)
    return frozenset([*library_names.vndk_sp(level), *library_names.vndk_core(level)])
