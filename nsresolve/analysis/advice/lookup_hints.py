"""Hints for a library that the linker did not find or may not use: where it is, and what is in the way."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.advice.origins import link_origin, setting_origin
from nsresolve.analysis.advice.tree_hints import unlisted_hint
from nsresolve.config.model import Origin
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import (
    Cause,
    Fault,
    Image,
    Namespace,
    ProcessState,
    basename,
    candidates,
    dirname,
    search_directories,
)
from nsresolve.runtime.library_index import copies_of
from nsresolve.runtime.processes import lib_folder_of, searches
from nsresolve.storage.filesystem import Entry

_MAX_COPIES = 4


def library_hints(image: Image, state: ProcessState, namespace: Namespace, fault: Fault) -> Iterator[str]:
    """Yield what the linker's line leaves out about a lookup that started in `namespace` and failed."""
    name, cause = fault.name or "", fault.root_cause
    if fault.hidden:
        yield f"The linker's line hides the cause. In {cause.namespace} it found a file: {cause.message}."
    if cause.cause is Cause.NOT_ACCESSIBLE:
        yield from _not_accessible(image, state, namespace, cause)
    elif cause.cause is Cause.REJECTED_ELF:
        yield from _rejected(state, namespace, name, cause)
    elif cause.cause is Cause.NOT_FOUND:
        yield from _not_found(image, state, namespace, cause)


def preload_hint(name: str, origin: Origin | None) -> str:
    """Say that a library is loaded only because of LD_PRELOAD."""
    where = f", set at {origin}" if origin else ""
    return f"The executable does not need {name}: LD_PRELOAD asks for it{where}."


def _app_hints(image: Image, state: ProcessState, namespace: Namespace, name: str) -> list[str]:
    if namespace.creator is None:
        return []
    from nsresolve.analysis.advice.app_libraries import app_library_hints  # most questions are not about apps

    return app_library_hints(image, state, namespace, name)


def _not_found(image: Image, state: ProcessState, namespace: Namespace, fault: Fault) -> Iterator[str]:
    name, files = fault.name or "", state.linker.files
    paths = [name, *(f"{folder}/{name}" for folder in search_directories(state, namespace, name))]
    obstacles = [(path, obstacle) for path in paths if (obstacle := files.zip_obstacle(path))]
    for path, obstacle in obstacles:
        yield f"{path} {obstacle}. The linker loads from an APK only what is stored uncompressed and page-aligned."
    if hints := _app_hints(image, state, namespace, name):
        yield from hints
        return

    copies = copies_of(image, name)
    own = [entry for entry in copies if _bits_of(state, entry) in (None, state.linker.arch.bits)]
    yield from _copies_out_of_reach(state, namespace, name, own)
    if module := image.device.missing_apex(name):
        yield f"It would come from {module}, which the image lacks."
    elif copies and not own:
        yield _for_other_processes(state, copies)
    elif not copies and not obstacles:
        from nsresolve.analysis.advice.name_hints import unknown_name_hints  # most missing libraries exist somewhere

        yield from unknown_name_hints(image, state, namespace, name, fault.needed_by)
        if image.device.tree and (unlisted := image.device.tree.unlisted.get(name)):
            same_folder = [file for file in unlisted if f"/{state.linker.arch.lib}/" in file.path]
            yield unlisted_hint((same_folder or unlisted)[0])
        elif image.device.partial_reason:
            yield f"It may still be on the device: {image.device.partial_reason}."


def _bits_of(state: ProcessState, entry: Entry) -> int | None:
    """Return the bitness that the file itself states, or 0 if it is for a processor that Android does not run on."""
    file = state.linker.files.open(entry.path)
    if file and file.facts.arch:
        return ARCHITECTURES[file.facts.arch].bits
    if file and file.elf.layout.header:
        return 0
    is_in_partition = not entry.path.startswith("/data/")  # elsewhere, `lib` is used for both
    return {"lib": 32, "lib64": 64}.get(lib_folder_of(entry.path) or "") if is_in_partition else None


def _for_other_processes(state: ProcessState, copies: list[Entry]) -> str:
    for entry in copies:
        if bits := _bits_of(state, entry):
            return f"The image has it for {bits}-bit processes alone: {entry.path}."
    return f"{copies[0].path} has that name, but it is built for another processor, such as a DSP."


def _copies_out_of_reach(state: ProcessState, namespace: Namespace, name: str, copies: list[Entry]) -> Iterator[str]:
    # A symlink to a copy that is listed anyway says nothing new.
    telling = [entry for entry in copies if state.linker.fs.realpath(entry.path) in (entry.path, None)]
    listed = sorted(telling or copies, key=lambda entry: entry.path.startswith("/apex/com.android.vndk."))
    for entry in listed[:_MAX_COPIES]:
        yield _out_of_reach(state, namespace, name, entry)


def _out_of_reach(state: ProcessState, namespace: Namespace, name: str, entry: Entry) -> str:
    path, real = entry.path, state.linker.fs.realpath(entry.path)
    if real is None:
        return f"{path} is a symlink to {entry.node.target()}, which leads nowhere."
    if "/" in name:
        return f"A file of that name exists as {path}, but a name with a slash is opened as a path, without a search."
    folder = dirname(path)
    exists = f"It exists as {path}, which {namespace.name} cannot reach"
    # Of several links to namespaces that search the folder, the one that passes most is the one meant for such files.
    links = [link for link in namespace.links if searches(link.target.rules, folder)]
    if link := max(links, key=lambda each: len(each.sonames), default=None):
        origin = link_origin(link, name)
        listed = f" The link to {link.target.name} takes its names from {origin}." if origin else ""
        return f"{exists}: no link passes it.{listed}"
    if namespace.is_accessible(real):
        origin = setting_origin(namespace, state.setup.field("search_paths"))
        allowed = "permitted" if namespace.rules.isolated else "open"
        return (
            f"It exists as {path}. That folder is {allowed} to {namespace.name} but never searched{_at(origin)}: "
            "the full path would load, and so would a symlink in a search path."
        )
    owners = [other.name for other in state.namespaces if searches(other.rules, folder)]
    owners.sort(key=lambda owner: owner == "rs")
    if owners:
        return f"{exists}: {owners[0]} searches that folder, and {namespace.name} has no link to it."
    return f"{exists}: no namespace of this process searches that folder."


def _at(origin: Origin | None) -> str:
    return f" ({origin})" if origin else ""


def _not_accessible(image: Image, state: ProcessState, start: Namespace, fault: Fault) -> Iterator[str]:
    namespace = next((each for each in state.namespaces if each.name == fault.namespace), start)
    name, real, rules = fault.name or "", fault.path or "", namespace.rules
    if rules.allowed_libs and basename(real) not in rules.allowed_libs:
        origin = setting_origin(namespace, "allowed_libs")
        yield f"{namespace.name} accepts only the libraries on its allowed list{_at(origin)}."
        return
    folders = search_directories(state, namespace, name)
    opened = [name] if "/" in name else [f"{folder}/{name}" for folder in folders]
    entry = next(filter(None, map(state.linker.fs.entry, opened)), None)
    if entry and entry.path != real:
        yield f"{entry.path} is a symlink, and isolation tests the link's target: {real}."
    yield from _app_hints(image, state, namespace, name)
    permitted = ", ".join(rules.permitted_paths[:6]) + (", ..." if len(rules.permitted_paths) > 6 else "")
    yield (
        f"{namespace.name} is isolated: a file must lie directly in one of its search paths, or anywhere below a "
        f"permitted path ({permitted or 'it has none'}). {dirname(real)} is neither."
    )
    if "/" in name and any(link.passes(basename(name)) for link in namespace.links):
        yield f"A link passes {basename(name)}, so try the bare name."


def _rejected(state: ProcessState, namespace: Namespace, name: str, fault: Fault) -> Iterator[str]:
    if "/" in name:
        return
    for place, file in candidates(state, namespace, name):
        is_later_copy = place.name == fault.namespace and file.path != fault.path
        if is_later_copy and place.is_accessible(file.path) and not state.first_refusal(file.read_objections()):
            yield (
                f"The first file that opens ends the search, so it stops at {fault.path}, "
                f"although a good copy follows: {file.path}."
            )
            return
