"""The private libraries that apps with a target SDK below 24 may still open. It used to be called the greylist."""

from __future__ import annotations

from nsresolve.linker.namespaces.namespace import Namespace, SharedObject
from nsresolve.linker.paths import basename, dirname
from nsresolve.linker.state import ProcessState

_LIBRARIES = frozenset({
    "libandroid_runtime.so", "libbinder.so", "libcrypto.so", "libcutils.so", "libexpat.so", "libgui.so", "libmedia.so",
    "libnativehelper.so", "libssl.so", "libstagefright.so", "libsqlite.so", "libui.so", "libutils.so",
})  # fmt: skip


def is_system_library(state: ProcessState, member: SharedObject | None) -> bool:
    """Return whether an object is directly in a search path of the default namespace."""
    return member is not None and dirname(member.path) in state.default.rules.search_paths


def is_exempt(state: ProcessState, namespace: Namespace, name: str, needed_by: SharedObject | None) -> bool:
    """Return whether the exempt list applies to this name when `needed_by` asks for it."""
    if not state.uses_exempt_list:
        return False
    if state.exempt_list_is_disabled:
        return False
    if is_system_library(state, needed_by):
        return not any(link.passes(basename(name)) for link in namespace.links)
    if dirname(name) == f"/system/{state.linker.arch.lib}":
        name = basename(name)
    return name in _LIBRARIES or name in state.behaviour.exempt_extras
