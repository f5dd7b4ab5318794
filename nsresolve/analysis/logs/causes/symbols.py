"""Why a symbol is missing."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.advice.app_symbols import is_of_cxx_library
from nsresolve.analysis.advice.cures import missing_symbol_cure
from nsresolve.analysis.advice.readers import Reader, package_prefix
from nsresolve.analysis.logs.causes.libraries import TERMUX
from nsresolve.analysis.logs.causes.scene import Scene, likely, possible, usual
from nsresolve.analysis.logs.model import Suspect
from nsresolve.analysis.logs.paths import is_platform_file
from nsresolve.base.text import device_bytes
from nsresolve.device.platform.lineage_compat import compat_shim
from nsresolve.device.platform.public_symbols import first_level, usual_library
from nsresolve.linker import basename

# __aeabi_mem* and __aeabi_atexit are part of libc.
_COMPILER_HELPER = re.compile(
    r"__aeabi_(?!mem|atexit)\w+|_Unwind_\w+|__emutls_get_address|__[a-z]+[sdt][if][23]|__aarch64_\w+"
)
_FROM_GLIBC = re.compile(r"__errno_location|__ctype_\w+_loc|__isoc\d\d_\w+|__libc_start_main|__assert_fail|_IO_\w+")
_OFTEN_NOT_LINKED = ("libm.so", "liblog.so", "libz.so")
_BUILD_FOR_MIN_SDK = "Build it for your minSdk (ANDROID_PLATFORM, or the API level in the compiler's target)."


def telling_symbol(scene: Scene) -> Iterator[Suspect]:
    """The name of the symbol says which library should have it."""
    symbol, user = scene.name, _user(scene)
    if scene.reader is Reader.ROM_BUILDER and (shim := compat_shim(symbol)):
        yield likely(
            f"{user} was built for an older release, and Android has since removed this symbol.",
            f"{shim} in LineageOS's hardware/lineage/compat defines it. Build that module, and add {shim}.so to the "
            f"DT_NEEDED entries of {user}.",
        )
    elif _COMPILER_HELPER.fullmatch(symbol) and (scene.reader is Reader.ROM_BUILDER or not is_of_cxx_library(symbol)):
        cure = f"Link {user} again with a current NDK, which gives each file its own copy."
        if scene.reader is Reader.ROM_BUILDER:
            cure = f"Add a shim that exports the symbol to the DT_NEEDED entries of {user}."
        yield likely(
            f"The symbol is a helper of the compiler. {user} took it from a library that exported it by accident, and "
            "that no longer does.",
            f"{_upgrade(scene)}{cure}",
        )
    elif _FROM_GLIBC.fullmatch(symbol):
        yield likely(
            f"The symbol is glibc's, so a part of {user} was compiled for desktop Linux.",
            "Build all of it, with its static libraries, with the NDK.",
        )
    elif re.match(r"_?Py[A-Z_]", symbol):
        yield likely(
            f"On Android an extension module does not see the symbols of Python, and {user} is not linked with "
            "libpython.",
            "Build it again with -lpython3.X in LDFLAGS, or add libpython to its DT_NEEDED entries with patchelf.",
        )
    elif scene.reader is not Reader.ROM_BUILDER and not is_platform_file(scene.failure.needed_by or ""):
        yield from _symbol_of_the_ndk(scene, symbol, user)


def _symbol_of_the_ndk(scene: Scene, symbol: str, user: str) -> Iterator[Suspect]:
    library = "libc.so" if symbol.startswith("__aeabi_") else usual_library(device_bytes(symbol))
    if is_of_cxx_library(symbol) and scene.has_packages:
        yield likely(
            "The symbol belongs to the C++ library, whose package is older than the file that needs it.",
            f"{_upgrade(scene)}Link {user} with -lc++_shared.",
        )
    elif is_of_cxx_library(symbol):
        yield likely(
            f"The symbol belongs to the C++ library. {user} is not linked with it, or gets a libc++_shared.so from an "
            "older NDK than its own.",
            "Ship the libc++_shared.so of the newest NDK that any library uses, and link with it or with "
            "-static-libstdc++.",
        )
    elif level := first_level("libc.so", device_bytes(symbol), None):
        yield likely(f"libc.so has the symbol from API level {level}, and the device is older.", _BUILD_FOR_MIN_SDK)
    elif library:
        flag = f"-l{library.removeprefix('lib').removesuffix('.so')}"
        how = f'Install it again with LDFLAGS="{flag}" and pip\'s --no-cache-dir.'
        unlinked = likely if library in _OFTEN_NOT_LINKED else usual
        if library != "libc.so":
            yield unlinked(
                f"The symbol looks like one of {library}, and {user} is not linked with that library.",
                how if scene.is_python_extension else f"Link it with {flag}.",
            )
        yield (possible if scene.has_packages or library in _OFTEN_NOT_LINKED else likely)(
            f"The symbol looks like one of {library}, and {user} was built for a higher API level than the device has.",
            f"{_BUILD_FOR_MIN_SDK} If it is prebuilt, raise minSdk or use an older version.",
        )


def symbol_of_another_version(scene: Scene) -> Iterator[Suspect]:
    """A file and its libraries were not built together."""
    user, path = _user(scene), scene.failure.needed_by or ""
    if scene.reader is Reader.ROM_BUILDER:
        yield from _in_the_rom(scene, user, path)
    elif scene.has_packages or (scene.reader is Reader.SHELL_USER and scene.user is None):
        where = "Only" if scene.has_packages else "In Termux: only"
        yield usual(
            f"{where} some packages were upgraded, so {user} and a library that it needs do not fit together.",
            missing_symbol_cure(path if package_prefix(path) else f"{TERMUX}{user}"),
        )
        yield possible(
            f"{user} was built against other versions than the current packages, or without a library that it needs.",
            "Build or install it again. If it is Termux's own package, ask its maintainers for a new build.",
        )
    else:
        cure = "Ship the versions that it was built with, or build it again against the ones that it gets."
        if scene.reader is Reader.APP_DEVELOPER:
            cure += " Check whether two dependencies pack a library of the same name (pickFirst)."
        yield usual(f"{user} was built against another version of a library than the one that it gets.", cure)
        yield usual(
            f'A source file or a library was left out when {user} was linked, or extern "C" is missing.',
            "Link it with -Wl,--no-undefined, so that the build reports the symbol, and add what defines it.",
        )
        if not scene.name.startswith("_Z") and usual_library(device_bytes(scene.name)) is None:
            yield possible(
                f"The symbol is the platform's, and {user} was built for another API level.", _BUILD_FOR_MIN_SDK
            )


def _in_the_rom(scene: Scene, user: str, path: str) -> Iterator[Suspect]:
    if is_platform_file(path) and scene.is_for_the_vendor:
        yield likely(
            f"A vendor's process has loaded the system's {user}, and gives it the VNDK's or the vendor's version of a "
            "library that it needs.",
            f"Give the vendor a copy of {user} from the release that the vendor was built for.",
        )
    yield usual(
        f"{user} was built against another version of a library than the ROM has: usually it is a blob from an older "
        "release, or from other firmware than the library.",
        missing_symbol_cure(path or None),
    )
    if is_platform_file(path):
        yield possible(
            "A root module, a push or an old file in the build's output has replaced one library of the system.",
            "Disable the modules that replace system files, or build again after `m installclean`.",
        )


def _user(scene: Scene) -> str:
    return basename(scene.failure.needed_by or scene.program or "") or "the file"


def _upgrade(scene: Scene) -> str:
    return "Upgrade all packages together (pkg upgrade). For a build of your own: " if scene.has_packages else ""
