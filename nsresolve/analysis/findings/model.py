"""The result of an audit: roots, findings and their rules."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from nsresolve.analysis.findings.rule import Check as Check
from nsresolve.analysis.findings.rule import Rule as Rule
from nsresolve.base.notices import Notice
from nsresolve.runtime.loadmap.roots import RootKind as RootKind
from nsresolve.runtime.loadmap.scope import WHOLE_DEVICE, Scope

if TYPE_CHECKING:
    from nsresolve.analysis.findings.load_index import LoadIndex
    from nsresolve.analysis.findings.packages import CheckedPackage
    from nsresolve.analysis.question import Question


class Severity(StrEnum):
    """How serious a finding is. A working phone has no errors."""

    ERROR = "error"
    WARNING = "warning"
    NOTE = "note"

    @property
    def rank(self) -> int:
        """The position in the order of severities. The most serious one has rank 0."""
        return ("error", "warning", "note").index(self.value)


class RootStatus(StrEnum):
    """The result of loading a root."""

    OK = "ok"
    FAILED = "failed"
    UNKNOWN = "unknown"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Root:
    """A program that the audit started, a library that it opened, or a file that it skipped."""

    path: str
    kind: str
    status: str
    error: str | None = None
    """The linker's message, if the root failed."""
    reason: str | None = None
    """Why the root was skipped or is unknown."""
    arch: str | None = None
    section: str | None = None
    namespace: str | None = None
    certain: bool = False
    """Whether the device is known to load the root."""
    service: str | None = None
    """The init service that runs the program, or whose process opens the library."""
    stage: str | None = None
    """The boot stage in which init starts that service."""
    host: str | None = None
    """For a run-time load, the executable of the process that opens it."""
    caller: str | None = None
    """For a run-time load, the file that calls dlopen."""
    source: str | None = None
    """For a run-time load, where it is known from."""


@dataclass(frozen=True)
class LoadStep:
    """A step in a finding's chain that is a run-time load, not a DT_NEEDED entry."""

    caller: str
    """The file that opens the library."""
    name: str
    """The name or path that the caller passes to dlopen."""
    path: str | None
    """The file that the name resolves to, which follows `caller` in the chain. It is None if there is no such file."""
    host: str | None
    """The executable of the process in which the caller runs."""
    source: str
    """Where the load is known from: a file with its line, or a rule of the platform."""
    declared: bool
    """False if the load is a guess from a library name in a file."""


@dataclass(frozen=True)
class Finding:
    """One cause of failure, with all the roots that it breaks."""

    rule: Rule
    severity: Severity
    subject: str
    """The library, symbol, file or module. With the rule, it identifies the finding from one build to the next."""
    message: str
    affected: tuple[str, ...] = ()
    """The paths of the roots that it breaks."""
    files: tuple[str, ...] = ()
    """The files that are directly concerned, such as those that need the missing library."""
    chain: tuple[str, ...] = ()
    """The shortest chain of loads from a root to one of `files`."""
    error: str | None = None
    """The linker's message at the end of that chain."""
    hints: tuple[str, ...] = ()
    stage: str | None = None
    """The earliest boot stage in which a service is affected. `service` is that service."""
    service: str | None = None
    line: int | None = None
    """The line in the first of `files`, if that is a text file."""
    why: tuple[str, ...] = ()
    """The arguments with which `nsresolve why` explains the finding."""
    loads: tuple[LoadStep, ...] = ()
    """The steps of `chain` that are run-time loads, in order."""
    services: tuple[str, ...] = ()
    """The names of all the init services that are affected."""
    abis: tuple[str, ...] = ()
    """The ABIs to which the finding applies. This and the next two are set for a package that has no image."""
    api_levels: tuple[int, ...] = ()
    page_sizes: tuple[int, ...] = ()
    script: str | None = None
    """For a finding on a service, the line of the init script that defines it, and what starts it."""
    stopped: tuple[str, ...] = ()
    """Those of `services` whose executable does not link, in the order of the boot."""
    namespaces: tuple[str, ...] = ()
    """The namespaces in which the load fails."""
    providers: tuple[str, ...] = ()
    """The files that are the missing library or export the missing symbol, and that the load cannot use."""
    expected_in: str | None = None
    """For a missing symbol, the needed library that should export it."""
    candidates: tuple[str, ...] = ()
    """For a run-time load that finds no file, the names or paths that the loader tries."""
    lost_files: tuple[str, ...] = ()
    """The files that the dump lists and does not hold. If there are any, the device probably has no such fault."""
    follows_from: str | None = None
    """If the finding is only a result of a missing module, the id for that module, such as `missing-apex:NAME`."""
    fix: str | None = None
    """What to do, where that is more exact than the help of the rule."""
    dependencies: tuple[str, ...] = ()
    """For a package, the dependencies that bring the files, such as `realm 10.24.0`."""
    cure: str | None = None
    """For a package, a name that the findings share which one kind of change mends, such as `raise-min-sdk`."""
    check: Check | None = field(default=None, repr=False)
    """The later extension of the rule without which there would be no finding. It is not public."""

    @property
    def id(self) -> str:
        """The rule and the subject, such as `not-found:libfoo.so`."""
        return f"{self.rule.value}:{self.subject}"

    @property
    def paths(self) -> tuple[str, ...]:
        """All that the finding names, by which it is in a scope or not. It is not public."""
        return self.subject, *self.files, *self.affected, *self.chain

    @property
    def is_absent_load(self) -> bool:
        """Whether the finding is about a run-time load that finds no file. It is not public."""
        return bool(self.loads) and self.loads[-1].path is None


class LookupKey(NamedTuple):
    """A library name, and the place where the linker looks it up."""

    arch: str
    section: str | None
    namespace: str
    name: str


class Landing(NamedTuple):
    """The file that a lookup finds, and the namespace into which it is loaded."""

    path: str
    namespace: str


class AssumedLibrary(NamedTuple):
    """A library that is taken to be built from source, although a dropped blob would look the same."""

    lib: str
    """`lib` or `lib64`."""
    name: str
    users: tuple[str, ...]


class Prebuilts(NamedTuple):
    """The libraries of a blob tree or a device tree, and the gaps among them."""

    paths: frozenset[str] = frozenset()
    assumed: tuple[AssumedLibrary, ...] = ()


@dataclass(frozen=True)
class AuditResult:
    """Everything that an audit found."""

    release: str
    roots: tuple[Root, ...]
    findings: tuple[Finding, ...]
    """Sorted by severity. Within a severity, link failures come first, then what stops the boot earliest."""
    notices: tuple[Notice, ...]
    resolutions: Mapping[LookupKey, frozenset[Landing]] = field(default_factory=dict, repr=False)
    """The result of each lookup, which `diff` compares. It is not public."""
    device: str | None = None
    """The device's name, such as `Redmi ice`, if its properties give one."""
    fingerprint: str | None = None
    """The build fingerprint, if the properties give one."""
    packages: tuple[CheckedPackage, ...] = ()
    """The packages that were checked without an image."""
    questions: Mapping[Root, Question] = field(default_factory=dict, repr=False)
    """For each root that failed, the question that repeats its load. It is not public."""
    load_index: LoadIndex | None = field(default=None, repr=False, compare=False)
    """The run-time loads, which the gate compares. It is None if they were not followed. It is not public."""
    parts: Mapping[str, tuple[Finding, ...]] = field(default_factory=dict, repr=False)
    """For a finding on the libraries of several dependencies, the share of each. It is not public."""
    scope: Scope = field(default=WHOLE_DEVICE, repr=False)
    """The files to which the audit was limited. It is not public."""
    prebuilts: Prebuilts = field(default=Prebuilts(), repr=False)
    """What the gate needs to tell a dropped blob from a source module. It is not public."""

    @property
    def only(self) -> tuple[str, ...]:
        """The partitions and globs to which the audit was limited. It is empty for the whole device."""
        return self.scope.only

    @property
    def checked_nothing(self) -> bool:
        """Whether the audit checked no root and no package, and found no error either."""
        is_checked = any(root.status in (RootStatus.OK, RootStatus.FAILED) for root in self.roots)
        return not (is_checked or self.packages or self._has_errors)

    @property
    def ok(self) -> bool:
        """Whether something was checked, no finding is an error, and no root is unknown."""
        is_unknown = any(root.status == RootStatus.UNKNOWN for root in self.roots)
        return not (is_unknown or self._has_errors or self.checked_nothing)

    @property
    def _has_errors(self) -> bool:
        return any(finding.severity is Severity.ERROR for finding in self.findings)
