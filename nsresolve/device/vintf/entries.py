"""One manifest file as libvintf parses it (parse_xml.cpp): what it refuses, and what can conflict with other files."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from nsresolve.config.model import Origin
from nsresolve.device.vintf.rules import Version, VintfRules
from nsresolve.device.xml_files import Element

STRICT_FORMAT = (6, 0)
"""From this format on, each entry needs an instance, and no instance may be declared twice."""
_AIDL_TRANSPORT_FORMAT = (5, 0)
_VERSION = re.compile(r"([0-9]{1,9})\.([0-9]{1,9})")
_FQNAME = re.compile(r"(?:@(?P<major>[0-9]{1,9})\.[0-9]+(?:::)?)?(?P<name>(?P<interface>\w*)/.+)")
_BITS = ("32", "64", "32+64")
_ANY_AIDL_VERSION = "aidl"


class Refusal(Exception):
    """libvintf gives up on the whole manifest."""

    def __init__(self, origin: Origin, reason: str) -> None:
        super().__init__(reason)
        self.origin, self.reason = origin, reason


class Entry(NamedTuple):
    """A `<hal>` element, as far as it can conflict with another."""

    package: str
    origin: Origin
    overrides: bool
    majors: frozenset[str]
    """The major versions that no other entry of the package may have in a `<version>`."""
    instances: frozenset[tuple[str, str]]
    """Each major version with `Interface/instance`."""


class ManifestFile(NamedTuple):
    """A file that libvintf accepts by itself."""

    origin: Origin
    format: Version
    settings: dict[str, str]
    """The values on which all files that state them must agree."""
    entries: tuple[Entry, ...]


def parse_file(root: Element, path: str, kind: str, rules: VintfRules) -> ManifestFile:
    """Check a file of this kind, `device` or `framework`. Raise Refusal for the first mistake."""
    origin = Origin(path, root.line)
    if root.tag != "manifest":
        raise Refusal(origin, "its root element is not <manifest>")
    version = _VERSION.fullmatch(root.attributes.get("version", ""))
    if version is None:
        raise Refusal(origin, '<manifest> has no version, such as version="1.0"')
    file_format = int(version[1]), int(version[2])
    if rules.newest_format and file_format > rules.newest_format:
        newest = ".".join(map(str, rules.newest_format))
        raise Refusal(origin, f"it has version {version[0]}, and this release reads {newest} at most")
    if root.attributes.get("type") != kind:
        raise Refusal(origin, f'<manifest> does not have type="{kind}"')
    settings = {
        "target-level": root.attributes.get("target-level", ""),
        "sepolicy version": next((each.text_of("version") for each in root.all("sepolicy")), ""),
    }
    entries = tuple(_entry(each, Origin(path, each.line), file_format, rules) for each in root.all("hal"))
    stated = {name: value for name, value in settings.items() if value and kind == "device"}
    return ManifestFile(origin, file_format, stated, entries)


def _entry(hal: Element, origin: Origin, file_format: Version, rules: VintfRules) -> Entry:
    if not hal.all("name"):
        raise Refusal(origin, "a <hal> has no <name>")
    package, hal_format = hal.text_of("name"), hal.attributes.get("format")
    if hal_format not in ("native", "aidl") or (hal_format == "aidl" and not rules.aidl):
        hal_format = "hidl"  # an attribute that cannot be parsed gets its default
    if mistake := _transport_mistake(hal, hal_format, file_format) or _name_mistake(hal, hal_format, rules):
        raise Refusal(origin, f"{package} {mistake}")

    is_aidl, overrides = hal_format == "aidl", hal.attributes.get("override") == "true"
    majors = {_ANY_AIDL_VERSION} if is_aidl else {each.text.partition(".")[0] for each in hal.all("version")}
    named = [f"{each.text_of('name')}/{one.text}" for each in hal.all("interface") for one in each.all("instance")]
    if len(majors) * len(named) > 10_000:  # no device has so many, and a crafted file must not fill the memory
        named = named[:1]
    instances = [(major, name) for major in majors for name in named]
    for match in filter(None, (_FQNAME.fullmatch(each.text) for each in hal.all("fqname"))):
        instances.append((_ANY_AIDL_VERSION if is_aidl else match["major"], match["name"]))
    if rules.compares_instances and file_format >= STRICT_FORMAT:
        if not instances and not overrides and hal_format != "native":
            raise Refusal(origin, f"{package} has no instance")
        if repeated := _repeated(f"{major}:{name}" for major, name in instances) if named else None:
            raise Refusal(origin, f"{package} declares {repeated.partition(':')[2]} twice")
    if (is_aidl and rules.aidl_versions) or (named and rules.compares_instances):
        majors = set()
    return Entry(package, origin, overrides, frozenset(majors), frozenset(instances))


def _transport_mistake(hal: Element, hal_format: str, file_format: Version) -> str | None:
    element = next(iter(hal.all("transport")), None)
    transport = element.text if element else ""
    has_bits = element is not None and element.attributes.get("arch") in _BITS
    if transport not in ("", "hwbinder", "passthrough", "inet"):
        return f'has the unknown transport "{transport}"'
    if has_bits != (transport == "passthrough"):
        return "has an arch, but is not passthrough" if has_bits else 'is passthrough, but has no arch="32+64"'
    if hal_format == "hidl" and transport in ("", "inet"):
        return "is a HIDL HAL, and has no <transport> hwbinder or passthrough"
    if hal_format == "native" and transport:
        return "is a native HAL, and has a <transport>"
    if hal_format == "aidl" and transport not in ("", "inet") and file_format >= _AIDL_TRANSPORT_FORMAT:
        return f"is an AIDL HAL, and has the transport {transport}"
    return None


def _name_mistake(hal: Element, hal_format: str, rules: VintfRules) -> str | None:
    versions = [each.text for each in hal.all("version")]
    if hal_format != "aidl":
        if wrong := [version for version in versions if not _VERSION.fullmatch(version)]:
            return f'has the version "{wrong[0]}", which is not MAJOR.MINOR'
        major = _repeated(version.partition(".")[0] for version in versions)
        if major and not (rules.compares_instances and hal.all("interface")):
            return f"has the major version {major} twice"
    elif rules.aidl_versions and (len(versions) > 1 or not all(map(str.isdecimal, versions))):
        return "is an AIDL HAL, and its version is not one number"
    if interface := _repeated(each.text_of("name") for each in hal.all("interface")):
        return f"has the <interface> {interface} twice"
    for each in hal.all("interface"):
        if instance := _repeated(one.text for one in each.all("instance")):
            return f"has the <instance> {instance} twice"
    for fqname in hal.all("fqname") if rules.fragments else ():  # both came with Android 9
        if not _is_fqname(fqname.text, hal_format, rules):
            form = "Interface/instance" if hal_format == "aidl" else "@MAJOR.MINOR::Interface/instance"
            return f'has the <fqname> "{fqname.text}", which is not {form}'
    return None


def _is_fqname(text: str, hal_format: str, rules: VintfRules) -> bool:
    match = _FQNAME.fullmatch(text)
    if match is None or not (match["interface"] or hal_format == "native"):
        return False
    if hal_format == "aidl":
        return not (match["major"] and rules.compares_instances)
    return bool(match["major"])


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
