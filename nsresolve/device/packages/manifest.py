"""What a manifest declares about native libraries, in any of the three forms that manifests take."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.text import check_size
from nsresolve.device.packages import binary_xml
from nsresolve.device.packages.elements import RESOURCE_IDS, Element, Reference
from nsresolve.storage.tree import Node

MANIFEST_NAME = "AndroidManifest.xml"
DEVELOPMENT_SDK = 10000
"""The API level of an app that names a release by its code name."""
_CONDITION_DEPTH = 5  # <manifest><module><delivery><install-time><conditions><min-sdk>

ElementReader = Callable[[bytes], Iterator[Element]]


class Delivery(NamedTuple):
    """When Google Play installs a feature module of a bundle."""

    first_level: int = 1
    last_level: int = DEVELOPMENT_SDK
    is_optional: bool = False
    """Whether a device of these levels can have the app without the module."""


class Manifest(NamedTuple):
    """The defaults are those that Android uses for an attribute that is absent."""

    package: str
    split: str | None = None
    """The name of the split, or None for a base APK."""
    min_sdk: int = 1
    target_sdk: int = 1
    """It defaults to `min_sdk`. Android ignores it in a split."""
    uses_native_libraries: Mapping[str, bool] = {}
    """For each declared library, whether the app requires it in order to install."""
    extract_native_libs: bool = True
    multi_arch: bool = False
    use_32bit_abi: bool = False
    unresolved: tuple[str, ...] = ()
    """The attributes that refer to resources. Resources are not read, so these have their default values."""
    debuggable: bool = False
    requires_splits: bool = False
    delivery: Delivery = Delivery()


def read_manifest(file: Node, package_name: str, reader: ElementReader = binary_xml.elements) -> Manifest:
    """Read a manifest from its file in a package. Raise InputError if it is damaged."""
    check_size(file.size, f"{package_name}: {MANIFEST_NAME}")
    with file.open() as blob:
        data = blob.read(0, blob.size)
    try:
        return parse_manifest(data, reader)
    except ValueError as error:
        raise InputError(f"{package_name}: the package is damaged: {MANIFEST_NAME} cannot be read: {error}") from None


def parse_manifest(data: bytes, reader: ElementReader = binary_xml.elements) -> Manifest:
    """Parse a manifest. Raise ValueError if it is damaged."""
    found = reader(data)
    root = next(found, None)
    package = root.attributes.get("package") if root and root.tag == "manifest" else None
    if root is None or not isinstance(package, str):
        raise ValueError("it names no package")
    sdk = application = parent = None
    uses, module = [], []
    for element in found:
        if element.depth == 1:
            parent = element
            if element.tag == "uses-sdk":
                sdk = element  # Android uses the last one
            elif element.tag == "application":
                application = application or element
        elif element.tag == "uses-native-library" and element.depth == 2 and parent is application:
            uses.append(element)
        if parent and parent.tag == "module":
            module.append(element)

    values = _Values()
    libraries: dict[str, bool] = {}
    for element in uses:
        if isinstance(name := values.get(element, "name"), str):
            libraries[name] = values.flag(element, "required", True) or libraries.get(name, False)
    min_sdk = values.level(sdk, "minSdkVersion", 1)
    split = root.attributes.get("split")
    return Manifest(
        package=package,
        split=split if isinstance(split, str) and split else None,
        min_sdk=min_sdk,
        target_sdk=values.level(sdk, "targetSdkVersion", min_sdk),
        uses_native_libraries=libraries,
        extract_native_libs=values.flag(application, "extractNativeLibs", True),
        multi_arch=values.flag(application, "multiArch", False),
        use_32bit_abi=values.flag(application, "use32bitAbi", False),
        debuggable=values.flag(application, "debuggable", False),
        unresolved=tuple(values.unresolved),
        requires_splits=values.flag(application, "isSplitRequired", False)
        or bool(values.get(root, "requiredSplitTypes")),
        delivery=_delivery(module),
    )


def _delivery(module: Sequence[Element]) -> Delivery:
    """`module` is the element `<dist:module>` with all that it holds."""
    attributes = {element.tag: element.attributes for element in module}
    conditions = {element.tag for element in module if element.depth == _CONDITION_DEPTH}
    is_on_demand = "on-demand" in attributes or attributes.get("module", {}).get("onDemand") in (1, "true")
    if is_on_demand:  # the app can ask for the module wherever the conditions keep it from being installed
        return Delivery(is_optional="install-time" not in attributes or bool(conditions))
    first, last = (attributes.get(tag, {}).get("value") for tag in ("min-sdk", "max-sdk"))
    return Delivery(
        first if isinstance(first, int) else 1,
        last if isinstance(last, int) else DEVELOPMENT_SDK,
        bool(conditions - {"min-sdk", "max-sdk"}),
    )


class _Values:
    """Reads `android:` attributes, and records those that refer to resources."""

    def __init__(self) -> None:
        self.unresolved: dict[str, None] = {}

    def get(self, element: Element | None, name: str) -> str | int | None:
        value = element.attributes.get(RESOURCE_IDS[name]) if element else None
        if isinstance(value, Reference):
            self.unresolved[name] = None
            return None
        return value

    def flag(self, element: Element | None, name: str, default: bool) -> bool:
        value = self.get(element, name)
        if isinstance(value, str):
            return value in ("1", "true", "TRUE")
        return default if value is None else bool(value)

    def level(self, element: Element | None, name: str, default: int) -> int:
        value = self.get(element, name)
        if isinstance(value, str):
            return DEVELOPMENT_SDK
        return default if value is None else value
