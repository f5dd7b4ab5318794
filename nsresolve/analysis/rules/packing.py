"""Findings about how a package is put together, for which nothing has to be loaded."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.advice.app_cures import Cure
from nsresolve.analysis.findings.model import Check, Finding, Rule, Severity
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.device.packages.apk import PackedFile
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.libraries import PYTHON_LIBRARY
from nsresolve.linker import basename
from nsresolve.runtime.apps.install_rules import SMALL_PAGE
from nsresolve.runtime.apps.installed_app import KNOWN_ABIS, is_stand_in
from nsresolve.runtime.apps.installer import badly_packed, missing_multi_arch_abis

_ARCH_IN_NAME = re.compile(r"aarch64|arm64|armeabi|armv7a?|arm|x86[_-]64|x64|x86|i[36]86|riscv64|v7a|v8a|32|64|[-_]")
_MULTI_ARCH_ERROR = "The multiArch app's native libs don't support all the natively supported ABIs of the device."
_ONE_ABI_AT_A_TIME = (PackageKind.LIBRARY, PackageKind.WHEEL)


def refusals(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each way of packing libraries for which the installer refuses the app."""
    yield from _unloadable_zips(audited)
    yield from _incomplete_multi_arch(audited)


def _unloadable_zips(audited: AuditedApp) -> Iterator[Finding]:
    image, app, abi = audited[:3]
    unfit, paths = badly_packed(image, app, abi), app.libraries(abi)
    for apk in app.apks:
        files = [file for file in apk.libraries if file.abi == abi.name and file.name in unfit]
        members = [file.content.member for file in files if isinstance(file.content, PackedFile)]
        if not all(member.stored for member in members):
            problem = "are compressed, although extractNativeLibs is false"
            hint = "Store the libraries uncompressed and run `zipalign -P 16 4`, or set extractNativeLibs to true."
        elif any(member.data_offset % SMALL_PAGE for member in members):
            problem = "are not page-aligned in the zip, although extractNativeLibs is false"
            hint = "Run `zipalign -P 16 4` before the APK is signed."
        else:
            continue
        affected = tuple(paths[file.name] for file in files)
        message = f"libraries in {basename(apk.name)} {problem}, so the app does not install"
        hints = (hint, f"The installer fails with INSTALL_FAILED_INVALID_APK: {files[0].name} {unfit[files[0].name]}.")
        yield Finding(Rule.INSTALL_REFUSED, Severity.ERROR, apk.name, message, affected, (apk.name,), hints=hints)


def _incomplete_multi_arch(audited: AuditedApp) -> Iterator[Finding]:
    """Without an image it is a warning, since many devices run only one bitness."""
    app, base = audited.app, audited.app.paths[:1]
    if missing := ", ".join(abi.name for abi in missing_multi_arch_abis(audited.image, app, audited.abi)):
        is_certain = not is_stand_in(audited.image)
        device = "this device" if is_certain else "a device that runs both 32-bit and 64-bit code"
        message = f"the app has multiArch and no libraries for {missing}, so it does not install on {device}"
        hints = (
            f"Remove android:multiArch from the manifest, or pack the libraries for {missing} too.",
            f"The installer says: {_MULTI_ARCH_ERROR}",
        )
        severity, subject = Severity.ERROR if is_certain else Severity.WARNING, f"{app.manifest.package}:multiArch"
        yield Finding(Rule.INSTALL_REFUSED, severity, subject, message, base, base, hints=hints, check=Check.PACKAGING)


def abi_gaps(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each library that another ABI has and this one lacks."""
    app, abi = audited.app, audited.abi
    is_superseded = abi.name == "armeabi" and any(other == "armeabi-v7a" for other, _ in audited.shipped)
    if app.kind in _ONE_ABI_AT_A_TIME or is_superseded:
        return
    holders: dict[str, list[str]] = {}
    own = {_ARCH_IN_NAME.sub("", name) for name in app.packed(abi)}
    for other in KNOWN_ABIS:
        for name in app.packed(other) if other != abi else ():
            if _ARCH_IN_NAME.sub("", name) not in own:
                holders.setdefault(name, []).append(other.name)
    for name, abis in holders.items():
        message = f"{name} is packed only for {', '.join(abis)}"
        hint = (
            "A device uses one ABI of an app and never mixes in another, so loading this library fails with the other "
            "ABIs. Add it for them, or leave them out with abiFilters."
        )
        files, cure = app.paths[:1], Cure.PACK_FOR_EVERY_ABI
        yield Finding(Rule.ABI_GAP, Severity.WARNING, name, message, files=files, hints=(hint,), cure=cure)


def only_32_bit_code(audited: AuditedApp) -> Iterator[Finding]:
    """A folder, a library and a split hold one ABI of many, so they do not show which ABIs the app has."""
    app, abis = audited.app, {abi for abi, _ in audited.shipped}
    is_in_splits = app.kind is PackageKind.APK and not app.apks[0].libraries
    if app.kind in (*_ONE_ABI_AT_A_TIME, PackageKind.FOLDER) or is_in_splits or app.is_preinstalled:
        return
    if not any(abi.name in abis and abi.arch.bits == 64 for abi in KNOWN_ABIS):
        message = f"the native code is only for {', '.join(sorted(abis))}, and there is no 64-bit code"
        hint = (
            "Add arm64-v8a. A phone without 32-bit support, such as a Pixel 7, refuses the app with "
            "INSTALL_FAILED_NO_MATCHING_ABIS, and Google Play requires 64-bit code."
        )
        yield Finding(Rule.NO_64_BIT, Severity.WARNING, app.manifest.package, message, (), app.paths[:1], hints=(hint,))


def needs_of_optional_modules(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each library that is always installed and needs one from a module that may be absent."""
    always = [apk for apk in audited.app.apks if not apk.manifest.delivery.is_optional]
    installed = {file.name for apk in always for file in apk.libraries if file.abi == audited.abi.name}
    modules = {file.name: apk.manifest.split for apk in audited.app.apks if apk not in always for file in apk.libraries}
    for user, path, elf in audited.files() if modules else ():
        for name in elf.layout.names.needed if user in installed else ():
            if name in modules and name not in installed:
                message = f"{user} needs {name}, which is in the module {modules[name]} that not every device gets"
                hint = f"Move {name} into the module of {user}, or load {user} only after {modules[name]} is installed."
                files, check = (path,), Check.PACKAGING
                yield Finding(Rule.NOT_FOUND, Severity.WARNING, name, message, files, files, hints=(hint,), check=check)


def wheel_tag_findings(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each `libpython3.X.so` that a Python which accepts the wheel does not have."""
    tags = audited.app.apks[0].details.python_tags
    abi_tags = {tag.partition("-")[2] for tag in tags}
    fitting = {f"libpython3.{match[1]}.so" for tag in abi_tags if (match := re.fullmatch(r"cp3(\d+[a-z]*)", tag))}
    is_one_version = len(fitting) == len(abi_tags)
    for user, path, elf in audited.files() if tags else ():
        for name in filter(PYTHON_LIBRARY.fullmatch, elf.layout.names.needed):
            if name == "libpython3.so" or (is_one_version and fitting == {name}):
                continue
            message = f"{basename(user)} needs {name}, but the tag {', '.join(tags)} lets pip install the wheel for "
            if is_one_version and name not in fitting:
                severity, message = Severity.ERROR, f"{message}another Python"
                hint = "Build the wheel with the Python that its tag names."
            else:
                severity, message = Severity.WARNING, f"{message}other versions of Python"
                hint = "Tag the wheel for that one Python. An abi3 module must be linked with libpython3.so instead."
            yield Finding(Rule.WHEEL_TAG, severity, name, message, (path,), (path,), hints=(hint,))
