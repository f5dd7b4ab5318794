from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from nsresolve.base.errors import InputError
from nsresolve.cli import output
from nsresolve.cli import question_options as ask
from nsresolve.cli.gate import Jobs, OnlyOption
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, with_image_options

if TYPE_CHECKING:
    from nsresolve.analysis.fixes import Fix
    from nsresolve.analysis.fixes.result import FixResult, Written
    from nsresolve.linker import Image


def _option(*names: str, help: str, metavar: str | None = None, heading: str = "Fixes", **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False, rich_help_panel=heading, **limits)


class _Run(NamedTuple):
    """What both forms of the command need."""

    image: Image
    donor: Image | None
    jobs: int
    out: str | None
    inputs: list[str]
    """The host's paths of the image and the donor."""
    is_json: bool


@with_image_options
def command(
    options: ImageOptions,
    name: Annotated[
        str | None, typer.Argument(help="A library's name or device path, or an executable's path.", show_default=False)
    ] = None,
    everything: Annotated[bool, _option("--all", help="Fix everything that fails, instead of one NAME.")] = False,
    donor: Annotated[
        list[str] | None,
        _option("--donor", metavar="STOCK", help="Take missing files from this firmware. Can be repeated."),
    ] = None,
    pick: Annotated[
        int | None, _option("--pick", metavar="N", min=1, help="Show or write only this fix. Default with --out: 1.")
    ] = None,
    only: OnlyOption = None,
    namespace: ask.Namespace = None,
    exe: ask.Exe = None,
    section: ask.Section = None,
    bits: ask.Bits = None,
    caller: ask.Caller = None,
    app: ask.App = None,
    out: Annotated[
        str | None,
        _option(
            "--out",
            "-o",
            metavar="DIR",
            heading=Heading.OUTPUT,
            help="Write the files here, for --push DIR:/. With --tree, write a patch.",
        ),
    ] = None,
    is_long: Annotated[
        bool, _option("--long", heading=Heading.OUTPUT, help="With --all, list every change and every file.")
    ] = False,
    form: output.FormatOption = output.Format.TEXT,
    jobs: Jobs = None,
) -> None:
    """Find changes that make a load succeed.

    Each fix is tried on the model, and is offered only if nothing else stops loading. The image is not changed.
    """
    from nsresolve.analysis.fixes.result import fix
    from nsresolve.base.host import available_cores

    if out == "":
        raise InputError("--out needs the name of a folder")
    if everything and any(
        each is not None for each in (name, pick, namespace, exe, section, bits, caller, app or None)
    ):
        raise InputError("--all covers the whole image, so it takes no NAME, no --pick and no option for one process")
    if name is None and not everything:
        raise InputError("give the NAME of a library or the path of a program, or use --all")
    if only and not everything:
        raise InputError("--only limits --all, so it cannot be used with a NAME")
    if options.tree:
        options = options._replace(donor=donor)
    image, apks = options.open_with_app(app)
    # An input may be given as PARTITION=PATH.
    inputs = [path if os.path.exists(path) else path.partition("=")[2] for path in (*options.paths(), *(donor or ()))]
    run = _Run(image, _open_donor(donor, options), jobs or available_cores(), out, inputs, form is output.Format.JSON)
    if name is None:
        raise typer.Exit(_fix_all(run, only or [], is_long))
    result = fix(
        image,
        name,
        namespace,
        exe=exe,
        section=section,
        bits=bits,
        caller=caller,
        app=apks,
        donor=run.donor,
        jobs=run.jobs,
    )
    raise typer.Exit(_fix_one(run, result, pick))


def _open_donor(paths: list[str] | None, options: ImageOptions) -> Image | None:
    from nsresolve.linker import open_image

    try:
        return open_image(paths, cache=not options.no_cache) if paths else None
    except InputError as error:
        raise InputError(f"--donor: {error}") from None


def _write(run: _Run, fix: Fix | None, check: Callable[[Image], str | None]) -> Written | None:
    from nsresolve.analysis.fixes.result import write_fix

    return write_fix(run.image, fix, run.out, run.inputs, check) if run.out and fix else None


def _fix_one(run: _Run, result: FixResult, pick: int | None) -> int:
    from nsresolve.report.fix_json import fix_document
    from nsresolve.report.fix_text import fix_page

    search = result.search
    fixes = search.select(pick or (1 if run.out else None))
    written = _write(run, fixes.get(pick or 1), search.objection_to)
    output.write_notices(run.image.notices)
    if run.is_json:
        output.write_json(fix_document(result.name, search, fixes, written), run.image.notices)
    else:
        output.write_page(fix_page(search, fixes, written))
    if result.is_settled_by(fixes.values()):
        return output.OK
    return max(output.FAILED, output.EXIT_STATUS[search.status])


def _fix_all(run: _Run, only: list[str], is_long: bool) -> int:
    from nsresolve.analysis.fixes.changes.donor import donor_for
    from nsresolve.analysis.fixes.fix_all import FixAll, GoalStatus
    from nsresolve.cli.progress import progress_bar
    from nsresolve.report.fix_all_text import fix_all_page
    from nsresolve.report.fix_json import fix_all_document

    with progress_bar() as progress:
        work = FixAll(run.image, donor_for(run.image, run.donor), only, run.jobs, progress)
        result = work.run()
    written = _write(run, result.fix, work.objection_to)
    output.write_notices(run.image.notices)
    if run.is_json:
        output.write_json(fix_all_document(run.image, result, written), run.image.notices)
    else:
        output.write_page(fix_all_page(run.image, result, written, is_long))
    if result.with_status(GoalStatus.NOT_FIXED):
        return output.FAILED
    return output.BAD_INPUT if result.unknown else output.OK
