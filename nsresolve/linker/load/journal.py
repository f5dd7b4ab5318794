"""The changes that a request makes to a process, kept so that they can be undone exactly."""

from __future__ import annotations

from nsresolve.linker.load.task import Task
from nsresolve.linker.namespaces.namespace import SharedObject
from nsresolve.linker.state import ProcessState


class Journal:
    """A request shares one journal with the requests that are nested in it."""

    def __init__(self) -> None:
        self.objects: list[SharedObject] = []
        """The new objects, in load order."""
        self.unlinkable: set[SharedObject] = set()
        """The new objects that are not to be linked, such as those whose dynamic entries were refused."""
        self.failed_nestings = 0
        self.abandoned_tasks: list[Task] = []
        self._references: dict[SharedObject, int] = {}

    def add_reference(self, member: SharedObject) -> None:
        """Count one more reference to the group of an object, if the object is linked."""
        if root := member.group_root:
            self._references.setdefault(root, root.references)
            root.references += 1

    def undo(self, state: ProcessState) -> None:
        """Take the new objects out of the process. They keep their edges, so that a failure can be explained."""
        for root, count in self._references.items():
            root.references = count
        state.remove(self.objects)
