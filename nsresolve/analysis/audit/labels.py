"""Findings on the SELinux labels of the files that same-process HALs load."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nsresolve.analysis.audit.model import Finding, Rule, Severity
from nsresolve.analysis.audit.roots import question_for
from nsresolve.analysis.audit.runtime_roots import is_same_process, opening_request
from nsresolve.analysis.why.label_hints import label_warning
from nsresolve.linker import Image
from nsresolve.runtime.loaders import Call, HostProcess, Role
from nsresolve.runtime.loadmap.openings import Opening
from nsresolve.runtime.selinux import mislabelled


def label_findings(image: Image, openings: Iterable[Opening]) -> Iterator[Finding]:
    """Yield a warning for each vendor file that apps load, and that has the label of an ordinary vendor file."""
    for opening in openings:
        outcome = opening.outcome
        if not (outcome.declared and outcome.host.role is Role.ZYGOTE and is_same_process(image, opening)):
            continue
        labels = dict(mislabelled(image, outcome.brought_in))
        if not labels:
            continue
        # The chains do not depend on the host, so a process with no executable is enough.
        request = HostProcess(image, outcome.host._replace(path=None)).open(Call(outcome.name, outcome.load.namespace))
        chains = {member.path: member.chain() for member in request.new}
        root = opening_request(image, opening)
        for path, label in labels.items():
            yield Finding(
                Rule.SELINUX_LABEL,
                Severity.WARNING,
                path,
                label_warning(path, label),
                affected=(root.path,),
                files=(path,),
                chain=chains.get(path, ()),
                why=question_for(root).arguments(),
            )
