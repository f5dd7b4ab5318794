"""What macOS and Windows lack is taken away, and the answers must stay the same."""

import json
import subprocess
import sys

import pytest

from fixtures.elf_writer import build_elf
from nsresolve.cli.image_options import parse_push

pytestmark = pytest.mark.posix("a host that has what these tests take away")

WITHOUT_POSIX = """
import os, signal, sys
for name in (
    "fork", "pread", "preadv", "pwrite", "O_NOFOLLOW", "O_NONBLOCK", "O_DIRECTORY", "sched_getaffinity", "getuid",
    "geteuid", "fchmod", "register_at_fork", "SEEK_DATA", "SEEK_HOLE", "posix_fadvise",
):
    vars(os).pop(name, None)
del signal.SIGKILL, signal.SIGPIPE
sys.modules["fcntl"] = sys.modules["resource"] = None
from nsresolve.runtime.loadmap import pool
pool.MIN_FILES_PER_WORKER = 1
from nsresolve.cli.main import main
main()
"""


def without_posix(*arguments):
    command = [sys.executable, "-c", WITHOUT_POSIX, *map(str, arguments), "--format", "json"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "Traceback" not in result.stderr
    return result.returncode, json.loads(result.stdout)


@pytest.mark.parametrize(
    "arguments",
    [
        ("why", "libbaz.so", "--ns", "sphal", "--demo"),
        ("audit", "--demo", "--jobs", "2"),
        ("diff", "--demo", "--remove", "/vendor/lib64/libfoo_core.so"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_the_answers_are_the_same(cli, arguments):
    expected = cli(*arguments, "--format", "json")
    assert without_posix(*arguments) == (expected.status, expected.json)


def test_an_app_is_checked(cli, treble):
    apk = treble.host(treble.apk("/tmp/a.apk", {"libapp.so": build_elf(needed=["libnone.so"])}, compressed=True))
    status, result = without_posix("audit", "--app", apk)
    assert (status, [finding["id"] for finding in result["findings"]]) == (1, ["not-found:libnone.so"])


@pytest.mark.parametrize(
    ("text", "local"),
    [
        (r"C:\out\libfoo.so:/vendor/lib64/", r"C:\out\libfoo.so"),
        ("C:/out/libfoo.so:/vendor/lib64/", "C:/out/libfoo.so"),
        (r"\\server\share\libfoo.so:/vendor/lib64/", r"\\server\share\libfoo.so"),
    ],
)
def test_push_takes_windows_paths(text, local):
    assert parse_push(text) == (local, "/vendor/lib64/")


def test_a_drive_letter_is_not_taken_for_the_local_file(cli):
    assert "expected LOCAL:DEVICE_PATH" in cli("info", "--demo", "--push", "C:/out/libfoo.so").err
