import os

import pytest

from nsresolve.base.cache import DiskCache


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NSRESOLVE_CACHE_DIR", str(tmp_path / "cache"))
    return DiskCache(max_bytes=1000)


def test_the_least_recently_used_entries_go(cache):
    for age, key in enumerate("abc"):
        cache.write(key, key.encode() * 300)
        os.utime(cache.entries()[0][0], (age, age))
    assert cache.read("a") == b"a" * 300
    cache.write("d", b"d" * 300)
    assert [key for key in "abcd" if cache.read(key)] == ["a", "c", "d"]


def test_an_entry_that_would_fill_the_cache_is_not_kept(cache):
    cache.write("small", b"x")
    cache.write("large", bytes(900))
    assert (cache.read("small"), cache.read("large")) == (b"x", None)


def test_an_entry_under_another_name_is_not_believed(cache):
    cache.write("a", b"first")
    ((first, _),) = cache.entries()
    cache.write("b", b"second")
    second = next(path for path, _ in cache.entries() if path != first)
    first.replace(second)
    assert cache.read("b") is None


def test_a_symlink_in_the_folder_is_not_written_through(cache, tmp_path):
    cache.write("a", b"first")
    ((path, _),) = cache.entries()
    (tmp_path / "precious").write_text("kept")
    path.unlink()
    path.symlink_to(tmp_path / "precious")
    cache.write("a", b"second")
    assert (cache.read("a"), (tmp_path / "precious").read_text()) == (b"second", "kept")
