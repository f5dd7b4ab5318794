"""Plays a boot, and says of every service when it starts or why it does not."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.config.apex_module import ApexModule
from nsresolve.config.model import Origin
from nsresolve.device.init.model import Boot, Service, Start, Variable
from nsresolve.device.init.parser import Action, Definition, Scripts
from nsresolve.device.init.queue import Queue, exec_definition
from nsresolve.device.init.rules import rules_for
from nsresolve.device.init.sources import first_properties, read_boot_scripts
from nsresolve.storage.filesystem import FileSystem

_Why = tuple[Start, str, Origin | None]


def play_boot(
    fs: FileSystem, properties: Mapping[str, str], release: Release, apexes: Iterable[ApexModule], notices: Notices
) -> Boot:
    """Play a normal boot to its end, taking it that every service works. `properties` are left as they are."""
    values = first_properties(fs, properties, notices)
    rules = rules_for(release, values)
    scripts = Scripts(fs, values, rules, notices)
    read_boot_scripts(scripts, fs, values, rules, notices)
    queue = Queue(scripts, fs, values, tuple(apexes), rules, notices)
    queue.play()

    services = []
    for order, (definition, stage, start, command, arguments, exports) in enumerate(queue.launches.values(), 1):
        reason = command.words[0] if start is Start.EXEC else " ".join(command.words)
        service = _service(definition, (start, reason, command.origin), exports)
        services.append(service._replace(arguments=arguments, stage=stage, order=order))
    services += [_service(definition, why, queue.exports) for definition, why in _not_started(scripts, queue)]
    if queue.relied_on and scripts.files:
        assumed = ", ".join(f"{name}={value}" for name, value in queue.relied_on.items())
        notices.add("init-normal-boot", f"the boot order assumes what a normal boot sets: {assumed}")
    return Boot(tuple(services), tuple(queue.stages), queue.exports, tuple(scripts.files), tuple(scripts.ignored))


def _service(definition: Definition, why: _Why, exports: Mapping[str, Variable]) -> Service:
    path, *arguments = definition.command
    environment = {**exports, **definition.environment} if definition.environment else exports
    critical = not definition.flags.isdisjoint(("critical", "reboot_on_failure"))
    identity = (definition.name, path, tuple(arguments), definition.origin, definition.classes)
    return Service(*identity, None, None, *why, environment, critical)


def _not_started(scripts: Scripts, queue: Queue) -> Iterator[tuple[Definition, _Why]]:
    by_name: dict[str, _Why] = {}
    by_class: dict[str, _Why] = {}
    programs: list[tuple[Definition, _Why]] = []
    for action in scripts.actions:
        for words, origin in action.commands:
            if words[0] in ("start", "exec_start", "enable", "restart") or words[:2] == ["setprop", "ctl.start"]:
                if "--only-if-running" not in words and origin not in queue.executed:
                    by_name.setdefault(words[-1], _waiting(action, origin))
            elif words[0] == "class_start" and origin not in queue.executed:
                by_class.setdefault(words[1], _waiting(action, origin))
            elif words[0] in ("exec", "exec_background") and origin not in queue.launches:
                program = exec_definition(words, origin)
                if program and "$" not in program.command[0]:
                    programs.append((program, _waiting(action, origin)))

    for service in scripts.services.values():
        if service.origin in queue.launches:
            continue
        disabled = queue.is_disabled(service)
        classes = [] if disabled else [by_class[name] for name in service.classes if name in by_class]
        if service.interfaces:
            yield service, (Start.ON_DEMAND, f"on demand, for {service.interfaces[0]}", None)
        elif service.name in by_name or classes:
            yield service, by_name.get(service.name) or classes[0]
        elif service.name in queue.stopped:
            yield service, (Start.DISABLED, "stopped before it could start", queue.stopped[service.name])
        elif disabled:
            yield service, (Start.DISABLED, "disabled, and no script starts it", None)
        else:
            yield service, (Start.UNSTARTED, f"class {' or '.join(service.classes)} does not start it", None)
    for service in scripts.rejected:
        yield service, (Start.REJECTED, "init rejects a service without `user` at this vendor API level", None)
    yield from programs


def _waiting(action: Action, origin: Origin) -> _Why:
    return Start.WAITING, f"waits for {action.trigger}", origin
