"""The table of loaders. A new one is a function, and a line here."""

from __future__ import annotations

from nsresolve.runtime.loaders import audio, dsp, graphics, guesses, hidl, libhardware, platform, settings
from nsresolve.runtime.loaders.caller import FileLoader, HostLoader

HOST_LOADERS: tuple[HostLoader, ...] = (
    platform.platform_libraries,
    platform.apex_jni_libraries,
    platform.media_extractors,
    graphics.egl_driver,
    graphics.vulkan_driver,
    hidl.manifest_hals,
    platform.public_library_loads,
    hidl.stated_implementations,
    settings.ril_library,
    settings.presumed_sensor_sub_hals,
    audio.presumed_effect_libraries,
)

FILE_LOADERS: tuple[FileLoader, ...] = (
    hidl.service_implementations,
    hidl.passthrough_clients,
    libhardware.hardware_modules,
    settings.sensor_sub_hals,
    audio.effect_libraries,
)

GUESSING_LOADERS: tuple[FileLoader, ...] = (
    guesses.names_in_code,
    guesses.joined_names,
    guesses.names_in_properties,
    guesses.names_in_configs,
    graphics.wrapped_drivers,
    dsp.skeletons_of_interfaces,
    libhardware.modules_of_unknown_variant,
    audio.libraries_of_other_effects_files,
)


def is_known_by_name(path: str) -> bool:
    """Tell whether one of FILE_LOADERS may apply to a file whose imports show nothing, such as a Git LFS pointer."""
    return path.endswith("/libeffects.so") or libhardware.has_wrapper_name(path)
