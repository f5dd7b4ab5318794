import json
import shutil
from pathlib import Path

import pytest

from fixtures.audits import validate
from fixtures.device_builder import DeviceBuilder

REPORTS = ("r.txt", "r.json", "r.sarif", "r.xml", "r.html")
IGNORE_ALL = "version: 1\nignore: [{rule: not-found, reason: known}]\n"


@pytest.fixture(autouse=True)
def device(treble, tmp_path, monkeypatch):
    """In ./device, with one error."""
    monkeypatch.chdir(tmp_path)
    treble.library("/vendor/lib64/libbase.so", defines=["base"])
    treble.library("/vendor/lib64/libmid.so", ["libbase.so"])
    for number in range(20):
        treble.executable(f"/vendor/bin/user{number}", ["libmid.so"])
    treble.executable("/vendor/bin/broken", ["libgone.so"])
    return treble


def test_a_deleted_library_is_one_new_finding_that_names_every_root(cli):
    assert cli("audit", "device").status == 1
    assert cli("audit", "device", "--write-baseline", "b.json").status == 0
    shutil.copytree("device", "copy")
    assert cli("audit", "copy", "--baseline", "b.json").status == 0

    Path("copy/vendor/lib64/libbase.so").unlink()
    run = cli("audit", "copy", "--baseline", "b.json", "--report", "r.json")
    report = json.loads(Path("r.json").read_text())
    validate(report, "audit")
    users = {f"/vendor/bin/user{number}" for number in range(20)}
    assert (run.status, report["ok"]) == (1, False)
    assert [(each["id"], set(each["affected"])) for each in report["findings"]] == [("not-found:libbase.so", users)]
    assert [each["id"] for each in report["known"]] == ["not-found:libgone.so"]
    assert users <= set(run.out.replace(",", " ").split())
    assert run.out.endswith("1 finding known from the baseline\nFailed: 1 new error\n")


def test_a_stale_entry_is_reported_and_does_not_fail(cli, tmp_path):
    cli("audit", tmp_path / "device", "--write-baseline", "b.json")
    assert str(tmp_path) not in Path("b.json").read_text()
    run = cli("audit", "device", "--baseline", "b.json", "--remove", "/vendor/bin/broken", "-f", "json")
    assert (run.status, run.json["stale"]) == (0, ["not-found:libgone.so"])
    text = cli("audit", "device", "--baseline", "b.json", "--remove", "/vendor/bin/broken").out
    assert "stale in the baseline, as no longer found: not-found:libgone.so" in text


def test_unknown_roots_give_no_verdict(cli, device):
    device.write("/vendor/bin/broken", "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n")
    run = cli("audit", "device")
    assert run.status == 2
    assert "1 file could not be checked, such as /vendor/bin/broken" in run.err.splitlines()[-1]
    assert cli("audit", "device", "--allow-unknown").status == 0
    assert cli("audit", "device", "--fail-on", "never").status == 0


def test_the_project_file_is_found_and_the_command_line_wins(cli):
    Path("nsresolve.yaml").write_text("version: 1\nimages: device\nfail-on: never\napi: 34\n")
    run = cli("audit", "-f", "json")
    assert (run.status, run.json["release"][:10]) == (0, "Android 14")
    assert "taken from nsresolve.yaml" in run.err
    run = cli("audit", "--fail-on", "error", "--api", "33", "-f", "json")
    assert (run.status, run.json["release"][:10]) == (1, "Android 13")
    assert cli("audit", "device", "--no-project").status == cli("audit", "--demo").status == 1


def test_a_projects_baseline_can_be_written_before_it_exists(cli):
    Path("nsresolve.yaml").write_text("version: 1\nimages: device\nbaseline: b.json\n")
    runs = [(), ("--write-baseline", "b.json"), (), ("--no-baseline",)]
    assert [cli("audit", *each).status for each in runs] == [2, 0, 0, 1]


@pytest.mark.parametrize(("folder", "images"), [(".", []), (".", ["."]), ("vendor", [".."]), ("vendor", ["vendor=."])])
def test_a_project_file_inside_the_image_is_used_only_if_named(cli, monkeypatch, folder, images):
    monkeypatch.chdir(Path("device", folder))
    Path("nsresolve.yaml").write_text(IGNORE_ALL)
    run = cli("audit", *images, "-f", "json")
    assert run.json["ignored"] == []
    assert "lies inside the image" in run.err
    assert cli("audit", *images, "--project", "nsresolve.yaml", "-f", "json").json["ignored"]


def test_nor_may_it_name_the_image_that_holds_it(cli, device, monkeypatch):
    device.write("/docs/nsresolve.yaml", f"{IGNORE_ALL}images: ..\n")
    monkeypatch.chdir("device/docs")
    run = cli("audit")
    assert (run.status, run.out) == (2, "")
    assert "lies inside the image" in run.err


def test_several_reports_in_one_run_are_the_same_each_time(cli):
    run = cli("audit", "device", "-o", REPORTS[0], *(f"--report={name}" for name in REPORTS[1:]))
    assert (run.status, run.out, run.err.splitlines()[-1]) == (1, "", "Failed: 1 error")
    for form, name in zip(("json", "sarif", "junit", "html"), REPORTS[1:], strict=True):
        again = cli("audit", "device", "--format", form, "--no-cache", "--report", "text=again")
        assert again.out == Path(name).read_text("utf-8")
    assert Path("again").read_bytes() == Path("r.txt").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "nowhere/r.json"], "its folder does not exist"),
        (["-o", "device"], "it is a folder"),
        (["--report", "pdf=r.json"], "expected FORMAT=FILE"),
        (["--report", "r.pdf"], "expected FORMAT=FILE"),
        (["-o", "r.json", "--report", "sarif=r.json"], "already reads or writes"),
        (["--baseline", "b.json", "-o", "b.json"], "already reads or writes"),
        (["--project", "absent.yaml"], "No such file"),
    ],
)
def test_a_slip_costs_no_file(cli, arguments, cause):
    Path("b.json").write_text(before := '{"version": 1, "findings": {}}')
    run = cli("audit", "device", *arguments)
    assert (run.status, run.out, Path("b.json").read_text()) == (2, "", before)
    assert cause in run.err


def test_an_audit_that_checked_nothing_is_no_pass(cli):
    DeviceBuilder(Path("empty"))
    for options in ((), ("--allow-unknown",), ("--fail-on", "never"), ("--write-baseline", "b.json")):
        run = cli("audit", "empty", *options)
        assert (run.status, run.out) == (2, "")
        assert "nothing was checked" in run.err
    assert not Path("b.json").exists()


def test_an_unreadable_file_makes_its_roots_unknown_and_stops_nothing_else(cli, device, phone):
    device.executable("/vendor/bin/fine")
    phone.unreadable = ["/vendor/lib64/libbase.so", "/vendor/bin/broken"]
    run = cli("audit", "--adb", "-f", "json")
    statuses = {root["path"]: root["status"] for root in run.json["roots"]}
    assert (run.status, run.json["findings"]) == (2, [])
    assert [statuses[f"/vendor/bin/{name}"] for name in ("user0", "broken", "fine")] == ["unknown", "unknown", "ok"]
    assert cli("audit", "--adb", "--allow-unknown").status == 0


def test_a_new_stale_service_fails_against_a_baseline(cli, device):
    cli("audit", "device", "--write-baseline", "b.json")
    device.write("/vendor/etc/init/old.rc", "service old /vendor/bin/old\n")
    run = cli("audit", "device", "--baseline", "b.json", "-f", "json")
    assert (run.status, [each["severity"] for each in run.json["findings"]]) == (1, ["warning"])
