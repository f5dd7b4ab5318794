"""The entry point. A command's module is imported when that command is run."""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from nsresolve.base.errors import Error
from nsresolve.base.version import __version__
from nsresolve.cli.output import BAD_INPUT, OK, write, write_error

COMMANDS = (
"why", "ldd", "explain", "fix", "who-needs", "who-provides", "audit", "boot", "diff", "config", "info", "inspect",
    "profile", "cache",
)  # fmt: skip
"""Each has a module here, whose `command` is a function or a group."""


def _version(asked: bool) -> None:
    if asked:
        write(f"nsresolve {__version__}\n")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """What Android's dynamic linker loads from a firmware image, into which namespace, and why not.

    Try: nsresolve why libfoo.so --ns sphal --demo
    """


def build_app(arguments: Sequence[str]) -> typer.Typer:
    named = [name for name in COMMANDS if name in arguments[:1]]
    app = typer.Typer(
        callback=_top,
        add_completion=not named,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    for name in named or COMMANDS:
        command = import_module(f"nsresolve.cli.{name.replace('-', '_')}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, no_args_is_help=True)
        else:
            app.command(name)(command)
    return app


def run(arguments: Sequence[str]) -> int:
    """Return the exit status."""
    try:
        build_app(arguments)(list(arguments), prog_name="nsresolve")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except Error as error:
        write_error(str(error))
        return BAD_INPUT
    return OK


def main() -> None:
    # Nearly all that a command makes lives until it ends, so collecting is wasted time, and at exit too.
    gc.disable()
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
