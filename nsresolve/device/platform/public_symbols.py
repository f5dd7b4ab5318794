"""Which public library has a symbol, and since when.

The table of the NDK's symbols decides for the names that it has. For other names there are patterns, which are wider
than the libraries' real exports: a name that matches may exist, and one that does not match cannot.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cache

from nsresolve.device.platform.library_names import OLDEST_APP_LEVEL
from nsresolve.elf.arch import Arch

FIRST_LEVEL_WITH_VERSIONS = 23
"""Older linkers ignore symbol versions."""

_LEVEL_OF_VERSION = {
    "LIBC_N": 24, "LIBC_O": 26, "LIBC_OMR1": 27, "LIBC_P": 28, "LIBC_Q": 29, "LIBC_R": 30, "LIBC_S": 31,
    "LIBC_T": 33, "LIBC_U": 34, "LIBC_V": 35, "LIBLOG_R": 30,
}  # fmt: skip
_NUMBERED_VERSION = re.compile(r"(?:LIBC_|LIBBINDER_NDK)([3-9][0-9])")

_CXX_RUNTIME = rb"_Z|_R[NI]|__cxa_(?!atexit|finalize|thread_atexit_impl)|__gxx_|__dynamic_cast|__emutls_"
_LIBC_RESERVED = (
    rb"__(?!android_).*|_(Unwind_|resolv_|tolower|toupper).*|_(Exit|Fork|ctype_|edata|end|exit|flushlbf|fwalk|"
    rb"getlong|getshort|longjmp|setjmp)"
)
_LIBC_PRIVATE = rb"android_.*|arc4random_.*|malloc_.*|(free|get)_malloc_leak_info|gMallocLeakZygoteChild|strtou?q"
# The NDK's stubs no longer have these. 32-bit devices keep them for libraries that were built long ago.
_LEGACY_32_BIT = re.compile(
    rb"_.*|dlmalloc.*|SHA1.*|b(copy|sd_signal|zero)|v?fdprintf|ftime|getdents|getdtablesize|index|issetugid|memswap|"
    rb"pthread_attr_[gs]etstackaddr|str(ntoimax|ntoumax|totimeval)|sysv_signal|tkill|wait3|wcswcs|"
    rb"atexit|restore_core_regs"
)
_NDK_CXX_LIBRARY = re.compile(
    rb"_Z(T[ISVTC]|T[hv][0-9n_]+|GV)?Z?N?K?[RO]?(St|10__cxxabi|9__gnu_cxx).*|_Z(n[aw]|d[al]).*|_ZT[IS]P?K?D?[a-z]|"
    rb"_Unwind_.*|unw_.*|__(?!android_).*"
)
"""What libc++_shared.so can export: the standard library, its runtime, and in old NDKs the compiler's helpers."""
_FROM_GPU_DRIVERS = (b"gl", b"egl", b"vk")
_PLATFORM_CXX = rb"_Z.*7android.*"
_PATTERNS = {
    "libc.so": rb"(?!%s)(%s|%s)" % (_CXX_RUNTIME, _LIBC_RESERVED, _LIBC_PRIVATE),
    "libm.so": rb"(?!%s)__(?!android_).*" % _CXX_RUNTIME,
    "libdl.so": rb"dl(open|close|error|v?sym|addr|_.*)|android_.*|__cfi_.*",
    "libstdc++.so": rb"_Z(n[aw]|d[al]).*|_ZSt7nothrow|__cxa_(guard_.*|pure_virtual)",
    "liblog.so": rb"(__)?android_.*|create_android_logger.*",
    "libz.so": rb"(inflate|deflate|gz|crc32|adler32|(un)?compress|zlib|zError|z_|get_crc_table|_tr_).*",
    "libandroid.so": rb"A[A-Z].*|android_.*|" + _PLATFORM_CXX,
    "libjnigraphics.so": rb"AndroidBitmap_.*|A[A-Z].*",
    "libnativewindow.so": rb"A[A-Z].*|" + _PLATFORM_CXX,
    "libaaudio.so": rb"AAudio.*",
    "libamidi.so": rb"AMidi.*",
    "libbinder_ndk.so": rb"A[A-Z].*|_Z[0-9]+A[A-Z].*",
    "libcamera2ndk.so": rb"A[A-Z].*",
    "libmediandk.so": rb"A[A-Z].*",
    "libneuralnetworks.so": rb"ANeuralNetworks.*",
    "libicu.so": rb"u[a-z0-9]*_.*",
    "libEGL.so": rb"egl.*|" + _PLATFORM_CXX,
    "libGLESv2.so": rb"gl[A-Z].*",
    "libGLESv1_CM.so": rb"gl[A-Z].*",
    "libGLESv3.so": rb"gl[A-Z].*",
    "libOpenMAXAL.so": rb"XA_.*|xa[A-Z].*",
    "libOpenSLES.so": rb"SL_.*|sl[A-Z].*",
    "libsync.so": rb"(sw_)?sync_.*",
    "libvulkan.so": rb"vk[A-Z].*",
}
_LIBRARY_BY_PREFIX = {
    (b"__android_log_",): "liblog.so",
    (b"AAudio",): "libaaudio.so",
    (b"AMidi",): "libamidi.so",
    (b"ANeuralNetworks",): "libneuralnetworks.so",
    (b"AIBinder", b"AParcel", b"AStatus"): "libbinder_ndk.so",
    (b"ACamera", b"ACapture"): "libcamera2ndk.so",
    (b"AImageDecoder", b"AndroidBitmap"): "libjnigraphics.so",
    (b"AMedia", b"AMEDIA", b"AImage"): "libmediandk.so",
}
"""The libraries that the patterns do not tell apart."""
_ANY_OTHER_LIBRARY = rb"(?!_Z.*__ndk1).*"
"""The NDK's C++ library is in the namespace std::__ndk1, and the platform's is not."""


@cache
def _name_pattern(library: str) -> re.Pattern[bytes]:
    return re.compile(_PATTERNS.get(library, _ANY_OTHER_LIBRARY), re.DOTALL)


def _expanded(words: str) -> Iterator[bytes]:
    for word in words.encode().split():
        stem, _, endings = word.removesuffix(b"}").partition(b"{")
        yield from (stem + ending for ending in endings.split(b","))


@cache
def _known(arch: str | None) -> dict[bytes, dict[str, int]]:
    from nsresolve.device.platform.ndk_symbols import SYMBOLS

    known: dict[bytes, dict[str, int]] = {}
    for library, rows in SYMBOLS.items():
        for key, words in rows.items():
            level, architectures = (key, "") if isinstance(key, int) else key
            if not architectures or arch is None or arch in architectures.split():
                for name in _expanded(words):
                    known.setdefault(name, {}).setdefault(library, level)
    return known


def libraries_with(name: bytes, arch: str | None = None) -> Mapping[str, int]:
    """Return the public libraries that are known to have a symbol, each with the level that added it."""
    return _known(arch).get(name, {})


def may_export(library: str, name: bytes, version: str | None = None, arch: Arch | None = None) -> bool:
    """Whether a platform library may have an import on some API level, and without `arch` on some architecture."""
    if (version or "").startswith("GLIBC"):
        return False
    if known := libraries_with(name, arch.name if arch else None):
        return library in known or (library not in _PATTERNS and name.startswith(_FROM_GPU_DRIVERS))
    if version is not None and library != "libstdc++.so":  # it shares the version LIBC_O with libc.so
        return True  # a version record shows that the library had the symbol when the importer was linked
    if library == "libc.so" and is_outside_ndk(name, None, arch.bits if arch else 32):
        return True
    return _name_pattern(library).fullmatch(name) is not None


def may_be_of_cxx_library(name: bytes) -> bool:
    """Whether the NDK's libc++_shared.so may export a symbol."""
    return _NDK_CXX_LIBRARY.fullmatch(name) is not None


def usual_library(name: bytes) -> str | None:
    """Return the public library that has a symbol, or whose symbols are named like it."""
    if name.startswith(b"_") and not name.startswith(b"__android_log_"):
        return None
    if known := libraries_with(name):
        return min(known, key=lambda library: (known[library], library == "libGLESv1_CM.so"))
    for prefix, library in _LIBRARY_BY_PREFIX.items():
        if name.startswith(prefix):
            return library
    return next((library for library in _PATTERNS if _name_pattern(library).fullmatch(name)), None)


def is_cxx(name: bytes) -> bool:
    """Whether a symbol is mangled or belongs to the C++ runtime. Bionic exports neither kind."""
    return re.match(_CXX_RUNTIME, name) is not None


def _level_of_version(library: str, version: str | None) -> int:
    if library == "libstdc++.so":  # its version LIBC_O is newer than its symbols, and older copies have no versions
        return 0
    if numbered := _NUMBERED_VERSION.fullmatch(version or ""):
        return int(numbered[1])
    return _LEVEL_OF_VERSION.get(version or "", 0)


def first_level(library: str, name: bytes, version: str | None, arch: str | None = None) -> int | None:
    """Return the API level that brought an import to a public library, if that is known and is not the oldest."""
    level = max(libraries_with(name, arch).get(library, 0), _level_of_version(library, version))
    return level if level > OLDEST_APP_LEVEL else None


def has_version(library: str, version: str | None, level: int) -> bool:
    """Whether a symbol that a public library has at this API level also satisfies an import with this version."""
    return level < FIRST_LEVEL_WITH_VERSIONS or level >= _level_of_version(library, version)


def is_outside_ndk(name: bytes, version: str | None, bits: int) -> bool:
    """Whether devices may have a symbol that none of the NDK's stubs has."""
    if version is not None and version.endswith(("_PRIVATE", "_PLATFORM", "_DEPRECATED")):
        return True
    return bits == 32 and not is_cxx(name) and _LEGACY_32_BIT.fullmatch(name) is not None
