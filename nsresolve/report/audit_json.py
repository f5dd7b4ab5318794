"""An audit or a diff as JSON. schemas/audit.schema.json describes the audit."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from nsresolve.analysis.findings.model import Finding
from nsresolve.analysis.gate.review import FindingState, Ignore, Judged, Review, ReviewStatus
from nsresolve.report.document import SCHEMA, fields_of

if TYPE_CHECKING:
    from nsresolve.analysis.gate.diff import DiffResult, Move


def audit_json(review: Review) -> str:
    """Return the JSON report of an audit."""

    def findings(state: FindingState) -> list[dict[str, Any]]:
        return [_judged(each) for each in review.judged if each.state is state]

    return _one_item_a_line(
        {
            "ok": review.status is ReviewStatus.OK,
            "status": review.status,
            "release": review.result.release,
            "device": review.result.device,
            "fingerprint": review.result.fingerprint,
            "only": review.result.only,
            "fail_on": review.policy.fail_on,
            "findings": findings(FindingState.NEW),
            "known": findings(FindingState.KNOWN),
            "ignored": findings(FindingState.IGNORED),
            "stale": review.stale,
            "unused_ignores": [_ignore(each) for each in review.unused_ignores],
            "roots": review.result.roots,
            "packages": [fields_of(package) for package in review.result.packages],
            "notices": review.notices,
        }
    )


def diff_json(result: DiffResult, status: str) -> str:
    """Return the JSON report of a diff."""
    return _one_item_a_line(
        {
            "ok": status == ReviewStatus.OK,
            "status": status,
            "old_release": result.old_release,
            "new_release": result.new_release,
            "only": result.only,
            "new_findings": [_finding(each, result.regressions.get(each.id)) for each in result.new_findings],
            "mended_findings": [_finding(each, None) for each in result.mended_findings],
            "broken": result.broken,
            "mended": result.mended,
            "removed": result.removed,
            "unknown": result.unknown,
            "moved": [_move(each) for each in result.moved],
            "notices": result.notices,
        }
    )


def _finding(finding: Finding, regression: str | None) -> dict[str, Any]:
    return {"id": finding.id, **vars(finding), "regression": regression}


def _judged(judged: Judged) -> dict[str, Any]:
    ignore = {"ignore": _ignore(judged.ignore)} if judged.ignore else {}
    return _finding(judged.finding, judged.regression) | ignore


def _ignore(ignore: Ignore) -> dict[str, Any]:
    return {"reason": ignore.reason, "file": ignore.origin.file, "line": ignore.origin.line}


def _move(move: Move) -> dict[str, Any]:
    return {
        "name": move.name,
        "before": [each._asdict() for each in move.before],
        "after": [each._asdict() for each in move.after],
        "lookups": [each._asdict() for each in move.lookups],
    }


def _one_item_a_line(content: Mapping[str, Any]) -> str:
    """Write each item of a list on one line. That suits grep and diff, and keeps Python's fast encoder."""
    encode = json.JSONEncoder(default=vars).encode
    members = []
    for key, value in {"schema": SCHEMA, **content}.items():
        if value and isinstance(value, list | tuple):
            members.append(f'  "{key}": [\n    ' + ",\n    ".join(map(encode, value)) + "\n  ]")
        else:
            members.append(f'  "{key}": {encode(value)}')
    return "{\n" + ",\n".join(members) + "\n}\n"
