import struct

import pytest

import nsresolve
from fixtures.apk_writer import manifest_tree
from fixtures.elf_writer import build_elf
from fixtures.package_writer import build_aab, build_aar, build_wheel, bundle_config, ident_note, write_ndk
from nsresolve import check
from nsresolve.elf.constants import DT_RELR, DT_RELRSZ

HOME = "/data/app/com.example.app"
VERBOSE_ABORT = "_ZNSt6__ndk122__libcpp_verbose_abortEPKcz"
NEW_SYMBOL = {"imports": ["aligned_alloc@LIBC_P", "malloc@LIBC"]}


def cells(result):
    matrix = result.packages[0].matrix
    return [(cell.abi, cell.page_size // 1024, cell.first_api, cell.last_api, cell.status) for cell in matrix]


def causes(result):
    """Many tests use x86 alone, since it has no second page size."""
    findings = [each for each in result.findings if each.rule != "no-64-bit"]
    return {each.id: (each.severity, each.api_levels[0], each.api_levels[-1]) for each in findings}


@pytest.fixture
def aar(tmp_path, members):
    def write(libraries, min_sdk=34):
        (tmp_path / "a.aar").write_bytes(build_aar(manifest_tree(min_sdk=min_sdk), members(libraries, "jni")))
        return tmp_path / "a.aar"

    return write


def test_a_symbol_that_is_newer_than_min_sdk(apk):
    result = check(apk({"libengine.so": NEW_SYMBOL, "x86/libengine.so": NEW_SYMBOL}, min_sdk=26))
    (finding,) = result.findings
    assert finding.message == "libengine.so needs aligned_alloc, which came with API 28; minSdk is 26"
    assert (finding.abis, finding.api_levels, finding.page_sizes) == (("arm64-v8a", "x86"), (26, 27), (4096,))
    path = f"{HOME}/base.apk!/lib/arm64-v8a/libengine.so"
    assert finding.error == f'cannot locate symbol "aligned_alloc" referenced by "{path}"...'
    assert cells(result) == [
        ("arm64-v8a", 4, 26, 27, "failed"),
        ("arm64-v8a", 4, 28, 37, "ok"),
        ("arm64-v8a", 16, 35, 37, "ok"),
        ("x86", 4, 26, 27, "failed"),
        ("x86", 4, 28, 37, "ok"),
    ]
    assert result.packages[0].matrix[0].findings == ("missing-symbol:aligned_alloc",)
    assert (result.ok, result.packages[0].unverified_symbols) == (False, 0)
    assert [root.status for root in result.roots] == ["failed", "failed"]


def test_the_options_narrow_the_targets(apk):
    path = apk({"liba.so": NEW_SYMBOL, "x86/liba.so": NEW_SYMBOL}, min_sdk=26)
    assert cells(check(path, min_sdk=36, abis="x86")) == [("x86", 4, 36, 37, "ok")]
    assert cells(check(path, api=27, abis=["arm64-v8a"])) == [("arm64-v8a", 4, 27, 27, "failed")]
    assert cells(check(path, api=35, page_size=16384)) == [("arm64-v8a", 16, 35, 35, "ok"), ("x86", 4, 35, 35, "ok")]
    for options, message in [({"abis": "arm64"}, "is not an ABI"), ({"abis": "x86_64"}, "no native code for x86_64")]:
        with pytest.raises(nsresolve.InputError, match=message):
            check(path, **options)


def test_the_audit_of_an_app_without_an_image_is_the_check(apk):
    path = apk({"liba.so": {"needed": ["libgone.so"]}})
    assert nsresolve.audit(app=path) == check(path, page_size=4096)


def test_weak_imports_are_fine(apk):
    weak = {"weak_imports": ["aligned_alloc@LIBC_P", "helper"], "version_files": {"LIBC_P": "libc.so"}}
    assert check(apk({"liba.so": weak}), api=26).findings == ()


def test_library_names_are_right_from_api_21(apk):
    result = check(apk({"liba.so": {"needed": ["libvulkan.so", "libaaudio.so", "libutils.so"]}}, min_sdk=19))
    assert causes(result) == {
        "not-found:libaaudio.so": ("error", 21, 25),
        "not-found:libutils.so": ("error", 24, 37),
        "not-found:libvulkan.so": ("error", 21, 23),
    }
    assert {"levels-unchecked", "release-unsupported"} <= {notice.code for notice in result.notices}
    assert [root.path for root in result.roots] == [f"{HOME}/base.apk!/lib/arm64-v8a/liba.so"]


def test_an_old_linker_does_not_know_the_rules_of_later_targets(apk):
    result = check(apk({"armeabi-v7a/liba.so": {"flags": 4}}, min_sdk=21))  # DF_TEXTREL
    assert cells(result) == [("armeabi-v7a", 4, 21, 22, "ok"), ("armeabi-v7a", 4, 23, 37, "failed")]
    assert "-fPIC" in result.findings[0].hints[0]


@pytest.mark.parametrize(
    ("needed", "which", "advice"),
    [
        ("libc++_shared.so", "which is not in the app", "-DANDROID_STL=c++_shared"),
        ("libc.so.6", "so it was built for desktop Linux", "again with the NDK"),
        ("libutils.so", "which is a private library of the platform", "cannot load from API 24"),
        ("libOpenCL.so", "which the manifest does not declare", '<uses-native-library android:name="libOpenCL.so"'),
        ("/home/me/out/libb.so", "which is a path on the machine that built it", "-Wl,-soname,libb.so"),
        ("C:\\out\\libb.so", "which is a path on the machine that built it", "-Wl,-soname,libb.so"),
        ("b", "which is not in the app", "The app has libb.so."),
        ("libb.so.1", "which is not in the app", "libb.so has the SONAME libb.so.1"),
        ("libold.so", "which is packed only for x86", "ABIs are never mixed"),
    ],
)
def test_the_usual_missing_libraries(apk, needed, which, advice):
    libraries = {"liba.so": {"needed": [needed]}, "libb.so": {"soname": "libb.so.1"}, "x86/libold.so": {}}
    finding = check(apk(libraries), api=34, abis="arm64-v8a").findings[0]
    assert (finding.severity, finding.message) == ("error", f"liba.so needs {needed}, {which}")
    assert advice in finding.hints[0]
    assert "image" not in " ".join(finding.hints)


def test_a_vendors_library_depends_on_the_device_until_it_must_be_declared(apk):
    libraries = {"x86/liba.so": {"needed": ["libOpenCL.so"], "imports": ["clFlush"]}}
    assert cells(check(apk(libraries, min_sdk=30))) == [("x86", 4, 30, 30, "conditional"), ("x86", 4, 31, 37, "failed")]
    assert causes(check(apk(libraries, uses_native_libraries=["libOpenCL.so"]))) == {}


@pytest.mark.parametrize(
    ("symbol", "needed", "severity", "advice"),
    [
        (VERBOSE_ABORT, ["libc++_shared.so", "libc.so"], "error", "libc++_shared.so is older"),
        (VERBOSE_ABORT, ["libc.so"], "error", "-static-libstdc++"),
        ("compute", ["libhelper.so", "libc.so"], "error", "(libhelper.so)"),
        ("init_engine", ["libhelper.so", "libc.so"], "error", "(libhelper.so)"),
        ("help", ["libc.so"], "error", "libhelper.so has the symbol, but liba.so does not name it"),
        ("__android_log_print", ["libm.so"], "error", "-llog"),
        ("__android_log_print", ["libc.so"], "error", "-llog"),
        ("floorf", ["libc.so"], "error", "-lm"),
        ("AAudioStream_close", ["libc.so"], "error", "-laaudio"),
        ("memcpy@GLIBC_2.17", ["libc.so"], "error", "desktop Linux"),
        ("mystery", ["libc.so"], "warning", "--no-undefined"),
    ],
)
def test_the_usual_missing_symbols(apk, symbol, needed, severity, advice):
    others = {"libc++_shared.so": {}, "libhelper.so": {"defines": ["help"]}}
    (finding,) = check(apk({"liba.so": {"needed": needed, "imports": [symbol]}, **others}), api=34).findings
    assert (finding.id, finding.severity) == (f"missing-symbol:{symbol.partition('@')[0]}", severity)
    assert advice in finding.hints[0]


def test_the_symbols_of_libc_need_no_version(apk):
    names = ["fopen64", "strtod_l", "readdir64_r", "pthread_create", "__cxa_atexit", "__private", "environ"]
    result = check(apk({"liba.so": {"needed": ["libb.so", "libc.so"], "imports": names}, "libb.so": {}}), api=34)
    assert (result.findings, result.packages[0].unverified_symbols) == ((), 1)


def test_a_library_that_takes_a_symbol_from_its_user_is_a_warning(apk):
    libraries = {"liba.so": {"needed": ["libb.so"], "defines": ["callback"]}, "libb.so": {"imports": ["callback"]}}
    (finding,) = check(apk(libraries), api=34).findings
    assert finding.severity == "warning"
    assert finding.message == "libb.so needs callback, which it gets only when it is loaded by liba.so"


def test_a_library_package_may_rely_on_its_user_and_that_hides_nothing(aar):
    library = {"needed": ["libc++_shared.so", "libc.so"], "imports": [VERBOSE_ABORT, "aligned_alloc@LIBC_P"]}
    result = check(aar({"x86/liba.so": library}, min_sdk=27))
    assert causes(result) == {
        "missing-symbol:aligned_alloc": ("error", 27, 27),
        "not-found:libc++_shared.so": ("warning", 27, 37),
    }
    assert cells(result) == [("x86", 4, 27, 27, "failed"), ("x86", 4, 28, 37, "conditional")]
    assert check(aar({"liba.so": library})).ok
    assert not check(aar({"liba.so": {"needed": ["libc.so.6"]}})).ok


def test_a_wheel_gets_python_from_its_app_and_its_own_libraries_by_runpath(tmp_path):
    needed = ["libpython3.13.so", "libz-1.so"]
    members = {
        "a/_a.so": build_elf("arm64", None, needed, imports=["PyList_New"], runpath="$ORIGIN/../a.libs"),
        "a/_b.so": build_elf("arm64", None, needed, imports=["PyList_New"]),
        "a.libs/libz-1.so": build_elf("arm64", "libz-1.so"),
    }
    (tmp_path / "a.whl").write_bytes(build_wheel("android_24_arm64_v8a", members))
    (finding,) = check(tmp_path / "a.whl", api=34).findings
    assert finding.affected == ("/data/app/a.whl/lib/arm64/site-packages/a/_b.so",)
    assert "no DT_RUNPATH leads there" in finding.hints[0]


def test_a_library_that_one_abi_lacks(apk):
    libraries = {"liba.so": {}, "libx-arm64.so": {}, "x86/liba.so": {}, "x86/libx-x86.so": {}, "x86/libstore.so": {}}
    result = check(apk(libraries))
    assert [(each.id, each.abis) for each in result.findings] == [("abi-gap:libstore.so", ("arm64-v8a",))]
    assert {cell[-1] for cell in cells(result)} == {"ok"}


def test_the_installer_goes_by_names_until_api_36(apk):
    libraries = {"x86/liba.so": {"needed": ["libssl.so.3"]}, "x86/libssl.so.3": {}}
    options = {"compressed": True, "extract_native_libs": True, "min_sdk": 25}
    assert causes(check(apk(libraries, **options))) == {"not-found:libssl.so.3": ("error", 25, 35)}
    assert causes(check(apk(libraries, debuggable=True, **options))) == {"not-found:libssl.so.3": ("error", 25, 25)}
    assert causes(check(apk({"x86/plugin.so": {}}))) == {"not-found:plugin.so": ("error", 34, 35)}


def test_a_compressed_library_is_refused_from_api_23(apk):
    result = check(apk({"x86/liba.so": NEW_SYMBOL}, compressed=True, min_sdk=21))
    assert causes(result) == {
        f"install-refused:{HOME}/base.apk": ("error", 23, 37),
        "missing-symbol:aligned_alloc": ("error", 21, 27),
    }
    assert len(result.roots) == 1


def test_16_kb_pages_concern_64_bit_code_and_one_fault_hides_no_other(apk):
    small = {"p_align": 4096}
    libraries = {"liba.so": {"needed": ["libb.so"]}, "libb.so": small, "x86/liba.so": small, "x86/libb.so": small}
    result = check(apk(libraries, aligned=4096))
    folder = f"{HOME}/base.apk!/lib/arm64-v8a"
    assert causes(result) == {
        f"page-size:{path}": ("error", 35, 35) for path in (f"{HOME}/base.apk", f"{folder}/libb.so")
    }
    assert {(each.abis, each.page_sizes) for each in result.findings} == {(("arm64-v8a",), (16384,))}
    assert result.findings[1].affected == (f"{folder}/liba.so", f"{folder}/libb.so")
    assert check(apk({"liba.so": {}}, aligned=4096, extract_native_libs=True)).ok


@pytest.mark.parametrize("kind", [{"interp": "/system/bin/linker64"}, {"static": True, "needed": []}])
def test_a_program_that_is_packed_as_a_library(apk, kind):
    assert check(apk({"libtool.so": {"soname": None, **kind}})).findings == ()
    (finding,) = check(apk({"libtool.so": {"soname": None, "p_align": 4096, **kind}})).findings
    assert (finding.rule, finding.page_sizes) == ("page-size", (16384,))


def test_a_program_is_checked_for_new_symbols(apk):
    result = check(apk({"libtool.so": {"soname": None, "interp": "/system/bin/linker64", **NEW_SYMBOL}}, min_sdk=27))
    assert causes(result) == {"missing-symbol:aligned_alloc": ("error", 27, 27)}


def test_data_and_code_for_a_dsp_are_skipped(apk):
    skeleton = bytearray(build_elf("arm"))
    struct.pack_into("<H", skeleton, 18, 164)  # e_machine
    result = check(apk({"libdata.so": b"data", "libSkel.so": bytes(skeleton)}))
    assert (result.findings, [root.status for root in result.roots]) == ((), ["skipped", "skipped"])
    assert "libdata.so (not an ELF file)" in next(each.message for each in result.notices if each.code == "app-skipped")
    assert check(apk({"libx86.so": build_elf("x86_64")}), api=34).findings[0].rule == "rejected-elf"


@pytest.mark.parametrize(("version", "ok"), [("1.16.0", False), ("1.17.0", True)])
def test_the_alignment_of_a_bundles_apks(tmp_path, members, version, ok):
    libraries = members({"liba.so": {}}, "base/lib")
    (tmp_path / "a.aab").write_bytes(build_aab(manifest_tree(min_sdk=35), libraries, bundle_config(version)))
    assert check(tmp_path / "a.aab").ok is ok


def test_the_level_that_a_library_was_built_for(apk, tmp_path):
    library = {"notes": [ident_note(29)], "hash_style": "both"}
    assert causes(check(apk({"x86/liba.so": library}, min_sdk=26))) == {"api-level:liba.so": ("warning", 26, 28)}
    (tmp_path / "liba.so").write_bytes(build_elf("x86", **library))
    assert cells(check(tmp_path / "liba.so")) == [("x86", 4, 29, 37, "ok")]
    from_platform = {"notes": [ident_note(34, None)], "imports": ["malloc@LIBC"]}
    assert causes(check(apk({"x86/liba.so": from_platform}, min_sdk=29))) == {"api-level:liba.so": ("note", 29, 33)}


def test_formats_that_old_linkers_cannot_read(apk):
    relr = {"dynamic": [(DT_RELR, 0x100), (DT_RELRSZ, 8)]}
    assert causes(check(apk({"x86/liba.so": relr}, min_sdk=28))) == {"api-level:liba.so": ("error", 28, 29)}
    gnu_hash = {"notes": [ident_note(23)], "hash_style": "gnu"}
    assert causes(check(apk({"x86/liba.so": gnu_hash}, min_sdk=21))) == {"api-level:liba.so": ("error", 21, 22)}


def test_packages_of_one_name_stay_apart(apk):
    result = check(apk({"liba.so": {}}), apk({"liba.so": {"p_align": 4096}}, "b.apk"))
    assert [{cell.status for cell in each.matrix} for each in result.packages] == [
        {"ok"},
        {"ok", "conditional", "failed"},
    ]
    assert [root.status for root in result.roots] == ["ok", "failed"]


def test_a_damaged_member_is_an_error_in_the_input(apk):
    path = apk({"liba.so": {}}, compressed=True, extract_native_libs=True)
    data = bytearray(path.read_bytes())
    start = data.index(b"liba.so") + 20
    data[start : start + 20] = bytes(20)
    path.write_bytes(data)
    with pytest.raises(nsresolve.InputError, match="the package is damaged"):
        check(path)


@pytest.fixture
def ndk(tmp_path):
    old = {"libc.so": ["malloc"], "libandroid.so": ["AAsset_read"]}
    new = {"libc.so": ["malloc", "getrandom"], "libandroid.so": ["AAsset_read", "ATrace_setCounter"]}
    stubs = {24: old, 28: old | {"libc.so": new["libc.so"]}, 29: new, 34: new | {"libfuture.so": ["future"]}}
    return write_ndk(tmp_path / "sdk/ndk/27.2.1", stubs)


def test_the_stubs_of_an_ndk_date_every_symbol(apk, ndk):
    imports = ["malloc@LIBC", "getrandom", "ATrace_setCounter", "AAsset_read", "AAsset_invented"]
    path = apk({"liba.so": {"needed": ["libc.so", "libandroid.so"], "imports": imports}}, min_sdk=24)
    without_ndk = check(path)
    assert list(causes(without_ndk)) == ["missing-symbol:ATrace_setCounter", "missing-symbol:getrandom"]
    assert without_ndk.packages[0].unverified_symbols == 1
    result = check(path, ndk=ndk)
    assert causes(result) == {
        "missing-symbol:AAsset_invented": ("error", 24, 37),
        "missing-symbol:ATrace_setCounter": ("error", 24, 28),
        "missing-symbol:getrandom": ("error", 24, 27),
    }
    assert result.findings[1].message == "liba.so needs ATrace_setCounter, which came with API 29; minSdk is 24"
    assert (result.packages[0].unverified_symbols, result.packages[0].ndk) == (0, str(ndk))


def test_the_table_has_what_the_ndk_does_not_cover(apk, ndk):
    library = {
        "needed": ["libc.so", "liblog.so"],
        "imports": ["tcgetwinsize@LIBC_V", "__android_log_print", "__android_x"],
    }
    result = check(apk({"liba.so": library, "x86/liba.so": {}}), ndk=ndk)
    assert causes(result) == {"missing-symbol:tcgetwinsize": ("error", 34, 34)}
    assert result.packages[0].unverified_symbols == 1
    assert "ndk-incomplete" in {notice.code for notice in result.notices}


def test_an_ndk_may_know_newer_libraries(apk, ndk):
    path = apk({"liba.so": {"needed": ["libfuture.so"], "imports": ["future"]}}, min_sdk=33)
    assert causes(check(path, ndk=ndk)) == {"not-found:libfuture.so": ("error", 33, 33)}


def test_the_ndk_is_found_through_the_usual_variables(apk, ndk, monkeypatch, tmp_path):
    path = apk({"liba.so": {}})
    write_ndk(tmp_path / "sdk/ndk/9.0.1", {21: {}})
    monkeypatch.setenv("ANDROID_HOME", str(tmp_path / "sdk"))
    monkeypatch.setenv("ANDROID_NDK_HOME", str(tmp_path))
    result = check(path, api=34)
    assert (result.packages[0].ndk, result.notices[0].code) == (str(ndk), "ndk-unusable")
    monkeypatch.setenv("ANDROID_NDK_ROOT", str(tmp_path / "sdk/ndk/9.0.1"))
    assert check(path, api=34).packages[0].ndk == str(tmp_path / "sdk/ndk/9.0.1")
    with pytest.raises(nsresolve.InputError, match="not an NDK"):
        check(path, ndk=tmp_path)
