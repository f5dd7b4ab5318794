"""Spreading an audit over processes. Answers are exact whatever the split, so the output does not depend on it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from nsresolve.analysis.audit.inspector import Inspector, grouped
from nsresolve.base.errors import Error
from nsresolve.linker.image import Image

T = TypeVar("T")
R = TypeVar("R")
_MIN_PER_WORKER = 200  # fewer files do not repay a fork

_inspector: Inspector  # of a worker process


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _become_worker(image: Image) -> None:
    import signal

    global _inspector
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _inspector = Inspector(image)


def _call(method: Callable[[Inspector, Any], R], items: Any) -> R:
    return method(_inspector, items)


class Workers:
    """This process is the first worker. Each architecture has its own, since its files serve no other."""

    def __init__(self, image: Image, count: int, files: int) -> None:
        self._architectures = [arch.name for arch in image.architectures]
        self._own = Inspector(image)
        self._stack = ExitStack()
        self._pools: list[Any] = []
        for _ in range(min(count, files // _MIN_PER_WORKER) - 1 if hasattr(os, "fork") else 0):
            from concurrent.futures import ProcessPoolExecutor
            from multiprocessing import get_context

            try:
                pool = ProcessPoolExecutor(1, get_context("fork"), _become_worker, (image,))
            except (OSError, NotImplementedError):  # a sandbox without semaphores
                break
            self._pools.append(self._stack.enter_context(pool))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def each(self, method: Callable[[Inspector, None], R]) -> list[R]:
        """What every other process answers."""
        return [_result(future) for future in [pool.submit(_call, method, None) for pool in self._pools]]

    def map(
        self, method: Callable[[Inspector, list[T]], R], items: Sequence[T], arch_of: Callable[[T], str]
    ) -> Iterator[tuple[list[T], R]]:
        """Each share of the items, with what `method` made of it."""
        own, *shares = self._split(items, arch_of)
        futures = [pool.submit(_call, method, share) for pool, share in zip(self._pools, shares, strict=True)]
        yield own, method(self._own, own)
        for share, future in zip(shares, futures, strict=True):
            yield share, _result(future)

    def _split(self, items: Sequence[T], arch_of: Callable[[T], str]) -> list[list[T]]:
        count, known = len(self._pools) + 1, self._architectures
        shares: list[list[T]] = [[] for _ in range(count)]
        for group in grouped(items, arch_of):
            arch = arch_of(group[0])
            first = (known.index(arch) if arch in known else 0) % count
            workers = range(first, count, len(known))
            for position, item in enumerate(group):  # neighbours share dependencies, so they stay together
                shares[workers[position * len(workers) // len(group)]].append(item)
        return shares


def _result(future: Future[R]) -> R:
    from concurrent.futures import BrokenExecutor

    try:
        return future.result()
    except BrokenExecutor:
        raise Error("a worker process died, perhaps for want of memory; try --jobs 1") from None
