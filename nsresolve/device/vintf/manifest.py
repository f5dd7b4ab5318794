"""Which files make up the device manifest, and how they are merged (libvintf's VintfObject)."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple

from nsresolve.base.notices import Notices
from nsresolve.config.apex_module import ApexModule
from nsresolve.config.model import Origin
from nsresolve.device.settings_files import limited, report_unreadable
from nsresolve.device.vintf.model import Hal, HalFormat, Transport
from nsresolve.device.xml_files import Element, read_xml
from nsresolve.storage.filesystem import FileSystem

_FQNAME = re.compile(r"(?:@(?P<version>\d+\.\d+)(?:::)?)?(?P<interface>\w*)/(?P<instance>.+)")
_SKU_FILE = re.compile(r"manifest_.+\.xml")
_TRANSPORTS = {"passthrough": Transport.PASSTHROUGH, "inet": Transport.INET}
_BITS = {"32": (32,), "64": (64,), "32+64": (32, 64)}
_MAX_INSTANCES = 200
"""Of one `<hal>` element, whose versions and instances multiply."""


class ManifestPart(NamedTuple):
    """What one partition adds to a manifest: one main file, and then its fragments."""

    choices: tuple[str | None, ...]
    """The main file, or None for none. There are several if the image does not say which SKU the device is."""
    fragments: tuple[str, ...] = ()
    uncertain: tuple[str, ...] = ()
    """Those of `choices` that count for one SKU alone."""

    @property
    def main_files(self) -> list[str]:
        return list(filter(None, self.choices))

    def files(self) -> list[tuple[str, bool]]:
        """Return each file in the order of merging, and whether the device is certain to read it."""
        return [(path, path not in self.uncertain) for path in (*self.main_files, *self.fragments)]


def read_manifest(
    fs: FileSystem, properties: Mapping[str, str], apexes: Iterable[ApexModule], notices: Notices
) -> tuple[Hal, ...]:
    """Return the HALs of the vendor's and the ODM's manifests and fragments, those of their APEXes included."""
    return read_parts(fs, device_parts(fs, properties, tuple(apexes)), notices)[0]


def read_framework_manifest(fs: FileSystem, notices: Notices) -> tuple[Hal, ...]:
    """Return the HALs that the platform's main manifest declares."""
    return read_parts(fs, [ManifestPart(framework_parts(fs, ())[0].choices)], notices)[0]


def read_parts(fs: FileSystem, parts: Iterable[ManifestPart], notices: Notices) -> tuple[tuple[Hal, ...], bool]:
    """Return the HALs that any SKU declares, and whether nothing had to be skipped."""
    by_package: dict[tuple[HalFormat, str], list[Hal]] = {}
    skipped = Notices()
    for path, certain in (each for part in parts for each in part.files()):
        root = read_xml(fs, path, skipped)
        if root is None:
            continue
        if root.tag != "manifest":
            report_unreadable(skipped, path, "its root element is not <manifest>")
            continue
        for declaration in limited(_declarations(root, path, certain, skipped), path, skipped):
            _merge(by_package.setdefault((declaration.format, declaration.package), []), declaration)
    for notice in skipped:
        notices.add(notice.code, notice.message)
    return tuple(hal for hals in by_package.values() for hal in hals), not any(skipped)


def device_parts(fs: FileSystem, properties: Mapping[str, str], apexes: Sequence[ApexModule]) -> list[ManifestPart]:
    """Return the vendor's part of the device manifest, and the ODM's."""
    parts = []
    for partition, folders, sku_property in (
        ("vendor", ("/vendor/etc/vintf",), "ro.boot.product.vendor.sku"),
        ("odm", ("/odm/etc/vintf", "/odm/etc"), "ro.boot.product.hardware.sku"),
    ):
        choices = _main_files(fs, folders, properties.get(sku_property))
        uncertain = tuple(filter(None, choices[1:]))
        if partition == "vendor" and any(choices):  # the device needs one of them
            choices = tuple(filter(None, choices))
        modules = [f"{module.mount_point}/etc/vintf" for module in apexes if module.partition == partition]
        parts.append(ManifestPart(choices, _files_in(fs, [f"/{partition}/etc/vintf/manifest", *modules]), uncertain))
    if not any(part.main_files for part in parts) and fs.file("/vendor/manifest.xml"):
        parts[0] = parts[0]._replace(choices=("/vendor/manifest.xml",))
    return parts


def framework_parts(fs: FileSystem, apexes: Sequence[ApexModule]) -> list[ManifestPart]:
    """Return the parts of the framework manifest. The last one holds the fragments of the platform's modules."""
    parts = []
    for partition in ("system", "product", "system_ext"):
        mains = [f"/{partition}/etc/vintf/manifest.xml", *(["/system/manifest.xml"] if partition == "system" else [])]
        main = next(filter(fs.file, mains), None)
        parts.append(ManifestPart((main,), _files_in(fs, [f"/{partition}/etc/vintf/manifest"])))
    modules = [f"{module.mount_point}/etc/vintf" for module in apexes if module.partition not in ("vendor", "odm")]
    return [*parts, ManifestPart((None,), _files_in(fs, modules))]


def _files_in(fs: FileSystem, folders: Iterable[str]) -> tuple[str, ...]:
    paths = (f"{folder}/{name}" for folder in folders for name in sorted(fs.children(folder)))
    return tuple(filter(fs.file, paths))


def _main_files(fs: FileSystem, folders: Iterable[str], sku: str | None) -> tuple[str | None, ...]:
    """The first is the file of a device without a SKU."""
    for folder in folders:
        if sku and fs.file(f"{folder}/manifest_{sku}.xml"):
            return (f"{folder}/manifest_{sku}.xml",)
        files = [f"{folder}/manifest.xml" if fs.file(f"{folder}/manifest.xml") else None]
        if not sku:  # the bootloader sets it, so any of these may be the one
            files += [f"{folder}/{name}" for name in sorted(fs.children(folder)) if _SKU_FILE.fullmatch(name)]
        if any(files):
            return tuple(files)
    return (None,)


class _Declaration(NamedTuple):
    """One `<hal>` element."""

    format: HalFormat
    package: str
    instances: list[Hal]
    overrides: bool


def _declarations(root: Element, path: str, certain: bool, notices: Notices) -> Iterator[_Declaration]:
    for element in root.all("hal"):
        origin = Origin(path, element.line)
        package, format_name = element.text_of("name"), element.attributes.get("format", "hidl")
        if not package or format_name not in tuple(HalFormat):
            report_unreadable(notices, f"a <hal> of {path}", "it has no name, or an unknown format")
            continue
        if not all(_FQNAME.fullmatch(fqname.text) for fqname in element.all("fqname")):
            report_unreadable(
                notices, f"an <fqname> of {package} in {path}", "it is not [@version::]Interface/instance"
            )
        hal_format = HalFormat(format_name)
        overrides = certain and element.attributes.get("override") == "true"
        is_disabled = overrides and not any(map(element.all, ("version", "fqname", "interface")))
        instances = [] if is_disabled else list(_instances(element, hal_format, package, origin, certain))
        if len(instances) > _MAX_INSTANCES:
            report_unreadable(notices, f"a <hal> of {path}", f"it has more than {_MAX_INSTANCES} instances")
            continue
        yield _Declaration(hal_format, package, instances, overrides)


def _merge(hals: list[Hal], declaration: _Declaration) -> None:
    """An override replaces the major versions that it declares. One that declares nothing disables the HAL."""
    if declaration.overrides:
        majors = {hal.major for hal in declaration.instances}
        replaces_all = not majors or declaration.format is HalFormat.AIDL
        hals[:] = [] if replaces_all else [hal for hal in hals if hal.major not in majors]
    hals += declaration.instances


def _instances(element: Element, hal_format: HalFormat, package: str, origin: Origin, certain: bool) -> Iterator[Hal]:
    transport = _TRANSPORTS.get(element.text_of("transport"), Transport.BINDER)
    if hal_format is HalFormat.NATIVE:
        transport = Transport.PASSTHROUGH
    bits = next((_BITS.get(each.attributes.get("arch", ""), ()) for each in element.all("transport")), ())

    versions = [version.text for version in element.all("version")]
    if hal_format is HalFormat.AIDL:
        versions = versions[:1] or ["1"]
    named = [
        (interface.text_of("name"), instance.text)
        for interface in element.all("interface")
        for instance in interface.all("instance")
    ]
    found = {(version, *pair): None for version, pair in islice(product(versions, named), _MAX_INSTANCES + 1)}
    for fqname in element.all("fqname"):
        if match := _FQNAME.fullmatch(fqname.text):
            found[match["version"] or "".join(versions[:1]), match["interface"], match["instance"]] = None
    if not found:
        found = {(version, "", ""): None for version in versions}
    for version, interface, instance in found:
        yield Hal(hal_format, package, version, interface, instance, transport, bits, origin, certain)
