"""The answer does not depend on the host's locale, its home folder or its free space."""

import errno
import os
import shutil
import subprocess
import sys

import platformdirs
import pytest

from nsresolve.storage.unpacking.piece_file import PieceFile

FINDER_FILE = b"\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X        "


@pytest.fixture
def device(treble):
    treble.library("/vendor/lib64/libcaméra.so")
    treble.library("/vendor/lib64/libuser.so", ["libcaméra.so"])
    return treble


@pytest.mark.parametrize(
    "program",
    [
        ["-m", "nsresolve", "why", "libcaméra.so", "--ns", "sphal", "-i"],
        ["-c", "import nsresolve, sys; sys.exit(not nsresolve.audit(nsresolve.open_image(sys.argv[1])).ok)"],
    ],
    ids=["command", "library"],
)
def test_an_ascii_locale_finds_every_name(device, program):
    ascii_locale = {**os.environ, "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = subprocess.run([sys.executable, *program, device.root], env=ascii_locale, capture_output=True)
    assert done.returncode == 0, done


def test_a_user_without_a_home_has_no_cache(device, tmp_path, cli, monkeypatch):
    def no_home(_):
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("NSRESOLVE_CACHE_DIR")
    monkeypatch.setattr(platformdirs, "user_cache_path", no_home)
    assert cli("audit", shutil.make_archive(tmp_path / "rom", "gztar", device.root)).status == 0
    run = cli("cache", "info")
    assert run.status == 2
    assert "this user has no home folder; set NSRESOLVE_CACHE_DIR" in run.err


def test_a_full_cache_folder_does_not_stop_the_unpacking(device, tmp_path, cli, monkeypatch):
    put, failures = PieceFile.put, [OSError(errno.ENOSPC, "No space left on device")]

    def put_unless_full(*arguments):
        if failures:
            raise failures.pop()
        return put(*arguments)

    monkeypatch.setattr(PieceFile, "put", put_unless_full)
    assert cli("audit", shutil.make_archive(tmp_path / "rom", "gztar", device.root)).status == 0
    assert not failures


@pytest.mark.parametrize("form", [None, "zip", "tar"])
def test_the_attribute_files_of_macos_are_not_part_of_a_dump(device, tmp_path, cli, form):
    before = cli("audit", device.root, "-f", "json").json
    device.write("/vendor/lib64/._libuser.so", FINDER_FILE)
    image = shutil.make_archive(tmp_path / "rom", form, device.root) if form else device.root
    after = cli("audit", image, "-f", "json").json
    assert (after["roots"], after["findings"]) == (before["roots"], [])
