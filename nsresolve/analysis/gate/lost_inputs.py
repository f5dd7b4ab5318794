"""The text files that an earlier audit read, and that are gone or damaged in this build."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.findings.load_index import LoadIndex
from nsresolve.analysis.findings.load_records import RuntimeLoads
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.notices import Notice
from nsresolve.linker import basename


def lost_public_libraries(before: RuntimeLoads, now: LoadIndex) -> Iterator[Finding]:
    """Yield a finding for each list that no longer makes a library public, although the library is still there."""
    names = set(map(basename, now.public_libraries))
    for was in before.inputs:
        if lost := [path for path in was.libraries if path in now.files and basename(path) not in names]:
            cause = "no longer lists" if was.path in now.files else "is gone, and it listed"
            message = f"{was.path} {cause} {listed(sorted(set(map(basename, lost))))}, which apps then cannot load"
            yield Finding(Rule.LOST_LOAD, Severity.WARNING, was.path, message, tuple(lost), (was.path,))


def lost_input_notices(before: RuntimeLoads, now: LoadIndex) -> Iterator[Notice]:
    """Such a file also sets much that the model leaves out, so a pass says nothing about its loss."""
    present = {each.path: each for each in now.records.inputs}
    gone = [was.path for was in before.inputs if was.path not in present]
    kept = [(was, present[was.path]) for was in before.inputs if was.path in present]
    cut = [was.path for was, each in kept if was.ends_with_newline and not each.ends_with_newline]
    for paths, state in ((gone, "gone, empty or no longer read"), (cut, "cut off in the middle of a line")):
        if paths:
            files = f"{state} since the baseline: {listed(paths, 3)}"
            yield Notice("baseline-input-lost", f"{files}. Only the effect on loads and services was checked")
