import pytest

from fixtures.hal_device import MANIFEST, hidl_hal, hidl_symbol
from nsresolve.runtime.loaders import Role, Source

LIGHT = "android.hardware.light@2.0::ILight"
SERVICE = "/vendor/bin/hw/android.hardware.light@2.0-service"
IMPL = "hw/android.hardware.light@2.0-impl.so"
MAPPER = "android.hardware.graphics.mapper@2.1::IMapper"


@pytest.mark.parametrize(("arch", "lib"), [("arm64", "lib64"), ("arm", "lib")])
def test_a_service_opens_the_implementation_of_its_own_bitness(device, arch, lib):
    device.manifest(hidl_hal(LIGHT))
    device.passthrough_service(SERVICE, LIGHT, arch=arch)
    device.hal_library(f"/vendor/lib/{IMPL}")
    device.hal_library(f"/vendor/lib64/{IMPL}")
    [outcome] = device.outcomes(Source.HIDL_SERVICE)
    assert (outcome.path, outcome.load.caller, outcome.load.namespace) == (f"/vendor/{lib}/{IMPL}", SERVICE, "default")
    assert (outcome.load.origin.file, outcome.load.origin.line) == (MANIFEST, 2)
    assert outcome.required and outcome.declared and outcome.loads


def test_a_missing_implementation_is_a_defect_only_if_the_manifest_declares_the_hal(device):
    device.passthrough_service(SERVICE, LIGHT)
    assert [each.is_defect for each in device.outcomes(Source.HIDL_SERVICE)] == [False]
    device.manifest(hidl_hal(LIGHT))
    [outcome] = device.outcomes(Source.HIDL_SERVICE)
    assert outcome.is_defect and outcome.required
    assert outcome.faults[0][0].message == f'library "/vendor/lib64/{IMPL}" not found'


def test_only_the_major_version_of_the_manifest_is_served(device):
    versions = [f"android.hardware.audio@{version}::IDevicesFactory" for version in ("6.0", "7.0", "7.1")]
    device.manifest(hidl_hal(versions[2]))
    device.passthrough_service("/vendor/bin/hw/android.hardware.audio.service", *versions)
    paths = [device.hal_library(f"/vendor/lib64/hw/{each.partition('::')[0]}-impl.so") for each in versions]
    assert device.opened(Source.HIDL_SERVICE) == {paths[2]}
    assert device.opened(Source.HIDL_SERVICE, remove=[paths[2]]) == {paths[1]}


def test_odm_comes_first_and_any_suffix_will_do(device):
    device.manifest(hidl_hal(LIGHT))
    device.passthrough_service(SERVICE, LIGHT)
    device.hal_library(f"/vendor/lib64/{IMPL}")
    odm = device.hal_library("/odm/lib64/hw/android.hardware.light@2.0-impl-acme.so")
    assert device.opened(Source.HIDL_SERVICE) == {odm}


def test_a_library_without_the_fetch_function_is_passed_over(device):
    device.manifest(hidl_hal(LIGHT))
    device.passthrough_service(SERVICE, LIGHT)
    device.hal_library("/vendor/lib64/hw/android.hardware.light@2.0-impl-a.so", defines=["HIDL_FETCH_ILightExtension"])
    right = device.hal_library("/vendor/lib64/hw/android.hardware.light@2.0-impl-b.so", defines=["HIDL_FETCH_ILight"])
    assert device.opened(Source.HIDL_SERVICE) == {right}


def test_a_service_that_implements_the_interface_itself_opens_nothing(device):
    device.manifest(hidl_hal(LIGHT))
    device.service(SERVICE, weak_imports=[hidl_symbol(LIGHT, "registerAsService")])
    device.hal_library(f"/vendor/lib64/{IMPL}")
    assert device.outcomes(Source.HIDL_SERVICE) == []


def test_a_client_of_a_binderized_hal_opens_nothing(device):
    device.manifest(hidl_hal(LIGHT))
    device.service("/vendor/bin/client", weak_imports=[hidl_symbol(LIGHT, "getService")])
    device.hal_library(f"/vendor/lib64/{IMPL}")
    assert [each for loads in device.followed() for each in loads.outcomes if each.path] == []


def test_since_android_11_the_interfaces_are_strings(device):
    device.manifest(hidl_hal(LIGHT))
    register = "_ZN7android8hardware7details40registerPassthroughServiceImplementationEv"
    device.opener("/vendor/bin/hw/merged", LIGHT, function=register)
    assert device.opened(Source.HIDL_SERVICE) == set()
    path = device.hal_library(f"/vendor/lib64/{IMPL}")
    assert device.opened(Source.HIDL_SERVICE) == {path}


def test_the_name_of_a_service_counts_if_its_code_shows_nothing(device):
    device.manifest(hidl_hal(LIGHT))
    device.service(SERVICE)
    assert not any(each.is_defect for each in device.outcomes(Source.HIDL_SERVICE))
    path = device.hal_library(f"/vendor/lib64/{IMPL}")
    assert device.opened(Source.HIDL_SERVICE) == {path}


def test_a_service_may_wrap_an_older_version_in_an_interface_of_the_vendors(device):
    device.manifest(hidl_hal("android.hardware.health@2.1::IHealth"))
    imports = [
        hidl_symbol("android.hardware.health@2.0::IHealth", "getService"),
        hidl_symbol("vendor.acme.health@1.0::IAcmeHealth", "registerAsService"),
    ]
    device.service("/vendor/bin/hw/android.hardware.health@2.1-service-acme", weak_imports=imports)
    path = device.hal_library("/vendor/lib64/hw/android.hardware.health@2.0-impl-2.1-acme.so")
    assert device.opened(Source.HIDL_SERVICE) == {path}


@pytest.mark.parametrize(("stated", "libs"), [("32+64", {"lib", "lib64"}), ("32", {"lib"}), ("64", {"lib64"})])
def test_apps_open_the_mapper_in_the_bitnesses_that_it_states(device, stated, libs):
    device.manifest(hidl_hal(MAPPER, "passthrough", stated))
    device.zygotes()
    name = "hw/android.hardware.graphics.mapper@2.0-impl-2.1.so"
    device.library(f"/vendor/lib/{name}")
    device.library(f"/vendor/lib64/{name}")
    found = {(each.path, each.host.role, each.load.namespace, each.required) for each in device.outcomes(Source.MAPPER)}
    assert found == {(f"/vendor/{lib}/{name}", Role.ZYGOTE, "sphal", True) for lib in libs}


def test_a_bitness_that_no_zygote_runs_needs_no_mapper(device):
    device.manifest(hidl_hal(MAPPER, "passthrough", "32+64"))
    device.zygotes()
    assert [each.load.arch for each in device.outcomes(Source.MAPPER, props={"ro.zygote": "zygote64"})] == ["arm64"]


def test_a_native_mapper_is_named_after_its_instance(device):
    device.manifest(
        '<hal format="native"><name>mapper</name><version>5.0</version>'
        "<interface><instance>acme</instance></interface></hal>"
    )
    device.zygotes()
    device.hal_library("/vendor/lib64/hw/mapper.acme.so")
    found = {(each.load.arch, each.path, each.is_defect) for each in device.outcomes(Source.MAPPER)}
    assert found == {("arm64", "/vendor/lib64/hw/mapper.acme.so", False), ("arm", None, True)}


def test_a_passthrough_hal_is_opened_by_its_client_and_even_without_one(device):
    device.manifest(hidl_hal(LIGHT, "passthrough", "64"))
    path = device.hal_library(f"/vendor/lib64/{IMPL}")
    client = device.service("/system/bin/client", weak_imports=[hidl_symbol(LIGHT, "getService")])
    found = {(each.path, each.load.caller, each.load.namespace) for each in device.outcomes(Source.VINTF)}
    assert found == {(path, client, "sphal"), (path, None, "default")}


def test_the_memory_mapper_comes_from_the_platforms_manifest(device):
    memory = "android.hidl.memory@1.0::IMapper"
    device.manifest(hidl_hal(memory, "passthrough", "32+64"), path="/system/etc/vintf/manifest.xml")
    device.service("/system/bin/client", weak_imports=[hidl_symbol(memory, "getService")])
    path = device.hal_library("/system/lib64/hw/android.hidl.memory@1.0-impl.so")
    assert [(each.path, each.load.namespace, each.loads) for each in device.outcomes(Source.VINTF)] == [
        (path, "default", True)
    ]
