"""What a VINTF manifest declares."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

from nsresolve.config.model import Origin


class HalFormat(StrEnum):
    """The `format` attribute of a `<hal>` element."""

    HIDL = "hidl"
    AIDL = "aidl"
    NATIVE = "native"


class Transport(StrEnum):
    """How a client reaches a HAL."""

    BINDER = "binder"
    """A service in another process: hwbinder for HIDL, and binder for AIDL."""
    PASSTHROUGH = "passthrough"
    """A library in the client's own process. Native HALs count as such."""
    INET = "inet"
    """A service on another machine."""


class Hal(NamedTuple):
    """One instance of one interface of a HAL."""

    format: HalFormat
    package: str
    """Such as `android.hardware.light`, or `mapper` for a native HAL."""
    version: str
    """Such as `2.0`. For AIDL it is a single number."""
    interface: str
    """Such as `ILight`. It is empty for most native HALs."""
    instance: str
    transport: Transport
    bits: tuple[int, ...]
    """The bitnesses that a passthrough HAL states. It is empty if none is stated."""
    origin: Origin
    certain: bool = True
    """False if the file counts for one SKU alone, and the image does not say which SKU the device is."""

    @property
    def major(self) -> str:
        """The major version. Within it, a newer minor version serves the older ones too."""
        return self.version.partition(".")[0]

    @property
    def name(self) -> str:
        """The name without the instance, as lshal or `service list` prints it."""
        if self.format is HalFormat.AIDL:
            return ".".join(filter(None, (self.package, self.interface)))
        return "::".join(filter(None, (f"{self.package}@{self.version}", self.interface)))

    @property
    def instance_name(self) -> str:
        """The name under which a service registers the instance."""
        return f"{self.name}/{self.instance}"

    @property
    def interface_line(self) -> str:
        """The instance as it is in `Service.interfaces`."""
        return f"aidl/{self.instance_name}" if self.format is HalFormat.AIDL else self.instance_name
