"""Each kind of fix, from the failure to an overlay that loads."""

import pytest

from fixtures.device_builder import DeviceBuilder
from fixtures.elf_writer import build_elf
from fixtures.treble_config import treble_config

CONTEXTS = "/vendor/etc/selinux/vendor_file_contexts"
SPHAL = ("libdriver.so", "--ns", "sphal")


def paths(explanation):
    return [step["path"] for step in explanation["steps"]]


@pytest.fixture
def needs_system(treble):
    treble.library("/vendor/lib64/libdriver.so", ["libgui.so"], imports=["draw"])
    treble.library("/system/lib64/libgui.so", ["libui.so", "libc.so"], defines=["draw"], imports=["rect"])
    treble.library("/system/lib64/libui.so", defines=["rect"])
    return treble


def test_a_driver_that_needs_a_system_library(cli, needs_system):
    out = cli("why", *SPHAL, "-i", needs_system.root).out
    assert "It exists as /system/lib64/libgui.so" in out
    assert "no link passes it" in out
    assert "1. Copy libgui.so, libui.so from /system/lib64 to /vendor/lib64\n   checked: libdriver.so then loads" in out
    assert "against Treble" in out


def test_a_copy_brings_what_it_needs_and_a_link_is_the_last_resort(fixes, fixed, needs_system):
    assert fixes(needs_system, *SPHAL) == [
        [
            ("copy", "/vendor/lib64/libgui.so", "libgui.so", "/system/lib64/libgui.so"),
            ("copy", "/vendor/lib64/libui.so", "libui.so", "/system/lib64/libui.so"),
        ],
        [("link", "/linkerconfig/ld.config.txt", "libgui.so", None)],
    ]
    assert "/vendor/lib64/libui.so" in paths(fixed(needs_system, *SPHAL))
    assert "/system/lib64/libui.so" in paths(fixed(needs_system, *SPHAL, pick=2))


def test_a_link_is_widened_in_front_of_a_comment_and_a_carriage_return(fixed, needs_system, tmp_path):
    needs_system.config(treble_config().replace("libm.so\n", "libm.so # LL-NDK\n").replace("\n", "\r\n"))
    fixed(needs_system, *SPHAL, pick=2)
    assert b"libm.so:libgui.so # LL-NDK\r\n" in (tmp_path / "out2/linkerconfig/ld.config.txt").read_bytes()


def test_a_link_of_the_users_configuration(fixes, fixed, needs_system, tmp_path):
    config = tmp_path / "mine.txt"
    config.write_text(treble_config())
    assert fixes(needs_system, *SPHAL, "--config", config)[1] == [("link", str(config), "libgui.so", None)]
    assert "/system/lib64/libgui.so" in paths(fixed(needs_system, *SPHAL, "--config", config, pick=2))
    assert config.read_text() == treble_config()


def test_a_vulkan_driver_in_odm(cli, fixed, treble):
    treble.library("/odm/lib64/hw/vulkan.soc.so", ["libc.so"])
    question = ("vulkan.soc.so", "--ns", "sphal")
    out = cli("why", *question, "-i", treble.root).out
    assert "permitted to sphal but never searched" in out
    assert "1. Add the symlink /odm/lib64/vulkan.soc.so → /odm/lib64/hw/vulkan.soc.so\n" in out
    assert fixed(treble, *question)["path"] == "/odm/lib64/hw/vulkan.soc.so"


def test_an_unused_dependency_goes_with_its_version_record(cli, fixes, fixed, treble):
    versioned = {"imports": ["malloc@OLD"], "version_files": {"OLD": "libgone.so"}}
    treble.library("/vendor/lib64/libdriver.so", ["libgone.so", "libc.so"], **versioned)
    assert fixes(treble, *SPHAL) == [[("remove-needed", "/vendor/lib64/libdriver.so", "libgone.so", None)]]
    assert paths(fixed(treble, *SPHAL)) == ["/vendor/lib64/libdriver.so", "/system/lib64/libc.so"]
    assert ".remove_needed" not in cli("fix", *SPHAL, "-i", treble.root).out


def test_a_dependency_that_meets_a_weak_import_is_not_unused(fixes, treble):
    treble.library("/vendor/lib64/libdriver.so", ["libgui.so"], weak_imports=["draw"])
    treble.library("/system/lib64/libgui.so", defines=["draw"])
    assert [fix[0][0] for fix in fixes(treble, *SPHAL)] == ["copy", "link"]


def test_a_dependency_is_replaced_by_its_successor(fixes, fixed, treble):
    old, new = "libhal-V1-ndk_platform.so", "libhal-V1-ndk.so"
    treble.library("/vendor/lib64/libdriver.so", [old], imports=["open@V1"], version_files={"V1": old})
    treble.library(f"/vendor/lib64/{new}", defines=["open@@V1"])
    assert fixes(treble, *SPHAL) == [[("replace-needed", "/vendor/lib64/libdriver.so", old, new)]]
    assert paths(fixed(treble, *SPHAL))[1] == f"/vendor/lib64/{new}"


def test_a_blob_with_a_static_cxx_library_does_not_replace_the_shared_one(fixes, treble):
    symbol = "_ZNSt6__ndk15mutex4lockEv"
    treble.library("/vendor/lib64/libdriver.so", ["libc++_shared.so"], imports=[symbol])
    treble.library("/vendor/lib64/libdrm.so", defines=[symbol])
    assert fixes(treble, *SPHAL) == []


def test_a_provider_is_added_if_the_namespace_reaches_it(fixes, fixed, treble):
    treble.library("/vendor/lib64/libdriver.so", ["libc.so"], imports=["helper"])
    treble.library("/system/lib64/libbeyond.so", defines=["helper"])
    assert [fix[0][0] for fix in fixes(treble, *SPHAL)] == ["shim"]
    treble.library("/vendor/lib64/libhelp.so", defines=["helper"])
    assert fixes(treble, *SPHAL) == [[("add-needed", "/vendor/lib64/libdriver.so", "libhelp.so", None)]]
    assert "/vendor/lib64/libhelp.so" in paths(fixed(treble, *SPHAL))


@pytest.fixture
def renamed(treble):
    treble.library("/vendor/lib64/libdriver.so", ["libx.so"], imports=["x@V1"], version_files={"V1": "libx.so"})
    treble.library("/vendor/lib64/libx.so", defines=["x@@V1"], soname="libother.so")
    return treble


def test_a_soname_is_fixed(cli, fixes, fixed, renamed):
    assert fixes(renamed, *SPHAL) == [[("set-soname", "/vendor/lib64/libx.so", "libx.so", None)]]
    assert ".fix_soname()," in cli("fix", *SPHAL, "-i", renamed.root).out
    fixed(renamed, *SPHAL)


def test_a_fix_that_breaks_something_else_is_not_offered(cli, renamed):
    renamed.executable("/vendor/bin/user", ["libx.so"], imports=["x@V1"], version_files={"V1": "libother.so"})
    result = cli("fix", *SPHAL, "-i", renamed.root, "-f", "json")
    assert (result.status, result.json["fixes"]) == (1, [])
    assert result.json["rejected"][0]["reason"].startswith("it breaks /vendor/bin/user: CANNOT LINK EXECUTABLE")
    assert cli("why", *SPHAL, "-i", renamed.root, "-f", "json").json["fixes"] == []


def test_on_a_large_image_why_says_that_it_checked_this_load_alone(cli, renamed):
    for number in range(200):
        renamed.write(f"/vendor/etc/{number}.xml", "")
    out = cli("why", *SPHAL, "-i", renamed.root).out
    assert "checked for this load alone: libdriver.so then loads" in out
    assert "checks that nothing else breaks" in out


def test_a_copy_of_the_wrong_bitness_is_removed(fixes, fixed, treble):
    treble.write("/odm/lib64/libdriver.so", build_elf("arm", "libdriver.so"))
    treble.library("/vendor/lib64/libdriver.so")
    assert fixes(treble, *SPHAL) == [[("remove-file", "/odm/lib64/libdriver.so", "libdriver.so", None)]]
    assert fixed(treble, *SPHAL)["path"] == "/vendor/lib64/libdriver.so"


def test_a_shadowing_copy_is_removed(fixes, treble):
    treble.library("/vendor/lib64/libdriver.so", ["libjpeg.so"], imports=["new"])
    treble.library("/odm/lib64/libjpeg.so", defines=["old"])
    treble.library("/vendor/lib64/libjpeg.so", defines=["old", "new"])
    assert fixes(treble, *SPHAL) == [[("remove-file", "/odm/lib64/libjpeg.so", "libjpeg.so", None)]]


def test_a_label_is_fixed_although_the_linker_has_no_objection(fixes, fixed, treble):
    treble.write(CONTEXTS, "# no line end")
    treble.library("/vendor/lib64/libdriver.so", ["libc++_é x.so"])
    treble.library("/vendor/lib64/libc++_é x.so")
    assert fixes(treble, *SPHAL)[0][0] == ("label", CONTEXTS, "/vendor/lib64/libdriver.so", "same_process_hal_file")
    assert fixed(treble, *SPHAL)["warnings"] == []


def test_several_problems_get_one_fix(fixes, fixed, treble):
    treble.write(CONTEXTS, "/vendor/lib64/libdriver\\.so u:object_r:same_process_hal_file:s0\n")
    treble.library("/vendor/lib64/libdriver.so", ["libgone.so", "libdeep.so"], imports=["deep"])
    treble.library("/vendor/lib64/sub/libdeep.so", defines=["deep"], imports=["malloc"])
    assert [[change[0] for change in fix] for fix in fixes(treble, *SPHAL)] == [
        ["remove-needed", "symlink", "add-needed", "label"]
    ]
    assert fixed(treble, *SPHAL)["warnings"] == []


@pytest.mark.posix("file modes")
def test_an_executable_is_written_as_one(fixed, treble, tmp_path):
    treble.executable("/vendor/bin/daemon", ["libgone.so", "libc.so"])
    fixed(treble, "/vendor/bin/daemon")
    assert (tmp_path / "out1/vendor/bin/daemon").stat().st_mode & 0o111


def test_relinking_is_advice_and_has_no_file(cli, tmp_path):
    device = DeviceBuilder(tmp_path / "device", api=36)
    device.treble_config()
    device.library("/system/lib64/libc.so", p_align=16384)
    device.library("/vendor/lib64/libdriver.so", ["libfine.so"])
    device.library("/vendor/lib64/libfine.so", p_align=16384)
    result = cli("fix", *SPHAL, "-i", device.root, "--page-size", 16384, "--out", tmp_path / "out")
    assert "1. Relink libdriver.so with -Wl,-z,max-page-size=16384\n" in result.out
    assert "modelled" in result.out
    assert "This fix has no file to write." in result.out
    assert not (tmp_path / "out").exists()


def test_a_library_is_made_public_for_the_bitness_that_has_it(fixes, fixed, treble):
    treble.library("/system/lib/libc.so")
    treble.write("/system/etc/public.libraries.txt", "libc.so\n")
    treble.library("/vendor/lib64/libOpenCL.so", ["libc.so"])
    question = ("libOpenCL.so", "--ns", "app")
    assert fixes(treble, *question) == [[("public-library", "/vendor/etc/public.libraries.txt", "libOpenCL.so", "64")]]
    assert fixed(treble, *question)["namespace"] == "sphal"


def test_a_derived_link_grows_through_its_inputs(fixes, fixed, derived):
    derived.executable("/vendor/bin/daemon", ["libgui.so"], imports=["draw"])
    question = ("/vendor/bin/daemon",)
    assert fixes(derived, *question) == [
        [("copy", "/vendor/lib64/libgui.so", "libgui.so", "/system/lib64/libgui.so")],
        [
            ("linker-config", "/vendor/etc/linker.config.pb", "libgui.so", "requireLibs"),
            ("linker-config", "/system/etc/linker.config.pb", "libgui.so", "provideLibs"),
        ],
        [("library-list", "/apex/com.android.vndk.v33/etc/llndk.libraries.33.txt", "libgui.so", None)],
    ]
    for pick in (2, 3):
        assert "/system/lib64/libgui.so" in paths(fixed(derived, *question, pick=pick))


def test_a_module_requires_it_in_its_manifest(fixes, fixed, derived):
    derived.executable(f"{derived.apex('com.example')}/bin/tool", ["libgui.so"], imports=["draw"])
    assert fixes(derived, "/apex/com.example/bin/tool")[0] == [
        ("linker-config", "/apex/com.example/apex_manifest.pb", "libgui.so", "requireNativeLibs"),
        ("linker-config", "/system/etc/linker.config.pb", "libgui.so", "provideLibs"),
    ]
    fixed(derived, "/apex/com.example/bin/tool")


def test_what_is_known_by_name_alone_proves_nothing_and_is_not_copied(cli, tmp_path):
    device = DeviceBuilder(tmp_path / "device")
    device.library("/vendor/lib64/libdriver.so", ["libc.so", "libgone.so"], imports=["anything"])
    device.library("/vendor/lib64/libcore.so", ["libbinder.so"], imports=["transact"])
    device.write("/vendor/build.prop", "ro.vendor.build.version.sdk=33\nro.vndk.version=33\n")
    for name in ("libdriver.so", "libcore.so"):
        result = cli("fix", name, "--ns", "sphal", "-i", device.host("/vendor"), "-f", "json").json
        assert result["fixes"] == []
        assert "known by name alone" in result["rejected"][0]["reason"]


def test_a_profile_has_too_little_of_a_file_to_copy_it(cli, derived, tmp_path):
    derived.library("/system/lib64/libgui.so", defines=["draw"], strings=["x" * 50000])
    derived.library("/vendor/lib64/libdriver.so", ["libgui.so"], imports=["draw"])
    assert cli("profile", "export", derived.root, "-o", tmp_path / "platform").status == 0
    out = cli("fix", *SPHAL, "-i", derived.host("/vendor"), "--platform", tmp_path / "platform").out
    assert "the platform profile holds /system/lib64/libgui.so in part, so it cannot be copied" in out
