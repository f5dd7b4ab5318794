import io

import pytest

from fixtures.device_builder import DeviceBuilder
from fixtures.elf_writer import build_elf

NOT_FOUND = 'dlopen failed: library "libgui.so" not found'
NEEDED = f"{NOT_FOUND}: needed by /vendor/lib64/libbar.so in namespace sphal"
SPHAL = "E/vndksupport( 7): Could not load {} from sphal namespace: {}."
DENIAL = (
    'W/sf( 7): type=1400 audit(0.0:4): avc: denied { read } for name="libok.so" dev="dm-1" ino=9 '
    "scontext=u:r:surfaceflinger:s0 tcontext=u:object_r:vendor_file:s0 tclass=file permissive=0"
)


@pytest.fixture
def device(treble):
    treble.library("/system/lib/libc.so")
    treble.library("/system/lib64/libgui.so", defines=["draw"])
    treble.library("/vendor/lib64/libbar.so", ["libgui.so"])
    treble.library("/vendor/lib64/libbaz.so", ["libbar.so"])
    treble.library("/vendor/lib64/libok.so")
    treble.executable("/system/bin/tool", ["libc.so"])
    return treble


@pytest.fixture
def explain(cli, device):
    def call(*arguments):
        result = cli("explain", *arguments, "-i", device.root, "-f", "json")
        (failure,) = result.json["failures"]
        assert result.status == (failure["verdict"] != "loads") == (not result.json["ok"])
        return failure

    return call


def test_replays_explains_and_offers_a_fix(cli, device, explain):
    failure = explain(SPHAL.format("libbaz.so", NEEDED))
    assert (failure["verdict"], failure["explanation"]["error"], failure["remarks"]) == ("reproduced", NEEDED, [])
    assert cli("why", *failure["why_arguments"], "-i", device.root, "-f", "json").json["error"] == NEEDED
    assert failure["fixes"]
    text = cli("explain", SPHAL.format("libbaz.so", NEEDED), "-i", device.root).out
    assert "It exists as /system/lib64/libgui.so" in text
    assert "checked: libbaz.so then loads" in text


def test_the_root_decides_once_it_is_mended(device, explain):
    device.library("/vendor/lib64/libbar.so")
    assert explain(SPHAL.format("libbaz.so", NEEDED))["verdict"] == "loads"
    assert explain(NEEDED)["verdict"] == "loads"


def test_an_older_wording_is_the_same_fault(explain):
    assert explain(SPHAL.format("/vendor/lib64/libbaz.so", NOT_FOUND))["verdict"] == "similar"


def test_a_line_without_a_cause_gets_the_models(explain):
    assert explain(SPHAL.format("libbaz.so", "(null)"))["explanation"]["error"] == NEEDED
    assert explain(SPHAL.format("libbaz.so", "(null)"))["verdict"] == "similar"


def test_another_failure_is_said_to_be_one(explain):
    failure = explain('dlopen failed: cannot locate symbol "draw" referenced by "/vendor/lib64/libbar.so"...')
    assert failure["verdict"] == "differs"
    assert "libgui.so" in failure["explanation"]["error"]


def test_a_process_that_neither_the_log_nor_the_map_knows_is_not_guessed(explain):
    line = 'dlopen failed: library "libok.so" not found'
    failure = explain(line)
    assert (failure["verdict"], failure["explanation"]) == ("unknown", None)
    assert failure["remarks"][0].endswith("Name the process with --exe, --ns or --app.")
    assert explain(line, "--ns", "sphal", "--bits", "64")["verdict"] == "loads"


def test_a_denial_in_the_log_is_the_first_cause(explain):
    line = SPHAL.format("libok.so", 'dlopen failed: library "libok.so" not found')
    failure = explain(DENIAL, line)
    assert failure["verdict"] == "loads"
    assert failure["causes"][0].startswith("SELinux denied surfaceflinger { read } on libok.so")
    assert "SELinux denied" not in str(explain(DENIAL.replace("permissive=0", "permissive=1"), line))


def test_another_build_is_told_by_its_fingerprint(device, explain):
    device.write("/system/build.prop", "ro.build.version.sdk=33\nro.build.fingerprint=acme/new:13/B\n")
    line = SPHAL.format("/vendor/lib64/libok.so", NOT_FOUND)
    causes = explain("Build fingerprint: 'acme/old:13/A'", line)["causes"]
    assert "Another build: the log is from acme/old:13/A, and the image is acme/new:13/B." in causes


@pytest.mark.parametrize("argv0", ["/vendor/bin/hw/cam", "./cam", "cam"])
def test_start_up(device, explain, argv0):
    device.executable("/vendor/bin/hw/cam", ["libgui.so"])
    failure = explain(f'CANNOT LINK EXECUTABLE "{argv0}": library "libgui.so" not found: needed by main executable')
    assert (failure["verdict"], failure["why_arguments"]) == ("reproduced", ["/vendor/bin/hw/cam"])


def test_a_service_gives_the_process(device, explain):
    device.executable("/vendor/bin/hw/cam", ["libc.so"])
    device.write("/system/etc/init/hw/init.rc", "service vendor.cam /vendor/bin/hw/cam\n")
    failure = explain("I/init( 1): ... started service 'vendor.cam' has pid 40", f"E/x( 40): {NOT_FOUND}")
    assert (failure["verdict"], failure["why_arguments"][-2:]) == ("reproduced", ["--exe", "/vendor/bin/hw/cam"])


def test_a_class_loader_is_an_app(explain):
    failure = explain(
        'dlopen failed: library "/vendor/lib64/libok.so" needed or dlopened by "/apex/com.android.art/lib64/'
        'libnativeloader.so" is not accessible for the namespace "clns-7"'
    )
    assert (failure["verdict"], failure["why_arguments"][1:3]) == ("reproduced", ["--ns", "app"])


def test_an_apps_own_library_needs_its_apk(device, explain, tmp_path):
    apk = device.host(device.apk("/app.apk", {"libown.so": {"needed": ["libgui.so"]}})).rename(tmp_path / "app.apk")
    line = f"{NOT_FOUND}: needed by /data/app/~~a==/com.example-b==/lib/arm64/libown.so in namespace clns-4"
    without = explain(line)
    assert without["verdict"] == "similar"
    assert "--app" in without["remarks"][0]
    failure = explain(line, "--app", apk)
    assert (failure["verdict"], failure["why_arguments"][-2:]) == ("reproduced", ["--app", str(apk)])


def test_a_file_that_the_image_lacks_is_not_replayed(explain):
    failure = explain('CANNOT LINK EXECUTABLE "/data/local/tmp/a": library "libb.so" not found')
    assert failure["verdict"] == "not-replayed"
    assert "--push" in failure["remarks"][0]


def test_the_limit_leaves_the_rest_listed(cli, device):
    result = cli("explain", NEEDED, NOT_FOUND, "--limit", "1", "-i", device.root)
    assert "2 failures in 2 lines: 1 reproduced, 1 not replayed" in result.out
    assert "--limit" in result.err


def test_without_an_image(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(NEEDED.replace("gui", "\a").encode("utf-16"))))
    result = cli("explain")
    assert result.status == 1
    assert "Android 11 or later" in result.out
    assert "lib\\x07.so" in result.out
    assert "no image" in result.err


def test_a_line_that_a_shell_has_split(explain):
    assert explain(*NEEDED.replace('"', "").split())["verdict"] == "reproduced"


def test_a_clean_log_and_a_missing_one(cli, tmp_path):
    (tmp_path / "log").write_text("I/init( 1): all is well\n")
    assert cli("explain", tmp_path / "log", "--demo")[:2] == (0, "No linker failure was found.\n")
    (tmp_path / "log").write_text("")
    assert "log is empty" in cli("explain", tmp_path / "log", "--demo").err
    for name in ("absent", "my log.txt", ""):
        assert cli("explain", tmp_path / name, "--demo").status == 2


APP_FOLDER = "/data/app/~~a==/com.example-b==/lib"
REFUSED = 'library "{}" needed or dlopened by "{}" is not accessible for the namespace "{}"'
LONG_FORM = (
    'library "{0}" ("{0}") needed or dlopened by "(unknown)" is not accessible for the namespace: [name="(default)", '
    'ld_library_paths="{1}", default_library_paths="{2}", permitted_paths=""]'
)
MISALIGNED = '"{}" program alignment (4096) cannot be smaller than system page size (16384)'


@pytest.fixture
def explain_app(cli, tmp_path):
    """Explains a line with an APK and without an image."""

    def call(line, libraries, *arguments):
        apps = DeviceBuilder(tmp_path / "apps", api=35)
        apk = apps.host(apps.apk("/app.apk", libraries))
        (failure,) = cli("explain", line, "--app", apk, *arguments, "-f", "json").json["failures"]
        if failure["why_arguments"]:
            assert cli("why", *failure["why_arguments"], "-f", "json").json["error"] == failure["explanation"]["error"]
        return failure

    return call


def test_the_page_size_comes_from_the_line_unless_it_is_given(explain_app):
    line = MISALIGNED.format(f"{APP_FOLDER}/arm64/liba.so")
    failure = explain_app(line, {"liba.so": {}})
    assert (failure["verdict"], failure["why_arguments"][-2:]) == ("reproduced", ["--page-size", "16384"])
    assert explain_app(line, {"liba.so": {"p_align": 16384}})["verdict"] == "loads"
    given = explain_app(line, {"liba.so": {}}, "--page-size", "4096")
    assert "The page size: the line says 16384 bytes, and the model used 4096." in given["causes"]


def test_a_release_that_does_not_check_the_alignment_proves_nothing(device, explain):
    device.library("/vendor/lib64/libok.so", p_align=16384)
    assert explain(MISALIGNED.format("/vendor/lib64/libok.so"))["verdict"] == "unknown"


def test_the_hash_table_line_is_tried_with_large_pages(explain_app):
    line = f'empty/missing DT_HASH/DT_GNU_HASH in "{APP_FOLDER}/arm64/liba.so" (new hash type from the future?)'
    failure = explain_app(line, {"liba.so": {}})
    assert (failure["verdict"], failure["why_arguments"][-1]) == ("similar", "16384")
    assert failure["remarks"] == [
        "A guess: the line does not give the page size, and it appears with 16384-byte pages."
    ]
    damaged = explain_app(line, {"liba.so": {"hash_style": "none"}})
    assert (damaged["verdict"], damaged["remarks"]) == ("reproduced", [])


def test_the_release_of_a_stand_in_fits_the_wording(explain_app):
    failure = explain_app(f'"{APP_FOLDER}/arm64/liba.so" has bad ELF magic', {"liba.so": b"text" * 99})
    assert (failure["verdict"], failure["why_arguments"][-2:]) == ("reproduced", ["--api", "28"])


def test_the_abi_comes_from_the_line(explain_app):
    libraries = {"liba.so": {}, "libb.so": {}, "x86_64/liba.so": {"needed": ["libb.so"]}}
    line = f'library "libb.so" not found: needed by {APP_FOLDER}/{{}}/liba.so in namespace clns-4'
    assert [explain_app(line.format(abi), libraries)["verdict"] for abi in ("x86_64", "arm64")] == [
        "reproduced",
        "loads",
    ]
    absent = explain_app(line.format("x86"), libraries)
    assert (absent["verdict"], absent["remarks"][0][:19]) == ("not-replayed", "The process was x86")
    unpackaged = f'ClassLoader[[{APP_FOLDER}/x86_64]]] couldn\'t find "libb.so"'
    assert explain_app(unpackaged, libraries)["verdict"] == "similar"


def test_what_is_only_assumed_never_loads(explain_app):
    libraries = {"liba.so": {"needed": ["libc.so", "libb.so"], "imports": ["getentropy", "own"]}}
    libraries["libb.so"] = {"defines": ["own"]}
    line = f'cannot locate symbol "{{}}" referenced by "{APP_FOLDER}/arm64/liba.so"...'
    assert [explain_app(line.format(name), libraries)["verdict"] for name in ("getentropy", "own")] == [
        "unknown",
        "loads",
    ]
    assert explain_app('dlopen failed: library "libvulkan.so" not found', libraries)["verdict"] == "unknown"
    assert explain_app(f'dlopen failed: "{APP_FOLDER}/arm64/liba.so" is sad', libraries)["verdict"] == "unknown"


def test_a_file_in_the_apps_data_may_not_be_the_apks(explain_app):
    line = '"/data/data/com.example/files/liba.so" is 32-bit instead of 64-bit'
    failure = explain_app(line, {"liba.so": {}})
    assert failure["verdict"] == "unknown"
    assert failure["remarks"][0].endswith("--push LOCAL:/data/data/com.example/files/liba.so.")
    assert explain_app(line, {"libb.so": {}})["verdict"] == "not-replayed"


def test_a_public_vendor_library_is_not_said_to_load_without_the_manifest(device, explain):
    device.write("/vendor/etc/public.libraries.txt", "libok.so\n")
    failure = explain(f'library "libok.so" not found: needed by {APP_FOLDER}/arm64/liba.so in namespace clns-4')
    assert failure["verdict"] == "unknown"
    assert '<uses-native-library android:name="libok.so"' in failure["remarks"][0]


def test_a_file_that_the_line_proves_keeps_its_cause(explain, device, tmp_path):
    line = REFUSED.format("/data/local/tmp/libhook.so", "/vendor/lib64/libok.so", "sphal")
    failure = explain(line)
    assert (failure["verdict"], failure["explanation"]) == ("not-replayed", None)
    assert failure["remarks"][0].endswith("--push LOCAL:/data/local/tmp/libhook.so.")
    pushed = explain(line, "--push", f"{device.host('/system/lib64/libgui.so')}:/data/local/tmp/libhook.so")
    assert (pushed["verdict"], pushed["why_arguments"][-2:]) == ("reproduced", ["--caller", "/vendor/lib64/libok.so"])
    other = explain(SPHAL.format("libok.so", 'dlopen failed: "/odm/lib64/libx.so" has bad ELF magic: 00'))
    assert other["verdict"] == "not-replayed"
    assert other["remarks"][0].endswith("Without it, libok.so loads.")


def test_the_caller_is_said_to_decide_the_namespace(explain, explain_app):
    failure = explain(REFUSED.format("/system/lib64/libgui.so", "/vendor/lib64/libok.so", "sphal"), "--exe", "tool")
    assert failure["remarks"] == [
        "The caller decides the namespace: dlopen uses that of /vendor/lib64/libok.so, which is sphal. In the same "
        "process, libgui.so loads in default, with a call from a library in default."
    ]
    line = f'library "libb.so" not found: needed by {APP_FOLDER}/arm64/liba.so in namespace (default)'
    failure = explain_app(line, {"liba.so": {"needed": ["libb.so"]}, "libb.so": {}})
    assert failure["verdict"] == "reproduced"
    assert "liba.so was opened by a library in default" in failure["suspects"][0]["cause"]


def test_the_namespaces_paths_name_the_section(cli, device, explain):
    device.library("/data/local/tmp/libx.so")
    for section, folder in (("system", "/system/lib64"), ("vendor", "/vendor/lib64")):
        arguments = explain(LONG_FORM.format("/data/local/tmp/libx.so", "", folder))["why_arguments"]
        assert arguments[arguments.index("--section") + 1] == section


def test_the_library_path_comes_from_the_line(device, explain):
    device.library("/opt/libx.so")
    failure = explain(LONG_FORM.format("/opt/libx.so", "/opt", "/system/lib64"))
    assert (failure["verdict"], failure["why_arguments"][-2:]) == ("loads", ["--env", "LD_LIBRARY_PATH=/opt"])


def test_a_lib_folder_of_an_app_says_nothing_about_bitness(device, explain):
    plugin = device.library("/data/data/a.b/files/usr/lib/plugin.so", imports=["gone"], arch="arm64")
    program = device.executable("/data/data/a.b/files/usr/bin/tool", ["libc.so"])
    line = f'dlopen failed: cannot locate symbol "gone" referenced by "{plugin}"...'
    assert explain(line)["verdict"] == "reproduced"
    assert explain(line, "--exe", program)["why_arguments"] == [plugin, "--ns", "default", "--exe", program]


def test_a_program_that_is_packed_as_a_library(device, explain, tmp_path):
    program = build_elf("arm64", None, ["libown.so"], interp="/system/bin/linker64")
    apk = device.host(device.apk("/app.apk", {"libtool.so": program, "libown.so": {}})).rename(tmp_path / "app.apk")
    line = 'CANNOT LINK EXECUTABLE "{}/arm64/libtool.so": library "libown.so" not found: needed by main executable'
    failure = explain(line.format(APP_FOLDER), "--app", apk)
    assert failure["verdict"] == "reproduced"
    assert "LD_LIBRARY_PATH to nativeLibraryDir" in failure["suspects"][0]["cure"]


def test_a_build_error_is_not_replayed_and_asks_for_no_image(cli):
    result = cli("explain", "ld.lld: error: undefined symbol: frobnicate")
    assert (result.status, result.err) == (1, "")
    assert "This is an error of the build's linker, not of the device. No input defines frobnicate." in result.out


def test_the_logged_cause_stays_when_the_model_disagrees(cli, device):
    text = cli("explain", '"/vendor/lib64/libbar.so" has text relocations', "-i", device.root).out
    assert text.index("Build it again with -fPIC.") < text.index("The model fails too, but not in this way.")


def test_adb_without_a_log_reads_the_devices(cli, device, phone):
    phone.log = f"03-04 10:11:12.131   612   640 E HAL     : {NEEDED}\n"
    (failure,) = cli("explain", "--adb", "-f", "json").json["failures"]
    assert (failure["source"], failure["verdict"]) == ("logcat", "reproduced")
    (failure,) = cli("explain", "--adb", NOT_FOUND, "-f", "json").json["failures"]
    assert (failure["source"], failure["error"]) == ("text", NOT_FOUND)


def test_what_the_image_has_instead_is_a_likely_cause(device, explain):
    device.library("/system/lib64/libuser.so", ["libgui.so"], imports=["draw"])
    causes = explain('cannot locate symbol "draw" referenced by "/system/lib64/libuser.so"...')["causes"]
    assert causes[0].startswith("Another version of /system/lib64/libgui.so: here it exports the symbol")
    causes = explain(SPHAL.format("libok.so", NOT_FOUND))["causes"]
    assert "Another version of one of these libraries: here none needs libgui.so, but the device's does." in causes
    causes = explain(f"ABI: 'x86_64'\n{SPHAL.format('libok.so', NOT_FOUND).partition(': ')[2]}")["causes"]
    assert "Another processor: the logged process was x86_64, and the model's is arm64." in causes


def test_an_image_without_the_name_keeps_the_advice_for_it(explain):
    failure = explain(f'library "libc++_shared.so" not found: needed by {APP_FOLDER}/arm64/a.so in namespace clns-4')
    assert "is the NDK's C++ library" in failure["suspects"][0]["cause"]
