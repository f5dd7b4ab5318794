"""A library that was a prebuilt does not become a module of the source by vanishing."""

from __future__ import annotations

from collections.abc import Iterator, Set

from nsresolve.analysis.findings.model import Finding, Prebuilts, Rule, Severity
from nsresolve.analysis.rules.wording import listed
from nsresolve.device.tree.build import is_vendor_side
from nsresolve.linker import basename

_HINTS = ("Nothing shows that a module of the source took its place.",)
_FIX = (
    "Restore its line. If the source builds the library, add the module to PRODUCT_PACKAGES, or write a new baseline."
)


def lost_prebuilts(before: Set[str], now: Prebuilts) -> Iterator[Finding]:
    """Yield an error for each prebuilt of the baseline that is gone, is still needed, and is assumed to be built."""
    gone: dict[str, list[str]] = {}
    for path in sorted(before - now.paths):
        gone.setdefault(basename(path), []).append(path)
    for lib, name, all_users in now.assumed:
        for path in gone.get(name, ()):
            users = tuple(user for user in all_users if is_vendor_side(path) or not is_vendor_side(user))
            if users and f"/{lib}/" in path:
                message = f"{path} is no longer a prebuilt, and {listed(users)} still needs it"
                yield Finding(Rule.UNLISTED_BLOB, Severity.ERROR, path, message, users, users, hints=_HINTS, fix=_FIX)
