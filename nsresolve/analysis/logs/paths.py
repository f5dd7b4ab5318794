"""What a device path in a log shows: whether the file is an app's, and for which architecture it is meant."""

from __future__ import annotations

import re

from nsresolve.elf.arch import ARCHITECTURES, ARM, Arch
from nsresolve.linker import ZIP_SEPARATOR

CLASS_LOADER = re.compile(r"(?:vendor-|product-)?(?:classloader-namespace(?:-shared)?|clns-(?:shared-)?\d+)")
"""The names that libnativeloader gives to the namespaces of apps."""

_INSTALLED = re.compile(r"/data/app|/mnt/asec/|/mnt/expand/[^/]+/app/|/data/(?:data|user/\d+)/[^/]+/lib/")
_APP_DATA = ("/data/data/", "/data/user", "/mnt/expand/")
_BY_FOLDER = {"armeabi": ARM} | {name: arch for arch in ARCHITECTURES.values() for name in (arch.name, arch.abi)}
_ABI_FOLDER = re.compile(rf"/lib/({'|'.join(_BY_FOLDER)})(?![\w.-])")
_PARTITION = r"(?:/(?:system|system_ext|vendor|odm|product|oem|apex/[^/]+))+"
_LIB_FOLDER = re.compile(rf"(?<![\w./-]){_PARTITION}/(lib|lib64)(?![\w.-])")


def is_packaged(path: str | None) -> bool:
    """Tell whether a path is that of an APK, or of a library that the installer took from one."""
    return path is not None and (_INSTALLED.match(path) is not None or ZIP_SEPARATOR in path)


def belongs_to_app(path: str | None) -> bool:
    """Tell whether a file is an app's. In the app's data folder, it may have come from anywhere."""
    return path is not None and (is_packaged(path) or path.startswith(_APP_DATA))


def is_platform_file(path: str) -> bool:
    """Tell whether a path is in the system's partitions or in an APEX."""
    return path.startswith(("/system/", "/system_ext/", "/apex/")) and not path.startswith("/system/vendor/")


def is_in_a_partition(path: str) -> bool:
    """Tell whether a path is in one of the device's read-only partitions, or in an APEX."""
    return re.match(f"{_PARTITION}/", path) is not None


def is_in_shared_storage(path: str) -> bool:
    """Tell whether a path is on the storage that all apps share."""
    return path.startswith(("/storage/", "/sdcard/", "/mnt/sdcard/"))


def arch_named(name: str) -> Arch | None:
    """Return the architecture that has this name, or whose ABI has it."""
    return _BY_FOLDER.get(name)


def arches_in(text: str) -> list[Arch]:
    """Return the architecture of each `lib/<abi>` folder in a text, in order."""
    return [_BY_FOLDER[name] for name in _ABI_FOLDER.findall(text)]


def bits_in(text: str) -> int | None:
    """Return the bitness of the first library folder of a partition. Elsewhere, `lib` is used for both."""
    if match := _LIB_FOLDER.search(text):
        return 64 if match[1] == "lib64" else 32
    return None
