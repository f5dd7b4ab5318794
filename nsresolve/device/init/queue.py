"""The action queue of init. Events are first in, first out. The actions of an event run in the order of parsing."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from nsresolve.base.notices import Notices
from nsresolve.config.apex_module import ApexModule
from nsresolve.config.model import Origin
from nsresolve.device.init.definition import ServiceDefinition
from nsresolve.device.init.model import Start, Variable
from nsresolve.device.init.parser import Action, ActionCommand, Scripts
from nsresolve.device.init.rules import InitRules
from nsresolve.device.init.sources import encryption, read_apex_scripts
from nsresolve.device.init.tokenizer import ScriptError, expand
from nsresolve.storage.filesystem import FileSystem

PROPERTY_STAGE = "property-triggers"
"""The stage after `boot` in which init runs the actions whose property conditions are already true."""

_MAX_RUNS = 16  # An action that runs more often than this is in a loop.
_MAX_WORK = 1_000_000
_MAX_VALUE = 91
_NEED_DATA = ("post-fs-data", "zygote-start", "boot")
_BOOTSTRAP_APEXES = ("com.android.i18n", "com.android.runtime", "com.android.tzdata")
# The properties that these daemons set on every normal boot.
_ANNOUNCEMENTS = {
    "hwservicemanager": ("hwservicemanager.ready", "true"),
    "servicemanager": ("servicemanager.ready", "true"),
    "apexd-snapshotde": ("apexd.status", "ready"),
    "bpfloader": ("bpf.progs_loaded", "1"),
}
_DECRYPTION_STEPS = ("trigger_load_persist_props", "trigger_post_fs_data", "trigger_restart_framework")
_BOOT_COMPLETED = ("sys.boot_completed", "dev.bootcomplete")
_CONTROLS = ("start", "stop", "restart", "interface_start", "interface_stop", "interface_restart")


class Launch(NamedTuple):
    """The first start of a service, or of the program of an `exec` command."""

    definition: ServiceDefinition
    stage: str
    start: Start
    command: ActionCommand
    arguments: tuple[str, ...]
    exports: Mapping[str, Variable]


def exec_definition(words: Sequence[str], origin: Origin) -> ServiceDefinition | None:
    """Return the temporary service that init makes for `exec [label [user [group...]]] -- program...`."""
    command = list(words[words.index("--") + 1 :] if "--" in words else words[1:])
    if not command:
        return None
    definition = ServiceDefinition(f"exec {command[0].rpartition('/')[2]}", command, origin, from_vendor=False)
    definition.classes = ()
    if "--" in words and words[1] not in ("--", "-"):
        definition.seclabel = words[1]
    return definition


def service_control(words: list[str], rules: InitRules) -> list[str]:
    """Rewrite `setprop ctl.start NAME` as `start NAME` where init allows it. Other commands stay as they are."""
    if words[0] == "setprop" and rules.setprop_controls_services and words[1].startswith("ctl."):
        control = words[1].removeprefix("ctl.")
        if control in _CONTROLS:
            return [control, words[2]]
    return words


class Queue:
    """Runs the actions of a boot, and records what they start."""

    def __init__(
        self,
        scripts: Scripts,
        fs: FileSystem,
        properties: dict[str, str],
        apexes: Sequence[ApexModule],
        rules: InitRules,
        notices: Notices,
    ) -> None:
        self.launches: dict[Origin, Launch] = {}
        """The launches in their order. The key is the origin of the definition."""
        self.stages: dict[str, None] = {}
        self.exports: Mapping[str, Variable] = {}
        self.executed: set[Origin] = set()
        self.stopped: dict[str, Origin] = {}
        self.relied_on: dict[str, str] = {}
        """The assumed properties without which some action would not have run."""
        self._scripts, self._fs, self._properties, self._apexes = scripts, fs, properties, apexes
        self._rules, self._notices = rules, notices
        self._events: deque[Callable[[], None]] = deque()
        self._by_event: dict[str, list[Action]] = {}
        self._by_property: dict[str, list[Action]] = {}
        self._indexed = self._work = 0
        self._runs: Counter[Origin] = Counter()
        self._stage = ""
        self._assumed: set[str] = set()
        self._enabled: set[str] = set()
        self._start_when_enabled: set[str] = set()
        self._delayed: list[tuple[str, Start, ActionCommand]] = []
        self._watching = self._data_mounted = False
        self._apexes_ready = not rules.apex_scripts

    def play(self) -> None:
        """Run the boot until no events are left."""
        self._index()
        charging = self._properties.get("ro.bootmode") == "charger"
        for event in ("early-init", "init", "charger" if charging else "late-init"):
            self._trigger(event)
        # The step is queued indirectly, so that it runs after all the events that `late-init` triggers.
        self._events.append(lambda: self._events.append(self._watch_properties))
        self._drain()
        if charging:
            read_apex_scripts(self._scripts, self._fs, self._apexes, self._rules)
            return
        self._load_apexes(bootstrap=False)
        if self._properties.get("ro.crypto.type") == "block":
            for step in _DECRYPTION_STEPS:
                self._assume("vold.decrypt", step)
                self._drain()
        for name in _BOOT_COMPLETED:
            if name not in self._properties:
                self._assume(name, "1")
        self._drain()

    def is_disabled(self, service: ServiceDefinition) -> bool:
        """Return whether `class_start` would skip the service now."""
        return service.name in self.stopped or ("disabled" in service.flags and service.name not in self._enabled)

    def _drain(self) -> None:
        while self._events and self._work < _MAX_WORK:
            self._events.popleft()()
        if self._work >= _MAX_WORK:
            self._notices.add(
                "init-loop", "the init scripts keep triggering each other, so only a part of the boot is known"
            )

    def _index(self) -> None:
        for action in self._scripts.actions[self._indexed :]:
            self._by_event.setdefault(action.event, []).append(action)
            if not action.event:
                for name in action.conditions:
                    self._by_property.setdefault(name, []).append(action)
        self._indexed = len(self._scripts.actions)

    def _trigger(self, event: str) -> None:
        self._events.append(partial(self._handle_event, event))

    def _handle_event(self, event: str) -> None:
        if event in _NEED_DATA:
            self._mount_data(None)  # in case the script that does so is not in the image
        self._run(event, self._by_event.get(event, []) if event else [], {})

    def _watch_properties(self) -> None:
        self._watching = True
        self._run(PROPERTY_STAGE, self._by_event.get("", []), {})

    def _run(self, stage: str, candidates: Sequence[Action], change: Mapping[str, str]) -> None:
        """The conditions are checked once, before the first action of the event runs."""
        self._work += 1 + len(candidates)
        for action in [action for action in candidates if self._holds(action, change)]:
            self._runs[action.origin] += 1
            if self._runs[action.origin] > _MAX_RUNS:
                message = f"{action.origin}: `on {action.trigger}` keeps being triggered; it was run {_MAX_RUNS} times"
                self._notices.add("init-loop", message)
                continue
            self._stage, self.stages[stage] = stage, None
            for name in sorted(self._assumed.intersection(action.conditions)):
                self.relied_on[name] = change.get(name, self._properties[name])
            for command in action.commands:
                if self._work >= _MAX_WORK:
                    return
                self._work += 1
                try:
                    self._execute(
                        ActionCommand([expand(word, self._properties) for word in command.words], command.origin)
                    )
                except ScriptError as error:
                    self._scripts.ignore(command.origin, error)

    def _holds(self, action: Action, change: Mapping[str, str]) -> bool:
        for name, wanted in action.conditions.items():
            value = change[name] if name in change else self._properties.get(name, "")
            if value != wanted and not (wanted == "*" and (value or name in change)):
                return False
        return True

    def _execute(self, command: ActionCommand) -> None:
        self.executed.add(command.origin)
        words = service_control(command.words, self._rules)
        match words:
            case ["setprop", name, _] if name.startswith("ctl."):
                raise ScriptError(f"a script cannot set {name}; use a command such as `start` or `stop`")
            case ["setprop", name, value]:
                self._set(name, value)
            case ["wait_for_prop", name, value] if self._properties.get(name) != value:
                self._set(name, value)  # The boot would stop here otherwise.
            case ["trigger", event]:
                self._trigger(event)
            case ["export", name, value]:
                self._work += len(self.exports)
                self.exports = {**self.exports, name: Variable(value, command.origin)}  # Launches keep the old one.
            case ["exec" | "exec_background", *_]:
                if definition := exec_definition(words, command.origin):
                    self._launch(definition, Start.EXEC, command, definition.command[1:])
            case ["mount_all", *arguments]:
                self._mount_all(arguments)
            case ["load_persist_props"] if "ro.persistent_properties.ready" not in self._properties:
                self._set("ro.persistent_properties.ready", "true")
            case ["parse_apex_configs" | "perform_apex_config", *options]:
                self._load_apexes(bootstrap="--bootstrap" in options)
            case [keyword, *_] if keyword.startswith("class_"):
                self._control_class(words, command)
            case _:
                self._control_service(words, command)

    def _control_service(self, words: list[str], command: ActionCommand) -> None:
        match words:
            case ["start" | "restart" | "exec_start", name]:
                self._start(name, Start.COMMAND, command)
            case ["restart", option, _] if option != "--only-if-running":
                raise ScriptError(f"`restart` does not accept {option}")
            case ["stop", name]:
                self._stop(name, command)
            case ["enable", name]:
                self._enabled.add(name)
                self.stopped.pop(name, None)
                if name in self._start_when_enabled:
                    self._start(name, Start.COMMAND, command)
            case ["interface_start" | "interface_restart" | "interface_stop" as keyword, interface]:
                if service := self._scripts.interfaces.get(interface):
                    self._control_service([keyword.removeprefix("interface_"), service.name], command)

    def _control_class(self, words: list[str], command: ActionCommand) -> None:
        keyword, *options, name = words
        if options not in ([], ["--only-enabled"]):
            raise ScriptError(f"`{keyword}` does not accept {options[0]}")
        is_blocked = self._properties.get(f"persist.init.dont_start_class.{name}") in ("1", "true", "y", "yes", "on")
        self._work += len(self._scripts.services)
        for service in [each for each in self._scripts.services.values() if name in each.classes]:
            if keyword == "class_stop":
                self._stop(service.name, command)
            elif keyword == "class_reset":
                self._start_when_enabled.discard(service.name)
            elif is_blocked:
                return
            elif not self.is_disabled(service) or (keyword == "class_restart" and not options):
                self._start(service.name, Start.CLASS, command)
            elif keyword != "class_restart":
                self._start_when_enabled.add(service.name)

    def _stop(self, name: str, command: ActionCommand) -> None:
        self.stopped[name] = command.origin
        self._start_when_enabled.discard(name)

    def _mount_all(self, arguments: list[str]) -> None:
        paths = list(takewhile(lambda word: word not in ("--early", "--late"), arguments))
        if self._rules.mount_all_imports and "--late" not in arguments:
            self._scripts.read(paths[1:])
            self._index()
        if "--early" not in arguments:
            self._mount_data(paths[0] if paths else None)

    def _set(self, name: str, value: str) -> None:
        if name.startswith("ro.") and name in self._properties:
            raise ScriptError(f"{name} is read-only, and already set")
        if not name.startswith("ro.") and len(value) > _MAX_VALUE:
            raise ScriptError(f"the value of {name} is longer than {_MAX_VALUE} characters")
        self._properties[name] = value
        self._assumed.discard(name)
        if self._watching and name in self._by_property:
            self._events.append(partial(self._run, f"property:{name}={value}", self._by_property[name], {name: value}))

    def _assume(self, name: str, value: str) -> None:
        self._set(name, value)
        self._assumed.add(name)

    def _start(self, name: str, start: Start, command: ActionCommand) -> None:
        service = self._scripts.services.get(name)
        if service is None or service.origin in self.launches:
            return
        if "updatable" in service.flags and not self._apexes_ready:
            self._delayed.append((name, start, command))
            return
        try:
            arguments = [expand(word, self._properties) for word in service.command[1:]]
        except ScriptError:
            arguments = service.command[1:]  # The missing property most likely comes from the bootloader.
        self._launch(service, start, command, arguments)
        self._set(f"init.svc.{name}", "running")
        if name in _ANNOUNCEMENTS:
            self._assume(*_ANNOUNCEMENTS[name])
        if command.words[0] == "exec_start":
            self._set(f"init.svc.{name}", "stopped")

    def _launch(
        self, definition: ServiceDefinition, start: Start, command: ActionCommand, arguments: Iterable[str]
    ) -> None:
        launch = Launch(definition, self._stage, start, command, tuple(arguments), self.exports)
        self.launches.setdefault(definition.origin, launch)

    def _mount_data(self, fstab: str | None) -> None:
        if self._data_mounted:
            return
        self._data_mounted = True
        state, kind = encryption(self._fs, fstab, self._properties, self._rules)
        if "ro.crypto.state" not in self._properties:
            self._assume("ro.crypto.state", state)
        if "ro.crypto.type" not in self._properties and self._properties["ro.crypto.state"] == "encrypted":
            self._assume("ro.crypto.type", kind or "file")
        self._trigger("defaultcrypto" if self._properties.get("ro.crypto.type") == "block" else "nonencrypted")

    def _load_apexes(self, bootstrap: bool) -> None:
        if self._apexes_ready:
            return
        apexes = [apex for apex in self._apexes if not bootstrap or apex.bootstrap or apex.name in _BOOTSTRAP_APEXES]
        self._work += 100 * len(apexes)
        read_apex_scripts(self._scripts, self._fs, apexes, self._rules)
        self._index()
        if not bootstrap:
            self._apexes_ready = True
            for delayed in self._delayed:
                self._start(*delayed)
            for apex in apexes:
                self._set(f"apex.{apex.name}.ready", "true")
            self._set("apex.all.ready", "true")
