"""Where a finding is, for the formats that attach it to a file of a checkout."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable
from pathlib import Path

from nsresolve.analysis.findings.model import Finding

HostPath = Callable[[str], str | None]
"""Says where a file of the device is on this machine."""


def places_of(finding: Finding) -> list[str]:
    """The file at the end of the chain comes first, unless the finding is about a line of another."""
    first = [path for path in finding.chain[-1:] if path in finding.files and finding.line is None]
    return list(dict.fromkeys([*first, *finding.files])) or list(finding.affected[:1]) or [finding.subject]


def local_file(path: str, host_path: HostPath) -> Path | None:
    """Return the file on this machine, as a relative path if it is below the current folder."""
    host = host_path(path) or _link_itself(path, host_path)
    if host is None:
        return None
    folder, name = os.path.split(host)
    file, here = Path(os.path.realpath(folder), name), Path.cwd()
    # A checkout knows the image by its symlink, such as out/, so the unresolved path is tried first.
    for candidate in (Path(os.path.abspath(host)), file):
        if candidate.is_relative_to(here):
            return candidate.relative_to(here)
    return file


def _link_itself(path: str, host_path: HostPath) -> str | None:
    """Return the host's path of a dangling symlink."""
    folder, name = posixpath.split(path)
    host = host_path(folder) if folder else None
    return os.path.join(host, name) if host and os.path.islink(os.path.join(host, name)) else None
