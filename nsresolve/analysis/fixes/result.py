"""`fix` as a function, and the writing of a fix."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import cached_property

from nsresolve.analysis.fixes.changes.donor import donor_for
from nsresolve.analysis.fixes.changes.model import Checked, Fix
from nsresolve.analysis.fixes.output.overlay import Overlay, write_overlay
from nsresolve.analysis.fixes.output.tree_patch import TreePatch, write_patch
from nsresolve.analysis.fixes.search import FixSearch
from nsresolve.analysis.question import Apks, LoadStatus, Question, with_app
from nsresolve.linker import Image, StrPath

Written = Overlay | TreePatch


class FixResult:
    """The fixes for one load. `name`, `status`, `error`, `fixes`, `ok` and `write` are public."""

    def __init__(self, name: str, search: FixSearch) -> None:
        self.name, self.search = name, search
        self.status: LoadStatus = search.status
        """The verdict on the load in the unchanged image."""
        self.error = search.error
        """The linker's line, if the load fails."""

    @cached_property
    def fixes(self) -> tuple[Fix, ...]:
        """At most five fixes, the best first. They are searched for when this is first read."""
        return tuple(self.search.select(None).values())

    @property
    def ok(self) -> bool:
        """Whether the load needs no fix, or has one that was checked."""
        return self.is_settled_by(self.fixes)

    def is_settled_by(self, fixes: Iterable[Fix]) -> bool:
        return not self.search.is_needed or any(each.checked is not Checked.NO for each in fixes)

    def write(self, fix: Fix, folder: StrPath) -> tuple[str, ...]:
        """Write what `--out` writes, and return the files that the fix changes. An input is never written to."""
        images = [self.search.image, *([self.search.donor.image] if self.search.donor else [])]
        folders = (image.device.host_path(f"/{each.name}") for image in images for each in image.device.partitions)
        search = self.search
        return write_fix(search.image, fix, os.fspath(folder), filter(None, folders), search.objection_to).files


def write_fix(image: Image, fix: Fix, out: str, inputs: Iterable[str], check: Callable[[Image], str | None]) -> Written:
    """Write a patch if the image comes from a device tree, and otherwise an overlay that `check` does not object to."""
    if build := image.device.tree:
        return write_patch(image, build, fix.changes, out, [*inputs, *(tree.folder for tree in build.trees)])
    return write_overlay(image, fix, out, inputs, check)


def fix(
    image: Image,
    name: str,
    namespace: str | None = None,
    *,
    exe: str | None = None,
    section: str | None = None,
    bits: int | None = None,
    caller: str | None = None,
    app: Apks = (),
    donor: Image | None = None,
    jobs: int = 1,
) -> FixResult:
    """Find changes that make a load succeed and break nothing else. The arguments are those of `why`.

    `donor` is the stock firmware, from which missing files may be taken.
    """
    image, apks = with_app(image, app)
    question = Question(name, namespace, exe, section, bits, caller, apks)
    return FixResult(name, FixSearch(image, question, donor=donor_for(image, donor), jobs=jobs))
