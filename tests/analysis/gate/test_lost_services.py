"""What used to start must still start, and what was declared must stay declared. Harmless changes pass."""

import json
import shutil
import subprocess

import pytest

import nsresolve
from fixtures.audits import BOOT_SCRIPT, validate
from fixtures.hal_device import MANIFEST, HalDevice, hidl_hal, hidl_symbol, manifest
from nsresolve.analysis.gate.baseline_checks import CHECKS_OF_FORMAT
from nsresolve.analysis.gate.baseline_file import baseline_text, read_baseline
from nsresolve.analysis.gate.review import FailOn, Policy, review_of

ROOT_SCRIPT, DAEMON, DAEMON_SCRIPT = "/system/etc/init/hw/init.rc", "/vendor/bin/acmed", "/vendor/etc/init/acmed.rc"
COMPOSER, COMPOSER_SERVICE = "android.hardware.graphics.composer@2.4::IComposer", "/vendor/bin/hw/display"
NFC, NFC_SERVICE = "android.hardware.nfc@1.1::INfc", "/vendor/bin/hw/nfc"
MAPPER = "android.hardware.graphics.mapper@4.0::IMapper"
HALS = {
    "composer": hidl_hal(COMPOSER),
    "nfc": hidl_hal(NFC),
    "second nfc": hidl_hal(NFC, instance="second"),
    "mapper": hidl_hal(MAPPER, "passthrough", "64"),
    "stale": hidl_hal("vendor.acme.stale@1.0::IStale"),
}
NFC_LINES = [f"interface {NFC} default", f"interface {NFC} second"]


@pytest.fixture
def device(tmp_path):
    built = HalDevice(tmp_path / "device")
    built.write(ROOT_SCRIPT, BOOT_SCRIPT)
    built.service("/system/bin/vold", options=["class core"])
    built.service(DAEMON)
    built.service(COMPOSER_SERVICE, options=[f"interface {COMPOSER} default"])
    built.service(NFC_SERVICE, options=["disabled", *NFC_LINES])
    built.library("/vendor/lib64/hw/android.hardware.graphics.mapper@4.0-impl.so", defines=["HIDL_FETCH_IMapper"])
    declare(built)
    return built


def declare(device, *without, **changed):
    device.manifest(*(hal for name, hal in (HALS | changed).items() if name not in without))


def remove(device, *paths):
    for path in paths:
        device.host(path).unlink()


def accept(device):
    return review_of(nsresolve.audit(device.open()), Policy()).as_baseline()


def failures(device, baseline):
    review = review_of(nsresolve.audit(device.open()), Policy(baseline, (), FailOn.WARNING))
    return {each.finding.id: each.finding.severity for each in review.judged if each.fails}


BREAKS = {
    "lost-service:/system/etc/init/vold.rc": ("error", lambda d: remove(d, "/system/etc/init/vold.rc")),
    f"lost-service:{ROOT_SCRIPT}": ("error", lambda d: remove(d, ROOT_SCRIPT)),
    "lost-service:vold": ("error", lambda d: remove(d, "/system/etc/init/vold.rc", "/system/bin/vold")),
    f"lost-service:{DAEMON_SCRIPT}": ("warning", lambda d: remove(d, DAEMON_SCRIPT)),
    "lost-service:acmed": ("warning", lambda d: d.service(DAEMON, options=["disabled"])),
    "undeclared-hal:android.hardware.graphics.composer": ("error", lambda d: declare(d, "composer")),
    "undeclared-hal:android.hardware.graphics.mapper": ("error", lambda d: declare(d, "mapper")),
    "undeclared-hal:android.hardware.nfc": ("warning", lambda d: declare(d, nfc=hidl_hal(NFC.replace("1.1", "1.0")))),
    "lost-service:nfc": (
        "error",
        lambda d: d.service(NFC_SERVICE, options=["disabled", NFC_LINES[1], NFC_LINES[0].replace("1.1", "1.0")]),
    ),
    "missing-hal-service:android.hardware.nfc": ("error", lambda d: d.service(NFC_SERVICE, options=["disabled"])),
    f"invalid-manifest:{MANIFEST}": ("error", lambda d: d.write(MANIFEST, "<manifest")),
}


@pytest.mark.parametrize("finding_id", BREAKS)
def test_a_break_fails_with_one_finding(device, finding_id):
    baseline, (severity, change) = accept(device), BREAKS[finding_id]
    change(device)
    assert failures(device, baseline) == {finding_id: severity}


def upgrade_composer(device):
    newer = COMPOSER.replace("2.4", "3.0")
    device.service(COMPOSER_SERVICE, options=[f"interface {newer} default"])
    declare(device, composer=hidl_hal(newer))


HARMLESS = {
    "a script is renamed": lambda d: d.host(DAEMON_SCRIPT).rename(d.host("/vendor/etc/init/z.rc")),
    "a service is renamed": lambda d: d.write(DAEMON_SCRIPT, f"service other {DAEMON}\n    class hal\n"),
    "a daemon is taken out": lambda d: remove(d, DAEMON, DAEMON_SCRIPT),
    "a HAL is taken out": lambda d: (
        remove(d, NFC_SERVICE, "/vendor/etc/init/nfc.rc"),
        declare(d, "nfc", "second nfc"),
    ),
    "an instance is taken out": lambda d: (d.service(NFC_SERVICE, options=NFC_LINES[:1]), declare(d, "second nfc")),
    "a stale entry is taken out": lambda d: declare(d, "stale"),
    "an entry moves": lambda d: (declare(d, "nfc"), d.manifest(HALS["nfc"], path="/odm/etc/vintf/manifest.xml")),
    "a HAL is upgraded": upgrade_composer,
}


@pytest.mark.parametrize("name", HARMLESS)
def test_a_harmless_change_passes(device, name):
    baseline = accept(device)
    HARMLESS[name](device)
    assert failures(device, baseline) == {}


def test_a_service_that_is_upgraded_without_its_declaration_fails(device):
    baseline, newer = accept(device), NFC.replace("1.1", "1.2")
    device.service(NFC_SERVICE, options=["disabled", *NFC_LINES, f"interface {newer} default"])
    assert failures(device, baseline) == {"undeclared-hal:android.hardware.nfc": "warning"}
    assert failures(device, accept(device)) == {}
    declare(device, nfc=hidl_hal(newer))
    assert failures(device, baseline) == {}


def test_one_sku_cannot_stand_in_for_another(device):
    device.write("/vendor/etc/vintf/manifest_a.xml", manifest(*HALS.values()))
    baseline = accept(device)
    declare(device, "composer")
    assert failures(device, baseline) == {"undeclared-hal:android.hardware.graphics.composer": "warning"}


def test_the_script_that_started_a_service_is_named(device):
    device.service(DAEMON, options=["disabled"])
    starter = device.write("/vendor/etc/init/start.rc", "on boot\n    start acmed\n")
    baseline = accept(device)
    remove(device, starter)
    assert failures(device, baseline) == {f"lost-service:{starter}": "warning"}


def test_the_records_read_back(device, tmp_path):
    baseline = accept(device)
    (tmp_path / "b").write_text(baseline_text(baseline))
    validate(json.loads(baseline_text(baseline)), "baseline")
    assert read_baseline(str(tmp_path / "b")) == baseline
    assert (len(baseline.loads.services), len(baseline.loads.hals)) == (4, 4)


def test_format_2_counted_a_disabled_service_as_serving(device):
    baseline = accept(device)
    old = baseline._replace(checks=CHECKS_OF_FORMAT[2], loads=baseline.loads._replace(services=(), hals=()))
    device.service(NFC_SERVICE, options=["disabled"], weak_imports=[hidl_symbol(NFC, "registerAsService")])
    assert failures(device, old) == {}
    assert failures(device, baseline) == {"missing-hal-service:android.hardware.nfc": "error"}


def test_an_undeclared_hal_needs_no_baseline_and_stops_the_boot(device, cli):
    assert cli("boot", device.root).status == 0
    declare(device, "composer", "nfc", "second nfc", "stale")
    (finding,) = nsresolve.audit(device.open()).findings
    assert (finding.rule, finding.severity, finding.service) == ("undeclared-hal", "error", "display")
    run = cli("boot", device.root, "-f", "json")
    assert [each["error"] for each in run.json["services"] if each["status"] == "failed"] == [finding.message]
    assert finding.message in cli("why", COMPOSER_SERVICE, "-i", device.root, "-f", "json").out
    assert not nsresolve.audit(device.open(props={"ro.treble.enabled": "false"})).findings


@pytest.mark.parametrize("path", [DAEMON_SCRIPT, MANIFEST])
def test_fix_takes_a_lost_file_from_the_donor(device, cli, tmp_path, path):
    donor = shutil.copytree(device.root, tmp_path / "donor")
    remove(device, path)
    cli("fix", "--all", "-i", device.root, "--donor", donor, "--out", tmp_path / "out")
    assert (tmp_path / "out" / path[1:]).read_bytes() == (donor / path[1:]).read_bytes()


def test_fragments_need_a_main_file(device):
    device.host(MANIFEST).parent.joinpath("manifest").mkdir()
    device.host(MANIFEST).rename(device.host("/vendor/etc/vintf/manifest/all.xml"))
    assert f"invalid-manifest:{MANIFEST}" in [each.id for each in nsresolve.audit(device.open()).findings]


@pytest.mark.skipif(not shutil.which("mke2fs"), reason="needs mke2fs")
def test_the_execute_bit_counts_where_an_image_records_it(device, tmp_path):
    def audit(*executable):
        for path in (DAEMON, COMPOSER_SERVICE, NFC_SERVICE):
            device.host(path).chmod(0o755 if path in executable else 0o644)
        image = tmp_path / "vendor.img"
        subprocess.run(["mke2fs", "-qF", "-t", "ext4", "-d", device.host("/vendor"), image, "4M"], check=True)
        result = nsresolve.audit(nsresolve.open_image([f"system={device.host('/system')}", f"vendor={image}"]))
        found = {each.subject: each.severity for each in result.findings if each.rule == "not-executable"}
        return found, "modes-lost" in [notice.code for notice in result.notices]

    assert audit(DAEMON, COMPOSER_SERVICE, NFC_SERVICE) == ({}, False)
    assert audit(NFC_SERVICE) == ({DAEMON: "warning", COMPOSER_SERVICE: "error"}, False)
    assert "not-executable" not in [each.rule for each in nsresolve.audit(device.open()).findings]
    assert audit() == ({}, True)
