"""What the configuration needs to know of an active APEX module."""

from __future__ import annotations

from typing import NamedTuple


class ApexModule(NamedTuple):
    name: str
    """From the manifest. The module is mounted at `/apex/<name>`."""
    source: str
    """The real path of its file or folder, such as `/system/apex/com.android.art.capex`."""
    partition: str
    """Whose `apex` folder holds it: system, system_ext, product, vendor or odm."""
    form: str = "flattened"
    """Or `packaged` or `compressed`."""
    version: int = 0
    provide_libs: tuple[str, ...] = ()
    require_libs: tuple[str, ...] = ()
    jni_libs: tuple[str, ...] = ()
    require_shared_apex_libs: tuple[str, ...] = ()
    bootstrap: bool = False

    @property
    def mount_point(self) -> str:
        return f"/apex/{self.name}"

    @property
    def namespace(self) -> str:
        return self.name.replace(".", "_")
