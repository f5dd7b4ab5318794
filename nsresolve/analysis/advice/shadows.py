"""Finds the copies of a library that an earlier copy hides."""

from __future__ import annotations

from nsresolve.linker import Namespace, ObjectFile, ProcessState, SharedObject, candidates


def shadowed(
    state: ProcessState, namespace: Namespace, name: str, winner: str, requester: SharedObject | None = None
) -> list[ObjectFile]:
    """Return the other files that a lookup of `name` could load, in the order of the search.

    `winner` is the real path of the file that the lookup chose. A stand-in for a missing system is no copy.
    """
    if "/" in name:
        return []
    found = candidates(state, namespace, name, requester)
    files = (file for place, file in found if place.is_accessible(file.path))
    return [file for file in dict.fromkeys(files) if file.path != winner and file.assumed_prefix is None]
