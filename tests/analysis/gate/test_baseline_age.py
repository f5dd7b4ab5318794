"""An upgrade of nsresolve does not fail an unchanged image, and an old baseline still guards what it knew."""

from dataclasses import replace

import pytest

import nsresolve
from fixtures.audits import HAL_MODULE, add_light_hal, finding, result
from nsresolve.analysis.findings.rule import Check
from nsresolve.analysis.gate.baseline import Baseline
from nsresolve.analysis.gate.baseline_checks import ALL_CHECKS, CHECKS_OF_FORMAT
from nsresolve.analysis.gate.review import FailOn, Policy, review_of


def judge(audit, baseline, *unknown):
    review = review_of(audit, Policy(baseline._replace(checks=ALL_CHECKS.difference(unknown)), (), FailOn.WARNING))
    return [each.finding.id for each in review.judged if each.fails], review


def accept(device):
    return review_of(nsresolve.audit(nsresolve.open_image(device.root)), Policy()).as_baseline()


def test_the_checks_of_the_old_formats_still_exist():
    assert CHECKS_OF_FORMAT[1] < CHECKS_OF_FORMAT[2] < ALL_CHECKS


def test_a_later_rule_is_shown_with_a_notice_and_does_not_fail():
    audit = result(finding("a", rule="abi-gap"), finding("b"))
    failed, review = judge(audit, Baseline({}), "abi-gap")
    assert (failed, len(review.findings("new"))) == (["not-found:b"], 2)
    (notice,) = review.notices
    assert "cannot guard the rules abi-gap" in notice.message
    assert notice.message.endswith("do not fail: abi-gap:a")
    assert judge(audit, Baseline({}))[0] == ["abi-gap:a", "not-found:b"]


def test_a_later_extension_of_a_rule_does_not_fail():
    audit = result(finding("a", check=Check.HAL_SERVICE_START), finding("b"))
    assert judge(audit, Baseline({}), Check.HAL_SERVICE_START)[0] == ["not-found:b"]


def test_a_known_finding_that_a_later_loader_makes_worse_does_not_fail(treble):
    add_light_hal(treble)
    treble.library(HAL_MODULE, ["libgone.so"])
    baseline, audit = accept(treble), nsresolve.audit(nsresolve.open_image(treble.root))
    was = baseline.findings["not-found:libgone.so"]._replace(severity=nsresolve.Severity.WARNING, roots=frozenset())
    earlier = Baseline({"not-found:libgone.so": was})
    assert judge(audit, earlier)[0] == ["not-found:libgone.so"]
    assert judge(audit, earlier, "loader:libhardware")[0] == []
    # The earlier release checked the module too, as a library that nothing loads.
    assert judge(audit, Baseline({}), "loader:libhardware")[0] == ["not-found:libgone.so"]


def test_a_later_loader_in_another_namespace_does_not_fail(treble):
    treble.library("/vendor/lib64/egl/libGLES_acme.so", ["libgone.so"])
    audit = nsresolve.audit(nsresolve.open_image(treble.root))
    assert judge(audit, Baseline({}))[0] == ["not-found:libgone.so"]
    assert judge(audit, Baseline({}), "loader:egl")[0] == []


@pytest.mark.parametrize(("is_removed", "fails"), [(False, False), (True, True)])
def test_a_load_is_lost_to_a_later_rule_only_if_its_file_is_gone(treble, is_removed, fails):
    add_light_hal(treble)
    baseline = accept(treble)
    treble.library(HAL_MODULE, ["libgone.so"])
    audit = nsresolve.audit(nsresolve.open_image(treble.root, remove=[HAL_MODULE] if is_removed else []))
    later = finding(HAL_MODULE, rule="abi-gap")
    failed, _ = judge(replace(audit, findings=(later,)), baseline, "abi-gap")
    assert failed == [f"lost-load:{HAL_MODULE}"] * fails
