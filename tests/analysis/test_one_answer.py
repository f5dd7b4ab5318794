"""`why`, `audit`, `who-needs` and `unused` read one load map, and so they agree."""

import os

import pytest

import nsresolve
from fixtures.hal_device import HalDevice
from fixtures.random_hal_device import RandomHalDevice
from nsresolve.analysis.search.who_needs import who_needs

SEEDS = int(os.environ.get("NSRESOLVE_TEST_SEEDS", 25))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_on_each_file_that_is_opened_at_run_time(tmp_path, seed):
    image = RandomHalDevice(tmp_path, seed).open()
    roots = [root for root in nsresolve.audit(image).roots if root.host and image.device.fs.file(root.path)]
    unused = nsresolve.unused(image)
    assert roots
    for path in {root.path for root in roots}:
        own = [root for root in roots if root.path == path]
        deciding = [root for root in own if root.certain] or own
        expected = "failed" if any(root.status == "failed" for root in deciding) else "ok"
        assert nsresolve.why(image, path).status == expected, path

        openers = who_needs(image, path).loads
        for root in (root for root in own if root.caller):
            assert any(root.host in each.hosts and bool(each.error) == bool(root.error) for each in openers), root
        if any(root.certain for root in own):
            assert path not in {each.path for each in (*unused.candidates, *unused.dependencies)}


@pytest.mark.parametrize("service", ["lights-daemon", "acmed"])
def test_the_name_of_a_service_does_not_decide_where_a_module_is_opened(tmp_path, service):
    device = HalDevice(tmp_path)
    host = device.opener(f"/vendor/bin/{service}", "lights", function="hw_get_module", defines=["from_host"])
    module = device.library("/vendor/lib64/hw/lights.board.so", defines=["HMI"], imports=["from_host"])
    answer = nsresolve.why(device.open(), module)
    assert (answer.status, answer.opened_by.host) == ("ok", host)


@pytest.mark.parametrize("needed", [[], ["libplugin.so"]], ids=["plugin", "linked"])
@pytest.mark.parametrize("partition", ["system", "vendor"])
def test_a_library_that_takes_symbols_from_its_program_is_asked_about_there(tmp_path, partition, needed):
    device = HalDevice(tmp_path)
    host = device.executable(f"/{partition}/bin/pppd", needed, defines=["from_host"])
    plugin = device.library(f"/{partition}/lib64/libplugin.so", imports=["from_host"])
    for name in (plugin, "libplugin.so"):
        answer = nsresolve.why(device.open(), name)
        assert (answer.status, answer.process.partition(" ")[0]) == ("ok", host)
