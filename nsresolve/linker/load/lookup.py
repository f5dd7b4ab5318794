"""Finding the library for one name. The methods have the names of Bionic's functions.

A lookup does not change the process. It only says which object to reuse, or which file to load into which namespace.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeGuard

from nsresolve.linker.behaviour import NoSonameAtLink
from nsresolve.linker.checks.objections import Objection
from nsresolve.linker.denials import Denial
from nsresolve.linker.faults import Cause, Check, Fault, NamespaceDump, linker_crash
from nsresolve.linker.load import events
from nsresolve.linker.load.exempt_list import is_exempt, is_system_library
from nsresolve.linker.load.search_order import Placement, moves_to_default, search_lists
from nsresolve.linker.load.steps import empty_file_objection
from nsresolve.linker.load.task import Task
from nsresolve.linker.namespaces.namespace import Link, Namespace, SharedObject
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.paths import basename, is_on_tmpfs
from nsresolve.linker.state import ProcessState

LookupResult = SharedObject | Placement | Fault


class Lookup:
    """The lookups of one request."""

    def __init__(
        self,
        state: ProcessState,
        nested_request: Callable[[Task, Namespace], LookupResult | None] | None = None,
        supplied: ObjectFile | Fault | None = None,
    ) -> None:
        """`supplied` is a file that the caller of dlopen has opened. It replaces the search for the root."""
        self._state, self._behaviour, self._files = state, state.behaviour, state.linker.files
        self._nested_request, self._supplied = nested_request, supplied

    def find_library_internal(self, task: Task, follow_links: bool = True) -> LookupResult:
        """Look a name up in the namespace of the task, and then in each linked namespace that passes it."""
        namespace = task.namespace
        if loaded := self.find_loaded_library_by_soname(namespace, task, follow_links):
            return loaded

        result = self.load_library(namespace, task, follow_links)
        if _ends_lookup(result):
            return result
        attempts = [result]
        if moves_to_default(self._state, namespace, task.name, task.requester):
            namespace = self._state.default
            if task.events is not None:
                task.events.append(events.Exempted(namespace))
            result = self.load_library(namespace, task, follow_links)
            if _ends_lookup(result):
                return result
            attempts.append(result)

        surviving = result
        name = basename(task.name)
        links = namespace.links if follow_links else []
        for link in links:
            passes = link.passes(name)
            if task.events is not None:
                task.events.append(events.LinkTried(namespace, link, passes))
            if passes:
                result = self.find_library_in_linked_namespace(link, task)
                if _ends_lookup(result):
                    return result
                attempts.append(result)
        if not self._behaviour.restores_error:
            surviving = result
        return self._failure(task, surviving, attempts)

    def find_loaded_library_by_soname(
        self, namespace: Namespace, task: Task, follow_links: bool
    ) -> SharedObject | None:
        """Return the loaded object with this soname, in the namespace or behind a link that passes the name."""
        name = task.name
        if "/" in name:
            return None
        found = namespace.by_soname.get(name)
        through = None
        if found is None and follow_links:
            for link in namespace.links:
                if (found := link.target.by_soname.get(name)) and link.passes(name):
                    through = link
                    break
            else:
                found = None
        if task.events is not None:
            task.events.append(events.SonameLookedUp(namespace, found, through))
        return found

    def find_library_in_linked_namespace(self, link: Link, task: Task) -> LookupResult | None:
        """Look a name up in the target of a link. The target's own links are not followed."""
        if "/" not in task.name and (loaded := link.target.by_soname.get(task.name)):
            if task.events is not None:
                task.events.append(events.SonameLookedUp(link.target, loaded))
            return loaded
        if self._nested_request:
            return self._nested_request(task, link.target)
        return self.load_library(link.target, task, follow_links=False)

    def load_library(self, namespace: Namespace, task: Task, follow_links: bool) -> LookupResult | None:
        """Make one attempt in one namespace. Return None if no file can be opened."""
        if self._supplied is None or task.is_dt_needed:
            file = self.open_library(namespace, task)
        elif isinstance(self._supplied, Fault):
            return self._supplied
        else:
            file = self._supplied
        if file is None:
            return None
        task.opened += (file,)
        if not file.facts.is_empty and not task.force_load:
            loaded = self.find_loaded_library_by_inode(namespace, file, task, follow_links)
            if loaded:
                return loaded
        fault = self._refusal(namespace, file, task)
        if fault is None:
            return Placement(namespace, file)
        if task.events is not None:
            task.events.append(events.Refused(namespace, fault))
        return fault

    def open_library(self, namespace: Namespace, task: Task) -> ObjectFile | None:
        """Return the first file that the name leads to in one namespace."""
        if "/" in task.name:
            file = self._files.open(task.name)
            if task.events is not None:
                task.events.append(events.PathOpened(namespace, file.path if file else None))
            return None if file and self._is_hidden(namespace, file, task) else file

        for source, directories in search_lists(self._state, namespace, task.name, task.requester):
            file = self._search(namespace, source, directories, task)
            if file is None:
                continue
            if source is not events.PathSource.RUNPATH or namespace.is_accessible(file.path):
                return file
            if task.events is not None:
                task.events.append(events.RunpathPassedOver(namespace, file.path))
        return None

    def _search(
        self, namespace: Namespace, source: events.PathSource, directories: tuple[str, ...], task: Task
    ) -> ObjectFile | None:
        while True:
            hit = self._files.search(directories, task.name)
            if task.events is not None:
                found = (hit.position, hit.file.path) if hit else (None, None)
                task.events.append(events.Searched(namespace, source, directories, *found))
            if hit is None or not (self._state.guard and self._is_hidden(namespace, hit.file, task)):
                return hit.file if hit else None
            if not (directories := directories[hit.position + 1 :]):
                return None

    def _is_hidden(self, namespace: Namespace, file: ObjectFile, task: Task) -> bool:
        """Tell whether SELinux makes open() fail. The linker treats every error of open() as a missing file."""
        denial = self._state.guard(file.path) if self._state.guard else None
        if denial is None or not denial.hides_file:
            return False
        task.denied = task.denied or _denied(denial, denial.audit_line, namespace, task)
        if task.events is not None:
            task.events.append(events.Denied(namespace, denial))
        return True

    def find_loaded_library_by_inode(
        self, namespace: Namespace, file: ObjectFile, task: Task, follow_links: bool
    ) -> SharedObject | Fault | None:
        """Return the object that was loaded from the same file, in the namespace or behind a link that passes it."""
        found = namespace.by_inode.get(file.inode)
        through = None
        if found is None and follow_links:
            rule = self._behaviour.no_soname_at_link
            for link in namespace.links:
                other = link.target.by_inode.get(file.inode)
                if other is None or (not other.soname and rule is NoSonameAtLink.NEVER_PASSES):
                    continue
                if not other.soname and rule is NoSonameAtLink.CRASH:
                    reason = f"it has no DT_SONAME, and is already loaded behind the link to {link.target.name}"
                    return linker_crash(file.path, namespace.name, reason)._replace(name=task.name)
                if link.passes(other.soname):
                    found, through = other, link
                    break
        if found and task.events is not None:
            task.events.append(events.SameFileLoaded(namespace, found, through))
        return found

    def _refusal(self, namespace: Namespace, file: ObjectFile, task: Task) -> Fault | None:
        name = task.name
        denial = self._state.guard(file.path) if self._state.guard else None
        if denial and "getattr" in denial.permissions:
            return _denied(denial, f'unable to stat file for the library "{name}": Permission denied', namespace, task)
        if objection := empty_file_objection(name, file):
            cause, message = Cause.REJECTED_ELF, objection.message
        elif task.no_load:
            cause, message = Cause.NOT_LOADED, f'library "{name}" wasn\'t loaded and RTLD_NOLOAD prevented it'
        elif not self._passes_isolation(namespace, file, task):
            cause, message = Cause.NOT_ACCESSIBLE, self._not_accessible(namespace, file, task)
        elif unknown := file.unknown or self._state.setup.unknown:
            cause, message = Cause.UNKNOWN, unknown
        elif denial and "map" in denial.permissions:
            return _denied(denial, f'"{file.path}" phdr mmap failed: Permission denied', namespace, task)
        elif objection := self._state.first_refusal(file.read_objections()):
            cause, message = Cause.REJECTED_ELF, objection.message
        else:
            return None
        fault = Fault(cause, message, name, file.path, _needed_by(task), namespace.name)
        return fault._replace(check=objection.check, gate=objection.gate) if objection else fault

    def _passes_isolation(self, namespace: Namespace, file: ObjectFile, task: Task) -> bool:
        if namespace.is_accessible(file.path) or is_on_tmpfs(file.path):
            return True
        return self._exempt_from_isolation(namespace, file, task)

    def _exempt_from_isolation(self, namespace: Namespace, file: ObjectFile, task: Task) -> bool:
        needed_by = task.parent
        if not is_exempt(self._state, namespace, task.name, needed_by):
            return False
        if not is_system_library(self._state, needed_by):
            values = task.name, file.path, _requester(task), namespace.printed_name
            self._state.warn(Objection(Check.EXEMPT_LIST, self._behaviour.exempt_warning % values, 24))
        if task.events is not None:
            task.events.append(events.Exempted(namespace))
        return True

    def _not_accessible(self, namespace: Namespace, file: ObjectFile, task: Task) -> str:
        refusal = f'needed or dlopened by "{_requester(task)}" is not accessible for the namespace'
        if not any(link.passes(basename(task.name)) for link in namespace.links):
            rules = namespace.rules
            line = (
                f'library "{task.name}" ("{file.path}") {refusal}: [name="{namespace.printed_name}", '
                f'ld_library_paths="{":".join(namespace.ld_library_paths)}", '
                f'default_library_paths="{":".join(rules.search_paths)}", '
                f'permitted_paths="{":".join(rules.permitted_paths)}"]'
            )
            self._state.log.append(NamespaceDump(line))
        return f'library "{task.name}" {refusal} "{namespace.printed_name}"'

    def _failure(self, task: Task, surviving: LookupResult | None, attempts: list[LookupResult | None]) -> Fault:
        refusals = [attempt for attempt in attempts if isinstance(attempt, Fault)]
        if isinstance(surviving, Fault) and surviving.cause is not Cause.NOT_ACCESSIBLE:
            return surviving
        rejections = [fault for fault in refusals if fault.cause is Cause.REJECTED_ELF]
        if isinstance(surviving, Fault):
            return surviving._replace(hidden=rejections[0]) if rejections else surviving

        message = f'library "{task.name}" not found'
        if doubt := self._state.setup.unknown or self._state.linker.doubt_about(task.name):
            return Fault(Cause.UNKNOWN, doubt, task.name, None, _needed_by(task), task.namespace.name)
        if self._behaviour.names_requester and task.is_dt_needed and task.requester:
            where = f"{task.requester.path} in namespace {task.namespace.printed_name}"
            message += f": needed by {'main executable' if task.requester.is_executable else where}"
        hidden = task.denied or next(iter(rejections + refusals), None)
        return Fault(Cause.NOT_FOUND, message, task.name, None, _needed_by(task), task.namespace.name, hidden=hidden)


def _ends_lookup(result: LookupResult | None) -> TypeGuard[LookupResult]:
    """After any failure, even a corrupt file, the lookup tries the next place. A crash or an unknown result ends it."""
    return result is not None and (type(result) is not Fault or result.crash or result.cause is Cause.UNKNOWN)


def _denied(denial: Denial, message: str, namespace: Namespace, task: Task) -> Fault:
    return Fault(Cause.SELINUX_DENIED, message, task.name, denial.path, _needed_by(task), namespace.name, denial=denial)


def _needed_by(task: Task) -> str | None:
    return task.parent.path if task.parent else None


def _requester(task: Task) -> str:
    return task.requester.path if task.requester else "(unknown)"
