"""Notices as text: those that could change the verdict, and a count of the others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from nsresolve.base.notice_codes import could_change_verdict
from nsresolve.base.notices import Notice
from nsresolve.report.page import Page, Span, plural

_MOST_OF_A_KIND = 3


def write_notices_on(page: Page, notices: Sequence[Notice], everything: bool = False) -> None:
    """Write the notices that the user must see, or all of them."""
    shown = [notice for notice in notices if everything or could_change_verdict(notice.code)]
    counts, named = Counter(notice.code for notice in shown), set()
    for notice in shown:
        if everything or counts[notice.code] <= _MOST_OF_A_KIND:
            page.line(Span(f"notice: {notice.message}", "dim"))
        elif notice.code not in named:
            named.add(notice.code)
            more = f"and {counts[notice.code] - 1:,} more of this kind, which --verbose shows"
            page.line(Span(f"notice: {notice.message} ({more})", "dim"))
    if rest := len(notices) - len(shown):
        count = plural(rest, "other notice" if shown else "notice")
        page.line(Span(f"({count} cannot change the answer. --verbose shows {'it' if rest == 1 else 'them'}.)", "dim"))
