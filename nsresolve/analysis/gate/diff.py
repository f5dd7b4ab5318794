"""What changed between two images, as the linker sees them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from nsresolve.analysis.audit.run import AuditedImage
from nsresolve.analysis.findings.model import AuditResult, Finding, Landing, LookupKey, Root, RootStatus
from nsresolve.analysis.gate.regressions import has_broken, regressions, roots_by_id
from nsresolve.analysis.gate.review import ReviewStatus
from nsresolve.base.notices import Notice
from nsresolve.linker import Image
from nsresolve.runtime.loadmap.maps import Progress
from nsresolve.runtime.loadmap.scope import Only


@dataclass(frozen=True)
class Move:
    """A name that resolves in both images, but to another file or into another namespace."""

    name: str
    before: tuple[Landing, ...]
    """There is more than one landing if the result depends on the process."""
    after: tuple[Landing, ...]
    lookups: tuple[LookupKey, ...]
    """The places where the name is looked up."""


@dataclass(frozen=True)
class DiffResult:
    """The differences between the audits of two images."""

    old_release: str
    new_release: str
    new_findings: tuple[Finding, ...]
    """The findings that would be new against a baseline of the old image, lost loads included. The worst is first."""
    regressions: Mapping[str, str]
    """For each of those that the old image has too, how it got worse. The key is the finding's id."""
    mended_findings: tuple[Finding, ...]
    """The findings of the old image that the new one lacks."""
    broken: tuple[Root, ...]
    """The roots that fail now and did not fail before."""
    mended: tuple[Root, ...]
    """The roots that failed before and load now."""
    removed: tuple[Root, ...]
    """The roots that the old device is known to load, and whose files are gone."""
    unknown: tuple[Root, ...]
    """The roots that cannot be compared, because they are unknown in one image or in both."""
    moved: tuple[Move, ...]
    notices: tuple[Notice, ...]
    checked_nothing: bool = False
    """Whether one of the images has nothing that could be checked."""
    only: tuple[str, ...] = ()
    """The partitions and globs to which the comparison was limited."""

    @property
    def broke(self) -> bool:
        """Whether a root is broken, or there is a new error or warning."""
        return has_broken(self.new_findings, self.broken)

    @property
    def ok(self) -> bool:
        """Whether nothing broke, and everything could be compared."""
        return not (self.broke or self.unknown or self.checked_nothing)

    def status(self, allow_unknown: bool = False) -> ReviewStatus:
        """Return the verdict of the comparison as a gate."""
        if self.broke:
            return ReviewStatus.FAILED
        if self.checked_nothing or (self.unknown and not allow_unknown):
            return ReviewStatus.UNKNOWN
        return ReviewStatus.OK


def diff(old: Image, new: Image, *, only: Only = (), jobs: int = 1, progress: Progress | None = None) -> DiffResult:
    """Audit both images and compare. `only` and `jobs` are as for `audit`."""
    report = progress or (lambda *_: None)
    audited = AuditedImage(
        old, only=only, jobs=jobs, progress=lambda doing, share: report(f"old image: {doing}", share / 2)
    )
    before = audited.result
    after = audited.reaudit(new, lambda doing, share: report(f"new image: {doing}", (1 + share) / 2))
    worse = regressions(before, after)
    old_roots, new_roots = roots_by_id(before.roots), roots_by_id(after.roots)
    remaining = {finding.id for finding in after.findings}
    failed_before = {root_id for root_id, root in old_roots.items() if root.status == RootStatus.FAILED}
    unknown = {
        root_id: root for root_id, root in (*old_roots.items(), *new_roots.items()) if root.status == RootStatus.UNKNOWN
    }

    def is_removed(root: Root) -> bool:
        return bool(root.certain and old.device.fs.file(root.path) and not new.device.fs.file(root.path))

    return DiffResult(
        before.release,
        after.release,
        worse.findings,
        worse.growth,
        mended_findings=tuple(finding for finding in before.findings if finding.id not in remaining),
        broken=worse.broken,
        mended=tuple(root for key, root in new_roots.items() if root.status == RootStatus.OK and key in failed_before),
        removed=tuple(root for key, root in old_roots.items() if key not in new_roots and is_removed(root)),
        unknown=tuple(unknown.values()),
        moved=_moves(before, after),
        notices=(*_labelled(before, after, "old"), *_labelled(after, before, "new")),
        checked_nothing=before.checked_nothing or after.checked_nothing,
        only=after.only,
    )


def _moves(before: AuditResult, after: AuditResult) -> tuple[Move, ...]:
    lookups: dict[tuple[str, tuple[Landing, ...], tuple[Landing, ...]], list[LookupKey]] = {}
    for lookup, now in after.resolutions.items():
        was = before.resolutions.get(lookup, now)
        if was != now:
            lookups.setdefault((lookup.name, tuple(sorted(was)), tuple(sorted(now))), []).append(lookup)
    return tuple(
        Move(*change, tuple(sorted(places, key=lambda each: (each.arch, each.section or "", each.namespace))))
        for change, places in sorted(lookups.items())
    )


def _labelled(result: AuditResult, other: AuditResult, side: str) -> Iterable[Notice]:
    """Name the side in each notice. One that both images give is kept once, without a side."""
    for notice in result.notices:
        if notice not in other.notices:
            yield Notice(notice.code, f"{side} image: {notice.message}")
        elif side == "old":
            yield notice
