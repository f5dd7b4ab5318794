"""The Markdown summary and GitLab's Code Quality report."""

import json
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from fixtures.audits import HOSTILE, finding, mixed_review, result
from nsresolve.analysis.gate.review import Policy, review_of
from nsresolve.report.audit_gitlab import audit_gitlab
from nsresolve.report.audit_markdown import audit_markdown

OWN_HTML = ("<details><summary>", "</details>")


@pytest.mark.parametrize(
    "name",
    [HOSTILE, "@octocat #12 :smile: www.example.org", "`a` ``b`` **c** | ![d](e) $x$ ~~y~~", "`nsresolve <b>` `", " "],
    ids=["markup", "links", "emphasis", "command", "space"],
)
def test_a_name_in_markdown_stays_text(name):
    blocks = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(audit_markdown(mixed_review(name)))
    assert all(block.content.startswith(OWN_HTML) for block in blocks if block.type == "html_block")
    parts = [part for block in blocks for part in block.children or ()]
    assert {part.type for part in parts} <= {"text", "code_inline", "strong_open", "strong_close"}
    assert not set("@#$<>`*[]|~") & set("".join(part.content for part in parts if part.type == "text"))


def test_markdown_leads_with_the_verdict_and_counts_what_the_baseline_has():
    text = audit_markdown(mixed_review())
    assert text.startswith("### nsresolve: Failed: 2 new errors, 1 new note\n")
    assert "**Error** (not-found): `libnew.so` is at fault" in text
    assert "- Fix: Add the library" in text
    assert "1 finding known from the baseline" in text
    assert "libknown" not in text


@pytest.mark.parametrize("length", [10, 5000])
def test_markdown_fits_a_comment_on_github_and_counts_the_rest(length):
    names = [f"lib{number}{'宽' * length}.so" for number in range(400)]
    findings = [finding(name, affected=tuple(f"/{each}" for each in names[:9]), hints=(name,) * 4) for name in names]
    text = audit_markdown(review_of(result(*findings), Policy()))
    assert len(text.encode()) <= 60_000
    assert f"Not shown: {400 - text.count('**Error**')} more errors." in text


def test_code_quality_has_each_finding_that_is_not_ignored():
    issues = json.loads(audit_gitlab(mixed_review(), lambda _: None))
    assert [each["severity"] for each in issues] == ["critical", "critical", "critical", "info"]
    assert len({each["fingerprint"] for each in issues}) == 4
    assert issues[0]["check_name"] == "not-found"
    assert issues[0]["location"] == {"path": "vendor/lib64/libuser.so", "lines": {"begin": 1}}


def test_the_ending_of_a_report_chooses_its_format(cli, treble, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    treble.executable("/vendor/bin/broken", ["libgone.so"])
    assert cli("audit", "device", "--report", "r.md", "--report", "gl-code-quality-report.json").status == 1
    assert "`libgone.so` is missing. `/vendor/bin/broken` needs it" in Path("r.md").read_text(encoding="utf-8")
    (issue,) = json.loads(Path("gl-code-quality-report.json").read_text())
    assert issue["location"]["path"] == "device/vendor/bin/broken"


def test_a_package_has_its_hints_as_the_fix_and_no_made_up_path():
    file = ("/data/app/x/lib/arm64/libapp.so",)
    facts = dict(files=file, affected=file, error="e", hints=("Link it.",), api_levels=(24,), page_sizes=(4096,))
    findings = [finding(symbol, rule="missing-symbol", **facts) for symbol in ("one", "two")]
    text = audit_markdown(review_of(result(*findings), Policy()))
    assert "`libapp.so` needs 2 symbols" in text
    assert "- Fix: Link it.\n" in text
    assert "/data/app" not in text
