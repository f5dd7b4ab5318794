"""The threshold of a gate. It has a file of its own, because `--help` needs it and must import little."""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nsresolve.analysis.findings.model import Severity


class FailOn(StrEnum):
    """The lowest severity of a new finding that fails the gate."""

    ERROR = "error"
    WARNING = "warning"
    NOTE = "note"
    NEVER = "never"

    def covers(self, severity: Severity) -> bool:
        """Tell whether a new finding of this severity fails."""
        return self is not FailOn.NEVER and severity.rank <= list(FailOn).index(self)
