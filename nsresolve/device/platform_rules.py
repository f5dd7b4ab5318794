"""How the platform around the linker differs between releases: one frozen record for each.

The defaults describe Android 8.0, and each later release lists what it changed.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

from nsresolve.base.release import Release


class PlatformRules(NamedTuple):
    """The rules of one release for property files, APEX modules and the linker's configuration."""

    property_files: tuple[str, ...] = (
        "/odm/default.prop", "/vendor/default.prop", "/system/build.prop", "/odm/build.prop", "/vendor/build.prop"
    )  # fmt: skip
    """In init's order. A partition's name stands for its `etc/build.prop`, or else for its two older files."""
    first_property_wins: bool = True
    defaults_are_for_recovery: bool = False
    """Whether `prop.default` is read only if there is no `/system/build.prop`."""
    apex_partitions: tuple[str, ...] = ()
    """The partitions whose APEX modules are mounted. There are none before Android 10."""
    always_prefers_packaged_apex: bool = False
    selects_vendor_apex: bool = False
    """Whether a property chooses among the vendor's modules of one name."""
    last_flattened_apex_wins: bool = False
    generates_config: bool = False
    """Whether linkerconfig writes the configuration at boot. From then on the VNDK is an APEX module."""


_VENDOR = ("/vendor/default.prop", "/vendor/build.prop")
_DLKM = ("/vendor_dlkm/etc/build.prop", "/odm_dlkm/etc/build.prop")
_CHANGES: dict[Release, dict[str, Any]] = {
    Release.ANDROID_9: dict(
        property_files=("/product/build.prop", *PlatformRules().property_files)
    ),
    Release.ANDROID_10: dict(
        property_files=("/system/build.prop", *_VENDOR, "odm", "product", "/product_services/build.prop"),
        first_property_wins=False,
        apex_partitions=("system", "product"),
    ),
    Release.ANDROID_11_EARLY: dict(
        property_files=("/system/build.prop", "system_ext", *_VENDOR, "odm", "product"),
        apex_partitions=("system", "system_ext", "product", "vendor"),
        last_flattened_apex_wins=True,
        generates_config=True,
    ),
    Release.ANDROID_12_EARLY: dict(
        property_files=("/system/build.prop", "system_ext", *_VENDOR, *_DLKM, "odm", "product"),
        defaults_are_for_recovery=True,
    ),
    Release.ANDROID_13: dict(
        property_files=(
            "/system/build.prop", "system_ext", "/system_dlkm/etc/build.prop", *_VENDOR, *_DLKM, "odm", "product"
        ),
        selects_vendor_apex=True,
        last_flattened_apex_wins=False,
    ),
    Release.ANDROID_15: dict(always_prefers_packaged_apex=True),
    Release.ANDROID_15_QPR1: dict(apex_partitions=("system", "system_ext", "product", "vendor", "odm")),
}  # fmt: skip


@cache
def platform_of(release: Release) -> PlatformRules:
    """Return the rules of a release."""
    rules = PlatformRules()
    for since, changes in _CHANGES.items():
        if since <= release:
            rules = rules._replace(**changes)
    return rules


def platform_of_level(api: int) -> PlatformRules:
    """Return the rules of the last release of an API level, or of the nearest level that is known."""
    return platform_of(max((release for release in Release if release.api <= api), default=min(Release)))
