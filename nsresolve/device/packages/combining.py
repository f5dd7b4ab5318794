"""Putting the libraries of several packages into one app, as a build does."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from nsresolve.device.packages.apk import Details, NativeFile, PackedFile, unbuilt_apk
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.package import Package
from nsresolve.elf.identity import identity_of


def packed_and_displaced(files: Iterable[NativeFile]) -> tuple[list[NativeFile], Details]:
    """Of the files that have one name, the first is packed. Those that differ from it are recorded."""
    packed: dict[tuple[str, str], NativeFile] = {}
    displaced = []
    for file in files:
        first = packed.setdefault((file.abi, file.name), file)
        if first is not file and identity_of(first.content.open) != identity_of(file.content.open):
            displaced.append(file)
    return list(packed.values()), Details(displaced=tuple(displaced))


def as_one_app(packages: Sequence[Package]) -> Package:
    """Join library packages. The app needs the highest minSdk that any of them states."""
    first = packages[0]
    if len(packages) == 1:
        return first
    files, details = packed_and_displaced(file for package in packages for file in _all_files(package))
    kind = next((each.kind for each in packages if each.kind is not PackageKind.LIBRARY), first.kind)
    declared = {name: is_required for each in packages for name, is_required in each.declared.items()}
    manifest = first.apks[0].manifest._replace(uses_native_libraries=declared)
    strictest = max(packages, key=lambda each: each.min_sdk or 0)
    inputs = tuple(path for package in packages for path in package.paths)
    name = f"{inputs[0]} and {len(inputs) - 1} more"
    return Package(
        name,
        kind,
        (unbuilt_apk(name, kind, manifest, files, details),),
        strictest.min_sdk,
        provided=tuple(dict.fromkeys(name for package in packages for name in package.provided)),
        min_sdk_source=strictest.min_sdk_source or (strictest.name if strictest.min_sdk else None),
        inputs=inputs,
        project=next(filter(None, (package.project for package in packages)), None),
    )


def _all_files(package: Package) -> list[NativeFile]:
    files = (*package.libraries, *package.apks[0].details.displaced)
    return [file._replace(source=file.source or package.name) for file in files]


def place_of(file: NativeFile) -> str:
    """Return the path by which the user knows a library, such as `jni/x86/liba.so` or `a.aar!/jni/x86/liba.so`."""
    if not isinstance(file.content, PackedFile):
        return file.source
    return f"{file.source}!/{file.content.member.name}" if file.source else file.content.member.name
