import pytest

from fixtures.hal_device import HalDevice
from nsresolve.runtime.loaders import Source

EGL = "/vendor/lib64/egl"
FIRST_RELEASE, QPR1 = {"ro_build_id": "UP1A.231005.007"}, {"ro_build_id": "UQ1A.231205.015"}


def phone(tmp_path, api=33, **props):
    device = HalDevice(tmp_path, api, {"ro.zygote": "zygote64", **{k.replace("_", "."): v for k, v in props.items()}})
    device.zygotes()
    device.library("/system/lib64/libEGL.so")
    return device


@pytest.mark.parametrize(
    ("api", "props", "present", "opened"),
    [
        (33, {"ro_hardware_egl": "a", "ro_board_platform": "b"}, ["a", "b"], "a"),
        (33, {"ro_hardware_egl": "a", "ro_board_platform": "b"}, ["b", "c"], "b"),
        (33, {"ro_hardware_egl": "a"}, ["c"], None),
        (29, {"ro_board_platform": "b"}, ["c"], "c"),
        (34, {"ro_board_platform": "b", **FIRST_RELEASE}, ["c"], "c"),
        (34, {"ro_board_platform": "b", **QPR1}, ["c"], None),
        (34, {"ro_hardware_egl": "a", "ro_board_platform": "b", **FIRST_RELEASE}, ["b"], "b"),
        (34, {"ro_hardware_egl": "a", "ro_board_platform": "b"}, ["b"], None),
        (34, {"persist_graphics_egl": "p", "ro_hardware_egl": "a", **FIRST_RELEASE}, ["a", "p"], "a"),
        (34, {"persist_graphics_egl": "p", "ro_hardware_egl": "a", **QPR1}, ["a", "p"], "p"),
        (33, {"persist_graphics_egl": "p", "ro_hardware_egl": "a"}, ["a", "p"], "a"),
        (34, {}, ["c"], "c"),
        (28, {"ro_hardware_egl": "z"}, ["android", "c"], "c"),
    ],
)
def test_the_suffix_of_the_driver_follows_the_release(tmp_path, api, props, present, opened):
    device = phone(tmp_path, api, **props)
    for suffix in present:
        device.hal_library(f"{EGL}/libGLES_{suffix}.so")
    found = {(each.path, each.is_defect, each.required) for each in device.outcomes(Source.EGL)}
    assert found == {(opened and f"{EGL}/libGLES_{opened}.so", not opened, True)}


def test_a_new_vendor_must_name_its_driver(tmp_path):
    device = phone(tmp_path, 34)
    device.hal_library(f"{EGL}/libGLES_c.so")
    assert device.opened(Source.EGL, props={"ro.vendor.api_level": "34"}) == set()


def test_the_message_names_the_missing_part_of_a_driver(tmp_path):
    device = phone(tmp_path, ro_hardware_egl="a")
    parts = {device.hal_library(f"{EGL}/lib{part}_a.so") for part in ("EGL", "GLESv1_CM")}
    outcomes = device.outcomes(Source.EGL)
    assert {each.path for each in outcomes if each.loads} == parts
    assert [each.name for each in outcomes if each.is_defect] == [f"{EGL}/libGLESv2_a.so"]
    assert {(each.load.caller, each.load.namespace) for each in outcomes} == {("/system/lib64/libEGL.so", "sphal")}


def test_each_zygote_opens_a_driver(tmp_path):
    device = phone(tmp_path, ro_hardware_egl="a", ro_zygote="zygote64_32")
    device.hal_library(f"{EGL}/libGLES_a.so")
    found = {(each.host.name, each.is_defect) for each in device.outcomes(Source.EGL)}
    assert found == {("zygote", False), ("zygote_secondary", True)}


def test_angle_comes_from_the_system(tmp_path):
    device = phone(tmp_path, 34, ro_hardware_egl="angle")
    parts = {device.hal_library(f"/system/lib64/lib{part}_angle.so") for part in ("EGL", "GLESv1_CM", "GLESv2")}
    assert device.opened(Source.EGL) == parts


@pytest.mark.parametrize(("api", "fallback"), [(29, {"/vendor/lib64/hw/vulkan.board.so"}), (30, set())])
def test_vulkan_is_opened_by_name_and_before_android_11_by_libhardware(tmp_path, api, fallback):
    device = phone(tmp_path, api, ro_hardware_vulkan="absent", ro_board_platform="soc")
    device.hal_library("/vendor/lib64/hw/vulkan.board.so")
    driver = device.library(f"{EGL}/libGLES_soc.so", defines=["HMI"])
    link = device.symlink("/vendor/lib64/hw/vulkan.soc.so", "../egl/libGLES_soc.so")
    assert device.opened(Source.VULKAN) == {driver}
    assert device.opened(Source.VULKAN, remove=[link]) == fallback


def test_a_driver_that_is_a_wrapper_opens_the_others(tmp_path):
    device = phone(tmp_path, 27)
    wrapper = device.opener(f"{EGL}/libGLES.so", "libGLES_android.so", defines=["eglGetProcAddress"])
    parts = {device.hal_library(f"{EGL}/lib{part}_acme.so") for part in ("EGL", "GLESv1_CM", "GLESv2")}
    assert (device.opened(Source.EGL), device.opened(Source.NAME_IN_CODE)) == ({wrapper}, parts)


def test_vulkan_may_be_absent_but_not_broken(tmp_path):
    device = phone(tmp_path, ro_board_platform="soc")
    assert [each.is_defect for each in device.outcomes(Source.VULKAN)] == [False]
    device.hal_library("/vendor/lib64/hw/vulkan.soc.so", ["libgone.so"])
    assert [(each.is_defect, each.required) for each in device.outcomes(Source.VULKAN)] == [(True, True)]
