"""Without options, `why` asks where the device would load a file."""

import posixpath

import pytest

import nsresolve
from fixtures.audits import HAL_MODULE, add_light_hal
from fixtures.elf_writer import build_elf
from nsresolve.analysis.question import with_app
from nsresolve.cli.image_options import DEMO

LIGHT_SERVICE = "/vendor/bin/hw/android.hardware.light@2.0-service"
MODULE = "/vendor/lib64/hw/lights.demo.so"


def why(device, name, **options):
    return nsresolve.why(nsresolve.open_image(device.root), name, **options)


def place(result):
    return result.path, result.asked_in, result.process


@pytest.mark.parametrize("name", ["lights.demo.so", MODULE])
def test_a_module_is_opened_in_its_service(name):
    result = nsresolve.why(nsresolve.open_image(DEMO), name)
    assert place(result) == (MODULE, "default", f"{LIGHT_SERVICE} (64-bit, section [vendor])")
    opened_by = result.opened_by
    assert (opened_by.service, opened_by.loader, opened_by.guess) == ("vendor.light", "libhardware", False)
    assert opened_by.caller == "/vendor/lib64/hw/android.hardware.light@2.0-impl.so"


def test_a_lost_module_is_missed_in_its_service(cli):
    result = cli("why", "lights.demo.so", "--demo", "--remove", MODULE, "--no-fixes")
    assert result.status == 1
    assert result.out.splitlines()[:3] == [
        f"{MODULE} does not load in default",
        f"in {LIGHT_SERVICE} (64-bit, section [vendor])",
        "because /vendor/lib64/hw/android.hardware.light@2.0-impl.so opens lights.demo.so  [libhardware]",
    ]


def test_a_module_that_the_loader_passes_over(cli):
    push = f"{DEMO}{MODULE}:/vendor/lib64/hw/lights.default.so"
    result = cli("why", "lights.default.so", "--demo", "--push", push, "-f", "json").json
    assert (result["path"], result["opened_by"]) == ("/vendor/lib64/hw/lights.default.so", None)
    assert result["warnings"] == [f"the libhardware loader opens {MODULE} instead"]


@pytest.fixture
def gpu(treble):
    treble.write("/vendor/build.prop", "ro.hardware.egl=x\n")
    treble.library("/system/lib64/vndk/libbinder.so")
    treble.library("/vendor/lib64/libdeep.so", ["libbinder.so"])
    treble.library("/vendor/lib64/libhelper.so", ["libdeep.so"])
    treble.library("/vendor/lib64/libother.so", ["libbinder.so"])
    treble.library("/vendor/lib64/egl/libGLES_x.so", ["libhelper.so"])
    return treble


@pytest.mark.parametrize("name", ["libGLES_x.so", "/vendor/lib64/egl/libGLES_x.so"])
def test_a_driver_is_opened_in_sphal(gpu, name):
    result = why(gpu, name)
    assert (result.asked_in, result.opened_by.loader) == ("sphal", "egl")
    assert result.error == (
        'dlopen failed: library "libbinder.so" not found: needed by /vendor/lib64/libdeep.so in namespace sphal'
    )


@pytest.mark.parametrize("name", ["libdeep.so", "/vendor/lib64/libdeep.so"])
def test_what_a_driver_needs_is_opened_in_sphal(gpu, cli, name):
    result = cli("why", name, "-i", gpu.root, "--no-fixes")
    assert result.out.splitlines()[0] == f"{name} does not load in sphal"
    assert "as a dependency, because a process opens libGLES_x.so" in result.out


def test_a_part_of_a_driver_that_no_load_reaches_is_opened_in_sphal(gpu):
    path = gpu.library("/vendor/lib64/egl/eglSubDriver.so")
    assert place(why(gpu, "eglSubDriver.so")) == (path, "sphal", "a 64-bit process (section [system])")


def test_outside_the_partitions_the_file_decides_the_bitness(treble, tmp_path):
    treble.library("/system/lib/libc.so")
    path = "/data/data/com.termux/files/usr/lib/libx.so"
    (tmp_path / "libx.so").write_bytes(build_elf("arm64", "libx.so"))
    result = nsresolve.why(nsresolve.open_image(treble.root, push=[(tmp_path / "libx.so", path)]), path)
    assert (result.path, result.process) == (path, "a 64-bit process (section [system])")


def test_a_program_that_an_app_packs(treble, tmp_path):
    program = {"soname": None, "interp": "/system/bin/linker64", "needed": ["libgone.so"]}
    apk = treble.apk("/system/app/A/A.apk", {"libtool.so": program}, compressed=True)
    host = treble.executable("/system/bin/other")
    image, apks = with_app(nsresolve.open_image(treble.root), treble.host(apk).rename(tmp_path / "A.apk"))
    path = f"{posixpath.dirname(apks[0])}/lib/arm64/libtool.so"
    assert nsresolve.why(image, path, exe=path, app=apks).error.startswith(f'CANNOT LINK EXECUTABLE "{path}"')
    with pytest.raises(nsresolve.InputError, match="a program that the app packs"):
        nsresolve.why(image, path, exe=host, app=apks)


def test_a_public_library_of_the_vendor_is_opened_in_sphal(gpu):
    gpu.write("/vendor/etc/public.libraries.txt", "libother.so\n")
    result = why(gpu, "libother.so")
    assert (result.ok, result.asked_in, result.opened_by.source) == (
        False,
        "sphal",
        "/vendor/etc/public.libraries.txt:1",
    )


def test_any_other_vendor_library_is_opened_in_a_vendor_process(gpu):
    result = why(gpu, "libother.so")
    assert place(result) == ("/vendor/lib64/libother.so", "default", "a 64-bit process (section [vendor])")
    assert (result.opened_by, result.warnings) == (None, ())


def test_an_option_turns_the_choice_off(gpu):
    assert why(gpu, "libother.so", namespace="default").error == 'dlopen failed: library "libother.so" not found'
    assert why(gpu, "libGLES_x.so", section="vendor").ok


def test_the_systems_copy_comes_first(treble):
    treble.library("/system/lib64/libjpeg.so")
    treble.library("/vendor/lib64/libjpeg.so")
    result = why(treble, "libjpeg.so")
    assert result.path == "/system/lib64/libjpeg.so"
    assert result.warnings == (
        "this name can also mean /vendor/lib64/libjpeg.so; give a path to ask about another file",
    )


def test_among_other_copies_the_vendors_comes_first(treble):
    treble.library("/system/lib64/extra/libjpeg.so")
    treble.library("/vendor/lib64/extra/libjpeg.so")
    result = why(treble, "libjpeg.so")
    assert (result.name, result.ok) == ("/vendor/lib64/extra/libjpeg.so", True)
    assert "can also mean /system/lib64/extra/libjpeg.so;" in result.warnings[0]


def test_the_bitness_is_that_of_the_copy(treble):
    treble.library("/system/lib/libc.so")
    treble.library("/vendor/lib/libold.so")
    assert place(why(treble, "libold.so")) == (
        "/vendor/lib/libold.so",
        "default",
        "a 32-bit process (section [vendor])",
    )
    assert not why(treble, "libold.so", bits=64).ok


@pytest.fixture
def services(treble):
    treble.library("/vendor/lib64/extra/libcam.so")
    treble.executable("/vendor/bin/camd", ["libcam.so"])
    treble.write(
        "/vendor/etc/init/cam.rc",
        "service plain /vendor/bin/camd\n"
        "service vendor.cam /vendor/bin/camd\n  setenv LD_LIBRARY_PATH /vendor/lib64/extra\n"
        "service stale /vendor/bin/gone\n",
    )
    return treble


def test_a_service_has_its_own_variables(services):
    assert [why(services, name).ok for name in ("plain", "vendor.cam")] == [False, True]
    assert why(services, "vendor.cam").name == "/vendor/bin/camd"
    assert why(services, "libcam.so", exe="vendor.cam").path == "/vendor/lib64/extra/libcam.so"


def test_a_program_by_its_name(services):
    services.executable("/system/bin/tool")
    services.executable("/vendor/bin/tool")
    services.symlink("/vendor/xbin/tool", "/vendor/bin/tool")
    result = why(services, "tool")
    assert (result.name, result.asked_in) == ("/system/bin/tool", None)
    assert result.warnings == ("this name can also mean /vendor/bin/tool; give a path to ask about another file",)


def test_a_program_of_the_asked_bitness(services):
    services.library("/system/lib/libc.so")
    services.executable("/system/bin/tool")
    services.executable("/vendor/bin/tool", arch="arm")
    assert why(services, "tool", bits=32).name == "/vendor/bin/tool"


def test_names_that_lead_nowhere(services, cli):
    stale = cli("why", "stale", "-i", services.root)
    assert stale.status == 2
    assert "service stale (/vendor/etc/init/cam.rc:4) runs /vendor/bin/gone, which is not in the image" in stale.err
    misspelled = cli("why", "vendor.cma", "-i", services.root)
    assert (misspelled.status, 'did you mean "vendor.cam"?' in misspelled.err) == (1, True)
    host = cli("why", "libcam.so", "--exe", "vendor.cma", "-i", services.root)
    assert (host.status, 'did you mean "vendor.cam"?' in host.err) == (2, True)


def test_a_file_is_opened_by_a_program_of_another_bitness_than_its_folder(treble):
    add_light_hal(treble)
    treble.library("/system/lib/libc.so")
    firmware = treble.library("/vendor/lib/libchip_fw.so", arch="arm64")
    treble.hal_library(HAL_MODULE, ["libhardware.so"], imports=["dlopen"], strings=["", firmware])
    assert why(treble, firmware).ok
    assert "64-bit instead of 32-bit" in why(treble, firmware, bits=32).error
