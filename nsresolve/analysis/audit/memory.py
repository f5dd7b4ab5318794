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
    knowledge: dict[str, Knowledge]
    """By architecture."""
    statistics: dict[str, HitRate]


def learnt_by(image: Image) -> Learnt:
    architectures = image.architectures if image.cache_key else ()
    found = {arch.name: knowledge.lasting(image.linker(arch)) for arch in architectures}
    return Learnt(found, dict(image.cache_statistics))


class Memory:
    def __init__(self, image: Image) -> None:
        self._image, self._cache = image, DiskCache()
        self._stored: dict[str, tuple[str, int]] = {}
        for arch in image.architectures if image.cache_key else ():
            linker = image.linker(arch)
            key = knowledge.cache_key(image.cache_key or "", linker)
            stored = knowledge.load(self._cache, key)
            self._stored[arch.name] = key, _fingerprint(stored)
            linker.known.update(stored)

    def keep(self, from_workers: Iterable[Learnt]) -> None:
        total = learnt_by(self._image).knowledge
        for learnt in from_workers:
            for arch, found in learnt.knowledge.items():
                total[arch].update(found)
            for name, rate in learnt.statistics.items():
                self._image.cache_statistics[name].hits += rate.hits
                self._image.cache_statistics[name].misses += rate.misses
        for arch, found in total.items():
            key, fingerprint = self._stored[arch]
            if _fingerprint(found) != fingerprint:
                knowledge.save(self._cache, key, found)


def _fingerprint(known: Knowledge) -> int:
    return hash((frozenset(known.flawless), frozenset((k, len(v.witnesses)) for k, v in known.proofs.items())))
