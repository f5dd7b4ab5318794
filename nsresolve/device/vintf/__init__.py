"""The VINTF manifests: the HALs that the vendor and the framework declare."""

from nsresolve.device.vintf.manifest import (
    device_parts,
    framework_parts,
    read_framework_manifest,
    read_manifest,
    read_parts,
)
from nsresolve.device.vintf.model import Hal, HalFormat, Transport
from nsresolve.device.vintf.validity import ManifestFlaw, manifest_flaws

__all__ = [
    "Hal",
    "HalFormat",
    "ManifestFlaw",
    "Transport",
    "device_parts",
    "framework_parts",
    "manifest_flaws",
    "read_framework_manifest",
    "read_manifest",
    "read_parts",
]
