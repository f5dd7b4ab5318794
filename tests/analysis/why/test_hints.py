import pytest

from fixtures.elf_writer import DF_TEXTREL
from nsresolve import open_image
from nsresolve.analysis.advice import name_hints
from nsresolve.analysis.advice.link_hints import link_hints
from nsresolve.analysis.advice.name_hints import misspelling_of, other_versions
from nsresolve.analysis.question import Question, run
from nsresolve.analysis.why.explain import why

TOOL = "/vendor/bin/tool"


def symbol_hints(device, symbol, search_image=True):
    device.library("/vendor/lib64/libc.so")
    device.executable(TOOL, ["libdep.so"], imports=[symbol])
    image = open_image(device.root)
    request = run(image, Question(TOOL)).request
    ((fault, _, member),) = request.failures
    return list(link_hints(image, request.state, member, fault, search_image))


def library_hints(device, name):
    device.executable(TOOL, [name])
    (problem,) = why(open_image(device.root), TOOL).problems
    return problem.hints


@pytest.mark.parametrize(
    ("wanted", "exported", "difference"),
    [
        ("ucnv_open_55", "ucnv_open_56", "another version in its name: ucnv_open_56 in place of ucnv_open_55"),
        ("_ZN1A4sizeEv", "_ZNK1A4sizeEv", "another use of const: A::size() const in place of A::size()"),
        ("_Z4seeki", "_Z4seekl", "another parameter type: seek(long) in place of seek(int)"),
        ("_Z4seeki", "_Z4seekib", "another number of parameters: seek(int, bool) in place of seek(int)"),
        ("seek", "_Z4seeki", 'another linkage, so one side lacks extern "C": seek(int) in place of seek'),
    ],
)
def test_the_nearest_export_in_scope_is_shown_demangled(treble, wanted, exported, difference):
    treble.library("/vendor/lib64/libdep.so", defines=[exported, "other"])
    assert symbol_hints(treble, wanted, False) == [
        f"/vendor/lib64/libdep.so has nearly the same symbol, with {difference}."
    ]


@pytest.mark.parametrize(
    ("path", "exported", "hint"),
    [
        (
            "/vendor/lib64/libfar.so",
            "_Z4seeki",
            "exports it, and default can reach that file, but tool does not need it.",
        ),
        ("/system/lib64/libfar.so", "_Z4seeki", "exports it, but default cannot reach that file by its name."),
        (
            "/system/lib64/libfar.so",
            "_Z4seekl",
            "is not in scope, but has nearly the same symbol, with another parameter type: seek(long) in place of "
            "seek(int).",
        ),
    ],
)
def test_the_rest_of_the_image_is_searched(treble, path, exported, hint):
    treble.library("/vendor/lib64/libdep.so")
    treble.library(path, defines=[exported])
    assert symbol_hints(treble, "_Z4seeki") == [f"{path} {hint}"]
    assert symbol_hints(treble, "_Z4seeki", False)[0].startswith("No library in scope has it")


def test_an_export_of_the_other_bitness_does_not_count(treble):
    treble.library("/vendor/lib64/libdep.so")
    treble.library("/vendor/lib/libfar.so", defines=["seek"])
    assert symbol_hints(treble, "seek") == ["No 64-bit library in the image exports it, or anything like it."]


@pytest.mark.parametrize("small_image", [0, 1000])
def test_a_file_with_the_name_as_its_soname(treble, monkeypatch, small_image):
    monkeypatch.setattr(name_hints, "_SMALL_IMAGE", small_image)
    treble.library("/vendor/lib/libOpenCL32.so", soname="libGLES_mali.so")
    treble.library("/vendor/lib64/libOpenCL.so", soname="libGLES_mali.so")
    (hint,) = library_hints(treble, "libGLES_mali.so")
    assert hint.startswith("No file has that name, but /vendor/lib64/libOpenCL.so has it as its SONAME.")


def test_bitness_is_that_of_the_file_and_not_of_its_folder(treble):
    treble.library("/data/local/usr/lib/libx.so", arch="arm64")
    treble.library("/data/local/liby.so", arch="arm")
    assert library_hints(treble, "libx.so")[0].startswith("It exists as /data/local/usr/lib/libx.so")
    assert library_hints(treble, "liby.so") == ("The image has it for 32-bit processes alone: /data/local/liby.so.",)


def test_a_dsp_library_is_not_called_32_bit(treble):
    file = treble.host(treble.library("/vendor/lib/rfsa/adsp/libskel.so"))
    content = file.read_bytes()
    file.write_bytes(content[:18] + (164).to_bytes(2, "little") + content[20:])
    assert "built for another processor" in library_hints(treble, "libskel.so")[0]


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("a.b@1.0.so", "a.b@1.1.so"),
        ("a.bc-V1-ndk_platform.so", "a.bc-V2-ndk.so"),
        ("libprotobuf-cpp-lite-3.9.1.so", "libprotobuf-cpp-lite.so"),
        ("libssl.so.1.1", "libssl.so"),
        ("libutils-v32.so", "libutils.so"),
    ],
)
def test_another_version_of_the_name(name, other):
    assert other_versions(name, [other, "libother.so", name]) == [other]


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("libmmcamera_imx258.so", "libmmcamera_imx268.so"),
        ("libmmcamera_imx25.so", "libmmcamera_imx258.so"),
        ("libgui.so", "libui.so"),
        ("libcutils.so", "libutils.so"),
        ("libaudioutils.so", "libaudiohalutils.so"),
        ("android.hardware.nfc@1.0.so", "android.hardware.usb@1.0.so"),
    ],
)
def test_unrelated_libraries_are_not_suggested(name, other):
    assert (misspelling_of(name, [other], True), other_versions(name, [other])) == (None, [])


def test_only_a_typed_name_can_have_a_typing_mistake():
    known = ["libOpenCL.so", "libsensors.so"]
    assert [misspelling_of(name, known, False) for name in ("libopencl.so", "sensors", "libsensor.so")] == [
        *known,
        None,
    ]
    assert {misspelling_of(name, known, True) for name in ("libsensor.so", "libsesnors.so")} == {"libsensors.so"}


def test_a_fault_that_depends_on_the_target_sdk_says_so_and_not_page_size(treble):
    treble.library("/vendor/lib/libdep.so", flags=DF_TEXTREL)
    (problem,) = why(open_image(treble.root), "/vendor/lib/libdep.so", bits=32).problems
    assert problem.hints == ("A process with a target SDK below 23 would get a warning instead.",)
