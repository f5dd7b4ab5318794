"""Changes that make a refused load succeed, each tried on the model before it is offered."""

from nsresolve.analysis.fixes.model import Change, ChangeKind, Fix
from nsresolve.analysis.fixes.search import Search, quick_fixes

__all__ = ["Change", "ChangeKind", "Fix", "Search", "quick_fixes"]
