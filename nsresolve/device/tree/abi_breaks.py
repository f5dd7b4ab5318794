"""Changes of the platform's libraries that break an older blob although their names stay the same."""

from __future__ import annotations

from typing import NamedTuple


class AbiBreak(NamedTuple):
    """One change. The facts come from the fixups of public device trees, and from their reasons."""

    library: str
    level: int
    """The first API level with the change."""
    symbols: tuple[str, ...]
    """How the imports start that show that a blob uses what has changed."""
    change: str
    cure: str
    """The library that device trees link the blob with."""
    is_added: bool = False
    """Whether the cure is added to the dependencies, rather than put in the place of `library`."""


_KEYMINT = "_ZN4aidl7android8hardware8security7keymint"
_PROVISIONING = (f"{_KEYMINT}30BnRemotelyProvisionedComponent", f"{_KEYMINT}29IRemotelyProvisionedComponent")

ABI_BREAKS = (
    AbiBreak(
        "libutils.so",
        33,
        ("_ZN7android6Thread3runEPKc",),
        "Thread::run aborts in incStrongRequireStrong() unless an sp<> already owns the thread",
        "libutils-v32.so",
    ),
    AbiBreak(
        "libstagefright_foundation.so",
        34,
        ("_ZTVN7android8AHandlerE", "_ZN7android7ALooper15registerHandlerE"),
        "AHandler has another layout",
        "libstagefright_foundation-v33.so",
    ),
    *(
        AbiBreak(
            f"android.hardware.security.keymint-V{version}-ndk.so",
            34,
            _PROVISIONING,
            "IRemotelyProvisionedComponent is in another package",
            "android.hardware.security.rkp-V3-ndk.so",
            is_added=True,
        )
        for version in (1, 2)
    ),
    AbiBreak(
        "libsensorndkbridge.so",
        34,
        ("_ZN7android8hardware7sensors4V1_014implementation20convertToSensorEventE",),
        "it does not export the converters of the HIDL sensors interface",
        "android.hardware.sensors@1.0-convert-shared.so",
        is_added=True,
    ),
    AbiBreak(
        "libtinyxml2.so",
        36,
        ("_ZN8tinyxml211XMLDocumentC",),
        "XMLDocument is larger than the room that older code gives it",
        "libtinyxml2-v34.so",
    ),
    AbiBreak(
        "libui.so",
        36,
        ("_ZN7android13GraphicBufferC",),
        "GraphicBuffer is larger than the room that older code gives it",
        "libui-v34.so",
    ),
    AbiBreak(
        "android.hardware.graphics.composer@2.1-resources.so",
        36,
        ("_ZTVN7android8hardware8graphics8composer4V2_13hal17ComposerResourcesE",),
        "ComposerResources has another layout",
        "android.hardware.graphics.composer@2.1-resources-v34.so",
    ),
)
