"""Candidates that let a namespace load a library from where it is: links, permitted paths and lists."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.fixes.changes import treble
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes
from nsresolve.config import keys
from nsresolve.config.linker_config import LinkerConfig
from nsresolve.device.public_libraries import SYSTEM_LIST, VENDOR_LIST
from nsresolve.linker import Image, Link, Namespace, ProcessState, Task, basename, dirname
from nsresolve.runtime.file_roles import partition_of
from nsresolve.runtime.processes import lib_folder_of, section_name

_LISTABLE = re.compile(r"[^\s:#=\x00-\x1f]+")  # any other character has a meaning in a list or a configuration
_PERMITTED_PATHS = "permittedPaths"
_EXTENSION = re.compile(r"lib.+\.([A-Za-z][\w-]*)\.so")


def sharing(image: Image, state: ProcessState, task: Task, path: str) -> Iterator[Changes]:
    """Let the lookup reach the library at `path`, which another namespace can load."""
    namespace = task.namespace
    if not _LISTABLE.fullmatch(basename(path)) or (treble.is_vndk(path) and namespace.rules.config is None):
        return
    if namespace.rules.config is None:
        yield from _public(image, state, path) if namespace is not state.default else ()
        return
    user = _user_of(namespace, task)
    against = treble.against_sharing(image, user, path)
    is_derived = False
    for link in namespace.links:
        origin = link.config.origin
        is_derived |= origin is not None and origin.line is None
        if dirname(path) in link.target.rules.search_paths and not link.passes(basename(path)):
            yield from _widening(image, state, namespace, link, path, against)
    exported = state.linker.fs.realpath(f"/{partition_of(path)}/{state.linker.arch.lib}")
    if is_derived and dirname(path) == exported and not treble.is_vndk(path):
        changes = (*_declaration(image, user, path, "require", against), *_declaration(image, path, path, "provide"))
        if changes:
            yield changes


def permitting(image: Image, state: ProcessState, namespace: Namespace, task: Task, path: str) -> Iterator[Changes]:
    """Add the folder of `path` to the permitted paths of a namespace that found the file and refused it."""
    config, folder = namespace.rules.config, dirname(path)
    if config is None or namespace.rules.allowed_libs or not _LISTABLE.fullmatch(folder) or "$" in folder:
        return
    reason = f"{namespace.name} is isolated, and {folder} is not among its search paths or permitted paths"
    against = treble.against_sharing(image, _user_of(namespace, task), path)
    caveat = f"{namespace.name} may then load any file below {folder}"
    origin = config.origins.get("permitted_paths") or config.origins.get("isolated")
    if origin and origin.line is not None:
        yield (
            Change(
                ChangeKind.PERMITTED_PATH,
                origin.file,
                folder,
                keys.namespace_key(namespace.name, "permitted.paths"),
                line=origin.line,
                reason=reason,
                treble=against,
                caveat=_regenerated(image, origin.file) or caveat,
                namespace=(section_name(state.setup) or "", namespace.name),
            ),
        )
    elif origin and origin.detail == _PERMITTED_PATHS:
        kind = ChangeKind.LINKER_CONFIG
        yield (Change(kind, origin.file, folder, _PERMITTED_PATHS, reason=reason, treble=against, caveat=caveat),)


def _user_of(namespace: Namespace, task: Task) -> str:
    """Return a path that shows whether the code in this namespace is the vendor's or the platform's."""
    if namespace.rules.search_paths:
        return f"{namespace.rules.search_paths[0]}/"
    return task.requester.path if task.requester else ""


def _regenerated(image: Image, path: str) -> str | None:
    is_users = image.options.config is not None and image.options.config.source == path
    if is_users or not path.startswith("/linkerconfig/"):
        return None
    return f"linkerconfig writes {path} again at each boot"


def _widening(
    image: Image, state: ProcessState, namespace: Namespace, link: Link, path: str, against: str | None
) -> Iterator[Changes]:
    origin, name = link.config.origin, basename(path)
    if origin is None:
        return
    reason = f"The link from {namespace.name} to {link.target.name} does not pass {name}"
    if origin.line is not None:
        caveat = _regenerated(image, origin.file)
        place = section_name(state.setup) or "", namespace.name, link.target.name
        yield (Change(ChangeKind.LINK, origin.file, name, None, place, origin.line, reason, against, caveat),)
    elif origin.file.endswith(".txt"):
        listing = Change(ChangeKind.LIBRARY_LIST, origin.file, name, reason=reason, treble=against)
        yield (listing,)
        # Later releases read the list as requirements, and link a name only if a partition provides it.
        if providing := _declaration(image, path, path, "provide"):
            yield listing, *providing


def _declaration(image: Image, owner: str, library: str, verb: str, against: str | None = None) -> Changes:
    """Declare that the partition or module of `owner` provides or requires the library, unless it says so already."""
    partition, name = partition_of(owner), basename(library)
    module = next((each for each in image.device.apexes if partition == f"apex/{each.name}"), None)
    if module:
        path, key = f"{module.mount_point}/apex_manifest.pb", f"{verb}NativeLibs"
        declared = module.provide_libs if verb == "provide" else module.require_libs
    else:
        partition = {"odm": "vendor", "system_ext": "system"}.get(partition, partition)
        path, key = f"/{partition}/etc/linker.config.pb", f"{verb}Libs"
        config = LinkerConfig.parse(image.device.fs.read_bytes(path) or b"", path)
        declared = config.provide_libs if verb == "provide" else config.require_libs
    reason = f"linkerconfig links {name} where one side requires it and the other provides it"
    change = Change(ChangeKind.LINKER_CONFIG, path, name, key, reason=reason, treble=against)
    return () if name in declared else (change,)


def _public(image: Image, state: ProcessState, path: str) -> Iterator[Changes]:
    name, partition, arch = basename(path), partition_of(path), state.linker.arch
    company = _EXTENSION.fullmatch(name)
    against = None
    if partition in ("vendor", "odm"):
        listing = VENDOR_LIST
    elif company and partition in ("system", "system_ext", "product"):
        listing = f"/{partition}/etc/public.libraries-{company[1]}.txt"
    elif partition in ("system", "system_ext"):
        listing = SYSTEM_LIST
        against = "the platform's public list is fixed; a device maker's own libraries are named lib*.COMPANY.so"
    else:
        return
    if name in (image.device.fs.read_text(listing) or "").split():
        return
    # The zygote of the other bitness would abort on a public library that it cannot load.
    twins = (path.replace(f"/{lib_folder_of(path)}/", f"/{each.lib}/", 1) for each in image.architectures)
    bits = None if all(map(image.device.fs.file, twins)) else str(arch.bits)
    caveat = "an app with target SDK 31 or later must also name it in <uses-native-library>"
    yield (
        Change(
            ChangeKind.PUBLIC_LIBRARY,
            listing,
            name,
            bits,
            reason=f"{name} is not public",
            treble=against,
            caveat=caveat if image.api >= 31 and listing != SYSTEM_LIST else None,
        ),
    )
