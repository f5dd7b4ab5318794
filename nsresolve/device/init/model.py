"""The outcome of a boot."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from nsresolve.config.model import Origin


class Start(Enum):
    """How a service comes to run, or why it does not."""

    CLASS = "class"
    COMMAND = "command"  # by name: start, exec_start, restart, enable
    EXEC = "exec"  # it is itself an `exec` or `exec_background` command
    ON_DEMAND = "on-demand"  # when a client asks for its interface
    WAITING = "waiting"  # for an event or a property that this boot does not bring
    DISABLED = "disabled"  # no script starts it, though a program may
    UNSTARTED = "unstarted"  # no script starts its class
    REJECTED = "rejected"  # init refuses its definition


class Variable(NamedTuple):
    value: str
    origin: Origin
    """The `export` or `setenv` line."""


class Service(NamedTuple):
    name: str
    """For an `exec` command, `exec` and the name of the program. Those names may repeat."""
    path: str
    """As the script has it, so perhaps through a symlink."""
    arguments: tuple[str, ...]
    origin: Origin
    classes: tuple[str, ...]
    """Empty for an `exec` command."""
    stage: str | None
    """One of `Boot.stages`; None if the boot does not start it."""
    order: int | None
    """Counts the first starts, from 1."""
    start: Start
    reason: str
    """Such as `class_start hal` or `waits for property:sys.usb.config=adb`."""
    cause: Origin | None
    """The line that starts it, or that would."""
    environment: Mapping[str, Variable]
    critical: bool = False
    """Whether init reboots the device if it keeps failing."""


class Ignored(NamedTuple):
    """A part of a script that init would pass over."""

    origin: Origin
    reason: str


class Boot(NamedTuple):
    services: tuple[Service, ...]
    """Those that start, in that order; then the others, in the order of their definitions."""
    stages: tuple[str, ...]
    """The events that ran an action, in order and once each: `early-init`, ..., `property:sys.boot_completed=1`."""
    exports: Mapping[str, Variable]
    """As they stand when the boot is over."""
    scripts: tuple[str, ...]
    """The files read, in order."""
    ignored: tuple[Ignored, ...]
