"""Where the tools of an app developer keep their files, on Linux, macOS and Windows."""

from __future__ import annotations

import os

VARIABLES = ("GRADLE_USER_HOME", "PUB_CACHE", "npm_config_cache", "NPM_CONFIG_CACHE", "LOCALAPPDATA")


def home() -> str:
    """Return the user's home folder."""
    return os.path.expanduser("~")


def _existing(variables: tuple[str, ...], in_home: tuple[str, ...], on_windows: str | None = None) -> list[str]:
    folders = [folder for name in variables if (folder := os.environ.get(name))]
    if not folders:
        folders = [os.path.join(home(), *path.split("/")) for path in in_home]
        if on_windows and (local := os.environ.get("LOCALAPPDATA")):
            folders.append(os.path.join(local, *on_windows.split("/")))
    return list(filter(os.path.isdir, folders))


def android_sdks() -> list[str]:
    """Return the SDKs in Android Studio's default places."""
    return _existing((), ("Android/Sdk", "Library/Android/sdk", "AppData/Local/Android/Sdk"), "Android/Sdk")


def gradle_caches() -> list[str]:
    """Return the folders with Gradle's downloads, as `<group>/<artifact>/<version>/<hash>/<file>`."""
    homes = _existing(("GRADLE_USER_HOME",), (".gradle",))
    return [os.path.join(folder, "caches", "modules-2", "files-2.1") for folder in homes]


def maven_repositories() -> list[str]:
    """Return the folders with Maven's downloads, as `<group as folders>/<artifact>/<version>/<file>`."""
    return _existing((), (".m2/repository",))


def pub_caches() -> list[str]:
    """Return the folders with the packages of Dart and Flutter."""
    return _existing(("PUB_CACHE",), (".pub-cache",), "Pub/Cache")


def npm_caches() -> list[str]:
    """Return the folders with npm's downloads."""
    homes = _existing(("npm_config_cache", "NPM_CONFIG_CACHE"), (".npm",), "npm-cache")
    return [os.path.join(folder, "_cacache") for folder in homes]
