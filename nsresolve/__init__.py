"""A model of Android's dynamic linker and its namespaces. What `__all__` lists is the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from nsresolve.base.version import __version__

if TYPE_CHECKING:
    from nsresolve.analysis.check.run import check
    from nsresolve.analysis.findings.model import (
        AuditResult,
        Finding,
        Landing,
        LoadStep,
        LookupKey,
        Root,
        RootKind,
        RootStatus,
        Rule,
        Severity,
    )
    from nsresolve.analysis.findings.packages import CellStatus, CheckedPackage, MatrixCell
    from nsresolve.analysis.gate.diff import DiffResult, Move, diff
    from nsresolve.analysis.public import audit
    from nsresolve.analysis.question import LoadStatus
    from nsresolve.analysis.why.explain import why
    from nsresolve.analysis.why.explanation import (
        Attempt,
        AttemptKind,
        Explanation,
        OpenedBy,
        Problem,
        Step,
        StepStatus,
    )
    from nsresolve.base.errors import Error, InputError
    from nsresolve.base.notices import Notice
    from nsresolve.device.packages.kinds import PackageKind
    from nsresolve.linker import (
        RTLD,
        Cause,
        Image,
        LinkError,
        Process,
        SharedObject,
        UnknownError,
        open_device,
        open_image,
    )

__all__ = [
    "RTLD",
    "Attempt",
    "AttemptKind",
    "AuditResult",
    "Cause",
    "CellStatus",
    "CheckedPackage",
    "DiffResult",
    "Error",
    "Explanation",
    "Finding",
    "Image",
    "InputError",
    "Landing",
    "LinkError",
    "LoadStatus",
    "LoadStep",
    "LookupKey",
    "MatrixCell",
    "Move",
    "Notice",
    "OpenedBy",
    "PackageKind",
    "Problem",
    "Process",
    "Root",
    "RootKind",
    "RootStatus",
    "Rule",
    "Severity",
    "SharedObject",
    "Step",
    "StepStatus",
    "UnknownError",
    "__version__",
    "audit",
    "check",
    "diff",
    "open_device",
    "open_image",
    "why",
]

# Imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "analysis.findings.model": (
        "AuditResult",
        "Finding",
        "Landing",
        "LoadStep",
        "LookupKey",
        "Root",
        "RootKind",
        "RootStatus",
        "Rule",
        "Severity",
    ),
    "analysis.public": ("audit",),
    "analysis.findings.packages": ("CellStatus", "CheckedPackage", "MatrixCell"),
    "analysis.check.run": ("check",),
    "analysis.gate.diff": ("DiffResult", "Move", "diff"),
    "analysis.question": ("LoadStatus",),
    "analysis.why.explain": ("why",),
    "analysis.why.explanation": ("Attempt", "AttemptKind", "Explanation", "OpenedBy", "Problem", "Step", "StepStatus"),
    "base.errors": ("Error", "InputError"),
    "base.notices": ("Notice",),
    "device.packages.kinds": ("PackageKind",),
    "linker.faults": ("Cause", "LinkError", "UnknownError"),
    "linker.flags": ("RTLD",),
    "linker.image": ("Image", "open_device", "open_image"),
    "linker.namespaces.namespace": ("SharedObject",),
    "linker.process": ("Process",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"nsresolve.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'nsresolve' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
