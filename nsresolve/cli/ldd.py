from typing import Annotated

import typer

from nsresolve.base.host import available_cores
from nsresolve.cli import output
from nsresolve.cli import question_options as ask
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, with_image_options


@with_image_options
def command(
    options: ImageOptions,
    path: Annotated[str, typer.Argument(help="The path or name of an executable or library, or a service's name.")],
    namespace: ask.Namespace = None,
    exe: ask.Exe = None,
    section: ask.Section = None,
    bits: ask.Bits = None,
    app: ask.App = None,
    runtime: Annotated[
        bool,
        typer.Option(
            "--runtime",
            help="Also show the libraries that the program opens at run time.",
            rich_help_panel=Heading.OUTPUT,
        ),
    ] = False,
    repeats: Annotated[
        bool,
        typer.Option(
            "--all", "-a", help="List a library under every file that needs it.", rich_help_panel=Heading.OUTPUT
        ),
    ] = False,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """Show the tree of libraries that a file loads."""
    from nsresolve.analysis.question import LoadStatus, Question, device_path
    from nsresolve.analysis.why.explain import explain
    from nsresolve.analysis.why.placement import placed
    from nsresolve.report.why_text import ldd_page, write_runtime_loads

    image, apks = options.open_with_app(app)
    question = placed(
        image, Question(device_path(image, path), namespace, exe, section, bits, app=apks), available_cores()
    )
    result = explain(image, question, search_image=False)
    status, page, document = result.status, ldd_page(result, repeats), dict(vars(result))
    if runtime:
        from nsresolve.analysis.why.runtime_loads import runtime_loads

        opened = runtime_loads(image, question)
        write_runtime_loads(page, opened, repeats)
        status = LoadStatus.worst([status, opened.status])
        document["runtime_loads"] = [
            {key: value for key, value in vars(load).items() if key != "notices"} for load in opened.loads
        ]
        document["absent"] = opened.absent
    output.write_notices(image.notices)
    if form is output.Format.JSON:
        output.write_json({"ok": status is LoadStatus.OK, **document, "status": status}, image.notices)
    else:
        output.write_page(page)
    raise typer.Exit(output.EXIT_STATUS[status])
