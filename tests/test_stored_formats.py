"""What users stored with a released version opens in every later one. These files are never written again."""

from pathlib import Path

STORED = Path(__file__).parent.parent / "fixtures/stored"


def test_version_1_of_the_project_file_baseline_profile_and_configuration(cli):
    run = cli("audit", "--project", STORED / "project-1.yaml", "--format", "json")
    assert (run.status, run.json["findings"]) == (0, [])
    assert {"libgui.so", "_ZN7android9CallStackC1EPKci"} <= {finding["subject"] for finding in run.json["known"]}
    assert [finding["subject"] for finding in run.json["ignored"]] == ["/vendor/lib64/libcodec.so"]
    statuses = {root["path"]: root["status"] for root in run.json["roots"]}
    assert (statuses["/system/bin/surfaceflinger"], statuses["/vendor/bin/hw/sensors-service"]) == ("ok", "ok")
