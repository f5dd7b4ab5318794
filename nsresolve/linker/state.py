"""What the linker keeps for one process."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from nsresolve.config.model import DEFAULT
from nsresolve.linker.check_context import CheckContext
from nsresolve.linker.checks.objections import Objection
from nsresolve.linker.faults import Check
from nsresolve.linker.linker import Linker
from nsresolve.linker.namespaces.namespace import Link, Namespace, SharedObject
from nsresolve.linker.namespaces.setup import Setup
from nsresolve.linker.paths import basename, dirname, expand, resolve_directories

COMPAT_PROPERTY = "bionic.linker.16kb.app_compat.enabled"
EXEMPT_BELOW_SDK = 24


class ProcessState(CheckContext):
    """The namespaces and the objects of a process. A new one holds only the linker and the vdso."""

    def __init__(self, linker: Linker, setup: Setup) -> None:
        super().__init__(linker.behaviour, setup.target_sdk, linker.symbol_cache)
        self.enter(linker)
        self.setup = setup
        self.compat_mode = linker.is_set(COMPAT_PROPERTY)
        asks_for_abort = linker.device.properties.get(COMPAT_PROPERTY) == "fatal"
        self.aborts_on_small_alignment = asks_for_abort and self.behaviour.has_fatal_compat_mode
        self.log += setup.log
        self.objects: list[SharedObject] = []
        """In load order. After a failed dlopen, this can hold objects that are not linked."""
        self.constructed: list[SharedObject] = []

        by_name = {name: Namespace(name, rules, name == DEFAULT) for name, rules in setup.rules.items()}
        for name, links in setup.links.items():
            by_name[name].links = [Link(by_name[link.target], sonames, link) for sonames, link in links]
        self.namespaces = list(by_name.values())
        self.default = self.anonymous = by_name[DEFAULT]

        loader, vdso = (SharedObject(file, self.default, nodelete=True) for file in linker.residents(setup.interpreter))
        self.residents = loader, vdso
        for resident in self.residents:
            resident.group_root, resident.linked_for_sdk = resident, self.target_sdk
            resident.is_relocated = resident.constructed = True
        for namespace in self.namespaces:
            namespace.add(loader)
            if self.behaviour.shares_vdso:
                namespace.add(vdso)

    def enter(self, linker: Linker) -> None:
        """Go on with the linker of another SELinux domain, as a child of the zygote does."""
        self.linker, self.guard = linker, linker.guard

    @property
    def uses_exempt_list(self) -> bool:
        """Whether the target SDK is low enough for the exempt list, which makes a lookup depend on who asks."""
        return self.target_sdk < EXEMPT_BELOW_SDK

    @property
    def exempt_list_is_disabled(self) -> bool:
        """Whether a property turns the exempt list off."""
        return self.behaviour.exempt_list_can_be_disabled and self.linker.is_set("debug.ld.greylist_disabled")

    def resolve(self, paths: Iterable[str]) -> tuple[str, ...]:
        """Return the real paths of the directories that exist, and log the linker's warnings about the others."""
        return resolve_directories(paths, self.linker.fs, self.behaviour, self.log)

    def runpath(self, owner: SharedObject) -> tuple[str, ...]:
        """Return the resolved directories of the DT_RUNPATH of an object."""
        text = (owner.file.names if owner.group_root or owner.is_executable else owner.file.discovered).runpath
        if not text:
            return ()
        if owner.runpath is None:
            variables = {"ORIGIN": dirname(owner.path)}
            if self.behaviour.runpath_has_lib:
                variables["LIB"] = self.linker.arch.lib
            owner.runpath = self.resolve(expand(path, variables) for path in text.split(":"))
        return owner.runpath

    def dependencies(self, owner: SharedObject) -> list[str]:
        """Return the names that are loaded for an object: its shims, and then its DT_NEEDED entries."""
        needed = (owner.file.names if owner.is_executable else owner.file.discovered).needed
        names = [*self.linker.shims.get(owner.path, ()), *needed]
        if self.target_sdk < 23 and self.linker.arch.bits == 32:
            for index, name in enumerate(names):
                if "/" in name:
                    self.warn(
                        Objection(Check.NEEDED_PATH, f'library "{owner.path}" has invalid DT_NEEDED entry "{name}"', 23)
                    )
                    names[index] = basename(name)
        return names

    def remove(self, members: Collection[SharedObject]) -> None:
        """Remove objects from the process and from all of its namespaces."""
        gone = set(members)
        self.objects[:] = [member for member in self.objects if member not in gone]
        for namespace in {home for member in gone for home in (member.primary, *member.secondary)}:
            namespace.set_members([member for member in namespace.members if member not in gone])
        for child in {child for member in gone for child in member.children} - gone:
            child.parents = [parent for parent in child.parents if parent not in gone]
        for parent in {parent for member in gone for parent in member.parents} - gone:
            if parent.is_executable and self.startup is None:
                continue  # the process has failed to start, and the edges explain why
            parent.children = [child for child in parent.children if child not in gone]
