"""What a fix would break elsewhere in the image."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

from nsresolve.analysis.audit.run import AuditedImage
from nsresolve.analysis.findings.model import AuditResult, RootStatus, Rule, Severity
from nsresolve.analysis.fixes.changes.effects import Effects
from nsresolve.analysis.fixes.changes.model import Changes
from nsresolve.analysis.fixes.reach import cannot_break_anything
from nsresolve.analysis.gate.regressions import regressions, roots_by_id
from nsresolve.analysis.question import Question
from nsresolve.linker import Image

_LOSSES = (Rule.LOST_LOAD, Rule.LOST_SERVICE, Rule.UNDECLARED_HAL, Rule.INVALID_MANIFEST)


class Damage(NamedTuple):
    """Something that fails after a change and did not fail before it."""

    path: str
    error: str
    question: Question | None
    """The load that shows the failure."""
    worked_before: bool
    """False for a root that the change adds."""


def damage_between(before: AuditResult, after: AuditResult) -> list[Damage]:
    """Return what no longer loads, and the new roots that the device would try and fail to load."""
    found, earlier = regressions(before, after), roots_by_id(before.roots)
    damage = []
    for root_id, root in roots_by_id([*found.broken, *found.unknown]).items():
        worked = root_id in earlier and earlier[root_id].status == RootStatus.OK
        if worked or root.certain:
            damage.append(Damage(root.path, root.error or root.reason or "", after.questions.get(root), worked))
    paths = {each.path for each in damage}
    # The build's check does not judge the symbols of a blob that lacks a library, so its fault may be an old one.
    unjudged = {path for finding in before.findings if finding.rule is Rule.NOT_FOUND for path in finding.files}
    known = {**dict.fromkeys(_LOSSES, paths), Rule.CHECK_ELF_FILE: unjudged}
    others = (each for each in found.findings if each.rule in known and each.subject not in known[each.rule])
    damage += [Damage(each.subject, each.message, None, True) for each in others if each.severity is not Severity.NOTE]
    return damage


class RegressionCheck:
    """Compares changed copies of an image with the image. With an app, its libraries are compared too."""

    def __init__(self, image: Image, vndk: Changes, app: tuple[str, ...], jobs: int) -> None:
        """`vndk` are changes that restore the VNDK module. The comparison is with the image that has the module.

        While linkerconfig aborts nothing is isolated, so a load that works only then has never worked on a device.
        """
        self._image = Effects(image, vndk).image() if vndk else image
        self._vndk, self._app, self._jobs = vndk, app, jobs

    def objection_to(self, changed: Image, changes: Changes) -> str | None:
        """Say what the changes break, or return None if they break nothing. `changed` is the image after them."""
        if any(change.kind.edits_environment for change in changes):  # no other process gets the variable
            changed = changed.what_if(options=changed.options._replace(env=self._image.options.env))
        audits = [self._apps_audit] if self._app else []
        in_rom = tuple(change for change in changes if change not in self._vndk and change.is_in_rom)
        if in_rom and not cannot_break_anything(self._image, changed, in_rom):
            audits.insert(0, self._audit)
        damage = [each for audit in audits for each in damage_between(audit.result, audit.reaudit(changed))]
        if not damage:
            return None
        more = f" and {len(damage) - 1} more" if damage[1:] else ""
        return f"it breaks {damage[0].path}{more}: {damage[0].error}"

    @cached_property
    def _audit(self) -> AuditedImage:
        return AuditedImage(self._image, jobs=self._jobs)

    @cached_property
    def _apps_audit(self) -> AuditedImage:
        return AuditedImage(self._image, app=self._app)
