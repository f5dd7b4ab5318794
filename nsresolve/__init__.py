"""A model of Android's dynamic linker and its namespaces. What `__all__` lists is the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from nsresolve.base.version import __version__

if TYPE_CHECKING:
    from nsresolve.analysis.audit.boot import BootService, boot
    from nsresolve.analysis.check.run import check
    from nsresolve.analysis.describe.inspection import Inspection, SymbolFacts, inspect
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
    from nsresolve.analysis.findings.packages import CellStatus, CheckedPackage, MatrixCell, PackedLibrary
    from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Fix
    from nsresolve.analysis.fixes.result import FixResult, fix
    from nsresolve.analysis.gate.baseline import Baseline
    from nsresolve.analysis.gate.baseline_file import read_baseline
    from nsresolve.analysis.gate.diff import DiffResult, Move, diff
    from nsresolve.analysis.gate.policy import review, write_baseline
    from nsresolve.analysis.gate.review import Review
    from nsresolve.analysis.logs.explaining import explain
    from nsresolve.analysis.logs.model import (
        Consequence,
        Diagnosis,
        FailureKind,
        Likelihood,
        LoggedFailure,
        ReplayVerdict,
        Suspect,
    )
    from nsresolve.analysis.public import audit, bare_process
    from nsresolve.analysis.question import LoadStatus
    from nsresolve.analysis.search.mentions import Mention
    from nsresolve.analysis.search.unused import UnusedLibraries, UnusedLibrary, unused
    from nsresolve.analysis.search.who_needs import DirectUser, Opener, TransitiveUser, Use, Users, who_needs
    from nsresolve.analysis.search.who_provides import Export, Provider, Providers, who_provides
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
    "Baseline",
    "BootService",
    "Cause",
    "CellStatus",
    "Change",
    "ChangeKind",
    "CheckedPackage",
    "Consequence",
    "Diagnosis",
    "DiffResult",
    "DirectUser",
    "Error",
    "Explanation",
    "Export",
    "FailureKind",
    "Finding",
    "Fix",
    "FixResult",
    "Image",
    "InputError",
    "Inspection",
    "Landing",
    "Likelihood",
    "LinkError",
    "LoadStatus",
    "LoadStep",
    "LoggedFailure",
    "LookupKey",
    "MatrixCell",
    "Mention",
    "Move",
    "Notice",
    "OpenedBy",
    "Opener",
    "PackageKind",
    "PackedLibrary",
    "Problem",
    "Process",
    "Provider",
    "Providers",
    "ReplayVerdict",
    "Review",
    "Root",
    "RootKind",
    "RootStatus",
    "Rule",
    "Severity",
    "SharedObject",
    "Step",
    "StepStatus",
    "Suspect",
    "SymbolFacts",
    "TransitiveUser",
    "UnknownError",
    "UnusedLibraries",
    "UnusedLibrary",
    "Use",
    "Users",
    "__version__",
    "audit",
    "bare_process",
    "boot",
    "check",
    "diff",
    "explain",
    "fix",
    "inspect",
    "open_device",
    "open_image",
    "read_baseline",
    "review",
    "unused",
    "who_needs",
    "who_provides",
    "why",
    "write_baseline",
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
    "analysis.public": (
        "bare_process",
        "audit",
    ),
    "analysis.findings.packages": ("CellStatus", "CheckedPackage", "MatrixCell", "PackedLibrary"),
    "analysis.check.run": ("check",),
    "analysis.fixes.changes.model": ("Change", "ChangeKind", "Fix"),
    "analysis.fixes.result": ("FixResult", "fix"),
    "analysis.search.unused": ("UnusedLibraries", "UnusedLibrary", "unused"),
    "analysis.gate.diff": ("DiffResult", "Move", "diff"),
    "analysis.audit.boot": ("BootService", "boot"),
    "analysis.describe.inspection": ("Inspection", "SymbolFacts", "inspect"),
    "analysis.gate.baseline": ("Baseline",),
    "analysis.gate.baseline_file": ("read_baseline",),
    "analysis.gate.policy": ("review", "write_baseline"),
    "analysis.gate.review": ("Review",),
    "analysis.search.who_needs": ("DirectUser", "Opener", "TransitiveUser", "Use", "Users", "who_needs"),
    "analysis.search.who_provides": ("Export", "Provider", "Providers", "who_provides"),
    "analysis.search.mentions": ("Mention",),
    "analysis.logs.explaining": ("explain",),
    "analysis.logs.model": (
        "Consequence",
        "Diagnosis",
        "FailureKind",
        "Likelihood",
        "LoggedFailure",
        "ReplayVerdict",
        "Suspect",
    ),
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
