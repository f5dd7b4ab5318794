"""The usual reasons why a library of a certain name is not found or is refused, judged from the line alone."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.advice.app_libraries import is_from_glibc
from nsresolve.analysis.logs.model import FailureKind, LoggedFailure
from nsresolve.analysis.logs.paths import CLASS_LOADER, bits_in, is_in_shared_storage, is_packaged, is_platform_file
from nsresolve.device.platform import library_names
from nsresolve.device.platform.library_names import NDK_CXX_LIBRARY
from nsresolve.linker import basename
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, partition_of
from nsresolve.runtime.process_setup import APP


def library_causes(failure: LoggedFailure) -> Iterator[str]:
    """Yield what the name, the caller and the namespace suggest."""
    name = failure.name or ""
    if failure.kind is FailureKind.NOT_FOUND:
        yield from _not_found(failure, name)
    elif failure.kind is FailureKind.NOT_ACCESSIBLE:
        yield from _not_accessible(failure, name)
    is_in_app = CLASS_LOADER.fullmatch(failure.namespace or "") or (failure.asked_in == APP and not failure.namespace)
    if known := _known_name(failure, name):
        yield known
    elif is_in_app and failure.kind is not FailureKind.NOT_PACKAGED and not is_in_shared_storage(name):
        yield _for_an_app(basename(name))
    elif "sphal" in (failure.namespace, failure.asked_in):
        yield "sphal holds vendor drivers in system processes. Of the system, it reaches only the LL-NDK and VNDK-SP."
    elif failure.kind is FailureKind.NOT_FOUND and _is_for_the_vendor(failure):
        yield (
            "A vendor's file reaches the vendor's libraries, and only a few of the system's. If the stock firmware had "
            "the library, copy it from there. `nsresolve fix --donor STOCK` finds it, with all that it needs."
        )


def _is_for_the_vendor(failure: LoggedFailure) -> bool:
    return any(partition_of(path) in VENDOR_PARTITIONS for path in (failure.needed_by, failure.process) if path)


def _not_found(failure: LoggedFailure, name: str) -> Iterator[str]:
    if "/" not in name:
        if not (failure.needed_by or failure.since_api or failure.at_startup):
            yield "Before Android 11, the line is the same for a dependency as for the library that was opened."
    elif failure.needed_by:
        yield (
            "A DT_NEEDED entry holds this whole path. The build's linker writes the path if the library has no "
            f"SONAME. Link {basename(name)} with -Wl,-soname,{basename(name)}, and then link its user again."
        )
    elif not name.startswith("/"):
        yield "The path does not start with a slash, so it is taken from the current directory without a search."


def _not_accessible(failure: LoggedFailure, name: str) -> Iterator[str]:
    if failure.path and failure.path != name:
        yield f"That real path is {failure.path}."
    if failure.search_paths and not any(map(is_packaged, failure.search_paths)):
        yield f"The namespace searches {', '.join(failure.search_paths)}."
    if basename(failure.needed_by or "") == "libnativeloader.so":
        yield "libnativeloader.so is not at fault: it calls dlopen for System.load and System.loadLibrary."
        if is_platform_file(name) and bits_in(name) and not library_names.first_public_level(basename(name)):
            yield (
                f"If the app has its own {basename(name)}, the APK lacks it for this ABI, and System.loadLibrary went "
                "on to the system's folder."
            )


def _known_name(failure: LoggedFailure, name: str) -> str | None:
    if is_from_glibc(name):
        return f"{basename(name)} belongs to desktop Linux. Build the file that needs it with the NDK."
    if name == NDK_CXX_LIBRARY:
        return (
            f"{name} is the NDK's C++ library, and devices do not have it. Ship it beside the file that needs it "
            "(-DANDROID_STL=c++_shared packs it into an APK), or link that file with -static-libstdc++."
        )
    if "/" in name and failure.kind is FailureKind.NOT_ACCESSIBLE and library_names.first_public_level(basename(name)):
        return f'The library is public. Open it by its name, "{basename(name)}", and not by a path.'
    return None


def _for_an_app(name: str) -> str:
    if first := library_names.first_public_level(name):
        return f"Apps can use {name} from API level {first}."
    declaration = f'<uses-native-library android:name="{name}" android:required="false"/>'
    if library_names.is_usually_from_vendor(name):
        return (
            f"{name} comes from the device's vendor. An app reaches it only if /vendor/etc/public.libraries.txt lists "
            f"it, and from target SDK 31 only with {declaration} in its manifest. A copy in the APK seldom works."
        )
    return (
        "An app reaches only its own libraries and the public ones. Pack the library into the APK for this ABI. If it "
        f"is a public library of the vendor, add {declaration} to the manifest instead."
    )
