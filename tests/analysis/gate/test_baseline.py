import json

import pytest

from fixtures.audits import HOSTILE, finding, result, validate
from nsresolve import InputError, Root
from nsresolve.analysis.gate.baseline import baseline_of
from nsresolve.analysis.gate.baseline_file import baseline_text, read_baseline
from nsresolve.analysis.gate.format_1 import Format1View

ROOTS = [Root("/bin/a", "executable", "failed", certain=True), Root("/lib/b.so", "library", "failed")]
FINDINGS = [
    finding("libz.so", files=("/lib/y.so", "/lib/x.so"), affected=("/lib/b.so", "/bin/a")),
    finding(HOSTILE, "note"),
]
LOAD = {"subject": "a", "arch": "arm", "namespace": "default", "path": "/a"}


def with_load(load):
    return json.dumps({"version": 2, "findings": {}, "hal_services": {}, "loads": [load]})


def test_the_text_is_sorted_and_holds_certain_roots_alone():
    text = baseline_text(baseline_of(FINDINGS, ROOTS))
    assert text == baseline_text(baseline_of(FINDINGS[::-1], ROOTS[::-1]))
    assert text.isascii()
    document = json.loads(text)
    validate(document, "baseline")
    entry = {"severity": "error", "files": ["/lib/x.so", "/lib/y.so"], "roots": ["/bin/a"]}
    assert document["findings"]["not-found:libz.so"] == entry


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_reads_back_however_it_is_saved(tmp_path, encoding):
    baseline = baseline_of(FINDINGS, ROOTS)
    (tmp_path / "b").write_text(baseline_text(baseline), encoding, newline="\r\n")
    assert read_baseline(str(tmp_path / "b")) == baseline


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("[]", "not a baseline"),
        ('{"schema": 1, "findings": []}', "not a baseline"),
        ('{"version": 4, "other": 1}', "version 4 is not supported, only 1 to 3; upgrade nsresolve"),
        ('{"version": 1}', '"findings" must be an object'),
        ('{"version": 1,\n<<<<<<< HEAD\n}', ":2: not valid JSON: a merge conflict"),
        ('{"version": 1, "findings": {"a": {}, "a": {}}}', 'duplicate key "a"'),
        ('{"version": 1, "findings": {"a": 1}}', '"a" must be an object'),
        ('{"version": 1, "findings": {"a": {"severity": []}}}', '"severity" of "a" must be one of'),
        ('{"version": 1, "findings": {"a": {"file": []}}}', 'did you mean "files"'),
        ('{"version": 1, "findings": {"a": {"severity": "note", "roots": [1]}}}', "a list of paths"),
        ('{"version": 0}', "there is no such version"),
        ('{"version": 1, "findings": {}, "loads": []}', 'unknown key "loads"'),
        ('{"version": 2, "findings": {}, "hal_services": {}}', '"loads" must be a list'),
        ('{"version": 2, "findings": {}, "loads": [], "hal_services": {"a": 1}}', "whose values are paths"),
        ('{"version": 3, "findings": {}}', '"checks" must be a list of names'),
        ('{"version": 3, "findings": {}, "checks": []}', '"checks" lacks "abi-gap"'),
        (with_load(1), "load 1 must be an object"),
        (with_load({"subject": "a"}), 'load 1 has no "arch"'),
        (with_load(LOAD | {"link": False}), 'did you mean "links"'),
        (with_load(LOAD | {"links": "no"}), '"links" of load 1 must be true or false'),
        (with_load(LOAD | {"fallbacks": [1]}), '"fallbacks" of load 1 must be a list of paths'),
        pytest.param("[" * 200_000, "nest too deeply", id="deep"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, cause):
    (tmp_path / "b").write_text(text)
    with pytest.raises(InputError, match=cause) as raised:
        read_baseline(str(tmp_path / "b"))
    assert str(raised.value).startswith(str(tmp_path / "b"))


@pytest.mark.parametrize(("rule", "is_visible"), [("missing-apex", False), ("not-found", True)])
def test_format_1_knew_a_missing_module_by_the_roots_that_it_breaks(rule, is_visible):
    roots = [Root("/a", "executable", "failed", certain=True)]
    baseline = baseline_of([finding("libold.so", affected=("/a",))], roots)
    new = finding("new", rule=rule, affected=("/a",))
    assert (Format1View(result(new, roots=roots), baseline).visible_extent(new) is not None) is is_visible


def test_a_missing_baseline_says_how_to_make_one(tmp_path):
    with pytest.raises(InputError, match=r"known\.json: No such file or directory; --write-baseline makes a baseline"):
        read_baseline(str(tmp_path / "known.json"))
