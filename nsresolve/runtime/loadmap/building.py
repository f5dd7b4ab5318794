"""Making a map from a plan: each architecture by a mapper of its own, the second one in a worker process."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import NamedTuple

from nsresolve.base.records import pack, unpack
from nsresolve.linker import FactRecord, HitRate, Image
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loadmap import pool
from nsresolve.runtime.loadmap.answers import Answers, still_valid
from nsresolve.runtime.loadmap.inputs import Changes
from nsresolve.runtime.loadmap.mapper import FirstRound, MapPart, Mapper
from nsresolve.runtime.loadmap.plan import Plan


class Earlier(NamedTuple):
    """An earlier map, and what has changed since."""

    parts: Mapping[str, bytes]
    changes: Changes


class BuiltPart(NamedTuple):
    """The map of one architecture."""

    part: MapPart
    packed: bytes | None
    """Its bytes, if a worker has sent it."""


def build_parts(
    image: Image,
    plans: Mapping[str, Plan],
    earlier: Earlier | None,
    jobs: int,
    progress: Callable[[float], None],
    chore: Callable[[Image], None] | None = None,
) -> dict[str, BuiltPart]:
    """Return the map of each architecture. Raises UnreadableRecordError if the earlier one is damaged.

    `chore` is other work on the image. The worker has the smaller architecture, so the worker does the chore.
    """
    sizes = {arch: len(plan.roots) + len(plan.libraries) for arch, plan in plans.items()}
    largest, *smaller = sorted(plans, key=lambda arch: -sizes[arch])
    sent = smaller[0] if smaller else largest
    # A worker that does not inherit this process takes longer to start than an update takes.
    wants_worker = jobs > 1 and sent != largest and sizes[sent] >= pool.MIN_FILES_PER_WORKER
    wants_worker = wants_worker and (earlier is None or pool.can_fork())
    make_mapper = partial(_worker_mapper, sent, plans[sent], earlier, _KnownFiles.of(image) if wants_worker else None)

    with pool.worker_pool(image, int(wants_worker), make_mapper) as worker:
        waiting = [worker.submit(_first_round)] if worker else []
        mappers = {arch: _mapper(image, arch, plans[arch], earlier) for arch in plans if not worker or arch != sent}
        firsts = [mapper.first_round() for mapper in mappers.values()]
        first = FirstRound.joined([*firsts, *(wait() for wait in waiting)])
        progress(0.7)
        second = worker.submit(_second_round, first) if worker else None
        finish_chore = worker.submit(_do_chore, chore) if worker and chore else None
        parts = {arch: BuiltPart(mapper.second_round(first), None) for arch, mapper in mappers.items()}
        if second:
            packed, statistics = second()
            parts[sent] = BuiltPart(unpack(packed, MapPart), packed)
            for name, rate in statistics.items():
                image.cache_statistics[name].hits += rate.hits
                image.cache_statistics[name].misses += rate.misses
        if finish_chore:
            finish_chore()
        elif chore:
            chore(image)
    return {arch: parts[arch] for arch in plans}


def _mapper(image: Image, arch: str, plan: Plan, earlier: Earlier | None) -> Mapper:
    answers = Answers.empty()
    if earlier and arch in earlier.parts:
        answers = still_valid(unpack(earlier.parts[arch], MapPart).answers, earlier.changes)
    return Mapper(image, arch, plan, answers)


class _KnownFiles(NamedTuple):
    """The result of the first stage, for a worker that has opened the image again."""

    keys: Mapping[str, str]
    records: Mapping[Hashable, FactRecord]

    @staticmethod
    def of(image: Image) -> _KnownFiles:
        keys = image.store.keys
        return _KnownFiles({path: keys[node] for path, node in all_files(image) if node in keys}, image.facts.records)


def _worker_mapper(
    arch: str, plan: Plan, earlier: Earlier | None, known: _KnownFiles | None, image: Image
) -> tuple[Image, Mapper]:
    if known and known.records is not image.facts.records:
        image.store.keys.update((node, known.keys[path]) for path, node in all_files(image) if path in known.keys)
        image.facts.records.update(known.records)
    for rate in image.cache_statistics.values():
        rate.hits = rate.misses = 0
    return image, _mapper(image, arch, plan, earlier)


def _first_round(state: tuple[Image, Mapper]) -> FirstRound:
    return state[1].first_round()


def _second_round(state: tuple[Image, Mapper], first: FirstRound) -> tuple[bytes, dict[str, HitRate]]:
    image, mapper = state
    return pack(mapper.second_round(first)), dict(image.cache_statistics)


def _do_chore(state: tuple[Image, Mapper], chore: Callable[[Image], None]) -> None:
    chore(state[0])
