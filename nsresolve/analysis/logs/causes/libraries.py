"""Why a library is not found or is refused, for any reader, and for those who run programs from /data."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.advice.app_libraries import is_build_path, is_from_glibc
from nsresolve.analysis.advice.cures import missing_library_cure
from nsresolve.analysis.advice.readers import Reader, package_prefix
from nsresolve.analysis.logs.causes.scene import Scene, certain, likely, possible, usual
from nsresolve.analysis.logs.model import FailureKind, Suspect
from nsresolve.analysis.logs.paths import bits_in, is_in_a_partition, is_in_shared_storage, is_packaged
from nsresolve.device.platform import library_names
from nsresolve.linker import basename, dirname

_DOUBLED_AFFIX = re.compile(r"liblib(?!re|rar|erty)(.+?)(?:\.so){1,2}|lib(.+)\.so\.so")
_ANONYMOUS = "anonymous"


def telling_name(scene: Scene) -> Iterator[Suspect]:
    """Some names are wrong on any device."""
    name, failure = scene.name, scene.failure
    user = basename(failure.needed_by or scene.program or "") or "the file that needs it"
    if is_from_glibc(name):
        cure = f"Build {user} for Android, with the NDK."
        if scene.has_packages:
            cure = f"Install Termux's own package of {user}, build it in Termux, or run it in proot-distro."
        yield certain(f"{basename(name)} belongs to desktop Linux, so {user} was not built for Android.", cure)
    elif (
        failure.kind is FailureKind.NOT_FOUND
        and is_build_path(name)
        and (failure.needed_by or name.startswith("./obj"))
    ):
        file = re.split(r"[/\\]", name)[-1]
        yield certain(
            f"A DT_NEEDED entry holds this whole path. The build's linker writes the path if {file} has no SONAME.",
            f"Link {file} with -Wl,-soname,{file}, and then link {user} again.",
        )
    elif "/" in name and not name.startswith("/"):
        yield likely(
            "The path does not start with a slash, so it is taken from the current directory without a search.",
            f"Open {basename(name)} by its name or by its full path. If a DT_NEEDED entry holds the path, link the "
            f"library with -Wl,-soname,{basename(name)}, and then link {user} again.",
        )
    elif name and ".so" not in name and "/" not in name:
        yield likely(
            "dlopen needs the whole file name. It does not add `lib` and `.so`, as System.loadLibrary does.",
            f"Name the file lib{name.removeprefix('lib')}.so, and open it by that name.",
        )
    elif name == library_names.NDK_CXX_LIBRARY and scene.reader not in (Reader.APP_DEVELOPER, None):
        cure = f"Ship it beside {user} and name that folder in LD_LIBRARY_PATH, or link with -static-libstdc++."
        if scene.has_packages:
            cure = "Install it again with `pkg reinstall libc++`. If the file was built by hand, give it a DT_RUNPATH."
        elif scene.reader is Reader.ROM_BUILDER:
            cure = f"Take it from the stock firmware or the NDK, and install it in the partition of {user}."
        yield likely(f"{name} is the NDK's C++ library, and devices do not have it.", cure)


def doubled_name(scene: Scene) -> Iterator[Suspect]:
    """The caller gave a file's name where only its middle is wanted."""
    if not scene.failure.needed_by and (doubled := _DOUBLED_AFFIX.fullmatch(scene.name)):
        yield likely(
            f"System.loadLibrary adds `lib` and `.so` itself, so {scene.name} has one of them twice.",
            f'Call System.loadLibrary("{doubled[1] or doubled[2]}"), or correct the setting that gives it the name.',
        )


def wrong_caller(scene: Scene) -> Iterator[Suspect]:
    """The caller of dlopen decides the namespace."""
    failure = scene.failure
    if failure.namespace == _ANONYMOUS:
        yield certain(
            "The caller decides the namespace. This call came from code that is in no loaded library, such as "
            "injected, hidden or generated code, so the anonymous namespace was used.",
            "Load the file with System.load, or call dlopen from a library that the linker knows.",
        )
    elif failure.at_startup and is_packaged(failure.process) and failure.kind is FailureKind.NOT_FOUND:
        yield likely(
            "A program that an app starts has no class loader, so the app's lib folder is not searched.",
            "Set LD_LIBRARY_PATH to nativeLibraryDir, or link the program with -Wl,-rpath,'$ORIGIN'.",
        )
    elif is_packaged(failure.needed_by) and failure.namespace and not scene.is_in_class_loader:
        yield likely(
            f"The caller decides the namespace. {basename(failure.needed_by or '')} was opened by a library in "
            f"{failure.namespace}, which does not search the app's folder.",
            "Open it with System.loadLibrary, or from a library of the app.",
        )


def refused_path(scene: Scene) -> Iterator[Suspect]:
    """The folder of a refused file says why no namespace would take it."""
    failure, path = scene.failure, scene.name
    if is_in_shared_storage(path):
        yield certain(
            "No library can be loaded from shared storage.",
            "Copy the file to the app's internal storage, or to /data/local/tmp for a shell, and load it there.",
        )
    elif failure.bits and not failure.bits_are_guessed and bits_in(path) not in (None, failure.bits):
        yield certain(
            f"The process is {failure.bits}-bit, and {dirname(path)} is for {bits_in(path)}-bit processes.",
            f'Open "{basename(path)}" by its name, so that the linker picks the folder.',
        )
    elif "/" in path and library_names.first_public_level(basename(path)) and is_in_a_partition(path):
        yield certain(
            f"{basename(path)} is public, but only by its name. Its path is outside the namespace.",
            f'Open "{basename(path)}" without a folder.',
        )


def library_of_anyone(scene: Scene) -> Iterator[Suspect]:
    """Nothing on the line says what kind of process this is, so the cure has a part for each."""
    name = basename(scene.name) or "the library"
    if scene.reader is None and scene.failure.kind is FailureKind.NOT_FOUND:
        yield usual(
            f"{name} is not installed, or not in a folder that the process searches.",
            "In an app, pack it for each ABI. In Termux or a shell, install its package, copy it into $PREFIX/lib, or "
            "name its folder in LD_LIBRARY_PATH. In a ROM, add it to PRODUCT_PACKAGES or proprietary-files.txt.",
        )


def library_in_a_ramdisk(scene: Scene) -> Iterator[Suspect]:
    """A recovery keeps its programs and their libraries in one folder, which no configuration of the system has."""
    program = scene.program or ""
    if program.startswith("/") and scene.reader is Reader.ROM_BUILDER and not is_in_a_partition(program):
        folder = dirname(program)
        yield likely(
            f"The program is in {folder}, as in a recovery or a ramdisk, and the linker does not search that folder.",
            f"Add {folder} to the search paths in that system's ld.config.txt, or set LD_LIBRARY_PATH={folder}. If "
            f"{basename(scene.name)} is not there, pack it in the ramdisk.",
        )


def library_of_a_program(scene: Scene) -> Iterator[Suspect]:
    """A program in /data gets only the system's libraries, unless something names its folder."""
    if scene.reader not in (Reader.SHELL_USER, Reader.MODULE_AUTHOR):
        return
    name, failure = basename(scene.name), scene.failure
    if scene.name.startswith("/data/adb/"):
        yield likely(
            "Only root may enter /data/adb, and no namespace of the system loads from there.",
            f"Ship {name} in the module's system/lib or system/lib64, or pass an open file to android_dlopen_ext.",
        )
    elif failure.kind is FailureKind.NOT_ACCESSIBLE or library_names.is_usually_from_vendor(name):
        yield usual(
            f"{name} is in a folder that this process's namespace may not load from, such as /vendor or an APEX.",
            f"Copy {name}, with the libraries that it needs from there, to a folder of your own. Name only that folder "
            "in LD_LIBRARY_PATH.",
        )
    elif scene.has_packages:
        yield from _missing_package(scene, name)
    else:
        user = scene.user or "/data/local/tmp/"
        yield usual(
            f"The linker searches the system's folders, and not the folder of the program, so it has no {name}.",
            missing_library_cure(name, user if scene.reader is Reader.MODULE_AUTHOR else "/data/local/tmp/"),
        )
        if scene.user is None:
            yield usual(
                f"In Termux, the packages are from different versions, or the package of {name} is not installed.",
                missing_library_cure(name, TERMUX),
            )


TERMUX = "/data/data/com.termux/files/usr/"
"""Stands for a file of Termux where the line has only a bare name."""


def _missing_package(scene: Scene, name: str) -> Iterator[Suspect]:
    if scene.is_python_extension and name.startswith("libpython"):
        yield likely(
            "The extension module was built for another version of Python than the one that is installed.",
            "Install its package again with pip's --force-reinstall and --no-cache-dir.",
        )
    yield usual(
        f"The package that has {name} is not installed, or is of another version than the file that needs it.",
        missing_library_cure(name, scene.user if package_prefix(scene.user) else TERMUX),
    )
    yield possible(
        f"The file that needs {name} is from pip, npm or a build of your own, and is older than the packages.",
        f"Build or install that file again. If it brings its own {name}, copy that into $PREFIX/lib.",
    )
