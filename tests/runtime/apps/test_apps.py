import zipfile

import pytest

import nsresolve
from fixtures.apk_writer import Element, Reference, binary_xml, build_apk
from fixtures.device_builder import DeviceBuilder
from fixtures.elf_writer import build_elf
from nsresolve.runtime.apps.app_process import install_app

HOME = "/data/app/com.example.app"


@pytest.fixture
def device(treble):
    treble.library("/system/lib/libc.so")
    treble.write("/system/etc/public.libraries.txt", "libc.so\n")
    treble.write("/vendor/etc/public.libraries.txt", "libOpenCL.so\n")
    treble.library("/vendor/lib64/egl/libGLES_mali.so")
    treble.symlink("/vendor/lib64/libOpenCL.so", "egl/libGLES_mali.so")
    return treble


@pytest.fixture
def apk(tmp_path):
    """Writes an APK on the host."""
    host = DeviceBuilder(tmp_path / "host")
    return lambda libraries=None, name="a.apk", **options: host.host(host.apk(f"/apks/{name}", libraries, **options))


@pytest.fixture
def why(cli, device):
    return lambda name, app, *more: cli("why", name, "-i", device.root, "--app", app, *more)


def words(text):
    return " ".join(text.split())


def test_a_public_library_of_the_vendor_must_be_declared(why, apk):
    result = why("libOpenCL.so", apk(target_sdk=31))
    assert result.status == 1
    assert '<uses-native-library android:name="libOpenCL.so" android:required="false" /> is missing' in words(
        result.out
    )
    assert "With target SDK 30 it would load" in words(result.out)
    assert why("libOpenCL.so", apk(target_sdk=31), "--target-sdk", 30).status == 0
    declared = why("libOpenCL.so", apk(target_sdk=31, uses_native_libraries=["libOpenCL.so"]), "--format", "json").json
    assert (declared["path"], declared["namespace"]) == ("/vendor/lib64/egl/libGLES_mali.so", "sphal")


def test_no_promise_is_made_for_a_listed_library_that_is_absent(why, apk):
    assert "sphal has no such file" in words(why("libOpenCL.so", apk(target_sdk=31), "--bits", 32).out)


def test_isolation_tests_the_target_of_a_symlink(why, apk):
    result = why("/vendor/lib64/libOpenCL.so", apk(target_sdk=31))
    assert result.status == 1
    assert 'is not accessible for the namespace "classloader-namespace"' in words(result.out)
    assert "isolation tests the link's target: /vendor/lib64/egl/libGLES_mali.so" in words(result.out)


@pytest.mark.parametrize(
    ("packing", "cause"), [({"compressed": True}, "compressed"), ({"aligned": False}, "misaligned")]
)
def test_a_library_that_cannot_be_mapped_from_the_apk(why, apk, packing, cause):
    result = why("libx.so", apk({"libx.so": {}}, extract_native_libs=False, **packing))
    assert result.status == 1
    assert f"{HOME}/base.apk!/lib/arm64-v8a/libx.so is {cause}" in words(result.out)
    assert "INSTALL_FAILED_INVALID_APK" in result.err
    extracted = why("libx.so", apk({"libx.so": {}}, **packing), "--format", "json")
    assert extracted.json["path"] == f"{HOME}/lib/arm64/libx.so"
    assert "INSTALL_FAILED" not in extracted.err


def test_the_installer_goes_by_a_files_name_unless_the_app_is_debuggable(why, apk):
    path = apk({"x.so": {}}, compressed=True)
    assert "does not extract x.so" in words(why("x.so", path).out)
    manifest = binary_xml(Element("manifest", {"package": "a.b"}, (Element("application", {"debuggable": True}),)))
    path.write_bytes(build_apk(manifest, {"lib/arm64-v8a/x.so": build_elf(arch="arm64")}, compressed=True))
    assert why("x.so", path).status == 0


@pytest.mark.parametrize(
    ("abis", "manifest", "more", "chosen"),
    [
        (["armeabi-v7a", "arm64-v8a", "x86"], {}, [], "arm64-v8a"),
        (["armeabi-v7a", "arm64-v8a"], {}, ["--bits", 32], "armeabi-v7a"),
        (["armeabi", "armeabi-v7a"], {}, [], "armeabi-v7a"),
        (["armeabi"], {}, [], "armeabi"),
        (["armeabi-v7a", "arm64-v8a"], {"use_32bit_abi": True}, [], "arm64-v8a"),
        (["armeabi-v7a", "arm64-v8a"], {"use_32bit_abi": True, "multi_arch": True}, [], "armeabi-v7a"),
    ],
)
def test_the_choice_of_abi(why, apk, abis, manifest, more, chosen):
    path = apk({f"{abi}/libx.so": {} for abi in abis}, extract_native_libs=False, **manifest)
    assert why("libx.so", path, "--format", "json", *more).json["path"] == f"{HOME}/base.apk!/lib/{chosen}/libx.so"


def test_abis_are_not_mixed(why, apk):
    result = why("liby.so", apk({"libx.so": {}, "armeabi-v7a/liby.so": {}}))
    assert "The app has liby.so only for armeabi-v7a" in words(result.out)


def test_splits_in_any_order_in_a_folder_or_in_a_set(device, apk, tmp_path):
    base, split = apk(extract_native_libs=False), apk({"libx.so": {}}, "0.apk", split="config.arm64_v8a")
    with zipfile.ZipFile(tmp_path / "a.apks", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(split, "splits/base-arm64_v8a.apk")
        archive.write(base, "splits/base-master.apk")
    image = nsresolve.open_image(device.root)
    for given in ([base, split], [split, base], base.parent, tmp_path / "a.apks"):
        found = nsresolve.why(image, "libx.so", app=given)
        assert found.path == f"{HOME}/split_config.arm64_v8a.apk!/lib/arm64-v8a/libx.so"


def test_a_set_gives_the_newest_variant_that_the_device_runs(why, apk, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.apks", "w") as archive:
        for level in (21, 29, 35):
            archive.write(apk({f"lib{level}.so": {}}, min_sdk=level), f"splits/base-master_{level}.apk")
    assert [why(f"lib{level}.so", tmp_path / "a.apks").status for level in (21, 29, 35)] == [1, 0, 1]


def test_an_app_on_the_device_is_not_installed_again(device, apk):
    path = device.apk("/system/app/A/A.apk")
    image = nsresolve.open_image(device.root)
    for given in (path, "/system/app/A", str(device.host(path))):
        assert install_app(image, [given]) == (image, (path,))
    installed, paths = install_app(image, [str(apk())])
    assert install_app(installed, paths) == (installed, (f"{HOME}/base.apk",))


def test_installing_replaces_the_older_version(device, apk):
    older, _ = install_app(nsresolve.open_image(device.root), [str(apk({"libold.so": {}}))])
    assert not nsresolve.why(older, "libold.so", app=apk({"libnew.so": {}}, "b.apk")).ok


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([{"split": "s"}], "give its base APK too"),
        ([{}, {"split": "s", "package": "org.other"}], "belongs to org.other"),
        ([{}, {}], "are both the base APK"),
        ([{"package": "../../system"}], "not a valid name"),
        ([{}, {"split": "a/b"}], "not a valid name"),
        ([{"libraries": {"x86/libx.so": {}}}], "for x86, and the device runs arm64-v8a, armeabi-v7a, armeabi"),
    ],
)
def test_what_is_no_app_for_this_device(cli, device, apk, files, message):
    options = [word for number, each in enumerate(files) for word in ("--app", apk(name=f"{number}.apk", **each))]
    result = cli("audit", device.root, *options)
    assert result.status == 2
    assert message in words(result.err)


def test_what_is_no_apk(why, tmp_path):
    (tmp_path / "text.apk").write_text("hello")
    for name, message in (("text.apk", "not a zip"), ("absent.apk", "No such file"), ("device", "holds no APK")):
        result = why("libx.so", tmp_path / name)
        assert (result.status, message in words(result.err)) == (2, True)


def test_notices(why, apk):
    assert "takes targetSdkVersion from resources" in words(why("libc.so", apk(target_sdk=Reference(0x7F010000))).err)
    assert "INSTALL_FAILED_OLDER_SDK" in why("libc.so", apk(min_sdk=34)).err


def statuses(result):
    return {root["path"].removeprefix(f"{HOME}/"): root["status"] for root in result.json["roots"]}


def test_the_audit_of_one_app(cli, device, apk):
    libraries = {
        "libx.so": {"needed": ["liby.so"]},
        "liby.so": {},
        "armeabi-v7a/libx.so": {"needed": ["liby.so"]},
        "x86/libx.so": {},
        "libdata.so": b"no code",
        "libtool.so": {"interp": "/system/bin/linker64", "soname": None},
    }
    required = {"libOpenCL.so": True, "libnpu.so": True, "libdsp.so": False}
    result = cli("audit", device.root, "--app", apk(libraries, uses_native_libraries=required), "--format", "json")
    assert statuses(result) == {
        "lib/arm/libx.so": "failed",
        "lib/arm64/libdata.so": "skipped",
        "lib/arm64/libtool.so": "skipped",
        "lib/arm64/libx.so": "ok",
        "lib/arm64/liby.so": "ok",
    }
    errors = {finding["subject"] for finding in result.json["findings"] if finding["severity"] == "error"}
    assert errors == {"liby.so", "libnpu.so"}
    assert "INSTALL_FAILED_MISSING_SHARED_LIBRARY" in result.err


def test_an_apps_copy_of_a_public_library_is_checked_and_reported(cli, device, apk):
    result = cli("audit", device.root, "--app", apk({"libc.so": {"needed": ["libgone.so"]}}), "--format", "json")
    assert [finding["rule"] for finding in result.json["findings"]] == ["not-found", "shadowed-copy"]


def test_an_apps_copy_of_a_private_library_is_not_hidden(cli, device, apk):
    device.library("/system/lib64/libprivate.so")
    result = cli("audit", device.root, "--app", apk({"libprivate.so": {}}), "--format", "json")
    assert result.json["findings"] == []


def test_the_audit_of_preinstalled_apps(device):
    private = device.library("/system/lib64/libjni.so")
    for folder in ("/system/priv-app/A", "/vendor/app/B"):
        device.apk(f"{folder}/base.apk")
        device.symlink(f"{folder}/lib/arm64/libjni.so", private)
    device.apk("/system/app/C/C.apk", {"libc1.so": {}, "armeabi-v7a/libc1.so": {}}, compressed=True)
    device.apk("/system/app/D.apk")
    device.library("/system/lib64/D/libd.so")
    device.write("/system/app/E/E.apk", "version https://git-lfs.github.com/spec/v1\n")
    device.write("/system/app/F/F.apk", "PK")
    device.symlink("/system/app/G/lib/arm64/libjni.so", private)
    device.apk("/system/app/H/H.apk", {"x86/libx.so": {}})
    device.apk("/system/app/Java/Java.apk")
    result = nsresolve.audit(nsresolve.open_image(device.root))
    assert {root.path: root.status for root in result.roots if root.kind == "app"} == {
        "/system/priv-app/A/lib/arm64/libjni.so": "ok",
        "/vendor/app/B/lib/arm64/libjni.so": "failed",
        "/system/app/C/C.apk!/lib/arm64-v8a/libc1.so": "failed",  # nothing is extracted for a system app
        "/system/lib64/D/libd.so": "ok",
        "/system/app/E/E.apk": "skipped",
        "/system/app/F/F.apk": "skipped",
        "/system/app/G": "skipped",
        "/system/app/H/H.apk": "skipped",
    }
    assert {"libc1.so", private} <= {finding.subject for finding in result.findings if finding.severity == "warning"}
    assert "app-unreadable" in {notice.code for notice in result.notices}


@pytest.mark.parametrize("api", [26, 28, 29, 30, 34, 37])
def test_without_an_image(cli, apk, api):
    needs = {
        "ndk": ["liblog.so", "libicuuc.so"],
        "new": ["libamidi.so"],
        "bad": ["libutils.so"],
        "cl": ["libOpenCL.so"],
    }
    libraries = {f"lib{name}.so": {"needed": needed} for name, needed in needs.items()}
    path = apk(libraries | {"x86_64/libndk.so": {}}, uses_native_libraries=["libOpenCL.so"])
    result = cli("audit", "--app", path, "--api", api, "--format", "json")
    assert statuses(result) == {
        "lib/arm64/libbad.so": "failed",
        "lib/arm64/libcl.so": "ok",
        "lib/arm64/libndk.so": "ok",
        "lib/arm64/libnew.so": "ok" if api >= 29 else "failed",
        "lib/x86_64/libndk.so": "ok",
    }
    assert result.status == 1
    assert "private platform library" in result.out
    assert "own table" in words(result.err)


def test_16_kb_pages_without_an_image(cli, apk):
    path = apk({"libsmall.so": {"p_align": 4096}, "liblarge.so": {"p_align": 16384}})
    assert cli("audit", "--app", path).status == 0
    result = cli("audit", "--app", path, "--page-size", 16384, "--format", "json")
    assert statuses(result) == {"lib/arm64/liblarge.so": "ok", "lib/arm64/libsmall.so": "failed"}
    packed = apk({"liblarge.so": {"p_align": 16384}}, aligned=4096, extract_native_libs=False)
    question = "why", "liblarge.so", "--app", packed, "--page-size", 16384
    assert "no multiple of 16384" in words(cli(*question, "--api", 35).out)
    result = cli(*question, "--api", 36)
    assert (result.status, "16 KB compatibility mode" in words(result.err)) == (0, True)


@pytest.mark.parametrize("option", [("--page-size", 5000), ("--api", 0), ("--target-sdk", 0)])
def test_bad_options_without_an_image(cli, apk, option):
    result = cli("audit", "--app", apk(), *option)
    assert (result.status, f"{option[1]} is not a" in result.err) == (2, True)


def test_apps_are_unknown_if_the_list_of_public_libraries_cannot_be_read(device, apk):
    device.write("/system/etc/public.libraries.txt", "version https://git-lfs.github.com/spec/v1\n")
    result = nsresolve.audit(nsresolve.open_image(device.root), app=apk({"libx.so": {"needed": ["libc.so"]}}))
    assert ([root.status for root in result.roots], result.findings) == (["unknown"], ())


def test_the_abi_is_chosen_by_the_files_that_the_installer_counts(why, apk):
    path = apk({"plugin.so": {}, "armeabi-v7a/libx.so": {}})
    assert why("libx.so", path, "--format", "json").json["path"] == f"{HOME}/lib/arm/libx.so"


def test_a_product_app_is_unbundled_on_every_android_15(tmp_path):
    device = DeviceBuilder(tmp_path / "device", api=35, props={"ro.product.first_api_level": "29"})
    device.treble_config()
    device.library("/system/lib64/libprivate.so")
    device.apk("/product/app/A/A.apk", {"libjni.so": {"needed": ["libprivate.so"]}})
    found = nsresolve.why(nsresolve.open_image(device.root), "libjni.so", app="/product/app/A")
    assert (found.ok, found.asked_in) == (False, "product-clns-1")


def test_16_kb_pages_on_an_image(device, apk):
    libraries = {"libx.so": {}, "armeabi-v7a/libx.so": {}}
    path = apk(libraries, aligned=4096, extract_native_libs=False)
    result = nsresolve.audit(nsresolve.open_image(device.root, api=35, page_size=16384), app=path)
    assert {root.arch: root.status for root in result.roots} == {"arm64": "failed", "arm": "skipped"}
    assert {finding.rule for finding in result.findings} == {"not-found", "page-size"}
