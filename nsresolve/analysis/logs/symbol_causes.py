"""The usual reasons why a symbol of a certain name is missing, judged from the line alone."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator

from nsresolve.analysis.advice.app_symbols import is_of_cxx_library
from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.logs.model import FailureKind, LoggedFailure
from nsresolve.analysis.logs.paths import belongs_to_app, is_packaged, is_platform_file
from nsresolve.base.text import device_bytes
from nsresolve.device.platform.public_symbols import usual_library
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, partition_of
from nsresolve.runtime.process_setup import APP

# __aeabi_mem* and __aeabi_atexit are part of libc.
_COMPILER_HELPER = re.compile(r"__aeabi_(?!mem|atexit)\w+|__emutls_get_address|__[a-z]+[sdt][if][23]|__aarch64_\w+")
_NEWER_API = "was probably built for a higher API level than the device has. Build it for your minSdkVersion."


def symbol_causes(failure: LoggedFailure, symbol: str) -> Iterator[str]:
    """Yield the demangled name, and what the name and its user suggest."""
    if text := demangled(symbol):
        yield f"The symbol is {text}."
    if failure.kind is FailureKind.MISSING_SYMBOL:
        yield from filter(None, (_by_name(failure, symbol), _by_user(failure)))
    if failure.kind is FailureKind.MISSING_SYMBOL and is_packaged(failure.needed_by):
        yield "To find every missing symbol, on each API level from minSdk: nsresolve check APK"
    else:
        yield f"To find its exporters: nsresolve who-provides {shlex.quote(symbol)}"


def _by_name(failure: LoggedFailure, symbol: str) -> str | None:
    if _COMPILER_HELPER.fullmatch(symbol):
        return (
            "It is a helper of the compiler. The file took it from a library that exported it by accident, and that "
            "no longer does. Link the file again with a current NDK, which gives each file its own copy."
        )
    if is_of_cxx_library(symbol) and (_is_in_an_app(failure) or "__ndk1" in symbol):
        return (
            "It belongs to the C++ library. Link the file with libc++_shared.so or with -static-libstdc++. If it "
            "already needs libc++_shared.so, ship the copy from the newest NDK that any library uses."
        )
    if not _is_in_an_app(failure):
        return None
    if library := "libc.so" if symbol.startswith("__aeabi_") else usual_library(device_bytes(symbol)):
        return f"It looks like a symbol of {library}. If the file is linked with that, it {_NEWER_API}"
    return (
        "If it is the app's own, a source file or a library was left out of the link. With -Wl,--no-undefined, the "
        f"build reports that. If it is the platform's, the file {_NEWER_API}"
    )


def _is_in_an_app(failure: LoggedFailure) -> bool:
    user = failure.needed_by or ""
    return is_packaged(user) or ("/" not in user and not failure.at_startup and failure.asked_in in (None, APP))


def _by_user(failure: LoggedFailure) -> str | None:
    user = failure.needed_by or ""
    if is_platform_file(user) and (failure.process or "").startswith("/data/"):
        return (
            f"{user} is part of the platform, so its own dependencies should have the symbol. Most likely the program "
            "brings another copy of one of them, through LD_LIBRARY_PATH or DT_RUNPATH, which hides the platform's."
        )
    if belongs_to_app(user) and not is_packaged(user):
        return "If LD_LIBRARY_PATH is set, try without it: it may put another library of the same name first."
    if partition_of(user) in VENDOR_PARTITIONS:
        return (
            "A vendor's prebuilt file needs the libraries of the release that it was built for. Use an older copy of "
            "the library, or a shim. `nsresolve fix --donor STOCK` finds one."
        )
    return None
