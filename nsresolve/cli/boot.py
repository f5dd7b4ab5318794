from typing import Annotated

import typer

from nsresolve.cli import output
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, Images, with_image_options


@with_image_options
def command(
    options: ImageOptions,
    images: Images = None,
    everything: Annotated[
        bool,
        typer.Option("--all", "-a", help="List every service, with its executable.", rich_help_panel=Heading.OUTPUT),
    ] = False,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """List init's services in start order, and whether each links."""
    from nsresolve.analysis.audit.boot import boot
    from nsresolve.base.host import available_cores
    from nsresolve.report.boot_text import boot_page

    image = options.open(images)
    services = boot(image, jobs=available_cores())
    statuses = {service.status for service in services if service.stage}
    output.write_notices(image.notices)
    ok = statuses.isdisjoint(("failed", "missing"))
    if form is output.Format.JSON:
        output.write_json({"ok": ok, "services": services}, image.notices)
    else:
        output.write_page(boot_page(services, everything, output.terminal_width()))
    raise typer.Exit(output.OK if ok else output.FAILED)
