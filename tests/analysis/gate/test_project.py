import json
import os
import re
from pathlib import Path

import pytest
import yaml

from fixtures.audits import validate
from nsresolve import InputError, Rule
from nsresolve.analysis.gate.project import Project, read_project
from nsresolve.analysis.gate.review import FailOn, Ignore
from nsresolve.config.model import Origin

REPOSITORY = Path(__file__).parents[3]
EVERY_KEY = """\
version: 1
ignore:
  - {rule: not-found, subject: "liba*", file: [/vendor/*, /odm/*], reason: Never opened.}
images: [out, vendor=v.img, /absolute]
app: a.apk
platform: p.json
config: legacy
api: 33
props: {ro.hardware: qcom}
env: {LD_PRELOAD: libx.so}
push: {libx.so: /vendor/lib64/}
remove: /vendor/lib64/liby.so
shims: ["/vendor/lib64/liba.so|libb.so"]
target-sdk: 28
page-size: 16384
baseline: b.json
fail-on: warning
allow-unknown: true
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ci").mkdir()

    def call(text):
        Path("ci/p.yaml").write_text(text)
        return read_project("ci/p.yaml")

    return call


def test_paths_are_relative_to_the_file(read):
    ci = f"ci{os.sep}"
    assert read(EVERY_KEY) == Project(
        images=(f"{ci}out", f"vendor={ci}v.img", "/absolute"),
        app=(f"{ci}a.apk",),
        platform=f"{ci}p.json",
        config="legacy",
        api=33,
        props=(("ro.hardware", "qcom"),),
        env=(("LD_PRELOAD", "libx.so"),),
        push=((f"{ci}libx.so", "/vendor/lib64/"),),
        remove=("/vendor/lib64/liby.so",),
        shims=("/vendor/lib64/liba.so|libb.so",),
        target_sdk=28,
        page_size=16384,
        baseline=f"{ci}b.json",
        fail_on=FailOn.WARNING,
        allow_unknown=True,
        ignore=(Ignore("Never opened.", Origin("ci/p.yaml", 3), Rule.NOT_FOUND, ("liba*",), ("/vendor/*", "/odm/*")),),
    )
    assert read("version: 1\nconfig: ld.config.txt").config == f"{ci}ld.config.txt"


def test_the_schema_has_every_key_and_rule():
    validate(yaml.safe_load(EVERY_KEY), "project")
    keys = json.loads((REPOSITORY / "nsresolve/schemas/project.schema.json").read_text())["properties"]
    assert set(keys) == {"version", *(name.replace("_", "-") for name in Project._fields)}
    assert keys["ignore"]["items"]["properties"]["rule"]["enum"] == list(Rule)


def test_the_example_in_the_manual_is_valid(read):
    (example,) = re.findall(r"```yaml\n(version:.*?)```", (REPOSITORY / "docs/ci.md").read_text(), re.DOTALL)
    validate(yaml.safe_load(example), "project")
    assert len(read(example).ignore) == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fail_on: note", 'unknown key "fail_on" in the file; did you mean "fail-on"?'),
        ("fail-on: warn", '"fail-on" cannot be "warn"; did you mean "warning"?'),
        ("page-size: 16", "16 is not a page size"),
        ("api: 0", "0 is not an API level"),
        ("props: {ro.debuggable: 1}", "put it in quotes"),
        ("props: {a=b: c}", 'holds "="'),
        ("remove: libx.so", "not a path on the device"),
        ('baseline: "a\\0"', "zero byte"),
        ("ignore: [{rule: not-found}]", 'lacks the key "reason"'),
        ("ignore: [{rule: not-found, reason: ' '}]", '"reason" is empty'),
        ("ignore: [{reason: all}]", 'needs a "rule", a "subject" or a "file"'),
        ("ignore: [{reason: all, file: []}]", '"file" is an empty list'),
        ("ignore: [{rule: notfound, reason: x}]", 'did you mean "not-found"?'),
    ],
)
def test_a_mistake_names_file_line_and_cause(read, line, cause):
    with pytest.raises(InputError, match=f"^ci/p.yaml:2: .*{re.escape(cause)}"):
        read(f"version: 1\n{line}\n")


def test_a_newer_version_is_refused_before_its_keys(read):
    with pytest.raises(InputError, match="version 2 is not supported, only 1; upgrade nsresolve"):
        read("future: true\nversion: 2")


def test_a_reason_in_a_legacy_code_page_is_refused(tmp_path):
    (tmp_path / "p.yaml").write_text("version: 1\nignore: [{subject: x, reason: déjà vu}]", "cp1252")
    with pytest.raises(InputError, match=r':2: "reason" is not UTF-8'):
        read_project(str(tmp_path / "p.yaml"))
