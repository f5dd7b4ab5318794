"""C++ and Rust symbols as their authors wrote them."""

from __future__ import annotations

_MAX_LENGTH = 4096  # of a name, mangled or not: substitutions let a short one stand for gigabytes


def demangled(name: str) -> str | None:
    """None for a name that is not mangled, or that cannot be read."""
    if not name.startswith(("_Z", "_R")) or len(name) > _MAX_LENGTH:
        return None
    import demangle

    # It gives back what it cannot read.
    text = demangle.demangle(name, limits=demangle.Limits(max_output=_MAX_LENGTH))
    return None if text == name else text
