from typing import Annotated

import typer

from nsresolve.cli import output
from nsresolve.cli import question_options as ask
from nsresolve.cli.image_options import PROCESS_OPTIONS, ImageOptions, with_image_options


@with_image_options
def command(
    options: ImageOptions,
    symbol: Annotated[str, typer.Argument(help="A mangled, demangled or C name. It may end in @VERSION.")],
    namespace: Annotated[
        str | None, ask.option("--ns", "-n", metavar="NAME", help="Show which of the files this namespace can reach.")
    ] = None,
    section: Annotated[
        str | None, ask.option("--section", metavar="NAME", help="The section of ld.config.txt that has the namespace.")
    ] = None,
    bits: Annotated[
        int | None, ask.option("--bits", metavar="32|64", help="Search only files of this bitness.")
    ] = None,
    app: ask.App = None,
    everything: output.AllOption = False,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """List the files that export a symbol, or a similar one."""
    from nsresolve.analysis.search.who_provides import providers_of
    from nsresolve.report.search_text import providers_page

    image, apks = options.open_with_app(app)
    if not (namespace or section or apks):
        options.note_unused(image.device.notices, "without --ns", *PROCESS_OPTIONS, "page_size", "config")
    result = providers_of(image, symbol, namespace, section, bits, apks)
    output.write_notices(image.notices)
    if form is output.Format.JSON:
        output.write_json({"found": result.found, **vars(result)}, image.notices)
    else:
        output.write_page(providers_page(result, everything))
    raise typer.Exit(output.OK if result.found else output.FAILED)
