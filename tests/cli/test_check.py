import json
from importlib.resources import files

import jsonschema
import pytest

from fixtures.apk_writer import build_apk, build_manifest
from fixtures.elf_writer import build_elf

NEW_SYMBOL = {"imports": ["aligned_alloc@LIBC_P"], "version_files": {"LIBC_P": "libc.so"}}


@pytest.fixture
def app(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    members = {
        "lib/arm64-v8a/libengine.so": build_elf("arm64", "libengine.so", ["libc.so"], relro=False, **NEW_SYMBOL),
        "lib/x86/libengine.so": build_elf("x86", "libengine.so", ["libc.so"]),
    }
    (tmp_path / "app.apk").write_bytes(build_apk(build_manifest("a.b", min_sdk=26, target_sdk=35), members))
    return "app.apk"


REPORT = """\
app.apk (APK, minSdk 26)
    ABI        pages  API 26-27  API 28-34  API 35  API 36-37
    arm64-v8a  4 KB   fails      ok         ok      ok
    arm64-v8a  16 KB  -          -          fails   maybe
    x86        4 KB   ok         ok         ok      ok
    maybe: it loads only under a condition, which a warning below gives

error: libengine.so needs aligned_alloc, which came with API 28; minSdk is 26 [missing-symbol]
    where   API 26-27, on arm64-v8a
    file    lib/arm64-v8a/libengine.so
    linker  cannot locate symbol "aligned_alloc" referenced by "lib/arm64-v8a/libengine.so"...
    fix     Raise minSdk to 28, or build libengine.so for your minSdk (-DANDROID_PLATFORM). To use the symbol only where
            it exists, import it weakly or look it up with dlsym.

error: libengine.so is not aligned for 16 KB pages [page-size]
    where   API 35 with 16 KB pages, on arm64-v8a
    file    lib/arm64-v8a/libengine.so
    linker  "lib/arm64-v8a/libengine.so" program alignment (4096) cannot be smaller than system page size (16384)
    fix     Link it again with -Wl,-z,max-page-size=16384. If it is prebuilt, get a newer build from its maker.
            On API 36-37 it is a warning. The app installs and runs in 16 KB compatibility mode, and Android shows its
            user a warning.

The lowest minSdk that works is 28.
These libraries fail the 16 KB requirement: libengine.so.
Failed: 2 errors
"""


def test_the_report_of_check_and_of_audit(cli, app):
    assert cli("check", app)[:2] == (1, REPORT)
    for size in (4096, 16384):
        assert cli("audit", "--app", app, "--page-size", size) == cli("check", app, "--page-size", size)
    assert cli("audit", "--app", app) == cli("check", app, "--page-size", 4096)


def test_audit_points_to_check(cli, app):
    result = cli("audit", app)
    assert (result.status, "nsresolve check app.apk" in result.err) == (2, True)


def test_the_options(cli, app):
    assert cli("check", app, "--abi", "x86").status == 0
    assert cli("check", app, "--min-sdk", 28, "--page-size", 4096).status == 0
    assert cli("check", app, "--min-sdk", 0).status == 2
    assert cli("check", app, "--output", app).status == 2


def test_a_baseline(cli, app):
    assert cli("check", app, "--write-baseline", "known.json").status == 0
    result = cli("check", app, "--baseline", "known.json")
    assert (result.status, "2 findings known from the baseline" in result.out) == (0, True)


def test_the_other_reports(cli, app, tmp_path):
    document = cli("check", app, "-f", "json", "--report", "a.sarif", "--report", "a.xml", "--report", "a.html").json
    jsonschema.validate(document, json.loads(files("nsresolve").joinpath("schemas/audit.schema.json").read_text()))
    assert [(each["abis"], each["api_levels"]) for each in document["findings"]] == [
        (["arm64-v8a"], [26, 27]),
        (["arm64-v8a"], [35]),
    ]
    results = json.loads((tmp_path / "a.sarif").read_text())["runs"][0]["results"]
    assert {each["locations"][0]["physicalLocation"]["artifactLocation"]["uri"] for each in results} == {"app.apk"}
    assert all("aligned_alloc" in (tmp_path / name).read_text() for name in ("a.xml", "a.html"))


def test_why_repeats_each_finding(cli, app):
    for finding in cli("check", app, "-f", "json").json["findings"]:
        assert cli("why", *finding["why"], "-f", "json").json["error"] == f"dlopen failed: {finding['error']}"


def test_an_app_without_native_code(cli, tmp_path):
    (tmp_path / "java.apk").write_bytes(build_apk(build_manifest(), {}))
    result = cli("check", tmp_path / "java.apk")
    assert (result.status, "has no native code to check" in " ".join(result.out.split())) == (0, True)
