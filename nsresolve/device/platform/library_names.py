"""The names of the platform's libraries that vendor code and apps may use, by API level.

Each table maps a first and a last level to names without `.so`. `~` stands for `android.hardware.`, and braces expand
as in a shell. Most sanitizer runtimes are listed separately, since their names depend on the architecture.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

OLDEST_APP_LEVEL = 21
"""The oldest API level whose public libraries are listed here."""
FIRST_VNDK_CORE = 28
"""Before this level a vendor process could load any library of `/system`."""
LAST_VNDK = 34
NDK_CXX_LIBRARY = "libc++_shared.so"
"""The C++ library of the NDK. The platform does not offer it, so its users ship a copy."""

_STILL = 10_000
"""As a last level, this means that no release has removed the libraries."""

_LLNDK = {
    (26, _STILL): """
        libEGL libGLESv1_CM libGLESv2 libGLESv3 libRS libandroid_net libc libdl libft2 liblog libm libmediandk
        libnativewindow libsync libvndksupport
    """,
    (28, _STILL): "libneuralnetworks libvulkan",
    (29, _STILL): "libcgrouprc",
    (30, _STILL): "libbinder_ndk libselinux",
    (34, _STILL): "libcom.android.tethering.connectivity_native",
    (35, _STILL): "libapexsupport libavf libvendorsupport",
}
_VNDK_SP = {
    (26, 27): "~graphics.allocator@2.0",
    (26, 28): "libunwind",
    (26, 29): "libhidltransport libhwbinder",
    (26, 33): "libbacktrace",
    (26, 34): """
        ~graphics.common@1.0 ~graphics.mapper@2.0 ~renderscript@1.0 android.hidl.memory@{1.0,1.0-impl} libRSCpuRef
        libRSDriver libRS_internal libbase libbcinfo libblas libc++ libcompiler_rt libcutils libhardware libhidlbase
        libhidlmemory libion liblzma libutils libz
    """,
    (28, 29): "libhwbinder_noltopgo",
    (28, 34): """
        ~graphics.common@1.1 ~graphics.mapper@2.1 android.hidl.memory.token@1.0 libunwindstack libutilscallstack
    """,
    (29, 29): "libbinderthreadstate",
    (29, 34): "~graphics.common@1.2 ~graphics.mapper@3.0 android.hidl.safe_union@1.0 libjsoncpp libprocessgroup",
    (30, 30): "~common-V1-ndk_platform ~graphics.common-V1-ndk_platform",
    (30, 34): "~graphics.mapper@4.0 libgralloctypes",
    (31, 32): "~common-V2-ndk_platform ~common.fmq-V1-ndk_platform ~graphics.common-V2-ndk_platform",
    (31, 34): "libdmabufheap",
    (33, 33): "~graphics.allocator-V1-ndk ~graphics.common-V3-ndk",
    (33, 34): "~common-V2-ndk ~common.fmq-V1-ndk ~graphics.composer3-V1-ndk",
    (34, 34): "~graphics.allocator-V2-ndk ~graphics.common-V4-ndk",
}
_VNDK_CORE = {
    (28, 28): """
        ~audio.common-util ~audio.common@{2.0-util,4.0-util} libopus libpagemap libstagefright_amrnb_common
        libstagefright_enc_common libstagefright_flacdec
        libstagefright_soft_{aacdec,aacenc,amrdec,amrnbenc,amrwbenc,avcdec,avcenc,flacdec,flacenc}
        libstagefright_soft_{g711dec,gsmdec,hevcdec,mp3dec,mpeg2dec,mpeg4dec,mpeg4enc,opusdec,rawdec}
        libstagefright_soft_{vorbisdec,vpxdec,vpxenc} libsuspend libvixl-arm libvixl-arm64 libvorbisidec
    """,
    (28, 29): """
        android.frameworks.vr.composer@1.0 libhidlcache libkeymaster_messages libkeymaster_portable
        libprotobuf-cpp-full libprotobuf-cpp-lite libpuresoftkeymasterdevice libselinux libsoftkeymasterdevice
    """,
    (28, 30): """
        android.frameworks.displayservice@1.0 android.frameworks.schedulerservice@1.0
        android.frameworks.sensorservice@1.0 ~audio.common@4.0 ~audio.effect@{2.0,4.0} ~audio@{2.0,4.0}
        ~authsecret@1.0 ~automotive.audiocontrol@1.0 ~automotive.evs@1.0 ~automotive.vehicle@2.0
        ~biometrics.fingerprint@2.1 ~bluetooth.a2dp@1.0 ~bluetooth@1.0 ~boot@1.0 ~broadcastradio@{1.0,1.1,2.0}
        ~camera.common@1.0 ~camera.device@{1.0,3.2,3.3,3.4} ~camera.metadata@{3.2,3.3} ~camera.provider@2.4
        ~cas.native@1.0 ~cas@1.0 ~confirmationui@1.0 ~contexthub@1.0 ~drm@{1.0,1.1} ~dumpstate@1.0 ~gatekeeper@1.0
        ~gnss@{1.0,1.1} ~graphics.composer@{2.1,2.2} ~health@{1.0,2.0} ~ir@1.0 ~keymaster@{3.0,4.0} ~light@2.0
        ~media.bufferpool@1.0 ~neuralnetworks@{1.0,1.1} ~nfc@{1.0,1.1} ~oemlock@1.0 ~power@{1.0,1.1,1.2}
        ~radio.config@1.0 ~radio.deprecated@1.0 ~radio@{1.0,1.1,1.2} ~secure_element@1.0 ~sensors@1.0
        ~soundtrigger@2.1 ~tetheroffload.config@1.0 ~tetheroffload.control@1.0 ~thermal@{1.0,1.1} ~tv.cec@1.0
        ~tv.input@1.0 ~usb.gadget@1.0 ~usb@{1.0,1.1} ~vibrator@{1.0,1.1,1.2} ~vr@1.0 ~weaver@1.0 ~wifi.hostapd@1.0
        ~wifi.offload@1.0 ~wifi.supplicant@{1.0,1.1} ~wifi@{1.0,1.1,1.2} android.hidl.allocator@1.0
        android.hidl.memory.block@1.0 android.system.net.netd@{1.0,1.1} android.system.wifi.keystore@1.0 libadf
    """,
    (28, 34): """
        ~audio.common@2.0 ~configstore-utils ~configstore@{1.0,1.1} ~confirmationui-support-lib
        ~graphics.allocator@2.0 ~graphics.bufferqueue@1.0 ~media.omx@1.0 ~media@1.0 ~memtrack@1.0
        ~soundtrigger@{2.0,2.0-core} android.hidl.token@{1.0,1.0-utils} libaudioroute libaudioutils libbinder
        libcamera_metadata libcap libcn-cbor libcrypto libcrypto_utils libcurl libdiskconfig libdumpstateutil
        libevent libexif libexpat libfmq libgatekeeper libgui libhardware_legacy libhidlallocatorutils libjpeg
        libldacBT_abr libldacBT_enc liblz4 libmedia_helper libmedia_omx libmemtrack libminijail
        libmkbootimg_abi_check libnetutils libnl libpcre2 libpiex libpng libpower libprocinfo libradio_metadata
        libspeexresampler libsqlite libssl libstagefright_bufferqueue_helper libstagefright_foundation
        libstagefright_omx libstagefright_omx_utils libstagefright_xmlparser libsysutils libtinyalsa libtinyxml2
        libui libusbhost libwifi-system-iface libxml2 libyuv libziparchive
    """,
    (29, 30): """
        android.frameworks.cameraservice.common@2.0 android.frameworks.cameraservice.device@2.0
        android.frameworks.cameraservice.service@2.0 android.frameworks.stats@1.0 ~atrace@1.0 ~audio.common@5.0
        ~audio.effect@5.0 ~audio@5.0 ~biometrics.face@1.0 ~bluetooth.audio@2.0 ~camera.device@3.5
        ~camera.metadata@3.4 ~camera.provider@2.5 ~cas@1.1 ~drm@1.2 ~fastboot@1.0 ~gnss.measurement_corrections@1.0
        ~gnss.visibility_control@1.0 ~gnss@2.0 ~graphics.composer@2.3 ~health.storage@1.0 ~input.classifier@1.0
        ~input.common@1.0 ~media.c2@1.0 ~neuralnetworks@1.2 ~nfc@1.2 ~power.stats@1.0 ~power@1.3
        ~radio.config@{1.1,1.2} ~radio@{1.3,1.4} ~secure_element@1.1 ~sensors@2.0 ~soundtrigger@2.2 ~thermal@2.0
        ~tv.cec@2.0 ~usb@1.2 ~vibrator@1.3 ~wifi.hostapd@1.1 ~wifi.supplicant@1.2 ~wifi@1.3
    """,
    (29, 34): """
        ~graphics.allocator@3.0 ~graphics.bufferqueue@2.0 ~media.bufferpool@2.0 android.system.suspend@1.0 libcodec2
        libstagefright_bufferpool@2.0
    """,
    (30, 30): """
        android.frameworks.automotive.display@1.0 android.frameworks.cameraservice.service@2.1 ~audio.common@6.0
        ~audio.effect@6.0 ~audio@6.0 ~automotive.audiocontrol@2.0 ~automotive.can@1.0 ~automotive.evs@1.1
        ~automotive.sv@1.0 ~biometrics.fingerprint@2.2 ~bluetooth@1.1 ~boot@1.1 ~camera.device@3.6
        ~camera.metadata@3.5 ~camera.provider@2.6 ~cas@1.2 ~contexthub@1.1 ~drm@1.3 ~dumpstate@1.1
        ~gnss.measurement_corrections@1.1 ~gnss@2.1 ~graphics.composer@2.4 ~health@2.1 ~identity-V2-ndk_platform
        ~keymaster-V2-ndk_platform ~keymaster@4.1 ~media.c2@1.1 ~neuralnetworks@1.3 ~power-V1-ndk_platform
        ~radio@1.5 ~secure_element@1.2 ~sensors@2.1 ~soundtrigger@2.3 ~tv.tuner@1.0 ~usb.gadget@1.1
        ~vibrator-V1-ndk_platform ~wifi.hostapd@1.2 ~wifi.supplicant@1.3 ~wifi@1.4
    """,
    (30, 32): "~automotive.occupant_awareness-V1-ndk_platform ~light-V1-ndk_platform ~rebootescrow-V1-ndk_platform",
    (30, 34): "~graphics.allocator@4.0 libbufferqueueconverter",
    (31, 32): """
        ~authsecret-V1-ndk_platform ~gnss-V1-ndk_platform ~health.storage-V1-ndk_platform ~identity-V3-ndk_platform
        ~keymaster-V3-ndk_platform ~memtrack-V1-ndk_platform ~oemlock-V1-ndk_platform ~power-V2-ndk_platform
        ~power.stats-V1-ndk_platform ~security.keymint-V1-ndk_platform ~security.secureclock-V1-ndk_platform
        ~security.sharedsecret-V1-ndk_platform ~vibrator-V2-ndk_platform ~weaver-V1-ndk_platform
        android.system.keystore2-V1-ndk_platform
    """,
    (33, 33): """
        ~audio.common-V1-ndk ~authsecret-V1-ndk ~automotive.occupant_awareness-V1-ndk ~bluetooth.audio-V2-ndk
        ~camera.common-V1-ndk ~camera.device-V1-ndk ~camera.metadata-V1-ndk ~camera.provider-V1-ndk ~drm-V1-ndk
        ~dumpstate-V1-ndk ~gnss-V2-ndk ~health-V1-ndk ~health.storage-V1-ndk ~identity-V4-ndk ~ir-V1-ndk
        ~keymaster-V3-ndk ~light-V2-ndk ~nfc-V1-ndk ~oemlock-V1-ndk ~power-V3-ndk ~power.stats-V1-ndk ~radio-V1-ndk
        ~radio.config-V1-ndk ~radio.data-V1-ndk ~radio.messaging-V1-ndk ~radio.modem-V1-ndk ~radio.network-V1-ndk
        ~radio.sim-V1-ndk ~radio.voice-V1-ndk ~rebootescrow-V1-ndk ~security.dice-V1-ndk ~security.keymint-V2-ndk
        ~security.secureclock-V1-ndk ~security.sharedsecret-V1-ndk ~sensors-V1-ndk ~soundtrigger3-V1-ndk ~usb-V1-ndk
        ~uwb-V1-ndk ~vibrator-V2-ndk ~weaver-V1-ndk ~wifi.hostapd-V1-ndk ~wifi.supplicant-V1-ndk
        android.media.audio.common.types-V1-ndk android.media.soundtrigger.types-V1-ndk
        android.system.keystore2-V2-ndk
    """,
    (33, 34): "~memtrack-V1-ndk android.system.suspend-V1-ndk",
    (34, 34): """
        android.frameworks.cameraservice.common-V1-ndk android.frameworks.cameraservice.device-V1-ndk
        android.frameworks.cameraservice.service-V1-ndk
    """,
}
_VNDK_PRIVATE = {
    (28, 28): "libunwind",
    (28, 33): "libbacktrace",
    (28, 34): "libblas libcompiler_rt libft2 libgui",
    (29, 29): "libbinderthreadstate",
}
_PUBLIC = {
    (21, _STILL): """
        libEGL libGLESv{1_CM,2,3} libOpenMAXAL libOpenSLES libRS libandroid libc libdl libicui18n libicuuc
        libjnigraphics liblog libm libmediandk libstdc++ libwebviewchromium_plat_support libz
    """,
    (24, _STILL): "libcamera2ndk libvulkan",
    (26, _STILL): "libaaudio libnativewindow libsync",
    (27, _STILL): "libneuralnetworks",
    (29, _STILL): "libamidi libbinder_ndk",
    (31, _STILL): "libicu libnativehelper",
    (34, _STILL): "libclang_rt.hwasan-aarch64-android",
}
_PRIVATE = {
    (21, _STILL): """
        libandroid_runtime libbinder libc++ libcrypto libcutils libexpat libgui libhardware libjpeg libmedia libpng
        libsqlite libssl libstagefright libui libutils
    """,
    (21, 30): "libnativehelper",
    (23, _STILL): "libbase",
}
_VENDOR_PREFIXES = (
    "libOpenCL", "libGLES_mali", "libPVROCL", "libadsprpc", "libcdsprpc", "libsdsprpc", "libedgetpu_", "libneuron",
)  # fmt: skip
_VNDK_RUNTIMES = {"scudo": 32, "scudo_minimal": 32, "ubsan_minimal": 29}  # with the last level that has each
_SANITIZER_TARGETS = {32: ("arm", "i686"), 64: ("aarch64", "riscv64", "x86_64")}


def llndk(level: int) -> list[str]:
    """Return the LL-NDK: the platform libraries that vendor code may use."""
    return _names(_LLNDK, level)


def vndk_sp(level: int) -> list[str]:
    """Return the part of the VNDK that same-process HALs may use."""
    return _names(_VNDK_SP, level)


def vndk_core(level: int) -> list[str]:
    """Return the rest of the VNDK."""
    kinds = [kind for kind, last in _VNDK_RUNTIMES.items() if level <= last]
    return _names(_VNDK_CORE, level) + _runtimes(kinds, 32) + _runtimes(kinds, 64)


def vndk_private(level: int) -> list[str]:
    """Return the libraries that the VNDK uses and vendor code may not."""
    return _names(_VNDK_PRIVATE, level)


def public(level: int) -> list[str]:
    """Return the libraries that apps may use, as `public.libraries.txt` lists them."""
    return _names(_PUBLIC, level)


@cache
def first_public_level(name: str) -> int | None:
    """Return the API level from which apps may use a library, or None if they never may."""
    return min((first for first, _ in _PUBLIC if name in public(first)), default=None)


def is_usually_from_vendor(name: str) -> bool:
    """Whether many devices offer a library to apps through the vendor's list, although Android itself does not."""
    return name.startswith(_VENDOR_PREFIXES)


def is_often_packed(name: str) -> bool:
    """Whether a private platform library has the name of an open-source one of which apps pack their own copy."""
    return name.removesuffix(".so") in ("libcrypto", "libexpat", "libjpeg", "libpng", "libsqlite", "libssl")


def private(level: int) -> list[str]:
    """Return the private libraries that every device has, and that apps often link against by mistake."""
    return _names(_PRIVATE, level)


def sanitizers(bits: int) -> list[str]:
    """Return the sanitizer runtimes of every architecture with this bitness."""
    return _runtimes(("asan", "ubsan_standalone", "hwasan") if bits == 64 else ("asan", "ubsan_standalone"), bits)


def _runtimes(kinds: Sequence[str], bits: int) -> list[str]:
    return [f"libclang_rt.{kind}-{target}-android.so" for kind in kinds for target in _SANITIZER_TARGETS[bits]]


def _names(table: Mapping[tuple[int, int], str], level: int) -> list[str]:
    """A level outside the table is treated as the nearest one in it."""
    level = min(max(level, min(first for first, _ in table)), max(last for _, last in table))
    names = []
    for (first, last), words in table.items():
        if not first <= level <= last:
            continue
        for word in words.replace("~", "android.hardware.").split():
            stem, _, endings = word.removesuffix("}").partition("{")
            names += [f"{stem}{ending}.so" for ending in endings.split(",")]
    return sorted(names)
