"""Getting the load map of an image: from the cache folder, as an update of an earlier map, or from nothing."""

from __future__ import annotations

import gc
import logging
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial

from nsresolve.base.errors import InputError
from nsresolve.base.notices import UNREADABLE, Notice
from nsresolve.base.records import UnreadableRecordError, pack, unpack
from nsresolve.device.content_keys import MAX_WHOLE_FILE
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.linker import FactRecord, Image
from nsresolve.runtime.file_roles import has_library_name, has_program_path
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loadmap.building import BuiltPart, Earlier, build_parts
from nsresolve.runtime.loadmap.inputs import Snapshot, changes_between, every_entry, take_snapshot
from nsresolve.runtime.loadmap.mapper import MapPart
from nsresolve.runtime.loadmap.model import LoadMap, joined
from nsresolve.runtime.loadmap.plan import plan_map
from nsresolve.runtime.loadmap.reading import read_files
from nsresolve.runtime.loadmap.scope import Only, Scope, checked_only, scope_of
from nsresolve.runtime.loadmap.stored import DeviceCache, StoredFacts, StoredKeys, StoredMap, pruned
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.filesystems.folder import HostNode
from nsresolve.storage.tree import Kind, Node

_log = logging.getLogger(__name__)

Progress = Callable[[str, float], None]
"""Is called with a description of the current step, and the fraction of the work that is done."""
_FACTS_WORTH_SAVING = 100
"""To read one file in so many again takes less time than to store the facts of all."""


def load_map(image: Image, jobs: int = 1, progress: Progress | None = None) -> LoadMap:
    """Return the map of an image. Its notices are its own, and are not added to the image."""
    return series_of(image, ()).build(image, jobs, progress).load_map


@cached_per_image
def series_of(image: Image, only: tuple[str, ...]) -> MapSeries:
    """Return the series that starts with this image. Each scope has a series of its own."""
    return MapSeries(image, only)


class MapSeries:
    """The maps of an image and of its later builds or changed copies. Each is an update of the one before."""

    def __init__(self, first: Image, only: Only = ()) -> None:
        self.cache, self._first, self.only = DeviceCache(first), first, checked_only(only)
        self.records = first.facts.records
        self._first_builds: dict[bool, MapBuild] = {}
        self._has_loaded_facts = False
        self.latest: Callable[[], StoredMap | None] = lambda: self.cache.load(StoredMap, ",".join(self.only))

    def build(self, image: Image, jobs: int, progress: Progress | None, strict_pages: bool = False) -> MapBuild:
        """Begin the map of an image. With `strict_pages`, alignment is checked even if its linker does not do so."""
        if image is self._first and strict_pages in self._first_builds:
            return self._first_builds[strict_pages]
        options = image.options._replace(checks_page_alignment=True) if strict_pages else None
        build = MapBuild(self, image.afresh(options), jobs, progress or (lambda *_: None))
        if image is self._first:
            self._first_builds[strict_pages] = build
        return build

    @cached_property
    def keys_by_stamp(self) -> dict[str, str]:
        """The content keys that earlier maps have computed."""
        return (self.cache.load(StoredKeys) or StoredKeys({})).by_stamp

    def load_facts(self) -> dict[Hashable, FactRecord]:
        """Return the facts that earlier maps have read."""
        if not self._has_loaded_facts:
            self._has_loaded_facts = True
            self.records.update((self.cache.load(StoredFacts) or StoredFacts({})).records)
        return self.records


class MapBuild:
    """The work on one image. The snapshot comes first, so that a stored result can make the map unnecessary."""

    def __init__(self, series: MapSeries, image: Image, jobs: int, progress: Progress) -> None:
        self._series, self._jobs, self.progress = series, jobs, progress
        self.image = image
        """A copy of the image that no other question has touched."""
        self._new_facts = 0
        self.scope: Scope = scope_of(image, series.only)

    @cached_property
    def snapshot(self) -> Snapshot | None:
        """The state of the inputs. It is None if no answer may be used again."""
        image = self.image
        if not image.may_reuse_checks:
            return None
        with without_collection():
            if image.uses_disk_cache and (indexes := image.device.apex_indexes):
                indexes.hashes_packages = True
            listing = every_entry(image.device.fs)
            # Only a result in the cache folder needs the keys of the other files.
            others = [each for each in listing or () if image.uses_disk_cache and _is_worth_hashing(each.node)]
            self._hash_new_files(others)
            with suppress(InputError):
                return take_snapshot(image, listing, self.scope) if listing is not None else None
        return None

    @cached_property
    def notices_on_inputs(self) -> set[Notice]:
        """The notices that opening and listing the image has raised. They name the host's paths, and are not stored."""
        _ = self.snapshot
        return self._notices()

    @cached_property
    def load_map(self) -> LoadMap:
        """The map itself."""
        snapshot, _ = self.snapshot, self.notices_on_inputs
        with without_collection():
            stored = self._series.latest() if snapshot else None
            with suppress(UnreadableRecordError):
                if snapshot and stored and snapshot.fingerprint and snapshot.fingerprint == stored.snapshot.fingerprint:
                    _log.debug("the stored load map has the same inputs")
                    return joined([stored.common, *(unpack(part, MapPart).load_map for part in stored.parts.values())])
            return self._built(stored)

    def use_stored_facts(self) -> None:
        """Let the image take the facts of its files from their records, in place of reading the files."""
        if self.image.may_reuse_checks:
            self.image.facts.records = self._series.load_facts()

    @cached_property
    def _code_files(self) -> list[Entry]:
        return [
            entry
            for entry in all_files(self.image)
            if (has_library_name(entry.path) or has_program_path(entry.path)) and _has_own_bytes(entry.node)
        ]

    @cached_property
    def _code_in_scope(self) -> list[Entry]:
        """The facts of any other file are read only if a load reaches the file."""
        return [entry for entry in self._code_files if self.scope.covers(entry.path)]

    def _hash_new_files(self, others: Sequence[Entry]) -> None:
        keys, by_stamp = self.image.store.keys, self._series.keys_by_stamp
        stamps: dict[Node, str | None] = {}

        def without_key(entries: Sequence[Entry]) -> Iterator[Entry]:
            for entry in entries:
                if entry.node not in stamps:
                    stamp = stamps[entry.node] = entry.node.stamp
                    if stamp in by_stamp:
                        keys[entry.node] = by_stamp[stamp]
                    elif entry.node not in keys:
                        yield entry

        code, others = list(without_key(self._code_in_scope)), list(without_key([*self._code_files, *others]))
        self._read(code, others)
        new = {stamp: keys[node] for node, stamp in stamps.items() if stamp and stamp not in by_stamp and node in keys}
        if new:
            by_stamp.update(new)
            if self.image.uses_disk_cache:
                self._series.cache.save(StoredKeys(pruned(by_stamp, set(stamps.values()))))

    def _read(self, code: Sequence[Entry], others: Sequence[Entry] = ()) -> None:
        if code:
            self.use_stored_facts()
        known, step = len(self.image.facts.records), f"reading {len(code) + len(others):,} files"
        read_files(self.image, code, others, self._jobs, lambda share: self.progress(step, 0.5 * share))
        self._new_facts += len(self.image.facts.records) - known

    def _built(self, stored: StoredMap | None) -> LoadMap:
        image, snapshot = self.image, self.snapshot
        self.use_stored_facts()
        if image.may_reuse_checks:
            keys, records = image.store.keys, image.facts.records
            hashed = (each for each in self._code_in_scope if each.node in keys)
            self._read([each for each in hashed if keys[each.node] not in records])
        self.progress("loading programs and libraries", 0.5)
        earlier_notices = self.notices_on_inputs
        plans, common = plan_map(image, self.scope)

        def build(earlier: Earlier | None) -> tuple[dict[str, BuiltPart], set[Notice]]:
            progress = partial(self.progress, "loading")
            parts = build_parts(image, plans, earlier, self._jobs, progress, self._saving_of_facts())
            raised = (notice for built in parts.values() for notice in built.part.load_map.notices)
            return parts, self._notices().union(raised) - earlier_notices

        changes = changes_between(stored.snapshot, snapshot) if stored and snapshot else None
        parts: dict[str, BuiltPart] = {}
        notices: set[Notice] = set()
        if stored and changes:
            with suppress(UnreadableRecordError):
                parts, notices = build(Earlier(stored.parts, changes))
            # A notice does not say which answer raised it. If one is missing now, a reused answer may still raise it.
            is_doubtful = not (notices | earlier_notices).issuperset(stored.common.notices)
            if is_doubtful and any(built.part.has_reused for built in parts.values()):
                parts = {}
        if not parts:
            parts, notices = build(None)
        common = common._replace(notices=list(notices))
        self._keep(common, parts)
        return joined([common, *(built.part.load_map for built in parts.values())])

    def _saving_of_facts(self) -> Callable[[Image], None] | None:
        """Return the function that stores the facts, once, and only if that is worth the time."""
        image, new_facts, self._new_facts = self.image, self._new_facts, 0
        if not image.uses_disk_cache or new_facts <= len(image.facts.records) // _FACTS_WORTH_SAVING:
            return None
        return partial(_save_facts, {image.store.keys.get(each.node) for each in self._code_files})

    def _notices(self) -> set[Notice]:
        return {*self.image.notices, *self.image.store.notices}

    def _keep(self, common: LoadMap, parts: dict[str, BuiltPart]) -> None:
        image, series, snapshot = self.image, self._series, self.snapshot
        if snapshot is None:
            return
        if any(notice.code in UNREADABLE for notice in common.notices):
            snapshot = snapshot._replace(fingerprint=None)

        @cache
        def stored() -> StoredMap:
            return StoredMap(snapshot, common, {arch: each.packed or pack(each.part) for arch, each in parts.items()})

        series.latest = stored
        if not image.uses_disk_cache:
            return
        if indexes := image.device.apex_indexes:
            indexes.save()
        if not image.device.is_live:  # a snapshot lacks the folders of a phone that are listed on request
            series.cache.save(stored()._replace(snapshot=snapshot.lasting()), ",".join(series.only))


def _save_facts(in_use: set[Hashable], image: Image) -> None:
    DeviceCache(image).save(StoredFacts(pruned(image.facts.records, in_use)))


def _has_own_bytes(node: Node) -> bool:
    return node.kind is Kind.FILE and not isinstance(node, StandInLibrary)


def _is_worth_hashing(node: Node) -> bool:
    """A hash also names a copy of the file. A large file, or one inside an image, is known by its stamp instead."""
    if not _has_own_bytes(node) or (not isinstance(node, HostNode) and node.stamp):
        return False
    try:
        return node.size <= MAX_WHOLE_FILE
    except InputError:
        return False


@contextmanager
def without_collection() -> Iterator[None]:
    """Turn the garbage collector off. It would walk a million objects many times, and all of them stay alive."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
