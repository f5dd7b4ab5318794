import io

import pytest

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
    assert "makes libbaz.so load" in text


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


def test_a_chosen_scene_is_marked_as_a_guess_and_can_be_given(explain):
    line = 'dlopen failed: library "libok.so" not found'
    guess, elsewhere = explain(line)["remarks"]
    assert guess.startswith("A guess")
    assert "--ns sphal --section system --bits 64" in elsewhere
    assert explain(line, "--ns", "sphal", "--bits", "64")["verdict"] == "loads"


def test_a_denial_in_the_log_is_the_first_cause(explain):
    line = SPHAL.format("libok.so", 'dlopen failed: library "libok.so" not found')
    failure = explain(DENIAL, line)
    assert failure["verdict"] == "loads"
    assert failure["causes"][0].startswith("SELinux denied surfaceflinger { read } on libok.so")
    assert "denied" not in str(explain(DENIAL.replace("permissive=0", "permissive=1"), line)["reading"])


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
