"""The command line as a user meets it."""

import os
import subprocess
import sys

import pytest

import nsresolve
from fixtures.elf_writer import DF_TEXTREL, build_elf
from nsresolve.cli.image_options import DEMO
from nsresolve.cli.main import COMMANDS

WHY = ["why", "libfoo.so", "--ns", "sphal"]


def command(*arguments):
    return [sys.executable, "-m", "nsresolve", *map(str, arguments)]


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("libfoo.so", 0, ["libfoo.so loads in sphal", "link sphal → vndk", "link sphal → default"]),
        ("libbaz.so", 1, ["does not load", 'library "libgui.so" not found', "It exists as /system/lib64/libgui.so"]),
        ("libpeek.so", 1, ['is not accessible for the namespace "sphal"']),
        ("libcamera.so", 1, ["cannot locate symbol", "android::CallStack::CallStack"]),
        ("libaudio.so", 1, ["is 32-bit instead of 64-bit"]),
    ],
)
def test_the_demo_shows_each_classic_failure(cli, name, status, words):
    run = cli("why", name, "--ns", "sphal", "--demo")
    assert run.status == status
    assert [run.out.index(word) for word in words] == sorted(run.out.index(word) for word in words)
    assert "\x1b" not in run.out


def test_why_as_json(cli):
    found = cli(*WHY, "--demo", "--format", "json").json
    assert (found["schema"], found["ok"], found["error"]) == (1, True, None)
    assert (found["path"], found["namespace"]) == ("/vendor/lib64/libfoo.so", "sphal")
    assert {step["namespace"] for step in found["steps"]} == {"sphal", "vndk", "default"}


@pytest.mark.parametrize(
    "arguments",
    [["ldd", "/system/bin/surfaceflinger"], ["config"], ["config", "--check"], ["info"], ["boot"], ["audit"],
     ["inspect", "/vendor/lib64/libfoo.so"]],
)  # fmt: skip
def test_every_command_speaks_json(cli, arguments):
    found = cli(*arguments, "--demo", "--format", "json").json
    assert found["schema"] == 1
    assert isinstance(found["notices"], list)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(cli, name):
    assert name in cli("--help").out
    assert cli(name, "--help").out.startswith(f"Usage: nsresolve {name}")


def test_audit_shows_hit_rates_when_asked(cli):
    assert "closures: " in cli("audit", "--demo", "--stats").err


def test_version(cli):
    assert cli("--version").out == f"nsresolve {nsresolve.__version__}\n"


def test_where_the_image_comes_from(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    run = cli(*WHY)
    assert (run.status, run.out) == (2, "")
    assert "--demo" in run.err
    monkeypatch.chdir(DEMO)
    assert cli(*WHY).status == 0
    monkeypatch.setenv("ANDROID_PRODUCT_OUT", str(tmp_path))
    assert cli(*WHY).status == 2
    monkeypatch.setenv("NSRESOLVE_IMAGE", DEMO)
    assert cli(*WHY).status == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["why", "libfoo.so", "--ns", "sphl"], 'did you mean "sphal"?'),
        (["why", "libfoo.so", "--section", "vendr"], 'did you mean "vendor"?'),
        (["why", "libfoo.so", "--exe", "/system/bin/nothing"], "/system/bin/nothing: no such file"),
        (["why", "libfoo.so", "--exe", "/system/build.prop"], "not an ELF file"),
        (["why", "libfoo.so", "--bits", "32"], "no 32-bit libraries"),
        (["why", ""], "cannot be empty"),
        (["ldd", "/vendor/lib/libfoo.so"], "there is /vendor/lib64/libfoo.so"),
        ([*WHY, "--prop", "novalue"], "expected NAME=VALUE"),
        ([*WHY, "--push", "file"], "expected LOCAL:DEVICE_PATH"),
        ([*WHY, "--shim", "libx.so"], "expected /DEVICE/PATH|SHIM"),
        ([*WHY, "--page-size", "5"], "5 is not a page size"),
        ([*WHY, "--config", "nothing.yaml"], "nothing.yaml"),
        ([*WHY, "-i", "x"], "cannot be used together"),
        (["config", "--apex", "com.android.vndk.v3"], 'did you mean "com.android.vndk.v33"?'),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(cli, arguments, words):
    run = cli(*arguments, "--demo")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert words in run.err


def test_what_if_options(cli, tmp_path):
    (tmp_path / "libgui.so").write_bytes(build_elf(soname="libgui.so"))
    (tmp_path / "libshim.so").write_bytes(build_elf(soname="libshim.so", defines=["_ZN7android9CallStackC1EPKci"]))
    sphal = ["--ns", "sphal", "--demo"]
    assert cli("why", "libbaz.so", *sphal, "--push", f"{tmp_path}/libgui.so:/vendor/lib64/").status == 0
    assert cli("why", "libfoo.so", *sphal, "--remove", "/vendor/lib64/libfoo_core.so").status == 1
    shim = ["--push", f"{tmp_path}/libshim.so:/vendor/lib64/", "--shim", "/vendor/lib64/libcamera.so|libshim.so"]
    assert cli("why", "libcamera.so", *sphal, *shim).status == 0
    assert cli("why", "libfoo.so", *sphal, "--reader", "pyelftools").status == 0


def test_ldd_takes_the_hosts_path_of_a_file_in_the_image(cli):
    run = cli("ldd", f"{DEMO}/system/bin/surfaceflinger", "--demo")
    assert (run.status, run.out.split()[0]) == (0, "/system/bin/surfaceflinger")
    assert "/system/lib64/libc.so  [default]" in run.out


def test_a_configuration_converts_both_ways_without_an_image(cli, tmp_path):
    text = cli("config", "--demo").out
    for form in ("yaml", "json"):
        (tmp_path / f"c.{form}").write_text(cli("config", "--demo", "--format", form).out)
        assert cli("config", "--config", tmp_path / f"c.{form}").out == text
    assert cli("config", "--config", "legacy", "--format", "dot").out.startswith("digraph")


def test_config_check_names_the_line(cli, tmp_path):
    (tmp_path / "c.txt").write_text("dir.a = /system/bin\n[a]\nnamespace.default.isolatd = true\n")
    run = cli("config", "--config", tmp_path / "c.txt", "--check")
    assert run.status == 1
    assert "c.txt:3: warning" in run.out


def test_inspect_judges_by_release_and_target(cli, tmp_path):
    file = tmp_path / "libx.so"
    file.write_bytes(
        build_elf("arm", "libx.so", ["libc.so"], imports=["used"], unused_imports=["idle"], flags=DF_TEXTREL)
    )
    run = cli("inspect", file, "--format", "json")
    assert (run.status, run.json["needed"], run.json["error"]) == (1, ["libc.so"], f'"{file}" has text relocations')
    assert {each["name"]: each["relocated"] for each in run.json["symbols"]} == {"used": True, "idle": False}
    assert "is accepted" in cli("inspect", file, "--target-sdk", "22", "--symbols").out
    assert "program alignment (4096)" in cli("inspect", file, "--page-size", "16384").out
    file.write_text("INPUT(libother.so)\n" * 9)
    assert "bad ELF magic" in cli("inspect", file).out


def test_a_profile_stands_in_for_the_system(cli, tmp_path):
    assert cli("profile", "export", DEMO, "-o", tmp_path / "p").status == 0
    run = cli(
        *WHY, "-i", f"{DEMO}/vendor", "--platform", tmp_path / "p", "--config", f"{DEMO}/linkerconfig/ld.config.txt"
    )
    assert run.status == 0


def test_names_stay_text(treble, cli):
    treble.executable("/vendor/bin/daemon", ["lib\x1b[2J\udcff\n.so"])
    for arguments in (["why", "/vendor/bin/daemon", "-i"], ["ldd", "/vendor/bin/daemon", "-i"], ["audit"]):
        run = cli(*arguments, treble.root)
        assert "lib\\x1b[2J\\xff\\x0a.so" in run.out
        assert "\x1b" not in run.out + run.err


@pytest.mark.parametrize(("environment", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
@pytest.mark.posix("a pseudo-terminal")
def test_colour_on_a_terminal(environment, coloured):
    reader, writer = os.openpty()
    subprocess.run(
        command(*WHY, "--demo"), stdout=writer, env={**os.environ, "TERM": "xterm", **environment}, check=True
    )
    assert (b"\x1b[" in os.read(reader, 65536)) == coloured
    os.close(reader), os.close(writer)


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run(command("config", "--demo"), stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (run.returncode, run.stderr) == (0, b"")


def test_a_terminal_without_utf_8_gets_ascii():
    run = subprocess.run(command(*WHY, "--demo"), capture_output=True, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert b"link sphal -> vndk" in run.stdout


def test_shell_completion():
    words = {"_NSRESOLVE_COMPLETE": "complete_bash", "COMP_WORDS": "nsresolve why --ns sp", "COMP_CWORD": "3"}
    assert subprocess.run(command(), capture_output=True, text=True, env={**os.environ, **words}).stdout == "sphal\n"


def test_why_imports_nothing_heavy():
    code = "import sys; from nsresolve.cli.main import run; run(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    run = subprocess.run([sys.executable, "-c", code, *WHY, "--demo"], capture_output=True, text=True, check=True)
    assert "nsresolve.linker.load.lookup" in run.stderr.split()
    assert {"lief", "elftools", "yaml", "rich", "pydantic", "multiprocessing"}.isdisjoint(run.stderr.split())


def test_against_a_baseline_a_new_warning_fails(treble, cli, tmp_path):
    treble.library("/vendor/lib64/libplugin.so", ["libdep.so"])
    treble.library("/vendor/lib64/libdep.so")
    assert cli("audit", treble.root, "--write-baseline", tmp_path / "b").status == 0
    broken = ["audit", treble.root, "--remove", "/vendor/lib64/libdep.so"]
    options = [], ["--baseline", tmp_path / "b"], ["--baseline", tmp_path / "b", "--fail-on", "error"]
    assert [cli(*broken, *more).status for more in options] == [0, 1, 0]
