"""Threads for decompression, whose libraries release the interpreter's lock. None is alive during a fork."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from nsresolve.base.host import available_cores

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

_MAX_THREADS = 16
_pools: list[ThreadPoolExecutor] = []


def thread_count() -> int:
    """Return the number of threads that can decompress at the same time."""
    return min(available_cores(), _MAX_THREADS)


def in_background(work: Callable[[], None]) -> Future[None] | None:
    """Start optional work. It is cancelled if the process forks first. Return None if no thread can be started."""
    if not _pools:
        from concurrent.futures import ThreadPoolExecutor

        _pools.append(ThreadPoolExecutor(thread_count(), "nsresolve-unpack"))
    try:
        return _pools[0].submit(work)
    except RuntimeError:
        stop_threads()
        return None


def stop_threads() -> None:
    """Cancel the work that has not started, and wait for the rest."""
    while _pools:
        _pools.pop().shutdown(cancel_futures=True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=stop_threads)
