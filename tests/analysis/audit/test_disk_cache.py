"""What is kept on disk from one audit to the next."""

import os
import shutil
import time

import pytest

import nsresolve
from nsresolve.base import revision
from nsresolve.base.cache import DiskCache
from nsresolve.elf import direct
from nsresolve.elf.constants import DT_TLSDESC_GOT
from nsresolve.runtime.loadmap import stored
from nsresolve.storage.filesystems.folder import HostNode


@pytest.fixture
def device(treble, tmp_path, monkeypatch):
    monkeypatch.setenv("NSRESOLVE_CACHE_DIR", str(tmp_path / "cache"))
    treble.library("/system/lib64/libx.so", ["libc.so"], defines=["x_one"], imports=["malloc"])
    treble.executable("/system/bin/app", ["libx.so"], imports=["x_one"])
    treble.write("/system/build.prop", "ro.build.version.sdk=33\nro.product.cpu.abilist=arm64-v8a\n")
    settle()
    return treble


def settle():
    time.sleep(0.06)  # a file has no stamp within a clock tick of its last change


def audit(device, **options):
    return nsresolve.audit(nsresolve.open_image(device.root, **options))


def refusing_code(open_file):
    def guarded(node):
        assert not node.path.endswith(("libx.so", "/app")), f"{node.path} was read again"
        return open_file(node)

    return guarded


@pytest.mark.posix("change times")
def test_a_second_audit_reads_no_unchanged_file(device, monkeypatch):
    first = audit(device)
    monkeypatch.setattr(HostNode, "open", refusing_code(HostNode.open))
    assert audit(device) == first


@pytest.fixture
def parsed(monkeypatch):
    """The files that are parsed as ELF."""
    names, parse = [], direct.DirectElfFile.__init__

    def recording(self, source, *arguments, **keywords):
        names.append(os.path.basename(source().name if hasattr(source, "__self__") else ""))
        parse(self, source, *arguments, **keywords)

    monkeypatch.setattr(direct.DirectElfFile, "__init__", recording)
    return names


def test_a_copy_elsewhere_is_not_parsed_again(device, tmp_path, parsed):
    first = audit(device)
    assert {"app", "libx.so"} <= set(parsed)
    parsed.clear()
    shutil.copytree(device.root, tmp_path / "copy", symlinks=True)
    assert nsresolve.audit(nsresolve.open_image(tmp_path / "copy")) == first
    assert not {"app", "libx.so"} & set(parsed)


def test_changed_code_uses_no_entry_of_the_old_code(device, parsed, monkeypatch):
    audit(device)
    parsed.clear()
    monkeypatch.setattr(stored, "code_revision", lambda *_: "other")
    audit(device)
    assert {"app", "libx.so"} <= set(parsed)


def test_the_revision_follows_the_source(tmp_path, monkeypatch):
    monkeypatch.setattr(revision, "_PACKAGE", str(tmp_path))
    (tmp_path / "elf" / "inner").mkdir(parents=True)
    revisions = []
    for name, text in [("elf/inner/a.py", "1"), ("cli.py", "1"), ("elf/inner/a.py", "2")]:
        (tmp_path / name).write_text(text)
        revisions.append(revision.code_revision.__wrapped__("elf"))
    assert revisions[0] == revisions[1] != revisions[2]


def test_a_file_that_one_release_accepts_is_checked_again_for_another(device):
    device.library("/system/lib64/libx.so", ["libc.so"], defines=["x_one"], dynamic=[(DT_TLSDESC_GOT, 0)])
    settle()
    results = [audit(device, api=api) for api in (33, 28)]
    assert results == [audit(device, api=api, cache=False) for api in (33, 28)]
    assert [len(result.findings) for result in results] == [0, 1]


def test_entries_of_files_that_are_gone_are_dropped_in_time(device, monkeypatch):
    monkeypatch.setattr(stored, "_ALWAYS_KEPT", 0)
    sizes = []
    for number in range(12):
        device.library("/system/lib64/libx.so", ["libc.so"], defines=["x_one", f"extra_{number:02}"])
        settle()
        audit(device)
        sizes.append(len(stored.DeviceCache(nsresolve.open_image(device.root)).load(stored.StoredFacts).records))
    assert max(sizes) == 2 * sizes[0]


@pytest.mark.parametrize("foreign", [b"[]", b"{}", b'{"a": 1}', b"[[], [[5, []]], []]", b"7", b"\xff", b"[" * 10**5])
def test_an_entry_of_another_shape_costs_time_alone(device, monkeypatch, foreign):
    first = audit(device, cache=False)
    monkeypatch.setattr(DiskCache, "read", lambda *_: foreign)
    assert audit(device) == first


def test_a_changed_file_with_the_same_size_and_time_is_read_again(device):
    assert audit(device).ok
    file = device.host("/system/lib64/libx.so")
    before = file.stat()
    with file.open("r+b") as stream:
        changed = stream.read().replace(b"x_one", b"x_two")
        stream.seek(0)
        stream.write(changed)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (file.stat().st_ino, file.stat().st_size) == (before.st_ino, before.st_size)
    for _ in range(2):  # at once, and again when it has a stamp
        assert [finding.id for finding in audit(device).findings] == ["missing-symbol:x_one"]
        settle()


@pytest.mark.parametrize("options", [{"page_size": 16384}, {"api": 28}, {"target_sdk": 22}])
def test_other_options_get_their_own_answers(device, options):
    audit(device)
    assert audit(device, **options) == audit(device, cache=False, **options)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: data.replace(b"libc.so", b"libd.so"), lambda _: b""]
)
def test_a_damaged_entry_costs_time_alone(device, damage):
    first = audit(device)
    for path, _ in DiskCache().entries():
        path.write_bytes(damage(path.read_bytes()))
    assert audit(device) == first


def test_a_folder_that_cannot_be_written_costs_time_alone(device, tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    monkeypatch.setenv("NSRESOLVE_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert audit(device).ok


def test_no_cache_writes_nothing_and_clear_spares_other_files(device, tmp_path, cli):
    cli("audit", device.root, "--no-cache")
    assert not (tmp_path / "cache").exists()
    cli("audit", device.root)
    (tmp_path / "cache" / "notes.txt").write_text("mine")
    assert cli("cache", "info", "--format", "json").json["entries"] == len(DiskCache().entries()) > 0
    assert "0 entries" in cli("cache", "clear").out
    assert os.listdir(tmp_path / "cache") == ["notes.txt"]
