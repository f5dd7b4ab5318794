"""Output is written whole or the exit status is 2, and writing a report destroys nothing."""

import json
import os
import subprocess
import sys
import threading

import pytest

from nsresolve.base.output import write_all, write_atomically

pytestmark = [
    pytest.mark.posix("a POSIX shell"),
    pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full and /dev/fd"),
]


def shell(script, folder):
    script = script.replace("nsresolve", f"'{sys.executable}' -m nsresolve")
    return subprocess.run(script, shell=True, cwd=folder, capture_output=True, text=True, check=False)


def test_a_report_to_dev_stdout_is_appended_to_a_redirected_log(tmp_path):
    (tmp_path / "log").write_text("earlier\n")
    shell("nsresolve audit --demo --jobs 1 --report json=/dev/stdout >> log", tmp_path)
    text, brace, document = (tmp_path / "log").read_text().partition("\n{")
    assert text.startswith("earlier\n")
    assert "libbaz.so" in text
    assert json.loads(brace + document)["schema"] == 1


def test_a_link_to_an_open_descriptor_is_written_through_it(tmp_path):
    (tmp_path / "log").write_text("earlier\n")
    with (tmp_path / "log").open("a") as log:
        (tmp_path / "link").symlink_to(f"/dev/fd/{log.fileno()}")
        write_atomically(tmp_path / "link", b"later\n")
    assert (tmp_path / "log").read_text() == "earlier\nlater\n"


def test_a_replaced_file_keeps_its_mode(tmp_path):
    (tmp_path / "file").touch(0o600)
    write_atomically(tmp_path / "file", b"new")
    assert (tmp_path / "file").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("nsresolve config --demo >&-", "cannot write the result: standard output is closed"),
        ("nsresolve cache --help > /dev/full", "No space left on device"),
        ("ulimit -f 1; PYTHONUNBUFFERED=1 nsresolve config --demo > out", "cannot write the result: File too large"),
    ],
)
def test_output_that_cannot_be_written_gives_status_2(tmp_path, script, message):
    run = shell(script, tmp_path)
    assert (run.returncode, run.stderr) == (2, f"nsresolve: error: {message}\n")


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_an_error_keeps_its_status_without_standard_error(tmp_path, redirection):
    run = shell(f"nsresolve info missing {redirection}", tmp_path)
    assert (run.returncode, run.stdout) == (2, "")


def test_a_non_blocking_pipe_gets_every_byte():
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    received = []
    with open(reader, "rb") as source:
        thread = threading.Thread(target=lambda: received.append(source.read()))
        thread.start()
        write_all(writer, b"x" * 300_000)
        os.close(writer)
        thread.join()
    assert received == [b"x" * 300_000]
