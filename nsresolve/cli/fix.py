from __future__ import annotations

import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nsresolve.base.errors import InputError
from nsresolve.cli import output
from nsresolve.cli import question_options as ask
from nsresolve.cli.image_options import ImageOptions, with_image_options
from nsresolve.report.page import Page, Span, plural

if TYPE_CHECKING:
    from nsresolve.analysis.fixes import Fix, Search
    from nsresolve.analysis.fixes.overlay import Overlay

_MAX_FIXES = 5  # each takes an audit
_FOLDER = "overlay"


@with_image_options
def command(
    options: ImageOptions,
    name: Annotated[str, typer.Argument(help="A library's name or device path, or an executable's path.")],
    namespace: ask.Namespace = None,
    exe: ask.Exe = None,
    section: ask.Section = None,
    bits: ask.Bits = None,
    caller: ask.Caller = None,
    app: ask.App = None,
    out: Annotated[
        str | None, typer.Option("--out", "-o", metavar="DIR", help="Write a fix's files here, for --push DIR:/.")
    ] = None,
    pick: Annotated[
        int | None, typer.Option("--pick", metavar="N", min=1, help="The fix to show or write; with --out, the first.")
    ] = None,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """Find changes that make a load succeed and break nothing else."""
    from nsresolve.analysis.fixes import Search
    from nsresolve.analysis.fixes.overlay import write_overlay
    from nsresolve.analysis.question import Question

    if out == "":
        raise InputError("--out needs the name of a folder")
    image, apks = options.open_with_app(app)
    search = Search(image, Question(name, namespace, exe, section, bits, caller, apks))
    pick = pick or (1 if out else None)
    fixes = dict(zip(range(1, (pick or _MAX_FIXES) + 1), search.fixes(), strict=False))
    if pick and fixes:
        if pick not in fixes:
            raise InputError(f"--pick {pick}: {plural(len(fixes), 'fix', 'fixes')} passed the check")
        fixes = {pick: fixes[pick]}
    overlay = None
    if out and pick and fixes:
        # An image may be given as PARTITION=PATH.
        inputs = [path if os.path.exists(path) else path.partition("=")[2] for path in options.paths()]
        overlay = write_overlay(search, fixes[pick], out, inputs)

    fault = search.trial.fault
    status = "ok" if fault is None else "unknown" if fault.cause == "unknown" else "failed"
    output.write_notices(image.notices)
    if form is output.Format.JSON:
        output.write_json({"name": name, "status": status, **_document(search, fixes, overlay)}, image.notices)
    else:
        output.write_page(_page(search, status, fixes, overlay))
    is_settled = bool(fixes) or not search.is_needed
    raise typer.Exit(output.OK if is_settled else output.BAD_INPUT if status == "unknown" else output.FAILED)


def _document(search: Search, fixes: dict[int, Fix], overlay: Overlay | None) -> dict[str, Any]:
    from nsresolve.analysis.fixes.recipes import recipes_for
    from nsresolve.report.fix_text import fix_record

    folder = overlay.folder if overlay else _FOLDER
    records = [
        {"number": number, **fix_record(fix), "recipes": recipes_for(search.image, fix, folder)}
        for number, fix in fixes.items()
    ]
    written = overlay._asdict() if overlay else None
    return {
        "error": search.trial.error,
        "fixes": records,
        "rejected": search.rejected,
        "dead_end": search.dead_end,
        "overlay": written,
    }


def _page(search: Search, status: str, fixes: dict[int, Fix], overlay: Overlay | None) -> Page:
    from nsresolve.analysis.fixes.recipes import recipes_for, shell_word
    from nsresolve.report.fix_text import write_fix, write_rejections, write_verdict

    page = Page()
    write_verdict(page, search.trial, search.is_needed)
    for number, fix in fixes.items():
        write_fix(page, number, fix, recipes_for(search.image, fix, overlay.folder if overlay else _FOLDER))
    write_rejections(page, search.rejected)
    page.gap()
    if overlay:
        written = f"Wrote {plural(len(overlay.files), 'file')} to {overlay.folder}."
        page.line(Span(written if overlay.files else "This fix has no file to write.", "bold"))
        if overlay.arguments:
            page.line("Any command applies it with: ", " ".join(map(shell_word, overlay.arguments)))
    elif fixes:
        page.line(Span(f"--out {_FOLDER} --pick N writes the files of a fix.", "dim"))
    elif search.is_needed and status != "unknown":
        page.line("No change to the files of this image was found to mend it. `nsresolve why` explains the failure.")
        if search.dead_end:
            page.line("   There is no candidate for: ", search.dead_end)
    return page
