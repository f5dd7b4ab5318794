"""Describes the events of a lookup in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nsresolve.analysis.advice.origins import link_origin, setting_origin
from nsresolve.analysis.question import LoadResult
from nsresolve.analysis.why.explanation import Attempt, AttemptKind
from nsresolve.config.model import Origin
from nsresolve.linker import Cause, Fault, Link, Namespace, Task, basename, events
from nsresolve.storage.tree import Kind

_SEARCH_LABELS = {
    AttemptKind.LD_LIBRARY_PATHS: "LD_LIBRARY_PATH",
    AttemptKind.RUNPATH: "DT_RUNPATH",
    AttemptKind.SEARCH_PATHS: "search paths",
    AttemptKind.BOOTSTRAP: "bootstrap Bionic",
    AttemptKind.EXEMPT_LIST: "exempt list",
}


def crossed_link(task: Task) -> Link | None:
    """Return the link over which the task reached its result, if it crossed one."""
    if task.result is None:
        return None
    for event in reversed(task.events or ()):
        if isinstance(event, events.SonameLookedUp | events.SameFileLoaded | events.LinkTried) and event.link:
            return event.link
    return None


def attempts_of(task: Task, load: LoadResult) -> tuple[Attempt, ...]:
    """Describe each place that the lookup of this task tried."""
    return tuple(attempt for event in task.events or () for attempt in _attempts(event, task, load))


def _attempt(event: events.Event, kind: AttemptKind, label: str, text: str, origin: Origin | None = None) -> Attempt:
    return Attempt(kind, event.namespace.name, label, text, str(origin) if origin else None)


def _attempts(event: events.Event, task: Task, load: LoadResult) -> Iterator[Attempt]:
    permitted_field = load.request.state.setup.field("permitted_paths")
    match event:
        case events.SonameLookedUp() | events.SameFileLoaded():
            yield _already_loaded(event)
        case events.Searched():
            yield from _search(event, task.name, load)
        case events.PathOpened(_, None):
            yield _attempt(event, AttemptKind.PATH, "path", "no such file")
            yield from _skipped_file(event, task.name, load)
        case events.PathOpened(_, str(real_path)):
            yield _attempt(event, AttemptKind.PATH, "path", _found(task.name, real_path))
        case events.RunpathPassedOver(namespace, real_path):
            text = f"{real_path} is not accessible for {namespace.name}"
            yield _attempt(event, AttemptKind.FILE, "skipped", text, setting_origin(namespace, permitted_field))
        case events.Denied(_, denial):
            text = f"{denial.domain} may not open files of {denial.type}"
            yield _attempt(event, AttemptKind.FILE, "SELinux", text, denial.origin)
        case events.Refused(namespace, fault):
            yield _attempt(event, AttemptKind.FILE, "refused", *_refused(namespace, fault, permitted_field))
        case events.Exempted():
            yield _attempt(
                event, AttemptKind.EXEMPT_LIST, "exempt list", "allows it, because the target SDK is below 24"
            )
        case events.LinkTried(_, link, passes):
            target, origin = link.target.name, link_origin(link, basename(task.name))
            attempt = _attempt(event, AttemptKind.LINK, f"link to {target}", _link(link, passes), origin)
            yield replace(attempt, target=target, passes=passes)


def _already_loaded(event: events.SonameLookedUp | events.SameFileLoaded) -> Attempt:
    text, origin = "no", None
    if event.found:
        answer = "yes" if isinstance(event, events.SonameLookedUp) else "yes, the same file"
        text = f"{answer}: {event.found.path}"
        if event.link:
            text += f", behind the link to {event.link.target.name}"
            origin = link_origin(event.link, event.found.soname)
    return _attempt(event, AttemptKind.LOADED, "already loaded", text, origin)


def _search(event: events.Searched, name: str, load: LoadResult) -> Iterator[Attempt]:
    kind, origin = AttemptKind(event.source), None
    if kind is AttemptKind.SEARCH_PATHS:
        origin = setting_origin(event.namespace, load.request.state.setup.field("search_paths"))
    elif kind is AttemptKind.LD_LIBRARY_PATHS:
        origin = load.origin_of("LD_LIBRARY_PATH")
    text = _searched(name, event.directories, event.position, event.real_path)
    yield _attempt(event, kind, _SEARCH_LABELS[kind], text, origin)
    for directory in event.directories[: event.position]:
        yield from _skipped_file(event, f"{directory}/{name}", load)


def _skipped_file(event: events.Event, path: str, load: LoadResult) -> Iterator[Attempt]:
    """Describe a file that exists at `path`, although the linker could not open it."""
    linker = load.request.state.linker
    if obstacle := linker.files.zip_obstacle(path):
        yield _attempt(event, AttemptKind.FILE, "skipped", f"{path} {obstacle}")
    elif entry := linker.fs.entry(path):
        text = f"{path} is not a regular file"
        if entry.node.kind is Kind.SYMLINK:
            text = f"{path} is a dangling symlink to {entry.node.target()}"
        yield _attempt(event, AttemptKind.FILE, "skipped", text)


def _found(path: str, real_path: str) -> str:
    return f"found {path}" if path == real_path else f"found {path}, which is {real_path}"


def _searched(name: str, directories: Sequence[str], position: int | None, real_path: str | None) -> str:
    if position is None or real_path is None:
        return f"not in {', '.join(directories)}" if directories else "there are none"
    before = f"not in {', '.join(directories[:position])}; " if position else ""
    return before + _found(f"{directories[position]}/{name}", real_path)


def _link(link: Link, passes: bool) -> str:
    if link.config.allow_all:
        return "passes every library"
    count = len(link.sonames)
    if count == 1:
        return "passes it" if passes else f"passes only {next(iter(link.sonames))}"
    return f"{'' if passes else 'not '}among its {count} shared libraries"


def _refused(namespace: Namespace, fault: Fault, permitted_field: str) -> tuple[str, Origin | None]:
    if fault.denial:
        return f"{fault.message} (SELinux)", fault.denial.origin
    if fault.cause is not Cause.NOT_ACCESSIBLE:
        return fault.message, None
    allowed = namespace.rules.allowed_libs
    if allowed and basename(fault.path or "") not in allowed:
        return f"not among the allowed libraries of {namespace.name}", setting_origin(namespace, "allowed_libs")
    origin = setting_origin(namespace, permitted_field) or setting_origin(namespace, "isolated")
    return f"{fault.path} is neither in a search path nor below a permitted path", origin
