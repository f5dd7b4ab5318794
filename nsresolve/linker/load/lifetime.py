"""Running constructors, and unloading objects."""

from __future__ import annotations

from nsresolve.linker.namespaces.namespace import SharedObject
from nsresolve.linker.state import ProcessState


def call_constructors(root: SharedObject, state: ProcessState) -> None:
    """Run constructors depth first, across namespaces. Marking an object before its children breaks cycles."""
    if root.constructed:
        return
    root.constructed = True
    stack = [(root, iter(root.children))]
    while stack:
        member, children = stack[-1]
        for child in children:
            if not child.constructed:
                child.constructed = True
                stack.append((child, iter(child.children)))
                break
        else:
            stack.pop()
            state.constructed.append(member)
            if member.file.facts.has_preinit and not member.is_executable:
                state.log.append(f'"{member.path}": ignoring DT_PREINIT_ARRAY in shared library!')


def soinfo_unload(member: SharedObject, state: ProcessState, releases_other_groups: bool = True) -> None:
    """Release one reference to the group of an object, and unload what is no longer used.

    An object that is not linked has no references, and is unloaded at once.
    """
    released = [member]
    unloaded: set[SharedObject] = set()
    while released:
        member = released.pop()
        root = member.group_root or member
        if member.group_root:
            root.references -= 1
            if root.references or root.rtld_global or root.nodelete:
                continue
        group, external = _detach_group(root)
        unloaded.update(group)
        if releases_other_groups:
            released += reversed(external)
    for member in unloaded:
        member.is_unloaded = True
    if unloaded:
        state.remove(unloaded)


def _detach_group(root: SharedObject) -> tuple[list[SharedObject], list[SharedObject]]:
    """Cut the edges below a root. Return the members without a parent, and the children in other groups."""
    group, external = [root], []
    taken = {root}
    for member in group:
        children, member.children = member.children, []
        for child in children:
            child.parents = [parent for parent in child.parents if parent is not member]
            if child in taken:
                continue
            if child.group_root not in (None, root):
                external.append(child)
            elif not child.parents:
                group.append(child)
                taken.add(child)
    return group, external
