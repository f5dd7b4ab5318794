import contextlib
import json
import os
import sys
from typing import NamedTuple

import pytest

from fixtures.adb_server import AdbServer
from fixtures.device_builder import DeviceBuilder
from nsresolve.base import user_folders
from nsresolve.cli.main import run
from nsresolve.device.platform.ndk import NDK_VARIABLES, SDK_VARIABLES

OWN_VARIABLES = ("NSRESOLVE_IMAGE", "ANDROID_PRODUCT_OUT", "NO_COLOR", "COLUMNS")
ADB_VARIABLES = ("ANDROID_SERIAL", "ADB_SERVER_SOCKET", "ANDROID_ADB_SERVER_ADDRESS")


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def pytest_configure(config):
    config.addinivalue_line("markers", "posix(what): the test needs this from POSIX, and is skipped on Windows")


def pytest_runtest_setup(item):
    if os.name != "posix" and (mark := item.get_closest_marker("posix")):
        pytest.skip(f"needs {mark.args[0]}")


def _skip_instead_of_linking(_target, link, *_, **__):
    if not os.fspath(link).endswith("current"):  # pytest links such a name to each temporary folder
        pytest.skip("needs symlinks")


@pytest.fixture(autouse=True, scope="session")
def _skip_where_symlinks_cannot_be_made(tmp_path_factory):
    """Windows needs a privilege for symlinks, and Wine 8 makes none without saying so."""
    probe = tmp_path_factory.mktemp("probe") / "link"
    with contextlib.suppress(OSError):
        probe.symlink_to("target")
    with pytest.MonkeyPatch.context() as patch:
        if not probe.is_symlink():
            patch.setattr(os, "symlink", _skip_instead_of_linking)
        yield


@pytest.fixture(autouse=True)
def _own_surroundings(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("NSRESOLVE_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "cache"))
    for name in (*OWN_VARIABLES, *ADB_VARIABLES, *NDK_VARIABLES, *SDK_VARIABLES, *user_folders.VARIABLES):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(user_folders, "home", lambda: str(tmp_path_factory.getbasetemp() / "home"))


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return call


@pytest.fixture
def treble(tmp_path):
    """An Android 13 device with sphal and vndk, and a libc."""
    device = DeviceBuilder(tmp_path / "device")
    device.treble_config()
    device.library("/system/lib64/libc.so", defines=["malloc"])
    return device


@pytest.fixture
def phone(treble, tmp_path, monkeypatch):
    """A stand-in adb server, whose one device has the files of `treble`."""
    if sys.platform != "linux":
        pytest.skip("the stand-in needs GNU find and sed")
    server = AdbServer(treble.root, tmp_path / "tools")
    server.boot_id = str(tmp_path)
    monkeypatch.setenv("ANDROID_ADB_SERVER_PORT", str(server.port))
    yield server
    server.stop()
