"""Decides which reports an audit writes and where, and writes them."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.output import open_descriptor_at, write_atomically
from nsresolve.cli import output

if TYPE_CHECKING:
    from nsresolve.analysis.gate.review import Review
    from nsresolve.linker import Image
    from nsresolve.report.finding_places import HostPath


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"
    SARIF = "sarif"
    JUNIT = "junit"
    HTML = "html"
    MARKDOWN = "markdown"
    GITLAB = "gitlab"


_ENDINGS = {
    ".sarif": Format.SARIF,
    ".sarif.json": Format.SARIF,
    ".gitlab.json": Format.GITLAB,
    "gl-code-quality-report.json": Format.GITLAB,
    ".json": Format.JSON,
    ".xml": Format.JUNIT,
    ".html": Format.HTML,
    ".htm": Format.HTML,
    ".md": Format.MARKDOWN,
    ".txt": Format.TEXT,
}


class Report(NamedTuple):
    form: Format
    file: str | None
    """The path to write to, or None for standard output."""


def plan_reports(form: Format | None, file: str | None, more: Sequence[str]) -> list[Report]:
    """Return the main report, followed by one for each value of --report."""
    main = Report(form or _by_ending(file or "") or Format.TEXT, None if file == "-" else file)
    return [main, *map(_parse_report, more)]


def _by_ending(file: str) -> Format | None:
    return next((form for ending, form in _ENDINGS.items() if file.lower().endswith(ending)), None)


def _parse_report(text: str) -> Report:
    name, equals, file = text.partition("=")
    if equals and name in list(Format) and file:
        return Report(Format(name), file)
    if (form := _by_ending(text)) and not (equals and name.isalpha()):
        return Report(form, text)
    raise InputError(f'--report "{text}": expected FORMAT=FILE, where FORMAT is one of: {", ".join(Format)}')


def check_targets(written: Iterable[str | None], read: Iterable[str | None]) -> None:
    """Check the output paths before the audit starts, so that a mistake costs no time and overwrites no input."""
    taken = {os.path.realpath(file) for file in read if file}
    for file in written:
        if file is None or (os.path.exists(file) and not os.path.isfile(file) and not os.path.isdir(file)):
            continue
        real = os.path.realpath(file)
        if os.path.isdir(real) or not os.path.isdir(os.path.dirname(real)):
            cause = "it is a folder" if os.path.isdir(real) else "its folder does not exist"
            raise InputError(f"{file or os.curdir}: cannot write: {cause}")
        if real in taken:
            raise InputError(f"{file}: cannot write: this run already reads or writes that file")
        if open_descriptor_at(file) is None:  # several reports can share a stream
            taken.add(real)


def write_report(report: Report, review: Review, image: Image | None, everything: bool) -> None:
    """Write one report. There is no image if packages were checked on their own."""
    from nsresolve.report.audit_text import audit_page

    if report.form is not Format.TEXT:
        text = _document(report.form, review, image)
    elif report.file is None:
        text = audit_page(review, everything, width=output.terminal_width()).render(output.wants_colour(sys.stdout))
    else:
        text = audit_page(review, everything, with_notices=True).render()
    if report.file is not None:
        write_atomically(report.file, text.encode())
    elif report.form is Format.TEXT:
        output.write(text)
    else:
        output.write(text, errors="surrogateescape")  # in UTF-8, as the document declares, whatever the locale


def _host_path(review: Review, image: Image | None) -> HostPath:
    packed_files = {path: file for package in review.result.packages for path, file in package.files.items()}
    return image.device.host_path if image else packed_files.get


def _document(form: Format, review: Review, image: Image | None) -> str:
    if form is Format.JSON:
        from nsresolve.report.audit_json import audit_json

        return audit_json(review)
    if form is Format.SARIF:
        from nsresolve.report.audit_sarif import audit_sarif

        return audit_sarif(review, _host_path(review, image))
    if form is Format.GITLAB:
        from nsresolve.report.audit_gitlab import audit_gitlab

        return audit_gitlab(review, _host_path(review, image))
    if form is Format.MARKDOWN:
        from nsresolve.report.audit_markdown import audit_markdown

        return audit_markdown(review)
    if form is Format.JUNIT:
        from nsresolve.report.audit_junit import audit_junit

        return audit_junit(review)
    from nsresolve.linker import main_config
    from nsresolve.report.audit_html import audit_html

    return audit_html(review, main_config(image.linker(image.architectures[0])) if image else None)
