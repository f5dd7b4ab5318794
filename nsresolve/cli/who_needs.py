from typing import Annotated

import typer

from nsresolve.base.host import available_cores
from nsresolve.cli import output
from nsresolve.cli.image_options import ImageOptions, with_image_options


@with_image_options
def command(
    options: ImageOptions,
    library: Annotated[str, typer.Argument(help="A library's name, or the path of one copy.")],
    everything: output.AllOption = False,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """List the files and processes that need or open a library."""
    from nsresolve.analysis.search.who_needs import who_needs
    from nsresolve.report.search_text import users_page

    image = options.open()
    users = who_needs(image, library, jobs=available_cores())
    output.write_notices(image.notices)
    if form is output.Format.JSON:
        output.write_json({"found": users.found, **vars(users)}, image.notices)
    else:
        output.write_page(users_page(users, everything))
    raise typer.Exit(output.OK if users.found else output.FAILED)
