import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixtures.audits import HOSTILE, finding, mixed_review, result, runtime_review
from nsresolve import Notice, Root
from nsresolve.analysis.findings.model import LoadStep
from nsresolve.analysis.gate.review import Policy, review_of
from nsresolve.report.audit_text import audit_page
from nsresolve.report.page import Page, Span
from nsresolve.report.wrapping import columns, packed


def text_of(audit, everything=False):
    return audit_page(review_of(audit, Policy()), everything, with_notices=True).render()


def many(count, severity):
    details = dict(affected=("/a", "/b"), chain=("/a", "/c"), hints=("A hint.",), stage="boot", service="a")
    return [finding(f"lib{severity}{number}.so", severity, **details) for number in range(count)]


@pytest.mark.parametrize("errors", [6, 30, 110])
def test_every_error_is_listed_in_order_within_150_lines(errors):
    findings = [*many(errors, "error"), *many(500, "warning")]
    text = text_of(result(*findings, notices=[Notice("n", "n")] * 9))
    listed = [line.split()[1] for line in text.splitlines() if line.startswith(("error:", "warning:"))]
    assert text.count("\n") <= 150
    assert len(listed) >= errors
    assert listed == [each.subject for each in findings[: len(listed)]]
    assert f"Not shown: {len(findings) - len(listed)} more warnings." in text
    assert text.endswith(f"Failed: {errors} errors, 500 warnings\n")


def test_errors_beyond_the_room_are_counted_and_all_lists_them():
    audit = result(*many(300, "error"))
    assert f"Not shown: {300 - text_of(audit).count('error: ')} more errors." in text_of(audit)
    assert text_of(audit, everything=True).count("error: ") == 300


def test_many_findings_of_any_rule_share_one_heading():
    findings = [finding(f"/bin/{name}", rule="missing-executable") for name in "abcd"]
    assert text_of(result(*findings)).splitlines()[:6] == [
        "error: An init service's executable is missing (4 times) [missing-executable]",
        "    cases   /bin/a is at fault",
        *(f"            /bin/{name} is at fault" for name in "bcd"),
        "    fix     Add the executable, or remove the service from its init script.",
    ]


def test_lesser_findings_of_one_kind_share_a_heading():
    def probe(name, caller, severity="warning"):
        return finding(name, severity, loads=(LoadStep(caller, name, None, None, "/etc/effects.xml:1", True),))

    findings = [probe(f"libe{n}.so", "/lib/libeffects.so", "error") for n in range(4)]
    findings += [probe(f"lib{n}.so", "/lib/libeffects.so") for n in range(4)]
    findings += [probe("libother.so", "/lib/libother_caller.so")]
    findings += [finding(f"hal{n}", "warning", rule="missing-hal-service") for n in range(4)]
    assert [line for line in text_of(result(*findings)).splitlines() if line.startswith(("error", "warning"))] == [
        "error: /lib/libeffects.so opens 4 libraries at run time that are not found [not-found]",
        "warning: /lib/libeffects.so opens 4 libraries at run time that are not found [not-found]",
        "warning: libother.so is at fault [not-found]",
        "warning: A HAL of the VINTF manifest has no service (4 times) [missing-hal-service]",
    ]


def test_failed_executables_are_named_without_ambiguity():
    roots = [Root(path, "executable", "failed", "CANNOT LINK") for path in ("/system/sh", "/vendor/sh", "/vendor/rild")]
    assert "3 executables do not link in this image:\n    /system/sh, /vendor/sh, rild\n" in text_of(
        result(roots=roots)
    )
    assert "failed: /vendor/rild\n    CANNOT LINK\n" in text_of(result(roots=roots), everything=True)


def test_known_and_ignored_findings_are_counted_and_all_lists_them():
    text, everything = (audit_page(mixed_review(), each).render() for each in (False, True))
    assert "libknown" not in text
    assert "worse   its severity was warning" in text
    assert "1 finding known from the baseline, 1 finding ignored, 1 stale baseline entry, 1 unused ignore" in text
    assert "(ignored: because libnew.so) warning: libignored.so" in everything


def test_names_stay_text():
    text = audit_page(mixed_review(HOSTILE), everything=True, with_notices=True).render()
    assert text.replace("\n", "").isprintable()
    assert "\\x1b[2J\\x0a" in text


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("x", min_size=1, max_size=20), min_size=1), st.none() | st.integers(1, 3))
def test_a_packed_list_names_or_counts_every_item(items, most):
    lines = packed(items, 40, most)
    named, _, rest = " ".join(lines).removesuffix(" more").partition(" and ")
    assert named.split(", ") == items[: len(items) - int(rest or 0)]
    assert max(map(len, lines)) <= 40
    assert len(lines) <= (most or len(items))


def test_a_group_counts_each_of_its_files():
    paths = [f"/{lib}/{name}.so" for name in "abcdefghij" for lib in ("lib", "lib64")]
    text = text_of(result(*(finding(path, "note", "soname-mismatch") for path in paths)))
    assert "(20 times): /lib/a.so, /lib64/a.so, " in text


@pytest.mark.parametrize("width", [40, 80])
@pytest.mark.parametrize("everything", [False, True])
def test_no_line_is_wider_than_the_terminal(width, everything):
    review = mixed_review("/vendor/" + "宽" * 70 + "/x" * 60 + " and words" * 20)
    text = audit_page(review, everything, with_notices=True, width=width).render()
    assert max(map(columns, text.splitlines())) == width


def test_the_command_takes_the_width_of_the_terminal(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "72")
    run = cli("audit", "--demo", "--all")
    assert 60 < max(map(len, (run.out + run.err).splitlines())) <= 72


def test_a_wrapped_command_can_be_pasted():
    audit = result(finding("libx.so", why=("/vendor/lib64/libx.so", "--ns", "sphal")))
    text = audit_page(review_of(audit, Policy()), width=50).render()
    assert "    more    nsresolve why /vendor/lib64/libx.so \\\n            --ns sphal\n" in text


def test_wrapping_keeps_styles_and_breaks_a_long_path_after_a_slash():
    page = Page(20)
    page.line("  one ", Span("two three four five", "bold"), " /vendor/lib64/hw/libx.so", hang=4)
    assert page.render() == "  one two three four\n    five /vendor/\n    lib64/hw/libx.so\n"
    assert page.render(colour=True).splitlines()[1] == "    \x1b[1mfive\x1b[0m /vendor/"


@settings(derandomize=True, deadline=None, database=None)
@given(st.text(" ab/宽"), st.integers(4, 12))
def test_wrapping_loses_only_spaces(text, width):
    page = Page(width)
    page.line(text)
    assert "".join(page.render().split()) == "".join(text.split())
    assert all(columns(line) <= width for line in page.render().splitlines())


def test_a_chain_marks_its_run_time_loads_and_the_summary_names_the_device():
    text = audit_page(runtime_review()).render()
    assert (
        "    chain   /vendor/bin/hw/audio → libhardware.so → dlopen(audio.so) → dlopen(libgone.so)\n"
        "    dlopen  audio.so: /vendor/build.prop:3\n"
        "            libgone.so: a guess from /vendor/lib64/hw/audio.so\n"
    ) in text
    assert "\nChecked 2 executables and 1 library, with all that they load: Acme One, Android 13.\n" in text
    everything = audit_page(runtime_review(), everything=True).render()
    assert "\nAcme One\nacme/one/one:13/T/1:user/release-keys\nAndroid 13 " in everything


def test_many_notices_of_one_kind_take_one_line():
    audit = result(notices=[Notice("init-import", f"import {number}") for number in range(5)])
    assert text_of(audit).startswith("notice: import 0 (and 4 more of this kind, which --verbose shows)\n\n")
    assert text_of(audit, everything=True).count("notice: ") == 5


def test_the_losses_of_a_module_that_has_no_finding_are_one_group():
    cause = dict(rule="lost-load", follows_from="missing-apex:com.android.media")
    audit = result(finding("/apex/m/liba.so", **cause), finding("/apex/m/libb.so", "warning", **cause))
    assert text_of(audit).splitlines()[:2] == [
        "error: The APEX module com.android.media is missing. That explains 1 error, 1 warning [lost-load]",
        "    lost    liba.so, libb.so",
    ]


def test_what_an_old_baseline_cannot_guard_is_not_counted_as_new(cli):
    run = cli("audit", "--demo", "--baseline", Path(__file__).parents[2] / "fixtures/stored/baseline-2.json")
    assert run.status == 0
    assert run.out.startswith("The baseline is too old to guard the following, so they do not fail:\n\nerror: ")
    assert re.search(r"\nPassed: no new findings; 1 error.* that the old baseline cannot guard\n$", run.out)
