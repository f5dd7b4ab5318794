"""The name of a HAL's instance, as HIDL and AIDL write it in a log."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from nsresolve.device.vintf import Hal, HalFormat
from nsresolve.linker import basename

_NAME = re.compile(r"([\w.]+?)(?:@([\d.]+))?(?:::|\.)(I\w+)(?:/(.+))?")
_NOT_TELLING = ("android", "vendor", "hardware", "core", "provider", "hal")


class HalName(NamedTuple):
    """Such as `android.hardware.light@2.0::ILight/default` or `android.hardware.light.ILights/default`."""

    package: str
    version: str | None
    """It is None for AIDL, and where SELinux names the interface."""
    interface: str
    instance: str | None

    @classmethod
    def of(cls, text: str | None) -> HalName:
        """Split a name. One that is not a HAL's counts as a package."""
        match = _NAME.fullmatch(text or "")
        return cls(match[1], match[2], match[3], match[4]) if match else cls(text or "", None, "", None)

    def is_like(self, other: HalName) -> bool:
        """Tell whether one service would serve both. A newer version serves the older ones too."""
        is_same_instance = self.instance == other.instance or None in (self.instance, other.instance)
        return (self.package, self.interface) == (other.package, other.interface) and is_same_instance

    def is_declared_by(self, hal: Hal) -> bool:
        """Tell whether an entry of the manifest covers this instance. A newer minor version covers the older ones."""
        if (hal.package, hal.interface) != (self.package, self.interface) or self.instance not in (None, hal.instance):
            return False
        if self.version is None or hal.format is not HalFormat.HIDL:
            return self.version is None and hal.format is HalFormat.AIDL
        (major, _, minor), (own_major, _, own_minor) = hal.version.partition("."), self.version.partition(".")
        return major == own_major and minor.zfill(9) >= own_minor.zfill(9)

    def is_served_by(self, files: Iterable[str]) -> bool:
        """Tell whether a program, a service or a library is named after the package, as a HAL's usually is."""
        topic = next((word for word in reversed(self.package.split(".")) if word not in _NOT_TELLING), None)
        return any(topic in re.split(r"[^a-z0-9]+", basename(file).removeprefix("lib").lower()) for file in files)
