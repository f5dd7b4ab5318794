"""The finding for a library that links, and lacks the symbol that its loader looks up."""

from __future__ import annotations

from dataclasses import replace

from nsresolve.analysis.findings.model import Finding
from nsresolve.linker import Fault
from nsresolve.runtime.loadmap.openings import Opening


def missing_entry_point(finding: Finding, fault: Fault, opening: Opening) -> Finding:
    """Reword a finding, so that it names the symbol and the file that needs it."""
    entry_point = opening.outcome.load.entry_point
    symbols = entry_point.symbols if entry_point and not entry_point.needs_all else [fault.name or ""]
    message = f"{finding.subject} does not export {' or '.join(symbols)}, which {opening.opener} needs after dlopen"
    return replace(finding, message=message)
