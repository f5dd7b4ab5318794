"""Worker processes that have the image. The result of the work never depends on them, or on their number."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING, Any, TypeVar

from nsresolve.base.errors import Error
from nsresolve.linker import Image
from nsresolve.storage.unpacking.threads import stop_threads

if TYPE_CHECKING:
    from concurrent.futures import Future, ProcessPoolExecutor

Result = TypeVar("Result")
MIN_FILES_PER_WORKER = 200  # with fewer, starting a process costs more than it saves

_state: list[Any] = []
"""In a worker, the one object on which its tasks are done."""


class Pool:
    """Each worker makes one object from the image, and every task is a function of that object."""

    def __init__(self, executor: ProcessPoolExecutor) -> None:
        self._executor = executor

    def submit(self, task: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
        """Start a task, and return the function that waits for its result."""
        with _reporting_death():
            return partial(_result, self._executor.submit(_run, task, *arguments))


@contextmanager
def worker_pool(image: Image, count: int, make_state: Callable[[Image], object]) -> Iterator[Pool | None]:
    """Give a pool, or None if this host or this image allows none. Without fork, `make_state` is pickled."""
    executor = _start(image, count, make_state) if count > 0 else None
    try:
        yield Pool(executor) if executor else None
    finally:
        if executor:
            executor.shutdown(cancel_futures=True)


def can_fork() -> bool:
    """A forked child would inherit the locks that other threads hold. It shares open files, which needs pread."""
    stop_threads()
    return hasattr(os, "fork") and hasattr(os, "pread") and threading.active_count() == 1


def _start(image: Image, count: int, make_state: Callable[[Image], object]) -> ProcessPoolExecutor | None:
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    if multiprocessing.current_process().daemon:  # such a process may have no children
        return None
    # Wine 8 calls itself Windows 7 but has the pipes of later versions, on which the pool would wait for ever.
    if sys.platform == "win32" and sys.getwindowsversion()[:2] < (6, 2):
        return None
    if can_fork():
        method, open_image = "fork", lambda: image
    elif image.reopen and not getattr(sys, "frozen", False):
        method, open_image = "spawn", partial(_reopened, image.reopen, image.options.checks_page_alignment)
    else:
        return None
    executor = None
    try:
        context = multiprocessing.get_context(method)
        executor = ProcessPoolExecutor(count, context, _start_worker, (open_image, make_state))
        with _without_main_module():
            started = [executor.submit(int) for _ in range(count)]
        if method == "spawn":  # a new interpreter may be unable to import this package
            started[0].result()
    except (OSError, NotImplementedError, RuntimeError, BrokenExecutor):  # at a limit, one process does all the work
        if executor:
            executor.shutdown(wait=False, cancel_futures=True)
        return None
    return executor


@contextmanager
def _without_main_module() -> Iterator[None]:
    """Keep a spawned worker from running the user's script again. It imports no main module of this name."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _reopened(reopen: Callable[[], Image], checks_page_alignment: bool) -> Image:
    image = reopen()
    return image.afresh(image.options._replace(checks_page_alignment=checks_page_alignment))


def _start_worker(open_image: Callable[[], Image], make_state: Callable[[Image], object]) -> None:
    import gc

    gc.disable()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _state.append(lambda: make_state(open_image()))


def _end_with_parent() -> None:
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(task: Callable[..., Result], *arguments: object) -> Result:
    if len(_state) == 1:  # the object is made here, so that an error in making it reaches the parent
        _state.append(_state[0]())
    return task(_state[1], *arguments)


def _result(future: Future[Result]) -> Result:
    with _reporting_death():
        return future.result()


@contextmanager
def _reporting_death() -> Iterator[None]:
    from concurrent.futures import BrokenExecutor

    try:
        yield
    except BrokenExecutor:
        raise Error("a worker process died, perhaps because memory ran out; try --jobs 1") from None
