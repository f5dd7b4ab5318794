"""Permitted paths, <uses-native-library>, and the libraries of a native bridge."""

import pytest

from fixtures.device_builder import DeviceBuilder
from fixtures.elf_writer import build_elf
from fixtures.treble_config import treble_config

CONFIG = "/linkerconfig/ld.config.txt"
HELPER = "/system/lib64/extra/libhelper.so"
KEY = "namespace.default.permitted.paths"
ISOLATED = "dir.system = /system/bin\r\n[system]\r\nnamespace.default.isolated = true\r\n"
ISOLATED += "namespace.default.search.paths = /system/${LIB}\r\n"


@pytest.mark.parametrize(
    ("before", "after", "pasted"),
    [
        ("", f"true\r\n{KEY} = /system/lib64/extra\r\n", "="),
        (f"{KEY} = /data # apps\r\n", f"{KEY} = /data:/system/lib64/extra # apps\r\n", "+="),
        (f"{KEY} =\r\n", f"{KEY} = /system/lib64/extra\r\n", "+="),
    ],
)
def test_a_permitted_path(cli, fixes, fixed, treble, tmp_path, before, after, pasted):
    treble.config(ISOLATED + before)
    treble.library(HELPER)
    question = (HELPER, "--ns", "default")
    assert fixes(treble, *question) == [[("permitted-path", CONFIG, "/system/lib64/extra", KEY)]]
    assert f"{KEY} {pasted} /system/lib64/extra" in cli("fix", *question, "-i", treble.root).out
    fixed(treble, *question)
    assert after.encode() in (tmp_path / f"out1{CONFIG}").read_bytes()


def test_two_permitted_paths_at_once(fixes, fixed, treble, tmp_path):
    treble.config(ISOLATED)
    treble.library("/system/lib64/libuser.so", [HELPER, "/system/lib64/b/libb.so"], imports=["x", "y"])
    treble.library(HELPER, defines=["x"])
    treble.library("/system/lib64/b/libb.so", defines=["y"])
    question = ("libuser.so", "--ns", "default")
    assert [change[0] for change in fixes(treble, *question)[-1]] == ["permitted-path"] * 2
    fixed(treble, *question, pick=(last := len(fixes(treble, *question))))
    assert f"{KEY} = /system/lib64/extra:/system/lib64/b\r\n".encode() in (tmp_path / f"out{last}{CONFIG}").read_bytes()


def test_a_permitted_path_in_the_users_configuration(fixed, treble, tmp_path):
    treble.library(HELPER)
    (tmp_path / "mine.txt").write_text(ISOLATED)
    fixed(treble, HELPER, "--ns", "default", "--config", tmp_path / "mine.txt")
    assert "/system/lib64/extra" in (tmp_path / "out1/ld.config.txt").read_text()


def test_a_permitted_path_of_an_apex(fixes, fixed, derived):
    derived.executable(f"{derived.apex('com.example')}/bin/tool")
    derived.library("/system/framework/libx.so")
    question = ("/system/framework/libx.so", "--exe", "/apex/com.example/bin/tool")
    assert fixes(derived, *question) == [
        [("linker-config", "/apex/com.example/etc/linker.config.pb", "/system/framework", "permittedPaths")]
    ]
    fixed(derived, *question)


def test_the_platform_may_not_be_permitted_a_vendor_folder(cli, treble):
    treble.config(ISOLATED)
    path = treble.library("/vendor/lib64/libx.so")
    (fix,) = cli("fix", path, "--ns", "default", "-i", treble.root, "-f", "json").json["fixes"]
    assert fix["against_treble"] == ["platform code may reach vendor libraries through same-process HALs only"]


@pytest.mark.parametrize(
    ("listed", "target_sdk", "offered", "left_to_the_rom"),
    [
        ("libOpenCL.so 64", 34, ["uses-native-library"], []),
        ("", 34, [], ["public-library", "uses-native-library"]),
        ("", 30, [], ["public-library"]),
    ],
)
def test_uses_native_library(cli, treble, tmp_path, listed, target_sdk, offered, left_to_the_rom):
    treble.write("/system/etc/public.libraries.txt", "libc.so\n")
    treble.write("/vendor/etc/public.libraries.txt", listed)
    treble.library("/vendor/lib64/libOpenCL.so", defines=["compute"])
    engine = {"libengine.so": {"needed": ["libOpenCL.so"], "imports": ["compute"]}}
    DeviceBuilder(tmp_path / "host").apk("/app.apk", engine, target_sdk=target_sdk)
    question = ("fix", "libengine.so", "--app", tmp_path / "host/app.apk", "-i", treble.root)
    result = cli(*question, "-f", "json").json
    assert [change["kind"] for fix in result["fixes"] for change in fix["changes"]] == offered
    assert [change["kind"] for each in result["rejected"] for change in each["changes"]] == left_to_the_rom
    line = '<uses-native-library android:name="libOpenCL.so" android:required="false" />'
    assert (line if offered else "Make the app work without that library.") in cli(*question).out


@pytest.fixture
def bridged(tmp_path):
    device, key = DeviceBuilder(tmp_path / "device", arch="x86_64"), "namespace.sphal.search.paths = "
    device.config(treble_config().replace(key, key + "/system/${LIB}/arm64:/vendor/${LIB}:"))
    device.library("/system/lib64/libc.so")
    device.library("/vendor/lib64/libhelper.so", defines=["help"])
    device.write("/system/lib64/arm64/libhelper.so", build_elf("arm64", "libhelper.so", defines=["help"]))
    return device


def test_removing_a_library_of_the_bridge_says_what_it_breaks_and_is_not_first(cli, bridged):
    bridged.library("/vendor/lib64/libdriver.so", ["libhelper.so"], imports=["help"])
    first, second = cli("fix", "libdriver.so", "--ns", "sphal", "-i", bridged.root, "-f", "json").json["fixes"]
    assert (first["changes"][0]["value"], first["breaks"]) == ("/vendor/lib64/libhelper.so", [])
    assert second["changes"][0]["kind"] == "remove-file"
    assert "translated arm64 apps that need it will fail" in second["breaks"][0]


def test_it_is_not_offered_where_it_would_be_first(cli, bridged):
    result = cli("fix", "libhelper.so", "--ns", "sphal", "-i", bridged.root, "-f", "json").json
    assert result["fixes"] == []
    assert "belongs to the native bridge" in result["rejected"][0]["reason"]


def test_hiding_a_library_of_the_bridge(cli, bridged):
    key = "namespace.sphal.search.paths = "
    bridged.config(treble_config().replace(key, key + "/vendor/${LIB}:/system/${LIB}/arm64:"))
    bridged.library("/system/lib64/libhelper.so", defines=["help"])
    bridged.host("/vendor/lib64/libhelper.so").unlink()
    result = cli("fix", "libhelper.so", "--ns", "sphal", "-i", bridged.root, "-f", "json").json
    link, copy = result["fixes"]
    assert (link["changes"][0]["kind"], link["breaks"]) == ("link", [])
    assert "as /vendor/lib64/libhelper.so hides it" in copy["breaks"][0]


def test_the_donors_own_file_may_come_before_a_library_of_the_bridge(fixes, bridged, stock):
    key, path = "namespace.sphal.search.paths = ", "/vendor/lib64/libhelper.so"
    bridged.config(treble_config().replace(key, key + "/vendor/${LIB}:/system/${LIB}/arm64:"))
    found = fixes(bridged, "libhelper.so", "--ns", "sphal", "--donor", stock(bridged, path))
    assert found == [[("donor", path, "libhelper.so", path)]]
