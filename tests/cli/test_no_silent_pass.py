"""What was not checked is never a pass."""

import lzma

import pytest

from fixtures.apk_writer import build_apk, build_manifest
from fixtures.audits import HAL_SERVICE, add_light_hal
from fixtures.elf_writer import build_elf
from fixtures.images.containers import ota_zip
from fixtures.images.sample import kept_image
from fixtures.package_writer import zipped
from nsresolve.analysis.gate import baseline_file
from nsresolve.storage.containers.compression import Codec, decompress
from nsresolve.storage.memory import MemoryBlob


@pytest.mark.parametrize(
    ("content", "severity"), [(b"", "error"), (bytes(4096), "error"), (b"PK\3\4\0", "error"), (b"ls\n", "warning")]
)
def test_the_program_of_a_service_must_be_elf_or_a_script(treble, cli, content, severity):
    add_light_hal(treble)
    treble.write(HAL_SERVICE, content)
    found = {each["id"]: each["severity"] for each in cli("audit", treble.root, "-f", "json").json["findings"]}
    assert found[f"rejected-elf:{HAL_SERVICE}"] == severity


@pytest.mark.parametrize("name", ["empty", "radio.zip", "system-only.zip", "damaged.zip", "device/system"])
def test_a_named_vendor_must_be_a_vendor(treble, tmp_path, cli, name):
    ota = ota_zip({"system": kept_image("ext4-android")})
    (tmp_path / "empty").mkdir()
    (tmp_path / "radio.zip").write_bytes(zipped({"radio/modem.img": b"x" * 5000}))
    (tmp_path / "system-only.zip").write_bytes(ota)
    (tmp_path / "damaged.zip").write_bytes(ota.replace(b"CrAU", b"\0\0\0\0"))
    run = cli("audit", treble.root, f"vendor={tmp_path / name}")
    assert (run.status, run.out) == (2, "")
    assert "no vendor partition" in run.err or "payload.bin" in run.err


@pytest.mark.parametrize("payload", ["apex_payload.img", "original_apex"])
def test_check_refuses_an_apex(tmp_path, cli, payload):
    (tmp_path / "module.apex").write_bytes(zipped({"AndroidManifest.xml": build_manifest(), payload: b"x"}))
    run = cli("check", tmp_path / "module.apex")
    assert run.status == 2
    assert "it is an APEX module" in run.err


@pytest.mark.parametrize(("content", "status"), [(b"<html>Not found</html>", 2), (bytes(4096), 1)])
def test_an_app_whose_only_library_is_no_elf_file_does_not_pass(tmp_path, cli, content, status):
    (tmp_path / "app.apk").write_bytes(build_apk(build_manifest(), {"lib/arm64-v8a/libx.so": content}))
    assert cli("check", tmp_path / "app.apk").status == status


def test_a_file_can_be_pushed_beside_an_app_without_an_image(tmp_path, cli):
    path = "/data/data/com.example.app/files/libplugin.so"
    (tmp_path / "app.apk").write_bytes(
        build_apk(build_manifest(), {"lib/arm64-v8a/libx.so": build_elf("arm64", "libx.so")})
    )
    (tmp_path / "plugin.so").write_bytes(build_elf("arm64", "libplugin.so"))
    question = ("why", path, "--app", tmp_path / "app.apk")
    assert [cli(*question, *more).status for more in ((), ("--push", f"{tmp_path / 'plugin.so'}:{path}"))] == [1, 0]


def test_a_baseline_that_could_not_be_read_is_not_written(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(baseline_file, "MAX_SIZE", 100)
    run = cli("audit", "--demo", "--write-baseline", tmp_path / "known.json")
    assert run.status == 2
    assert "the new baseline: the file is too large" in run.err
    assert not (tmp_path / "known.json").exists()


@pytest.mark.parametrize(("marker", "status"), [("README", 0), ("skip_mount", 1), ("disable", 1), ("remove", 1)])
def test_a_root_module_that_is_not_mounted_changes_nothing(treble, tmp_path, cli, marker, status):
    treble.executable("/system/bin/tool", ["libx.so"])
    members = {"module.prop": "id=x\n", marker: "", "system/lib64/libx.so": build_elf("arm64", "libx.so")}
    (tmp_path / "module.zip").write_bytes(zipped(members))
    assert cli("ldd", "/system/bin/tool", "-i", treble.root, "-i", tmp_path / "module.zip").status == status


@pytest.mark.parametrize(("folder", "status"), [("/dev", 0), ("/devices", 1)])
def test_a_file_on_tmpfs_is_accessible_in_every_namespace(treble, cli, folder, status):
    path = treble.library("/data/hook.so")
    pushed = f"{treble.host(path)}:{folder}/hook.so"
    assert cli("why", f"{folder}/hook.so", "--ns", "sphal", "-i", treble.root, "--push", pushed).status == status


def test_an_xz_dictionary_of_exactly_the_limit_is_read():
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 128 << 20, "mf": lzma.MF_HC3}]
    assert b"".join(decompress(MemoryBlob(lzma.compress(b"data", filters=filters)), Codec.XZ)) == b"data"


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("info", "--env A=b"),
        ("config", "--page-size 16384"),
        ("config --check", "--format dot"),
        ("who-provides malloc", "--target-sdk 23"),
        ("inspect /vendor/lib64/libfoo.so", "--shim /vendor/lib64/libfoo.so|libm.so"),
    ],
)
def test_an_option_that_cannot_change_the_answer_gets_a_notice(cli, command, option):
    plain, given = cli(*command.split(), "--demo"), cli(*command.split(), *option.split(), "--demo")
    assert "has no effect" not in plain.out + plain.err
    assert f"{option.split()[0]} " in given.out + given.err
    assert "has no effect" in given.out + given.err
    assert given.status == plain.status


@pytest.mark.parametrize("content", [b"", bytes(4096)], ids=["empty", "zeros"])
def test_boot_fails_on_a_program_that_cannot_run(treble, cli, content):
    add_light_hal(treble)
    assert cli("boot", treble.root).status == 0
    treble.write(HAL_SERVICE, content)
    assert cli("boot", treble.root).status == 1
