"""Changes that make a failed load succeed. Each is tried on the model before it is offered."""

from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Fix
from nsresolve.analysis.fixes.search import FixSearch, quick_fixes

__all__ = ["Change", "ChangeKind", "Fix", "FixSearch", "quick_fixes"]
