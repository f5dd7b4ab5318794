"""What `check` adds to the result of an audit."""

from __future__ import annotations

from collections.abc import Mapping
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
    """How many imported symbols were assumed to exist in a library that was not there to read."""
    ndk: str | None = None
    """The NDK in whose stub libraries symbols were looked up."""
    files: Mapping[str, str] = field(default_factory=dict, repr=False)
    """For each device path that a finding may name, the file on this machine that is it or holds it."""
