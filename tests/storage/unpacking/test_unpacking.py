import errno
import lzma
import os
import random

import pytest

from fixtures.images import containers
from fixtures.images.containers import COMPRESSORS, payload, tar_archive, zip_archive
from fixtures.images.sample import kept_image, noise, open_volumes, read_tree, sample_tree
from nsresolve.base.cache import disk_use, unpacked_cache
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.discovery.sources import read_source
from nsresolve.storage import limits, progress
from nsresolve.storage.containers import decoding
from nsresolve.storage.containers import payload as payload_reader
from nsresolve.storage.containers.compression import Codec
from nsresolve.storage.memory import MemoryBlob, MemoryFile
from nsresolve.storage.unpacking import on_demand, streams, threads
from nsresolve.storage.unpacking.piece_file import PieceFile
from nsresolve.storage.unpacking.space import UnpackingSpace
from nsresolve.storage.unpacking.streams import CompressedStream, UnpackedStream

EROFS = kept_image("erofs-lz4hc")
CONTENT = noise(300_000) + bytes(3 << 20) + noise(1 << 20, "end") + bytes(200_000)
GZIP = COMPRESSORS["gz"](CONTENT)
PIECES = noise(40 * 4096)
PAYLOAD = payload({"vendor": PIECES}, operation_size=4096, kinds=[containers.REPLACE_XZ])


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NSRESOLVE_CACHE_DIR", str(tmp_path / "cache"))
    threads.stop_threads()  # those of an earlier test may still be reading ahead


@pytest.fixture
def unpackings(monkeypatch):
    """The name of each stream or operation that is decompressed."""
    names = []

    def count(module, function):
        real = getattr(module, function)
        monkeypatch.setattr(module, function, lambda blob, *rest: names.append(blob.name) or real(blob, *rest))

    count(streams, "decompress")
    count(payload_reader, "decompressed_head")
    return names


def cached_files():
    return [path for path, _ in unpacked_cache().entries()]


def stream(packed=GZIP, stamp="stamp", use_cache=True):
    return UnpackedStream(CompressedStream(MemoryBlob(packed, "a.gz"), Codec.GZIP, stamp), UnpackingSpace(use_cache))


def partition(data=PAYLOAD, stamp="stamp", use_cache=True):
    return payload_reader.payload_partitions(MemoryBlob(data, "ota"), stamp, UnpackingSpace(use_cache))[0].open()


def whole(blob):
    return blob.read(0, blob.size)


@pytest.mark.parametrize("stamp", ["stamp", None])
def test_stream_is_unpacked_once(unpackings, stamp):
    assert whole(stream(stamp=stamp)) == whole(stream(stamp=stamp)) == CONTENT
    assert unpackings == ["a.gz"]
    assert whole(stream(COMPRESSORS["gz"](b"other"), stamp and "other stamp")) == b"other"


def test_zeros_take_no_space(tmp_path):
    with (tmp_path / "hole").open("wb") as file:
        file.truncate(1 << 20)
    if disk_use((tmp_path / "hole").stat()):
        pytest.skip("this file system has no sparse files")
    stream()
    assert disk_use(cached_files()[0].stat()) < 1_700_000


def test_without_the_cache_nothing_is_kept(tmp_path):
    assert whole(stream(use_cache=False)) == CONTENT
    assert whole(partition(use_cache=False)) == PIECES
    assert not (tmp_path / "cache").exists()


def test_cache_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert (whole(stream()), whole(partition())) == (CONTENT, PIECES)


def test_host_without_pread_and_pwrite(monkeypatch):
    monkeypatch.delattr(os, "pread", raising=False)
    monkeypatch.delattr(os, "pwrite", raising=False)
    assert (whole(stream()), whole(partition())) == (CONTENT, PIECES)


@pytest.mark.parametrize(("opener", "expected"), [(stream, CONTENT), (partition, PIECES)], ids=["stream", "payload"])
@pytest.mark.parametrize("damage", ["flip", "cut", "garbage"])
def test_damaged_cache_file_changes_nothing(opener, expected, damage):
    whole(opener())
    (path,) = cached_files()
    data = bytearray(path.read_bytes())
    data[-5000] ^= 1
    path.write_bytes({"flip": data, "cut": data[:-9000], "garbage": noise(len(data))}[damage])
    assert whole(opener()) == whole(opener()) == expected


def test_cache_file_of_another_input_is_not_used():
    stream(COMPRESSORS["gz"](b"other"), "other stamp")
    (foreign,) = cached_files()
    stream()
    foreign.replace(next(path for path in cached_files() if path != foreign))
    assert whole(stream()) == CONTENT


@pytest.mark.parametrize("opener", [stream, partition])
def test_symlink_in_the_cache_is_not_written_through(tmp_path, opener):
    expected = whole(opener())
    (path,) = cached_files()
    (tmp_path / "mine").write_text("mine")
    path.unlink()
    path.symlink_to(tmp_path / "mine")
    assert whole(opener()) == expected
    assert (tmp_path / "mine").read_text() == "mine"


def test_interruption_leaves_nothing(tmp_path):
    inner = COMPRESSORS["lz4"](EROFS + noise(2 << 20))
    (tmp_path / "rom.tgz").write_bytes(COMPRESSORS["gz"](tar_archive({"vendor.img.lz4": inner})))

    def interrupt(activity, _):
        if activity == "unpacking vendor.img.lz4":
            assert len(cached_files()) == 2
            raise KeyboardInterrupt

    with progress.reporting_to(interrupt), pytest.raises(KeyboardInterrupt):
        read_source(str(tmp_path / "rom.tgz"), Notices(), use_cache=True)
    assert [file for file in cached_files() if os.name == "posix" or file.stat().st_size] == []


def test_progress_rises_and_ends():
    reports = []
    with progress.reporting_to(lambda *report: reports.append(report)):
        stream()
    assert reports[:2] == [("unpacking a.gz", 0), ("unpacking a.gz", 0.19)]
    assert reports[-1] == ("", 1)


@pytest.mark.parametrize("limit", ["MIN_UNPACKED", "MAX_UNPACKED", "MAX_UNPACKED_WITH_ZEROS"])
def test_bomb_is_refused_and_leaves_nothing(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1 << 20)
    (tmp_path / "vendor.img.xz").write_bytes(lzma.compress(EROFS[:8192] + b"a" * (8 << 20), preset=0))
    with pytest.raises(InputError, match=r"vendor\.img\.xz: the input unpacks to more than its limit of 1 MiB"):
        read_source(str(tmp_path / "vendor.img.xz"), Notices(), use_cache=True)
    assert [file for file in cached_files() if os.name == "posix" or file.stat().st_size] == []


def test_full_disk(monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(PieceFile, "put", fail)
    assert whole(partition()) == PIECES
    with pytest.raises(InputError, match="No space left on device; set NSRESOLVE_CACHE_DIR"):
        stream()


def test_what_is_no_image_is_not_unpacked(unpackings):
    members = {"vendor.img": EROFS, "log.txt.gz": GZIP, "old.tgz": COMPRESSORS["gz"](tar_archive({"odm.img": EROFS}))}
    assert [each.name for each in open_volumes(MemoryFile(zip_archive(members)), "a.zip", Notices())] == ["vendor"]
    assert unpackings == []


def test_large_zip_member_is_unpacked_and_verified(monkeypatch, unpackings):
    monkeypatch.setattr(decoding, "_MAX_INFLATED_IN_PLACE", 1000)
    archive = zip_archive({"vendor.img": EROFS + bytes(300_000)}, deflate=True)
    (volume,) = open_volumes(MemoryFile(archive, "a.zip"), "a.zip", Notices())
    assert (read_tree(volume.root), unpackings) == (sample_tree(), ["a.zip!/vendor.img"])
    crc = archive.rindex(b"PK\1\2") + 16
    with pytest.raises(InputError, match="does not match its size and CRC"):
        open_volumes(MemoryFile(archive[:crc] + b"XXXX" + archive[crc + 4 :]), "a.zip", Notices())


@pytest.mark.parametrize("cores", [1, 4])
def test_each_operation_is_unpacked_once_in_any_order_and_over_runs(monkeypatch, unpackings, cores):
    monkeypatch.setattr(on_demand, "thread_count", lambda: cores)
    for _ in range(2):
        blob = partition()
        for start in random.Random(0).sample(range(0, len(PIECES), 1000), 164):
            assert blob.read(start, 5000) == PIECES[start : start + 5000]
        threads.stop_threads()
    assert len(unpackings) == 40


def test_other_cores_read_ahead_once_many_operations_are_needed(monkeypatch):
    monkeypatch.setattr(on_demand, "thread_count", lambda: 2)
    started = []
    monkeypatch.setattr(on_demand, "in_background", lambda work: started.append(work.args[1]))
    blob = partition()
    blob.read(0, 16 * 4096)
    assert started == []
    blob.read(20 * 4096, 1)
    assert started == [21, 22, 23, 24]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_workers_share_operations_without_the_cache(unpackings):
    blob = partition(use_cache=False)
    blob.read(0, 1)
    if (child := os.fork()) == 0:
        try:
            whole(blob)
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    unpackings.clear()
    assert (whole(blob), unpackings) == (PIECES, [])


def test_damaged_operation_fails_only_the_read_that_needs_it():
    blob = partition(PAYLOAD[:-100] + b"X" + PAYLOAD[-99:])
    assert blob.read(0, 39 * 4096) == PIECES[: 39 * 4096]
    with pytest.raises(InputError, match="does not match its SHA-256"):
        blob.read(39 * 4096, 1)
