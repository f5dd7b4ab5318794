"""A load that worked in the earlier build and does not now fails the gate. An unused file can go."""

import json

import pytest

import nsresolve
from fixtures.audits import HAL_IMPL, HAL_MODULE, HAL_SCRIPT, HAL_SERVICE, add_light_hal, hal_manifest, validate
from nsresolve.analysis.gate.baseline import Baseline
from nsresolve.analysis.gate.baseline_checks import CHECKS_OF_FORMAT
from nsresolve.analysis.gate.baseline_file import baseline_text, read_baseline
from nsresolve.analysis.gate.review import FailOn, Ignore, Policy, review_of
from nsresolve.config.model import Origin

DEFAULT_MODULE = "/vendor/lib64/hw/lights.default.so"
PLUGIN = "/vendor/lib64/libplugin.so"


@pytest.fixture(autouse=True)
def device(treble):
    add_light_hal(treble)
    return treble


def audit(device, **options):
    return nsresolve.audit(nsresolve.open_image(device.root, **options))


def accept(device):
    return review_of(audit(device), Policy()).as_baseline()


def review(device, baseline, *removed, ignores=()):
    return review_of(audit(device, remove=removed), Policy(baseline, ignores, FailOn.WARNING))


def failures(device, baseline, *removed):
    return {each.finding.id: each.finding.severity for each in review(device, baseline, *removed).judged if each.fails}


def opens(device, *names):
    device.hal_library(HAL_MODULE, ["libhardware.so"], imports=["dlopen"], strings=["", *names])


def test_a_module_that_falls_back_to_the_default_is_lost(device):
    device.hal_library(DEFAULT_MODULE)
    baseline = accept(device)
    assert failures(device, baseline) == failures(device, baseline, DEFAULT_MODULE) == {}
    (loss,) = review(device, baseline, HAL_MODULE).findings("new")
    assert (loss.id, loss.severity, loss.service, loss.stage) == (f"lost-load:{HAL_MODULE}", "error", "light", "boot")
    assert loss.message == f"{HAL_MODULE} is no longer found, so {HAL_IMPL} opens {DEFAULT_MODULE} in its place"
    assert loss.chain == (HAL_SERVICE, HAL_IMPL, DEFAULT_MODULE)
    assert loss.why == (HAL_MODULE, "--ns", "default", "--exe", HAL_SERVICE)


@pytest.mark.parametrize("path", [HAL_MODULE, HAL_IMPL])
def test_a_loss_is_one_error(device, path):
    assert failures(device, accept(device), path) == {f"lost-load:{path}": "error"}


def test_the_other_bitness_can_go(device):
    twins = [device.library(path.replace("lib64", "lib")) for path in (HAL_IMPL, HAL_MODULE)]
    assert failures(device, accept(device), *twins) == {}


def test_a_module_may_move_or_follow_a_new_board_name(device):
    device.host(HAL_MODULE).unlink()
    moved = device.hal_library("/odm/lib64/hw/lights.acme.so")
    baseline = accept(device)
    device.hal_library(HAL_MODULE)
    assert failures(device, baseline, moved) == {}
    device.hal_library("/vendor/lib64/hw/lights.other.so")
    device.write("/vendor/build.prop", "ro.hardware=other\n")
    assert failures(device, baseline, moved, HAL_MODULE) == {}


def test_a_copy_that_was_shadowed_is_no_substitute(device):
    first = device.hal_library("/odm/lib64/hw/lights.acme.so")
    assert failures(device, accept(device), first) == {f"lost-load:{first}": "error"}


def test_a_second_implementation_is_no_substitute_and_a_renamed_one_is(device):
    first = device.hal_library(HAL_IMPL.replace("-impl", "-impl-acme"))
    baseline = accept(device)
    assert failures(device, baseline, first) == {f"lost-load:{first}": "error"}
    device.hal_library(HAL_IMPL.replace("-impl", "-impl-best"))
    assert failures(device, baseline, first) == {}


def test_a_guess_counts_only_once_it_has_resolved(device):
    opens(device, "libplugin.so", "liboptional.so")
    device.library(PLUGIN)
    baseline = accept(device)
    assert baseline.findings == {}
    assert failures(device, baseline, PLUGIN) == {f"lost-load:{PLUGIN}": "warning"}


def test_a_library_can_go_with_its_caller_or_with_the_call(device):
    opens(device, "libplugin.so")
    device.library(PLUGIN, ["libhardware.so"], imports=["dlopen"], strings=["", "libinner.so"])
    inner = device.library("/vendor/lib64/libinner.so")
    baseline = accept(device)
    assert failures(device, baseline, PLUGIN, inner) == {f"lost-load:{PLUGIN}": "warning"}
    opens(device)
    assert failures(device, baseline, PLUGIN, inner) == {}


def test_a_library_that_fits_a_pattern_is_guarded(device):
    opens(device, "libcamera_sensor_%s.so")
    sensor = device.library("/vendor/lib64/libcamera_sensor_imx.so")
    assert failures(device, accept(device), sensor) == {f"lost-load:{sensor}": "warning"}


def test_a_library_that_does_not_link_is_guarded_too(device):
    opens(device, "libplugin.so")
    device.library(PLUGIN, ["libgone.so"])
    assert failures(device, accept(device), PLUGIN) == {f"lost-load:{PLUGIN}": "warning"}


def test_a_load_that_stops_linking_is_reported_by_its_cause(device):
    baseline = accept(device)
    device.hal_library(HAL_MODULE, ["libgone.so"])
    assert list(failures(device, baseline).values()).count("error") == 1
    assert "not-found:libgone.so" in failures(device, baseline)


def test_losing_the_file_that_declares_a_load(device):
    device.executable("/vendor/bin/hw/sensors-service")
    device.write("/vendor/etc/init/sensors.rc", "service sensors /vendor/bin/hw/sensors-service\n    class hal\n")
    settings = device.write("/vendor/etc/sensors/hals.conf", "libplugin.so\n")
    device.library(PLUGIN)
    baseline = accept(device)
    (loss,) = review(device, baseline, settings).findings("new")
    assert loss.message == f"{PLUGIN} is no longer opened, because {settings} is gone"
    assert failures(device, baseline, settings, PLUGIN) == {}
    assert failures(device, baseline, PLUGIN) == {f"lost-load:{PLUGIN}": "error"}


def test_a_hal_must_keep_its_service_while_the_manifest_has_it(device):
    baseline = accept(device)
    assert failures(device, baseline, HAL_SCRIPT) == {"missing-hal-service:android.hardware.light": "error"}
    assert failures(device, baseline, HAL_SERVICE) == {f"missing-executable:{HAL_SERVICE}": "error"}
    device.write("/vendor/etc/vintf/manifest.xml", hal_manifest())
    assert failures(device, baseline, HAL_SCRIPT, HAL_SERVICE, HAL_IMPL, HAL_MODULE) == {}


def test_a_loss_can_be_ignored_and_is_never_written_to_a_baseline(device):
    device.hal_library(DEFAULT_MODULE)
    ignore = Ignore("planned", Origin("nsresolve.yaml", 1), nsresolve.Rule.LOST_LOAD)
    ignored = review(device, accept(device), HAL_MODULE, ignores=[ignore])
    assert (ignored.status, ignored.unused_ignores) == ("ok", ())
    rewritten = review(device, accept(device), HAL_MODULE).as_baseline()
    assert (rewritten.findings, failures(device, rewritten, HAL_MODULE)) == ({}, {})


def test_the_loads_are_stored_one_on_a_line(device, tmp_path):
    device.hal_library(DEFAULT_MODULE)
    opens(device, "libplugin.so")
    device.library(PLUGIN, ["libgone.so"])
    baseline = accept(device)
    text = baseline_text(baseline)
    validate(json.loads(text), "baseline")
    assert json.loads(text)["hal_services"] == {"android.hardware.light": HAL_SERVICE}
    guess = dict(caller=HAL_MODULE, subject="libplugin.so", arch="arm64", namespace="default", path=PLUGIN)
    assert f"\n    {json.dumps(guess | dict(links=False, guess=True))}\n" in text
    (tmp_path / "baseline.json").write_text(text)
    assert read_baseline(str(tmp_path / "baseline.json")) == baseline


def test_format_1_says_what_it_cannot_guard_and_still_guards_the_rest(device):
    old = Baseline({}, None, CHECKS_OF_FORMAT[1])
    unguarded = review(device, old, HAL_SCRIPT)
    assert (unguarded.status, unguarded.notices[0].code) == ("ok", "baseline-format-1")
    assert unguarded.notices[0].message.endswith("do not fail: missing-hal-service:android.hardware.light")
    assert failures(device, old, HAL_MODULE) == {}
    assert list(failures(device, old, "/vendor/lib64/libhardware.so")) == ["not-found:libhardware.so"]


def test_format_1_accepts_a_known_finding_that_a_run_time_load_makes_worse(device):
    driver = device.hal_library("/vendor/lib64/egl/libGLES_acme.so", ["libgone.so"])
    baseline = accept(device)
    extent = baseline.findings["not-found:libgone.so"]
    assert (extent.severity, extent.roots) == ("error", {driver})
    old = Baseline(
        {"not-found:libgone.so": extent._replace(severity=nsresolve.Severity.WARNING, roots=frozenset())}, None
    )
    assert failures(device, old) == {}
    device.executable("/vendor/bin/tool", ["libgone.so"])
    assert failures(device, old) == {"not-found:libgone.so": "error"}
