from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from nsresolve.cli import output
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import PROCESS_OPTIONS, ImageOptions, with_image_options

if TYPE_CHECKING:
    from nsresolve.analysis.describe.configuration import Configuration


class ConfigFormat(StrEnum):
    TXT = "txt"
    YAML = "yaml"
    JSON = "json"
    DOT = "dot"
    LIBRARIES = "apex-libraries"


@with_image_options
def command(
    options: ImageOptions,
    apex: Annotated[
        str | None,
        typer.Option(
            "--apex",
            metavar="NAME",
            help="Show the configuration of this APEX's programs.",
            rich_help_panel=Heading.OUTPUT,
        ),
    ] = None,
    section: Annotated[
        str | None,
        typer.Option("--section", metavar="NAME", help="Show only this section.", rich_help_panel=Heading.OUTPUT),
    ] = None,
    check: Annotated[
        bool,
        typer.Option("--check", help="List what the linker would ignore or discard.", rich_help_panel=Heading.OUTPUT),
    ] = False,
    form: Annotated[
        ConfigFormat, typer.Option("--format", "-f", help="The output format.", rich_help_panel=Heading.OUTPUT)
    ] = ConfigFormat.TXT,
) -> None:
    """Show, convert or check the linker configuration.

    With --config and no image, the command converts or checks that file.
    """
    from nsresolve.analysis.describe.configuration import configuration

    image = None
    if options.has_device() or not options.config:
        image = options._replace(config=None).open()
    else:
        options.refuse("on a configuration without an image", "prop", "push", "remove", "donor", "module_info")
    found = configuration(image, options.config, options.api, apex, section, strict=not check)
    options.note_unused(found.notices, "on the configuration", *PROCESS_OPTIONS, "page_size")
    if check:
        if form not in (ConfigFormat.TXT, ConfigFormat.JSON):
            found.notices.add("option-unused", f"--format {form} has no effect with --check")
        _check(found, form)
    else:
        _show(found, form)


def _show(found: "Configuration", form: ConfigFormat) -> None:
    from nsresolve.config import write
    from nsresolve.config.dot import to_dot

    config = found.config
    if form is ConfigFormat.JSON:
        output.write_json(write.to_document(config), found.notices)
    elif form is ConfigFormat.YAML:
        output.write(write.to_yaml(config))
    elif form is ConfigFormat.DOT:
        output.write(to_dot(config))
    elif form is ConfigFormat.TXT:
        output.write_device_text(write.to_text(config, found.release))
    else:
        output.write_device_text(write.to_library_list(found.apex_libraries()))
    output.write_notices(found.notices)


def _check(found: "Configuration", form: ConfigFormat) -> None:
    from nsresolve.report.page import Page, Span, plural

    problems = found.problems()
    output.write_notices(found.notices)
    serious = [problem for problem in problems if problem.severity != "note"]
    if form is ConfigFormat.JSON:
        rows = [{"file": o.file, "line": o.line, "severity": s, "message": m} for o, s, m in problems]
        output.write_json({"ok": not serious, "problems": rows}, found.notices)
    else:
        page = Page()
        # Nobody can act on a note about what linkerconfig itself writes.
        shown = serious if found.config.derived and not output.is_verbose() else problems
        for origin, severity, message in shown:
            page.line(f"{origin}: ", Span(f"{severity}: ", "dim" if severity == "note" else "warn"), message)
        if hidden := len(problems) - len(shown):
            page.line(Span(f"({plural(hidden, 'harmless note')}, which --verbose shows)", "dim"))
        page.line(f"{found.config.source}: {plural(len(serious), 'problem') if serious else 'no problems'}")
        output.write_page(page)
    raise typer.Exit(output.FAILED if serious else output.OK)
