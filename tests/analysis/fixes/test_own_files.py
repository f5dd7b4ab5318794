"""Those who cannot change the ROM get fixes for their app, their module or their environment."""

import pytest

from fixtures.device_builder import DeviceBuilder

PREFIX = "/data/data/com.termux/files/usr"
MODULE = "/data/adb/modules/tool"


@pytest.fixture
def device(treble):
    treble.write("/system/etc/public.libraries.txt", "libc.so\n")
    return treble


@pytest.mark.parametrize("name", ["libengine.so", "/system/lib64/libjpeg.so"])
def test_an_app_packs_the_library(cli, device, tmp_path, name):
    device.library("/system/lib64/libjpeg.so", defines=["decode"])
    DeviceBuilder(tmp_path / "host").apk(
        "/app.apk", {"libengine.so": {"needed": ["libjpeg.so"], "imports": ["decode"]}}
    )
    result = cli("fix", name, "-i", device.root, "--app", tmp_path / "host/app.apk", "-f", "json").json
    (fix,) = result["fixes"]
    assert fix["summary"] == "Pack libjpeg.so into the app" + (", and load it by its name" if "/" in name else "")
    assert fix["recipes"] == [{"where": "the app's project", "lines": ["src/main/jniLibs/<abi>/libjpeg.so"]}]


def test_a_preinstalled_app_gets_its_library_extracted(device, fixed, fixes):
    apk = device.apk("/system/app/Cam/Cam.apk", {"libjni.so": {}}, compressed=True)
    path = "/system/app/Cam/lib/arm64/libjni.so"
    assert fixes(device, "libjni.so", "--app", apk) == [
        [("extract-library", path, "libjni.so", "lib/arm64-v8a/libjni.so")]
    ]
    assert fixed(device, "libjni.so", "--app", apk)["path"] == path


def test_packages_are_upgraded_and_that_is_no_checked_fix(cli, device):
    device.library(f"{PREFIX}/lib/libssl.so.3", arch="arm64")
    program = device.executable(f"{PREFIX}/bin/curl", ["libssl.so.3"], imports=["new"], runpath=f"{PREFIX}/lib")
    result = cli("fix", program, "-i", device.root, "-f", "json")
    (fix,) = result.json["fixes"]
    assert (result.status, fix["checked"], fix["changes"][0]["kind"]) == (1, "no", "upgrade-packages")
    assert fix["recipes"] == [{"where": "a shell on the device", "lines": ["pkg upgrade"]}]
    assert "1. Upgrade all packages together (pkg upgrade)" in cli("why", program, "-i", device.root).out


def test_a_platform_program_runs_without_the_variable(cli, device):
    device.library("/system/lib64/liblzma.so", defines=["Xzs_Construct"])
    device.library(f"{PREFIX}/lib/liblzma.so", arch="arm64")
    program = device.executable("/system/bin/logcat", ["liblzma.so"], imports=["Xzs_Construct"])
    result = cli("fix", program, "-i", device.root, "--env", f"LD_LIBRARY_PATH={PREFIX}/lib", "-f", "json").json
    assert [fix["recipes"][0]["lines"] for fix in result["fixes"]] == [["env -u LD_LIBRARY_PATH /system/bin/logcat"]]


def test_a_program_is_shown_the_folder_of_its_library(device, fixed, fixes):
    device.library("/data/local/tmp/libs/libbench.so", defines=["run"])
    program = device.executable("/data/local/tmp/bench", ["libbench.so"], imports=["run"])
    assert fixes(device, program) == [[("set-variable", program, "LD_LIBRARY_PATH", "/data/local/tmp/libs")]]
    fixed(device, program)


def test_a_root_module_ships_the_library(cli, device):
    program = device.executable(f"{MODULE}/bin/daemon", ["libc++_shared.so"], imports=["f"])
    (fix,) = cli("fix", program, "-i", device.root, "-f", "json").json["fixes"]
    assert (
        fix["summary"] == f"Ship libc++_shared.so in {MODULE}/bin and run the program with LD_LIBRARY_PATH={MODULE}/bin"
    )
