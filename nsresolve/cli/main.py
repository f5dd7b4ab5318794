"""The entry point. A command's module is imported only when that command is run."""

from __future__ import annotations

import atexit
import contextlib
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from nsresolve.base.errors import Error
from nsresolve.base.version import __version__
from nsresolve.cli.help import Command, Group
from nsresolve.cli.output import BAD_INPUT, OK, write, write_error
from nsresolve.cli.progress import unpacking_bar

_COMMANDS_BY_HEADING = {
    "Explain a load": ("why", "ldd", "explain", "fix"),
    "Search an image": ("who-needs", "who-provides", "unused"),
    "Check an image or an app": ("audit", "check", "diff", "boot"),
    "Show facts": ("config", "info", "inspect"),
    "Manage stored data": ("profile", "cache"),
}
COMMANDS = {name: heading for heading, names in _COMMANDS_BY_HEADING.items() for name in names}
"""Each command and its heading in `--help`. It has a module in this package that defines `command`."""


def _show_version(wanted: bool) -> None:
    if wanted:
        write(f"nsresolve {__version__}\n")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Show what Android's dynamic linker loads, from where and into which namespace, or why a load fails.

    Try: nsresolve why libfoo.so --ns sphal --demo
    """


def build_app(arguments: Sequence[str]) -> typer.Typer:
    """Build the application with the command that `arguments` names, or with all commands if it names none."""
    named = [name for name in COMMANDS if name in arguments[:1]]
    app = typer.Typer(
        cls=Group,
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
            for subcommand in command.registered_commands:
                subcommand.cls = Command
            app.add_typer(command, name=name, cls=Group, no_args_is_help=True, rich_help_panel=COMMANDS[name])
        else:
            app.command(name, cls=Command, rich_help_panel=COMMANDS[name])(command)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    try:
        with unpacking_bar():
            build_app(arguments)(list(arguments), prog_name="nsresolve")
    except SystemExit as stop:
        if isinstance(stop.code, int):
            return stop.code
        return int(stop.code is not None)
    except Error as error:
        return _fail(str(error))
    except OSError as error:
        # Status 1 means that a load fails, so a fault of the host must not end with Python's default status.
        return _fail(": ".join(str(part) for part in (error.filename, error.strerror or error) if part))
    except MemoryError:
        return _fail("out of memory")
    return OK


def _fail(message: str) -> int:
    with contextlib.suppress(Error):  # standard error may be the stream that cannot be written
        write_error(message)
    return BAD_INPUT


def _replace_closed_streams() -> None:
    """Give a closed standard stream a descriptor, so that no file that is opened later takes its number.

    Standard output is opened for reading, so that writing a result to it fails as it should.
    """
    for name, descriptor, flags in (("stdout", 1, os.O_RDONLY), ("stderr", 2, os.O_WRONLY)):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, flags), descriptor)
            setattr(sys, name, os.fdopen(descriptor, "w", encoding="utf-8", closefd=False))


def _restart_with_utf8_names() -> None:
    """A device's names are UTF-8. In another locale, Python would misread those in arguments and output paths."""
    if sys.getfilesystemencoding() != "utf-8" and "utf8" not in sys._xoptions and sys.executable:
        encoding = os.environ.get("PYTHONIOENCODING") or sys.stdout.encoding
        with contextlib.suppress(OSError):
            command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
            os.execve(sys.executable, command, {**os.environ, "PYTHONIOENCODING": encoding})


def main() -> None:
    """Run the command line of this process and exit."""
    _replace_closed_streams()
    _restart_with_utf8_names()
    # Nearly every object lives until the command ends, so garbage collection only costs time, also at exit.
    gc.disable()
    status = run(sys.argv[1:])
    try:
        write("")  # flushes what Typer has printed
    except Error:
        status = BAD_INPUT
    # To free those objects one by one would take a tenth of the time of a short command.
    atexit.register(os._exit, status)
    sys.exit(status)
