import pytest

from fixtures.hal_device import hidl_hal, hidl_symbol
from nsresolve.runtime.loaders import follow_hosts, hal_services, hosts_of

LIGHT = "android.hardware.light@2.0::ILight"
AIDL_LIGHT = '<hal format="aidl"><name>android.hardware.light</name><fqname>ILights/default</fqname></hal>'
DAEMON = "/vendor/bin/hw/daemon"


def served(device, **options):
    image = device.open(**options)
    found = hal_services(image, follow_hosts(image, hosts_of(image)))
    return {each.hal.package: (each.is_served, [service.name for service in each.services]) for each in found}


@pytest.mark.parametrize(
    ("hal", "service"),
    [
        (hidl_hal(LIGHT), {"options": [f"interface {LIGHT} default"]}),
        (hidl_hal(LIGHT), {"weak_imports": [hidl_symbol(LIGHT, "registerAsService")]}),
        (AIDL_LIGHT, {"options": ["interface aidl android.hardware.light.ILights/default"]}),
        (AIDL_LIGHT, {"weak_imports": ["_ZN4aidl7android8hardware5light8BnLights12createBinderEv"]}),
        (AIDL_LIGHT, {"weak_imports": ["AServiceManager_addService"], "strings": ["android.hardware.light.ILights"]}),
    ],
)
def test_a_service_is_known_by_its_script_or_its_code(device, hal, service):
    device.manifest(hal)
    device.service("/vendor/bin/hw/other")
    assert served(device) == {"android.hardware.light": (False, [])}
    device.service(DAEMON, **service)
    assert served(device) == {"android.hardware.light": (True, ["daemon"])}
    assert served(device, remove=["/vendor/etc/init/daemon.rc"]) == {"android.hardware.light": (False, [])}


def test_a_service_is_known_by_its_name_even_if_its_executable_is_gone(device):
    device.manifest(hidl_hal(LIGHT), hidl_hal("vendor.acme.x@1.0::IX", "passthrough"))
    name = "android.hardware.light@2.0-service.acme"
    path = device.service(f"/vendor/bin/hw/{name}")
    assert served(device) == {"android.hardware.light": (True, [name])}
    assert served(device, remove=[path]) == {"android.hardware.light": (False, [name])}


def test_each_instance_needs_a_service(device):
    device.manifest(hidl_hal(LIGHT), hidl_hal(LIGHT, instance="second"))
    device.service(DAEMON, options=[f"interface {LIGHT} default"])
    assert served(device) == {"android.hardware.light": (False, ["daemon"])}


def test_a_library_of_the_service_can_register_the_hal_and_those_that_it_extends(device):
    device.manifest(hidl_hal(LIGHT))
    device.opener(DAEMON, "libplugin.so")
    register = hidl_symbol("vendor.acme.light@1.0::IAcme", "registerAsService")
    device.library("/vendor/lib64/libplugin.so", ["vendor.acme.light@1.0.so"], weak_imports=[register])
    device.library("/vendor/lib64/android.hardware.light@2.0.so")
    device.library("/vendor/lib64/vendor.acme.light@1.0.so", ["android.hardware.light@2.0.so"])
    assert served(device) == {"android.hardware.light": (False, [])}, "it uses that package's types alone"
    stub = hidl_symbol("android.hardware.light@2.0::BnHwLight", "_hidl_setLight")
    device.library("/vendor/lib64/vendor.acme.light@1.0.so", ["android.hardware.light@2.0.so"], weak_imports=[stub])
    assert served(device) == {"android.hardware.light": (True, ["daemon"])}


@pytest.mark.parametrize("command", ["start daemon", "setprop ctl.start daemon"])
def test_a_disabled_service_serves_only_if_something_starts_it(device, command):
    device.manifest(hidl_hal(LIGHT))
    device.service(DAEMON, options=["disabled"], weak_imports=[hidl_symbol(LIGHT, "registerAsService")])
    assert served(device) == {"android.hardware.light": (False, ["daemon"])}
    device.write("/vendor/bin/post_boot.sh", f"#!/vendor/bin/sh\nif [ -e /dev/light ]; then\n    {command}\nfi\n")
    assert served(device) == {"android.hardware.light": (True, ["daemon"])}
