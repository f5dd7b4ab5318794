from collections.abc import Sequence
from typing import Annotated, Any

import typer

from nsresolve.base.errors import InputError
from nsresolve.cli import output
from nsresolve.cli.gate import GATE, Jobs, OnlyOption
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, with_image_options
from nsresolve.cli.progress import progress_bar

_WHAT_IF = ("push", "remove", "config", "env", "shim", "target_sdk", "page_size")
_NOTHING_TO_COMPARE = "nothing to compare: give two images, or one and a change such as --push or --remove"


def _side_option(side: str) -> Any:
    help = f"A part of the {side} image. Can be repeated."
    return typer.Option(f"--{side}", metavar="PATH", help=help, rich_help_panel=Heading.IMAGE)


@with_image_options
def command(
    options: ImageOptions,
    images: Annotated[
        list[str] | None,
        typer.Argument(metavar="[OLD] [NEW]", help="A single image is used for both sides.", show_default=False),
    ] = None,
    old: Annotated[list[str] | None, _side_option("old")] = None,
    new: Annotated[list[str] | None, _side_option("new")] = None,
    only: OnlyOption = None,
    everything: Annotated[
        bool, typer.Option("--all", "-a", help="List every change in full.", rich_help_panel=Heading.OUTPUT)
    ] = False,
    allow_unknown: Annotated[
        bool,
        typer.Option("--allow-unknown", help="Pass even if some files could not be checked.", rich_help_panel=GATE),
    ] = False,
    jobs: Jobs = None,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """Show what broke between two images.

    It also shows what was fixed, and which names now resolve to another file. --push, --remove, --config, --env,
    --shim, --target-sdk and --page-size change only the new image. The other options apply to both.

    With --adb the phone is the new side, or the old side if --new is given.
    """
    from nsresolve.analysis.gate.diff import diff
    from nsresolve.analysis.gate.review import ReviewStatus
    from nsresolve.base.host import available_cores
    from nsresolve.report.audit_json import diff_json
    from nsresolve.report.audit_words import unknown_line
    from nsresolve.report.diff_text import diff_page

    choose_sides = _sides_with_phone if options.uses_adb else _sides
    before, after = choose_sides(options, images or (), old or (), new or ())
    with progress_bar() as progress:
        result = diff(before.open(), after.open(), only=only or (), jobs=jobs or available_cores(), progress=progress)
    status = result.status(allow_unknown)
    output.write_notices(result.notices)
    if form is output.Format.JSON:
        output.write(diff_json(result, status))
    else:
        output.write_page(diff_page(result, everything, output.terminal_width()))
    if status is ReviewStatus.UNKNOWN:
        if result.checked_nothing:
            raise InputError("nothing was compared: one side has no program or library that could be checked")
        output.write_error(unknown_line(result.unknown))
    raise typer.Exit(output.EXIT_STATUS[status])


def _without_what_if(options: ImageOptions) -> ImageOptions:
    return options._replace(**{name: ImageOptions._field_defaults[name] for name in _WHAT_IF})


def _sides(
    options: ImageOptions, images: Sequence[str], old: Sequence[str], new: Sequence[str]
) -> tuple[ImageOptions, ImageOptions]:
    if len(images) > 2:
        raise InputError("diff takes two images at most; --old and --new add partitions to either")
    if len(images) == 2:
        images, old, new = [], [images[0], *old], [images[1], *new]
    unchanged = _without_what_if(options)
    if not old and not new and unchanged == options:
        raise InputError(_NOTHING_TO_COMPARE)
    # The environment names an image only if one side would have none.
    common = options.paths(images) if images or options.image or options.demo or not (old and new) else []
    if not common and not (old and new) and (old or new or not options.platform):
        raise InputError(f"no {'new' if old else 'old'} image: give OLD NEW, or --old PATH and --new PATH")
    return unchanged._replace(image=[*common, *old], demo=False), options._replace(image=[*common, *new], demo=False)


def _sides_with_phone(
    options: ImageOptions, images: Sequence[str], old: Sequence[str], new: Sequence[str]
) -> tuple[ImageOptions, ImageOptions]:
    if len(images) > 1 or (new and (old or images)):
        raise InputError("with --adb the phone is one side: give only the old image, or only --new")
    parts = [*images, *(options.image or ()), *old, *new]
    if not parts and not options.demo:
        if _without_what_if(options) == options:
            raise InputError(_NOTHING_TO_COMPARE)
        return _without_what_if(options), options
    phone = options._replace(image=None, demo=False, platform=None)
    image = options._replace(image=parts, adb=False, serial=None)
    if new:
        return _without_what_if(phone), image
    return _without_what_if(image), phone
