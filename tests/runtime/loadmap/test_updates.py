"""A map that is updated from an earlier one equals a map that is made from nothing."""

import logging
import os
import pickle
import re

import pytest

import nsresolve
from fixtures.random_hal_device import RandomHalDevice
from nsresolve.base.cache import DiskCache
from nsresolve.base.records import UnreadableRecordError, pack, unpack
from nsresolve.runtime.loadmap import pool
from nsresolve.runtime.loadmap.maps import load_map
from nsresolve.runtime.loadmap.stored import DeviceCache, StoredMap

SEEDS = int(os.environ.get("NSRESOLVE_TEST_SEEDS", 12))
OPTIONS = [{}, {}, {}, {"page_size": 16384}, {"target_sdk": 23}, {"env": {"LD_LIBRARY_PATH": "/vendor/lib64/hw"}}]


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NSRESOLVE_CACHE_DIR", str(tmp_path / "cache"))


def map_of(device, jobs=1, **options):
    """The order of the chains follows that of a set, and no reader depends on it."""
    made = load_map(nsresolve.open_image(device.root, **options), jobs)
    return made._replace(chains=set(made.chains))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_after_any_sequence_of_changes(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(pool, "MIN_FILES_PER_WORKER", 1)
    device, options = RandomHalDevice(tmp_path / "device", seed), {}
    for step in range(12):
        jobs = 2 if seed % 4 == 0 and hasattr(os, "fork") else 1
        updated, whole = map_of(device, jobs, **options), map_of(device, cache=False, **options)
        for field in whole._fields:
            assert getattr(updated, field) == getattr(whole, field), (step, field)
        if device.rng.random() < 0.15:
            options = device.rng.choice(OPTIONS)
        for _ in range(device.rng.choice([1, 1, 2])):
            device.edit()


@pytest.fixture
def redone(treble, caplog):
    """Returns the numbers of roots and hosts that a new map has loaded."""
    caplog.set_level(logging.DEBUG, "nsresolve")
    for name in ("one", "two", "three"):
        treble.library(f"/vendor/lib64/lib{name}.so", [f"lib{name}_core.so"])
        treble.executable(f"/vendor/bin/{name}", [f"lib{name}.so"])
    treble.library("/vendor/lib64/libone_core.so")
    treble.library("/vendor/lib64/libtwo_core.so")

    def count():
        caplog.clear()
        load_map(nsresolve.open_image(treble.root))
        found = re.search(r"loaded (\d+) of \d+ roots and (\d+) of", caplog.text)
        return (int(found[1]), int(found[2])) if found else (0, 0)

    assert count() >= (3, 3)
    return count


def test_nothing_is_redone_for_the_same_files(redone):
    assert redone() == (0, 0)


def test_a_changed_library_redoes_its_users_alone(treble, redone):
    treble.library("/vendor/lib64/libone_core.so", defines=["more"])
    assert redone() == (1, 1)


def test_a_new_file_redoes_the_lookups_that_missed_it(treble, redone):
    treble.library("/vendor/lib64/libthree_core.so")
    assert redone() == (1, 1)


def test_the_date_of_a_new_build_redoes_nothing(treble, redone):
    treble.write("/vendor/build.prop", "ro.vendor.build.date=today\n")
    assert redone() == (0, 0)


@pytest.mark.parametrize("part", [b"", b"\x80\x05junk", pack(("another", "record"))])
@pytest.mark.parametrize("is_changed", [False, True])
def test_a_damaged_part_of_a_stored_map_costs_time_alone(tmp_path, part, is_changed):
    device = RandomHalDevice(tmp_path / "device", 1)
    map_of(device)
    cache = DeviceCache(nsresolve.open_image(device.root))
    stored = cache.load(StoredMap)
    cache.save(stored._replace(parts=dict.fromkeys(stored.parts, part)))
    if is_changed:
        device.write_library()
    assert map_of(device) == map_of(device, cache=False)


class _Command:
    def __reduce__(self):
        return os.getcwd, ()


class _PackageObject:
    def __reduce__(self):
        return DiskCache, ()


@pytest.mark.parametrize("value", [_Command(), _PackageObject(), nsresolve.open_image])
def test_a_stored_record_can_hold_nothing_but_data(value):
    with pytest.raises(UnreadableRecordError, match="is not a record"):
        unpack(pickle.dumps([value]), list)


class _Attribute:
    def __init__(self, *arguments):
        self._arguments = arguments

    def __reduce__(self):
        return getattr, self._arguments


def test_getattr_gives_the_members_of_enums_and_nothing_else():
    assert unpack(pack(_Attribute(nsresolve.Cause, "NOT_FOUND")), nsresolve.Cause) is nsresolve.Cause.NOT_FOUND
    for owner in (nsresolve.Cause, StoredMap, ""):
        with pytest.raises(UnreadableRecordError):
            unpack(pack(_Attribute(owner, "__class__")), object)
