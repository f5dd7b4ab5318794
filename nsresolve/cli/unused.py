from typing import Annotated

import typer

from nsresolve.base.host import available_cores
from nsresolve.cli import output
from nsresolve.cli.gate import Jobs, OnlyOption
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, Images, with_image_options


@with_image_options
def command(
    options: ImageOptions,
    images: Images = None,
    only: OnlyOption = None,
    everything: Annotated[
        bool, typer.Option("--all", "-a", help="Do not shorten long lists.", rich_help_panel=Heading.OUTPUT)
    ] = False,
    form: output.FormatOption = output.Format.TEXT,
    jobs: Jobs = None,
) -> None:
    """List vendor libraries that nothing is known to use.

    The result is a list of candidates: a library may still be opened in a way that nsresolve cannot see.
    """
    from nsresolve.analysis.search.unused import CAVEAT, unused
    from nsresolve.report.search_text import unused_page

    image = options.open(images)
    result = unused(image, only=only or (), jobs=jobs or available_cores())
    output.write_notices(image.notices)
    if form is output.Format.JSON:
        output.write_json({"caveat": CAVEAT, **vars(result)}, image.notices)
    else:
        output.write_page(unused_page(result, CAVEAT, output.terminal_width(), everything))
