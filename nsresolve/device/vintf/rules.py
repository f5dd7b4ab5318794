"""The behaviour of libvintf that depends on the release."""

from __future__ import annotations

from typing import NamedTuple

Version = tuple[int, int]

# The key is the last API level to which the version applies. Quarterly releases raise it, so it is that of the last.
_NEWEST_FORMAT = {29: (1, 0), 30: (2, 0), 32: (4, 0), 33: (5, 0), 34: (8, 0), 35: (9, 0)}


class VintfRules(NamedTuple):
    """What the libvintf of one device does."""

    newest_format: Version | None
    """The highest `version` of a `<manifest>` that it reads. It is None if that is not known."""
    fragments: bool
    apex_fragments: bool
    aidl: bool
    aidl_versions: bool
    """Without them, each AIDL entry has the same version, so two entries of one package conflict."""
    compares_instances: bool
    """Whether a conflict is two entries for one instance. Before, it was two `<version>`s with one major number."""


def vintf_rules(api: int, is_known: bool = True) -> VintfRules:
    """Return the rules of a release. `is_known` is false if the image has no system, which may then be newer."""
    newest = next((version for last, version in _NEWEST_FORMAT.items() if api <= last), None)
    return VintfRules(
        newest_format=newest if is_known and api >= 28 else None,
        fragments=api >= 28,
        apex_fragments=api >= 34,
        aidl=api >= 30,
        aidl_versions=api >= 31,
        compares_instances=api >= 34,
    )
