"""Writing and reading a baseline. schemas/baseline.schema.json describes the file."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from typing import Any

from nsresolve.analysis.findings.load_records import (
    DeclaredHal,
    FoundLoad,
    InputFile,
    LoadId,
    RuntimeLoads,
    StartedService,
)
from nsresolve.analysis.findings.model import Severity
from nsresolve.analysis.gate.baseline import Baseline, Extent
from nsresolve.analysis.gate.baseline_checks import CHECKS_OF_FORMAT
from nsresolve.base.errors import InputError
from nsresolve.base.text import check_size, read_user_text
from nsresolve.config.spelling import did_you_mean

FORMAT_VERSION = 3
MAX_SIZE = 512 << 20
"""The size limit of a baseline, for writing and for reading."""
_KEYS = {
    1: ("version", "findings"),
    2: ("version", "findings", "hal_services", "loads"),
    3: ("version", "checks", "findings", "prebuilts", "hal_services", "inputs", "services", "hals", "loads"),
}
_LISTS_IN_FINDING = ("files", "roots", "applies_to")
_RECORDS: dict[str, tuple[tuple[str, ...], dict[str, type]]] = {
    "inputs": (("path",), {"ends_with_newline": bool, "libraries": list}),
    "services": (("name", "path", "script"), {"started_by": str, "core": bool, "interfaces": list}),
    "hals": (DeclaredHal._fields, {}),
    "loads": (
        ("subject", "arch", "namespace", "path"),
        dict(caller=str, name=str, known_from=str, entry_point=str, guess=bool, links=bool, fallbacks=list),
    ),
}
"""For each list of records, the keys that a record must have, which hold text, and the types of the others."""
_TYPE_NAMES = {str: "text", bool: "true or false", list: "a list of paths"}


def baseline_text(baseline: Baseline) -> str:
    """Return the file's text. It is sorted, with one path or load on each line, so that a change is easy to review."""
    findings: dict[str, object] = {}
    for name, extent in sorted(baseline.findings.items()):
        lists = {key: sorted(getattr(extent, key)) for key in _LISTS_IN_FINDING if getattr(extent, key)}
        findings[name] = {"severity": extent.severity, **lists}
    loads = baseline.loads or RuntimeLoads()
    document = {
        "version": FORMAT_VERSION,
        "checks": sorted(baseline.checks),
        "findings": findings,
        **({"prebuilts": sorted(baseline.prebuilts)} if baseline.prebuilts else {}),
        "hal_services": loads.hal_services,
    }
    text = json.dumps(document, indent=2).removesuffix("\n}")
    text += _list_text("inputs", map(_input_entry, loads.inputs))
    text += _list_text("services", map(_service_entry, loads.services))
    text += _list_text("hals", (hal._asdict() for hal in loads.hals))
    text += _list_text("loads", map(_load_entry, loads.found)) + "\n}\n"
    check_size(len(text), "the new baseline", MAX_SIZE, "fix the findings that break the most files first")
    return text


def _list_text(key: str, records: Iterable[dict[str, object]]) -> str:
    lines = ",".join(f"\n    {json.dumps(record)}" for record in records)
    return f',\n  "{key}": [{lines}\n  ]'


def _input_entry(file: InputFile) -> dict[str, object]:
    return {key: value for key, value in file._asdict().items() if value != InputFile._field_defaults.get(key)}


def _service_entry(service: StartedService) -> dict[str, object]:
    optional = {"started_by": service.started_by, "core": service.is_core, "interfaces": service.interfaces}
    entry: dict[str, object] = {"name": service.name, "path": service.path, "script": service.script}
    return entry | {key: value for key, value in optional.items() if value}


def _load_entry(load: FoundLoad) -> dict[str, object]:
    """Leave out each optional key that has its default value."""
    entry: dict[str, object] = load.id._asdict()
    if not load.id.caller:
        del entry["caller"]
    if load.name != load.id.subject:
        entry["name"] = load.name
    entry["path"] = load.path
    if not load.links:
        entry["links"] = False
    optional = {"guess": load.is_guess, "known_from": load.known_from, "fallbacks": load.fallbacks}
    optional["entry_point"] = load.entry_point
    return entry | {key: value for key, value in optional.items() if value}


def read_baseline(path: str) -> Baseline:
    """Read a baseline of any format. A mistake raises InputError with the path and the cause."""
    try:
        text = read_user_text(path, MAX_SIZE)
    except InputError as error:
        if os.path.exists(path):
            raise
        raise InputError(f"{error}; --write-baseline makes a baseline") from None
    if not text.strip():
        raise InputError(f"{path}: the file is empty; --write-baseline makes a baseline")
    try:
        return _baseline(json.loads(text, object_pairs_hook=_without_duplicates))
    except json.JSONDecodeError as error:
        cause = "a merge conflict is left in it" if text.startswith("<<<<<<<", error.pos) else error.msg
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {cause}") from None
    except RecursionError:
        raise InputError(f"{path}: lists or objects nest too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f'duplicate key "{key}"')
        found[key] = value
    return found


def _baseline(document: Any) -> Baseline:
    version = document.get("version") if isinstance(document, dict) else None
    if type(version) is not int:
        raise ValueError('not a baseline, as it has no "version" number; --write-baseline makes one')
    if version not in _KEYS:
        advice = "upgrade nsresolve" if version > FORMAT_VERSION else "there is no such version"
        raise ValueError(f"version {version} is not supported, only 1 to {FORMAT_VERSION}; {advice}")
    _check_keys(document, _KEYS[version], "the file")
    if not isinstance(document.get("findings"), dict):
        raise ValueError('"findings" must be an object')
    findings = {name: _extent(entry, f'"{name}"') for name, entry in document["findings"].items()}
    checks = CHECKS_OF_FORMAT.get(version) or _checks(document.get("checks"))
    prebuilts = document.get("prebuilts", [])
    if not isinstance(prebuilts, list) or not _are_texts(prebuilts):
        raise ValueError('"prebuilts" must be a list of paths')
    return Baseline(findings, _runtime_loads(document) if version > 1 else None, checks, frozenset(prebuilts))


def _checks(names: Any) -> frozenset[str]:
    """A later release may have written more names. A list without the first ones would let every finding pass."""
    if not isinstance(names, list) or not _are_texts(names):
        raise ValueError('"checks" must be a list of names')
    if lacking := CHECKS_OF_FORMAT[2].difference(names):
        raise ValueError(f'"checks" lacks "{min(lacking)}"; --write-baseline makes a whole baseline')
    return frozenset(names)


def _runtime_loads(document: dict[str, Any]) -> RuntimeLoads:
    loads, services = tuple(map(_load, _records(document, "loads"))), document.get("hal_services")
    if not isinstance(services, dict) or not _are_texts(services.values()):
        raise ValueError('"hal_services" must be an object whose values are paths')
    started = tuple(map(_service, _records(document, "services")))
    hals = tuple(DeclaredHal(**entry) for entry in _records(document, "hals"))
    return RuntimeLoads(loads, services, started, hals, tuple(map(_input, _records(document, "inputs"))))


def _records(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Return the objects of one list, with their keys and types checked."""
    entries = document.get(key, None if key == "loads" else [])
    if not isinstance(entries, list):
        raise ValueError(f'"{key}" must be a list')
    required, optional = _RECORDS[key]
    types = dict.fromkeys(required, str) | optional
    for number, entry in enumerate(entries, 1):
        label = f"{key.removesuffix('s')} {number}"
        if not isinstance(entry, dict):
            raise ValueError(f"{label} must be an object")
        _check_keys(entry, tuple(types), label)
        if lacking := [name for name in required if name not in entry]:
            raise ValueError(f'{label} has no "{lacking[0]}"')
        for name, value in entry.items():
            if not isinstance(value, types[name]) or (isinstance(value, list) and not _are_texts(value)):
                raise ValueError(f'"{name}" of {label} must be {_TYPE_NAMES[types[name]]}')
    return entries


def _input(entry: dict[str, Any]) -> InputFile:
    return InputFile(entry["path"], entry.get("ends_with_newline", True), tuple(entry.get("libraries", ())))


def _service(entry: dict[str, Any]) -> StartedService:
    optional = entry.get("started_by", ""), entry.get("core", False), tuple(entry.get("interfaces", ()))
    return StartedService(entry["name"], entry["path"], entry["script"], *optional)


def _load(entry: dict[str, Any]) -> FoundLoad:
    return FoundLoad(
        LoadId(entry.get("caller", ""), entry["subject"], entry["arch"], entry["namespace"]),
        entry.get("name") or entry["subject"],
        entry["path"],
        entry.get("links", True),
        entry.get("known_from"),
        entry.get("guess", False),
        tuple(entry.get("fallbacks", ())),
        entry.get("entry_point"),
    )


def _are_texts(values: Iterable[object]) -> bool:
    return all(isinstance(value, str) for value in values)


def _extent(entry: Any, label: str) -> Extent:
    if not isinstance(entry, dict):
        raise ValueError(f"{label} must be an object")
    _check_keys(entry, Extent._fields, label)
    if entry.get("severity") not in list(Severity):
        raise ValueError(f'"severity" of {label} must be one of: {", ".join(Severity)}')
    for key in _LISTS_IN_FINDING:
        paths = entry.setdefault(key, [])
        if not isinstance(paths, list) or not _are_texts(paths):
            raise ValueError(f'"{key}" of {label} must be a list of paths')
    return Extent(Severity(entry["severity"]), *(frozenset(entry[key]) for key in _LISTS_IN_FINDING))


def _check_keys(entry: dict[str, Any], known: tuple[str, ...], label: str) -> None:
    for key in entry:
        if key not in known:
            raise ValueError(f'unknown key "{key}" in {label}{did_you_mean(key, known)}')
