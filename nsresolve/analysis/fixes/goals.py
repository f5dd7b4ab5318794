"""What `fix --all` sets out to make work."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from nsresolve.analysis.findings.model import AuditResult, RootStatus, Rule, Severity
from nsresolve.analysis.gate.lost_services import lost_service_files
from nsresolve.analysis.gate.regressions import regressions
from nsresolve.analysis.question import Question
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import is_vendor_file, partition_of
from nsresolve.runtime.loadmap.scope import Scope
from nsresolve.runtime.services import boot_of

_MAKERS_PARTITIONS = ("system_ext", "product")
_MISSING_FILES = (Rule.MISSING_EXECUTABLE, Rule.MISSING_INTERPRETER, Rule.DANGLING_SYMLINK, Rule.UNLISTED_BLOB)


class Goal(NamedTuple):
    """A load that fails, or a file that is missing."""

    path: str
    error: str
    question: Question | None
    """The load that has to succeed. It is None for a missing file, which only the donor can supply."""
    is_certain: bool = True
    """Whether the device is known to load it."""
    service: str | None = None
    is_platforms: bool = False
    """Whether it is a part of Android itself, and not something that the device maker has added."""
    user: str | None = None
    """For a missing file, a file that asks for it."""

    @property
    def key(self) -> Question | str:
        """What identifies the goal from one audit to the next."""
        return self.question or self.path


def goals_of(image: Image, result: AuditResult, donors_result: AuditResult | None, scope: Scope) -> list[Goal]:
    """Return the goals of an audited image. Those that the device is known to load come first.

    A goal is in scope if its own file is, or if it has a failure that files in scope alone cause.
    """
    lost: list[Goal] = []
    if donors_result:
        lost = [*_lost_loads(image, result, donors_result), *_lost_scripts(image, result, donors_result)]
    goals = [*lost, *_failed_roots(image, result), *_missing_files(image, result), *_refused_blobs(result)]
    if scope:
        concerned = [each for each in result.findings if each.files and all(map(scope.covers, each.files))]
        broken = {path for each in concerned for path in (each.subject, *each.affected)}
        goals = [goal for goal in goals if scope.covers(goal.path) or goal.path in broken]
    unique: dict[Question | str, Goal] = {}
    for goal in sorted(goals, key=lambda goal: not goal.is_certain):
        unique.setdefault(goal.key, goal)
    return list(unique.values())


def _failed_roots(image: Image, result: AuditResult) -> Iterator[Goal]:
    for root in result.roots:
        if root.status == RootStatus.FAILED and root in result.questions:
            is_platforms = _in_platform(image, root.path)
            yield Goal(root.path, root.error or "", result.questions[root], root.certain, root.service, is_platforms)


def _missing_files(image: Image, result: AuditResult) -> Iterator[Goal]:
    # A device maker's script may run a program of its own from /system.
    makers = {service.path for service in boot_of(image).services if not _in_platform(image, service.origin.file)}
    for finding in result.findings:
        if finding.rule in _MISSING_FILES:
            is_platforms = _in_platform(image, finding.subject) and finding.subject not in makers
            user = next(iter(finding.files), None)
            yield Goal(finding.subject, finding.message, None, True, finding.service, is_platforms, user)


def _refused_blobs(result: AuditResult) -> Iterator[Goal]:
    """Yield the blobs that the build refuses. The fix of a root that fails has to pass the build's check anyway."""
    failed = {root.path for root in result.roots if root.status == RootStatus.FAILED}
    for finding in result.findings:
        if finding.rule is Rule.CHECK_ELF_FILE and finding.subject not in failed:
            yield Goal(finding.subject, finding.message, Question(finding.subject))


def _lost_loads(image: Image, result: AuditResult, donors_result: AuditResult) -> Iterator[Goal]:
    """Yield the files that the donor opens at run time, and that the image lacks although it has their callers."""
    for finding in regressions(donors_result, result).findings:
        if finding.rule is Rule.LOST_LOAD and not image.device.fs.file(finding.subject):
            is_certain, is_platforms = finding.severity is Severity.ERROR, _in_platform(image, finding.subject)
            yield Goal(finding.subject, finding.message, None, is_certain, finding.service, is_platforms)


def _lost_scripts(image: Image, result: AuditResult, donors_result: AuditResult) -> Iterator[Goal]:
    """Yield the donor's init scripts and manifests that the image lacks although it has their services' programs."""
    if donors_result.load_index and result.load_index:
        for path, finding in lost_service_files(donors_result.load_index.records, result.load_index):
            yield Goal(path, finding.message, None, is_platforms=_in_platform(image, path))


def _in_platform(image: Image, path: str) -> bool:
    return path.startswith("/") and partition_of(path) not in _MAKERS_PARTITIONS and not is_vendor_file(image, path)
