"""Why an app cannot reach a library, and what to do about it. `why`, `audit` and `check` all use this advice."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.advice.name_hints import misspelling_of, other_versions
from nsresolve.device.packages.apk import NativeFile
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.platform import library_names
from nsresolve.device.public_libraries import SYSTEM_LIST
from nsresolve.linker import Image, Namespace, ProcessState, basename, named_namespace
from nsresolve.runtime.apps.class_loader_links import DECLARES_FROM_SDK, must_declare
from nsresolve.runtime.apps.install_rules import FIRST_LEVEL_WITH_ANY_NAME, accepts_name, extracts
from nsresolve.runtime.apps.installed_app import Abi, App, is_stand_in
from nsresolve.runtime.apps.withheld import ClassLoader, Domain, Withheld, WithheldReason, class_loader_of

_GLIBC = re.compile(r"lib(c|m|dl|rt|pthread|util|resolv|stdc\+\+|gcc_s)\.so\.\d+|ld-linux.*|(libc\.|ld-)musl-.*")
_REPAIR_WHEEL = "Run `auditwheel repair`, which copies {} into the wheel and points DT_RUNPATH to the copy."
_ON_DEVICE = re.compile(r"/(system|system_ext|product|vendor|odm|apex|data|sdcard|storage|proc|mnt/expand)/")


def is_from_glibc(name: str) -> bool:
    """Whether a library is one of the C or C++ runtime of desktop Linux."""
    return _GLIBC.fullmatch(basename(name)) is not None


def is_build_path(name: str) -> bool:
    """Whether a name is a path that cannot be on a device, and so must come from the machine that built the file."""
    return ("/" in name or "\\" in name) and not _ON_DEVICE.match(name)


def other_abis_with(app: App, abi: Abi, name: str) -> list[str]:
    """Return the other ABIs for which the app has a library that this ABI lacks."""
    if name in app.packed(abi):
        return []
    return list(dict.fromkeys(file.abi for apk in app.apks for file in apk.libraries if file.name == name))


def app_library_hints(image: Image, state: ProcessState, namespace: Namespace, name: str) -> list[str]:
    """Explain why a class loader's lookup failed. The list is empty if the hints for any namespace say more."""
    loader = class_loader_of(namespace)
    if loader is None:
        return []
    app, abi = loader.app, loader.abi
    hints = list(_about_own_files(image, app, abi, name)) if app and abi else []
    if not hints and (withheld := loader.withheld.get(basename(name))):
        hints = list(_about_withheld(image, state, loader, basename(name), withheld))
    if not hints and app and abi:
        hints = list(_about_known_name(image, app, abi, name))
        if not hints and is_stand_in(image):
            hints = list(_about_unknown_name(app, abi, name))
    return hints


def _about_own_files(image: Image, app: App, abi: Abi, name: str) -> Iterator[str]:
    packed, file_name = app.packed(abi), re.split(r"[/\\]", name)[-1]
    if is_build_path(name):
        yield (
            f"This is a path on the build machine. The static linker records it when {file_name} has no SONAME. "
            f"Link {file_name} with -Wl,-soname,{file_name}, then link its users again."
        )
    elif file_name in packed:
        yield from _about_packing(app, file_name)
    elif abis := other_abis_with(app, abi, file_name):
        yield (
            f"The app has {file_name} only for {', '.join(abis)}. It runs as {abi.name}, and ABIs are never mixed. "
            f"Add {file_name} for {abi.name}, or leave that ABI out with abiFilters."
        )
    elif full_name := next(filter(packed.__contains__, (f"lib{name}.so", f"{name}.so", f"lib{name}")), None):
        yield f"The app has {full_name}. dlopen needs that full name; only System.loadLibrary adds `lib` and `.so`."
    elif nested := next((path for path in packed if basename(path) == name), None):
        yield f"The package has {nested}, but no DT_RUNPATH leads there. Run `auditwheel repair`, which sets one."
    elif holder := next((path for path, file in packed.items() if _soname(image, file) == name), None):
        yield (
            f"{holder} has the SONAME {name}, but the linker searches by file name. Give it the SONAME {holder} and "
            f"link its users again, or load {holder} before them."
        )


def _soname(image: Image, file: NativeFile) -> str | None:
    return image.store.elf(file.content).layout.names.soname


def _about_packing(app: App, name: str) -> Iterator[str]:
    if not app.kind.is_app:
        if not name.endswith(".so"):
            yield f"Gradle packs only files named *.so. Remove the version from {name} and its SONAME."
    elif app.is_preinstalled:
        return
    elif extracts(app.manifest, app.level) and not accepts_name(name, app.manifest, app.level):
        yield (
            f"The installer does not extract {name}. Below API {FIRST_LEVEL_WITH_ANY_NAME} it takes only plain names "
            "of the form lib*.so, unless the app is debuggable. Rename the file and change its SONAME."
        )
    elif app.kind is PackageKind.APK and not extracts(app.manifest, app.level):
        yield "Store the libraries uncompressed and run `zipalign -P 16 4`, or set android:extractNativeLibs to true."


def _about_withheld(
    image: Image, state: ProcessState, loader: ClassLoader, name: str, withheld: Withheld
) -> Iterator[str]:
    origin = withheld.origin
    match withheld.reason:
        case WithheldReason.PRIVATE:
            yield from _about_private(image, loader, name, origin.file)
        case WithheldReason.OTHER_BITNESS:
            bits = state.linker.arch.bits
            other = 32 if bits == 64 else 64
            yield f"{name} is public only for {other}-bit apps ({origin}), and this process is {bits}-bit."
        case WithheldReason.OTHER_DOMAIN:
            yield f"{name} is public ({origin}), but not for the apps of {loader.domain}."
        case WithheldReason.NO_NAMESPACE:
            yield (
                f"{name} is on a list for apps ({origin}), but the configuration has no visible namespace "
                f"{withheld.target}, so no link to it is made."
            )
        case WithheldReason.UNDECLARED:
            outlook = f"That will not be enough: {withheld.target} has no such file."
            if _has_file(state, withheld.target, name):
                outlook = f"With target SDK {DECLARES_FROM_SDK - 1} it would load as any public library does."
            yield (
                f"{name} is public ({origin}), but the app targets SDK {state.target_sdk} and {_declaration(name)} is "
                f"missing from the <application> of its manifest. {outlook}"
            )


def _about_private(image: Image, loader: ClassLoader, name: str, path: str) -> Iterator[str]:
    if first := _added_later(loader.app, name):
        yield _too_new(name, first)
    elif not is_stand_in(image):
        lists = SYSTEM_LIST if loader.domain is Domain.ORDINARY else f"{SYSTEM_LIST}, the LL-NDK or the VNDK-SP"
        yield f"{path} is a private platform library: it is not in {lists}. Pack a copy with the app, or do not use it."
    else:
        yield (
            f"{name} is a private platform library, which apps cannot load from API 24 on. "
            "Pack a copy that is built with the NDK, or use a public API."
        )


def _has_file(state: ProcessState, target: str, name: str) -> bool:
    folders = named_namespace(state, target).rules.search_paths if target in state.setup.rules else ()
    return any(state.linker.fs.file(f"{folder}/{name}") for folder in folders)


def _declaration(name: str) -> str:
    return f'<uses-native-library android:name="{name}" android:required="false" />'


def _added_later(app: App | None, name: str) -> int | None:
    first = library_names.first_public_level(name)
    return first if app and first and first > app.level else None


def _too_new(name: str, first: int) -> str:
    return f"Apps can use {name} from API {first}. Raise minSdk to {first}, or open it with dlopen where it exists."


def _about_known_name(image: Image, app: App, abi: Abi, name: str) -> Iterator[str]:
    if is_from_glibc(name):
        yield "Android has neither glibc nor musl, which desktop Linux uses. Build the library again with the NDK."
    elif name == library_names.NDK_CXX_LIBRARY and app.kind is PackageKind.WHEEL:
        yield _REPAIR_WHEEL.format(name)
    elif name == library_names.NDK_CXX_LIBRARY:
        packer = "The app" if app.kind.is_app else "The app that uses this package"
        yield (
            f"{name} is the NDK's C++ library, and devices do not have it. {packer} must pack it: build with "
            f"-DANDROID_STL=c++_shared, or copy it from the NDK into jniLibs/{abi.name}."
        )
    elif first := _added_later(app, name):
        yield _too_new(name, first)
    elif is_stand_in(image) and library_names.is_usually_from_vendor(name):
        advice = f"{name} comes from the device's vendor, and not every device has it."
        if must_declare(image, app):
            yield f"{advice} From target SDK {DECLARES_FROM_SDK}, the manifest must also have {_declaration(name)}."
        else:
            yield f"{advice} Open it with dlopen, and add {_declaration(name)} to the manifest."


def _about_unknown_name(app: App, abi: Abi, name: str) -> Iterator[str]:
    if "/" in name:
        yield f"Apps cannot rely on the paths of a device. Use the name {basename(name)} without a folder."
        return
    known = [*app.packed(abi), *library_names.public(app.level)]
    if near := misspelling_of(name, known, is_typed=True) or next(iter(other_versions(name, known)), None):
        yield f"There is {near}, but the linker needs the exact name."
    if app.kind is PackageKind.WHEEL:
        yield _REPAIR_WHEEL.format(name)
    elif app.kind is PackageKind.PROJECT:
        yield f"No dependency has a prebuilt {name}. If the build compiles or downloads it, give --provided {name}."
    elif app.kind.is_app:
        yield (
            f"{name} is neither in the app nor a public library of Android. Pack it in lib/{abi.name}. If it comes "
            f"from the device's vendor, add {_declaration(name)} to the manifest."
        )
    else:
        yield (
            "Tell the users of this package to pack that library too, or pack it yourself. To check it with the "
            f"package that has the library, give both, or give --provided {name}."
        )
