"""The name and the build of a device, as its properties give them."""

from __future__ import annotations

from collections.abc import Mapping

# The vendor's partitions come first, since the others may be part of a generic system image.
_SOURCES = ("", "odm.", "vendor.", "product.", "system_ext.", "system.")


def device_name(properties: Mapping[str, str]) -> str | None:
    """Return the brand and the model, with the code name if that differs, as in `Google Pixel 8 (shiba)`."""
    for source in _SOURCES:
        brand, model, device = (properties.get(f"ro.product.{source}{key}", "") for key in ("brand", "model", "device"))
        name = model or device
        if not name:
            continue
        if not name.lower().startswith(brand.lower()):
            name = f"{brand} {name}"
        return name if device.lower() in name.lower() else f"{name} ({device})"
    return None


def fingerprint(properties: Mapping[str, str]) -> str | None:
    """Return the fingerprint of the whole build, or else that of the most specific partition."""
    return next(filter(None, (properties.get(f"ro.{source}build.fingerprint") for source in _SOURCES)), None)
