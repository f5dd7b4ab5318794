import random

import pytest

from fixtures.apk_writer import Reference, binary_xml, build_apk, build_manifest, manifest_tree
from fixtures.elf_writer import build_elf
from fixtures.fuzz.packages import PARTS, check_package
from fixtures.package_writer import build_aab, build_aar, build_wheel, bundle_config, proto_xml, text_xml, zipped
from nsresolve import InputError
from nsresolve.device.packages import proto_xml as proto_reader
from nsresolve.device.packages import text_xml as text_reader
from nsresolve.device.packages.manifest import parse_manifest
from nsresolve.device.packages.reading import read_one_app, read_packages

LIBRARY = build_elf("arm64", "liba.so")
MANIFEST = manifest_tree(min_sdk=26)


@pytest.fixture
def write(tmp_path):
    def write_file(name, data):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        return str(path)

    return write_file


def summary(package):
    return package.kind, package.min_sdk, [(file.abi, file.name) for file in package.libraries]


@pytest.mark.parametrize("seed", range(40))
def test_the_three_forms_of_a_manifest_give_the_same_facts(seed):
    pick = random.Random(seed).choice
    levels, flags = [None, 1, 21, 127, 128, 300, "Baklava", Reference(7)], [None, True, False, Reference(7)]
    names = ["libOpenCL.so", "lib&<é>.so", "x" * 200]
    tree = manifest_tree(
        pick(["a.b", "com.example.app"]),
        min_sdk=pick(levels),
        target_sdk=pick(levels),
        split=pick([None, "feature"]),
        uses_native_libraries={name: pick([True, False, None]) for name in names[: pick(range(4))]},
        extract_native_libs=pick(flags),
        multi_arch=pick(flags),
        debuggable=pick(flags),
    )
    expected = parse_manifest(binary_xml(tree))
    assert parse_manifest(proto_xml(tree), proto_reader.elements) == expected
    assert parse_manifest(text_xml(tree, pick(["android", "a"])).encode(), text_reader.elements) == expected


@pytest.mark.parametrize("part", range(len(PARTS)))
def test_a_damaged_package_gives_a_result_or_an_input_error(part, tmp_path):
    assert check_package(tmp_path, bytes([2 * part])).packages
    generator = random.Random(part)
    inputs = [bytes([2 * part + turn % 2]) + generator.randbytes(generator.choice([3, 9, 60])) for turn in range(30)]
    assert None in [check_package(tmp_path, data) for data in inputs]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manifest_of_an_aar_in_any_encoding(write, encoding):
    text = f'<?xml version="1.0" encoding="utf-8"?>\n<!-- é -->\n{text_xml(MANIFEST)}'.replace("\n", "\r\n")
    path = write("a.aar", zipped({"AndroidManifest.xml": text.encode(encoding), "jni/x86/liba.so": LIBRARY}))
    assert summary(read_one_app([path])) == ("aar", 26, [("x86", "liba.so")])


def test_each_kind_is_known_by_its_content(write):
    packages = {
        "apk": build_apk(binary_xml(MANIFEST), {"lib/arm64-v8a/liba.so": LIBRARY}),
        "aab": build_aab(MANIFEST, {"base/lib/arm64-v8a/liba.so": LIBRARY}),
        "aar": build_aar(MANIFEST, {"jni/arm64-v8a/liba.so": LIBRARY}),
    }
    for kind, data in packages.items():
        assert summary(read_one_app([write("renamed.zip", data)])) == (kind, 26, [("arm64-v8a", "liba.so")])
    wheel = read_one_app([write("renamed.zip", build_wheel("android_24_arm64_v8a", {"a/_a.so": LIBRARY}))])
    assert summary(wheel) == ("wheel", 24, [("arm64-v8a", "site-packages/a/_a.so")])


def test_folders_and_loose_files(write, tmp_path):
    first = write("main/jniLibs/arm64-v8a/liba.so", LIBRARY)
    second = write("main/jniLibs/x86/liba.so", build_elf("x86"))
    both = [("arm64-v8a", "liba.so"), ("x86", "liba.so")]
    assert summary(read_one_app([str(tmp_path / "main")])) == ("folder", None, both)
    assert summary(read_one_app([str(tmp_path / "main/jniLibs/x86")])) == ("folder", None, both[1:])
    assert summary(read_one_app([first, second])) == ("library", None, both)
    assert len(read_packages([first, write("other/liba.so", LIBRARY)])) == 2


def test_a_feature_module_comes_from_its_own_min_sdk(write):
    members = {
        "ml/manifest/AndroidManifest.xml": proto_xml(manifest_tree(min_sdk=29, split="ml")),
        "ml/lib/arm64-v8a/liba.so": LIBRARY,
    }
    package = read_one_app([write("a.aab", build_aab(MANIFEST, members))])
    assert [[apk.manifest.split for apk in package.apks_for(level)] for level in (28, 29)] == [[None], [None, "ml"]]


@pytest.mark.parametrize(
    ("config", "alignment"),
    [
        (bundle_config("1.16.0"), 4096),
        (bundle_config("1.17.0"), 16384),
        (bundle_config("1.16.0", True, 2), 16384),
        (bundle_config("1.18.1", True, 1), 4096),
        (bundle_config("1.16.0", False), None),
        (b"", None),
    ],
)
def test_the_alignment_that_a_bundle_asks_for(write, config, alignment):
    (base,) = read_one_app([write("a.aab", build_aab(MANIFEST, {}, config))]).apks
    assert base.details.zip_alignment == alignment


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.apk", b"", "the file is empty"),
        ("a.apk", build_apk(build_manifest(), {})[:-30], "the package is damaged"),
        ("a.apk", build_apk(build_manifest()[:50], {}), "damaged: AndroidManifest.xml cannot be read"),
        ("a.aar", zipped({"AndroidManifest.xml": "<manifest"}), "not valid XML"),
        ("a.aar", zipped({"AndroidManifest.xml": '<!DOCTYPE a [<!ENTITY b "c">]><manifest/>'}), "entities"),
        ("a.aab", zipped({"BundleConfig.pb": b""}), "the app bundle is damaged"),
        ("a.zip", zipped({"A.class": b""}), "a zip of another kind"),
        (
            "a-1-cp313-cp313-manylinux2014_x86_64.whl",
            zipped({"a.so": b""}),
            "for manylinux2014_x86_64, not for Android",
        ),
        ("liba.a", b"!<arch>\n", "a static library"),
        ("liba.so", b"MZ" + bytes(80), "a Windows program"),
        ("liba.so", LIBRARY[:20], "the library is damaged"),
        ("liba.so", b"version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        ("tool", build_elf(interp="/system/bin/linker64"), "it is a program"),
        ("notes.txt", b"hello", "not an app package or a library"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_message_says_what_is_wrong(write, name, data, message):
    with pytest.raises(InputError, match=message):
        read_packages([write(name, data)])
