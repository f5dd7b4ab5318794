"""The candidate that declares a public library of the vendor's in an app's manifest."""

from __future__ import annotations

from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.device.public_libraries import SYSTEM_LIST
from nsresolve.linker import Image
from nsresolve.runtime.apps.class_loader_links import must_declare, public_libraries
from nsresolve.runtime.apps.installed_app import app_at


def with_declaration(
    image: Image, apks: tuple[str, ...], name: str, bits: int, options: list[Changes]
) -> list[Changes]:
    """Add <uses-native-library> as an option of its own, or to each option that makes the library public."""
    app, public = app_at(image, apks), public_libraries(image)
    if not must_declare(image, app) or name in app.manifest.uses_native_libraries:
        return options
    declaration = Change(
        ChangeKind.USES_NATIVE_LIBRARY,
        app.paths[0],
        name,
        reason=f"an app with target SDK {app.target_sdk} gets {name} only if its manifest names it",
        caveat=f"other devices may not have {name}, so the app has to work when it does not load",
    )
    if any(name in listing.names(bits) for listing in (public.vendor, *public.extensions)):
        return [(declaration,), *options]
    return [(*option, declaration) if _needs_declaration(option[0]) else option for option in options]


def _needs_declaration(change: Change) -> bool:
    return change.kind is ChangeKind.PUBLIC_LIBRARY and change.path != SYSTEM_LIST
