"""Why a service does not start, a HAL is not there, or a loader gives up."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.logs.causes.scene import Scene, certain, likely, possible, usual
from nsresolve.analysis.logs.hal_names import HalName
from nsresolve.analysis.logs.model import Suspect
from nsresolve.linker import basename
from nsresolve.runtime.selinux import WANTED

_HIDDEN_BY_SELINUX = f"Label it, and each vendor library that it needs, {WANTED}."
_ENTRY_POINTS = {
    "HMI": "HAL_MODULE_INFO_SYM",
    "AELI": "AUDIO_EFFECT_LIBRARY_INFO_SYM",
}


def not_executed(scene: Scene) -> Iterator[Suspect]:
    """The kernel's error says what is wrong with the program."""
    path, error = scene.failure.path, scene.failure.fields.get("rest", "")
    if "Permission denied" in error:
        yield usual(
            f"{path} has no execute bit for the service's user.",
            "Install it with the mode 0755: from a bin folder, or with a line in config.fs.",
        )
        yield possible(
            "SELinux does not let init execute the file, or the service's domain enter it.",
            'Look for "avc: denied" with its name, and check its line in file_contexts.',
        )
    elif "No such file" in error:
        yield likely(
            f"{path} exists, but its interpreter does not: the linker of its bitness, or the shell after #!.",
            "Use a build for the bitness of the device, or correct the script's first line.",
        )
    elif "Exec format error" in error:
        yield certain(
            f"{path} is for another processor, or is neither an ELF file nor a script with a #! line.",
            "Install the right build. If the file is a Git LFS pointer, run `git lfs pull`.",
        )


def manifest_entry(hal: HalName) -> str:
    """Return the element that declares an instance in a VINTF manifest."""
    instance = f"{hal.interface}/{hal.instance or 'default'}"
    if hal.version is None:
        return f'<hal format="aidl"><name>{hal.package}</name><fqname>{instance}</fqname></hal>'
    return (
        f'<hal format="hidl"><name>{hal.package}</name><transport>hwbinder</transport>'
        f"<fqname>@{hal.version}::{instance}</fqname></hal>"
    )


def not_declared(scene: Scene) -> Iterator[Suspect]:
    """The service manager accepts only what a manifest declares."""
    yield certain(
        f"No VINTF manifest declares {scene.name}, so the service manager refuses to register it or to hand it out.",
        f"Add {manifest_entry(HalName.of(scene.name))} to the device's manifest.xml or to a vintf_fragments file. If "
        "the device does not need the HAL, remove its service.",
    )


def not_registered(scene: Scene) -> Iterator[Suspect]:
    """Without the service manager's own line, the cause is open."""
    yield usual(
        f"No VINTF manifest declares {scene.name}.",
        f"Add {manifest_entry(HalName.of(scene.name))} to the device's manifest.xml.",
    )
    yield possible(
        "SELinux does not let the service add this name.",
        'Look for "avc: denied { add }", and list the interface in hwservice_contexts or service_contexts.',
    )


def name_denied(scene: Scene) -> Iterator[Suspect]:
    """A name that no contexts file lists gets a default type, which no process may add."""
    denial = scene.failure.denial
    if denial is None:
        return
    manager = "hwservice" if "::" in denial.file else "service"
    if denial.label.startswith("default_android_"):
        yield certain(
            f"{manager}_contexts does not list {denial.file}, so it has the label {denial.label}, which SELinux lets "
            "no process add.",
            f"Give the name a type in {manager}_contexts, and allow it with add_{manager}({denial.domain}, TYPE).",
        )
    else:
        yield certain(
            f"SELinux does not let {denial.domain} add {denial.file}, which is labelled {denial.label}.",
            f"If the service runs in the right domain, add add_{manager}({denial.domain}, {denial.label}) to the "
            "policy.",
        )


def awaited(scene: Scene) -> Iterator[Suspect]:
    """A client waits only for a HAL that a manifest declares, and the log has no failure of its service."""
    hal = HalName.of(scene.name)
    interface = f"{scene.name.replace('/', ' ', 1)}" if hal.version else f"aidl {scene.name}"
    yield usual(
        f"The VINTF manifest declares {scene.name}, but no service registers it: the build does not install the "
        "service, or its init script.",
        "Install the service and its .rc file. If the device does not have this HAL, take it out of the manifest.",
    )
    yield usual(
        "The service is installed, and stops before it registers.",
        "Give the whole log from the start of the boot (adb logcat -b all -d), which has the service's own error.",
    )
    yield possible(
        "The service is lazy, and init does not know which service has this interface.",
        f"Add `interface {interface}` to the service in its .rc file.",
    )


def no_gpu_driver(scene: Scene) -> Iterator[Suspect]:
    """EGL builds the driver's name from properties."""
    yield usual(
        "The vendor image has no GPU driver that EGL can find. EGL opens libGLES_X.so, or libEGL_X.so and its two "
        "companions, in /vendor/lib*/egl, where X is the value of ro.hardware.egl or ro.board.platform.",
        "Install the driver of this GPU for the bitness of the process, and set ro.hardware.egl to the end of its "
        "name, such as adreno, mali or mesa.",
    )
    yield possible(
        "The driver is there and does not load, or SELinux hides it.",
        f'Look for an earlier "dlopen failed" or "avc: denied". {_HIDDEN_BY_SELINUX}',
    )


def no_mapper(scene: Scene) -> Iterator[Suspect]:
    """Each process that uses graphics buffers opens the vendor's mapper in sphal."""
    suffix = scene.failure.fields.get("suffix")
    file = f"mapper.{suffix}.so" if suffix else "android.hardware.graphics.mapper@*-impl*.so or mapper.*.so"
    yield usual(
        f"The vendor's mapper ({file} in /vendor/lib*/hw) is not installed for the bitness of the process, or a "
        "library that it needs is missing.",
        'Install the mapper for both bitnesses. An earlier "dlopen failed" names a library that it lacks.',
    )
    yield usual("SELinux hides the mapper from the process.", _HIDDEN_BY_SELINUX)
    yield possible(
        "The VINTF manifest does not declare the mapper, or not in the version that is installed.",
        'Declare it in the device\'s manifest, with <transport arch="32+64">passthrough</transport> for HIDL.',
    )


def no_implementation(scene: Scene) -> Iterator[Suspect]:
    """A passthrough service opens its implementation by the name of the package."""
    hal = HalName.of(scene.name)
    module = f"{hal.package}@{hal.version}-impl"
    yield usual(
        f"No {module}*.so is installed in /vendor/lib*/hw for the bitness of the service.",
        f"Add {module} to PRODUCT_PACKAGES, or take the file from the stock firmware.",
    )
    yield usual(
        f"The library loads, and its HIDL_FETCH_{hal.interface} returns null, because the legacy module behind it is "
        "missing or fails to open.",
        "Read the service's lines before this one, and install the module that they name in /vendor/lib*/hw.",
    )


def no_entry_point(scene: Scene) -> Iterator[Suspect]:
    """Each loader looks for one fixed symbol after dlopen."""
    symbol, file = scene.name, basename(scene.failure.root or "") or "The module"
    defined_as = f" ({_ENTRY_POINTS[symbol]})" if symbol in _ENTRY_POINTS else ""
    yield usual(
        f"{file} loads, but does not export {symbol}, which its loader looks for. The symbol is hidden, or has a C++ "
        "name.",
        f'Define {symbol}{defined_as} with extern "C" and default visibility, and not as const or static.',
    )
    yield usual(
        "Another library was installed under this name.",
        "Check the file's source in proprietary-files.txt, and the property or the configuration that names it.",
    )
