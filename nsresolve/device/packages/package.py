"""An app or a library package, whatever form it was given in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.device.packages.apk import Apk, NativeFile
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.manifest import Manifest
from nsresolve.device.packages.projects.tree import ProjectTree


class Package(NamedTuple):
    """Everything that is installed together."""

    name: str
    """The path by which it was given."""
    kind: PackageKind
    apks: tuple[Apk, ...]
    """The base and its splits. An APK set may hold several variants of each."""
    min_sdk: int | None
    """None if the package does not state it."""
    provided: tuple[str, ...] = ()
    """The libraries that the app must have for a package of this kind, such as Python's for a wheel."""
    min_sdk_source: str | None = None
    """The file that states the minSdk, if that is not the package itself."""
    inputs: tuple[str, ...] = ()
    """The paths that were given, if several packages were put together."""
    project: ProjectTree | None = None
    """The sources from which the package was built, or which hold it."""

    @property
    def declared(self) -> Mapping[str, bool]:
        """The libraries that its manifest names in `<uses-native-library>`."""
        return self.apks[0].manifest.uses_native_libraries

    @property
    def paths(self) -> tuple[str, ...]:
        """The paths on the host that make up the package."""
        if self.inputs:
            return self.inputs
        if self.kind is PackageKind.LIBRARY:
            return tuple(library.source for library in self.libraries)
        is_one_file = self.kind is not PackageKind.APK or self.apks[0].name != self.name
        return (self.name,) if is_one_file else tuple(apk.name for apk in self.apks)

    @property
    def libraries(self) -> list[NativeFile]:
        """The native libraries of all ABIs, splits and variants."""
        return [library for apk in self.apks for library in apk.libraries]

    def apks_for(self, api: int) -> list[Apk]:
        """Return the APKs that a device of this API level gets, the base first.

        Of the variants of a split, it gets the newest that it can run.
        """

        def preference(apk: Apk) -> int:
            level = apk.manifest.min_sdk
            return level if level <= api else -level

        base, *splits = in_order(list({apk.manifest.split: apk for apk in sorted(self.apks, key=preference)}.values()))
        if self.kind is PackageKind.AAB:
            splits = [apk for apk in splits if _is_delivered(apk.manifest, max(api, base.manifest.min_sdk))]
        return [base, *splits]


def _is_delivered(module: Manifest, level: int) -> bool:
    return max(module.min_sdk, module.delivery.first_level) <= level <= module.delivery.last_level


def in_order(apks: Sequence[Apk]) -> list[Apk]:
    """Return the base, then the splits by name. Raise InputError unless they make up one app."""
    seen: dict[str | None, Apk] = {}
    first = min(apks, key=lambda apk: apk.manifest.split is not None)
    for apk in apks:
        package, split = apk.manifest.package, apk.manifest.split
        if package != first.manifest.package:
            raise InputError(
                f"{apk.name} belongs to {package} and {first.name} to {first.manifest.package}; give one app at a time"
            )
        if seen.setdefault(split, apk) is not apk:
            role = f"the split {split}" if split else "the base APK"
            raise InputError(f"{seen[split].name} and {apk.name} are both {role} of {package}; give one of them")
    if None not in seen:
        raise InputError(f"{first.name} is a split of {first.manifest.package}; give its base APK too")
    return [seen[split] for split in sorted(seen, key=lambda split: split or "")]
