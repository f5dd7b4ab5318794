"""The process of an app, and the device that it is installed on."""

from __future__ import annotations

import os
from collections.abc import Sequence

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.changes import Push
from nsresolve.device.packages.reading import read_one_app
from nsresolve.device.platform.library_names import llndk
from nsresolve.device.releases import DEFAULT_RELEASE, NEWEST
from nsresolve.linker import Image, Namespace, Options, ProcessState, check_options, named_namespace
from nsresolve.runtime.apps import compat_mode
from nsresolve.runtime.apps.class_loader import create_class_loader, domain_of, partition_folders, public_libraries
from nsresolve.runtime.apps.installed_app import KNOWN_ABIS, Abi, App, app_at
from nsresolve.runtime.apps.installer import install, note_refusals
from nsresolve.runtime.apps.withheld import Domain
from nsresolve.runtime.apps.zygote import bare_zygote, forked_zygote
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.process_setup import APP, ProcessSetup, describe
from nsresolve.runtime.processes import arch_for

_KINDS = {
    Domain.ORDINARY: "the app",
    Domain.BUNDLED: "the bundled app",
    Domain.VENDOR: "the vendor app",
    Domain.PRODUCT: "the product app",
}


def app_process(
    image: Image, apks: Sequence[str], bits: int | None = None, library: str = "", namespace: str | None = None
) -> ProcessSetup:
    """Make a new process for the app at these device paths. Without APKs, it is that of any ordinary app."""
    if not apks:
        state = bare_zygote(image.linker(arch_for(image, bits, library)))
        return ProcessSetup(state, create_class_loader(image, state), f"an app in {describe(state)}")
    app = app_at(image, apks)
    return process_of_app(image, app, app.abi_for(bits, library), namespace)


def process_of_app(image: Image, app: App, abi: Abi, asked: str | None = None) -> ProcessSetup:
    """Make a new process for an app. `asked` names a namespace to use in place of its class loader's."""
    note_refusals(image, app, abi)
    compat_mode.note_if_eligible(image, app, abi)
    state, namespace = class_loader_process(image, app, abi)
    domain = domain_of(image, state, app)
    if asked not in (None, APP):
        namespace = named_namespace(state, asked)
    words = f"{_KINDS[domain]} {app.manifest.package} ({abi.name}, target SDK {app.target_sdk})"
    return ProcessSetup(state, namespace, words)


def class_loader_process(image: Image, app: App, abi: Abi) -> tuple[ProcessState, Namespace]:
    """Fork a process for the app, and return it with the namespace of the app's class loader."""
    linker = image.linker(abi.arch)
    state = bare_zygote(linker)
    domain = domain_of(image, state, app)
    if domain is Domain.BUNDLED or _has_rival(image, state, app, abi, domain):
        state = forked_zygote(image, linker)
    state.target_sdk = app.target_sdk
    state.compat_mode = state.compat_mode or compat_mode.is_enabled(image, app, abi)
    return state, create_class_loader(image, state, app, abi)


def _has_rival(image: Image, state: ProcessState, app: App, abi: Abi, domain: Domain) -> bool:
    """Whether the app's search path has a name that the zygote may have loaded behind a link, where it would win."""
    reachable = {entry.name for entry in public_libraries(image).system.of(abi.arch.bits)}
    own = set(app.libraries(abi))
    if folders := partition_folders(state, domain):
        reachable.update(llndk(image.api))
        own.update(name for folder in folders for name in image.device.fs.children(folder))
    return not reachable.isdisjoint(own)


def install_app(image: Image, apks: Sequence[str]) -> tuple[Image, tuple[str, ...]]:
    """Return the image with the app on it, and the device paths of its APKs, the base first."""
    found = [_on_device(image, path) for path in apks]
    if tuple(apks) == image.app_sources and _installed_on(image):
        found = [_installed_on(image)]
    if all(found):
        paths = tuple(dict.fromkeys(path for each in found for path in each))
    elif any(found):
        inside = next(path for path, matches in zip(apks, found, strict=True) if matches)
        outside = apks[found.index([])]
        raise InputError(f"{inside} is in the image and {outside} is not; all APKs of an app must be in one place")
    else:
        image, paths = install(image, read_one_app(apks))
        image.app_sources = tuple(apks)
    app = app_at(image, paths)
    app.abi_for(None)  # fails early if it has none
    return image, app.paths


def as_given(image: Image, device_paths: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names by which the user knows the app that is installed at these paths."""
    return image.app_sources or device_paths


def _on_device(image: Image, path: str) -> list[str]:
    """Return the APKs that a path names in the image. It can be a device path or a path on the host."""
    device = image.device
    entry = device.fs.resolve(path) if path.startswith("/") else None
    if entry is None and os.path.exists(path):
        names = os.path.realpath(path).split(os.sep)
        for tail in ("/" + "/".join(names[start:]) for start in range(1, len(names) - 1)):
            if (host := device.host_path(tail)) and os.path.samefile(host, path):
                entry = device.fs.resolve(tail)
    if entry is None:
        return []
    inside = [f"{entry.path}/{name}" for name in sorted(entry.node.children()) if name.endswith(".apk")]
    return [entry.path] if device.fs.file(entry.path) else inside


def platform_for_app(
    apks: Sequence[str], api: int | None, options: Options, push: Sequence[Push] = (), remove: Sequence[str] = ()
) -> Image:
    """Return a made-up device for an app that was given without an image. The app is already installed on it."""
    from nsresolve.device.platform.ndk import find_ndk
    from nsresolve.runtime.apps.stand_in_devices import StandInDevices

    if api is not None and api < 1:
        raise InputError(f"{api} is not an API level")
    check_options(options)
    notices = Notices()
    package = read_one_app(apks)
    ndk = find_ndk(os.environ, notices, package.project)
    level = api or max(DEFAULT_RELEASE.api, min(package.min_sdk or 0, NEWEST))
    devices = StandInDevices(package, ndk, options)
    abis = devices.abis or KNOWN_ABIS
    image, paths = devices.device(level, abis, options.page_size, push=push, remove=remove)
    image.app_sources = tuple(apks)
    _installed_on(image).extend(paths)

    symbols = f"were looked up in {ndk.path}" if ndk else "were looked up in nsresolve's own table"
    notices.add(
        "platform-stand-in",
        f"there is no image, so the app was checked against the public libraries of API level {level}; "
        f"symbols from those libraries {symbols}",
    )
    if declared := devices.declared(level, abis):
        notices.add("app-declared", f"the device is assumed to offer what the app declares: {', '.join(declared)}")
    for notice in notices:
        image.device.notices.add(notice.code, notice.message)
    return image


@cached_per_image
def _installed_on(image: Image) -> list[str]:
    """The APKs that a made-up device was made with."""
    return []
