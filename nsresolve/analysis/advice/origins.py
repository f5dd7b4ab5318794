"""The lines of the linker configuration that decide a lookup."""

from __future__ import annotations

from nsresolve.config.model import Origin
from nsresolve.linker import Link, Namespace


def link_origin(link: Link, name: str | None) -> Origin | None:
    """Return the line that lists `name` for this link, or else the line that defines the link."""
    return link.config.lib_origins.get(name or "") or link.config.origin


def setting_origin(namespace: Namespace, field: str) -> Origin | None:
    """Return the line of the configuration that sets a field of this namespace."""
    config = namespace.rules.config
    return config.origins.get(field) if config else None
