"""The policy in the load map, and in the commands that ask the map."""

import pytest

import nsresolve
from fixtures.hal_device import HalDevice, hidl_hal, hidl_symbol
from fixtures.selinux_device import LOAD, PLATFORM_CIL, VENDOR_CIL, VENDOR_CONTEXTS, SelinuxDevice
from nsresolve.device.selinux import policy_files

LAMP, LAMPD = "/vendor/lib64/liblamp.so", "/vendor/bin/lampd"
MAPPER = "android.hardware.graphics.mapper@4.0"
MAPPER_FILE = f"/vendor/lib64/hw/{MAPPER}-impl-demo.so"


@pytest.fixture
def device(tmp_path):
    device = SelinuxDevice(tmp_path / "device")
    device.library(LAMP)
    device.daemon(LAMPD, "lamp", ["liblamp.so"])
    return device


def findings(device, **options):
    found = nsresolve.audit(device.open(**options)).findings
    return {each.id: each for each in found if each.rule.startswith("selinux")}


def severities(device, **options):
    return {name: str(each.severity) for name, each in findings(device, **options).items()}


def without(device, path, text):
    content = device.host(path).read_text()
    assert text in content
    device.write(path, content.replace(text, ""))


def add_mapper(device):
    device.manifest(hidl_hal(f"{MAPPER}::IMapper", "passthrough", arch="64"))
    device.library("/system/lib64/libui.so", weak_imports=[hidl_symbol(f"{MAPPER}::IMapper", "getService")])
    device.hal_library(MAPPER_FILE)
    device.executable("/system/bin/app_process64", ["libui.so"])


def test_a_device_with_the_right_labels_has_no_finding_and_no_notice(device):
    result = nsresolve.audit(device.open())
    assert not result.findings
    assert not [each for each in result.notices if "selinux" in each.code]


def test_a_library_that_may_not_be_opened_is_not_found(device):
    device.label(LAMP, "secret_file")
    finding = findings(device)[f"selinux-denied:{LAMP}"]
    assert (finding.severity, finding.services, finding.chain) == ("error", ("lampd",), (LAMPD,))
    assert finding.message == f"SELinux does not let lamp open {LAMP}, which is labelled secret_file"
    assert finding.error == 'library "liblamp.so" not found: needed by main executable'

    explanation = nsresolve.why(device.open(), *finding.why)
    assert explanation.error.endswith(finding.error)
    (skipped,) = (each for each in explanation.steps[1].tried if each.label == "SELinux")
    assert skipped.text == "lamp may not open files of secret_file"
    assert skipped.origin == f"{VENDOR_CONTEXTS}:2"
    assert [(each.status, each.error) for each in nsresolve.boot(device.open())] == [("failed", explanation.error)]


def test_the_search_goes_on_after_a_file_that_may_not_be_opened(device):
    device.label(device.library("/odm/lib64/liblamp.so"), "secret_file")
    assert not findings(device)
    step = nsresolve.why(device.open(), "lampd").steps[1]
    assert step.path == LAMP
    assert [each.text for each in step.tried[1:3]] == [
        "found /odm/lib64/liblamp.so",
        "lamp may not open files of secret_file",
    ]


@pytest.mark.parametrize(
    ("lacking", "error"),
    [
        ("read", "not found"),
        ("open", "not found"),
        ("getattr", 'unable to stat file for the library "liblamp.so": Permission denied'),
        ("map", f'"{LAMP}" phdr mmap failed: Permission denied'),
        ("execute", f'couldn\'t map "{LAMP}" segment'),
    ],
)
def test_each_permission_fails_at_its_own_step(device, lacking, error):
    device.label(LAMP, "secret_file")
    device.append(VENDOR_CIL, f"(allow lamp secret_file (file ({LOAD.replace(lacking, '')})))\n")
    assert error in findings(device)[f"selinux-denied:{LAMP}"].error
    assert error in nsresolve.why(device.open(), "lampd").error


def test_a_label_that_the_policy_lacks_is_denied(device):
    device.label(LAMP, "typo_file")
    assert "no type typo_file" in findings(device)[f"selinux-denied:{LAMP}"].hints[1]


def test_a_permissive_domain_or_device_is_denied_nothing(device):
    device.label(LAMP, "secret_file")
    assert not findings(device, props={"ro.boot.selinux": "permissive"})
    device.append(VENDOR_CIL, "(typepermissive lamp)\n")
    assert not findings(device)


def test_each_service_of_one_program_has_its_own_domain(device):
    device.daemon("/vendor/bin/other", "other")
    device.append(VENDOR_CIL, f"(allow other lamp_exec (file ({LOAD} entrypoint)))\n")
    device.append(VENDOR_CIL, f"(allow lamp secret_file (file ({LOAD})))\n")
    device.write("/vendor/etc/init/z.rc", f"service second {LAMPD}\n    class hal\n    seclabel u:r:other:s0\n")
    device.label(LAMP, "secret_file")
    finding = findings(device)[f"selinux-denied:{LAMP}"]
    assert (finding.services, finding.why) == (("second",), ("second",))
    assert {each.name: each.status for each in nsresolve.boot(device.open())} == {
        "lampd": "ok",
        "other": "ok",
        "second": "failed",
    }
    assert [nsresolve.why(device.open(), name).ok for name in ("lampd", "second")] == [True, False]


def test_a_program_without_a_transition_does_not_start_as_a_service(device):
    device.write(VENDOR_CONTEXTS, "")
    finding = findings(device)[f"selinux-domain:{LAMPD}"]
    assert finding.severity == "warning"
    assert finding.error.startswith(f'File {LAMPD}(labeled "u:object_r:vendor_file:s0") has incorrect label')
    assert nsresolve.why(device.open(), "lampd").error == finding.error
    assert [(each.status, each.error) for each in nsresolve.boot(device.open())] == [("failed", finding.error)]
    from_a_shell = nsresolve.why(device.open(), LAMPD)
    assert from_a_shell.ok
    assert finding.error in from_a_shell.warnings[0]


@pytest.mark.parametrize(
    ("rule", "denied"),
    [
        (f"(allow init_33_0 lamp_exec (file ({LOAD})))", "{ execute }"),
        ("(allow init_33_0 lamp (process (transition)))", "{ transition }"),
        (f"(allow lamp lamp_exec (file ({LOAD} entrypoint)))", "{ entrypoint read map execute }"),
    ],
)
def test_init_needs_each_rule_of_the_transition(device, rule, denied):
    without(device, VENDOR_CIL, rule)
    assert denied in findings(device)[f"selinux-domain:{LAMPD}"].error


def test_a_given_domain_needs_no_transition_but_must_exist(device):
    without(device, VENDOR_CIL, "(typetransition init_33_0 lamp_exec process lamp)")
    device.service(LAMPD, options=["seclabel u:r:lamp:s0"])
    device.write("/vendor/etc/init/z.rc", f"on early-init\n    exec u:r:lamp:s0 root -- {LAMPD}\n")
    assert not findings(device)
    device.service(LAMPD, options=["seclabel u:r:lump:s0"])
    assert "u:r:lump:s0 names no domain" in findings(device)[f"selinux-domain:{LAMPD}"].message


def test_a_refused_service_is_an_error_only_if_the_device_needs_it(device):
    allocator = "android.hardware.graphics.allocator@4.0"
    device.manifest(hidl_hal(f"{allocator}::IAllocator"), hidl_hal("android.hardware.usb@1.0::IUsb"))
    expected = {
        device.service(f"/vendor/bin/hw/{allocator}-service"): "error",
        device.service("/vendor/bin/watchdog", options=["critical"]): "error",
        device.service("/vendor/bin/hw/android.hardware.usb@1.0-service"): "warning",
        device.service("/system/bin/leftover", options=["class core"]): "warning",
        device.service("/vendor/bin/factory", options=["disabled"]): "note",
    }
    assert severities(device) == {f"selinux-domain:{path}": severity for path, severity in expected.items()}


def test_a_same_process_hal_is_judged_for_apps_and_not_for_a_daemon_that_links_its_loader(device):
    add_mapper(device)
    device.daemon("/system/bin/idmap", "idmap", ["libui.so"])
    finding = findings(device)[f"selinux-denied:{MAPPER_FILE}"]
    assert (finding.severity, finding.services) == ("error", ("zygote",))
    assert "untrusted_app" in finding.message

    device.append(PLATFORM_CIL, f"(allow untrusted_app vendor_file (file ({LOAD})))\n")
    assert not findings(device)
    device.daemon("/system/bin/surfaceflinger", "surfaceflinger", ["libui.so"])
    assert findings(device)[f"selinux-denied:{MAPPER_FILE}"].services == ("surfaceflinger",)


def test_why_repeats_the_denial_of_a_finding(device, cli):
    add_mapper(device)
    for needed in (["libui.so"], ["libui.so", "libgone.so"]):  # dumps often lack a library of the zygote
        device.executable("/system/bin/app_process64", needed)
        finding = findings(device)[f"selinux-denied:{MAPPER_FILE}"]
        run = cli("why", *finding.why, "--image", device.root, "--format", "json")
        assert run.json["error"] == f"dlopen failed: {finding.error}"


def test_without_a_policy_a_service_does_not_hide_the_label_of_the_mapper(tmp_path):
    device = HalDevice(tmp_path)
    add_mapper(device)
    device.write(VENDOR_CONTEXTS, "/vendor/bin/other u:object_r:other_exec:s0\n")
    device.write("/system/etc/init/hw/init.rc", "on early-init\n    class_start hal\n")
    device.service("/system/bin/audioserver", needed=["libui.so"])
    assert severities(device) == {f"selinux-label:{MAPPER_FILE}": "warning"}


def test_a_public_library_that_apps_may_not_load_is_a_warning(device):
    device.write("/vendor/etc/public.libraries.txt", "liblamp.so 64\n")
    assert severities(device) == {f"selinux-denied:{LAMP}": "warning"}
    assert nsresolve.why(device.open(), "liblamp.so", "app").error == 'dlopen failed: library "liblamp.so" not found'
    device.label(LAMP, "same_process_hal_file")
    assert not findings(device)


def test_a_namespace_alone_reads_the_policy_only_for_a_doubtful_label(device, monkeypatch):
    (warning,) = nsresolve.why(device.open(), "liblamp.so", "sphal").warnings
    assert warning.endswith("so apps cannot load it")
    device.label(LAMP, "same_process_hal_file")
    monkeypatch.setattr(policy_files, "read_policy", None)
    assert not nsresolve.why(device.open(), "liblamp.so", "sphal").warnings


def test_a_stored_answer_does_not_survive_a_change_of_a_label_or_a_rule(device, cli):
    def status():
        return cli("audit", device.root, "--jobs", "1").status

    assert status() == 0
    device.label(LAMP, "secret_file")
    assert status() == 1
    device.append(VENDOR_CIL, f"(allow lamp secret_file (file ({LOAD})))\n")
    assert status() == 0


def test_a_guessed_load_that_is_denied_fails_only_against_a_baseline(device, cli, tmp_path):
    device.library("/vendor/lib64/libplugin.so")
    device.opener(LAMP, "libplugin.so")
    assert cli("audit", device.root, "--write-baseline", tmp_path / "base.json").status == 0
    device.label("/vendor/lib64/libplugin.so", "secret_file")
    assert not findings(device)
    run = cli("audit", device.root, "--baseline", tmp_path / "base.json")
    assert run.status == 1
    assert "libplugin.so" in run.out


def test_a_refused_service_is_an_error_if_it_started_in_the_baseline(device, cli, tmp_path):
    device.service("/vendor/bin/leftover")
    gate = ("audit", device.root, "--baseline", tmp_path / "base.json", "--fail-on", "error")
    cli("audit", device.root, "--write-baseline", tmp_path / "base.json")
    assert cli(*gate).status == 0
    device.write(VENDOR_CONTEXTS, "")
    assert cli(*gate).status == 1


def test_an_updated_map_of_a_confined_host_equals_a_new_one(device, cli):
    """The host meets a denial in every step, so it is always loaded in its domain."""

    def findings_of(*options):
        return cli("audit", device.root, "--jobs", "1", "--format", "json", *options).json["findings"]

    def step():
        updated = findings_of()
        assert updated == findings_of("--no-cache")
        return {each["subject"] for each in updated if each["rule"] == "selinux-denied"}

    add_mapper(device)
    first, second = device.library("/odm/lib64/libhelp.so"), device.library("/vendor/lib64/libhelp.so")
    device.hal_library(MAPPER_FILE, ["libhelp.so"])
    device.label(MAPPER_FILE, "same_process_hal_file")
    device.label(first, "secret_file")
    assert step() == {first}
    device.label(second, "same_process_hal_file")
    assert step() == set()
    device.append(PLATFORM_CIL, "(type other_file)\n")
    device.label(second, "other_file")
    assert step() == {first}
    device.append(PLATFORM_CIL, f"(allow untrusted_app other_file (file ({LOAD})))\n")
    assert step() == set()


def test_a_platform_profile_holds_its_half_of_the_policy(device, cli, tmp_path):
    device.label(LAMP, "secret_file")
    device.append(PLATFORM_CIL, "; a policy is larger than the files that a profile always holds\n" * 100)
    assert cli("profile", "export", device.root, "-o", tmp_path / "profile").status == 0
    image = nsresolve.open_image(device.host("/vendor"), platform=tmp_path / "profile", cache=False)
    assert f"selinux-denied:{LAMP}" in [each.id for each in nsresolve.audit(image).findings]
