import pytest

from fixtures.hal_device import HalDevice
from nsresolve.runtime.loaders import Source

HW = "/vendor/lib64/hw"
COMPOSER = "/vendor/bin/hw/android.hardware.graphics.composer@2.1-service"


def asks_for(device, path, *ids):
    return device.opener(path, *ids, function="hw_get_module")


def test_the_variants_are_tried_in_order(device):
    asks_for(device, "/vendor/bin/daemon", "lights")
    props = {"ro.hardware.lights": "own", "ro.product.board": "pcb", "ro.board.platform": "soc", "ro.arch": "cpu"}
    paths = [device.hal_library(f"{HW}/lights.{each}.so") for each in ("own", "board", "pcb", "soc", "cpu", "default")]
    for count, path in enumerate(paths):
        assert device.opened(Source.LIBHARDWARE, props=props, remove=paths[:count]) == {path}


def test_a_variant_is_tried_in_every_folder_before_the_next(device):
    asks_for(device, "/vendor/bin/daemon", "lights")
    device.hal_library("/odm/lib64/hw/lights.default.so")
    board = device.hal_library(f"{HW}/lights.board.so")
    assert device.opened(Source.LIBHARDWARE) == {board}


def test_a_fallback_is_told_from_the_boards_module(device):
    asks_for(device, "/vendor/bin/daemon", "lights")
    default = device.hal_library(f"{HW}/lights.default.so")
    [outcome] = device.outcomes(Source.LIBHARDWARE)
    assert outcome.falls_back_from(f"{HW}/lights.board.so")
    assert not outcome.falls_back_from(default)


def test_a_string_alone_asks_for_nothing(device):
    device.service("/vendor/bin/daemon", strings=["lights"])
    device.hal_library(f"{HW}/lights.board.so")
    assert device.outcomes(Source.LIBHARDWARE) == []


def test_a_missing_module_is_a_defect_only_for_its_wrapper(device):
    asks_for(device, COMPOSER, "hwcomposer")
    asks_for(device, "/vendor/bin/daemon", "hwcomposer")
    found = {(each.load.caller, each.is_defect, each.required) for each in device.outcomes(Source.LIBHARDWARE)}
    assert found == {(COMPOSER, True, True), ("/vendor/bin/daemon", False, False)}


def test_the_composer_opens_gralloc_only_if_it_has_no_module(device):
    asks_for(device, COMPOSER, "hwcomposer", "gralloc")
    composer, gralloc = device.hal_library(f"{HW}/hwcomposer.board.so"), device.hal_library(f"{HW}/gralloc.default.so")
    assert device.opened(Source.LIBHARDWARE) == {composer}
    assert device.opened(Source.LIBHARDWARE, remove=[composer]) == {gralloc}


def test_a_module_can_open_another_but_not_itself(device):
    asks_for(device, "/vendor/bin/daemon", "camera")
    camera = asks_for(device, f"{HW}/camera.board.so", "camera", "acme_flash")
    flash = device.hal_library(f"{HW}/acme_flash.board.so")
    found = [(each.load.caller, each.path) for each in device.outcomes(Source.LIBHARDWARE)]
    assert found == [("/vendor/bin/daemon", camera), (camera, flash)]


def test_a_system_process_reaches_only_the_same_process_modules(device):
    asks_for(device, "/system/bin/daemon", "lights", "gralloc", "power")
    device.hal_library(f"{HW}/lights.board.so")
    gralloc, power = (
        device.hal_library(f"{HW}/gralloc.board.so"),
        device.hal_library("/system/lib64/hw/power.default.so"),
    )
    found = {(each.path, each.load.namespace) for each in device.outcomes(Source.LIBHARDWARE) if each.path}
    assert found == {(gralloc, "sphal"), (power, "default")}


@pytest.mark.parametrize(("api", "opened"), [(28, "/vendor/lib64/libvendor.so"), (29, f"{HW}/lights.default.so")])
def test_a_symlink_must_stay_in_its_folder_since_android_10(tmp_path, api, opened):
    device = HalDevice(tmp_path, api)
    asks_for(device, "/vendor/bin/daemon", "lights")
    device.hal_library(f"{HW}/lights.default.so")
    device.hal_library("/vendor/lib64/libvendor.so")
    device.symlink(f"{HW}/lights.board.so", "../libvendor.so")
    assert device.opened(Source.LIBHARDWARE) == {opened}


def test_every_variant_is_a_guess_if_no_property_names_one(device):
    asks_for(device, "/vendor/bin/daemon", "fingerprint")
    paths = {device.hal_library(f"{HW}/fingerprint.{maker}.so") for maker in ("one", "two")}
    assert device.opened(Source.NAME_IN_CODE) == paths
    assert device.opened(Source.NAME_IN_CODE, props={"ro.hardware.fingerprint": "two"}) == set()


def test_the_audio_policy_names_the_audio_modules(device):
    wrapper = asks_for(device, f"{HW}/android.hardware.audio@7.0-impl.so", "audio")
    device.service("/vendor/bin/audiod", needed=[wrapper.rpartition("/")[2]])
    device.write(
        "/vendor/etc/audio_policy_configuration.xml",
        '<policy><module name="primary"/><xi:include href="usb.xml"/></policy>',
    )
    device.write("/vendor/etc/usb.xml", '\n<module name="usb"><xi:include href="/vendor/etc/usb.xml"/></module>')
    primary, usb, _ = (device.hal_library(f"{HW}/audio.{name}.default.so") for name in ("primary", "usb", "stub"))
    found = {each.path: (each.required, each.load.origin[:2]) for each in device.outcomes(Source.LIBHARDWARE)}
    assert found == {primary: (True, (wrapper, None)), usb: (False, ("/vendor/etc/usb.xml", 2))}
