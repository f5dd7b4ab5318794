"""Roots, and findings by cause."""

import pytest

import nsresolve
from fixtures.device_builder import DeviceBuilder
from fixtures.dumps import clean_dump
from fixtures.elf_writer import Symbol, build_elf, patch_header
from nsresolve.runtime.loadmap import pool

LFS = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n"
INIT = """
on late-init
    trigger early-fs
    trigger boot
on early-fs
    start early
on boot
    class_start hal
"""


def audit(device, jobs=1, **options):
    return nsresolve.audit(nsresolve.open_image(device.root, **options), jobs=jobs)


def findings(device, **options):
    return {finding.id: finding for finding in audit(device, **options).findings}


def severities(device, **options):
    return {name: finding.severity for name, finding in findings(device, **options).items()}


def test_a_sound_device_has_no_findings(treble):
    treble.executable("/vendor/bin/daemon", ["libc.so"], imports=["malloc"], weak_imports=["optional"])
    result = audit(treble)
    assert (result.ok, result.findings) == (True, ())
    assert [(root.path, root.status, root.section) for root in result.roots] == [("/vendor/bin/daemon", "ok", "vendor")]


def test_one_missing_library_is_one_finding(treble):
    treble.library("/vendor/lib64/libcore.so", ["libgone.so"], imports=["from_gone"])
    treble.library("/vendor/lib64/libtop.so", ["libcore.so"], imports=["also_from_gone"])
    treble.hal_library("/vendor/lib64/egl/libEGL_x.so", ["libtop.so"])
    treble.executable("/vendor/bin/far", ["libtop.so"])
    treble.executable("/vendor/bin/near", ["libcore.so"])
    treble.symlink("/vendor/lib64/libgone.so", "egl/libgone.so")
    (finding,) = audit(treble).findings
    assert (finding.id, finding.severity) == ("not-found:libgone.so", "error")
    assert finding.affected == ("/vendor/bin/far", "/vendor/bin/near", "/vendor/lib64/egl/libEGL_x.so")
    assert finding.chain == ("/vendor/bin/near", "/vendor/lib64/libcore.so")


def test_a_root_gives_all_its_failures_and_the_linkers_line(treble):
    treble.library("/vendor/lib64/libok.so", imports=["gone"])
    treble.executable("/vendor/bin/daemon", ["libok.so", "libone.so", "libtwo.so"])
    result = audit(treble)
    assert {each.id for each in result.findings} == {
        "not-found:libone.so",
        "not-found:libtwo.so",
        "missing-symbol:gone",
    }
    assert result.roots[0].error == (
        'CANNOT LINK EXECUTABLE "/vendor/bin/daemon": library "libone.so" not found: needed by main executable'
    )


def test_each_kind_of_root_in_each_bitness(treble):
    treble.write("/system/etc/public.libraries.txt", "libc.so\n")
    treble.write("/vendor/etc/public.libraries.txt", "libcl.so 64\n")
    for lib in ("lib", "lib64"):
        treble.library(f"/system/{lib}/libc.so")
        for name in ("egl/libGLES_x.so", "hw/android.hardware.light@2.0-impl.so", "libspare.so"):
            treble.hal_library(f"/vendor/{lib}/{name}")
    treble.library("/vendor/lib64/libcl.so")
    roots = {(root.kind, root.path, root.namespace) for root in audit(treble).roots if root.status == "ok"}
    for lib in ("lib", "lib64"):
        assert roots >= {
            ("sphal", f"/vendor/{lib}/egl/libGLES_x.so", "sphal"),
            ("public", f"/system/{lib}/libc.so", "classloader-namespace"),
            ("passthrough", f"/vendor/{lib}/hw/android.hardware.light@2.0-impl.so", "default"),
            ("library", f"/vendor/{lib}/libspare.so", "default"),
        }
    assert ("sphal", "/vendor/lib64/libcl.so", "sphal") in roots


def test_what_nothing_is_known_to_load_is_a_warning(treble):
    treble.library("/vendor/lib64/libspare.so", ["libspare_dep.so"])
    treble.hal_library("/vendor/lib64/egl/libGLES_chosen.so", ["libchosen_dep.so"])
    treble.hal_library("/vendor/lib64/egl/libEGL_other.so", ["libother_dep.so"])
    assert severities(treble, props={"ro.hardware.egl": "chosen"}) == {
        "not-found:libchosen_dep.so": "error",
        "not-found:libother_dep.so": "warning",
        "not-found:libspare_dep.so": "warning",
    }


def test_a_passthrough_hal_is_certain_in_the_bitness_of_its_service(treble):
    treble.library("/system/lib/libc.so")
    treble.library("/vendor/lib64/a.light@2.0.so")
    treble.executable("/vendor/bin/hw/light", ["a.light@2.0.so"])
    service = "service light /vendor/bin/hw/light\n interface a.light@2.0::ILight default\n"
    treble.write("/vendor/etc/init/light.rc", service)
    for lib in ("lib", "lib64"):
        treble.library(f"/vendor/{lib}/hw/a.light@2.0-impl.so", [f"{lib}_dep.so"])
    assert severities(treble) == {"not-found:lib64_dep.so": "warning"}
    skipped = {root.path: root.reason for root in audit(treble).roots if root.status == "skipped"}
    assert skipped == {"/vendor/lib/hw/a.light@2.0-impl.so": "only the 64-bit copy is opened"}


def test_a_library_that_leans_on_its_executable_is_not_blamed(treble):
    treble.library("/vendor/lib64/libplugin.so", imports=["from_main"])
    treble.executable("/vendor/bin/host", ["libplugin.so"], defines=["from_main"])
    assert findings(treble) == {}


def test_a_broken_file_behind_a_link_is_the_cause(treble):
    treble.library("/system/lib64/liblog.so", arch="arm")
    treble.executable("/vendor/bin/daemon", ["liblog.so"])
    finding = findings(treble)["rejected-elf:/system/lib64/liblog.so"]
    assert "is 32-bit instead of 64-bit" in finding.message
    assert finding.error == 'library "liblog.so" not found: needed by main executable'


def test_the_rules_of_single_files(treble):
    treble.library("/system/lib64/libgui.so")
    treble.executable("/vendor/bin/peek", ["/system/lib64/libgui.so"])
    treble.library("/vendor/lib64/libx.so", soname="liby.so", defines=["f@@V"])
    treble.executable("/vendor/bin/user", ["libx.so"], imports=["f@V"], version_files={"V": "libx.so"})
    treble.write("/vendor/bin/cut", build_elf(interp="/system/bin/linker64")[:40])
    treble.symlink("/vendor/lib64/libold.so", "/vendor/lib64/nowhere.so")
    treble.symlink("/vendor/lib64/libmounted.so", "/mnt/vendor/x.so")
    treble.write("/vendor/etc/public.libraries.txt", "# comment\nlibabsent.so\n")
    for path in ("/vendor/lib64/libutils.so", "/vendor/lib64/hw/libutils.so", "/system/lib64/vndk-sp/libutils.so"):
        treble.library(path)
    assert severities(treble) == {
        "not-accessible:/system/lib64/libgui.so": "error",
        "missing-version:libx.so": "error",
        "rejected-elf:/vendor/bin/cut": "error",
        "public-library-absent:libabsent.so": "warning",
        "dangling-symlink:/vendor/lib64/libold.so": "warning",
        "soname-mismatch:/vendor/lib64/libx.so": "note",
        "shadowed-copy:/vendor/lib64/libutils.so": "note",
        "shadowed-copy:/vendor/lib64/hw/libutils.so": "note",
    }
    assert findings(treble)["public-library-absent:libabsent.so"].line == 2


def test_services_without_an_executable_or_interpreter(treble):
    treble.library("/system/bin/linker64", soname="ld-android.so")
    treble.executable("/vendor/bin/old", arch="arm")
    treble.write("/vendor/bin/script", "#!/vendor/bin/bash\n")
    treble.write("/system/etc/init/hw/init.rc", INIT)
    services = [f"service {name} /vendor/bin/{name}\n    class hal\n" for name in ("old", "script", "gone", "spare")]
    treble.write("/vendor/etc/init/a.rc", "".join(services) + "    disabled\n")
    assert severities(treble) == {
        "missing-interpreter:/system/bin/linker": "error",
        "missing-interpreter:/vendor/bin/bash": "error",
        "missing-executable:/vendor/bin/gone": "warning",
        "missing-executable:/vendor/bin/spare": "warning",
    }


def test_a_failure_ranks_by_how_early_it_hits_the_boot(treble, cli):
    for name in ("a_tool", "hal", "early"):
        treble.executable(f"/vendor/bin/{name}", [f"lib{name}.so"])
    treble.executable("/vendor/bin/fine", ["libc.so"])
    treble.write("/system/etc/init/hw/init.rc", INIT)
    services = [f"service {name} /vendor/bin/{name}\n    class hal\n" for name in ("hal", "fine", "early")]
    treble.write("/vendor/etc/init/a.rc", "".join(services))
    ranked = [(finding.subject, finding.stage) for finding in audit(treble).findings]
    assert ranked == [("libearly.so", "early-fs"), ("libhal.so", "boot"), ("liba_tool.so", None)]
    run = cli("boot", treble.root, "--format", "json")
    listed = [(each["name"], each["stage"], each["status"]) for each in run.json["services"]]
    assert (run.status, listed) == (
        1,
        [("early", "early-fs", "failed"), ("hal", "boot", "failed"), ("fine", "boot", "ok")],
    )
    assert "3 services started: 1 link, 2 fail" in cli("boot", treble.root).out


def test_a_service_is_started_with_its_own_environment(treble):
    treble.library("/vendor/lib64/private/libx.so")
    treble.executable("/vendor/bin/daemon", ["libx.so"])
    assert "not-found:libx.so" in findings(treble)
    treble.write(
        "/vendor/etc/init/a.rc", "service d /vendor/bin/daemon\n setenv LD_LIBRARY_PATH /vendor/lib64/private\n"
    )
    assert findings(treble) == {}


def test_every_library_of_a_same_process_hal_needs_its_label(treble):
    treble.hal_library("/vendor/lib64/egl/libEGL_x.so", ["libgood.so", "libbad.so"])
    for name in ("libgood.so", "libbad.so", "libunrelated.so"):
        treble.library(f"/vendor/lib64/{name}")
    contexts = "/vendor/lib(64)?/libgood\\.so u:object_r:same_process_hal_file:s0\n"
    treble.write("/vendor/etc/selinux/vendor_file_contexts", contexts)
    assert severities(treble) == {"selinux-label:/vendor/lib64/libbad.so": "warning"}


@pytest.mark.parametrize("api", [33, 35])
def test_files_that_are_not_aligned_for_large_pages(tmp_path, api):
    device = DeviceBuilder(tmp_path, api)
    device.treble_config()
    device.library("/vendor/lib64/libsmall.so")
    device.library("/vendor/lib64/liblarge.so", p_align=16384)
    device.executable("/vendor/bin/daemon", ["libsmall.so", "liblarge.so"], p_align=16384)
    assert findings(device) == {}
    assert severities(device, page_size=16384) == {"page-size:/vendor/lib64/libsmall.so": "error"}


def test_what_no_linker_sees_is_skipped_with_the_reason(treble):
    treble.executable("/vendor/bin/static", static=True)
    treble.write("/vendor/lib64/rfsa/libskel.so", patch_header(build_elf("arm"), e_machine=164))
    treble.write("/vendor/lib/modules/wlan.ko", patch_header(build_elf(), e_type=1))
    treble.write("/system/etc/bpf/net.o", patch_header(build_elf(), e_type=1, e_machine=247))
    result = audit(treble)
    assert result.findings == ()
    assert {root.path: root.reason for root in result.roots if root.status == "skipped"} == {
        "/vendor/bin/static": "statically linked",
        "/vendor/lib64/rfsa/libskel.so": "built for a Hexagon DSP",
        "/vendor/lib/modules/wlan.ko": "a kernel module",
        "/system/etc/bpf/net.o": "built for BPF",
    }


def test_a_root_that_needs_an_lfs_pointer_is_unknown(treble):
    treble.write("/vendor/lib64/libbig.so", LFS)
    treble.write("/vendor/bin/pointer", LFS)
    treble.executable("/vendor/bin/daemon", ["libbig.so"], imports=["from_big"])
    result = audit(treble)
    assert (result.ok, result.findings) == (False, ())
    assert {root.status for root in result.roots if root.path.startswith("/vendor/")} == {"unknown"}
    assert [notice.code for notice in result.notices].count("lfs-pointers") == 1


def test_a_missing_apex_is_named_once(treble):
    treble.executable("/system/bin/one", ["libnativehelper.so"])
    treble.executable("/system/bin/two", ["libnativeloader.so"])
    (finding,) = audit(treble).findings
    assert (finding.id, finding.affected) == ("missing-apex:com.android.art", ("/system/bin/one", "/system/bin/two"))


def test_the_result_is_the_same_for_any_number_of_jobs(treble, monkeypatch):
    monkeypatch.setattr(pool, "MIN_FILES_PER_WORKER", 1)
    for lib, arch in (("lib", "arm"), ("lib64", "arm64")):
        treble.library(f"/system/{lib}/libc.so")
        for number in range(12):
            needed = [f"lib{number + 3}.so", "libc.so"]
            treble.library(
                f"/vendor/{lib}/lib{number}.so", needed if number % 4 else [], imports=["gone"][: number % 2]
            )
            treble.executable(f"/vendor/bin/{arch}_{number}", [f"lib{number * 2}.so"], arch=arch)
    one, *others = (audit(treble, jobs) for jobs in (1, 2, 3, 7))
    assert len(one.findings) > 5
    assert others == [one] * 3


def test_without_its_vndk_module_the_vendor_is_not_blamed(tmp_path):
    dump = clean_dump(tmp_path)
    dump.library("/vendor/lib64/libspare.so")
    result = audit(dump, remove=["/system/apex/com.android.vndk.v33"])
    assert [finding.id for finding in result.findings] == ["missing-apex:com.android.vndk.v33"]
    assert {"/vendor/bin/rild", "/vendor/lib64/egl/libGLES_mali.so"} <= set(result.findings[0].affected)


def test_a_public_sanitizer_runtime_is_not_opened_after_start_up(treble):
    name = "libclang_rt.hwasan-aarch64-android.so"
    treble.library(f"/system/lib64/{name}", defines=[Symbol("slot", type="tls", relocation="tprel")])
    treble.write("/system/etc/public.libraries.txt", f"{name} 64 nopreload\n")
    assert findings(treble) == {}


def test_a_library_is_opened_as_its_partitions_programs_would_be(treble):
    treble.config("""
        dir.system = /system/bin
        dir.product = /system/product/bin
        [system]
        namespace.default.isolated = true
        namespace.default.search.paths = /system/${LIB}
        [product]
    """)
    treble.library("/system/product/lib64/libproduct.so")
    treble.library("/vendor/lib64/libunmapped.so", ["libc.so"])
    result = audit(treble)
    assert result.findings == ()
    assert {root.path: root.section for root in result.roots if root.kind == "library"} == {
        "/system/lib64/libc.so": "system",
        "/system/product/lib64/libproduct.so": "product",
        "/vendor/lib64/libunmapped.so": None,
    }


def test_a_hal_that_extends_another_is_not_certain_to_fail(treble):
    treble.library("/odm/lib64/hw/a.bt@1.0-impl.so")
    treble.library("/odm/lib64/hw/a.fm@1.0-impl.so", ["a.bt@1.0-impl.so"])
    assert severities(treble) == {"not-found:a.bt@1.0-impl.so": "warning"}
