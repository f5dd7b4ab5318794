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
    name: Annotated[
        str, typer.Argument(help="The name or device path of a library or executable, or a service's name.")
    ],
    namespace: ask.Namespace = None,
    exe: ask.Exe = None,
    section: ask.Section = None,
    bits: ask.Bits = None,
    caller: ask.Caller = None,
    app: ask.App = None,
    everything: Annotated[
        bool, typer.Option("--all", "-a", help="Show every library that is loaded.", rich_help_panel=Heading.OUTPUT)
    ] = False,
    no_fixes: Annotated[
        bool, typer.Option("--no-fixes", help="Do not search for a fix.", rich_help_panel=Heading.OUTPUT)
    ] = False,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """Explain why a library or a program loads, or why not."""
    from nsresolve.analysis.question import LoadStatus, Question, run
    from nsresolve.analysis.why.explain import explain_load
    from nsresolve.analysis.why.placement import placed
    from nsresolve.report.why_text import why_page

    image, apks = options.open_with_app(app)
    question = placed(image, Question(name, namespace, exe, section, bits, caller, apks), available_cores())
    load = run(image, question, trace=True)
    result = explain_load(image, load)
    if result.status is LoadStatus.FAILED:
        from nsresolve.analysis.lost_hints import with_lost_file_hints

        result = with_lost_file_hints(image, result)
    output.write_notices(result.notices)
    page, records = why_page(result, everything), []
    if result.status is LoadStatus.FAILED and not no_fixes:
        from nsresolve.analysis.fixes import quick_fixes
        from nsresolve.report.fix_text import fix_record, write_way_out

        fixes = quick_fixes(image, question, load)
        write_way_out(page, fixes, question)
        records = [fix_record(fix) for fix in fixes]
    if form is output.Format.JSON:
        output.write_json({"ok": result.ok, **vars(result), "fixes": records}, result.notices)
    else:
        output.write_page(page)
    raise typer.Exit(output.EXIT_STATUS[result.status])
