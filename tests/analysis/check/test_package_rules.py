"""The rules that need no load: JNI, clashes, modules, wheels and the installer."""

import pytest

import nsresolve
from fixtures.apk_writer import Element, build_apk, build_manifest, manifest_tree
from fixtures.device_builder import DeviceBuilder
from fixtures.dex_writer import build_dex
from fixtures.elf_writer import build_elf
from fixtures.package_writer import build_aab, build_aar, bundle_config, ident_note, proto_xml, zipped
from nsresolve import check
from nsresolve.device.platform import public_symbols

ABORT = "_ZNSt6__ndk122__libcpp_verbose_abortEPKcz"


def found(result):
    return {each.id: each.severity.value for each in result.findings}


@pytest.fixture
def write(tmp_path):
    def write_file(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write_file


@pytest.fixture
def with_dex(write, members):
    def run(libraries, *dex_files):
        code = {f"classes{number + 1 if number else ''}.dex": data for number, data in enumerate(dex_files)}
        manifest = build_manifest(min_sdk=34, target_sdk=35)
        return check(write("a.apk", build_apk(manifest, members(libraries) | code)), api=34)

    return run


@pytest.fixture
def aar(write, members):
    return lambda name, libraries: write(name, build_aar(manifest_tree(min_sdk=34), members(libraries, "jni")))


@pytest.fixture
def image(tmp_path):
    def build(api, **options):
        device = DeviceBuilder(tmp_path / "dump", api=api, props={"ro.product.cpu.abilist": "arm64-v8a,armeabi-v7a"})
        device.treble_config()
        device.write("/system/etc/public.libraries.txt", "libc.so\n")
        for folder in ("lib", "lib64"):
            device.library(f"/system/{folder}/libc.so", p_align=16384)
        return nsresolve.open_image(device.root, **options)

    return build


@pytest.mark.parametrize(
    ("natives", "message"),
    [
        ({"a.a": ["run(I)"]}, "liba.so has native methods of a.B$C, but the dex has no such class"),
        ({"a.B$C": ["a(I)"]}, "liba.so implements run of a.B$C, but the dex has no such native method"),
        ({"a.B$C": ["run(J)"]}, "liba.so implements run of a.B$C with other parameters than the dex declares"),
    ],
)
def test_an_export_whose_method_is_gone(with_dex, natives, message):
    finding = with_dex({"liba.so": {"defines": ["Java_a_B_00024C_run__I"]}}, build_dex(natives)).findings[0]
    assert (finding.id, finding.severity, finding.message) == ("jni-method:a.B$C", "warning", message)
    assert "R8" in finding.hints[0]
    assert finding.hints[0].endswith("-keep,includedescriptorclasses class a.B$C { native <methods>; }")


def test_a_method_without_an_export_is_a_note_unless_it_can_be_registered(with_dex):
    code = build_dex({"a.Main": []}), build_dex({"a.B": ["run", "stop"]})
    assert found(with_dex({"liba.so": {"defines": ["Java_a_B_run"]}}, *code)) == {
        "jni-method:com.example.app:unexported": "note"
    }
    assert found(with_dex({"liba.so": {"defines": ["Java_a_B_run", "JNI_OnLoad"]}}, *code)) == {}


def test_libraries_that_the_dex_loads(with_dex):
    code = build_dex({}, {"a.B": ["a", "log", "gone", "optional?", "*"]})
    expected = {"load-library:libgone.so": "warning", "load-library:liboptional.so": "note"}
    assert found(with_dex({"liba.so": {}}, code)) == expected
    assert found(with_dex({}, code)) == expected | {"load-library:liba.so": "warning"}


def test_an_audit_misses_the_libraries_of_an_app_that_has_none(write, image):
    path = write("a.apk", build_apk(build_manifest(), {"classes.dex": build_dex({}, {"a.B": ["c", "gone"]})}))
    assert found(nsresolve.audit(image(34), app=path)) == found(check(path)) == {"load-library:libgone.so": "warning"}


def test_a_damaged_dex_is_a_notice_and_proves_no_class_absent(with_dex):
    result = with_dex({"liba.so": {"defines": ["Java_a_B_run"]}}, build_dex({}, {"a.C": ["gone"]}), b"dex\n035\0")
    assert found(result) == {"load-library:libgone.so": "warning"}
    assert "classes2.dex" in next(each.message for each in result.notices if each.code == "dex-unreadable")


def test_the_order_of_the_loads(with_dex):
    by_soname = {"liba.so": {"needed": ["libb.so.1"]}, "libb.so": {"soname": "libb.so.1"}}
    assert found(with_dex(by_soname, build_dex({}, {"a.B": ["b", "a"]}))) == {"not-found:libb.so.1": "note"}
    assert found(with_dex(by_soname, build_dex({}, {"a.B": ["a", "b"]}))) == {"not-found:libb.so.1": "error"}
    unlinked = {"liba.so": {"imports": ["help"]}, "libb.so": {"defines": ["help"]}}
    (finding,) = with_dex(unlinked, build_dex({}, {"a.B": ["b", "a"]})).findings
    assert finding.severity == "error"
    assert finding.hints[-1].startswith("a.B.<clinit> loads libb.so first, but that does not help")


def test_several_inputs_are_one_app(aar):
    user, maker = aar("a.aar", {"liba.so": {"needed": ["libb.so"]}}), aar("b.aar", {"libb.so": {}})
    assert found(check(user, maker, api=34)) == found(check(user, provided="libb.so", api=34)) == {}
    assert found(check(user, maker, separately=True, api=34)) == {"not-found:libb.so": "warning"}
    assert found(check(maker, aar("copy.aar", {"libb.so": {}}), api=34)) == {}


def test_two_files_of_one_name_clash(aar):
    old = aar("old.aar", {"libc++_shared.so": {}})
    user = {"needed": ["libc++_shared.so"], "imports": [ABORT]}
    new = aar("new.aar", {"libc++_shared.so": {"defines": [ABORT]}, "liba.so": user})
    (finding,) = check(old, new, api=34).findings
    assert (finding.id, finding.severity) == ("library-clash:libc++_shared.so", "error")
    assert finding.dependencies == ("new.aar", "old.aar")
    assert finding.hints[1].startswith(f"With the copy of {old}, liba.so lacks std::__ndk1::__libcpp_verbose_abort")
    assert found(check(new, old, api=34)) == {finding.id: "warning"}


def test_the_cxx_library_stands_only_for_its_own_symbols(aar):
    imports = [ABORT, "_ZTIi", "__cxa_throw", "AndroidBitmap_getInfo", "_Z4mineNSt6__ndk15mutexE"]
    result = check(aar("a.aar", {"liba.so": {"needed": ["libc++_shared.so", "libc.so"], "imports": imports}}), api=34)
    assert [each.subject for each in result.findings] == [*imports[3:], "libc++_shared.so"]


def test_a_provided_cxx_library_may_have_the_unwinder(aar):
    library = {"needed": ["libc++_shared.so", "libc.so"], "imports": [ABORT, "_Unwind_Resume", "malloc"]}
    result = check(aar("a.aar", {"liba.so": library}), provided="libc++_shared.so", api=29)
    assert (result.findings, result.packages[0].provided_symbols, result.packages[0].unverified_symbols) == ((), 1, 0)


def test_prefab_and_jars(write, members):
    small = build_elf("arm64", "liba.so", p_align=4096)
    in_prefab = {"prefab/modules/a/libs/android.arm64-v8a/liba.so": small}
    for path in (
        write("a.aar", build_aar(manifest_tree(min_sdk=35), in_prefab)),
        write("a.jar", zipped({"lib/arm64-v8a/liba.so": small})),
    ):
        assert [each.rule for each in check(path, api=35).findings] == ["page-size"]


@pytest.mark.parametrize(
    ("symbol", "library", "abi", "first"),
    [
        ("getrandom", "libc.so", "arm64-v8a", 28),
        ("ASharedMemory_create", "libandroid.so", "arm64-v8a", 26),
        ("AImageReader_new", "libmediandk.so", "x86_64", 24),
        ("prlimit", "libc.so", "armeabi-v7a", 24),
        ("prlimit", "libc.so", "arm64-v8a", 21),
    ],
)
def test_the_table_dates_symbols_that_have_no_version(apk, symbol, library, abi, first):
    needed = [library, "libjnigraphics.so"]  # its pattern fits most names of the NDK
    (package,) = check(apk({f"{abi}/liba.so": {"needed": needed, "imports": [symbol]}}, min_sdk=21)).packages
    assert (package.lowest_min_sdk, package.imported_symbols, package.unverified_symbols) == (first, 1, 0)


def test_the_table_has_only_names_of_public_libraries():
    known = public_symbols._known(None)
    assert [name for name in known if not name.decode().isidentifier()] == []
    levels = {(library, level) for each in known.values() for library, level in each.items()}
    first_level = nsresolve.device.platform.library_names.first_public_level
    assert [each for each in levels if each[1] < first_level(each[0])] == []


def test_a_library_whose_imports_are_all_known_may_be_built_for_a_newer_level(apk):
    library = {"notes": [ident_note(35)], "imports": ["malloc"]}
    assert found(check(apk({"liba.so": library}), api=34)) == {"api-level:liba.so": "note"}


def test_a_warning_is_not_hidden_by_the_error_of_other_levels(apk):
    (finding,) = check(apk({"liba.so": {"notes": [ident_note(28)]}}, min_sdk=22), page_size=4096).findings
    assert finding.hints[-1].startswith("On API 23-27 it is a warning: liba.so was built for API 28")


def test_only_32_bit_code(apk):
    assert found(check(apk({"armeabi-v7a/liba.so": {}}), api=34)) == {"no-64-bit:com.example.app": "warning"}
    assert found(check(apk({"armeabi-v7a/liba.so": {}}), apk({"liba.so": {}}, "b.apk"), api=34)) == {}


def test_multi_arch_needs_both_bitnesses_from_android_15(apk, image):
    path, name = apk({"liba.so": {}}, multi_arch=True), "install-refused:com.example.app:multiArch"
    (finding,) = check(path).findings
    assert (finding.id, finding.severity, finding.api_levels[0]) == (name, "warning", 35)
    assert found(nsresolve.audit(image(35), app=path)) == {name: "error"}
    assert found(check(apk({"liba.so": {}}, multi_arch=True, target_sdk=34), api=35)) == {}
    assert found(check(apk({"liba.so": {}, "armeabi-v7a/liba.so": {}}, multi_arch=True), api=35)) == {}


@pytest.mark.parametrize(("api", "severity"), [(35, "error"), (36, "warning")])
def test_16_kb_rules_hold_with_and_without_an_image(apk, write, members, image, api, severity):
    bundle = build_aab(manifest_tree(min_sdk=34), members({"liba.so": {}}, "base/lib"), bundle_config("1.16.0"))
    device = image(api, page_size=16384)
    in_zip = apk({"liba.so": {}}, "zip.apk", aligned=4096)
    for path in (write("a.aab", bundle), apk({"liba.so": {"p_align": 4096}}), in_zip):
        expected = found(check(path, api=api, page_size=16384))
        assert list(expected.values()) == [severity]
        assert found(nsresolve.audit(device, app=path)).items() >= expected.items()


def test_the_cure_fits_the_file(apk):
    runtime = {"p_align": 4096, "notes": [ident_note(21, "r25c")]}
    (finding,) = check(apk({"libc++_shared.so": runtime}), api=35).findings
    assert (finding.cure, finding.hints[0][:34]) == ("update-toolchain", "This file is copied from NDK r25c.")


def nested(*tags, **attributes):
    return Element(tags[0], {} if tags[1:] else attributes, (nested(*tags[1:], **attributes),) if tags[1:] else ())


@pytest.mark.parametrize(
    ("delivery", "base_needs", "expected"),
    [
        (nested("install-time", "conditions", "min-sdk", value=29), "libc.so", {}),
        (nested("install-time"), "libextra.so", {"not-found:libamidi.so": "error"}),
        (nested("on-demand"), "libextra.so", {"not-found:libamidi.so": "error", "not-found:libextra.so": "warning"}),
        (nested("install-time", "conditions", "max-sdk", value=27), "libextra.so", {"not-found:libextra.so": "error"}),
    ],
)
def test_the_delivery_of_a_module(write, members, delivery, base_needs, expected):
    module = Element("module", {}, (Element("delivery", {}, (delivery,)),))
    files = {
        "extra/manifest/AndroidManifest.xml": proto_xml(Element("manifest", {"package": "com.example.app"}, (module,)))
    }
    files |= members({"liba.so": {"needed": [base_needs]}}, "base/lib")
    files |= members({"libextra.so": {"needed": ["libamidi.so"]}}, "extra/lib")
    assert found(check(write("a.aab", build_aab(manifest_tree(min_sdk=26), files)), api=28)) == expected


@pytest.mark.parametrize(
    ("tag", "python", "expected"),
    [
        ("cp313-cp313", "3.13", None),
        ("cp314-cp314t", "3.14t", None),
        ("cp314-abi3", "3", None),
        ("cp313-abi3", "3.13", "warning"),
        ("py3-none", "3.13", "warning"),
        ("cp314-cp314", "3.13", "error"),
    ],
)
def test_the_python_of_a_wheel(write, tag, python, expected):
    module = {"a/_a.so": build_elf("arm64", None, [f"libpython{python}.so"], imports=["PyList_New"])}
    result = check(write(f"a-1-{tag}-android_24_arm64_v8a.whl", zipped(module)), api=34)
    assert found(result) == ({f"wheel-tag:libpython{python}.so": expected} if expected else {})


def test_dt_runpath_needs_api_24(write):
    files = {
        "a/_a.so": build_elf("x86", None, ["libx.so"], runpath="$ORIGIN/../a.libs"),
        "a.libs/libx.so": build_elf("x86", "libx.so"),
    }
    (finding,) = check(write("a-1-cp313-cp313-android_22_x86.whl", zipped(files))).findings
    assert (finding.rule, finding.severity, finding.api_levels) == ("api-level", "error", (22, 23))


def test_an_addon_gets_node_s_symbols_from_its_host_but_not_in_an_app(write, apk):
    addon = {"needed": ["libc.so"], "imports": ["napi_create_object", "uv_run", "getrandom"]}
    assert found(check(write("a.node", build_elf("arm64", **addon)), api=27)) == {"missing-symbol:getrandom": "error"}
    in_app = check(apk({"liba.so": {**addon, "defines": ["napi_register_module_v1"]}}), api=34)
    assert {each.subject for each in in_app.findings} == {"napi_create_object", "uv_run"}
