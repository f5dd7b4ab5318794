"""Findings on the SELinux labels of the files that same-process HALs load."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.advice.label_hints import label_warning
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.findings.roots import question_for
from nsresolve.analysis.findings.runtime_roots import is_same_process, opening_request
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.runtime.loaders import Call, HostProcess, Role
from nsresolve.runtime.selinux import mislabelled


def label_findings(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a warning for each vendor file that apps load, and that has the label of an ordinary vendor file."""
    image = device.image
    for opening in device.load_map.openings:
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
