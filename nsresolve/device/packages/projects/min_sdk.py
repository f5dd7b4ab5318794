"""The minSdk of a project, from its merged manifest or its build files. The build is never run."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from nsresolve.base.notices import Notices
from nsresolve.device.packages import text_xml
from nsresolve.device.packages.manifest import DEVELOPMENT_SDK, parse_manifest
from nsresolve.device.packages.projects.tree import GRADLE_FILES, SAME_CHECKOUT, ProjectTree

_GRADLE_ROOTS = ("", "android/", "platforms/android/")
_DEFINITIONS = (
    "gradle.properties", "local.properties", "cdv-gradle-config.json", "*.gradle", "*.gradle.kts", "gradle/*.gradle",
    "gradle/*.toml", "buildSrc/src/main/*/*.kt", "buildSrc/src/main/*/*/*.kt",
)  # fmt: skip
_MERGED_MANIFESTS = [f"intermediates/merged_manifest*/{variant}/AndroidManifest.xml" for variant in ("*", "*/*")]
_REACT_NATIVE_VERSIONS = "node_modules/react-native/gradle/libs.versions.toml"
_FLUTTER_DEFAULTS = "packages/flutter_tools/gradle/src/main/*/[Ff]lutter*"
_APPLICATION = re.compile(r"android[.-]?application|applicationId", re.IGNORECASE)
_SETTING = re.compile(
    r"(?<![\w.'\"])(?:android\.)?(?:defaultConfig\.)?minSdk(?:Version)?\b[ \t]*(\{[^{}]{0,200}\}|[^\n;}]{1,300})"
)
_WORD = re.compile(r"[A-Za-z_][\w.-]*|(?<![\w.])[0-9]{1,3}\b")
_NOT_A_NAME = re.compile(
    r"^((root)?[pP]roject\.|ext(ra)?\.|properties\.|libs\.versions\.|cordovaConfig\.)+|\.(get|to[A-Z]\w*)$"
)
_MOST_DEFINITIONS = 30
# The frameworks that write the Gradle files from settings of their own.
_FRAMEWORKS = {
    "ProjectSettings/ProjectSettings.asset": r"AndroidMinSdkVersion: *([0-9]{1,3})\b",
    "config.xml": r"""(?i)<preference\b(?=[^>]{0,200}android-minSdkVersion)[^>]{0,200}?value=["']([0-9]{1,3})\b""",
    "app.json": r'"minSdkVersion"\s*:\s*"?([0-9]{1,3})\b',
    "app.config.js": r"minSdkVersion\W{1,9}([0-9]{1,3})\b",
    "app.config.ts": r"minSdkVersion\W{1,9}([0-9]{1,3})\b",
    "platforms/android/cdv-gradle-config.json": r'"MIN_SDK_VERSION"\s*:\s*"?([0-9]{1,3})\b',
    _REACT_NATIVE_VERSIONS: r'minSdk\s*=\s*"([0-9]{1,3})"',
}


class StatedLevel(NamedTuple):
    """A minSdk, and the place that states it."""

    level: int
    file: str
    line: int | None = None

    @property
    def source(self) -> str:
        """Such as `android/build.gradle:7`."""
        return f"{self.file}:{self.line}" if self.line else self.file


def project_min_sdk(tree: ProjectTree, module: str = "") -> StatedLevel | None:
    """Return the lowest minSdk of the app modules, or that of one module, whose path ends with a slash."""
    folders = [module] if module else [f"{root}{below}" for root in _GRADLE_ROOTS for below in ("", "*/")]
    scripts = tree.matching(*(folder + name for folder in folders for name in GRADLE_FILES))
    scripts = [path for path in scripts if not path.startswith(("example/", "node_modules/")) or module]
    apps = [path for path in scripts if _is_app_module(tree.code(path))]
    stated = min((level for path in apps or scripts for level in _from_script(tree, path)), default=None)
    stated = stated or next(_from_frameworks(tree), None)
    merged = min((level for path in apps or scripts for level in _from_merged_manifests(tree, path)), default=None)
    if merged and stated and os.path.getmtime(stated.file) > os.path.getmtime(merged.file) + SAME_CHECKOUT:
        return stated  # it was edited after the last build
    return merged or stated


def _is_app_module(code: str) -> bool:
    return any(_APPLICATION.search(line) and not re.search(r"apply\W+false", line) for line in code.splitlines())


def _stated(tree: ProjectTree, path: str, level: str, match: re.Match[str]) -> StatedLevel:
    return StatedLevel(int(level), tree.host_path(path), _line_of(match))


def _from_frameworks(tree: ProjectTree) -> Iterator[StatedLevel]:
    for path, pattern in _FRAMEWORKS.items():
        if match := re.search(pattern, tree.code(path)):
            yield _stated(tree, path, match[1], match)


def _from_merged_manifests(tree: ProjectTree, script: str) -> Iterator[StatedLevel]:
    """Flutter moves the build folder of each module to the top of the project."""
    folder = posixpath.dirname(script)
    builds = posixpath.join(folder, "build"), f"build/{posixpath.basename(folder)}"
    found = tree.matching(*(f"{build}/{manifest}" for build in builds for manifest in _MERGED_MANIFESTS))
    found = [path for path in found if "AndroidTest" not in path and "UnitTest" not in path]
    for path in sorted(found, key=lambda path: -os.path.getmtime(tree.host_path(path))):
        try:
            level = parse_manifest(tree.text(path).encode(errors="replace"), text_xml.elements).min_sdk
        except ValueError as error:
            tree.note_damage(path, str(error))
            continue
        if 1 < level < DEVELOPMENT_SDK:
            yield StatedLevel(level, tree.host_path(path))
            return


def _from_script(tree: ProjectTree, script: str) -> Iterator[StatedLevel]:
    """Yield the level of the default configuration and of each flavour."""
    folder = posixpath.dirname(script)
    folders = dict.fromkeys((folder, posixpath.dirname(folder)))
    places = tree.matching(*(posixpath.join(each, pattern) for each in folders for pattern in _DEFINITIONS))
    for match in islice(_SETTING.finditer(tree.code(script)), _MOST_DEFINITIONS):
        if stated := _Lookup(tree, [script, *places]).value_of(script, match):
            yield stated
        else:
            place = f"{tree.host_path(script)}:{_line_of(match)}"
            tree.notices.add("project-unreadable", f"{place} sets minSdk to a value that only the build can work out")


def _line_of(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1


class _Lookup:
    """Follows the names in one expression to the number that a build file gives them."""

    def __init__(self, tree: ProjectTree, places: Sequence[str]) -> None:
        self._tree, self._places = tree, places
        self._visited: set[tuple[str, int]] = set()

    def value_of(self, path: str, expression: re.Match[str]) -> StatedLevel | None:
        """The first name that is defined wins, and a number is its fallback, as in `safeExtGet('minSdk', 21)`."""
        place = path, _line_of(expression)
        if place in self._visited or len(self._visited) > _MOST_DEFINITIONS:
            return None
        self._visited.add(place)
        values = []
        for word in _WORD.findall(expression[1]):
            if word.isdecimal():
                values.append(_stated(self._tree, path, word, expression))
            elif re.search("(?i)sdk|api|min", word):
                values += filter(None, [self._named(_NOT_A_NAME.sub("", word))])
        if re.search(r"\bmax(Of)?\(", expression[1]):
            return max(values, default=None)
        return next(iter(values), None)

    def _named(self, name: str) -> StatedLevel | None:
        if name == "flutter.minSdkVersion":
            return self._defined(name, self._places) or self._flutter_default()
        stated = self._defined(name, self._places)
        if name != "android.minSdkVersion":  # Expo's property, which is not the variable minSdkVersion
            stated = stated or self._defined(name.rpartition(".")[2], self._places)
        if name == "minSdkVersion":  # the Gradle plugins of React Native and Expo set it from React Native's catalog
            stated = stated or self._defined("minSdk", [_REACT_NATIVE_VERSIONS])
            stated = stated or self._defined(name, self._places, prefix="[A-Za-z0-9]{1,99}_")  # a library's default
        return stated

    def _defined(self, name: str, places: Sequence[str], prefix: str = "") -> StatedLevel | None:
        spelled = "[._-]".join(map(re.escape, re.split(r"[._-]", name)))  # a catalog's `min-sdk` is read as `min.sdk`
        assignment = r"""['"\]]{0,2}[ \t]*(?:: *Int *=|=|:|,|by extra)([^\n;,]{1,300})"""
        for path in places:
            matches = re.finditer(rf"(?<![\w-])(?<!flutter\.){prefix}{spelled}\b{assignment}", self._tree.code(path))
            for match in islice(matches, _MOST_DEFINITIONS):
                if stated := self.value_of(path, match):
                    return stated
        return None

    def _flutter_default(self) -> StatedLevel | None:
        sdk = ProjectTree(self._tree.local_property("flutter.sdk") or "", Notices())
        for path in sdk.matching(_FLUTTER_DEFAULTS) if os.path.isdir(sdk.root) else ():
            if match := re.search(r"\bminSdkVersion(?:: *Int)? *= *([0-9]{1,3})\b", sdk.code(path)):
                return _stated(sdk, path, match[1], match)
        return None
