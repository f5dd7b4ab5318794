"""On Android 8.1, a library that is two namespace links away cannot see its own dependencies, unless it is loaded."""

import pytest

import nsresolve
from fixtures.hal_device import HalDevice
from nsresolve.runtime.loaders import Source

DRIVER, PUBLIC = "/vendor/lib64/egl/libGLES_acme.so", "/vendor/lib64/libOpenCL.so"


def phone(root, zygote_links, helper_defines=("helper",)):
    """The way to liblog.so leads from sphal to vndk to default. The way of an app has one more link, to sphal."""
    device = HalDevice(root, 27, {"ro.zygote": "zygote64"})
    device.executable("/system/bin/app_process64", ["libc.so", *zygote_links])
    device.library("/system/lib64/libhelper.so", defines=helper_defines)
    device.library("/system/lib64/liblog.so", ["libhelper.so"], imports=["helper"])
    device.library("/system/lib64/vndk-sp/libcutils.so", ["liblog.so"])
    device.hal_library(DRIVER, ["libcutils.so"])
    return device


def missing_symbols(device):
    [outcome] = device.outcomes(Source.EGL)
    return [fault.name for fault, _ in outcome.faults]


def test_a_driver_loads_in_a_zygote_that_has_linked_the_file_and_not_in_a_fresh_process(tmp_path):
    device = phone(tmp_path, ["liblog.so"])
    assert missing_symbols(device) == []
    assert [each.name for each in nsresolve.why(device.open(), DRIVER, "sphal").problems] == ["helper"]


def test_a_driver_loads_in_a_zygote_that_has_opened_the_file_earlier(tmp_path):
    device = phone(tmp_path, [])
    device.library("/system/lib64/libandroid.so", ["liblog.so"])
    assert missing_symbols(device) == []


def test_a_driver_fails_in_a_zygote_that_has_not_linked_the_file(tmp_path):
    assert missing_symbols(phone(tmp_path, [])) == ["helper"]


def test_a_driver_fails_if_the_zygotes_own_load_has_the_fault(tmp_path):
    assert missing_symbols(phone(tmp_path, ["liblog.so"], helper_defines=[])) == ["helper"]


@pytest.mark.parametrize(
    ("zygote_links", "helper_defines", "status"),
    [(["liblog.so"], ["helper"], "ok"), ([], ["helper"], "failed"), (["liblog.so"], [], "failed")],
    ids=["preloaded", "not-preloaded", "broken-in-the-zygote"],
)
def test_a_public_library_relies_on_what_the_zygote_has_linked(tmp_path, zygote_links, helper_defines, status):
    device = phone(tmp_path, zygote_links, helper_defines)
    device.hal_library(DRIVER)
    device.write("/vendor/etc/public.libraries.txt", "libOpenCL.so\n")
    device.library(PUBLIC, ["liblog.so"])
    roots = nsresolve.audit(device.open()).roots
    assert [root.status for root in roots if (root.kind, root.path) == ("public", PUBLIC)] == [status]
