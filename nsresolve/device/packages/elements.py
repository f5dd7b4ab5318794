"""The elements of a manifest, as the readers of its binary, protocol buffer and text forms give them."""

from __future__ import annotations

from typing import NamedTuple

MAX_DEPTH = 5
"""Nothing that matters here is nested deeper than the conditions on the delivery of a bundle's module."""
TAGS = frozenset(("manifest", "uses-sdk", "application", "uses-native-library", "module", "min-sdk", "max-sdk"))
"""The elements whose attributes are read."""
RESOURCE_IDS = {
    "name": 0x01010003,
    "debuggable": 0x0101000F,
    "minSdkVersion": 0x0101020C,
    "targetSdkVersion": 0x01010270,
    "required": 0x0101028E,
    "multiArch": 0x0101048E,
    "extractNativeLibs": 0x010104EA,
    "use32bitAbi": 0x01010515,
    "isSplitRequired": 0x01010591,
    "requiredSplitTypes": 0x0101064E,
}


class Reference(NamedTuple):
    """A value that is stored elsewhere, such as `@bool/extract`."""

    resource: int


Value = str | int | Reference
Attributes = dict[int | str, Value]
"""The key is the resource id, or the name if there is no id. A boolean is an integer."""


class Element(NamedTuple):
    """One start tag. The root has the depth 0."""

    depth: int
    tag: str
    attributes: Attributes


def text_value(text: str) -> Value:
    """Return the value of an attribute that was not compiled. A Gradle placeholder counts as a reference."""
    if text.startswith(("@", "${")):
        return Reference(0)
    digits = text.strip()
    return int(digits) if digits.isdecimal() and len(digits) < 10 else text
