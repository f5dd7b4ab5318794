"""Why an app does not get a library."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.advice.cures import extraction_cure, missing_library_cure
from nsresolve.analysis.advice.readers import Reader
from nsresolve.analysis.logs.causes.scene import Scene, certain, likely, possible, usual
from nsresolve.analysis.logs.model import FailureKind, LoggedFailure, Suspect
from nsresolve.analysis.logs.paths import arch_named, belongs_to_app, is_in_a_partition, is_packaged
from nsresolve.device.platform import library_names
from nsresolve.device.releases import NEWEST
from nsresolve.linker import ZIP_SEPARATOR, basename, dirname
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, partition_of

_AN_APP = "/data/app/"
_ABI_SPLIT = re.compile(r"config\.(?:arm|x86|riscv)")
_EXTRACT = "Set useLegacyPackaging = true (extractNativeLibs), so that the installer extracts the libraries."


def preinstalled_app(scene: Scene) -> Iterator[Suspect]:
    """The installer extracts the libraries only of the apps that it installs."""
    name = basename(scene.name)
    if scene.app_folder and scene.failure.kind is not FailureKind.NOT_ACCESSIBLE:
        yield likely(
            f"The APK is in {scene.app_folder}, and nothing is extracted from a preinstalled app. A compressed "
            "library in it cannot be loaded.",
            extraction_cure(name, scene.app_folder, scene.failure.arch),
        )
        yield possible(
            f"The APK does not hold {name}, which was a separate file in the stock firmware.",
            f"Copy it from there into {scene.app_folder}/lib/{scene.failure.arch or '<isa>'}/, or list it in jni_libs.",
        )


def library_of_the_device(scene: Scene) -> Iterator[Suspect]:
    """The name or the path is that of a library which the app does not bring."""
    failure, name = scene.failure, basename(scene.name)
    path = failure.path or scene.name
    if scene.reader not in (Reader.APP_DEVELOPER, None):
        return
    is_refused = failure.kind is FailureKind.NOT_ACCESSIBLE and is_in_a_partition(path)
    first_level = library_names.first_public_level(name)
    if name == library_names.NDK_CXX_LIBRARY:
        yield likely(
            f"{name} is the NDK's C++ library. Devices do not have it, and the app does not pack it for this ABI.",
            "Build with -DANDROID_STL=c++_shared, or copy it from the NDK into src/main/jniLibs/<abi>/. Or link the "
            "file that needs it with -static-libstdc++.",
        )
    elif first_level and first_level > library_names.OLDEST_APP_LEVEL:
        yield likely(
            f"Apps can use {name} from API level {first_level}, and the device is older.",
            f"Raise minSdk to {first_level}, or open the library with dlopen where it exists.",
        )
    elif library_names.is_usually_from_vendor(name) or (is_refused and partition_of(path) in VENDOR_PARTITIONS):
        yield likely(
            f"{name} comes from the device's vendor. An app reaches it only if /vendor/etc/public.libraries.txt lists "
            "it, and from target SDK 31 only if the manifest names it.",
            f'Add <uses-native-library android:name="{name}" android:required="false"/> to the manifest, open the '
            "library by its name, and do without it where that fails. A copy in the APK seldom works.",
        )
    elif is_refused or (name in library_names.private(NEWEST) and scene.reader):
        if is_refused and basename(failure.needed_by or "") == "libnativeloader.so":
            cause = (
                f"The app has no {name} of its own for this ABI, so System.loadLibrary went on to the system's, which "
                "is private. libnativeloader.so only makes the call."
            )
        else:
            cause = f"{name} is a private library of the platform, which apps cannot load from Android 7 on."
        yield likely(cause, f"{missing_library_cure(name, _AN_APP)} Build that copy with the NDK, or use a public API.")
        if is_refused and name not in library_names.private(NEWEST):
            yield usual(
                f"The app came with the ROM and takes {name} from it, but now runs from /data/app, as after an update.",
                "Install the app in the system's partition again, or remove its update.",
            )
    elif scene.reader and failure.kind is FailureKind.NOT_FOUND and re.search(r"\.so\.\d", name):
        yield likely(
            f"{name} has a version after .so. Gradle packs, and the installer extracts, only files named lib*.so.",
            f"Give the library the name and the SONAME {name.partition('.so')[0]}.so, and link its users again.",
        )


def library_by_path(scene: Scene) -> Iterator[Suspect]:
    """The app names a folder itself."""
    failure, path = scene.failure, scene.name
    if scene.reader is not Reader.APP_DEVELOPER:
        return
    if failure.kind is FailureKind.NOT_ACCESSIBLE and not is_in_a_partition(failure.path or path):
        yield usual(
            "A class loader's namespace loads only from the app's own folders and from /data.",
            f"{missing_library_cure(path, _AN_APP)} Then load it with System.loadLibrary.",
        )
    elif is_packaged(path) and ZIP_SEPARATOR not in path:
        yield likely(
            f"The app opens a file in {dirname(path)}, and that folder is empty: from minSdk 23, Gradle leaves the "
            "libraries in the APK.",
            f'Open "{basename(path)}" by its name. Or set useLegacyPackaging = true (extractNativeLibs).',
        )
    elif belongs_to_app(path) and ZIP_SEPARATOR not in path:
        yield likely(f"There is no file at {path}.", "Check that the app has copied or downloaded it before the load.")
    elif belongs_to_app(failure.needed_by) and not is_packaged(failure.needed_by):
        yield likely(
            f"{basename(failure.needed_by or '')} was opened by its path, and the linker does not search that folder "
            "for what it needs.",
            f"Load {basename(path)} first with System.load, or link its user with -Wl,-rpath,'$ORIGIN'.",
        )


def library_of_the_app(scene: Scene) -> Iterator[Suspect]:
    """The app was meant to bring the library."""
    failure, name = scene.failure, basename(scene.name) or "the library"
    if scene.reader not in (Reader.APP_DEVELOPER, None) or failure.kind is FailureKind.NOT_ACCESSIBLE:
        return
    if re.search(r"\.so\.\d+$", failure.needed_by or ""):
        yield likely(
            f"The installer extracts no file with a name such as {basename(failure.needed_by or '')}, so the app loads "
            f"renamed copies of its libraries, as ReLinker does with a version. The linker needs {name} by that name.",
            f"Keep the names of the copies, and load {name} first.",
        )
    if failure.needed_by and not failure.chain:
        yield usual(
            f"{basename(failure.needed_by)} needs {name}, and the app does not pack it for this ABI.",
            missing_library_cure(name, _AN_APP),
        )
    else:
        yield from _folders_of_the_class_loader(failure, name)
        yield from _not_in_the_apk(failure, name)


def _folders_of_the_class_loader(failure: LoggedFailure, name: str) -> Iterator[Suspect]:
    apks, folders = [basename(apk) for apk in failure.apks], failure.library_folders
    if len(failure.searched_arches) > 1:
        yield likely(
            f"SoLoader searched folders of different ABIs ({', '.join(failure.searched_arches)}). The device probably "
            "translates code for another processor, as an emulator does.",
            f"Ship the libraries for the device's own ABI. {_EXTRACT}",
        )
    elif any(apk.startswith("split_config.") for apk in apks) and not any(map(_ABI_SPLIT.search, apks)):
        yield certain(
            "The app is installed as split APKs, and the split with the native libraries is not among them.",
            "Install the app again from the store, or install all of its splits. For sideloading, offer a universal "
            "APK.",
        )
    elif folders and not any(map(belongs_to_app, folders)):
        yield likely(
            "The class loader has no folder of the app in its search path. The APK has no native libraries, or the "
            "code was loaded by a class loader of your own.",
            f"{missing_library_cure(name, _AN_APP)} Give a class loader of your own a librarySearchPath.",
        )
    elif folders and not any(ZIP_SEPARATOR in folder for folder in folders) and "/data/app/~~" in folders[0]:
        yield likely(
            "The search path has no lib folder inside an APK, so the installed APKs have no native library at all. The "
            "native build did not run, or only the base APK of a bundle was installed.",
            f"Build {name} before the APK is packed. For sideloading, offer a universal APK.",
        )


def _not_in_the_apk(failure: LoggedFailure, name: str) -> Iterator[Suspect]:
    arch = arch_named(failure.arch or "")
    if arch and arch.name.startswith("x86"):
        yield likely(
            f"The process is {arch.abi}, as on an emulator, and the app has no {name} for that ABI. Many libraries and "
            "game engines are built only for ARM.",
            f"Add {name} for {arch.abi}. Or run the app on an ARM device or system image, with only ARM in abiFilters.",
        )
    else:
        abi, example = (arch.abi, "") if arch else ("the ABI of the process", ", such as x86_64 on an emulator")
        yield usual(
            f"The app has no {name} for {abi}{example}. One library for an ABI is enough for Android to choose that "
            "ABI for the whole app.",
            f"Build or add {name} for each ABI in the APK's lib folder, or limit abiFilters to the ABIs that have it.",
        )
    yield usual(
        f"{name} is not in the APK at all: the native build did not run, or its output is not packed.",
        f"Run the native build (ndk-build, CMake or the engine's export), and check that {name} reaches "
        "src/main/jniLibs/<abi>/ and the APK.",
    )
    yield possible(
        "If only some users have this crash, they installed the base APK of a bundle without the split for their ABI.",
        "They must install the app from the store. For sideloading, offer a universal APK.",
    )
