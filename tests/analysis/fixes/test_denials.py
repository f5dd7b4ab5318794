"""What `fix` offers for a denial."""

import pytest

from fixtures.selinux_device import LOAD, PLATFORM_CIL, VENDOR_CIL, VENDOR_CONTEXTS, SelinuxDevice

LAMP = "/vendor/lib64/liblamp.so"


@pytest.fixture
def device(tmp_path):
    device = SelinuxDevice(tmp_path / "device")
    device.library(LAMP)
    device.daemon("/vendor/bin/lampd", "lamp", ["liblamp.so"])
    return device


def offers(cli, device, *question):
    fixes = cli("fix", *question, "--image", device.root, "--format", "json").json["fixes"]
    return [[(each["kind"], each["name"], each["value"]) for each in fix["changes"]] for fix in fixes]


def test_the_usual_label_comes_before_a_narrow_rule(device, cli):
    device.label(LAMP, "secret_file")
    device.append(VENDOR_CIL, "(allow lamp secret_file (file (getattr)))\n")
    assert offers(cli, device, "lampd") == [
        [("label", LAMP, "vendor_file")],
        [("allow", "lamp secret_file:file", "read open map execute")],
    ]
    text = " ".join(cli("fix", "lampd", "--image", device.root, "--pick", "2").out.split())
    assert "allow lamp secret_file:file { read open map execute };" in text
    assert "no neverallow rule in the image's policy forbids it" in text


def test_a_label_that_hides_the_file_from_another_process_is_not_offered(device, cli):
    device.label(LAMP, "secret_file")
    device.write("/vendor/etc/public.libraries.txt", "liblamp.so 64\n")
    device.append(VENDOR_CIL, f"(allow untrusted_app_33_0 secret_file (file ({LOAD})))\n")
    assert [("label", LAMP, "vendor_file")] not in offers(cli, device, "lampd")


def test_a_rule_that_neverallow_forbids_is_not_offered(device, cli):
    device.write("/vendor/etc/public.libraries.txt", "liblamp.so 64\n")
    assert offers(cli, device, "liblamp.so") == [[("label", LAMP, "same_process_hal_file")]]
    text = " ".join(cli("fix", "liblamp.so", "--image", device.root).out.split())
    assert f"the neverallow rule at {PLATFORM_CIL}:20 forbids execute" in text


def test_a_policy_without_neverallow_rules_is_said_to_be_unchecked(device, cli):
    device.write(PLATFORM_CIL, device.host(PLATFORM_CIL).read_text().replace("(neverallow", "(dontaudit"))
    device.label(LAMP, "secret_file")
    text = " ".join(cli("fix", "lampd", "--image", device.root, "--pick", "2").out.split())
    assert "neverallow rules were not checked" in text


def test_a_program_without_a_domain_gets_the_type_that_is_named_like_it(device, cli):
    device.write(VENDOR_CONTEXTS, "")
    assert offers(cli, device, "lampd") == [[("label", "/vendor/bin/lampd", "lamp_exec")]]
    device.service("/vendor/bin/toaster")
    assert offers(cli, device, "toaster") == []
