import json
import socket

import pytest

import nsresolve
from fixtures.elf_writer import build_elf
from nsresolve.storage.filesystems.adb.contents import PIECE_SIZE

WHY = ("why", "libfoo.so", "--ns", "sphal", "--adb")


@pytest.fixture(autouse=True)
def _libraries(treble):
    treble.library("/vendor/lib64/libfoo.so", ["liba.so", "libb.so", "libc.so"])
    treble.library("/vendor/lib64/liba.so", ["libdeep1.so"])
    treble.library("/vendor/lib64/libb.so", ["libdeep2.so"])
    treble.library("/vendor/lib64/libdeep1.so")
    treble.library("/vendor/lib64/real/libdeep2.so")
    treble.symlink("/vendor/lib64/libdeep2.so", "real/libdeep2.so")
    treble.executable("/vendor/bin/broken", ["libnone.so"])


def test_an_audit_equals_that_of_the_folder(phone, treble, cli):
    live, folder = (cli("audit", source, "-f", "json").json for source in ("--adb", treble.root))
    assert live["roots"] == folder["roots"]
    assert "not-found:libnone.so" in [finding["id"] for finding in live["findings"]]


def test_one_level_of_dependencies_takes_one_round_trip(phone, cli):
    phone.properties = {"ro.product.cpu.abilist": "arm64-v8a"}  # without it, files are read to learn the architecture
    assert cli(*WHY).status == 0
    (second_level,) = [command for command in phone.commands if "piece /vendor/lib64/liba.so" in command]
    (third_level,) = [command for command in phone.commands if "piece /vendor/lib64/libdeep1.so" in command]
    assert "piece /vendor/lib64/libb.so" in second_level
    assert "piece /vendor/lib64/real/libdeep2.so" in third_level


def test_a_repeat_takes_one_round_trip(phone, cli):
    first = cli(*WHY)
    phone.commands.clear()
    assert cli(*WHY) == first
    assert len(phone.commands) == 1


def test_a_changed_file_is_fetched_again(phone, treble, cli):
    assert cli(*WHY).status == 0
    treble.library("/vendor/lib64/liba.so", ["libgone_with_a_long_name.so"])
    assert 'library "libgone_with_a_long_name.so" not found' in cli(*WHY).out


@pytest.mark.parametrize("boot_ids", [("one", "another"), ("", "")])
def test_nothing_is_reused_if_the_device_may_have_been_flashed(phone, cli, boot_ids):
    for phone.boot_id in boot_ids:
        phone.commands.clear()
        assert cli(*WHY).status == 0
        assert any("piece /vendor/lib64/libfoo.so" in command for command in phone.commands)


def test_a_file_that_was_pushed_this_second_has_no_stamp(phone):
    image = nsresolve.open_device()
    node = image.device.fs.file("/vendor/lib64/libfoo.so").node
    assert node.stamp is not None
    image.adb_tree.phone.time = int(phone.root.joinpath("vendor/lib64/libfoo.so").stat().st_ctime)
    assert node.stamp is None


def test_without_the_cache_nothing_is_stored(phone, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("NSRESOLVE_CACHE_DIR", str(tmp_path / "unused"))
    assert cli(*WHY, "--no-cache").status == 0
    assert not (tmp_path / "unused").exists()


def test_properties_page_size_and_labels_are_the_devices(phone):
    phone.properties = {"ro.build.version.sdk": "35", "persist.history": "one\ntwo"}
    phone.page_size = 16384
    phone.labels = {"/vendor/lib64/libfoo.so": "u:object_r:vendor_file:s0"}
    image = nsresolve.open_device()
    assert (image.api, image.options.page_size) == (35, 16384)
    assert image.device.properties["persist.history"] == "one\ntwo"
    assert image.device.fs.file("/vendor/lib64/libfoo.so").node.label == "u:object_r:vendor_file:s0"
    assert nsresolve.open_device(page_size=4096).options.page_size == 4096


def test_a_large_file_is_read_in_pieces(phone, treble):
    content = b"".join(number.to_bytes(4) * (PIECE_SIZE // 4) for number in range(12))
    treble.write("/system/app/large.bin", content)
    with nsresolve.open_device().device.fs.file("/system/app/large.bin").node.open() as blob:
        phone.commands.clear()
        assert blob.read(5 * PIECE_SIZE - 4, 8) == b"\0\0\0\4\0\0\0\5"
    assert [command.count("piece /") for command in phone.commands] == [4]  # those two, the first and the last


@pytest.mark.parametrize("name", ["a b", "it's", "$(touch made)", "x;touch made", "`touch made`", "two\nlines", "-> *"])
def test_names_are_quoted(phone, treble, name):
    treble.write(f"/vendor/etc/{name}", "content")
    treble.symlink(f"/vendor/etc/link {name}", name)
    fs = nsresolve.open_device().device.fs
    assert fs.read_text(f"/vendor/etc/link {name}") == "content"
    assert fs.file(f"/data/local/tmp/{name}") is None
    assert not treble.host("/made").exists()


def test_a_path_outside_the_partitions_is_looked_up_on_request(phone, treble, cli):
    treble.library("/data/local/tmp/libtest.so")
    assert cli("why", "/data/local/tmp/libtest.so", "--section", "(none)", "--adb").status == 0
    assert "/data/local/tmp/libtest.so" not in [root.path for root in nsresolve.audit(nsresolve.open_device()).roots]


@pytest.mark.parametrize("denial", ["hidden", "unreadable"])
def test_what_the_shell_user_may_not_read_is_unknown(phone, cli, denial):
    setattr(phone, denial, ["/vendor/lib64/liba.so", "/system/build.prop"])
    phone.properties = {"ro.build.version.sdk": "33"}
    result = cli(*WHY)
    assert result.status == 2
    assert "adb root" in result.out + result.err
    statuses = {root["path"]: root["status"] for root in cli("audit", "--adb", "-f", "json").json["roots"]}
    assert (statuses["/vendor/lib64/libfoo.so"], statuses["/vendor/bin/broken"]) == ("unknown", "failed")


def test_what_if_options_leave_the_device_alone(phone, treble, cli, tmp_path):
    (tmp_path / "libnone.so").write_bytes(build_elf(soname="libnone.so"))
    assert cli("why", "/vendor/bin/broken", "--adb", "--push", f"{tmp_path}/libnone.so:/vendor/lib64/").status == 0
    assert cli(*WHY, "--remove", "/vendor/lib64/liba.so").status == 1
    assert not treble.host("/vendor/lib64/libnone.so").exists()
    assert treble.host("/vendor/lib64/liba.so").exists()


def test_an_installed_app_is_named_by_its_package(phone, treble, cli):
    apk = treble.apk("/data/app/~~x==/com.example.app-y==/base.apk", {"libapp.so": {}}, extract_native_libs=False)
    phone.package = f"com.example.app={apk}"
    result = cli("why", "libapp.so", "--adb", "--app", "com.example.app", "-f", "json")
    assert json.loads(result.out)["path"] == f"{apk}!/lib/arm64-v8a/libapp.so"
    assert "no package of that name is installed" in cli(*WHY, "--app", "com.example.other").err


@pytest.mark.parametrize(
    ("devices", "options", "message"),
    [
        ({}, [], "no device is attached"),
        ({"a": "device", "b": "device"}, [], "more than one device is attached (a, b); choose one with --serial"),
        ({"a": "device"}, ["--serial", "b"], "no device has the serial number b (attached: a)"),
        ({"a": "unauthorized"}, [], "a has not authorised this computer"),
        ({"a": "offline"}, [], "a is offline"),
        ({"a": "no permissions (user is not in plugdev)"}, [], "check the udev rules"),
        ({"a": "bootloader"}, [], "a is in the state bootloader"),
        ({"a": "device"}, ["--demo"], "--adb cannot be used together with"),
    ],
)
def test_each_unusable_device_has_its_message(phone, cli, devices, options, message):
    phone.devices = devices
    result = cli(*WHY, *options)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_the_serial_number_chooses_a_device(phone, monkeypatch):
    phone.devices = {"a": "device", "b": "device"}
    monkeypatch.setenv("ANDROID_SERIAL", "b")
    assert nsresolve.open_device().adb_tree.phone.serial == "b"
    assert nsresolve.open_device("a").adb_tree.phone.serial == "a"


def test_a_cable_that_is_pulled_at_any_point_is_an_error(phone, cli):
    cli(*WHY, "--no-cache")
    for number in range(1, len(phone.commands) + 1):
        phone.commands, phone.unplug_at = [], number
        result = cli(*WHY, "--no-cache")
        assert (result.status, result.out) == (2, "")
        assert "the connection to emulator-5554 was lost" in result.err


def test_without_adb_the_error_says_what_to_install(cli, monkeypatch, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ANDROID_ADB_SERVER_PORT", str(closed.getsockname()[1]))
        monkeypatch.setenv("PATH", str(tmp_path))
        result = cli(*WHY)
    assert result.status == 2
    assert "adb is not on PATH; install Android's platform-tools" in result.err


def test_the_server_says_which_device_another_name_means(phone):
    phone.devices = {"pixel.local:5555": "device", "b": "device"}
    phone.aliases = {"pixel.local": "pixel.local:5555", "usb:1-2": "b"}
    assert {name: nsresolve.open_device(name).adb_tree.phone.serial for name in phone.aliases} == phone.aliases


def test_a_device_without_permissions_does_not_count_beside_another(phone):
    phone.devices = {"a": "no permissions (user is not in plugdev)", "b": "device"}
    assert nsresolve.open_device().adb_tree.phone.serial == "b"


def test_a_new_mount_without_a_reboot_changes_the_stamps(phone):
    def stamp_with(mounts):
        phone.mounts = mounts
        return nsresolve.open_device().device.fs.file("/vendor/lib64/libfoo.so").node.stamp

    first = stamp_with("31 1 7:8 / /apex/com.example@1 ro")
    assert stamp_with("31 1 7:8 / /apex/com.example@2 ro") != first
    assert stamp_with("31 1 7:8 / /apex/com.example@1 ro\n40 1 0:9 / /storage/card rw") == first
