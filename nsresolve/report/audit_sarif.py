"""An audit as SARIF 2.1.0, with the fields that GitHub code scanning requires."""

from __future__ import annotations

import hashlib
import json
import os
from typing import Any
from urllib.parse import quote

from nsresolve.analysis.findings.model import Rule
from nsresolve.analysis.gate.review import FindingState, Judged, Review, ReviewStatus
from nsresolve.base.text import device_bytes
from nsresolve.base.version import __version__
from nsresolve.report.audit_words import ChainStep, chain_steps, description, load_source, standing, unknown_line
from nsresolve.report.finding_places import HostPath, local_file, places_of
from nsresolve.report.page import printable

Json = dict[str, Any]
_SCHEMA = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
_BASES = {
    "%SRCROOT%": {"description": {"text": "The folder in which nsresolve was run."}},
    "DEVICE": {"description": {"text": "The root of the device, for a file that is inside a container or missing."}},
}
_MAX_LISTED = 20


def audit_sarif(review: Review, host_path: HostPath) -> str:
    """Return the document. `host_path` says where a file of the device is on this machine."""
    notifications = [
        {"level": "note", "descriptor": {"id": notice.code}, "message": _message(notice.message)}
        for notice in review.notices
    ]
    if review.status is ReviewStatus.UNKNOWN:
        notifications.append({"level": "error", "message": _message(unknown_line(review.unknown))})
    run = {
        "tool": {"driver": {"name": "nsresolve", "version": __version__, "rules": [_rule(rule) for rule in Rule]}},
        "invocations": [
            {
                "executionSuccessful": review.status is not ReviewStatus.UNKNOWN,
                "toolExecutionNotifications": notifications,
            }
        ],
        "originalUriBaseIds": _BASES,
        # GitHub opens an alert for every result, even a suppressed one, so ignored findings are not results.
        "results": [_result(judged, review, host_path) for judged in review.judged if not judged.ignore],
        "properties": {
            "release": review.result.release,
            "device": review.result.device,
            "fingerprint": review.result.fingerprint,
            "ignored": _ignored(review),
        },
    }
    return json.dumps({"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]}, indent=2) + "\n"


def _ignored(review: Review) -> list[Json]:
    return [
        {"id": printable(judged.finding.id), "reason": printable(judged.ignore.reason)}
        for judged in review.judged
        if judged.ignore
    ]


def _rule(rule: Rule) -> Json:
    return {
        "id": rule.value,
        "name": rule.value.title().replace("-", ""),
        "shortDescription": {"text": rule.summary},
        "fullDescription": {"text": f"{rule.summary}."},
        "help": {"text": f'{rule.help} See "{rule.value}" in docs/audit-rules.md of nsresolve.'},
        "properties": {"tags": ["android", "dynamic-linking"]},
    }


def _result(judged: Judged, review: Review, host_path: HostPath) -> Json:
    finding = judged.finding
    first, *others = places_of(finding)
    lines = description(finding, _MAX_LISTED)
    if judged.regression and (note := standing(judged)):
        lines.append(note)
    digest = hashlib.sha256(device_bytes(finding.id)).hexdigest()
    result: Json = {
        "ruleId": finding.rule.value,
        "ruleIndex": list(Rule).index(finding.rule),
        "level": finding.severity.value,
        "message": _message(*lines),
        "locations": [_location(first, host_path, finding.line)],
        # GitHub follows an alert by primaryLocationLineHash alone. A binary has no lines, so the id is hashed.
        "partialFingerprints": {"primaryLocationLineHash": f"{digest[:16]}:1", "findingId/v1": digest},
        "suppressions": [],
        "properties": {"id": printable(finding.id), "affected": list(map(printable, finding.affected))},
    }
    if others:
        related = enumerate(others[:_MAX_LISTED], 1)
        result["relatedLocations"] = [{"id": number, **_location(path, host_path)} for number, path in related]
    if len(steps := chain_steps(finding)) > 1:
        result["codeFlows"] = [{"threadFlows": [{"locations": [_flow_step(step, host_path) for step in steps]}]}]
    if review.policy.baseline is not None:
        result["baselineState"] = _baseline_state(judged)
    return result


def _flow_step(step: ChainStep, host_path: HostPath) -> Json:
    path, text = step.name, step.name
    if load := step.load:
        path, text = load.path or load.caller, f"dlopen {step.name} ({load_source(load)})"
    return {"location": _location(path, host_path) | {"message": _message(text)}}


def _baseline_state(judged: Judged) -> str:
    if judged.regression:
        return "updated"
    return "unchanged" if judged.state is FindingState.KNOWN else "new"


def _location(path: str, host_path: HostPath, line: int | None = None) -> Json:
    """GitHub requires a line for every location, so a whole file is given as line 1."""
    return {
        "physicalLocation": {"artifactLocation": _artifact(path, host_path), "region": {"startLine": line or 1}},
        "logicalLocations": [{"fullyQualifiedName": printable(path), "kind": "module"}],
    }


def _artifact(path: str, host_path: HostPath) -> Json:
    file = local_file(path, host_path)
    if file is None:
        return {"uri": quote(device_bytes(path.lstrip("/"))), "uriBaseId": "DEVICE"}
    if file.is_absolute():
        return {"uri": file.as_uri()}
    return {"uri": quote(os.fsencode(file.as_posix())), "uriBaseId": "%SRCROOT%"}


def _message(*lines: str) -> Json:
    """SARIF reads `{0}` as a placeholder and `[a](b)` as a link, even in plain text."""
    text = "\n".join(map(printable, lines))
    return {"text": text.replace("{", "{{").replace("}", "}}").replace("](", "]\\(")}
