"""One name to find (Bionic's LoadTask), and the record of a failure."""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.linker.faults import Fault
from nsresolve.linker.load.events import Event
from nsresolve.linker.namespaces.namespace import Namespace, SharedObject
from nsresolve.linker.object_file import ObjectFile


class Task:
    """A DT_NEEDED entry or the argument of dlopen, with the namespace in which its lookup starts and its result."""

    __slots__ = (
        "denied", "events", "fault", "force_load", "is_dt_needed", "is_new", "name", "namespace", "no_load",
        "opened", "parent", "requester", "result",
    )  # fmt: skip

    def __init__(self, name: str, requester: SharedObject | None, namespace: Namespace, is_dt_needed: bool) -> None:
        self.name = name
        self.requester = requester
        self.parent = requester if is_dt_needed else None
        """The object whose DT_NEEDED entry this is. The caller of dlopen is not a parent."""
        self.namespace = namespace
        self.is_dt_needed = is_dt_needed
        self.no_load = self.force_load = False
        self.events: list[Event] | None = None
        """If this is a list, the lookup appends its events to it."""
        self.opened: tuple[ObjectFile, ...] = ()
        self.denied: Fault | None = None
        """The first file of this name that SELinux kept the lookup from opening."""
        self.result: SharedObject | None = None
        self.is_new = False
        self.fault: Fault | None = None


class Failure(NamedTuple):
    """A fault, and the place in a request where it occurred."""

    fault: Fault
    task: Task | None
    """The task that found nothing. It is None if `member` was found and then refused."""
    member: SharedObject | None

    @property
    def last_object(self) -> SharedObject | None:
        """The object that was refused, or that needs the library that was not found."""
        return self.task.parent if self.task else self.member

    def chain(self) -> tuple[str, ...]:
        """Return the paths from the root of the request down to `last_object`."""
        last = self.last_object
        return last.chain() if last else ()
