from __future__ import annotations

import os
from typing import TYPE_CHECKING, Annotated

import typer

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.cli import output
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, Reader, with_image_options

if TYPE_CHECKING:
    from nsresolve.analysis.describe.inspection import Inspection
    from nsresolve.linker import Image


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
    from nsresolve.report.inspection_text import inspection_page

    # An image that only the environment names is not opened for a file on the host.
    is_named = options.image or options.demo or options.platform or options.uses_adb
    notices = Notices()
    if is_named or (not os.path.exists(file) and options.paths()):
        image = options.open()
        notices, facts = image.device.notices, _with_image(image, file, options)
    else:
        facts = _without_image(file, options, notices)
    output.write_notices(notices)
    if form is output.Format.JSON:
        output.write_json(vars(facts), notices)
    else:
        output.write_page(inspection_page(facts, symbols))
    if not facts.ok:
        is_elf = facts.type is not None
        raise typer.Exit(output.FAILED if is_elf else output.BAD_INPUT)


def _with_image(image: Image, file: str, options: ImageOptions) -> Inspection:
    from nsresolve.analysis.describe.inspection import host_file, inspect
    from nsresolve.runtime.processes import arch_for, lib_folder_of

    arch = None
    if entry := image.device.fs.file(file):
        node, path = entry.node, entry.path
        if lib_folder_of(path):
            arch = arch_for(image, path=path)
    elif os.path.exists(file):
        node, path = host_file(file), file
    else:
        raise InputError(f"{file}: no such file, in the image or on the host")
    return inspect(
        node,
        path,
        image.device.release,
        image.device.notices,
        arch=arch,
        page_size=image.options.page_size,
        target_sdk=options.target_sdk,
        reader=(options.reader or Reader.PYELFTOOLS).value,
    )


def _without_image(file: str, options: ImageOptions, notices: Notices) -> Inspection:
    from nsresolve.analysis.describe.inspection import host_file, inspect
    from nsresolve.device.releases import DEFAULT_RELEASE, choose_release
    from nsresolve.linker import checked_page_size

    options.refuse("on a file without an image", "config", "prop", "push", "remove", "env", "shim")
    return inspect(
        host_file(file),
        file,
        choose_release(options.api, "", notices) if options.api else DEFAULT_RELEASE,
        notices,
        page_size=checked_page_size(options.page_size or 4096),
        target_sdk=options.target_sdk,
        reader=(options.reader or Reader.PYELFTOOLS).value,
    )
