"""`unused` lists a library only if no use of it is known or in doubt."""

import pytest

import nsresolve
from fixtures.device_builder import DeviceBuilder

SPARE = "/vendor/lib64/libspare.so"


@pytest.fixture
def unused(cli, treble):
    treble.library(SPARE)
    treble.library("/vendor/lib64/libused.so", ["libdeep.so"])
    treble.library("/vendor/lib64/libdeep.so")
    treble.executable("/vendor/bin/daemon", ["libused.so"])
    return lambda: cli("unused", treble.root, "-f", "json").json


def paths(records):
    return [record["path"] for record in records]


def test_only_the_vendors_libraries_are_candidates(unused, treble):
    treble.library("/system/lib64/libidle.so")
    treble.library("/vendor/app/Cam/lib/arm64/libjni.so")
    result = unused()
    assert (result["checked"], result["dependencies"], result["missing"]) == (3, [], [])
    assert result["candidates"] == [{"path": SPARE, "bits": 64, "size": treble.host(SPARE).stat().st_size, "users": []}]
    assert "candidates, not proof" in result["caveat"]


def test_what_only_unused_libraries_need_is_listed_apart(unused, treble):
    treble.library(SPARE, ["libping.so", "libdeep.so", "libspare.so"])
    treble.library("/vendor/lib64/libping.so", ["libpong.so"])
    treble.library("/vendor/lib64/libpong.so", ["libping.so"])
    result = unused()
    assert paths(result["candidates"]) == [SPARE]
    assert {each["path"]: each["users"] for each in result["dependencies"]} == {
        "/vendor/lib64/libping.so": ["/vendor/lib64/libpong.so", SPARE],
        "/vendor/lib64/libpong.so": ["/vendor/lib64/libping.so"],
    }


@pytest.mark.parametrize(
    "use",
    [
        lambda device: device.executable("/vendor/bin/tool", strings=["libspare.so"]),
        lambda device: device.executable("/vendor/bin/tool", strings=["libspare"]),
        lambda device: device.write("/vendor/etc/codecs.xml", '<codec library="libspare.so"/>'),
        lambda device: device.write("/vendor/bin/start.sh", f"LD_PRELOAD={SPARE} daemon\n"),
        lambda device: device.library("/system/lib64/libcannot_reach.so", ["libspare.so"]),
        lambda device: device.symlink("/vendor/app/Cam/lib/arm64/libjni.so", SPARE),
    ],
)
def test_a_use_in_doubt_counts(unused, treble, use):
    use(treble)
    assert unused()["candidates"] == []


def test_a_name_in_code_counts_for_its_own_bitness(unused, treble):
    treble.library("/system/lib/libc.so")
    treble.library("/vendor/lib/libspare.so")
    treble.executable("/vendor/bin/tool", strings=["libspare.so"])
    assert paths(unused()["candidates"]) == ["/vendor/lib/libspare.so"]


def test_the_files_that_the_image_lacks_are_named(unused, treble, cli):
    treble.library("/vendor/lib64/libdeep.so", ["liblost.so"])
    treble.library(SPARE, ["libirrelevant.so"])
    assert unused()["missing"] == ["liblost.so"]
    assert "The image lacks 1 file that the vendor's code needs: liblost.so." in cli("unused", treble.root).out


def test_run_time_loads_are_uses(cli):
    result = cli("unused", "--demo")
    assert result.status == 0
    assert "/vendor/lib64/libjpeg.so  used by libphoto.so" in result.out
    assert "These are candidates, not proof." in result.out
    assert [name for name in ("lights.demo.so", "-impl.so", "libGLES_demo.so") if name in result.out] == []


def test_no_candidates_and_no_vendor(treble, cli, tmp_path):
    treble.executable("/vendor/bin/daemon", [treble.library("/vendor/lib64/libused.so")])
    assert cli("unused", treble.root).out.startswith("No candidates")
    DeviceBuilder(tmp_path / "system-only").library("/system/lib64/libc.so")
    result = cli("unused", tmp_path / "system-only")
    assert (result.status, "nothing was checked" in result.err) == (2, True)


def test_compiled_java_code_is_no_library(unused, treble):
    treble.library("/vendor/framework/oat/arm64/ims.odex")
    assert paths(unused()["candidates"]) == [SPARE]


def test_a_driver_that_a_property_names_is_used_even_if_the_load_fails(unused, treble):
    treble.write("/vendor/build.prop", "ro.hardware.vulkan=soc\n")
    treble.library("/system/lib64/libc.so", defines=["dlopen"])
    treble.library("/system/lib64/libvulkan.so", ["libc.so"], imports=["dlopen"])
    treble.executable("/system/bin/surfaceflinger", ["libvulkan.so"])
    treble.write("/system/etc/init/a.rc", "service surfaceflinger /system/bin/surfaceflinger\n")
    treble.library("/vendor/lib64/hw/vulkan.soc.so")
    treble.config("dir.system = /system/bin\n[system]\nnamespace.default.search.paths = /system/${LIB}\n")
    assert "/vendor/lib64/hw/vulkan.soc.so" not in paths(unused()["candidates"])


def test_the_groups_say_how_sure_each_is_after_the_caveat(cli, unused, treble):
    treble.library("/vendor/lib64/camera/com.vendor.node.so", ["libnodehelper.so"])
    treble.library("/vendor/lib64/libnodehelper.so")
    treble.library("/vendor/lib64/libbridge.so", defines=["Java_a_B_c"])
    treble.library("/vendor/lib64/libsensor_imx586.so")
    treble.executable("/vendor/bin/camerad", strings=["libsensor_%s.so", "lib%s.so"])
    assert unused()["doubts"] == {
        "/vendor/lib64/camera/com.vendor.node.so": "plugin",
        "/vendor/lib64/libbridge.so": "jni",
        "/vendor/lib64/libnodehelper.so": "dependency",
        "/vendor/lib64/libsensor_imx586.so": "pattern",
    }
    out = cli("unused", treble.root).out
    assert out.index("not proof") < out.index(SPARE) < out.index("Less sure")


def test_only_limits_the_list_and_not_the_uses(unused, treble):
    treble.library("/odm/lib64/libidle.so")
    treble.library("/odm/lib64/libbusy.so")
    treble.executable("/vendor/bin/tool", ["libbusy.so"])
    result = nsresolve.unused(nsresolve.open_image(treble.root), only="odm")
    assert (result.checked, [each.path for each in result.candidates]) == (2, ["/odm/lib64/libidle.so"])
