"""Which directories map to which section, and the namespaces with which each section starts."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from nsresolve.config.derive import android11, platform, treble
from nsresolve.config.derive.draft import Asan, Draft, built_in
from nsresolve.config.derive.inputs import Apex, Inputs, Variant
from nsresolve.config.derive.place import Place
from nsresolve.config.model import DEFAULT

STANDALONE = ("postinstall", "fuzz", "recovery")
"""Sections with one namespace, and neither APEXes nor links."""


def directories(inputs: Inputs) -> list[tuple[str, str]]:
    """Each directory with its section, in the order in which the linker tries them."""
    if inputs.variant is Variant.RECOVERY:
        return [("/system/bin", "recovery")]
    if inputs.variant is Variant.LEGACY:
        roots = ("/system", inputs.system_ext, inputs.product, "/vendor", "/odm", "/sbin")
        return [*((root, "legacy") for root in roots), ("/postinstall", "postinstall"), ("/data", "legacy")]
    rows = list(_base_directories(inputs))
    if not inputs.treble:
        return [row for row in rows if row[1] not in ("vendor", "product")]
    if not inputs.product_split or inputs.variant is Variant.VNDK_LITE:
        return [(directory, "system" if section == "product" else section) for directory, section in rows]
    return rows


def _base_directories(inputs: Inputs) -> Iterator[tuple[str, str]]:
    rules = inputs.rules
    tests = ("nativetest", "nativetest64", "benchmarktest", "benchmarktest64")
    yield from ((directory, "system") for directory in ("/system/bin", "/system/xbin", f"{inputs.system_ext}/bin"))
    yield f"{inputs.product}/bin", "product"
    yield from ((directory, "vendor") for directory in ("/odm/bin", "/vendor/bin"))
    yield from ((f"/data/{test}/{owner}", "vendor") for owner in ("odm", "vendor") for test in tests)
    yield from ((f"/data/{test}/unrestricted", "unrestricted") for test in tests[:2])
    if rules.test_directories:
        yield "/data/local/tmp/isolated", "isolated"
        yield from ((f"/data/local/tests/{name}", name) for name in ("product", "system", "unrestricted", "vendor"))
    yield "/data/local/tmp", "unrestricted"
    if rules.fuzz_section:
        yield "/data/fuzz", "fuzz"
    yield "/postinstall", "postinstall"
    yield "/data", "system"
    if rules.maps_tmp:
        yield "/tmp", "system"
    if rules.test_directories:
        yield f"{inputs.product}/app", "system"


def _system(place: Place) -> Iterator[Draft]:
    inputs = place.inputs
    yield platform.system_default(place)
    if not inputs.treble:
        return
    yield treble.sphal(place)
    yield treble.rs(place)
    if inputs.rules.vndk_optional:
        yield treble.product(place)
    if inputs.vndk_available and inputs.vendor_vndk.in_use:
        yield treble.vndk(place)
    if inputs.vndk_available and inputs.product_vndk.version:
        if inputs.rules.partition_namespaces and not inputs.rules.vndk_optional:
            yield treble.product(place)
        yield treble.vndk(place, inputs.product_vndk)


def _partition(place: Place) -> Iterator[Draft]:
    if place.is_lite:
        yield android11.lite_vendor_default(place)
    else:
        yield (treble.vendor if place.section == "vendor" else treble.product)(place, DEFAULT)
        if place.vndk.version:
            yield treble.vndk(place)
        yield platform.system(place)
    if place.section == "vendor" and place.rules.partition_namespaces:
        yield treble.rs(place)
    if place.inputs.core_variant:
        yield treble.vndk_in_system(place)


def _unrestricted(place: Place) -> Iterator[Draft]:
    yield platform.unrestricted_default(place)
    if place.inputs.treble:
        yield treble.sphal(place)
        if place.vndk.version:
            yield treble.vndk(place)
        yield treble.rs(place)


def _isolated(place: Place) -> Iterator[Draft]:
    default = Draft(DEFAULT, isolated=True)
    default.link_all("system")
    yield default
    yield platform.system(place)


def _searching(paths: list[str], *, isolated: bool = False) -> Iterator[Draft]:
    default = Draft(DEFAULT, isolated=isolated)
    default.search(*paths, asan=Asan.OMITTED)
    yield default


_FUZZ_PATHS = [f"/data/fuzz/{arch}/lib" for arch in ("arm", "arm64", "x86", "x86_64", "riscv64")]

MAIN_SECTIONS: dict[str, Callable[[Place], Iterator[Draft]]] = {
    "legacy": lambda place: iter([platform.legacy_default(place)]),
    "system": _system,
    "vendor": _partition,
    "product": _partition,
    "unrestricted": _unrestricted,
    "postinstall": lambda place: _searching(platform.libs("/system", place.inputs.system_ext, place.inputs.product)),
    "isolated": _isolated,
    "fuzz": lambda place: _searching(_FUZZ_PATHS, isolated=True),
    "recovery": lambda place: _searching(platform.libs("/system")),
}
"""In the order of the file."""


def apex_section(place: Place, apex: Apex) -> Iterator[Draft]:
    yield _apex_default(place, apex)
    yield platform.system(place)
    if place.rules.built_in_lists and apex.module.name == android11.SWCODEC:
        yield treble.sphal(place)
        if place.vndk.in_use:
            yield treble.vndk(place)
    if place.rules.partition_namespaces and place.inputs.treble and apex.side in ("vendor", "product"):
        yield from _partition_of_apex(place)


def _apex_default(place: Place, apex: Apex) -> Draft:
    if place.rules.built_in_lists and apex.module.name == android11.ART:
        return android11.art_default()
    if apex in visible_apexes(place):
        default = Draft(DEFAULT, isolated=True)
        default.link_all(apex.module.namespace)
        default.require(platform.apex_requirements(apex))
    else:
        default = platform.apex_namespace(place, apex, name=DEFAULT)
        if apex.side != "system":
            default.require(built_in("sanitizer runtimes", ":sanitizer"))
    return default


def _partition_of_apex(place: Place) -> Iterator[Draft]:
    if place.side == "vendor":
        yield treble.rs(place)
    partition = treble.vendor(place) if place.side == "vendor" else treble.product(place)
    if partition.provides:
        yield partition
    if not place.rules.vndk_optional:
        yield treble.vndk_in_system(place) if place.inputs.core_variant else treble.vndk(place)
    elif place.vndk.version:
        yield treble.vndk(place)
        if place.inputs.core_variant:
            yield treble.vndk_in_system(place)


def visible_apexes(place: Place) -> list[Apex]:
    """Those whose namespace is there, and exported, whether or not anything links to it."""
    apexes = place.inputs.apexes
    if place.rules.built_in_lists:
        names = android11.exported_apexes(place)
        return [apex for apex in apexes if apex.module.name in names]
    runs_apps = place.apex.module.name == android11.ART if place.apex else not place.is_partition_section
    takes_public = runs_apps or place.is_partition_section
    return [
        apex
        for apex in apexes
        if apex.config.visible or (takes_public and apex.public_libs) or (runs_apps and apex.module.jni_libs)
    ]
