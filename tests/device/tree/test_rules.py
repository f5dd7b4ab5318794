"""The rules for a device tree."""

import pytest

import nsresolve
from fixtures.elf_writer import Note
from fixtures.tree_builder import TreeBuilder
from nsresolve.analysis.rules.prebuilts import CheckElfFault, Flaw, check_elf_faults

DAEMON, LIBRARY = "/vendor/bin/daemon", "/vendor/lib64/liba.so"


@pytest.fixture
def built(tmp_path):
    return TreeBuilder(tmp_path)


def opened(built, from_stock=False):
    if from_stock:
        return nsresolve.open_image(built.system.root, tree=built.tree, donor=built.stock.root)
    return nsresolve.open_image(built.system.root, built.repository, tree=built.tree)


def findings(built, from_stock=False):
    result = nsresolve.audit(opened(built, from_stock))
    return {each.id: each for each in result.findings if each.rule != "soname-mismatch"}


def severities(built, from_stock=False):
    return {name: each.severity for name, each in findings(built, from_stock).items()}


def test_the_build_refuses_a_symbol_of_an_indirect_dependency_in_either_bitness(built):
    built.system.library("/system/lib/libc.so")
    for lib, needed in (("lib64", ["libb.so", "libinner.so"]), ("lib", ["libb.so"])):
        built.blobs.library(f"/vendor/{lib}/liba.so", needed, imports=["f"], weak_imports=["optional"])
        built.blobs.library(f"/vendor/{lib}/libb.so", ["libinner.so"])
        built.blobs.library(f"/vendor/{lib}/libinner.so", defines=["f"])
    built.list(*(f"vendor/{lib}/lib{name}.so" for lib in ("lib", "lib64") for name in ("a", "b", "inner")))
    assert severities(built) == {"check-elf-file:/vendor/lib/liba.so": "error"}
    built.python("'vendor/lib/liba.so': blob_fixup().add_needed('libinner.so')")
    assert severities(built) == {}


@pytest.mark.parametrize("flag", ["FIX_SONAME", "DISABLE_CHECKELF", "DISABLE_DEPS", "MAKE_COPY_RULE_ONLY"])
def test_a_wrong_soname_is_refused_unless_the_line_fixes_it_or_opts_out(built, flag):
    built.blobs.library(LIBRARY, soname="libother.so")
    built.list("vendor/lib64/liba.so")
    assert 'DT_SONAME "libother.so" must be equal' in findings(built)[f"check-elf-file:{LIBRARY}"].message
    built.list(f"vendor/lib64/liba.so;{flag}")
    assert severities(built) == {}


def test_a_tree_that_copies_its_blobs_is_not_checked(built):
    built.blobs.library(LIBRARY, soname="libother.so")
    built.list("vendor/lib64/liba.so")
    built.shell()
    assert severities(built) == {}


def test_the_check_knows_versions_implicit_dependencies_and_changed_images(built, tmp_path):
    built.blobs.library("/vendor/lib64/libb.so", defines=["f@@V2"], soname="libwrong.so")
    built.blobs.library(LIBRARY, ["libb.so"], imports=["malloc", "f@V1"], version_files={"V1": "libb.so"})
    built.list("vendor/lib64/liba.so", "vendor/lib64/libb.so;DISABLE_CHECKELF")
    image = opened(built)
    assert check_elf_faults(image, LIBRARY) == [
        CheckElfFault(Flaw.NEEDED, "libb.so"),
        CheckElfFault(Flaw.SYMBOL, "f@V1"),
    ]
    better = built.stock.host(built.stock.library("/vendor/lib64/libb.so", defines=["f@@V1"]))
    assert check_elf_faults(image.changed([(better, "/vendor/lib64/")]), LIBRARY) == []


def test_a_library_that_is_known_by_name_does_not_hide_a_foreign_symbol(built):
    own = "_ZN7android8hardware5light4V2_06ILight10descriptorE"
    built.blobs.library(LIBRARY, ["android.hardware.light@2.0.so"], imports=[own, "foreign"])
    built.list("vendor/lib64/liba.so")
    assert check_elf_faults(opened(built), LIBRARY) == [CheckElfFault(Flaw.SYMBOL, "foreign")]


@pytest.mark.parametrize("from_stock", [False, True], ids=["repository", "stock"])
def test_dropping_a_linked_line_is_an_error_that_names_the_line(built, from_stock):
    for files in (built.blobs, built.stock):
        files.executable(DAEMON, ["liba.so"])
        files.library(LIBRARY)
    built.list("vendor/bin/daemon", "vendor/lib64/liba.so")
    assert severities(built, from_stock) == {}
    built.list("vendor/bin/daemon")
    finding = findings(built, from_stock)["not-found:liba.so"]
    assert (finding.severity, finding.fix) == ("error", "Add vendor/lib64/liba.so to the list.")
    built.write("device.mk", "PRODUCT_PACKAGES += liba.vendor\n")
    assert severities(built, from_stock) == {}


def test_a_library_that_unseen_source_may_build_is_only_a_warning(built):
    built.stock.executable(DAEMON, ["liba.so"])
    built.stock.library(LIBRARY)
    built.list("vendor/bin/daemon")
    built.write("device.mk", "PRODUCT_SOONG_NAMESPACES += hardware/acme\n")
    assert severities(built, from_stock=True) == {"not-found:liba.so": "warning"}


def test_what_a_blob_opens_and_stock_has_is_reported(built):
    built.stock.library(
        LIBRARY, ["libc.so"], imports=["dlopen"], strings=["libplugin.so", "libsensor_%s.so", "libno.so"]
    )
    for name in ("libplugin.so", "libsensor_a.so", "libunrelated.so"):
        built.stock.library(f"/vendor/lib64/{name}")
    built.stock.library("/vendor/lib/libplugin.so")
    built.list("vendor/lib64/liba.so")
    assert severities(built, from_stock=True) == {
        "unlisted-blob:/vendor/lib64/libplugin.so": "warning",
        "unlisted-blob:/vendor/lib64/libsensor_a.so": "warning",
    }


def test_dropping_the_program_of_a_service_is_an_error(built):
    built.blobs.executable(DAEMON)
    built.blobs.library(LIBRARY)
    built.blobs.write("/vendor/etc/init/daemon.rc", f"service daemon {DAEMON}\n    class main\n")
    built.list("vendor/etc/init/daemon.rc", "vendor/lib64/liba.so")
    assert severities(built) == {f"unlisted-blob:{DAEMON}": "error"}


def test_a_listed_file_that_no_input_has_is_a_warning(built):
    built.blobs.executable(DAEMON, ["liba.so"])
    built.list("vendor/bin/daemon", "vendor/lib64/liba.so")
    assert {name: each.files for name, each in findings(built).items()} == {"missing-blob:vendor": (LIBRARY,)}


def test_faults_of_the_system_that_stands_in_are_not_the_trees(built):
    built.system.executable("/system/bin/broken", ["liblost.so"])
    built.blobs.executable(DAEMON)
    built.list("vendor/bin/daemon")
    assert severities(built) == {}


@pytest.mark.parametrize(("level", "is_noted"), [(31, True), (33, False), (None, False)])
def test_a_known_break_is_noted_only_for_an_older_blob(built, level, is_noted):
    symbol = "_ZN7android6Thread3runEPKcim"
    notes = [Note("Android", 1, level.to_bytes(4, "little"))] if level else []
    built.blobs.library(LIBRARY, ["libutils.so"], imports=[symbol], notes=notes)
    built.list("vendor/lib64/liba.so")
    assert severities(built) == ({"abi-break:libutils.so": "note"} if is_noted else {})
    built.python("'vendor/lib64/liba.so': blob_fixup().replace_needed('libutils.so', 'libutils-v32.so')")
    assert severities(built) == {}


def test_two_versions_of_an_aidl_interface_are_noted(built):
    old, new = (f"android.hardware.graphics.common-V{version}-ndk.so" for version in (3, 5))
    built.system.library("/system/lib64/libui.so", [new])
    built.blobs.library(LIBRARY, ["libui.so", old])
    built.list("vendor/lib64/liba.so")
    assert f"replace_needed('{old}', '{new}')" in findings(built)[f"abi-break:{old}"].fix


def write_blueprint(built, defined, needed):
    modules = [f'cc_prebuilt_library_shared {{ name: "{name}" }}' for name in defined]
    text = "\n".join([*modules, f'cc_prebuilt_binary {{ name: "daemon", shared_libs: ["libc", "{needed}"] }}'])
    (built.repository / "Android.bp").write_text(text)


@pytest.mark.parametrize("with_tree", [False, True])
def test_a_prebuilt_of_the_baseline_does_not_become_source_by_vanishing(built, cli, tmp_path, with_tree):
    built.blobs.executable(DAEMON, ["liba.so"])
    built.blobs.library(LIBRARY)
    built.blobs.library("/vendor/lib64/libother.so")
    built.list("vendor/bin/daemon", "vendor/lib64/libother.so", "vendor/lib64/liba.so")
    write_blueprint(built, ["liba"], "liba")
    audit = ("audit", built.repository, "--api", 35, *(("--tree", built.tree) if with_tree else ()))
    assert cli(*audit, "--write-baseline", tmp_path / "base.json").status == 0
    built.blobs.host(LIBRARY).unlink()
    built.list("vendor/bin/daemon", "vendor/lib64/libother.so")
    write_blueprint(built, [], "liba")
    assert cli(*audit).status == 0
    gate = cli(*audit, "--baseline", tmp_path / "base.json")
    assert gate.status == 1
    assert f"{LIBRARY} is no longer a prebuilt" in gate.out


@pytest.mark.parametrize(
    ("file", "module"),
    [
        ("libprotobuf-cpp-full-21.12.so", "libprotobuf-cpp-full"),
        ("libclang_rt.ubsan_standalone-aarch64-android.so", "libclang_rt.ubsan_standalone"),
    ],
)
def test_a_module_may_install_a_file_with_another_name(built, file, module):
    built.blobs.executable(DAEMON, [file])
    write_blueprint(built, [], module)
    assert nsresolve.audit(nsresolve.open_image(built.repository, api=35)).findings == ()


def test_a_stand_in_does_not_hide_a_symbol_that_the_platform_has_lost(built):
    built.system.library("/system/lib64/libcrypto.so")
    built.blobs.library(LIBRARY, ["libcrypto.so", "libdrm.so"], imports=["CBS_init"])
    built.list("vendor/lib64/liba.so")
    assert "libcrypto_shim.so" in findings(built)[f"check-elf-file:{LIBRARY}"].fix
    built.list("vendor/lib64/liba.so;DISABLE_CHECKELF")
    assert severities(built) == {"abi-break:CBS_init": "note"}
    built.python("'vendor/lib64/liba.so': blob_fixup().add_needed('libcrypto_shim.so')")
    assert severities(built) == {}


def test_the_previous_build_does_not_hide_a_dropped_plugin(built, cli, tmp_path):
    for files in (built.blobs, built.system):
        files.executable(DAEMON, ["libc.so"], imports=["dlopen"], strings=["liba.so"])
        files.library(LIBRARY)
    built.list("vendor/bin/daemon", "vendor/lib64/liba.so")
    audit = ("audit", built.repository, built.system.root, "--tree", built.tree)
    assert cli(*audit, "--write-baseline", tmp_path / "base.json").status == 0
    built.blobs.host(LIBRARY).unlink()
    built.list("vendor/bin/daemon")
    assert f"{LIBRARY} is no longer a prebuilt" in cli(*audit, "--baseline", tmp_path / "base.json").out


def test_the_build_wants_the_libraries_of_a_copy_that_nothing_loads(built):
    built.system.library("/system/lib/libc.so")
    service = f"service light {DAEMON}\n interface a.light@2.0::ILight default\n"
    paths = [
        built.blobs.library("/vendor/lib64/a.light@2.0.so"),
        built.blobs.executable(DAEMON, ["a.light@2.0.so"]),
        built.blobs.write("/vendor/etc/init/light.rc", service),
        built.blobs.hal_library("/vendor/lib64/hw/a.light@2.0-impl.so"),
        built.blobs.hal_library("/vendor/lib/hw/a.light@2.0-impl.so", ["libb.so"]),
    ]
    built.blobs.library("/vendor/lib/libb.so")
    built.list(*(path[1:] for path in paths))
    assert severities(built) == {"unlisted-blob:/vendor/lib/libb.so": "error"}


def test_a_platform_module_replaces_a_dropped_blob_only_where_blobs_are_modules(built):
    name = "android.hardware.light@2.0.so"
    built.blobs.executable(DAEMON, [name])
    built.blobs.library(f"/vendor/lib64/{name}")
    built.list("vendor/bin/daemon")
    assert severities(built) == {}
    built.shell()
    assert severities(built) == {f"not-found:{name}": "error"}
