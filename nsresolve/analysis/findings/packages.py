"""What `check` adds to the result of an audit."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from nsresolve.device.packages.kinds import PackageKind


class CellStatus(StrEnum):
    """The verdict for one ABI on a range of API levels."""

    OK = "ok"
    CONDITIONAL = "conditional"
    """The libraries load only if something outside the package is there, such as a library that its user packs."""
    FAILED = "failed"


@dataclass(frozen=True)
class MatrixCell:
    """The verdict for one ABI and one page size, on consecutive API levels that have the same findings."""

    abi: str
    page_size: int
    first_api: int
    last_api: int
    status: CellStatus
    findings: tuple[str, ...] = ()
    """The ids of the findings that stop a library from loading there, or may stop it."""


@dataclass(frozen=True)
class PackedLibrary:
    """A native file of a package."""

    abi: str
    name: str
    place: str
    """Where the user finds it, such as `lib/arm64-v8a/libfoo.so`."""
    path: str | None
    """The device path by which findings name it. None if another file of this name is packed in its place."""
    ndk: str | None
    """The version of the NDK that built it, if the file tells."""
    dependencies: tuple[str, ...] = ()
    """The packages that bring it. In an APK or a bundle, only a library that has a finding is searched for."""
    origin: str | None = None
    """The file on this machine from which it came."""


@dataclass(frozen=True)
class CheckedPackage:
    """One package that was checked without an image."""

    name: str
    """The path by which it was given."""
    kind: PackageKind
    min_sdk: int | None
    """None if neither the package nor the user states it."""
    matrix: tuple[MatrixCell, ...]
    """It is empty if the package has no native code."""
    unverified_symbols: int = 0
    """How many imported symbols were assumed to exist in a library of the device."""
    ndk: str | None = None
    """The NDK in whose stub libraries symbols were looked up."""
    files: Mapping[str, str] = field(default_factory=dict, repr=False)
    """For each device path that a finding may name, the file on this machine that is it or holds it."""
    min_sdk_source: str | None = None
    """The option or the file that states `min_sdk`, unless a package was given that states it."""
    lowest_min_sdk: int | None = None
    """The lowest checked level from which no library fails with 4 KB pages. None if there is no such level."""
    imported_symbols: int = 0
    """How many symbols the libraries take from outside the package."""
    libraries: tuple[PackedLibrary, ...] = ()
    provided_symbols: int = 0
    """How many imports were left to a provided library such as libpython, or to the host of an addon."""


def lowest_working_level(matrix: Sequence[MatrixCell], tolerated: Collection[CellStatus]) -> int | None:
    """Return the lowest level from which every cell of the smallest page size has one of these statuses."""
    smallest = min((cell.page_size for cell in matrix), default=0)
    cells = [cell for cell in matrix if cell.page_size == smallest]
    if not cells:
        return None
    after_bad = [cell.last_api + 1 for cell in cells if cell.status not in tolerated]
    level = max(after_bad, default=min(cell.first_api for cell in cells))
    return level if level <= max(cell.last_api for cell in cells) else None
