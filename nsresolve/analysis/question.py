"""Describes one load that a user asks about, and runs it on the model."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.config.model import DEFAULT, Origin
from nsresolve.elf.arch import Arch
from nsresolve.linker import (
    Cause,
    Fault,
    Image,
    Namespace,
    ProcessState,
    Request,
    StrPath,
    dirname,
    named_namespace,
    start_bare_process,
    try_dlopen,
)
from nsresolve.runtime.file_roles import has_program_path, is_program
from nsresolve.runtime.process_setup import APP, ProcessSetup, describe
from nsresolve.runtime.processes import arch_for, find_setup, home_of, main_setups

if TYPE_CHECKING:
    from nsresolve.device.init import Variable
    from nsresolve.runtime.loaders import EntryPoint, HostProcess, LoadOutcome

Apks = Iterable[StrPath] | StrPath


class LoadStatus(StrEnum):
    """The verdict on a load. It is unknown if it depends on a file that cannot be read."""

    OK = "ok"
    FAILED = "failed"
    UNKNOWN = "unknown"

    @classmethod
    def worst(cls, statuses: Iterable[LoadStatus]) -> LoadStatus:
        """Return the verdict on several loads together. A certain failure outweighs an unknown."""
        return max(statuses, key=[cls.OK, cls.UNKNOWN, cls.FAILED].index, default=cls.OK)


class Question(NamedTuple):
    """A load, and the process and namespace in which it happens."""

    name: str
    """A library's name or path, as dlopen would get it, or the path of an executable to start."""
    namespace: str | None = None
    exe: str | None = None
    section: str | None = None
    bits: int | None = None
    caller: str | None = None
    """A library that is opened first and then makes the call."""
    app: tuple[str, ...] = ()
    """An app's base APK and its splits."""
    service: str | None = None
    """The service whose environment the executable gets. The default is the first service that runs it."""
    runtime_load: LoadOutcome | None = None
    """The device's own dlopen of this library, or of one that needs it. It decides the process and the namespace."""
    remarks: tuple[str, ...] = ()
    """What the user should know about the choice of the file and the process."""
    entry_point: EntryPoint | None = None
    """What the library must export, although the question has no `runtime_load`."""

    def arguments(self) -> tuple[str, ...]:
        """Return the arguments with which `nsresolve why` asks this question."""
        if self.entry_point:  # the load map knows the loader, and `why` asks the map if no option chooses a process
            return (self.name,)
        name, exe = self.name, self.exe
        if self.service and exe:
            exe = self.service
        elif self.service:
            name = self.service
        options = [("--ns", self.namespace), ("--exe", exe), ("--section", self.section), ("--bits", self.bits)]
        options += [("--caller", self.caller), *(("--app", apk) for apk in self.app)]
        return (name, *(word for option, value in options if value for word in (option, str(value))))


class LoadResult(NamedTuple):
    """What the linker did for a question."""

    question: Question
    request: Request
    namespace: Namespace
    """The namespace in which the request started."""
    process: str
    """A description, such as `a 64-bit process (section [system])`."""
    program: str | None = None
    """The executable, if the request is its start-up: it was asked about, or it fails before it calls dlopen."""
    startup: Request | None = None
    variables: Mapping[str, Variable] | None = None
    """The linker's environment variables that init sets for the executable."""

    @property
    def fault(self) -> Fault | None:
        faults = (failure.fault for failure in self.request.failures)
        return min(faults, key=lambda fault: fault.cause is Cause.UNKNOWN, default=None)

    @property
    def status(self) -> LoadStatus:
        if self.fault is None:
            return LoadStatus.OK
        return LoadStatus.UNKNOWN if self.fault.cause is Cause.UNKNOWN else LoadStatus.FAILED

    @property
    def error(self) -> str | None:
        fault = self.fault
        return fault and (fault.start_line(self.program) if self.program else fault.call_line())

    def origin_of(self, variable: str) -> Origin | None:
        overridden = variable in self.request.state.linker.env
        found = None if overridden or not self.variables else self.variables.get(variable)
        return found.origin if found else None


def with_app(image: Image, app: Apks) -> tuple[Image, tuple[str, ...]]:
    """Return the image with the app installed, and the device paths of the app's APKs."""
    apks = [os.fspath(apk) for apk in ([app] if isinstance(app, str | os.PathLike) else app)]
    if not apks:
        return image, ()
    from nsresolve.runtime.apps.app_process import install_app

    return install_app(image, apks)


def run(image: Image, question: Question, trace: bool = False) -> LoadResult:
    """Run the load. It continues after a failure, and the request keeps the objects that were loaded."""
    if not question.name:
        raise InputError("the name of a library cannot be empty")
    if question.runtime_load:
        from nsresolve.runtime.loaders import HostProcess

        return replay(HostProcess(image, question.runtime_load.host, trace), question)
    if (
        question.exe is None
        and question.namespace is None
        and not question.app
        and _means_program(image, question.name)
    ):
        return _start(image, question, question.name, trace)
    if question.exe is not None:
        if question.app and not question.exe.startswith(f"{dirname(question.app[0])}/"):
            raise InputError("with --app, --exe must be a program that the app packs: the app itself runs in a zygote")
        load = _start(image, question, question.exe, trace)
        if load.request.failures:
            return load
        namespace = named_namespace(load.request.state, question.namespace or DEFAULT)
        return _open(load._replace(namespace=namespace, program=None, startup=load.request), trace)
    state, namespace, description = process_for(image, question, {})
    if question.namespace == APP and not question.app:
        from nsresolve.runtime.selinux import app_domain, enter_domain

        enter_domain(image, state, app_domain(image))
    return _open(LoadResult(question, Request(state), namespace, description), trace)


def replay(process: HostProcess, question: Question) -> LoadResult:
    """Open the question's library as its run-time load does, in a process of the host."""
    outcome = question.runtime_load
    assert outcome is not None
    request = process.replay(outcome._replace(name=question.name))
    namespace = named_namespace(process.state, outcome.load.namespace)
    return LoadResult(question, request, namespace, describe(process.state, outcome.host.path), startup=process.startup)


def device_path(image: Image, path: str) -> str:
    """Return the device path of a file that must exist. `path` may also be its path on the host."""
    fs = image.device.fs
    if "/" not in path or "!/" in path or (path.startswith("/") and fs.entry(path)):
        return path
    from nsresolve.runtime.library_index import copies_of

    copies = [entry.path for entry in copies_of(image, path)]
    if os.path.exists(path):
        for copy in copies:
            if (host := image.device.host_path(copy)) and os.path.samefile(host, path):
                return copy
    if fs.file(f"/{path}"):
        return f"/{path}"
    if image.device.unreadable_apex(path):
        return path
    raise InputError(f"{path}: no such file in the image" + (f"; there is {', '.join(copies[:3])}" if copies else ""))


def arch_of(image: Image, bits: int | None, name: str) -> Arch:
    """Pick the architecture of a load. Outside the partitions, a folder's name says nothing, so the file decides."""
    entry = image.device.fs.file(name) if bits is None and name.startswith("/data/") else None
    arch = image.store.elf(entry.node).layout.arch if entry else None
    if arch and arch in image.architectures:
        return arch
    return arch_for(image, bits, name)


def _means_program(image: Image, path: str) -> bool:
    if has_program_path(path) and not (path.startswith("/") and image.device.fs.file(path)):
        raise InputError(f"{path}: no such program in the image")
    return is_program(image, path)


def _start(image: Image, question: Question, path: str, trace: bool) -> LoadResult:
    from nsresolve.runtime.selinux.services import add_refusal, start_as_service
    from nsresolve.runtime.services import linker_variables

    if question.section is not None:
        raise InputError(f"--section cannot be used with an executable, because the path {path} decides the section")
    linker, file = image.program(path)
    variables = linker_variables(image, file.path, question.service)
    env = {name: variable.value for name, variable in variables.items()}
    request = start_as_service(image, linker, file, path, env, question.service, trace)
    if question.service and not question.exe:
        add_refusal(image, request, question.service)
    return LoadResult(question, request, request.state.default, describe(request.state, path), path, None, variables)


def process_for(image: Image, question: Question, processes: dict[Hashable, ProcessState]) -> ProcessSetup:
    """Return the process for a question without an executable. `processes` caches the bare processes."""
    subject = question.caller or question.name
    linker = image.linker(arch_of(image, question.bits, subject))
    if question.app or (question.namespace == APP and not any(APP in setup.rules for setup in main_setups(linker))):
        from nsresolve.runtime.apps.app_process import app_process

        if question.app and question.section is not None:
            raise InputError("--section cannot be used with --app, because an app has the zygote's section")
        return app_process(image, question.app, question.bits, subject, question.namespace)
    home = None
    if "/" in subject and question.namespace is None and question.section is None:
        real_path = linker.fs.realpath(subject)
        home = home_of(linker, real_path) if real_path else None
    if home:
        setup, name = home
    else:
        name = (question.namespace or DEFAULT).strip("()")
        setup = find_setup(image, linker, name, question.section)
    if setup not in processes:
        processes[setup] = start_bare_process(linker, setup)
    state = processes[setup]
    return ProcessSetup(state, named_namespace(state, name), describe(state))


def _open(load: LoadResult, trace: bool) -> LoadResult:
    state, question = load.request.state, load.question
    caller = None
    if question.caller is not None:
        first = try_dlopen(state, question.caller, load.namespace, trace, keep=True)
        if first.failures or first.root is None:
            return load._replace(request=first, question=question._replace(name=question.caller, caller=None))
        caller = first.root
        if not question.namespace:
            load = load._replace(namespace=caller.primary)
    request = try_dlopen(state, question.name, load.namespace, trace, caller, keep=True)
    if question.entry_point:
        from nsresolve.runtime.loaders.entry_points import require

        require(request, question.entry_point)
    return load._replace(request=request)
