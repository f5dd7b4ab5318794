"""The loaders in a vendor's APEX, and for a HAL that such an APEX declares."""

import pytest

from fixtures.audits import BOOT_SCRIPT
from fixtures.hal_device import HalDevice, manifest
from nsresolve.runtime.loaders import Source

MOUNT = "/apex/com.acme.hal"


@pytest.fixture
def device(tmp_path):
    """Its namespaces are derived, so that the APEX has one."""
    device = HalDevice(tmp_path, 35, {"ro.zygote": "zygote64", "ro.treble.enabled": "true"})
    device.host("/linkerconfig/ld.config.txt").unlink()
    device.write("/system/etc/init/hw/init.rc", BOOT_SCRIPT)
    for name, text in (("public", "libc.so\n"), ("llndk", "libc.so\n"), ("sanitizer", "")):
        device.write(f"/system/etc/{name}.libraries.txt", text)
    device.executable("/system/bin/app_process64")
    device.manifest()
    return device


@pytest.fixture
def apex(device):
    return device.apex("com.acme.hal", "vendor")


def add_service(device, apex, **elf):
    device.write(f"{apex}/etc/hal.rc", f"service hal {MOUNT}/bin/hw/audio-hal\n    class hal\n")
    device.executable(f"{apex}/bin/hw/audio-hal", **elf)


def test_a_mapper_that_an_apex_declares_is_opened_in_its_namespace(device, apex):
    device.write(f"{apex}/etc/linker.config.pb", b"\x10\x01")  # visible: true
    instance = "<interface><instance>acme</instance></interface>"
    hal = f'<hal format="native"><name>mapper</name><version>5.0</version>{instance}</hal>'
    device.write(f"{apex}/etc/vintf/mapper.xml", manifest(hal))
    device.hal_library(f"{apex}/lib64/hw/mapper.acme.so")
    found = [(each.path, each.load.namespace, each.loads) for each in device.outcomes(Source.MAPPER)]
    assert found == [(f"{MOUNT}/lib64/hw/mapper.acme.so", "com_acme_hal", True)]


def test_the_libhardware_of_an_apex_looks_in_that_apex_alone(device, apex):
    add_service(device, apex, weak_imports=["hw_get_module"], strings=["consumerir"])
    device.hal_library(f"{apex}/lib64/hw/consumerir.default.so")
    outside = device.hal_library("/vendor/lib64/hw/consumerir.board.so")
    assert [each.path for each in device.outcomes(Source.LIBHARDWARE)] == [outside]
    device.library(f"{apex}/lib64/libhardware.so")
    assert device.opened(Source.LIBHARDWARE) == {f"{MOUNT}/lib64/hw/consumerir.default.so"}


def test_the_effects_service_of_an_apex_reads_its_own_file_first(device, apex):
    add_service(device, apex, weak_imports=["dlopen"], strings=["audio_effects_config.xml"])
    device.write("/vendor/etc/audio_effects_config.xml", '<conf><library path="libvendors.so"/></conf>')
    assert {each.load.subject for each in device.outcomes(Source.AUDIO_EFFECTS)} == {"libvendors.so"}
    device.write(f"{apex}/etc/audio_effects_config.xml", '<conf><library path="acme/libown.so"/></conf>')
    device.library(f"{apex}/lib64/soundfx/acme/libown.so", defines=["createEffect", "queryEffect", "destroyEffect"])
    assert {each.load.subject for each in device.outcomes(Source.AUDIO_EFFECTS)} == {"acme/libown.so"}
    assert device.opened(Source.AUDIO_EFFECTS) == {f"{MOUNT}/lib64/soundfx/acme/libown.so"}
