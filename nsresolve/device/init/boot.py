"""Simulates a boot, and reports for every service when it starts or why it does not."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.config.apex_module import ApexModule
from nsresolve.config.model import Origin
from nsresolve.device.init.definition import ServiceDefinition
from nsresolve.device.init.model import Boot, Service, Start, Variable
from nsresolve.device.init.parser import Scripts
from nsresolve.device.init.placements import Placements
from nsresolve.device.init.queue import Queue, exec_definition, service_control
from nsresolve.device.init.rules import InitRules, init_rules
from nsresolve.device.init.sources import first_properties, read_boot_scripts
from nsresolve.storage.filesystem import FileSystem


class _Reason(NamedTuple):
    start: Start
    text: str
    cause: Origin | None = None


def play_boot(
    fs: FileSystem, properties: Mapping[str, str], release: Release, apexes: Iterable[ApexModule], notices: Notices
) -> Boot:
    """Simulate a normal boot to its end, assuming that every service works. `properties` is not changed."""
    values = first_properties(fs, properties, notices)
    rules = init_rules(release, fs, values)
    scripts = Scripts(fs, values, rules, notices)
    read_boot_scripts(scripts, fs, values, rules, notices)
    queue = Queue(scripts, fs, values, tuple(apexes), rules, notices)
    queue.play()

    services = []
    for order, (definition, stage, start, command, arguments, exports) in enumerate(queue.launches.values(), 1):
        text = command.words[0] if start is Start.EXEC else " ".join(command.words)
        service = _service(definition, _Reason(start, text, command.origin), exports)
        services.append(service._replace(arguments=arguments, stage=stage, order=order))
    services += [_service(each, reason, queue.exports) for each, reason in _not_started(scripts, queue, rules)]
    placements = Placements(fs, scripts.placements, values)
    services = [_with_placed_program(service, placements, notices) for service in services]
    if queue.relied_on and scripts.files:
        assumed = ", ".join(f"{name}={value}" for name, value in queue.relied_on.items())
        notices.add("init-normal-boot", f"the boot order assumes what a normal boot sets: {assumed}")
    files, ignored = tuple(scripts.files), tuple(scripts.ignored)
    return Boot(tuple(services), tuple(queue.stages), queue.exports, files, ignored, values)


def _service(definition: ServiceDefinition, reason: _Reason, exports: Mapping[str, Variable]) -> Service:
    return Service(
        name=definition.name,
        path=definition.command[0],
        arguments=tuple(definition.command[1:]),
        origin=definition.origin,
        classes=definition.classes,
        stage=None,
        order=None,
        start=reason.start,
        reason=reason.text,
        cause=reason.cause,
        environment={**exports, **definition.environment} if definition.environment else exports,
        critical=not definition.flags.isdisjoint(("critical", "reboot_on_failure")),
        interfaces=tuple(definition.interfaces),
        oneshot="oneshot" in definition.flags,
        seclabel=definition.seclabel,
    )


def _with_placed_program(service: Service, placements: Placements, notices: Notices) -> Service:
    found = placements.follow(service.path)
    if found is None:
        return service
    path, placement = found
    if placement.command != "symlink":  # the linker chooses the section by the real path
        message = f"{placement.origin}: init puts {path} at {service.path}; the program was checked at its first place"
        notices.add("init-placed-program", message)
    return service._replace(path=path)


def _not_started(scripts: Scripts, queue: Queue, rules: InitRules) -> Iterator[tuple[ServiceDefinition, _Reason]]:
    pending = _PendingCommands()
    for action in scripts.actions:
        for words, origin in action.commands:
            if origin not in queue.executed:
                pending.add(service_control(words, rules), origin, action.trigger)
    for service in scripts.services.values():
        for words, origin in service.on_restart:
            pending.add_service_command(words, origin, f"a restart of {service.name}")

    for service in scripts.services.values():
        if service.origin not in queue.launches:
            yield service, _why_not_started(service, queue, pending)
    for service, text in scripts.rejected:
        yield service, _Reason(Start.REJECTED, text)
    yield from pending.programs


class _PendingCommands:
    """The commands that would start something, but that did not run in this boot."""

    def __init__(self) -> None:
        self.by_service: dict[str, _Reason] = {}
        self.by_class: dict[str, _Reason] = {}
        self.programs: list[tuple[ServiceDefinition, _Reason]] = []

    def add(self, words: list[str], origin: Origin, trigger: str) -> None:
        if words[0] in ("exec", "exec_background"):
            program = exec_definition(words, origin)
            if program and "$" not in program.command[0]:
                self.programs.append((program, _waiting(trigger, origin)))
        else:
            self.add_service_command(words, origin, trigger)

    def add_service_command(self, words: list[str], origin: Origin, trigger: str) -> None:
        match words:
            case ["start" | "exec_start" | "enable" | "restart", name]:
                self.by_service.setdefault(name, _waiting(trigger, origin))
            case ["class_start", name] | ["class_restart", *_, name]:
                self.by_class.setdefault(name, _waiting(trigger, origin))


def _why_not_started(service: ServiceDefinition, queue: Queue, pending: _PendingCommands) -> _Reason:
    if service.interfaces:
        return _Reason(Start.ON_DEMAND, f"on demand, for {service.interfaces[0]}")
    if service.name in pending.by_service:
        return pending.by_service[service.name]
    if "keycodes" in service.flags:
        return _Reason(Start.ON_DEMAND, "on demand, for a key combination")
    if service.name in queue.stopped:
        return _Reason(Start.DISABLED, "stopped before it could start", queue.stopped[service.name])
    if queue.is_disabled(service):
        return _Reason(Start.DISABLED, "disabled, and no script starts it")
    for name in service.classes:
        if name in pending.by_class:
            return pending.by_class[name]
    return _Reason(Start.UNSTARTED, f"class {' or '.join(service.classes)} does not start it")


def _waiting(trigger: str, origin: Origin) -> _Reason:
    return _Reason(Start.WAITING, f"waits for {trigger}", origin)
