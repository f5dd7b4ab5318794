"""The services of a boot as text, grouped by stage."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from nsresolve.analysis.audit.boot import BootService
from nsresolve.report.audit_words import paths_in
from nsresolve.report.page import DEFAULT_WIDTH, Page, Span, Style, plural
from nsresolve.report.wrapping import packed

_WORDS: dict[str, tuple[str, Style]] = {
    "ok": ("links", "good"),
    "failed": ("FAILS", "bad"),
    "missing": ("MISSING", "bad"),
    "unknown": ("unknown", "warn"),
    "skipped": ("-", "dim"),
}


def boot_page(services: Sequence[BootService], everything: bool, width: int = DEFAULT_WIDTH) -> Page:
    """List the services that start. With `everything`, list all services, each on a line with its executable."""
    page = Page()
    started = [service for service in services if service.stage]
    for stage, group in groupby(services if everything else started, lambda service: service.stage):
        page.line(Span(stage or "not started by this boot", "bold"))
        for is_fine, run in groupby(group, lambda service: service.status == "ok" and not everything):
            if is_fine:
                _write_names(page, [service.name for service in run], width)
            else:
                _write_in_full(page, list(run), services if everything else ())
    counts = Counter(service.status for service in started)
    page.gap()
    page.line(
        f"{plural(len(started), 'service')} started: {counts['ok']} link, {counts['failed']} fail, "
        f"{counts['missing']} missing, {counts['unknown']} unknown, {counts['skipped']} without the linker."
    )
    if len(services) > len(started) and not everything:
        page.line(f"{len(services) - len(started)} more are defined but not started; --all lists them.")
    return page


def _write_names(page: Page, names: Sequence[str], width: int) -> None:
    word = "links"
    for line in packed(list(dict.fromkeys(names)), width - 10):
        page.line("  ", Span(f"{word:8}", "good"), line)
        word = ""


def _write_in_full(page: Page, services: Sequence[BootService], aligned_with: Sequence[BootService]) -> None:
    width = min(max(len(service.name) for service in (*services, *aligned_with)), 36)
    for service in services:
        word, style = _WORDS[service.status]
        remark = _remark(service)
        page.line(
            "  ",
            Span(f"{word:8}", style),
            f"{service.name:{width}}  {service.path}",
            Span(f"  {remark}" if remark else "", "dim"),
        )
        if service.error and service.status != "skipped" and not _lacks_only_its_executable(service):
            page.line(" " * 10, Span(service.error, "dim"))


def _lacks_only_its_executable(service: BootService) -> bool:
    return service.status == "missing" and paths_in(service.error) == {service.path}


def _remark(service: BootService) -> str | None:
    if service.status == "skipped":
        return service.error
    return None if service.stage else service.reason
