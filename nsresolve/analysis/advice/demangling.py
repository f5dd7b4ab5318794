"""Turns the mangled names of C++ and Rust symbols into source form."""

from __future__ import annotations

_MAX_LENGTH = 4096
"""The limit for input and output. With substitutions, a short name can expand to gigabytes."""


def demangled(name: str) -> str | None:
    """Return the source form, or None if the name is not mangled, is invalid or is too long."""
    if not name.startswith(("_Z", "_R")) or len(name) > _MAX_LENGTH:
        return None
    import demangle

    # The library returns a name that it cannot read unchanged.
    text = demangle.demangle(name, limits=demangle.Limits(max_output=_MAX_LENGTH))
    return None if text == name else text
