"""What differs in init between releases."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from nsresolve.base.release import Release

_LAST_VENDOR_LEVEL_WITHOUT_USER = 202404
# By the first API level to which each applies.
_PARTITIONS = {
    31: ("system", "system_ext", "vendor", "odm", "product"),
    30: ("system", "system_ext", "product", "odm", "vendor"),
    29: ("system", "product", "product_services", "odm", "vendor"),
    28: ("system", "product", "odm", "vendor"),
    0: ("system", "vendor", "odm"),
}


class InitRules(NamedTuple):
    api: int
    root_script: str
    partitions: tuple[str, ...]
    """Whose `etc/init` is read, in order."""
    override: bool
    override_stays_on_its_side: bool
    apex_scripts: bool
    versioned_apex_scripts: bool
    vendor_apex_actions: bool
    full_disk_encryption: bool
    needs_user: bool


def rules_for(release: Release, properties: Mapping[str, str]) -> InitRules:
    api = release.api
    return InitRules(
        api=api,
        root_script="/system/etc/init/hw/init.rc" if api >= 30 else "/init.rc",
        partitions=next(partitions for first, partitions in _PARTITIONS.items() if api >= first),
        override=api >= 28,
        override_stays_on_its_side=api >= 31,
        apex_scripts=api >= 29,
        versioned_apex_scripts=api >= 33,
        vendor_apex_actions=api >= 34,
        full_disk_encryption=api < 33,
        needs_user=api >= 35 and _vendor_level(properties) > _LAST_VENDOR_LEVEL_WITHOUT_USER,
    )


def _vendor_level(properties: Mapping[str, str]) -> int:
    """`ro.vendor.api_level`, which init derives: the level at which the product launched, or that of a frozen board."""

    def level(key: str) -> int:
        value = properties.get(key, "")
        number = int(value) if value.isascii() and value.isdigit() and len(value) < 9 else 0
        return 202404 + 100 * (number - 35) if 35 <= number <= 10000 else number  # from Android 15 on it is a date

    if stated := level("ro.vendor.api_level"):
        return stated
    product = level("ro.product.first_api_level") or level("ro.build.version.sdk")
    if frozen_since := level("ro.board.first_api_level"):
        return min(product, level("ro.board.api_level") or frozen_since)
    return product
