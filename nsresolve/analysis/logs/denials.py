"""Reads SELinux's `avc: denied` lines, and picks those that stop a library, a program or a HAL."""

from __future__ import annotations

import re

from nsresolve.analysis.logs.model import Denial, FailureKind, LoggedFailure, Subkind
from nsresolve.analysis.logs.paths import bits_in
from nsresolve.runtime.file_roles import has_library_name

_DENIED = re.compile(r"avc: +denied +\{ ?([\w ]{1,100}?) ?\} +for ")
_FIELD = re.compile(r'\b(\w{1,12})="?([^\s"]+)')
_MAX_FIELDS = 2000
# A denied getattr alone is no failure: many apps only look whether a file exists.
_TO_LOAD = {"open", "read", "map"}
_TO_RUN = {"execute", "execute_no_trans", "entrypoint", "execmod"}


def denial_in(line: str, source: str, number: int) -> tuple[Denial, str] | None:
    """Return the denial on a line with the class of its object, unless it was only logged and not enforced."""
    match = _DENIED.search(line)
    if match is None:
        return None
    fields = dict(_FIELD.findall(line[match.end() : match.end() + _MAX_FIELDS]))
    target = fields.get("path") or fields.get("name") or fields.get("interface") or fields.get("service")
    if not target or fields.get("permissive") == "1":
        return None
    domain, label = ([*fields.get(key, "").split(":"), "?", "?", "?"][2] for key in ("scontext", "tcontext"))
    return Denial(target, match[1], domain, label, source, number), fields.get("tclass", "file")


def is_about_a_file(object_class: str) -> bool:
    """Tell whether the object of a denial is a file or a symlink."""
    return object_class in ("file", "lnk_file")


def denied_failure(denial: Denial, object_class: str) -> LoggedFailure | None:
    """Return the failure that a denial is. Most denials are none: they are about properties, sockets or data."""
    permissions = set(denial.permissions.split())
    error = f"avc: denied {{ {denial.permissions} }} for {denial.file} ({denial.label}) in {denial.domain}"
    if object_class.endswith("service_manager") and "add" in permissions:
        kind = FailureKind.HAL_NOT_REGISTERED
        return LoggedFailure(kind, error, error, "", 0, name=denial.file, subkind=Subkind.NAME_DENIED, denial=denial)
    is_a_load = has_library_name(denial.file) and permissions & _TO_LOAD
    is_code = permissions & _TO_RUN and not denial.file.endswith((".odex", ".oat", ".art"))  # ART falls back to its JIT
    if not is_about_a_file(object_class) or not (is_a_load or is_code):
        return None
    kind = FailureKind.SELINUX_DENIAL
    return LoggedFailure(kind, error, error, "", 0, path=denial.file, bits=bits_in(denial.file), denial=denial)
