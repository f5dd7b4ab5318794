"""A library that links, and lacks the symbol that its loader looks up, is a failed load for every command."""

import pytest

from fixtures.audits import BOOT_SCRIPT
from fixtures.hal_device import HalDevice, hidl_hal

LIGHT = "android.hardware.light@2.0::ILight"
LIGHT_SERVICE = "/vendor/bin/hw/android.hardware.light@2.0-service"
IMPL, MODULE = "/vendor/lib64/hw/android.hardware.light@2.0-impl.so", "/vendor/lib64/hw/lights.board.so"
NATIVE_MAPPER = (
    '<hal format="native"><name>mapper</name><version>5.0</version>'
    "<interface><instance>acme</instance></interface></hal>"
)
PROPERTIES = {"ro.zygote": "zygote64", "ro.hardware.egl": "acme", "ro.hardware.vulkan": "acme"}
SYMBOLS = {
    IMPL: ["HIDL_FETCH_ILight"],
    MODULE: ["HMI"],
    "/vendor/lib64/egl/libGLES_acme.so": ["eglGetProcAddress"],
    "/vendor/lib64/hw/vulkan.acme.so": ["HMI"],
    "/vendor/lib64/hw/mapper.acme.so": ["AIMapper_loadIMapper"],
    "/vendor/lib64/libril-acme.so": ["RIL_Init"],
    "/vendor/lib64/sensors.acme.so": ["sensorsHalGetSubHal"],
    "/vendor/lib64/soundfx/libold.so": ["AELI"],
    "/vendor/lib64/soundfx/libnew.so": ["queryEffect", "createEffect", "destroyEffect"],
}


def phone(root):
    device = HalDevice(root, 35, PROPERTIES)
    device.write("/system/etc/init/hw/init.rc", BOOT_SCRIPT)
    device.executable("/system/bin/app_process64")
    device.manifest(hidl_hal(LIGHT), NATIVE_MAPPER)
    device.passthrough_service(LIGHT_SERVICE, LIGHT)
    device.opener("/vendor/bin/lightd", "lights", function="hw_get_module")
    device.service("/vendor/bin/hw/rild", "-l libril-acme.so")
    device.opener("/vendor/bin/hw/sensors-proxy", "/vendor/etc/sensors/hals.conf", "sensorsHalGetSubHal")
    device.write("/vendor/etc/sensors/hals.conf", "sensors.acme.so\n")
    device.service("/vendor/bin/hw/audiod")
    device.write("/vendor/etc/audio_effects.xml", '<conf><library path="libold.so"/></conf>')
    device.write("/vendor/etc/audio_effects_config.xml", '<conf><library path="libnew.so"/></conf>')
    for path, symbols in SYMBOLS.items():
        device.library(path, defines=symbols)
    return device


def entry_findings(run):
    return [each for each in run.json["findings"] if each["rule"] == "missing-entry-point"]


@pytest.mark.parametrize("path", SYMBOLS)
def test_each_loader_needs_its_symbol(tmp_path, cli, path):
    device, baseline = phone(tmp_path / "device"), tmp_path / "baseline.json"
    assert entry_findings(cli("audit", device.root, "--write-baseline", baseline, "-f", "json")) == []
    missing, *others = SYMBOLS[path]
    device.library(path, defines=["unrelated", *others])
    [finding] = entry_findings(cli("audit", device.root, "-f", "json"))
    assert (finding["subject"], finding["error"]) == (path, f"undefined symbol: {missing}")
    assert f"does not export {missing}" in finding["message"]
    assert cli("audit", device.root, "--baseline", baseline).status == 1
    answer = cli("why", path, "--image", device.root, "--no-fixes", "-f", "json").json
    assert [(each["cause"], each["name"]) for each in answer["problems"]] == [("missing-entry-point", missing)]


def test_a_dependency_may_define_the_symbol(tmp_path, cli):
    device = phone(tmp_path)
    device.library(MODULE, ["libreal.so"])
    device.library("/vendor/lib64/libreal.so", defines=["HMI"])
    assert entry_findings(cli("audit", device.root, "-f", "json")) == []


@pytest.mark.parametrize(("symbol", "fails"), [("sensorsHalGetSubHal_2_1", False), ("HMI", True)])
def test_the_sensors_proxy_takes_either_of_its_functions_and_no_module(tmp_path, cli, symbol, fails):
    device = phone(tmp_path)
    device.library("/vendor/lib64/sensors.acme.so", defines=[symbol])
    assert bool(entry_findings(cli("audit", device.root, "-f", "json"))) is fails


@pytest.mark.parametrize(
    ("exported", "hint"),
    [
        ("_Z17HIDL_FETCH_ILightPKc", 'Declare the function extern "C"'),
        ("HIDL_FETCH_IVibrator", "exports HIDL_FETCH_IVibrator, so it serves another interface"),
        ("unrelated", "hidden visibility"),
    ],
)
def test_the_hint_names_the_likely_mistake(tmp_path, cli, exported, hint):
    device = phone(tmp_path)
    device.library(IMPL, defines=[exported])
    [finding] = entry_findings(cli("audit", device.root, "-f", "json"))
    assert (finding["severity"], hint in finding["hints"][0]) == ("error", True)


def test_a_service_that_may_not_need_the_function_is_guarded_by_a_baseline_alone(tmp_path, cli):
    device, baseline = phone(tmp_path / "device"), tmp_path / "baseline.json"
    device.service(LIGHT_SERVICE)
    cli("audit", device.root, "--write-baseline", baseline)
    device.library(IMPL)
    assert entry_findings(cli("audit", device.root, "-f", "json")) == []
    [loss] = cli("audit", device.root, "--baseline", baseline, "-f", "json").json["findings"]
    assert loss["message"] == f"{IMPL} no longer exports HIDL_FETCH_ILight, which {LIGHT_SERVICE} looks up after dlopen"


def test_diff_and_fix_see_it_too(tmp_path, cli):
    stock, device = phone(tmp_path / "stock"), phone(tmp_path / "device")
    device.library(IMPL)
    run = cli("diff", stock.root, device.root)
    assert (run.status, "HIDL_FETCH_ILight" in run.out) == (1, True)
    for question in (IMPL, "--all"):
        out = tmp_path / f"out-{len(question)}"
        assert cli("fix", question, "--image", device.root, "--donor", stock.root, "--out", out).status == 0
        [restored] = out.rglob("*-impl.so")
        assert restored.read_bytes() == stock.host(IMPL).read_bytes()
