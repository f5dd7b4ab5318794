from typing import Annotated

import typer

from nsresolve.cli import output
from nsresolve.cli.image_options import ImageOptions, with_image_options
from nsresolve.cli.progress import progress_bar


@with_image_options
def command(
    options: ImageOptions,
    images: Annotated[list[str] | None, typer.Argument(metavar="[IMAGE]...", help="As for --image.")] = None,
    app: Annotated[
        list[str] | None, typer.Option("--app", metavar="APK", help="Check this app alone. Repeats for its splits.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", "-a", help="List every finding in full.")] = False,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, help="Processes to use. Unless given: one a core.")
    ] = None,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """Check everything in an image: programs, drivers, libraries, services and labels."""
    from nsresolve.analysis.audit.run import audit
    from nsresolve.analysis.audit.workers import available_cores
    from nsresolve.report.audit_text import audit_page

    with progress_bar() as progress:
        image, apks = options.open_with_app(app, images)
        result = audit(image, app=apks, jobs=jobs or available_cores(), progress=progress)
    output.write_notices(result.notices)
    if form is output.Format.JSON:
        content = {"ok": result.ok, "release": result.release, "roots": result.roots, "findings": result.findings}
        output.write_json(content, result.notices)
    else:
        output.write_page(audit_page(result, everything))
    if any(finding.severity == "error" for finding in result.findings):
        raise typer.Exit(output.FAILED)
    raise typer.Exit(output.OK if result.ok else output.BAD_INPUT)
