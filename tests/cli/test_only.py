import logging
from pathlib import Path

import pytest

import nsresolve
from fixtures.audits import validate
from nsresolve.runtime.loadmap.scope import scope_of


@pytest.fixture(autouse=True)
def device(treble, tmp_path, monkeypatch):
    """In ./device, with one error on each side of Treble."""
    monkeypatch.chdir(tmp_path)
    treble.executable("/system/bin/tool", ["libsystem_gone.so"])
    treble.library("/system/lib64/libspare.so")
    treble.executable("/vendor/bin/camera", ["libtop.so"])
    treble.library("/vendor/lib64/libtop.so", ["libmid.so"])
    treble.library("/vendor/lib64/libmid.so", ["libvendor_gone.so"])
    treble.library("/vendor/lib64/libfine.so")
    return treble


def found(run):
    return {each["id"]: each["severity"] for each in run.json["findings"]}


def test_each_scope_has_its_own_findings_and_its_own_stored_result(cli):
    vendor, system = {"not-found:libvendor_gone.so": "error"}, {"not-found:libsystem_gone.so": "error"}
    for _ in range(2):
        run = cli("audit", "device", "--only", "vendor", "-f", "json")
        validate(run.json, "audit")
        assert (found(run), run.json["only"]) == (vendor, ["vendor"])
        assert all(root["path"].startswith("/vendor/") for root in run.json["roots"])
        assert found(cli("audit", "device", "--only", "system", "-f", "json")) == system
        assert found(cli("audit", "device", "-f", "json")) == vendor | system
    assert cli("audit", "device", "--only", "vendor").out.endswith("(only vendor)\n")


def test_the_work_outside_the_scope_is_not_done(device, caplog):
    caplog.set_level(logging.DEBUG, "nsresolve")
    for only, roots in (((), 5), ("vendor", 2)):
        caplog.clear()
        nsresolve.audit(nsresolve.open_image(device.root, cache=False), only=only)
        assert f" of {roots} roots" in caplog.text


@pytest.mark.parametrize("library", ["/vendor/lib64/libmid.so", "libtop.so", "vendor/lib64/libt*"])
def test_a_program_outside_the_scope_still_makes_the_failure_of_its_library_an_error(cli, library):
    assert found(cli("audit", "device", "--only", library, "-f", "json")) == {"not-found:libvendor_gone.so": "error"}


def test_a_library_that_loads_passes_although_its_program_fails_for_another_reason(cli, device):
    device.executable("/vendor/bin/other", ["libfine.so"])
    device.executable("/vendor/bin/broken", ["libfine.so", "libabsent.so"])
    assert cli("audit", "device", "--only", "libfine.so").status == 0
    assert cli("audit", "device", "--only", "libfine.so", "--remove", "/vendor/bin/other").status == 0


def test_a_damaged_library_is_found_through_a_program_outside_the_scope(cli, device):
    device.write("/vendor/lib64/libtop.so", b"not ELF" * 20)
    run = cli("audit", "device", "--only", "libtop.so", "-f", "json")
    assert found(run) == {"rejected-elf:/vendor/lib64/libtop.so": "error"}


def test_a_baselines_entries_outside_the_scope_are_neither_stale_nor_lost(cli):
    cli("audit", "--demo", "--write-baseline", "b.json")
    gate = "audit", "--demo", "--baseline", "b.json", "--remove", "/vendor/lib64/hw/lights.demo.so", "-f", "json"
    run = cli(*gate, "--only", "/system/bin/servicemanager")
    assert (run.status, run.json["stale"]) == (0, [])
    assert list(found(cli(*gate, "--only", "vendor"))) == ["lost-load:/vendor/lib64/hw/lights.demo.so"]


def test_a_mended_finding_in_scope_is_stale(cli):
    cli("audit", "device", "--write-baseline", "b.json")
    mended = "--remove", "/vendor/lib64/libmid.so", "--remove", "/vendor/bin/camera"
    run = cli("audit", "device", "--baseline", "b.json", "--only", "vendor", *mended, "-f", "json")
    assert run.json["stale"] == ["not-found:libvendor_gone.so"]


def test_diff_compares_the_scope_alone(cli):
    change = "diff", "device", "--remove", "/vendor/lib64/libtop.so"
    assert cli(*change, "--only", "vendor").status == 1
    run = cli(*change, "--only", "system")
    assert (run.status, run.out.splitlines()[-1]) == (0, "Nothing broke (only system).")


def test_the_project_file_gives_a_scope_and_the_option_replaces_it(cli):
    Path("nsresolve.yaml").write_text("version: 1\nimages: device\nonly: [vendor, odm]\n")
    run = cli("audit", "-f", "json")
    assert run.json["only"] == ["vendor", "odm"]
    assert "no file of the image is in odm" in run.err
    assert cli("audit", "--only", "system", "-f", "json").json["only"] == ["system"]


def test_a_wrong_scope_is_never_a_pass(cli):
    run = cli("audit", "device", "--only", "vendr")
    assert (run.status, 'did you mean "vendor"' in run.err) == (2, True)
    run = cli("audit", "device", "--only", "/vendor/lib46/*")
    assert (run.status, "nothing was checked: --only /vendor/lib46/*" in run.err) == (2, True)


def test_a_scope_follows_symlinks_and_knows_the_partition_of_a_module(device):
    device.symlink("/system/vendor", "/vendor")
    device.apex("com.acme.camera", partition="vendor")
    image = nsresolve.open_image(device.root)
    assert scope_of(image, "/system/vendor/lib64").covers("/vendor/lib64/hw/new.so")
    assert scope_of(image, "vendor").covers("/apex/com.acme.camera/bin/service")
    assert not scope_of(image, "system").covers("/apex/com.acme.camera/bin/service")


def test_a_known_missing_library_stays_known_when_the_files_that_link_it_are_out_of_scope(cli, device):
    device.write("/vendor/etc/public.libraries.txt", "libsystem_gone.so\n")
    device.symlink("/vendor/lib64/libsystem_gone.so", "/vendor/lib64/nowhere.so")
    cli("audit", "device", "--write-baseline", "b.json")
    for only in ("vendor", "/vendor/lib64"):
        run = cli("audit", "device", "--baseline", "b.json", "--only", only, "-f", "json")
        assert (found(run), run.json["stale"]) == ({}, [])
