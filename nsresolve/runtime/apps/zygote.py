"""The zygote, from which the process of every app is forked."""

from __future__ import annotations

from nsresolve.linker import (
    Image,
    Linker,
    ProcessState,
    Request,
    dlopen_task,
    fork,
    start_bare_process,
    start_process,
)
from nsresolve.runtime.apps.class_loader import public_libraries
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.processes import setup_of_partition


def bare_zygote(linker: Linker) -> ProcessState:
    """Start a zygote that has preloaded nothing. It is much cheaper, and the same to most apps."""
    return start_bare_process(linker, setup_of_partition(linker))


def forked_zygote(image: Image, linker: Linker) -> ProcessState:
    """Fork a zygote that has loaded app_process and the public libraries."""
    return fork(_start(image, linker))


@cached_per_image
def _start(image: Image, linker: Linker) -> ProcessState:
    state = _app_process(linker) or bare_zygote(linker)
    for entry in public_libraries(image).system.of(linker.arch.bits):
        if entry.preload:  # if one fails, the app that needs it will report that
            Request(state).open(dlopen_task(state, entry.name, state.default, state.objects[0]))
    state.log.clear()
    return state


def _app_process(linker: Linker) -> ProcessState | None:
    path = f"/system/bin/app_process{linker.arch.bits}"
    file = linker.files.open(path)
    if file is None or file.facts.arch != linker.arch.name:
        return None
    request = start_process(linker, file, path, {})
    if request.failures:
        linker.notices.add("zygote", f"{path} does not start, so apps were checked without the libraries that it loads")
    return None if request.failures else request.state
