"""The kinds of package that hold native code for apps."""

from __future__ import annotations

import os
from enum import StrEnum

APK_SET_ENDINGS = (".apks", ".xapk", ".apkm")
PACKAGE_ENDINGS = (".apk", *APK_SET_ENDINGS, ".aab", ".aar", ".whl")


class PackageKind(StrEnum):
    """What the user gave.

    `FOLDER` is one like `jniLibs`, `LIBRARY` is one or more loose files, and `PROJECT` is a source tree with no build.
    """

    APK = "apk"
    AAB = "aab"
    AAR = "aar"
    JAR = "jar"
    WHEEL = "wheel"
    FOLDER = "folder"
    LIBRARY = "library"
    PROJECT = "project"

    @property
    def is_app(self) -> bool:
        """Whether it is a whole app. The other kinds become part of an app, which may add libraries of its own."""
        return self in (PackageKind.APK, PackageKind.AAB)


def is_package_path(path: str) -> bool:
    """Whether the path names a file that is an app package or a library, judging by its ending."""
    return path.lower().endswith((*PACKAGE_ENDINGS, ".so")) and os.path.isfile(path)
