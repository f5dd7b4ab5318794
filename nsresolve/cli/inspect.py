from __future__ import annotations

import os
from typing import Annotated, Literal

import typer

from nsresolve.cli import output
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, Reader, with_image_options


@with_image_options
def command(
    options: ImageOptions,
    file: Annotated[str, typer.Argument(help="A file on the host or, with an image, a device path.")],
    symbols: Annotated[
        bool, typer.Option("--symbols", "-s", help="List every dynamic symbol.", rich_help_panel=Heading.OUTPUT)
    ] = False,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """Show what an ELF file says, and whether the linker would accept it."""
    from nsresolve.analysis.describe.inspection import inspect
    from nsresolve.report.inspection_text import inspection_page

    # An image that only the environment names is not opened for a file on the host.
    is_named = options.image or options.demo or options.platform or options.tree or options.uses_adb
    reader: Literal["direct", "pyelftools"] = (options.reader or Reader.PYELFTOOLS).value
    if is_named or (not os.path.exists(file) and options.paths()):
        image = options.open()
        options.note_unused(image.device.notices, "on the checks of one file", "config", "env", "shim")
        facts = inspect(file, image, reader=reader)
    else:
        options.refuse(
            "on a file without an image", "config", "prop", "push", "remove", "env", "shim", "donor", "module_info"
        )
        facts = inspect(
            file, api=options.api, page_size=options.page_size, target_sdk=options.target_sdk, reader=reader
        )
    output.write_notices(facts.notices)
    if form is output.Format.JSON:
        output.write_json(vars(facts), facts.notices)
    else:
        output.write_page(inspection_page(facts, symbols))
    if not facts.ok:
        is_elf = facts.type is not None
        raise typer.Exit(output.FAILED if is_elf else output.BAD_INPUT)
