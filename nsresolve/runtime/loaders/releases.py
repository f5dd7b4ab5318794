"""How the platform's loaders differ between releases."""

from __future__ import annotations

from typing import Any, NamedTuple

from nsresolve.base.release import Release
from nsresolve.linker import Image
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders.facts import facts_of


class LoaderRules(NamedTuple):
    """The defaults are those of Android 8."""

    egl_properties: tuple[str, ...] = ()
    """The properties that give the suffix of the GPU driver, in the loader's order."""
    egl_tries_one_suffix: bool = False
    """Whether the first of those properties that is set ends the search for a suffix."""
    egl_needs_name_from_vendor_level: int | None = None
    """From this `ro.vendor.api_level`, the loader does not settle for just any driver in the folder."""
    egl_partitions: tuple[str, ...] = ("vendor", "system")
    egl_takes_angle_from_system: bool = False
    vulkan_falls_back_on_libhardware: bool = True
    vulkan_can_be_in_apex: bool = False
    mapper_can_be_in_apex: bool = False
    libhardware_follows_any_symlink: bool = True
    libhardware_of_apex_stays_there: bool = False
    vndk_hardware_folder: str = "/system/{lib}/vndk-sp-{version}/hw"
    extractor_name: str = ".so"
    """What the name of a media extractor must contain."""


_CHANGES: dict[Release, dict[str, Any]] = {
    Release.ANDROID_10: dict(
        egl_properties=("ro.hardware.egl", "ro.board.platform"),
        libhardware_follows_any_symlink=False,
        extractor_name="extractor.so",
    ),
    Release.ANDROID_11_EARLY: dict(
        vulkan_falls_back_on_libhardware=False,
        vndk_hardware_folder="/apex/com.android.vndk.v{version}/{lib}/hw",
    ),
    Release.ANDROID_14: dict(egl_needs_name_from_vendor_level=34),
    Release.ANDROID_14_QPR2: dict(
        egl_partitions=("vendor",),
        egl_takes_angle_from_system=True,
        vulkan_can_be_in_apex=True,
        libhardware_of_apex_stays_there=True,
    ),
    Release.ANDROID_15: dict(mapper_can_be_in_apex=True),
}
# Android 14 QPR1 has the linker of Android 14, and so is no `Release` of its own.
_ANDROID_14_QPR1: dict[str, Any] = dict(
    egl_properties=("persist.graphics.egl", "ro.hardware.egl", "ro.board.platform"),
    egl_tries_one_suffix=True,
)
_BUILD_IDS_OF_14_QPR1 = ("UQ", "UD2")


@cached_per_image
def loader_rules(image: Image) -> LoaderRules:
    """Return the rules of the image's release."""
    release, rules = image.device.release, LoaderRules()
    for since, changes in _CHANGES.items():
        if since <= release:
            rules = rules._replace(**changes)
            if since is Release.ANDROID_14 and (release > since or _has_egl_of_qpr1(image)):
                rules = rules._replace(**_ANDROID_14_QPR1)
    return rules


def _has_egl_of_qpr1(image: Image) -> bool:
    """The loader's own strings count for more than the build id, which a custom ROM copies from another build."""
    arch = image.architectures[0]
    loader = image.linker(arch).files.open(f"/system/{arch.lib}/libEGL.so")
    properties = facts_of(image, loader).properties if loader else ()
    if "ro.hardware.egl" in properties:
        return "persist.graphics.egl" in properties
    return image.device.properties.get("ro.build.id", "").startswith(_BUILD_IDS_OF_14_QPR1)
