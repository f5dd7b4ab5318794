"""The 16 KB compatibility mode, which the installer turns on for an app that is aligned for 4 KB pages."""

from __future__ import annotations

from nsresolve.device.packages.kinds import PackageKind
from nsresolve.linker import Check, Image, smallest_alignment
from nsresolve.runtime.apps.install_rules import LARGE_PAGE, misaligned_in_zip, offers_compat_mode
from nsresolve.runtime.apps.installed_app import Abi, App


def is_enabled(image: Image, app: App, abi: Abi) -> bool:
    """Whether the app's process has the mode."""
    return image.options.allows_compat_mode and _is_eligible(image, app, abi)


def _is_eligible(image: Image, app: App, abi: Abi) -> bool:
    """The installer looks at p_align alone, and only in `lib/`."""
    if not offers_compat_mode(app.level, image.options.page_size) or app.is_preinstalled:
        return False
    layouts = (image.store.elf(file.content).layout for file in app.packed(abi).values())
    return app.kind is not PackageKind.WHEEL and any(
        smallest_alignment(each, LARGE_PAGE) < LARGE_PAGE for each in layouts
    )


def note_if_eligible(image: Image, app: App, abi: Abi) -> None:
    """Add a notice if the installer would extract the app's libraries, or enable the mode."""
    page_size, add = image.options.page_size, image.device.notices.add
    if not offers_compat_mode(app.level, page_size) or app.is_preinstalled:
        return
    message = f"{app.manifest.package} is aligned for 4 KB pages, so it gets the 16 KB compatibility mode"
    if _is_eligible(image, app, abi) and not image.options.allows_compat_mode:
        add("app-compat-mode", f"{message}, unless that is turned off; this answer is for an app without the mode")
    elif any(misaligned_in_zip(apk, abi.name, app.manifest, app.level, page_size) for apk in app.apks):
        add("app-compat-mode", message)


def can_load(image: Image, abi: Abi, path: str) -> bool:
    """Whether the layout of a library works in a process that has the mode."""
    linker = image.linker(abi.arch)
    file = linker.files.open(path)
    if file is None or file.layout_faults(compat_mode=True):
        return False
    return not any(each.check is Check.PAGE_SIZE and each.gate <= image.api for each in file.map_objections(True))
