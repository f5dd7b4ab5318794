"""Notices as text: those that could change the verdict, and a count of the others."""

from __future__ import annotations

from collections.abc import Sequence

from nsresolve.base.notice_codes import could_change_verdict
from nsresolve.base.notices import Notice
from nsresolve.report.page import Page, Span, plural


def write_notices_on(page: Page, notices: Sequence[Notice], everything: bool = False) -> None:
    """Write the notices that the user must see, or all of them."""
    shown = [notice for notice in notices if everything or could_change_verdict(notice.code)]
    for notice in shown:
        page.line(Span(f"notice: {notice.message}", "dim"))
    if rest := len(notices) - len(shown):
        count = plural(rest, "other notice" if shown else "notice")
        page.line(Span(f"({count} cannot change the answer. --verbose shows {'it' if rest == 1 else 'them'}.)", "dim"))
