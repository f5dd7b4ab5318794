"""The result of a simulated boot."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from types import MappingProxyType
from typing import NamedTuple

from nsresolve.config.model import Origin


class Start(StrEnum):
    """How a service is started, or why it is not."""

    CLASS = "class"  # with its class
    COMMAND = "command"  # by its name: start, exec_start, restart or enable
    EXEC = "exec"  # it is the program of an `exec` or `exec_background` command
    ON_DEMAND = "on-demand"  # when a client asks for its interface, or its key combination is pressed
    WAITING = "waiting"  # it waits for an event or a property that does not occur in this boot
    DISABLED = "disabled"  # no script starts it, but a program can
    UNSTARTED = "unstarted"  # no script starts its class
    REJECTED = "rejected"  # init refuses its definition


class Variable(NamedTuple):
    """The value of an environment variable."""

    value: str
    origin: Origin
    """The `export` or `setenv` line."""


class Service(NamedTuple):
    """A service of init, or the program of an `exec` command."""

    name: str
    """For an `exec` command, this is `exec` and the name of the program. Such names can repeat."""
    path: str
    """The path that init runs. It can lead through a symlink. For a file that init puts in place, it is the source."""
    arguments: tuple[str, ...]
    origin: Origin
    classes: tuple[str, ...]
    """Empty for an `exec` command."""
    stage: str | None
    """One of `Boot.stages`, or None if the boot does not start the service."""
    order: int | None
    """The position of its first start in the boot, counted from 1."""
    start: Start
    reason: str
    """Such as `class_start hal` or `waits for property:sys.usb.config=adb`."""
    cause: Origin | None
    """The line that starts the service, or that would start it."""
    environment: Mapping[str, Variable]
    critical: bool = False
    """Whether init reboots the device if the service keeps failing."""
    interfaces: tuple[str, ...] = ()
    """Its `interface` lines, as `aidl/NAME` or `PACKAGE@1.0::IFoo/INSTANCE`."""
    oneshot: bool = False
    """Whether init leaves the service stopped after it exits."""
    seclabel: str | None = None

    @property
    def can_start(self) -> bool:
        """Whether init accepts the service, so that a script or a program can start it."""
        return self.start is not Start.REJECTED

    @property
    def runs(self) -> bool:
        """Whether init starts the service during a normal boot or on demand."""
        return self.order is not None or self.start is Start.ON_DEMAND


class Ignored(NamedTuple):
    """A part of a script that init would skip."""

    origin: Origin
    reason: str


class Boot(NamedTuple):
    """What init does from its start until the boot is complete."""

    services: tuple[Service, ...]
    """The services that start, in that order, and then the others in the order of their definitions."""
    stages: tuple[str, ...]
    """The events that ran an action, in order and once each: `early-init`, ..., `property:sys.boot_completed=1`."""
    exports: Mapping[str, Variable]
    """The exported variables at the end of the boot."""
    scripts: tuple[str, ...]
    """The files that were read, in order."""
    ignored: tuple[Ignored, ...]
    properties: Mapping[str, str] = MappingProxyType({})
    """The system properties at the end of the boot."""
