import ast
import shutil
import subprocess
import sys

import pytest

from fixtures.device_builder import DeviceBuilder
from nsresolve.analysis.fixes.output.quoting import blueprint_string, shell_word

BAZ = ("libbaz.so", "--ns", "sphal", "--demo")
NASTY = "lib'\"$(id)\\ \x1b\né.so"


def test_why_shows_the_fixes(cli):
    result = cli("why", *BAZ)
    assert result.status == 1
    assert (
        "1. Remove libgui.so from the DT_NEEDED entries of libbar.so\n"
        "   why: libbar.so uses no symbol of libgui.so\n"
        "   checked: libbaz.so then loads\n"
    ) in result.out
    assert "`nsresolve fix`" in result.out
    fixes = cli("why", *BAZ, "-f", "json").json["fixes"]
    assert [(fix["changes"][0]["kind"], bool(fix["against_treble"])) for fix in fixes] == [
        ("remove-needed", False),
        ("copy", True),
        ("link", True),
    ]
    assert "checked" not in cli("why", *BAZ, "--no-fixes").out


@pytest.mark.parametrize(("name", "module"), [("libfoo.so", "nsresolve.analysis.fixes"), ("libbaz.so", "lief")])
def test_why_imports_no_more_than_it_needs(name, module):
    code = f"from nsresolve.cli.main import run; run(['why', {name!r}, '-n', 'sphal', '--demo'])"
    code += f"; import sys; sys.exit({module!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=False).returncode == 0


def test_what_to_paste(cli):
    result = cli("fix", *BAZ)
    assert result.status == 0
    for line in (
        "'vendor/lib64/libbar.so': blob_fixup()\n         .remove_needed('libgui.so'),",
        "adb root\n     adb remount\n     adb push overlay/vendor/lib64/libbar.so /vendor/lib64/libbar.so",
        "cc_prebuilt_library_shared {",
        "PRODUCT_PACKAGES += libbinder.vendor",
        "namespace.sphal.link.default.shared_libs += libgui.so",
    ):
        assert line in result.out


def test_an_apps_own_library_is_fixed_in_its_build(cli, treble, tmp_path):
    DeviceBuilder(tmp_path / "host").apk("/app.apk", {"libx.so": {"needed": ["libgone.so"]}}, compressed=True)
    out = cli("fix", "libx.so", "-i", treble.root, "--app", tmp_path / "host/app.apk").out
    assert "1. Remove libgone.so from the DT_NEEDED entries of libx.so" in out
    assert "package the app again" in out
    assert "adb" not in out


def test_nothing_to_fix_and_no_fix(cli):
    assert cli("fix", "libfoo.so", "--ns", "sphal", "--demo")[:2] == (
        0,
        "libfoo.so loads in sphal: there is nothing to fix\n",
    )
    result = cli("fix", "libnowhere.so", "--ns", "sphal", "--demo")
    assert result.status == 1
    assert "libnowhere.so is not in the image. Give the stock firmware with --donor." in result.out
    assert "--pick 4: 3 fixes passed" in cli("fix", *BAZ, "--pick", 4).err


def test_names_stay_names_in_python_and_blueprint(cli, treble):
    treble.library("/vendor/lib64/libdriver.so", [NASTY])
    fix = cli("fix", "libdriver.so", "-n", "sphal", "-i", treble.root, "-f", "json").json["fixes"][0]
    call = ast.parse("{" + "\n".join(fix["recipes"][0]["lines"]) + "}", mode="eval").body.values[0]
    assert call.args[0].value == NASTY
    assert ast.literal_eval("b" + blueprint_string(NASTY)) == NASTY.encode()


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_names_stay_names_in_both_shells(cli, treble):
    def bash(script):
        return subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout

    assert bash(f"printf %s {shell_word(NASTY)}") == NASTY.encode()
    treble.library(f"/vendor/lib64/sub/{NASTY}")
    fix = cli("fix", NASTY, "-n", "sphal", "-i", treble.root, "-f", "json").json["fixes"][0]
    (line,) = (line for line in fix["recipes"][-1]["lines"] if line.startswith("adb shell"))
    mocks = 'ln() { printf "%s|" "$@"; }; adb() { shift; eval "$*"; }; '
    assert bash(mocks + line).decode() == f"-sf|/vendor/lib64/sub/{NASTY}|/vendor/lib64/{NASTY}|"


def test_an_overlay_leaves_other_files_alone(cli, tmp_path):
    out = tmp_path / "out"
    (out / "vendor/lib64").mkdir(parents=True)
    (out / "vendor/lib64/libbinder.so").write_text("mine")
    result = cli("fix", *BAZ, "--out", out, "--pick", 2)
    assert (result.status, "exists and differs" in result.err) == (2, True)
    assert [path.name for path in out.rglob("*.so")] == ["libbinder.so"]
    assert cli("fix", *BAZ, "--out", out).status == cli("fix", *BAZ, "--out", out).status == 0
    assert (out / "vendor/lib64/libbinder.so").read_text() == "mine"


def test_an_overlay_follows_no_symlink_out_of_its_folder(cli, tmp_path):
    for name in ("out", "elsewhere"):
        (tmp_path / name).mkdir()
    (tmp_path / "out/vendor").symlink_to(tmp_path / "elsewhere")
    assert cli("fix", *BAZ, "--out", tmp_path / "out").status == 2
    assert not list((tmp_path / "elsewhere").iterdir())


def test_an_overlay_never_goes_into_the_image(cli, treble):
    treble.library("/vendor/lib64/sub/libx.so")
    before = sorted(treble.root.rglob("*"))
    for out in (treble.root, treble.root / "overlay"):
        result = cli("fix", "libx.so", "-n", "sphal", "-i", treble.root, "--out", out)
        assert (result.status, "into the image" in result.err) == (2, True)
    assert sorted(treble.root.rglob("*")) == before


def test_an_overlay_that_is_named_like_a_partition(cli, tmp_path):
    overlay = cli("fix", *BAZ, "--out", tmp_path / "vendor", "-f", "json").json["overlay"]
    assert cli("why", *BAZ, *overlay["arguments"]).status == 0


def test_nothing_is_written_if_the_edited_bytes_are_wrong(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("nsresolve.analysis.fixes.output.overlay.rewrite", lambda data, *_: data)
    assert cli("fix", *BAZ, "--out", tmp_path / "out").status == 2
    assert not (tmp_path / "out").exists()
