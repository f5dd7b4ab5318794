"""What the kernel refuses to a process because of its SELinux domain."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from nsresolve.config.model import Origin


class Denial(NamedTuple):
    """Permissions that a domain needs and does not have."""

    path: str
    domain: str
    type: str
    """The label of the file. In the class `process` it is the domain that is to be entered."""
    origin: Origin
    """The line or the attribute that gives `type`."""
    permissions: tuple[str, ...]
    class_name: str = "file"

    @property
    def hides_file(self) -> bool:
        """Whether open() fails. The linker cannot tell that from a missing file."""
        return "open" in self.permissions or "read" in self.permissions

    @property
    def audit_line(self) -> str:
        """The denial in the words of the kernel's log, with all permissions at once."""
        role = "r" if self.class_name == "process" else "object_r"
        return (
            f'avc: denied {{ {" ".join(self.permissions)} }} for path="{self.path}" scontext=u:r:{self.domain}:s0 '
            f"tcontext=u:{role}:{self.type}:s0 tclass={self.class_name}"
        )


Guard = Callable[[str], Denial | None]
"""Is given the real path of a library, and returns what the process lacks to load it."""
