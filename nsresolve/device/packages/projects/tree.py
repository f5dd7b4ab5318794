"""The files of a project. Nothing here follows a symlink out of the folder that it was given."""

from __future__ import annotations

import glob
import json
import os
import re
from collections.abc import Container, Iterator
from functools import cached_property
from typing import Any

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.text import read_user_text

GRADLE_FILES = ("build.gradle", "build.gradle.kts")
SAME_CHECKOUT = 60
"""The seconds that may lie between two files that were written together."""
_SETTINGS_FILES = ("settings.gradle", "settings.gradle.kts")
_WRAPPER_FILES = ("package.json", "pubspec.yaml", "config.xml", "plugin.xml")
_MARKERS = (*GRADLE_FILES, *_SETTINGS_FILES, *_WRAPPER_FILES, "ProjectSettings/ProjectSettings.asset")
_ENDINGS = (".so", ".aar", ".jar", ".apk", ".aab", ".node", *GRADLE_FILES, ".versions.toml", "gradle.lockfile")
_SKIPPED = frozenset((".git", ".gradle", ".cxx", ".dart_tool", ".idea", ".venv", "Pods", "ios", "macos", "windows"))
_SKIPPED_BY_UNITY = re.compile(r"Temp$|Library/(?!PackageCache)")
_LARGEST_BUILD_FILE = 4 << 20
_STRING_OR_COMMENT = re.compile(r"""("[^"\n]*"|'[^'\n]*')|//[^\n]*|/\*.*?(?:\*/|\Z)""", re.DOTALL)
_OTHER_COMMENT = re.compile(r"^[ \t]*#[^\n]*|<!--.*?(?:-->|\Z)", re.DOTALL | re.MULTILINE)


def _has_any(folder: str, names: tuple[str, ...]) -> bool:
    return any(os.path.isfile(os.path.join(folder, name)) for name in names)


def is_project(folder: str) -> bool:
    """Whether a folder is the top of a Gradle, React Native, Flutter, Cordova or Unity project, or of a plugin."""
    return _has_any(folder, _MARKERS)


def is_inside(path: str, folder: str) -> bool:
    """Whether a path leads into a folder, once all symlinks are resolved."""
    return os.path.realpath(path).startswith(os.path.join(os.path.realpath(folder), ""))


def _parent(folder: str) -> str:
    return os.path.normpath(os.path.join(folder, os.pardir))


def outer_project(folder: str) -> str:
    """For the `android` folder of a React Native, Flutter or Cordova project, return the top of that project."""
    if os.path.basename(os.path.abspath(folder)) == "android":
        parent = _parent(folder)
        top = _parent(parent) if os.path.basename(os.path.abspath(parent)) == "platforms" else parent
        if _has_any(top, _WRAPPER_FILES):
            return top
    return folder


def root_of(module: str) -> str:
    """Return the top of the project to which a folder with a build file belongs."""
    parent = _parent(module)
    is_in_build = _has_any(parent, _SETTINGS_FILES) or outer_project(parent) != parent
    return outer_project(
        parent if is_in_build and not _has_any(module, (*_SETTINGS_FILES, *_WRAPPER_FILES)) else module
    )


def module_around(path: str) -> str | None:
    """For a path below `src`, `libs` or `build`, return the folder that has the build file."""
    folder = os.path.normpath(path)
    for _ in range(7):  # build/app/outputs/apk/<flavour>/<type>/<file>
        name, folder = os.path.basename(os.path.abspath(folder)), _parent(folder)
        if name in ("src", "libs", "build") and is_project(folder):
            return folder
    return None


def files_below(top: str, endings: tuple[str, ...], skipped: Container[str] = _SKIPPED) -> Iterator[str]:
    """Yield the files with these endings, relative to `top` and with `/`. A link out of `top` ends with a slash."""
    pending = [""]
    while pending:
        folder = pending.pop()
        try:
            with os.scandir(os.path.join(top, folder)) as listing:
                entries = list(listing)
        except OSError:
            yield folder or "./"
            continue
        for entry in entries:
            path = folder + entry.name
            if entry.name in skipped:
                continue
            if entry.is_symlink() or (os.name == "nt" and entry.is_dir() and not is_inside(entry.path, top)):
                is_wanted = path.endswith(endings) and os.path.isfile(entry.path)
                if not is_inside(entry.path, top):
                    yield from [f"{path}/"] if is_wanted or os.path.isdir(entry.path) else []
                elif is_wanted:
                    yield path
            elif entry.is_dir():
                pending += [] if _SKIPPED_BY_UNITY.match(path) else [f"{path}/"]
            elif path.endswith(endings) and entry.is_file():
                yield path


class ProjectTree:
    """A folder with sources. Its paths are relative to `root`, and have `/` on every system."""

    def __init__(self, root: str, notices: Notices) -> None:
        self.root, self.notices = root, notices
        self._texts: dict[str, str] = {}

    def host_path(self, path: str) -> str:
        """Return the path by which a file is opened, and by which messages name it."""
        return os.path.normpath(os.path.join(self.root, path))

    def relative(self, host_path: str) -> str:
        """Return the path within the project."""
        return os.path.relpath(host_path, self.root).replace(os.sep, "/")

    @cached_property
    def _listing(self) -> list[str]:
        return sorted(files_below(self.root, _ENDINGS))

    @property
    def files(self) -> list[str]:
        """The packages, libraries and Gradle files."""
        return [path for path in self._listing if not path.endswith("/")]

    @property
    def not_entered(self) -> list[str]:
        """The links that lead out of the project, and the folders that cannot be listed."""
        return [path[:-1] for path in self._listing if path.endswith("/")]

    def matching(self, *patterns: str) -> list[str]:
        """Return the files that match these globs, without listing the whole project."""
        found = (path for pattern in patterns for path in sorted(glob.glob(pattern, root_dir=self.root)))
        return [path.replace(os.sep, "/") for path in dict.fromkeys(found) if self.has(path)]

    def has(self, path: str) -> bool:
        """Whether this is a regular file inside the project."""
        host_path = self.host_path(path)
        return os.path.isfile(host_path) and is_inside(host_path, self.root)

    def text(self, path: str) -> str:
        """Return the text of a file. It is empty if the file is absent or damaged."""
        if path not in self._texts:
            self._texts[path] = ""
            try:
                text = read_user_text(self.host_path(path), _LARGEST_BUILD_FILE) if self.has(path) else ""
            except InputError as error:
                self.note_damage(path, str(error).removeprefix(f"{self.host_path(path)}: "))
                return ""
            if "\0" in text:
                self.note_damage(path, "it is not text")
            else:
                self._texts[path] = text.replace("\r\n", "\n").replace("\r", "\n")
        return self._texts[path]

    def code(self, path: str) -> str:
        """Return the text of a build file without its comments. Each line keeps its number."""
        if path.endswith((".gradle", ".kts", ".kt", ".groovy")):
            return _STRING_OR_COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), self.text(path))
        return _OTHER_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), self.text(path))

    def json(self, path: str) -> dict[str, Any]:
        """Return the object in a JSON file. It is empty if the file is absent or damaged."""
        try:
            content = json.loads(self.text(path) or "{}")
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict):
            self.note_damage(path, "it is not a JSON object")
            return {}
        return content

    def local_property(self, name: str) -> str | None:
        """Return a value of `local.properties`, in which Android Studio records where the tools are."""
        for path in self.matching("local.properties", "android/local.properties", "platforms/android/local.properties"):
            if values := re.findall(rf"(?m)^[ \t]*{re.escape(name)}[ \t]*[=:](.+)", self.text(path)):
                value = re.sub(r"\\(.)", r"\1", values[-1].strip())
                return os.path.join(os.path.dirname(self.host_path(path)), value)
        return None

    def note_damage(self, path: str, cause: str) -> None:
        """Add the notice that a file was left out."""
        self.notices.add("project-unreadable", f"{self.host_path(path)} was left out: {cause}")
