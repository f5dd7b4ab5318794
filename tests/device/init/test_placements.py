"""A program that init copies or links into place is no missing executable, and its source is checked."""

import pytest

import nsresolve
from fixtures.audits import BOOT_SCRIPT
from fixtures.hal_device import HalDevice

REAL = "/vendor/bin/v2/daemon"


def findings(tmp_path, command, path):
    device = HalDevice(tmp_path)
    device.executable(REAL, ["libgone.so"])
    device.symlink("/vendor/bin/indirect", "/dev/daemon")
    device.write("/system/etc/init/hw/init.rc", BOOT_SCRIPT)
    other = f"on fs && property:ro.hardware=other\n    {command.replace('v2', 'v1')}\n"
    device.write("/vendor/etc/init/d.rc", f"{other}on fs\n    {command}\nservice daemon {path}\n    class hal\n")
    return {each.id: each.service for each in nsresolve.audit(device.open()).findings}


@pytest.mark.parametrize(
    ("command", "path"),
    [
        (f"copy {REAL} /vendor/bin/daemon", "/vendor/bin/daemon"),
        (f"copy {REAL} /data/vendor/${{ro.hardware}}", "/data/vendor/board"),
        ("symlink v2/daemon /vendor/bin/daemon", "/vendor/bin/daemon"),
        ("symlink /vendor/bin/v2 /vendor/bin/current", "/vendor/bin/current/daemon"),
        (f"mount none {REAL} /vendor/bin/daemon bind", "/vendor/bin/daemon"),
        (f"symlink {REAL} /dev/daemon", "/vendor/bin/indirect"),
    ],
)
def test_the_source_is_checked_as_the_service(tmp_path, command, path):
    assert findings(tmp_path, command, path) == {"not-found:libgone.so": "daemon"}


@pytest.mark.parametrize("source", ["/vendor/bin/absent", "/vendor/bin/daemon"], ids=["absent", "loop"])
def test_a_source_that_is_not_there_is_missing(tmp_path, source):
    found = findings(tmp_path, f"symlink {source} /vendor/bin/daemon", "/vendor/bin/daemon")
    assert found[f"missing-executable:{source}"] == "daemon"
