"""libvintf gives up on the whole manifest for one bad file or one conflict, and for nothing else."""

import pytest

from fixtures.hal_device import MANIFEST, HalDevice, hidl_hal, manifest
from nsresolve.device.vintf.syntax import is_refused
from nsresolve.runtime.registration import manifests_of

FRAGMENT = "/vendor/etc/vintf/manifest/f.xml"
HWBINDER = "<transport>hwbinder</transport>"
AIDL = '<hal format="aidl"><name>a</name><fqname>IA/default</fqname></hal>'


def versioned(version, instance="default", attribute=""):
    interface = f"<interface><name>IA</name><instance>{instance}</instance></interface>"
    return f"<hal{attribute}><name>a</name>{HWBINDER}<version>{version}</version>{interface}</hal>"


def strict(*hals):
    return manifest(*hals).replace('"1.0"', '"8.0"', 1)


def flaws(tmp_path, api, main, files, **props):
    device = HalDevice(tmp_path, api, props)
    for path, content in {MANIFEST: main, **files}.items():
        device.write(path, content)
    return manifests_of(device.open()).flaws


REFUSED = {
    "it is empty": "",
    "it is not valid XML": manifest(hidl_hal("a@1.0::IA"))[:70],
    "it is not text in UTF-8": manifest().encode("utf-16"),
    "its root element is not <manifest>": "<compatibility-matrix/>",
    "has no version": '<manifest type="device"/>',
    "it has version 8.0, and this release reads 5.0 at most": strict(),
    'does not have type="device"': '<manifest version="1.0" type="framework"/>',
    "has no <name>": manifest(f"<hal>{HWBINDER}</hal>"),
    "has no <transport>": manifest("<hal><name>a</name></hal>"),
    'unknown transport "binder"': manifest(hidl_hal("a@1.0::IA", "binder")),
    "has no arch": manifest(hidl_hal("a@1.0::IA", "passthrough")),
    "is not passthrough": manifest(hidl_hal("a@1.0::IA", arch="64")),
    "is a native HAL": manifest(f'<hal format="native"><name>a</name>{HWBINDER}</hal>'),
    "is not MAJOR.MINOR": manifest(versioned("2")),
    "major version 1 twice": manifest(versioned("1.0</version><version>1.1")),
    "<instance> x twice": manifest(versioned("1.0", "x</instance><instance>x")),
    "is not one number": manifest(AIDL.replace("</name>", "</name><version>1.0</version>")),
    "is not @MAJOR.MINOR::Interface/instance": manifest(hidl_hal("a@1.0::IA").replace("@1.0::", "")),
    "its target-level 4 conflicts with 5": '<manifest version="1.0" type="device" target-level="4"/>',
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_file_that_libvintf_refuses(tmp_path, reason):
    (flaw,) = flaws(
        tmp_path, 33, '<manifest version="1.0" type="device" target-level="5"/>', {FRAGMENT: REFUSED[reason]}
    )
    assert (flaw.origin.file, flaw.certain) == (FRAGMENT, True)
    assert reason in flaw.reason


@pytest.mark.parametrize(
    ("api", "main", "fragment", "conflicts"),
    [
        (33, manifest(versioned("1.0")), versioned("1.1", "other"), True),
        (33, manifest(versioned("1.0")), versioned("2.0"), False),
        (33, manifest(versioned("1.0")), versioned("1.1", attribute=' override="true"'), False),
        (33, manifest(hidl_hal("a@1.0::IA")), hidl_hal("a@1.0::IA"), False),
        (30, manifest(AIDL), AIDL.replace("default", "other"), True),
        (31, manifest(AIDL), AIDL, False),
        (35, strict(versioned("1.0")), versioned("1.1", "other"), False),
        (35, strict(versioned("1.0")), hidl_hal("a@1.1::IA"), True),
        (35, strict(AIDL), AIDL, True),
        (35, manifest(AIDL), AIDL, False),
        (27, manifest(versioned("1.0")), versioned("1.0"), False),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_what_conflicts_depends_on_the_release(tmp_path, api, main, fragment, conflicts):
    found = flaws(tmp_path, api, main, {FRAGMENT: manifest(fragment)})
    assert [f"conflicts with {MANIFEST}:2" in flaw.reason for flaw in found] == [True] * conflicts


def test_an_override_in_the_same_folder_may_be_read_last(tmp_path):
    override = manifest(versioned("1.1", attribute=' override="true"'))
    assert not flaws(tmp_path, 33, manifest(), {FRAGMENT: override, f"{FRAGMENT}2": manifest(versioned("1.0"))})


@pytest.mark.parametrize(("sku", "expected"), [("", [False]), ("a", [True]), ("z", [])])
def test_a_flaw_of_one_sku_is_not_certain(tmp_path, sku, expected):
    files = {"/vendor/etc/vintf/manifest_a.xml": manifest(versioned("1.0")), FRAGMENT: manifest(versioned("1.0"))}
    found = flaws(tmp_path, 33, manifest(), files, **{"ro.boot.product.vendor.sku": sku})
    assert [flaw.certain for flaw in found] == expected


def test_the_frameworks_manifest_is_checked_too(tmp_path):
    (flaw,) = flaws(tmp_path, 33, manifest(), {"/system/etc/vintf/manifest/f.xml": manifest()})
    assert (flaw.kind, flaw.reason) == ("framework", '<manifest> does not have type="framework"')


@pytest.mark.parametrize(
    "text", ["<a>R&D</a>", "<a/><b/>", "<a/></a>", '<a b="<"c="1"/>', "<a>\1</a>\0<", "\ufeff<a/>\n"]
)
def test_what_is_not_xml_but_the_device_reads(text):
    assert not is_refused(text)


@pytest.mark.parametrize(
    "text", ["<a>", "<a></b>", "<a b=1/>", "<a/><!-- c", "<a/>junk", "<!-- -->", "<a <b/></a>", "<?a/>"]
)
def test_what_the_device_does_not_read(text):
    assert is_refused(text)


def test_a_file_that_only_the_device_can_read_gives_no_verdict(tmp_path):
    device = HalDevice(tmp_path)
    device.manifest("R&D")
    found = manifests_of(device.open())
    assert (found.flaws, found.is_whole) == ((), False)
