"""Carrying what an audit has learnt about files over to the next one, through the cache folder."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from nsresolve.base.cache import DiskCache
from nsresolve.linker import knowledge
from nsresolve.linker.image import Image
from nsresolve.linker.knowledge import Knowledge
from nsresolve.linker.statistics import HitRate


class Learnt(NamedTuple):
    """What one worker adds to what was stored."""

    news: dict[str, Knowledge]
    """By architecture."""
    met: set[str]
    """The stamps of all the files that it opened."""
    statistics: dict[str, HitRate]


class Memory:
    """Made before the workers, who inherit it."""

    def __init__(self, image: Image) -> None:
        self._image, self._cache = image, DiskCache()
        self._stored: dict[str, tuple[str, Knowledge]] = {}
        for arch in image.architectures if image.cache_key else ():
            linker = image.linker(arch)
            key = knowledge.cache_key(image.cache_key or "", linker)
            stored = knowledge.load(self._cache, key)
            self._stored[arch.name] = key, stored
            linker.known.update(stored)

    def learnt(self, in_other_process: bool) -> Learnt:
        learnt = Learnt({}, set(), dict(self._image.cache_statistics) if in_other_process else {})
        for arch in self._image.architectures if self._stored else ():
            linker = self._image.linker(arch)
            learnt.news[arch.name] = knowledge.news(linker, self._stored[arch.name][1])
            learnt.met.update(file.content for file in linker.files.opened() if isinstance(file.content, str))
        return learnt

    def keep(self, reports: Iterable[Learnt]) -> None:
        met: set[str] = set()
        grown = set()
        for report in reports:
            met |= report.met
            for arch, news in report.news.items():
                if any(news):
                    grown.add(arch)
                    self._stored[arch][1].update(news)
            for name, rate in report.statistics.items():
                self._image.cache_statistics[name].hits += rate.hits
                self._image.cache_statistics[name].misses += rate.misses
        self._image.device.save_apex_indexes()
        for arch in grown:
            key, known = self._stored[arch]
            knowledge.save(self._cache, key, known.restricted_to(met))
