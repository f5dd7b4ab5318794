"""The steps of a lookup. An explanation puts these events into words."""

from enum import StrEnum
from typing import NamedTuple

from nsresolve.linker.denials import Denial
from nsresolve.linker.faults import Fault
from nsresolve.linker.namespaces.namespace import Link, Namespace, SharedObject


class PathSource(StrEnum):
    """Where a list of directories comes from."""

    LD_LIBRARY_PATHS = "ld_library_paths"
    RUNPATH = "runpath"
    BOOTSTRAP = "bootstrap"
    SEARCH_PATHS = "search_paths"
    EXEMPT_LIST = "exempt_list"


class SonameLookedUp(NamedTuple):
    """The name was compared with the sonames of the loaded objects."""

    namespace: Namespace
    found: SharedObject | None
    link: Link | None = None


class Searched(NamedTuple):
    """A list of directories was searched for the name."""

    namespace: Namespace
    source: PathSource
    directories: tuple[str, ...]
    position: int | None
    """The index of the directory that has the name."""
    real_path: str | None


class PathOpened(NamedTuple):
    """The name has a slash, so it was opened as a path."""

    namespace: Namespace
    real_path: str | None


class RunpathPassedOver(NamedTuple):
    """The file in DT_RUNPATH is not accessible, so the search goes on."""

    namespace: Namespace
    real_path: str


class Denied(NamedTuple):
    """The file that was found may not be opened, so the search goes on."""

    namespace: Namespace
    denial: Denial


class SameFileLoaded(NamedTuple):
    """The file that was opened is loaded already."""

    namespace: Namespace
    found: SharedObject
    link: Link | None = None


class Refused(NamedTuple):
    """A file was opened and then refused."""

    namespace: Namespace
    fault: Fault


class Exempted(NamedTuple):
    """The exempt list of old apps let the lookup go on."""

    namespace: Namespace


class LinkTried(NamedTuple):
    """A link to another namespace was considered."""

    namespace: Namespace
    link: Link
    passes: bool


Event = (
    SonameLookedUp
    | Searched
    | PathOpened
    | RunpathPassedOver
    | Denied
    | SameFileLoaded
    | Refused
    | Exempted
    | LinkTried
)
