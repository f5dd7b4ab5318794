import pickle
import random

import pytest

import nsresolve
from fixtures.audits import BOOT_SCRIPT
from fixtures.hal_device import HalDevice
from nsresolve.runtime.loaders import Source, facts_of, follow_hosts, hosts_of, program_hosts

DAEMON = "/vendor/bin/daemon"


def test_a_plugin_takes_symbols_from_its_host(device):
    device.opener(DAEMON, "libplugin.so", defines=["host_api"])
    device.opener("/vendor/bin/other", "libplugin.so")
    device.library("/vendor/lib64/libplugin.so", imports=["host_api"])
    found = {each.host.name: each.loads for each in device.outcomes(Source.NAME_IN_CODE)}
    assert found == {"daemon": True, "other": False}


def test_a_plugin_finds_a_soname_that_an_earlier_load_brought_in(device):
    device.opener(DAEMON, "/vendor/lib64/private/libfirst.so")
    device.opener("/vendor/lib64/private/libfirst.so", "libsecond.so")
    second = device.library("/vendor/lib64/libsecond.so", ["libfirst.so"])
    assert second in device.opened(Source.NAME_IN_CODE)


def test_the_environment_of_a_service_counts(device):
    device.opener(DAEMON, "libplugin.so", options=["setenv LD_LIBRARY_PATH /vendor/lib64/private"])
    path = device.library("/vendor/lib64/private/libplugin.so")
    assert device.opened(Source.NAME_IN_CODE) == {path}


def test_a_declared_load_is_a_guess_if_only_a_guess_leads_to_its_caller(device):
    device.opener(DAEMON, "libplugin.so")
    plugin = device.opener("/vendor/lib64/libplugin.so", "lights", function="hw_get_module")
    module = device.library("/vendor/lib64/hw/lights.board.so", ["libmiddle.so"])
    middle = device.library("/vendor/lib64/libmiddle.so", ["libgone.so"])
    [outcome] = device.outcomes(Source.LIBHARDWARE)
    assert (outcome.declared, outcome.is_defect, outcome.route) == (False, False, (DAEMON, plugin))
    assert [(fault.name, chain) for fault, chain in outcome.faults] == [("libgone.so", (module, middle))]


def test_the_runpath_of_the_caller_counts(device):
    plugin = device.library("/vendor/lib64/plugins/libplugin.so")
    device.opener("/vendor/lib64/libcaller.so", "libplugin.so", runpath="$ORIGIN/plugins")
    device.service(DAEMON, needed=["libcaller.so"])
    assert device.opened(Source.NAME_IN_CODE) == {plugin}


@pytest.mark.parametrize(("options", "required"), [([], True), (["disabled"], False)])
def test_a_load_is_required_only_in_a_host_that_runs(device, options, required):
    device.write("/system/etc/init/hw/init.rc", BOOT_SCRIPT)
    composer = "/vendor/bin/hw/android.hardware.graphics.composer@2.1-service"
    device.opener(composer, "hwcomposer", function="hw_get_module", options=options)
    assert [(each.load.required, each.required) for each in device.outcomes(Source.LIBHARDWARE)] == [(True, required)]


def test_a_load_is_required_only_if_the_load_of_its_caller_is(device):
    device.write("/system/etc/init/hw/init.rc", BOOT_SCRIPT)
    wrapper = "android.hardware.graphics.composer@2.1-impl.so"
    device.opener(DAEMON, "lights", function="hw_get_module")
    device.hal_library("/vendor/lib64/hw/lights.board.so", [wrapper])
    device.opener(f"/vendor/lib64/{wrapper}", "hwcomposer", function="hw_get_module")
    [outcome] = [each for each in device.outcomes(Source.LIBHARDWARE) if each.load.subject == "hwcomposer"]
    assert (outcome.host.runs, outcome.declared, outcome.load.required, outcome.required) == (True, True, True, False)


def test_libraries_that_name_each_other_end(device):
    device.opener(DAEMON, "liba.so")
    first, second = device.opener("/vendor/lib64/liba.so", "libb.so"), device.opener("/vendor/lib64/libb.so", "liba.so")
    assert [each.brought_in for each in device.outcomes(Source.NAME_IN_CODE)] == [(first,), (second,), ()]


def test_hosts(device):
    device.zygotes()
    device.service(DAEMON, arch="arm")
    device.service("/vendor/bin/lazy", options=["disabled"])
    device.service("/vendor/bin/static", static=True)
    device.executable("/vendor/bin/tool")
    image = device.open()
    assert [(host.name, host.arch, host.runs) for host in (*hosts_of(image), *program_hosts(image))] == [
        ("zygote", "arm64", True),
        ("system_server", "arm64", True),
        ("zygote_secondary", "arm", True),
        ("daemon", "arm", True),
        ("lazy", "arm64", False),
        ("any-vendor-process", "arm64", True),
        ("any-vendor-process", "arm", True),
        ("/vendor/bin/tool", "arm64", False),
    ]


def test_a_changed_copy_of_an_image_reads_no_file_again(device):
    device.opener(DAEMON, "liba.so")
    image = device.open()
    facts = facts_of(image, image.program(DAEMON)[1])
    changed = image.changed(remove=["/vendor/lib64/libvendor.so"])
    assert facts.libraries == ("liba.so",)
    assert facts_of(changed, changed.program(DAEMON)[1]) is facts


def random_device(root, seed):
    """Each library names later ones, needs some, and imports symbols that only a service may define."""
    rng, device = random.Random(seed), HalDevice(root)
    names = [f"lib{index}.so" for index in range(8)]
    for index, name in enumerate(names):
        later = [*names[index + 1 :], "libgone.so"]
        device.opener(
            f"/vendor/lib64/{name}",
            *rng.sample(later, min(2, len(later))),
            needed=[each for each in later if rng.random() < 0.12],
            imports=["host_api"] if rng.random() < 0.2 else [],
        )
    for index in range(3):
        device.opener(f"/vendor/bin/d{index}", *rng.sample(names, 2), defines=["host_api"] if index else [])
    return device


@pytest.mark.parametrize("seed", range(25))
def test_each_outcome_is_that_of_a_real_process_and_does_not_depend_on_other_hosts(tmp_path, seed):
    device = random_device(tmp_path, seed)
    for loads in device.followed():
        if loads.host.path is None:
            continue
        image = device.open()
        assert pickle.loads(pickle.dumps(loads)) == follow_hosts(image, [loads.host])[0]
        for outcome in loads.outcomes:
            try:
                image.start(loads.host.path).dlopen(outcome.name)
                error = None
            except nsresolve.LinkError as refusal:
                error = str(refusal)
            assert outcome.loads == (error is None), error
