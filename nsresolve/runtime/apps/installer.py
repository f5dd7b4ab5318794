"""What the package manager does with the APKs that it is given, and when it refuses them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.device.changes import Push
from nsresolve.device.packages.apk import Apk
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.manifest import DEVELOPMENT_SDK
from nsresolve.device.packages.package import Package
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.linker import Image
from nsresolve.runtime.apps.class_loader_links import must_declare, public_libraries
from nsresolve.runtime.apps.install_rules import (
    FIRST_LEVEL_WITH_STRICT_MULTI_ARCH,
    accepts_name,
    api_level,
    is_placed_in_folder,
    misaligned_in_zip,
    offers_compat_mode,
)
from nsresolve.runtime.apps.installed_app import (
    KNOWN_ABIS,
    Abi,
    App,
    best_abis,
    device_abis,
    is_stand_in,
    library_folder,
    remember_apk,
)
from nsresolve.storage.tree import Node

_NAME = re.compile(r"[A-Za-z][\w.]{0,222}", re.ASCII)


class Installation(NamedTuple):
    """What installing an app adds to a device."""

    folder: str
    apks: dict[str, Apk]
    """The APKs by device path, the base first."""
    files: dict[str, Node]
    """The APKs and the extracted files, by device path."""

    def register(self, image: Image) -> tuple[str, ...]:
        """Record the APKs on an image that has the files, and return their paths."""
        for path, apk in self.apks.items():
            remember_apk(image, path, apk)
        return tuple(self.apks)


def plan_installation(apks: Sequence[Apk], runnable: Sequence[Abi], level: int, page_size: int) -> Installation:
    """Libraries are extracted for every architecture of the device, so that each can be asked about."""
    manifest = apks[0].manifest
    for apk in apks:
        for name in filter(None, (apk.manifest.package or "?", apk.manifest.split)):
            if not _NAME.fullmatch(name):
                raise InputError(f"{apk.name}: {name!r} is not a valid name for a package or a split")
    folder = f"/data/app/{manifest.package}"
    by_path = {f"{folder}/split_{apk.manifest.split}.apk": apk for apk in apks[1:]}
    by_path = {f"{folder}/base.apk": apks[0], **by_path}
    files = {path: apk.node for path, apk in by_path.items()}
    for abi in best_abis(runnable, apks, level):
        target = library_folder(f"{folder}/base.apk", abi.arch)
        for apk in apks:
            for file in apk.files:
                if file.abi == abi.name and is_placed_in_folder(file, apk.kind, manifest, level):
                    files[f"{target}/{file.name}"] = file.content
            if offers_compat_mode(level, page_size):
                misaligned = misaligned_in_zip(apk, abi.name, manifest, level, page_size)
                files.update({f"{target}/{file.name}": file.content for file in misaligned})
    return Installation(folder, by_path, files)


def install(image: Image, package: Package) -> tuple[Image, tuple[str, ...]]:
    """Return a copy of the image that has the package installed, and the device paths of its APKs."""
    level, runnable = api_level(image), device_abis(image)
    plan = plan_installation(package.apks_for(level), runnable, level, image.options.page_size)
    push: list[Push] = [(node, path) for path, node in plan.files.items()]
    for abi in best_abis(runnable, list(plan.apks.values()), level):
        folder = library_folder(next(iter(plan.apks)), abi.arch)
        push += [(StandInLibrary(name, abi.arch.bits), f"{folder}/{name}") for name in package.provided]
    installed = image.what_if(push, remove=[plan.folder] if image.device.fs.entry(plan.folder) else [])
    return installed, plan.register(installed)


def missing_requirements(image: Image, app: App) -> list[str]:
    """Return the required libraries that the device does not offer. The lists decide that, not the files."""
    if app.is_preinstalled or not must_declare(image, app):
        return []
    public = public_libraries(image)
    offered = {entry.name for each in (public.vendor, *public.extensions) for entry in each.entries}
    return [name for name, required in app.manifest.uses_native_libraries.items() if required and name not in offered]


def missing_multi_arch_abis(image: Image, app: App, abi: Abi) -> list[Abi]:
    """Return an ABI for each bitness of the device that a multiArch app must support and does not.

    A made-up device has one ABI. For this question it has the other bitness of its processor too.
    """
    is_strict = min(app.level, app.target_sdk) >= FIRST_LEVEL_WITH_STRICT_MULTI_ARCH
    if not (app.manifest.multi_arch and is_strict) or app.is_preinstalled or app.kind is not PackageKind.APK:
        return []
    runnable = device_abis(image)
    if is_stand_in(image):
        runnable = [each for each in KNOWN_ABIS if each.name[:3] == abi.name[:3]]
    supported = {each.arch.bits for each in best_abis(runnable, app.apks, app.level)}
    return list({each.arch.bits: each for each in reversed(runnable) if each.arch.bits not in supported}.values())


def badly_packed(image: Image, app: App, abi: Abi) -> dict[str, str]:
    """Return the libraries that must be loaded from the APK and cannot be, each with the obstacle."""
    if app.is_preinstalled or app.kind is not PackageKind.APK:
        return {}
    files = image.linker(abi.arch).files
    checked = {name: path for name, path in app.libraries(abi).items() if accepts_name(name, app.manifest, app.level)}
    return {name: obstacle for name, path in checked.items() if (obstacle := files.zip_obstacle(path))}


def _refusals(image: Image, app: App, abi: Abi) -> Iterator[str]:
    if app.is_preinstalled:
        return
    if app.level < app.manifest.min_sdk < DEVELOPMENT_SDK:
        yield f"it needs API level {app.manifest.min_sdk}, and the device has {app.level} (INSTALL_FAILED_OLDER_SDK)"
    if missing := missing_requirements(image, app):
        yield (
            f"it requires {', '.join(missing)} in <uses-native-library>, which the device does not offer "
            "(INSTALL_FAILED_MISSING_SHARED_LIBRARY)"
        )
    if app.abis and (lacking := missing_multi_arch_abis(image, app, abi)) and not is_stand_in(image):
        yield f"it has multiArch, and no libraries for {lacking[0].name}"
    if unfit := badly_packed(image, app, abi):
        name, obstacle = next(iter(unfit.items()))
        more = f", like {len(unfit) - 1} more" if len(unfit) > 1 else ""
        path = app.libraries(abi)[name]
        yield f"extractNativeLibs is false, and {path} {obstacle}{more} (INSTALL_FAILED_INVALID_APK)"


def note_refusals(image: Image, app: App, abi: Abi) -> None:
    """Add a notice for each reason for which the installer would refuse the app."""
    for reason in _refusals(image, app, abi):
        image.device.notices.add("app-refused", f"the installer would refuse {app.manifest.package}: {reason}")
