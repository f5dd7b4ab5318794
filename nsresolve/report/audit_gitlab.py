"""An audit as a Code Quality report of GitLab."""

from __future__ import annotations

import hashlib
import json
from typing import Any

from nsresolve.analysis.findings.model import Finding, Severity
from nsresolve.analysis.gate.review import Review
from nsresolve.base.text import device_bytes
from nsresolve.report.audit_words import effect, fix_of
from nsresolve.report.finding_places import HostPath, local_file, places_of
from nsresolve.report.page import printable

_SEVERITIES = {Severity.ERROR: "critical", Severity.WARNING: "minor", Severity.NOTE: "info"}


def audit_gitlab(review: Review, host_path: HostPath) -> str:
    """Return the document. It has the known findings too, since GitLab compares it with that of the target branch."""
    issues = [_issue(judged.finding, host_path) for judged in review.judged if not judged.ignore]
    return json.dumps(issues, indent=2) + "\n"


def _issue(finding: Finding, host_path: HostPath) -> dict[str, Any]:
    place = places_of(finding)[0]
    file = local_file(place, host_path)
    # GitLab takes relative paths alone, so a file outside the checkout has its path on the device.
    path = file.as_posix() if file and not file.is_absolute() else place.lstrip("/")
    sentences = [f"{finding.message.removesuffix('.')}.", effect([finding]), fix_of(finding)]
    return {
        "type": "issue",
        "check_name": finding.rule.value,
        "description": printable(" ".join(filter(None, sentences))),
        "categories": ["Bug Risk"],
        "severity": _SEVERITIES[finding.severity],
        "fingerprint": hashlib.sha256(device_bytes(finding.id)).hexdigest(),
        "location": {"path": printable(path), "lines": {"begin": finding.line or 1}},
    }
