"""Which loaders go on to their next candidate when one fails, and what the audit and the gate make of that."""

import pytest

import nsresolve
from fixtures.audits import BOOT_SCRIPT
from fixtures.hal_device import HalDevice, hidl_hal, hidl_symbol
from nsresolve.runtime.loaders import Source

LIGHT = "android.hardware.light@2.0::ILight"
SERVICE = "/vendor/bin/hw/android.hardware.light@2.0-service"
ODM_IMPL, IMPL = (f"/{partition}/lib64/hw/android.hardware.light@2.0-impl.so" for partition in ("odm", "vendor"))
HW, EGL = "/vendor/lib64/hw", "/vendor/lib64/egl"
MAPPER_4, MAPPER_2 = (f"android.hardware.graphics.mapper@{version}::IMapper" for version in ("4.0", "2.0"))
NATIVE_MAPPER = (
    '<hal format="native"><name>mapper</name><version>5.0</version>'
    "<interface><instance>acme</instance></interface></hal>"
)


def phone(root, api=33, **props):
    device = HalDevice(root, api, {"ro.zygote": "zygote64", **{k.replace("_", "."): v for k, v in props.items()}})
    device.write("/system/etc/init/hw/init.rc", BOOT_SCRIPT)
    device.executable("/system/bin/app_process64")
    return device


def results(device, source):
    """Return each file that the loader tries, and whether it loads."""
    return [(each.path, each.loads) for each in device.outcomes(source)]


@pytest.fixture
def light(tmp_path):
    device = phone(tmp_path / "device")
    device.manifest(hidl_hal(LIGHT))
    device.passthrough_service(SERVICE, LIGHT)
    device.hal_library(IMPL)
    return device


def test_a_broken_implementation_that_libhidl_passes_over_is_a_warning_and_affects_no_service(light):
    light.hal_library(ODM_IMPL, ["libgone.so"])
    assert results(light, Source.HIDL_SERVICE) == [(ODM_IMPL, False), (IMPL, True)]
    findings = nsresolve.audit(light.open()).findings
    assert [(each.id, each.severity, each.services) for each in findings] == [("not-found:libgone.so", "warning", ())]
    answer = nsresolve.why(light.open(), ODM_IMPL)
    assert (answer.ok, answer.warnings) == (False, ("the hidl-service loader goes on to its next candidate",))


def test_the_gate_guards_the_file_in_use_and_not_the_one_that_is_passed_over(light, cli, tmp_path):
    light.hal_library(ODM_IMPL, ["libgone.so"])
    gate = ("audit", light.root, "--baseline", tmp_path / "baseline.json")
    cli("audit", light.root, "--write-baseline", gate[-1])
    assert [cli(*gate, "--remove", path).status for path in (ODM_IMPL, IMPL)] == [0, 1]


@pytest.mark.parametrize("damage", [{"needed": ["libgone.so"]}, {"defines": []}], ids=["link", "entry-point"])
def test_the_gate_fails_if_the_loader_has_to_fall_back(light, cli, tmp_path, damage):
    light.hal_library(ODM_IMPL)
    cli("audit", light.root, "--write-baseline", tmp_path / "baseline.json")
    light.hal_library(ODM_IMPL, **damage)
    run = cli("audit", light.root, "--baseline", tmp_path / "baseline.json", "-f", "json")
    assert (run.status, run.json["findings"][0]["id"]) == (1, f"lost-load:{ODM_IMPL}")


def test_if_all_candidates_fail_a_file_that_does_not_link_tells_most(light):
    light.library(ODM_IMPL)
    light.hal_library(IMPL, ["libgone.so"])
    [outcome] = light.outcomes(Source.HIDL_SERVICE)
    assert (outcome.path, outcome.required, outcome.faults[0][0].name) == (IMPL, True, "libgone.so")


def test_libhardware_does_not_go_on(device):
    device.opener("/vendor/bin/daemon", "lights", function="hw_get_module")
    board = device.hal_library(f"{HW}/lights.board.so", ["libgone.so"])
    device.hal_library(f"{HW}/lights.default.so")
    assert results(device, Source.LIBHARDWARE) == [(board, False)]


def test_vulkan_goes_on_after_dlopen_and_not_after_dlsym(tmp_path):
    device = phone(tmp_path, ro_hardware_vulkan="a", ro_board_platform="b")
    first, second = device.hal_library(f"{HW}/vulkan.a.so", ["libgone.so"]), device.hal_library(f"{HW}/vulkan.b.so")
    assert results(device, Source.VULKAN) == [(first, False), (second, True)]
    device.library(first)
    assert results(device, Source.VULKAN) == [(first, False)]


def test_the_first_part_of_a_driver_chooses_the_suffix_of_the_others(tmp_path):
    device = phone(tmp_path, ro_hardware_egl="a", ro_board_platform="b")
    a, b = ([device.hal_library(f"{EGL}/lib{part}_{s}.so") for part in ("EGL", "GLESv1_CM", "GLESv2")] for s in "ab")
    device.hal_library(a[2], ["libgone.so"])
    assert results(device, Source.EGL) == [(a[0], True), (a[1], True), (a[2], False)]
    device.hal_library(a[0], ["libgone.so"])
    assert results(device, Source.EGL) == [(a[0], False), *((path, True) for path in b)]


@pytest.mark.parametrize(("build", "is_found"), [("UQ1A.231205.015", True), ("AP1A.240305.019", False)])
def test_the_systems_egl_folder_is_searched_until_android_14_qpr2(tmp_path, build, is_found):
    device = phone(tmp_path, 34, ro_hardware_egl="a", ro_build_id=build)
    path = device.hal_library("/system/lib64/egl/libGLES_a.so")
    assert [each.path for each in device.outcomes(Source.EGL)] == [path if is_found else None]


def test_the_strings_of_the_egl_loader_count_for_more_than_the_build_id(tmp_path):
    device = phone(tmp_path, 34, ro_board_platform="soc", ro_build_id="UQ1A.231205.015")
    driver = device.hal_library(f"{EGL}/libGLES_other.so")
    device.opener("/system/lib64/libEGL.so", "ro.hardware.egl")
    assert device.opened(Source.EGL) == {driver}
    device.opener("/system/lib64/libEGL.so", "ro.hardware.egl", "persist.graphics.egl")
    assert device.opened(Source.EGL) == set()


def test_the_sensors_proxy_goes_on_to_the_hw_folders(device):
    device.opener("/vendor/bin/hw/sensors-proxy", "/vendor/etc/sensors/hals.conf")
    device.write("/vendor/etc/sensors/hals.conf", "sensors.a.so")
    first = device.hal_library("/vendor/lib64/sensors.a.so", ["libgone.so"])
    second = device.hal_library("/odm/lib64/hw/sensors.a.so")
    assert results(device, Source.SENSORS)[:2] == [(first, False), (second, True)]


def test_apps_take_the_newest_mapper_that_loads(tmp_path):
    device = phone(tmp_path, 35)
    device.manifest(*(hidl_hal(each, "passthrough", "64") for each in (MAPPER_2, MAPPER_4)), NATIVE_MAPPER)
    native = device.hal_library(f"{HW}/mapper.acme.so")
    oldest = device.hal_library(f"{HW}/android.hardware.graphics.mapper@2.0-impl.so")
    assert results(device, Source.MAPPER) == [(native, True)]
    device.hal_library(native, ["libgone.so"])
    assert results(device, Source.MAPPER) == [(native, False), (oldest, True)]


def test_libui_prefers_the_native_mapper_in_a_service_too(tmp_path):
    device = HalDevice(tmp_path, 35)
    device.manifest(hidl_hal(MAPPER_4, "passthrough", "64"), NATIVE_MAPPER)
    native = device.hal_library(f"{HW}/mapper.acme.so")
    device.library("/system/lib64/libui.so", weak_imports=["dlsym", hidl_symbol(MAPPER_4, "getService")])
    host = device.service("/system/bin/surfaceflinger", needed=["libui.so"])
    assert [(each.path, each.loads) for each in device.outcomes(Source.MAPPER) if each.host.path == host] == [
        (native, True)
    ]
