"""An installed NDK, whose stub libraries say which symbols each API level has."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Mapping

from nsresolve.base import user_folders
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.packages.projects.tree import ProjectTree
from nsresolve.elf.arch import Arch
from nsresolve.elf.direct import read_elf
from nsresolve.elf.file import ElfFile
from nsresolve.storage.filesystems.folder import host_node

NDK_VARIABLES = ("ANDROID_NDK_HOME", "ANDROID_NDK_ROOT", "ANDROID_NDK", "ANDROID_NDK_LATEST_HOME", "ANDROID_NDK_PATH")
SDK_VARIABLES = ("ANDROID_HOME", "ANDROID_SDK_ROOT")
_STUB_FOLDERS = "toolchains/llvm/prebuilt/*/sysroot/usr/lib"
_STUB_NAME = re.compile(r"lib[\w+.-]+\.so", re.ASCII)
_TRIPLES = {
    "arm": "arm-linux-androideabi",
    "arm64": "aarch64-linux-android",
    "riscv64": "riscv64-linux-android",
    "x86": "i686-linux-android",
    "x86_64": "x86_64-linux-android",
}


class NdkStubs:
    """The stub libraries of one architecture."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        names = host_node(folder).subdirectories() if os.path.isdir(folder) else ()
        self.levels = sorted(int(name) for name in names if re.fullmatch(r"[1-9][0-9]{0,3}", name))
        """The API levels that have stubs."""
        self._stubs: dict[str, ElfFile | None] = {}

    def _folder_of(self, level: int) -> str:
        """The NDK leaves out a level that added nothing, so the next lower level serves for it."""
        nearest = max((each for each in self.levels if each <= level), default=self.levels[0])
        return os.path.join(self._folder, str(nearest))

    def names(self, level: int) -> list[str]:
        """Return the names of the libraries that have a stub at this level."""
        if level < self.levels[0]:
            return []
        names = sorted(host_node(self._folder_of(level)).children())
        return [name for name in names if _STUB_NAME.fullmatch(name) and name != "libc++.so"]

    def stub(self, name: str, level: int) -> ElfFile | None:
        """Return the stub of a library, if it has one. Raise InputError if the stub is damaged."""
        if not _STUB_NAME.fullmatch(name):
            return None
        path = os.path.join(self._folder_of(level), name)
        if path not in self._stubs:
            self._stubs[path] = _read_stub(path)
        return self._stubs[path]


def _read_stub(path: str) -> ElfFile | None:
    if not os.path.isfile(path):
        return None
    elf = read_elf(host_node(path).open)
    if not elf.layout.ident.startswith(b"\x7fELF") and elf.layout.size:
        return None  # a linker script, such as libc++.so
    if not elf.layout.dynamic or elf.layout.damage:
        raise InputError(f"{path}: this stub library of the NDK is damaged; install the NDK again")
    return elf


class Ndk:
    """The folder of one NDK."""

    def __init__(self, path: str, stub_folder: str) -> None:
        self.path, self._stub_folder = path, stub_folder

    def stubs(self, arch: Arch) -> NdkStubs | None:
        """Return the stubs of an architecture, or None if this NDK does not support it."""
        stubs = NdkStubs(os.path.join(self._stub_folder, _TRIPLES[arch.name]))
        return stubs if stubs.levels else None


def open_ndk(path: str) -> Ndk:
    """Open the NDK that the user named. Of the NDKs in an SDK, the newest is used."""
    host_node(path)  # it says why a path cannot be read
    ndk = _ndk_at(path) or _newest_in_sdk(path)
    if ndk is None:
        raise InputError(f"{path}: not an NDK, or one older than r19: it has no {_STUB_FOLDERS}")
    return ndk


def find_ndk(environment: Mapping[str, str], notices: Notices, project: ProjectTree | None = None) -> Ndk | None:
    """Find an NDK through a project's local.properties, the variables of the build tools, or Android Studio's SDK."""
    named = {"ndk.dir": project.local_property("ndk.dir") if project else None}
    named |= {variable: environment.get(variable) for variable in NDK_VARIABLES}
    for name, path in named.items():
        if path and (ndk := _ndk_at(path)):
            return ndk
        if path:
            notices.add("ndk-unusable", f"{name} is ignored, because {path} has no {_STUB_FOLDERS}")
    sdks = [project.local_property("sdk.dir") if project else None, *map(environment.get, SDK_VARIABLES)]
    return next(filter(None, map(_newest_in_sdk, filter(None, [*sdks, *user_folders.android_sdks()]))), None)


def _ndk_at(path: str) -> Ndk | None:
    folders = sorted(glob.glob(os.path.join(glob.escape(path), _STUB_FOLDERS)))
    return Ndk(path, folders[0]) if folders else None


def _newest_in_sdk(sdk: str) -> Ndk | None:
    return next(filter(None, map(_ndk_at, _ndk_folders(sdk))), None)


def _ndk_folders(sdk: str) -> Iterator[str]:
    def version(path: str) -> list[int]:
        return [int(number) for number in re.findall(r"[0-9]+", os.path.basename(path))]

    yield from sorted(glob.glob(os.path.join(glob.escape(sdk), "ndk", "*")), key=version, reverse=True)
    yield os.path.join(sdk, "ndk-bundle")
