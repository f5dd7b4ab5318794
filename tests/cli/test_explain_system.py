"""`explain` on lines that are not the linker's, with the files that they are about."""

import shlex
import zipfile

import pytest

import nsresolve
from fixtures.device_builder import DeviceBuilder
from fixtures.dex_writer import build_dex
from fixtures.hal_device import MANIFEST, hidl_hal
from fixtures.selinux_device import SelinuxDevice

KNOB = "vendor.acme.knob@1.1::IKnob"
SERVICE = "/vendor/bin/hw/vendor.acme.knob@1.1-service"
WAIT = f"Waited one second for {KNOB}/default"
APP_LIB = "/data/app/com.example-1/lib/arm64/liba.so"
NO_METHOD = "No implementation found for void a.Engine.start() (tried Java_a_Engine_start and Java_a_Engine_start__)"


@pytest.fixture
def device(tmp_path):
    return SelinuxDevice(tmp_path / "my device")


@pytest.fixture
def explain(device):
    def call(line):
        (diagnosis,) = nsresolve.explain(line, device.open())
        return diagnosis

    return call


@pytest.fixture
def apk(tmp_path):
    def write(libraries, dex=None):
        apps = DeviceBuilder(tmp_path / "apps", api=35)
        path = apps.host(apps.apk("/app.apk", libraries))
        if dex:
            with zipfile.ZipFile(path, "a") as archive:
                archive.writestr("classes.dex", dex)
        return path

    return write


def test_a_denial_is_put_to_the_policy(device, explain):
    line = 'avc: denied { read } for name="libvendor.so" scontext=u:r:untrusted_app:s0 '
    line += "tcontext=u:object_r:vendor_file:s0 tclass=file permissive=0"
    denied = explain(line)
    assert denied.verdict == "reproduced"
    assert "is labelled vendor_file (/system/etc/selinux/plat_file_contexts:2)" in denied.remarks[0]
    device.label("/vendor/lib(64)?/libvendor.so", "same_process_hal_file")
    mended = explain(line)
    assert (mended.verdict, mended.suspects[0].cause[:47]) == (
        "loads",
        "On the device the file is labelled vendor_file,",
    )
    device.host("/vendor/etc/selinux/vendor_sepolicy.cil").unlink()
    assert explain(line).verdict == "unknown"


def test_a_service_without_a_domain(device, explain):
    line = f'File {SERVICE}(labeled "u:object_r:vendor_file:s0") has incorrect label or no domain transition from'
    assert explain(line).verdict == "not-replayed"
    device.service(SERVICE)
    refused = explain(line)
    assert refused.verdict == "reproduced"
    assert refused.suspects[0].cause.endswith("is labelled vendor_file, which leads to no SELinux domain.")
    device.daemon(SERVICE, "knob")
    assert explain(line).verdict == "loads"


def test_a_hal_that_cannot_register(device, explain):
    line = f"Service {KNOB}/default must be in VINTF manifest in order to register/get."
    assert explain(line).verdict == "unknown"
    device.manifest(hidl_hal("vendor.acme.knob@1.0::IKnob"))
    assert (
        explain(line).suspects[0].cause.endswith(f"{MANIFEST}:2 declares vendor.acme.knob@1.0::IKnob/default instead.")
    )
    device.manifest(hidl_hal("vendor.acme.knob@1.2::IKnob"))
    assert explain(line).verdict == "loads"
    device.write("/vendor/etc/vintf/manifest/other.xml", "<manifest")
    assert explain(line).suspects[0].cure == "Correct or remove /vendor/etc/vintf/manifest/other.xml."


def test_a_hal_that_clients_wait_for(device, explain):
    device.manifest(hidl_hal(KNOB))
    assert "no service that init starts serves it" in explain(WAIT).suspects[0].cause
    device.daemon(SERVICE, "knob", ["libknob.so"])
    broken = explain(WAIT)
    assert (broken.verdict, broken.explanation.problems[0].name) == ("similar", "libknob.so")
    assert broken.suspects[0].cause.startswith(f'{SERVICE} does not start: library "libknob.so" not found')
    device.library("/vendor/lib64/libknob.so")
    assert explain(WAIT).verdict == "unknown"


def test_a_gpu_driver_that_does_not_load(tmp_path):
    device = SelinuxDevice(tmp_path, props={"ro.hardware.egl": "acme"})
    device.library("/system/lib64/libEGL.so")
    device.daemon("/system/bin/surfaceflinger", "surfaceflinger", ["libEGL.so"])
    device.library("/vendor/lib64/egl/libGLES_acme.so", ["libshader.so"], defines=["eglGetProcAddress"])
    line = "couldn't find an OpenGL ES implementation"
    (broken,) = nsresolve.explain(line, device.open())
    assert (broken.verdict, broken.explanation.problems[0].name) == ("reproduced", "libshader.so")
    device.library("/vendor/lib64/egl/libshader.so")
    device.library("/vendor/lib/egl/libGLES_acme.so", defines=["eglGetProcAddress"])
    assert nsresolve.explain(line, device.open())[0].verdict == "loads"


def test_a_module_without_its_entry_point_and_a_line_without_a_process(device, explain):
    device.library("/vendor/lib64/libril-acme.so")
    device.daemon("/vendor/bin/hw/rild", "rild", arguments="-l /vendor/lib64/libril-acme.so", weak_imports=["dlopen"])
    lacking = explain("RIL_Init not defined or exported in /vendor/lib64/libril-acme.so")
    assert (lacking.verdict, lacking.explanation.problems[0].cause) == ("reproduced", "missing-entry-point")
    device.library("/vendor/lib64/libril-acme.so", ["libmodem.so"], defines=["RIL_Init"])
    bare = explain('dlopen failed: library "libmodem.so" not found')
    assert (bare.explanation.opened_by.service, bare.explanation.name) == ("rild", "/vendor/lib64/libril-acme.so")
    assert (bare.verdict, "PRODUCT_PACKAGES" in bare.suspects[0].cure) == ("similar", True)
    device.host("/vendor/lib64/libril-acme.so").unlink()
    device.manifest(hidl_hal(KNOB))
    device.daemon(SERVICE, "knob")
    device.passthrough_service(SERVICE, KNOB)
    assert "looks for vendor.acme.knob@1.1-impl.so, and the image has no such" in explain(WAIT).suspects[0].cause


def test_a_preinstalled_app_is_taken_from_the_line_and_its_command_runs(cli, device):
    device.apk("/system/app/Pad/Pad.apk", {"libink.so": {}}, compressed=True)
    line = 'DexPathList[[zip file "/system/app/Pad/Pad.apk"],nativeLibraryDirectories=[/system/app/Pad/lib/arm64]]] '
    text = cli("explain", f'{line}couldn\'t find "libink.so"', "-i", device.root).out
    assert "/system/app/Pad/lib/arm64" in next(each for each in text.splitlines()[:10] if each.startswith("Cure: "))
    _, *command = shlex.split(next(each for each in text.splitlines() if "nsresolve why" in each).partition("  ")[2])
    assert command[-4:] == ["--app", "/system/app/Pad/Pad.apk", "--image", str(device.root)]
    assert "libink.so does not load" in cli(*command).out


@pytest.mark.parametrize(
    ("library", "loads", "verdict", "cause"),
    [
        (dict(defines=["Java_a_Engine_start"]), [], "similar", "no code of the app passes its name"),
        (dict(defines=["Java_a_Engine_start"]), ["a?"], "unknown", "catches the error if the load fails"),
        (dict(defines=["Java_b_Motor_start"]), ["a"], "reproduced", "exports the method for the class b.Motor"),
        (dict(defines=["Java_b_Motor_run"]), ["a"], "reproduced", "b.Motor, which is not in the dex"),
        (dict(defines=["Java_a_Engine_stop"]), ["a"], "reproduced", "liba.so has other methods of the class"),
        (dict(defines=["JNI_OnLoad"], strings=["start"]), [], "similar", "probably registers start"),
    ],
)
def test_a_native_method_is_looked_up(apk, library, loads, verdict, cause):
    app = apk({"liba.so": library}, build_dex({"a.Engine": ["start", "stop"]}, {"a.Engine": loads}))
    (diagnosis,) = nsresolve.explain(NO_METHOD, app=app)
    assert (diagnosis.verdict, cause in diagnosis.suspects[0].cause) == (verdict, True), diagnosis.suspects


def test_the_classes_of_jni_on_load_are_looked_up(apk):
    library = dict(defines=["JNI_OnLoad"], strings=["java/lang/String", "org/acme/Engine", "org/acme/Peer"])
    app = apk({"liba.so": library}, build_dex({"org.acme.Engine": ["start"]}))
    for line in (
        f'JNI_ERR returned from JNI_OnLoad in "{APP_LIB}"',
        'NoSuchMethodError: no static method "Lorg/acme/Peer;.f()V"',
    ):
        (diagnosis,) = nsresolve.explain(line, app=app)
        assert diagnosis.suspects[0].cure.endswith("-keep class org.acme.Peer { *; }")


def test_a_crash_in_the_linker_is_traced_to_the_flawed_library(apk):
    log = "Page size: 16384 bytes\nsignal 11 (SIGSEGV), code 1 (SEGV_MAPERR)\n"
    log += "#00 pc 12  /system/bin/linker64 (link_image)"
    (crash,) = nsresolve.explain(log, app=apk({"liba.so": {"p_align": 16384}, "libb.so": {}}))
    assert (crash.verdict, crash.explanation.name) == ("similar", "libb.so")
    assert nsresolve.explain(log, app=apk({"liba.so": {"p_align": 16384}}))[0].verdict == "unknown"


def test_the_cause_and_the_cure_lead_and_a_path_is_a_file(cli, tmp_path):
    start = f'CANNOT LINK EXECUTABLE "{SERVICE}": library "libknob.so" not found'
    (tmp_path / "log").write_text(f"W/a( 5): {WAIT}\nF/linker( 6): {start}\n")
    result = cli("explain", tmp_path / "log")
    lines = result.out.splitlines()
    assert (result.status, lines[0], lines[3]) == (1, start, "Likely cause: The build does not install libknob.so.")
    assert lines[4].startswith("Cure: Add the module that builds libknob.so")
    assert f"These lines follow from it:\n  {WAIT}  (line 1)" in result.out
    (record,) = cli("explain", tmp_path / "log", "-f", "json").json["failures"]
    assert record["consequences"] == [{"error": WAIT, "line": 1, "count": 1}]
    assert record["suspects"][0]["cause"] == nsresolve.explain(tmp_path / "log")[0].suspects[0].cause


def test_a_line_without_an_abi_is_tried_with_the_one_that_lacks_the_library(apk):
    line = 'dlopen failed: library "liba.so" not found'
    (gap,) = nsresolve.explain(line, app=apk({"liba.so": {}, "x86_64/libb.so": {}}))
    assert (gap.verdict, gap.suspects[0].cause[:40]) == ("reproduced", "The app has liba.so only for arm64-v8a. ")
    (whole,) = nsresolve.explain(line, app=apk({"liba.so": {}}))
    assert [each.cure for each in whole.suspects] == ["Give the APK that was installed, or install this one."]
