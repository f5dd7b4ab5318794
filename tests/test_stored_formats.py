"""What users stored with a released version opens in every later one. These files are never written again."""

from pathlib import Path

STORED = Path(__file__).parent.parent / "fixtures/stored"
SCRIPT = "/system/etc/init/surfaceflinger.rc"


def test_version_1_of_the_project_file_baseline_profile_and_configuration(cli):
    run = cli("audit", "--project", STORED / "project-1.yaml", "--format", "json")
    assert (run.status, run.json["findings"]) == (0, [])
    assert {"libgui.so", "_ZN7android9CallStackC1EPKci"} <= {finding["subject"] for finding in run.json["known"]}
    assert [finding["subject"] for finding in run.json["ignored"]] == ["/vendor/lib64/libcodec.so"]
    statuses = {root["path"]: root["status"] for root in run.json["roots"]}
    assert (statuses["/system/bin/surfaceflinger"], statuses["/vendor/bin/hw/sensors-service"]) == ("ok", "ok")


def test_version_1_of_the_baseline_says_what_it_cannot_guard(cli):
    run = cli("audit", "--project", STORED / "project-1.yaml", "-f", "json")
    assert "baseline-format-1" in [notice["code"] for notice in run.json["notices"]]


def test_version_2_of_the_baseline_says_that_it_cannot_guard_a_service(cli):
    run = cli("audit", "--demo", "--baseline", STORED / "baseline-2.json", "--remove", SCRIPT, "-f", "json")
    (notice,) = [each["message"] for each in run.json["notices"] if each["code"] == "baseline-outdated"]
    assert (run.status, "lost-service" in notice) == (0, True)


def test_version_3_of_the_baseline_guards_a_service(cli):
    audit = ("audit", "--demo", "--baseline", STORED / "baseline-3.json")
    assert cli(*audit).status == 0
    run = cli(*audit, "--remove", SCRIPT, "-f", "json")
    assert (run.status, run.json["findings"][0]["id"]) == (1, f"lost-service:{SCRIPT}")


def test_version_2_of_the_baseline_guards_a_module(cli):
    module, audit = "/vendor/lib64/hw/lights.demo.so", ("audit", "--demo", "--baseline", STORED / "baseline-2.json")
    assert cli(*audit).status == 0
    run = cli(*audit, "--remove", module, "--remove", "/vendor/etc/selinux/vendor_sepolicy.cil", "-f", "json")
    assert (run.status, [finding["id"] for finding in run.json["findings"]]) == (1, [f"lost-load:{module}"])
