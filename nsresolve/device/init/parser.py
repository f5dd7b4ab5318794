"""Reads scripts, with their imports, into services and actions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.text import check_size, detect_encoding, device_text
from nsresolve.config.model import Origin
from nsresolve.device.discovery.lfs import LFS_NOTICE, is_lfs_pointer
from nsresolve.device.init.definition import ServiceDefinition
from nsresolve.device.init.model import Ignored
from nsresolve.device.init.rules import InitRules
from nsresolve.device.init.syntax import COMMANDS, check_syntax
from nsresolve.device.init.tokenizer import ScriptError, UnclosedQuote, expand, statements
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.tree import Kind

_MAX_SCRIPT_SIZE = 2 << 20
_MAX_NAME_LENGTH = 92
_SERVICE_NAME = re.compile(r"[\w@:-]+(?:\.[\w@:-]+)*", re.ASCII)
_VENDOR_FOLDERS = ("/vendor/", "/odm/", "/system/vendor/")


class ActionCommand(NamedTuple):
    """One line of an action."""

    words: list[str]
    origin: Origin


class Action(NamedTuple):
    """An `on` section."""

    event: str
    """Empty if only properties trigger the action."""
    conditions: dict[str, str]
    commands: list[ActionCommand]
    origin: Origin

    @property
    def trigger(self) -> str:
        conditions = [f"property:{name}={value}" for name, value in self.conditions.items()]
        return " && ".join([self.event, *conditions] if self.event else conditions)


class Scripts:
    """The services and actions parsed so far.

    `properties` changes during the boot, so a script that is read later sees the later values.
    """

    def __init__(self, fs: FileSystem, properties: Mapping[str, str], rules: InitRules, notices: Notices) -> None:
        self.services: dict[str, ServiceDefinition] = {}
        self.rejected: list[tuple[ServiceDefinition, str]] = []
        """The services that init refuses, each with the reason."""
        self.actions: list[Action] = []
        self.placements: list[tuple[Action, ActionCommand]] = []
        """The commands that make a file appear at another path."""
        self.ignored: dict[Ignored, None] = {}
        self.files: dict[str, None] = {}
        self.interfaces: dict[str, ServiceDefinition] = {}
        """The service that declares each interface."""
        self._fs, self._properties, self._rules, self._notices = fs, properties, rules, notices

    def ignore(self, origin: Origin, reason: object) -> None:
        """Record that init skips a line."""
        self.ignored[Ignored(origin, str(reason))] = None

    def read(self, paths: Iterable[str], from_vendor: bool = False) -> None:
        """Read files and directories. A file's imports follow it, and no file is read twice."""
        pending = list(paths)[::-1]
        while pending:
            entry = self._fs.resolve(pending.pop())
            if entry is None or entry.path in self.files:
                continue
            if entry.node.kind is Kind.DIRECTORY:
                names = [name for name, node in entry.node.children().items() if node.kind is Kind.FILE]
                pending += [f"{entry.path}/{name}" for name in sorted(names, reverse=True)]
            elif entry.node.kind is Kind.FILE:
                self.files[entry.path] = None
                vendor = from_vendor or entry.path.startswith(_VENDOR_FOLDERS)
                pending += reversed(self.parse(entry.path, self._text(entry.path), vendor))

    def parse(self, file: str, text: str, from_vendor: bool = False) -> list[str]:
        """Parse one script, and return the paths that it imports."""
        imports: list[str] = []
        section: Action | ServiceDefinition | None = None
        try:
            for line, words in statements(text):
                try:
                    if words[0] in ("on", "service", "import"):
                        self._close(section)
                        section = None
                        section = self._open(words, Origin(file, line), from_vendor, imports)
                    elif isinstance(section, ServiceDefinition):
                        self._add_option(section, words, Origin(file, line))
                    elif section is not None and words[0] in ("copy", "symlink", "mount"):
                        self.placements.append((section, ActionCommand(words, Origin(file, line))))
                    elif section is not None and check_syntax(words, COMMANDS, self._rules.api):
                        section.commands.append(ActionCommand(words, Origin(file, line)))
                except ScriptError as error:
                    self.ignore(Origin(file, line), error)
        except UnclosedQuote as error:
            self.ignore(Origin(file, error.line), error)
            self._notices.add("init-script", f"{file}:{error.line}: {error}")
        self._close(section)
        return imports

    def _add_option(self, service: ServiceDefinition, words: list[str], origin: Origin) -> None:
        if words[0] == "interface" and "override" not in service.flags:
            name = "/".join(words[1:])
            if owner := self.interfaces.get(name):
                raise ScriptError(f"the interface {name} is already declared by the service {owner.name}")
        service.add_option(words, origin, self._rules.api, self._properties)

    def _text(self, path: str) -> str:
        try:
            data = self._fs.read_bytes(path) or b""
            check_size(len(data), path, _MAX_SCRIPT_SIZE)
        except InputError as error:
            self._notices.add("init-script", f"the services of {path} are unknown: {error}")
            return ""
        if is_lfs_pointer(data):
            self._notices.add(*LFS_NOTICE)
        elif (encoding := detect_encoding(data)) != "utf-8":
            loss = "its first line" if encoding == "utf-8-sig" else "all of it"
            self._notices.add("init-script", f"{path} is not plain UTF-8 ({encoding}), so init skips {loss}")
        elif b"\n" not in data and b"\r" in data.strip():
            self._notices.add("init-script", f"{path} ends its lines with CR alone, so init reads it as one line")
        return device_text(data)

    def _open(
        self, words: list[str], origin: Origin, from_vendor: bool, imports: list[str]
    ) -> Action | ServiceDefinition | None:
        in_apex = origin.file.startswith("/apex/")
        match words:
            case ["service", name, *command] if command:
                if len(name) > _MAX_NAME_LENGTH or not _SERVICE_NAME.fullmatch(name):
                    raise ScriptError(f"{name!r} is not a valid name for a service")
                command[0] = self._rules.moved_programs.get(command[0], command[0])
                return ServiceDefinition(name, command, origin, from_vendor)
            case ["on", *triggers] if triggers:
                if in_apex and not (from_vendor and self._rules.vendor_apex_actions):
                    raise ScriptError("this APEX module may define only services")
                return Action(*_triggers(triggers), [], origin)
            case ["import", path]:
                if in_apex:
                    raise ScriptError("an APEX module's script may import nothing")
                imports.append(self._import_path(path, origin))
                return None
        raise ScriptError(f"`{words[0]}` has the wrong number of arguments")

    def _import_path(self, path: str, origin: Origin) -> str:
        try:
            return expand(path, self._properties)
        except ScriptError as error:
            # If no file could match the import, the missing property makes no difference.
            folder, _, start = path.partition("$")[0].rpartition("/")
            others = self._fs.children(folder or "/")
            if not path.startswith("/") or any(name.startswith(start) and name != "init.rc" for name in others):
                self._notices.add("init-import", f"{origin}: {path} was not read because {error}; set it with --prop")
            raise

    def _close(self, section: Action | ServiceDefinition | None) -> None:
        if isinstance(section, Action):
            if section.commands:
                self.actions.append(section)
        elif section is not None:
            self._define(section)

    def _define(self, service: ServiceDefinition) -> None:
        if self._rules.needs_user and "user" not in service.flags:
            self.rejected.append((service, "init rejects a service without `user` at this vendor API level"))
        elif self._rules.rejects_critical_oneshot and {"critical", "oneshot"} <= service.flags:
            self.rejected.append((service, "init rejects a service that is both `critical` and `oneshot`"))
        elif (earlier := self.services.get(service.name)) and (refusal := self._refusal(service, earlier)):
            self.ignore(service.origin, f"{service.name} is already defined at {earlier.origin}, and {refusal}")
        else:
            if earlier:  # The replacement goes to the end of init's list.
                del self.services[service.name]
                for name in earlier.interfaces:
                    self.interfaces.pop(name, None)
            self.services[service.name] = service
            self.interfaces.update(dict.fromkeys(service.interfaces, service))

    def _refusal(self, service: ServiceDefinition, earlier: ServiceDefinition) -> str | None:
        if not self._rules.override:
            return "this release cannot override a service"
        if "override" not in service.flags:
            return "this definition has no `override`"
        if service.origin.file.startswith("/apex/") and "updatable" not in earlier.flags:
            return "is not `updatable` there"
        if self._rules.override_stays_on_its_side and service.from_vendor != earlier.from_vendor:
            return "no override may cross between vendor and platform"
        return None


def _triggers(words: list[str]) -> tuple[str, dict[str, str]]:
    if any(word != "&&" for word in words[1::2]):
        raise ScriptError("only `&&` may join triggers")
    event, conditions = "", {}
    for word in words[::2]:
        if word.startswith("property:"):
            name, equals, value = word.removeprefix("property:").partition("=")
            if not equals or name in conditions:
                raise ScriptError(f"the trigger {word} has no `=`, or repeats a property")
            conditions[name] = value
        elif event or not word:
            raise ScriptError("an action may have one event, with a name")
        else:
            event = word
    return event, conditions
