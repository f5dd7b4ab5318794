import random

import pytest

import nsresolve
from fixtures.fuzz.settings import read_everything
from fixtures.hal_device import MANIFEST, hidl_hal, manifest
from nsresolve.device.vintf import HalFormat, Transport
from nsresolve.runtime.loaders import manifest_of


def read(device, **props):
    image = nsresolve.open_image(device.root, props={key.replace("_", "."): value for key, value in props.items()})
    return manifest_of(image), [str(notice) for notice in image.notices if ".xml" in str(notice)]


def declare(device, path, *packages):
    device.write(path, manifest(*(hidl_hal(f"{package}@1.0::I") for package in packages)))


def test_each_way_to_declare_an_instance(treble):
    treble.write(
        MANIFEST,
        manifest(
            '<hal format="hidl"><name> a </name><transport arch="32+64">passthrough</transport><version>1.0</version>'
            "<version>2.1</version><interface><name>IA</name><instance>x</instance></interface>"
            "<fqname>@1.0::IA/x</fqname><fqname>@3.0::IB/legacy/0</fqname></hal>",
            '<hal format="aidl"><name>b</name><fqname>IB/default</fqname></hal>',
            '<hal format="native"><name>mapper</name><fqname>@5.0/acme</fqname></hal>',
            '<hal format="aidl"><name>c</name><version>3</version><transport>inet</transport></hal>',
        ),
    )
    hals, notices = read(treble)
    assert notices == []
    assert [(hal.format, hal.name, hal.instance, hal.transport, hal.bits, hal.origin.line) for hal in hals] == [
        (HalFormat.HIDL, "a@1.0::IA", "x", Transport.PASSTHROUGH, (32, 64), 2),
        (HalFormat.HIDL, "a@2.1::IA", "x", Transport.PASSTHROUGH, (32, 64), 2),
        (HalFormat.HIDL, "a@3.0::IB", "legacy/0", Transport.PASSTHROUGH, (32, 64), 2),
        (HalFormat.AIDL, "b.IB", "default", Transport.BINDER, (), 3),
        (HalFormat.NATIVE, "mapper@5.0", "acme", Transport.PASSTHROUGH, (), 4),
        (HalFormat.AIDL, "c", "", Transport.INET, (), 5),
    ]


def test_the_files_are_merged_in_order(treble):
    declare(treble, "/odm/etc/vintf/manifest/f.xml", "odm_fragment")
    declare(treble, "/odm/etc/vintf/manifest.xml", "odm")
    declare(treble, treble.apex("com.acme", "vendor") + "/etc/vintf/f.xml", "apex")
    declare(treble, "/vendor/etc/vintf/manifest/f.xml", "fragment")
    declare(treble, MANIFEST, "vendor")
    for unread in ("/vendor/manifest.xml", "/odm/etc/manifest.xml", treble.apex("com.platform") + "/etc/vintf/f.xml"):
        declare(treble, unread, "unread")
    assert [hal.package for hal in read(treble)[0]] == ["vendor", "fragment", "apex", "odm", "odm_fragment"]


def test_the_manifest_of_android_8(treble):
    declare(treble, "/vendor/manifest.xml", "old")
    assert [hal.package for hal in read(treble)[0]] == ["old"]


@pytest.mark.parametrize(
    ("sku", "expected"), [("a", [("a", True)]), ("z", [("main", True)]), ("", [("main", True), ("a", False)])]
)
def test_a_sku_replaces_the_main_file(treble, sku, expected):
    declare(treble, MANIFEST, "main")
    declare(treble, "/vendor/etc/vintf/manifest_a.xml", "a")
    assert [(hal.package, hal.certain) for hal in read(treble, ro_boot_product_vendor_sku=sku)[0]] == expected


def test_an_override_replaces_a_major_version_or_disables_the_hal(treble):
    treble.write(MANIFEST, manifest(*map(hidl_hal, ["a@1.0::I", "a@2.0::I", "b@1.0::I"])))
    newer = hidl_hal("a@2.4::I").replace("<hal>", '<hal override="true">')
    treble.write("/odm/etc/vintf/manifest.xml", manifest(newer, '<hal override="true"><name>b</name></hal>'))
    assert [hal.name for hal in read(treble)[0]] == ["a@1.0::I", "a@2.4::I"]


def test_what_the_devices_parser_accepts(treble):
    treble.write(MANIFEST, '\ufeff<!-- a -- b\n-->\n<?xml version="1.0"?>\r\n' + manifest(hidl_hal("a@1.0::I")))
    hals, notices = read(treble)
    assert ([hal.origin.line for hal in hals], notices) == ([5], [])


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_another_encoding_is_read_with_a_notice(treble, encoding):
    treble.write(MANIFEST, manifest("<!-- é -->", hidl_hal("a@1.0::I")).encode(encoding))
    hals, notices = read(treble)
    assert [hal.package for hal in hals] == ["a"]
    assert notices == [f"{MANIFEST} is not in UTF-8. It was read here, but the device may not read it"]


BAD_FILES = {
    "it is not valid XML (mismatched tag)": "<manifest>\n<hal></manifest>",
    "it is not valid XML (no element found)": "",
    "it is not valid XML (undefined entity)": "<manifest>&x;</manifest>",
    "its root element is not <manifest>": "<compatibility-matrix/>",
    "it is larger than 2 MiB": manifest(" " * (2 << 20)),
    "it is not a text file": "\x7fELF\0\0\0\0\1" * 99,
    "its elements are nested too deeply": "<manifest>" * 5000,
    "it has no name, or an unknown format": manifest('<hal format="x"><name>a</name></hal>'),
    "it is not [@version::]Interface/instance": manifest("<hal><name>a</name><fqname>@1.0::I</fqname></hal>"),
    "it has more than 200 instances": manifest(
        f"<hal><name>a</name>{''.join(f'<version>{n}.0</version>' for n in range(999))}</hal>"
    ),
    "it declares XML entities": '<!DOCTYPE m [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><manifest>&b;</manifest>',
    "which are never expanded": '<!DOCTYPE m [<!ENTITY a SYSTEM "secret.txt">]><manifest>&a;</manifest>',
}


@pytest.mark.parametrize("reason", BAD_FILES)
def test_a_bad_file_gives_a_notice_and_the_others_are_read(treble, reason):
    treble.write(MANIFEST, BAD_FILES[reason])
    declare(treble, "/vendor/etc/vintf/manifest/f.xml", "good")
    hals, [notice] = read(treble)
    assert [hal.package for hal in hals] == ["good"]
    assert MANIFEST in notice and reason in notice


@pytest.mark.parametrize("seed", range(10))
def test_the_layout_of_a_file_does_not_matter(treble, seed):
    rng = random.Random(seed)
    names = [f"p{index}@{rng.randint(1, 9)}.{rng.randint(0, 9)}::I{index}" for index in range(rng.randint(1, 6))]
    pieces = manifest(*map(hidl_hal, names)).split("><")
    gaps = ["", "\n", "\r\n\t", "<!-- <hal> -- -->", " "]
    text = pieces[0] + "".join(f">{rng.choice(gaps)}<{piece}" for piece in pieces[1:])
    treble.write(MANIFEST, text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    assert [hal.name for hal in read(treble)[0]] == names


@pytest.mark.parametrize("seed", range(10))
def test_a_damaged_manifest_is_read_or_gives_a_notice(seed):
    rng = random.Random(seed)
    for _ in range(30):
        data = bytearray(manifest(hidl_hal("a@1.0::I", "passthrough", "32")).encode())
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice(b'<>&"/\0\xff\n')
        hals, notices = read_everything(bytes(data))
        assert hals or notices or b"<hal>" not in data or b"<fqname>@1.0::I/" not in data


def test_the_file_of_an_uncertain_sku_overrides_nothing(treble):
    declare(treble, MANIFEST, "a", "b")
    newer = hidl_hal("a@1.2::I").replace("<hal>", '<hal override="true">')
    treble.write("/odm/etc/vintf/manifest_x.xml", manifest(newer, '<hal override="true"><name>b</name></hal>'))
    assert [hal.name for hal in read(treble)[0] if hal.certain] == ["a@1.0::I", "b@1.0::I"]
    assert [hal.name for hal in read(treble, ro_boot_product_hardware_sku="x")[0]] == ["a@1.2::I"]
