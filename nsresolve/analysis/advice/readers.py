"""Who is reading a failure, and so which cures are worth offering. The paths of the failing files decide."""

from __future__ import annotations

import re
from enum import StrEnum

_APP_DATA = r"(?:/data|/mnt/expand/[^/]+)/(?:data|user(?:_de)?/\d+)/[^/]+"
_ROOT_MODULE = re.compile(r"/data/adb/modules(?:_update)?/[^/]+|(?:/[^/]+){1,2}/\.magisk/modules/[^/]+")
_ROOT_TOOL = re.compile(r"/data/adb/|/debug_ramdisk/|(?:/[^/]+){1,2}/\.magisk/")
_PACKAGE_PREFIX = re.compile(rf"{_APP_DATA}/files/usr(?=/)")
_OWN_PROGRAMS = re.compile(rf"/data/local/|{_APP_DATA}/(?:files/(?:usr|home)/|(?:[^/]+/)*s?bin/)")
_APP_FILES = re.compile(rf"(?:/data|/mnt/expand/[^/]+)/app(?:-lib)?/|{_APP_DATA}/|/sdcard/|/storage/|/mnt/asec/")
_PREINSTALLED_APP = re.compile(r"(?:/system)?/(?:system|system_ext|product|vendor|odm|oem)/(?:priv-)?app/[^/]+(?=/)")


class Reader(StrEnum):
    """The person who meets a failure. The values are stable ids."""

    ROM_BUILDER = "rom-builder"
    """A ROM or vendor engineer, who can change the partitions, with the apps that are preinstalled in them."""
    APP_DEVELOPER = "app-developer"
    """Can change the app, and nothing on the device."""
    MODULE_AUTHOR = "module-author"
    """The author of a Magisk or KernelSU module, who can change the files of that module."""
    SHELL_USER = "shell-user"
    """Runs programs from /data, as in Termux or `adb shell`, and can change the environment and those programs."""


def owner_of(path: str) -> Reader:
    """Return who can change the file at a device path. A bare name counts as a file of the ROM."""
    if _ROOT_TOOL.match(path):
        return Reader.MODULE_AUTHOR
    if _OWN_PROGRAMS.match(path):
        return Reader.SHELL_USER
    if _APP_FILES.match(path):
        return Reader.APP_DEVELOPER
    return Reader.ROM_BUILDER


def reader_of(*paths: str | None) -> Reader:
    """Return who is reading a failure. Give the failing file first, then the files that led to it, then the program.

    The first file that is not the ROM's decides, because the same ROM works without that file.
    """
    owners = (owner_of(path) for path in paths if path)
    return next((owner for owner in owners if owner is not Reader.ROM_BUILDER), Reader.ROM_BUILDER)


def package_prefix(path: str | None) -> str | None:
    """Return the folder that a package manager such as Termux's fills, if the path is in one."""
    return _leading(_PACKAGE_PREFIX, path)


def module_folder(path: str | None) -> str | None:
    """Return the folder of the root module that holds the path, if one does."""
    return _leading(_ROOT_MODULE, path)


def preinstalled_app_folder(path: str | None) -> str | None:
    """Return a folder such as /system/app/Camera, if the path is in one. The installer extracts nothing there."""
    return _leading(_PREINSTALLED_APP, path)


def _leading(pattern: re.Pattern[str], path: str | None) -> str | None:
    match = pattern.match(path or "")
    return match[0] if match else None
