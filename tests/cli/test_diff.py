import shutil
from pathlib import Path

import pytest

from fixtures.device_builder import DeviceBuilder
from nsresolve import open_image
from nsresolve.analysis.gate.diff import diff

LIBRARY = "/vendor/lib64/liba.so"


@pytest.fixture(autouse=True)
def device(treble, tmp_path, monkeypatch):
    """In ./device, with a copy in ./old."""
    monkeypatch.chdir(tmp_path)
    treble.library(LIBRARY)
    treble.executable("/vendor/bin/user", ["liba.so"])
    treble.executable("/vendor/bin/broken", ["libgone.so"])
    shutil.copytree("device", "old")
    return treble


def paths(roots):
    return [root.path for root in roots]


def test_what_broke_and_what_was_mended(device):
    device.host(LIBRARY).unlink()
    device.library("/vendor/lib64/libgone.so")
    result = diff(open_image("old"), open_image("device"))
    assert (paths(result.broken), paths(result.mended)) == (["/vendor/bin/user"], ["/vendor/bin/broken"])
    assert [each.id for each in result.new_findings] == ["not-found:liba.so"]
    assert [each.id for each in result.mended_findings] == ["not-found:libgone.so"]
    assert not result.ok


def test_a_file_that_stays_and_is_no_longer_a_root_is_not_removed(device):
    device.write("/vendor/bin/user", "#!/system/bin/sh\n")
    result = diff(open_image("old"), open_image("device"))
    assert (result.ok, result.removed) == (True, ())


def test_a_library_that_becomes_a_root_with_an_old_fault_has_not_broken(device):
    device.library(LIBRARY, ["libgone.so"])
    image = open_image("device")
    result = diff(image, image.changed(remove=["/vendor/bin/user"]))
    assert (result.ok, result.broken, paths(result.removed)) == (True, (), ["/vendor/bin/user"])


def test_a_name_that_resolves_elsewhere_is_shown_and_breaks_nothing(cli, device):
    device.library("/odm/lib64/liba.so")
    run = cli("diff", "old", "device", "-f", "json")
    (move,) = run.json["moved"]
    assert (run.status, move["name"]) == (0, "liba.so")
    assert (move["before"], move["after"]) == (
        [{"path": LIBRARY, "namespace": "default"}],
        [{"path": "/odm/lib64/liba.so", "namespace": "default"}],
    )
    assert f"was  {LIBRARY} [default]\n        now  /odm/lib64/liba.so [default]" in cli("diff", "old", "device").out


@pytest.mark.parametrize("images", [["device"], ["old", "device"], ["-i", "device"], ["--old", "old", "--new", "old"]])
def test_a_what_if_applies_to_the_new_image(cli, images):
    run = cli("diff", *images, "--remove", LIBRARY)
    assert run.status == 1
    assert run.out.startswith("error: liba.so is missing. /vendor/bin/user needs it [not-found]\n")
    assert "libgone.so" not in run.out


def test_one_partition_can_be_swapped(cli, device):
    device.library("/vendor/lib64/libgone.so")
    run = cli("diff", "old", "--new", "vendor=device/vendor", "-f", "json")
    assert (run.status, [root["path"] for root in run.json["mended"]]) == (0, ["/vendor/bin/broken"])


def test_unknown_roots_give_no_verdict(cli, device):
    device.write(LIBRARY, "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n")
    run = cli("diff", "old", "device")
    assert (run.status, run.out.splitlines()[-1]) == (2, "Nothing is known to have broken.")
    assert "notice: new image: some files are Git LFS pointers" in run.err
    assert cli("diff", "old", "device", "--allow-unknown").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["old"], "nothing to compare"), (["a", "b", "c"], "two images at most"), (["--old", "old"], "no new image")],
)
def test_bad_usage(cli, arguments, cause):
    run = cli("diff", *arguments)
    assert run.status == 2
    assert cause in run.err


def test_a_lost_driver_breaks(cli, device):
    device.library("/vendor/lib64/egl/libGLES_acme.so")
    run = cli("diff", "device", "--remove", "/vendor/lib64/egl", "-f", "json")
    assert (run.status, [each["id"] for each in run.json["new_findings"]]) == (
        1,
        ["lost-load:/vendor/lib64/egl/libGLES_acme.so"],
    )
    assert [root["path"] for root in run.json["removed"]] == ["/vendor/lib64/egl/libGLES_acme.so"]


def test_each_kind_of_change_is_listed_once_and_in_one_list(device):
    device.executable("/vendor/bin/dropped")
    device.executable("/vendor/bin/still_broken", ["libnever.so"])
    device.library("/vendor/lib64/libunused.so")
    device.library("/vendor/lib64/libplugin.so")
    shutil.copytree("device", "before")
    for path in ("/vendor/bin/dropped", "/vendor/lib64/libunused.so"):
        device.host(path).unlink()
    device.library("/vendor/lib64/libgone.so")
    device.executable("/vendor/bin/added", ["libplugin.so"])
    result = diff(open_image("before"), open_image("device"))
    assert (paths(result.mended), paths(result.removed)) == (["/vendor/bin/broken"], ["/vendor/bin/dropped"])
    assert (result.broken, result.new_findings, result.unknown, result.moved, result.ok) == ((), (), (), (), True)


def test_a_root_that_was_unknown_has_neither_broken_nor_been_fixed(device):
    device.write(LIBRARY, "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n")
    result = diff(open_image("device"), open_image("old"))
    assert (result.mended, result.broken, result.ok) == ((), (), False)
    assert "/vendor/bin/user" in paths(result.unknown)
    assert [notice.message[:10] for notice in result.notices if notice.code == "lfs-pointers"] == ["old image:"]


def test_a_new_note_does_not_break_and_a_new_warning_does(device):
    device.library("/vendor/lib64/libodd.so", soname="libother.so")
    result = diff(open_image("old"), open_image("device"))
    assert ([each.severity for each in result.new_findings], result.ok) == (["note"], True)
    device.symlink("/vendor/lib64/liblink.so", "nowhere.so")
    result = diff(open_image("old"), open_image("device"))
    assert (result.broken, result.broke) == ((), True)


def test_images_without_code_are_not_compared(cli):
    DeviceBuilder(Path("empty"))
    run = cli("diff", "empty", "empty", "--allow-unknown")
    assert run.status == 2
    assert "nothing was compared" in run.err


def test_a_phone_can_be_either_side(cli, device, phone):
    device.library("/vendor/lib64/libgone.so")
    assert paths_in(cli("diff", "old", "--adb", "-f", "json"), "mended") == (0, ["/vendor/bin/broken"])
    assert paths_in(cli("diff", "--adb", "--new", "old", "-f", "json"), "broken") == (1, ["/vendor/bin/broken"])
    assert paths_in(cli("diff", "--adb", "--remove", LIBRARY, "-f", "json"), "broken") == (1, ["/vendor/bin/user"])
    assert "the phone is one side" in cli("diff", "old", "device", "--adb").err
    assert "nothing to compare" in cli("diff", "--adb").err


def paths_in(run, key):
    return run.status, [root["path"] for root in run.json[key]]
