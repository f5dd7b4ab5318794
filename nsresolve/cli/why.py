from typing import Annotated

import typer

from nsresolve.cli import output
from nsresolve.cli import question_options as ask
from nsresolve.cli.image_options import ImageOptions, with_image_options


@with_image_options
def command(
    options: ImageOptions,
    name: Annotated[str, typer.Argument(help="A library's name or device path, or an executable's path.")],
    namespace: ask.Namespace = None,
    exe: ask.Exe = None,
    section: ask.Section = None,
    bits: ask.Bits = None,
    caller: ask.Caller = None,
    app: ask.App = None,
    everything: Annotated[bool, typer.Option("--all", "-a", help="Show every library that is loaded.")] = False,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """Explain one load: which copy wins and how, or why none does."""
    from nsresolve.analysis.question import Question
    from nsresolve.analysis.why import explain
    from nsresolve.report.why_text import why_page

    image, apks = options.open_with_app(app)
    result = explain(image, Question(name, namespace, exe, section, bits, caller, apks))
    output.write_notices(result.notices)
    if form is output.Format.JSON:
        output.write_json({"ok": result.ok, **vars(result)}, result.notices)
    else:
        output.write_page(why_page(result, everything))
    raise typer.Exit(output.EXIT_STATUS[result.status])
