"""Guesses from the vendor's files that no known process uses. Something that the model does not see may use them."""

from __future__ import annotations

from collections.abc import Iterator, Set

from nsresolve.linker import basename
from nsresolve.runtime.file_roles import has_library_name, has_program_path, is_vendor_file
from nsresolve.runtime.library_index import all_files, copies_of
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.facts import facts_of
from nsresolve.runtime.loaders.guesses import names_in_code, names_in_unread_configs
from nsresolve.runtime.loaders.model import Load
from nsresolve.runtime.processes import lib_folder_of
from nsresolve.storage.tree import Kind

_CHOSEN_BY_LOADERS = ("/hw/", "/egl/", "/soundfx/")


def unreached_loads(process: Caller, reached: Set[str]) -> Iterator[Load]:
    """Yield a guess for each library that only unreached files name. `process` is a vendor's process."""
    for load in names_in_unread_configs(process):
        if _is_only_evidence(process, load, reached, bitness_is_known=False):
            yield load
    for caller in _unreached_callers(process, reached):
        for load in names_in_code(caller):
            if _is_only_evidence(process, load, reached, bitness_is_known=has_program_path(caller.path or "")):
                yield load


def _unreached_callers(process: Caller, reached: Set[str]) -> Iterator[Caller]:
    image, files = process.image, process.image.linker(process.arch).files
    for entry in all_files(image):
        path = entry.path
        is_code = has_program_path(path) or (has_library_name(path) and lib_folder_of(path) == process.arch.lib)
        is_code = is_code and entry.node.kind is Kind.FILE and is_vendor_file(image, path)
        # If a copy of the other bitness is in use, this one is a spare, and shows nothing new.
        if is_code and not any(copy.path in reached for copy in copies_of(image, path)):
            file = files.at(entry)
            if file.facts.arch == process.arch.name:
                yield process._replace(path=path, facts=facts_of(image, file))


def _is_only_evidence(process: Caller, load: Load, reached: Set[str], bitness_is_known: bool) -> bool:
    """Tell whether the guess adds anything, and does not merely lead from one unused copy to another."""
    for path, _ in copies_of(process.image, basename(load.candidates[0])):
        if any(folder in path for folder in _CHOSEN_BY_LOADERS):
            return False
        if lib_folder_of(path) == process.arch.lib:
            if path in reached:
                return False
        elif not bitness_is_known:
            return False
    return True
