"""Worker processes give the same audit beside threads, and where the host ignores SIGCHLD."""

import os
import signal
import subprocess
import sys

import pytest

SCRIPT = """
import signal, sys, threading
import nsresolve
from nsresolve.runtime.loadmap import pool

pool.MIN_FILES_PER_WORKER = 1
print("the script runs once")
{setup}
one, two = (nsresolve.audit(nsresolve.open_image(sys.argv[1], cache=False), jobs=jobs) for jobs in (1, 2))
assert one == two
print(*(finding.id for finding in two.findings))
"""
SETUPS = [
    pytest.param("threading.Thread(target=threading.Event().wait, daemon=True).start()", id="beside a thread"),
    pytest.param(
        "signal.signal(signal.SIGCHLD, signal.SIG_IGN)",
        id="SIGCHLD ignored",
        marks=pytest.mark.skipif(not hasattr(signal, "SIGCHLD"), reason="needs POSIX signals"),
    ),
]


@pytest.mark.parametrize("setup", SETUPS)
def test_two_jobs_give_the_audit_of_one(treble, tmp_path, setup):
    for lib in ("lib", "lib64"):
        treble.library(f"/system/{lib}/libc.so")
        treble.library(f"/vendor/{lib}/libuser.so", ["libgone.so"])
    script = tmp_path / "script.py"
    script.write_text(SCRIPT.format(setup=setup))
    done = subprocess.run([sys.executable, script, os.fspath(treble.root)], capture_output=True, text=True, timeout=120)
    assert (done.stderr, done.stdout.splitlines()) == ("", ["the script runs once", "not-found:libgone.so"])
