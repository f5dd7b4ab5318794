"""Why a library of an app lacks a symbol when there is no image to search, and what to do about it."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.base.text import device_bytes
from nsresolve.device.platform import public_symbols
from nsresolve.device.platform.library_names import NDK_CXX_LIBRARY
from nsresolve.linker import Fault, Image, ObjectFile, SharedObject, basename
from nsresolve.runtime.apps.platform_symbols import defines
from nsresolve.runtime.apps.withheld import class_loader_of

_CXX_LIBRARY_PREFIXES = ("_ZNSt", "_ZNKSt", "_ZSt", "_Zn", "_Zd", "__cxa_", "__gxx_", "__dynamic_cast", "__emutls_")
_CXX_TYPE_PREFIXES = tuple(f"_ZT{kind}{space}" for kind in "ISTV" for space in ("NSt", "St", "N10__cxxabi"))


def own_dependencies(member: SharedObject) -> list[str]:
    """Return the names of the app's own libraries that a library needs directly."""
    return [basename(child.path) for child in member.children if child.primary is member.primary]


def is_of_cxx_library(symbol: str) -> bool:
    """Whether a symbol belongs to the C++ standard library or its runtime."""
    return symbol.startswith(_CXX_LIBRARY_PREFIXES + _CXX_TYPE_PREFIXES)


def first_level_by_version(fault: Fault) -> int | None:
    """Return the API level that added a missing symbol, if its version or its name tells."""
    return public_symbols.first_level("libc.so", device_bytes(fault.name or ""), fault.version)


def new_symbol_hint(user: str, first_level: int) -> str:
    """Return the cure for a symbol that is newer than minSdk. `user` is the name of the file that imports it."""
    return (
        f"Raise minSdk to {first_level}, or build {user} for your minSdk (-DANDROID_PLATFORM). To use the symbol "
        "only where it exists, import it weakly or look it up with dlsym."
    )


def app_symbol_hints(image: Image, member: SharedObject, fault: Fault, first_level: int | None) -> Iterator[str]:
    """Explain a missing symbol. `first_level` is the API level that added it to a public library, if one did."""
    symbol, user = fault.name or "", basename(member.path)
    needed = member.file.names.needed
    if first_level:
        yield new_symbol_hint(user, first_level)
    elif (fault.version or "").startswith("GLIBC"):
        yield f"{user} was built for desktop Linux (glibc), not for Android. Build it again with the NDK."
    elif provider := _own_provider(image, member, symbol):
        yield _about_provider(user, provider, needed, fault.version)
    elif is_of_cxx_library(symbol) and NDK_CXX_LIBRARY in needed:
        yield (
            f"The packed {NDK_CXX_LIBRARY} is older than the one that {user} was built with. An app has one copy for "
            "all its libraries: pack that of the newest NDK that any of them uses."
        )
    elif is_of_cxx_library(symbol):
        yield f"This is a symbol of the C++ library. Link {user} with {NDK_CXX_LIBRARY}, or with -static-libstdc++."
    else:
        yield _about_other_symbol(member, symbol)


def _own_provider(image: Image, member: SharedObject, symbol: str) -> ObjectFile | None:
    loader = class_loader_of(member.primary)
    if loader is None or loader.app is None or loader.abi is None:
        return None
    files = map(image.linker(loader.abi.arch).files.open, loader.app.libraries(loader.abi).values())
    providers = [file for file in files if file and file is not member.file and defines(file.elf, device_bytes(symbol))]
    providers.sort(key=lambda file: basename(file.path) not in member.file.names.needed)
    if providers and is_of_cxx_library(symbol) and basename(providers[0].path) != NDK_CXX_LIBRARY:
        return None  # a library that links the C++ library statically is no place to take it from
    return next(iter(providers), None)


def _about_provider(user: str, provider: ObjectFile, needed: tuple[str, ...], version: str | None) -> str:
    name = basename(provider.path)
    if name not in needed:
        return f"{name} has the symbol, but {user} does not name it in DT_NEEDED. Link {user} with {name}."
    if version:
        return f"{name} has the symbol, but not with the version {version}. Pack the {name} that {user} was built with."
    return f"{name} has the symbol, but the lookup does not get that copy or that version of it."


def _about_other_symbol(member: SharedObject, symbol: str) -> str:
    user, library = basename(member.path), public_symbols.usual_library(device_bytes(symbol))
    if library and library not in member.file.names.needed:
        return f"It looks like a symbol of {library}. Link {user} with -l{library[3:-3]}."
    if library:
        return f"The NDK's {library} does not have it on any API level. Use a public API in its place."
    if own := own_dependencies(member):
        return (
            f"None of the libraries that it needs has it ({', '.join(own)}). Pack the versions that it was built with."
        )
    if symbol.startswith(("Py", "_Py")):
        return f"On Android an extension module must be linked with libpython. Link {user} with it."
    return f"Link {user} with the library that defines it. With -Wl,--no-undefined, the build reports such symbols."
