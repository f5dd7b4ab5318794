"""A linker configuration, whatever it was read or derived from. Variables such as `${LIB}` are still unexpanded."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from nsresolve.config.settings import SettingsFile

DEFAULT = "default"


class Origin(NamedTuple):
    """What a user must change to change a setting: a line of a file, or an input of the derivation."""

    file: str
    line: int | None = None
    detail: str = ""
    """For a derived setting, the part of the file, such as `requireNativeLibs`."""

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{place} ({self.detail})" if self.detail else place


NO_ORIGINS: Mapping[str, Origin] = MappingProxyType({})


class LinkConfig(NamedTuple):
    target: str
    shared_libs: tuple[str, ...] = ()
    allow_all: bool = False
    origin: Origin | None = None
    """Where the link as a whole is set, and so where a name would be added."""
    lib_origins: Mapping[str, Origin] = NO_ORIGINS
    """Where each of `shared_libs` comes from."""


class NamespaceConfig(NamedTuple):
    name: str
    isolated: bool = False
    visible: bool = False
    search_paths: tuple[str, ...] = ()
    permitted_paths: tuple[str, ...] = ()
    asan_search_paths: tuple[str, ...] = ()
    asan_permitted_paths: tuple[str, ...] = ()
    hwasan_search_paths: tuple[str, ...] = ()
    hwasan_permitted_paths: tuple[str, ...] = ()
    allowed_libs: tuple[str, ...] = ()
    links: tuple[LinkConfig, ...] = ()
    origins: Mapping[str, Origin] = NO_ORIGINS
    """By the name of a field above, for those that are set."""


class Section(NamedTuple):
    name: str
    namespaces: tuple[NamespaceConfig, ...]
    """`default` first, then as `additional.namespaces` lists them."""
    enable_target_sdk_version: bool = False
    error: str | None = None
    """The linker's message if it would discard the configuration on choosing this section."""
    origin: Origin | None = None


class DirMapping(NamedTuple):
    section: str
    directory: str
    """Without a trailing slash."""
    origin: Origin | None = None


class Config(NamedTuple):
    source: str
    """The file's path, on the device or as the user gave it."""
    mappings: tuple[DirMapping, ...]
    sections: Mapping[str, Section]
    """Has every section that a mapping names; one that the file lacks carries the linker's error."""
    derived: bool = False
    written: SettingsFile | None = None
    """What the file says, with all that the linker ignores, for `check_config`."""
