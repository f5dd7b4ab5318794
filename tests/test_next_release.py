"""A new release needs its line in `Release` and nothing else, as docs/architecture.md says."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nsresolve
from fixtures.hal_device import HalDevice
from nsresolve.base.release import Release
from nsresolve.device.platform import library_names

LAST = max(Release)
NEXT = LAST.api + 1


@pytest.fixture(scope="module")
def with_next_release(tmp_path_factory):
    """Runs Python with a copy of the package that has one more release, which brings one public library."""
    top = tmp_path_factory.mktemp("next")
    package = shutil.copytree(Path(nsresolve.__file__).parent, top / "nsresolve")

    def insert(file, line, new_line):
        text = (package / file).read_text("utf-8")
        assert line in text
        (package / file).write_text(text.replace(line, line + new_line), "utf-8")

    insert("base/release.py", f"    {LAST.name} = {LAST.value}\n", f"    ANDROID_99 = {NEXT}0\n")
    insert("device/platform/library_names.py", "_PUBLIC = {\n", f'    ({NEXT}, _STILL): "libnext",\n')

    def run(*arguments):
        env = {**os.environ, "PYTHONPATH": str(top)}
        done = subprocess.run([sys.executable, *map(str, arguments)], cwd=top, env=env, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return json.loads(done.stdout)

    return run


def test_its_libraries_are_those_of_the_last_release_and_its_own(with_next_release):
    program = (
        "import json; from nsresolve.device.platform.library_names import llndk, private, public; "
        f"print(json.dumps([llndk({NEXT}), private({NEXT}), public({NEXT})]))"
    )
    earlier = library_names.llndk(LAST.api), library_names.private(LAST.api), library_names.public(LAST.api)
    assert with_next_release("-c", program) == [*earlier[:2], sorted([*earlier[2], "libnext.so"])]


def test_a_device_is_audited_as_with_the_last_release(with_next_release, tmp_path, cli):
    device = HalDevice(tmp_path, LAST.api)
    device.zygotes()
    device.opener("/vendor/bin/daemon", "libplugin.so")
    device.library("/vendor/lib64/libplugin.so", ["libgone.so"])
    command = ("audit", device.root, "-f", "json")
    last, new = cli(*command).json, with_next_release("-m", "nsresolve", *command, "--api", NEXT)
    assert (new["release"], new["roots"], new["findings"]) == ("Android 99", last["roots"], last["findings"])
    assert "release-provisional" in [notice["code"] for notice in new["notices"]]


def test_an_app_is_checked_on_it(with_next_release, treble):
    apk = treble.host(treble.apk("/tmp/a.apk", {"libapp.so": {"needed": ["libc.so", "libnext.so"], "p_align": 16384}}))
    command = ("-m", "nsresolve", "check", apk, "-f", "json", "--api")
    assert [with_next_release(*command, level)["ok"] for level in (LAST.api, NEXT)] == [False, True]
