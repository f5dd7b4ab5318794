"""An error is something that a working phone does not have."""

import pytest

import nsresolve
from fixtures.audits import BOOT_SCRIPT, HAL_IMPL, HAL_MODULE, HAL_SERVICE, add_light_hal, hal_manifest
from fixtures.device_builder import DeviceBuilder
from fixtures.elf_writer import build_elf


def audit(device, **options):
    return nsresolve.audit(nsresolve.open_image(device.root, **options))


def severities(device, **options):
    return {each.id: each.severity for each in audit(device, **options).findings}


def skipped(device, **options):
    return {root.path: root.reason for root in audit(device, **options).roots if root.status == "skipped"}


@pytest.mark.parametrize(
    ("script", "path", "options", "severity"),
    [
        ("/vendor/etc/init/a.rc", "/vendor/bin/gone", "class hal", "warning"),
        ("/vendor/etc/init/a.rc", "/vendor/bin/gone", "class core", "warning"),
        ("/vendor/etc/init/a.rc", "/system/bin/gone", "class core", "warning"),
        ("/vendor/etc/init/a.rc", "/vendor/bin/gone", "class hal\n critical", "error"),
        ("/vendor/etc/init/a.rc", "/vendor/bin/gone", "class hal\n critical\n disabled", "warning"),
        ("/system/etc/init/a.rc", "/system/bin/gone", "class core", "error"),
        ("/system/etc/init/a.rc", "/system/bin/gone", "class hal", "warning"),
    ],
)
def test_a_missing_executable_is_an_error_only_if_the_device_needs_it(treble, script, path, options, severity):
    treble.library("/vendor/lib64/libx.so")
    treble.write("/system/etc/init/hw/init.rc", BOOT_SCRIPT)
    treble.write(script, f"service gone {path}\n {options}\n")
    assert severities(treble) == {f"missing-executable:{path}": severity}


def test_the_missing_service_of_a_declared_hal_is_an_error(treble):
    add_light_hal(treble)
    assert severities(treble, remove=[HAL_SERVICE]) == {f"missing-executable:{HAL_SERVICE}": "error"}


def test_a_hal_without_a_service_is_an_error_only_if_the_boot_needs_it(treble):
    treble.library("/vendor/lib64/libx.so")
    treble.write("/vendor/etc/vintf/manifest.xml", hal_manifest("vendor.acme.old", "android.hardware.keymaster"))
    assert severities(treble) == {
        "missing-hal-service:android.hardware.keymaster": "error",
        "missing-hal-service:vendor.acme.old": "warning",
    }


def test_an_absent_public_library_is_an_error_only_if_the_zygote_preloads_it(treble):
    treble.write("/system/etc/public.libraries.txt", "libpreloaded.so\nliblazy.so nopreload\n")
    treble.write("/vendor/etc/public.libraries.txt", "libstale.so\nlibshared.so\n")
    treble.library("/vendor/lib64/libunused.so", ["libshared.so"])
    assert severities(treble) == {
        "public-library-absent:libpreloaded.so": "error",
        "public-library-absent:liblazy.so": "warning",
        "public-library-absent:libstale.so": "warning",
        "not-found:libshared.so": "warning",
    }


def test_a_public_library_that_one_bitness_lacks_names_that_bitness(treble):
    treble.library("/system/lib/libc.so")
    treble.library("/vendor/lib64/libcl.so")
    treble.write("/vendor/etc/public.libraries.txt", "libcl.so\nlibwide.so 64\n")
    assert [each.message for each in audit(treble).findings] == [
        "libcl.so is missing for arm. /vendor/etc/public.libraries.txt:1 offers it to apps",
        "libwide.so is missing. /vendor/etc/public.libraries.txt:2 offers it to apps",
    ]


def test_link_failures_come_before_other_findings_of_their_severity(treble):
    treble.write("/system/etc/init/hw/init.rc", BOOT_SCRIPT)
    treble.write("/system/etc/init/a.rc", "service early /system/bin/early\n class core\n")
    treble.write("/system/etc/public.libraries.txt", "libabsent.so\n")
    treble.executable("/vendor/bin/one", ["libz.so", "liba.so"])
    treble.executable("/vendor/bin/two", ["libz.so"])
    treble.library("/vendor/lib64/libunused.so", ["libwarning.so"])
    assert [each.subject for each in audit(treble).findings] == [
        *("libz.so", "liba.so", "/system/bin/early", "libabsent.so"),
        "libwarning.so",
    ]


def test_a_failure_in_a_run_time_load_shows_the_way_from_its_service(treble):
    add_light_hal(treble)
    treble.hal_library(HAL_MODULE, ["libgone.so"])
    result = audit(treble)
    (finding,) = result.findings
    assert (finding.chain, finding.affected) == ((HAL_SERVICE, HAL_IMPL, HAL_MODULE), (HAL_MODULE,))
    assert [(step.caller, step.path, step.declared) for step in finding.loads] == [
        (HAL_SERVICE, HAL_IMPL, True),
        (HAL_IMPL, HAL_MODULE, True),
    ]
    assert (finding.service, finding.services, finding.stage) == ("light", ("light",), "boot")
    (root,) = [root for root in result.roots if root.status == "failed"]
    assert (root.kind, root.host, root.caller, root.certain) == ("runtime", HAL_SERVICE, HAL_IMPL, True)


def test_a_guess_that_fails_is_a_warning_and_blames_no_service(treble):
    add_light_hal(treble)
    treble.hal_library(HAL_MODULE, ["libhardware.so"], imports=["dlopen"], strings=["", "libextra.so", "libnone.so"])
    treble.library("/vendor/lib64/libextra.so", ["libgone.so"])
    (finding,) = audit(treble).findings
    assert (finding.id, finding.severity) == ("not-found:libgone.so", "warning")
    assert (finding.service, finding.services, finding.stage) == (None, (), None)


def test_a_library_that_an_absent_system_may_have_is_only_a_warning(tmp_path):
    device = DeviceBuilder(tmp_path, 27)
    device.write("/vendor/build.prop", "ro.vendor.build.version.sdk=27\n")
    device.write("/vendor/lib64/libcut.so", build_elf("arm64", "libcut.so")[:100])
    for name, needed in (("one", "libmaybe.so"), ("two", "libcut.so")):
        device.executable(f"/vendor/bin/{name}", [needed])
        device.write(f"/vendor/etc/init/{name}.rc", f"service {name} /vendor/bin/{name}\n class hal\n critical\n")
    findings = nsresolve.audit(nsresolve.open_image(tmp_path / "vendor")).findings
    assert {each.subject: each.severity for each in findings} == {
        "libmaybe.so": "warning",
        "/vendor/lib64/libcut.so": "error",
    }


def test_a_required_load_without_a_file_is_an_error(treble):
    treble.hal_library("/vendor/lib64/egl/libEGL_acme.so")
    treble.hal_library("/vendor/lib64/egl/libGLESv2_acme.so")
    (finding,) = audit(treble, props={"ro.hardware.egl": "acme"}).findings
    assert (finding.id, finding.severity) == ("not-found:libGLESv1_CM_acme.so", "error")
    assert finding.message.endswith("opens it at run time")


def test_a_plugin_takes_symbols_from_its_host(treble):
    treble.executable("/system/bin/pppd", defines=["the_channel"])
    plugin = treble.library("/system/lib64/pppol2tp-android.so", imports=["the_channel"])
    treble.library("/system/lib64/libbroken.so", imports=["nowhere"])
    assert severities(treble) == {"missing-symbol:nowhere": "warning"}
    assert [(root.status, root.host) for root in audit(treble).roots if root.path == plugin] == [
        ("ok", "/system/bin/pppd")
    ]


def test_a_bitness_that_no_process_has_is_skipped(treble):
    treble.library("/system/lib/libc.so")
    driver = treble.hal_library("/vendor/lib/egl/libGLES_acme.so", ["libgone.so"])
    treble.hal_library("/vendor/lib64/egl/libGLES_acme.so")
    assert severities(treble) == {"not-found:libgone.so": "error"}
    only_64 = {"ro.zygote": "zygote64"}
    assert severities(treble, props=only_64) == {}
    assert skipped(treble, props=only_64)[driver] == "the device runs no 32-bit process"


def test_a_guest_vm_and_the_linkers_own_stub_are_skipped(treble):
    folder = treble.apex("com.android.compos")
    treble.executable(f"{folder}/bin/compsvc", ["libvm_payload.so"])
    treble.executable(f"{folder}/bin/composd", ["libgone.so"])
    treble.library("/system/lib64/ld-android.so", imports=["internal"])
    assert severities(treble) == {"not-found:libgone.so": "error"}
    assert skipped(treble).keys() == {"/apex/com.android.compos/bin/compsvc", "/system/lib64/ld-android.so"}


def test_a_blob_tree_leaves_some_libraries_to_the_build(tmp_path):
    folder = tmp_path / "proprietary/vendor/lib64"
    folder.mkdir(parents=True)
    for name, needed in (("libblob.so", ["libsource.so"]), ("libboth.so", ["libsource.so", "libprebuilt.so"])):
        (folder / name).write_bytes(build_elf(soname=name, needed=needed))
    (folder / "egl").mkdir()
    (folder / "egl/libGLES.so").write_bytes(build_elf(soname="libGLES.so", defines=["eglGetProcAddress"]))
    (tmp_path / "Android.bp").write_text("""
        cc_prebuilt_library_shared { name: "libblob", shared_libs: ["libsource_vendor", "libprebuilt"] }
        // name: "libsource"
        cc_prebuilt_library_shared { name: "libprebuilt" }
    """)
    result = nsresolve.audit(nsresolve.open_image(tmp_path, api=33))
    assert [each.id for each in result.findings] == ["not-found:libprebuilt.so"]
    blob, both = (root for root in result.roots if root.path.startswith("/vendor/lib64/libb"))
    assert (blob.status, blob.reason) == (
        "skipped",
        "it needs libsource.so, which Android.bp expects to be built from source",
    )
    assert '"libprebuilt.so" not found' in both.error


def test_a_file_that_the_dump_lists_and_lacks_is_still_an_error(treble):
    treble.library("/vendor/lib64/libremoved.so")
    treble.executable("/vendor/bin/daemon", ["liblost.so", "libnever.so", "libremoved.so"])
    treble.write("/all_files.txt", "vendor/lib64/liblost.so\r\n./vendor/lib64/libremoved.so\n")
    findings = audit(treble, remove=["/vendor/lib64/libremoved.so"]).findings
    assert [(each.subject, each.severity, "the dump lost it" in each.message) for each in findings] == [
        ("libnever.so", "error", False),
        ("libremoved.so", "error", False),
        ("liblost.so", "error", True),
    ]
    assert findings[-1].lost_files == ("/vendor/lib64/liblost.so",)


@pytest.mark.parametrize(
    ("api", "effect"), [(35, "the linker refuses the file."), (33, "this release maps the file wrongly")]
)
def test_a_page_size_finding_gives_the_effect_and_the_flags(tmp_path, api, effect):
    device = DeviceBuilder(tmp_path, api)
    device.library("/system/lib64/libsmall.so")
    (finding,) = audit(device, page_size=16384).findings
    assert finding.hints[0].startswith(f"On a device with 16 KB pages, {effect}")
    assert finding.hints[1].startswith("Link it again with -Wl,-z,max-page-size=16384")


def test_an_executable_is_checked_against_the_page_size(tmp_path):
    device = DeviceBuilder(tmp_path, 35)
    device.executable("/system/bin/small")
    (finding,) = audit(device, page_size=16384).findings
    assert (finding.id, finding.severity) == ("page-size:/system/bin/small", "error")
    assert finding.hints[0] == "On a device with 16 KB pages, the file is mapped wrongly, and the process crashes."


@pytest.mark.parametrize(
    ("env", "ending"),
    [({}, "asks for it, set at /vendor/etc/init/a.rc:2."), ({"LD_PRELOAD": "libgone.so"}, "asks for it.")],
)
def test_a_missing_preload_is_traced_to_init_only_if_init_set_it(treble, env, ending):
    treble.executable("/vendor/bin/daemon")
    treble.write("/vendor/etc/init/a.rc", "service daemon /vendor/bin/daemon\n setenv LD_PRELOAD libgone.so\n")
    (finding,) = audit(treble, env=env).findings
    assert finding.hints[0].endswith(ending)
