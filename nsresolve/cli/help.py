"""The layout of `--help`, and the `--verbose` option that every command has.

The classes here print headings as plain text, because importing rich takes longer than answering most questions.
"""

from __future__ import annotations

from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from nsresolve.cli.headings import Heading
from nsresolve.cli.verbose import start_logging


def _verbose_option() -> TyperOption:
    def apply(context: Any, _parameter: Any, wanted: bool) -> None:
        if wanted and not context.resilient_parsing:
            context.find_root().call_on_close(start_logging())

    return TyperOption(
        param_decls=["--verbose", "-v"],
        is_flag=True,
        default=False,
        expose_value=False,
        is_eager=True,
        callback=apply,
        help="Show every notice, and log each main step.",
        rich_help_panel=Heading.GENERAL,
    )


class Command(TyperCommand):
    """A command that takes `--verbose` and lists its options under headings."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.params.append(_verbose_option())

    def format_options(self, ctx: Any, formatter: Any) -> None:
        own: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        shared: dict[str, list[tuple[str, str]]] = {heading: [] for heading in Heading}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is None:
                continue
            heading = _heading_of(parameter)
            if heading in shared:
                shared[heading].append(record)
            else:
                own.setdefault(heading, []).append(record)
        for heading, records in (own | shared).items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _heading_of(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    if "--help" in parameter.opts:
        return Heading.GENERAL
    return parameter.rich_help_panel or "Options"


class Group(TyperGroup):
    """A group that takes `--verbose`, and wraps the summaries of its commands where Typer would cut them off."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.params.append(_verbose_option())

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            heading = getattr(command, "rich_help_panel", None)
            summary = " ".join((command.help or "").split("\n\n")[0].split())
            sections.setdefault(heading or "Commands", []).append((name, summary))
        width = max(map(len, self.commands))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in rows])
