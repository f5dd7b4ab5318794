"""Library names in code, properties and configuration files. They are guesses: a name does not prove a call."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.base.text import MAX_TEXT_SIZE, detect_encoding, user_text
from nsresolve.config.model import Origin
from nsresolve.device.settings_files import limited, read_bounded
from nsresolve.linker import CONFIG_SUFFIXES, DSP_URI, Image, Uses, basename, dirname, library_names_in_text
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders.audio import EFFECTS_FILES
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.dsp import dsp_loads, is_for_dsp
from nsresolve.runtime.loaders.model import Load, Source
from nsresolve.runtime.processes import lib_folder_of
from nsresolve.runtime.selinux import ordinary_vendor_label
from nsresolve.storage.tree import Kind

_ETC_FOLDERS = ("/odm/etc", "/vendor/etc", "/system/etc", "/system_ext/etc", "/product/etc")
# Other rules read these, or they list libraries for a purpose other than opening them.
_NOT_GUESSED_FROM = re.compile(
    "|".join(map(re.escape, (*EFFECTS_FILES, "hals.conf"))) + r"|ld\.config.*|.*libraries.*\.txt|NOTICE.*"
)
_NOT_GUESSED = frozenset(
    # Bionic and the unwinder, which are in every process, open these only for debugging.
    {"heapprofd_client.so", "libc_malloc_debug.so", "libc_malloc_hooks.so", "libdexfile.so", "libdexfile_external.so"}
    # Code that names these looks for a Java VM in its own process. The zygote's loads of them are declared.
    | {"libandroid.so", "libandroid_runtime.so", "libart.so"}
)
_PLACEHOLDER = re.compile(r"%\d*[sdux]")
_SHORTEST_FIXED_PART = 8
_MAX_PLACEHOLDERS = 2


def names_in_code(caller: Caller) -> Iterator[Load]:
    """A file that imports a function like dlopen may open each library that its read-only data names."""
    for name in caller.facts.libraries:
        if "%" in name:
            for match, path in _pattern_matches(caller, name):
                yield from _guess(caller, Source.NAME_IN_CODE, match, Origin(path, None, name))
        elif name not in _NOT_GUESSED:
            yield from _guess(caller, Source.NAME_IN_CODE, name, None)


def joined_names(caller: Caller) -> Iterator[Load]:
    """Code that adds `.so` to a name may open each vendor library that one of its strings or properties then names."""
    if not (
        caller.facts.stems and Uses.DLOPEN in caller.facts.uses and is_vendor_file(caller.image, caller.path or "")
    ):
        return
    libraries = _vendor_libraries_by_stem(caller.image, caller.arch.lib)
    values = filter(None, map(caller.properties.get, caller.facts.properties))
    stems = {*caller.facts.stems, *(value for value in values if not value.startswith("lib"))}
    for stem in sorted(libraries.keys() & stems):
        name, path = f"{stem}.so", libraries[stem]
        if name != caller.name and name not in caller.facts.libraries:
            yield caller.opens(Source.NAME_IN_CODE, path, origin=Origin(path, None, stem))


@cached_per_image
def _vendor_libraries_by_stem(image: Image, lib: str) -> dict[str, str]:
    paths: dict[str, str] = {}
    for folder in (f"/odm/{lib}", f"/vendor/{lib}", f"/odm/{lib}/hw", f"/vendor/{lib}/hw"):
        for name in image.device.fs.children(folder):
            if name.endswith(".so"):
                paths.setdefault(name.removesuffix(".so"), f"{folder}/{name}")
    return paths


def names_in_properties(caller: Caller) -> Iterator[Load]:
    """Such a file may also open the library that is the value of a property which it names, with `.so` or without."""
    for name in caller.facts.properties:
        value = caller.properties.get(name, "")
        if caller.facts.stems and basename(value).startswith("lib") and not value.endswith(".so"):
            value += ".so"
        if value.endswith(".so") and value not in _NOT_GUESSED and not name.endswith("rild.libpath"):
            for load in _guess(caller, Source.NAME_IN_PROPERTY, value, Origin(caller.path or "", None, name)):
                yield load._replace(subject=name) if load.source is Source.NAME_IN_PROPERTY else load


def names_in_configs(caller: Caller) -> Iterator[Load]:
    """Such a file may also open each library that is named in a configuration file which it names, or whose folder."""
    files = config_files(caller.image)
    for setting in caller.facts.settings:
        paths = files.get(basename(setting), [])
        if setting.startswith("/") and not setting.endswith(CONFIG_SUFFIXES):
            folder = caller.fs.realpath(setting)
            names = sorted(caller.fs.children(folder)) if folder else []
            paths = [path for name in names if (path := f"{folder}/{name}") in files.get(name, ())]
        for path in paths:
            yield from _config_guesses(caller, path)


def names_in_unread_configs(caller: Caller) -> Iterator[Load]:
    """Yield the names in all of the vendor's configuration files, for when it is not known who reads them."""
    for paths in config_files(caller.image).values():
        for path in paths:
            if is_vendor_file(caller.image, path):
                yield from _config_guesses(caller, path)


def _config_guesses(caller: Caller, path: str) -> Iterator[Load]:
    for line, name in names_in_config(caller.image, path):
        yield from _guess(caller, Source.NAME_IN_CONFIG, name, Origin(path, line))


def _guess(caller: Caller, source: Source, name: str, origin: Origin | None) -> Iterator[Load]:
    if is_for_dsp(name):
        yield from dsp_loads(caller, name, origin)
    if name.startswith(DSP_URI):  # a skeleton that is named otherwise may be one for the CPU, which the DSP calls back
        return
    candidates = [name]
    if not name.startswith("/") or dirname(name) == "/":
        # The code may put a folder in front of such a name, and its own folder is the likeliest.
        candidates = [basename(name)]
        if caller.path and is_vendor_file(caller.image, caller.path):
            beside = f"{dirname(caller.path)}/{name.lstrip('/')}"
            if caller.fs.file(beside) and "/bin/" not in beside:
                candidates.append(beside)
    yield caller.opens(source, name, candidates, origin=origin)
    if (
        Uses.SPHAL in caller.facts.uses
        and caller.sphal != caller.namespace
        and not _is_forbidden(caller, candidates[0])
    ):
        yield caller.opens(source, name, candidates, origin=origin, namespace=caller.sphal)


def _is_forbidden(caller: Caller, name: str) -> bool:
    """Tell whether SELinux would keep a system process from this vendor's library, so that it is not meant for one."""
    if caller.in_vendor_process:
        return False
    hit = caller.image.linker(caller.arch).files.search(caller.setup.rules[caller.sphal].search_paths, name)
    return hit is not None and ordinary_vendor_label(caller.image, hit.file.path) is not None


def _pattern_matches(caller: Caller, pattern: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the path of each file beside the caller that a pattern such as `libmmcamera_%s.so` fits."""
    folder, fixed = dirname(pattern), _PLACEHOLDER.split(basename(pattern))
    has_folder = pattern.startswith("/") and "%" not in folder and folder != "/"
    is_plugin_folder = has_folder and basename(folder) not in ("lib", "lib64", "hw", "egl", "soundfx")
    is_vague = len("".join(fixed).removesuffix(".so")) < _SHORTEST_FIXED_PART
    if (is_vague and not is_plugin_folder) or len(fixed) > _MAX_PLACEHOLDERS + 1:
        return
    if not has_folder:
        folder = dirname(caller.path or "").removesuffix("/hw")
    elif lib_folder_of(f"{folder}/") not in (None, caller.arch.lib):
        return
    fits = re.compile(".+".join(map(re.escape, fixed))).fullmatch
    for name in sorted(filter(fits, caller.fs.children(folder))):
        # In a module's name the placeholder stands for the board, as it does for libhardware.
        if not name.endswith(".default.so"):
            path = f"{folder}/{name}"
            yield (path if has_folder else name), path


@cached_per_image
def config_files(image: Image) -> dict[str, list[str]]:
    """Return the paths of the configuration files below the `etc` folders, by file name."""
    files: dict[str, list[str]] = {}
    for folder in _ETC_FOLDERS:
        for path, node in image.device.fs.walk(folder):
            name = basename(path)
            if name.endswith(CONFIG_SUFFIXES) and node.kind is Kind.FILE and not _NOT_GUESSED_FROM.fullmatch(name):
                files.setdefault(name, []).append(path)
    return files


@cached_per_image
def names_in_config(image: Image, path: str) -> list[tuple[int, str]]:
    """Return each library's name in a configuration file, with its line."""
    notices = image.device.notices
    data = read_bounded(image.device.fs, path, notices, MAX_TEXT_SIZE) or b""
    if b".so" not in data and detect_encoding(data).startswith("utf-8"):
        return []
    return limited(library_names_in_text(user_text(data)), path, notices)
