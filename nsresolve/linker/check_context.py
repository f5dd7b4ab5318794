"""The part of a process on which the checks of a file depend."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from nsresolve.linker.behaviour import Behaviour
from nsresolve.linker.cache.symbol_cache import SymbolCache
from nsresolve.linker.checks.objections import Objection
from nsresolve.linker.denials import Guard
from nsresolve.linker.faults import Fault
from nsresolve.linker.namespaces.namespace import SharedObject


class CheckContext:
    """Decides whether an objection to a file is an error or a warning, and keeps the log of the warnings."""

    def __init__(self, behaviour: Behaviour, target_sdk: int, symbol_cache: SymbolCache | None = None) -> None:
        self.behaviour = behaviour
        self.target_sdk = target_sdk
        self.symbol_cache = symbol_cache
        self.compat_mode = False
        """Whether 16 KB compat mode is enabled."""
        self.aborts_on_small_alignment = False
        self.guard: Guard | None = None
        """What SELinux denies to the process."""
        self.log: list[str] = []
        self.startup: Collection[SharedObject] | None = None
        """The objects that were loaded at start-up. It is None until start-up is over."""

    def has_static_tls(self, member: SharedObject) -> bool:
        """Return whether the initial-exec access model can reach the thread-local storage of this object."""
        return self.startup is None or member in self.startup

    def warn(self, objection: Objection) -> None:
        """Log an objection as a warning."""
        if objection.logged:
            self.log.append(objection.as_warning(self.behaviour, self.target_sdk))

    def first_refusal(self, objections: Iterable[Objection]) -> Objection | None:
        """Return the first objection that is an error for this target SDK, and log the earlier ones as warnings."""
        for objection in objections:
            if self.target_sdk >= objection.gate:
                return objection
            self.warn(objection)
        return None

    def enforce(self, member: SharedObject, objections: tuple[Objection, ...]) -> Fault | None:
        """Return the fault for the first of these objections that is an error."""
        refusal = self.first_refusal(objections) if objections else None
        return refusal and member.fault_for(refusal)
