"""One overlay for everything that fails."""

import shutil

import pytest

from fixtures.device_builder import DeviceBuilder
from nsresolve.analysis.fixes import Change, ChangeKind


@pytest.fixture
def fix_all(cli, tmp_path):
    """Gives the exit status, the status of each failure by path, the files written, and the whole document."""

    def call(device, *options):
        result = cli("fix", "--all", "-i", device.root, "-j", 1, "--out", tmp_path / "out", "-f", "json", *options)
        document = result.json
        statuses = {each["path"]: each["status"] for each in document["failures"]}
        return result.status, statuses, sorted((document["overlay"] or {"files": []})["files"]), document

    return call


def test_nothing_fails(cli, treble):
    assert cli("fix", "--all", "-i", treble.root)[:2] == (0, "No failure was found, so there is nothing to fix\n")


@pytest.mark.parametrize("arguments", [(), ("--all", "libx.so"), ("--all", "--ns", "sphal"), ("--all", "--pick", 1)])
def test_either_a_name_or_all(cli, arguments):
    result = cli("fix", "--demo", *arguments)
    assert (result.status, "--all" in result.err) == (2, True)


def test_it_keeps_to_treble_and_names_what_is_left(cli, fix_all, tmp_path, treble):
    treble.library("/system/lib64/libgui.so", defines=["draw"])
    treble.executable("/vendor/bin/unused", ["libgone.so"])
    treble.executable("/vendor/bin/draws", ["libgui.so"], imports=["draw"])
    treble.executable("/vendor/bin/shimmed", imports=["lost"])
    treble.library("/vendor/lib64/libleftover.so", imports=["from_its_host"])
    status, statuses, files, _ = fix_all(treble)
    assert (status, statuses) == (
        1,
        {
            "/vendor/bin/unused": "fixed",
            "/vendor/bin/draws": "not-fixed",
            "/vendor/bin/shimmed": "needs-code",
            "/vendor/lib64/libleftover.so": "not-fixed",
        },
    )
    assert files == [
        "/shims/libshimmed_shim/Android.bp",
        "/shims/libshimmed_shim/shim.cpp",
        "/vendor/bin/shimmed",
        "/vendor/bin/unused",
        "/vendor/lib64/libshimmed_shim.so",
    ]
    roots = cli("audit", treble.root, "--push", f"{tmp_path / 'out'}:/", "-f", "json").json["roots"]
    assert {root["path"] for root in roots if root["status"] == "failed"} == {
        path for path, status in statuses.items() if status == "not-fixed"
    }
    out = cli("fix", "--all", "-i", treble.root).out
    assert out.startswith("4 failures: 1 fixed, 1 linked through a shim, 2 not fixed\n")
    assert "   Remove libgone.so from the DT_NEEDED entries of /vendor/bin/unused\n" in out
    assert "libgui.so is in the image, but draws may not load it within the rules of Treble.\n     draws\n" in out


def test_a_fix_that_breaks_another_root_is_dropped_and_the_others_stay(fix_all, treble):
    treble.library("/vendor/lib64/libx.so", defines=["x@@V1"], soname="libother.so")
    for name, record in (("b_wants_rename", "libx.so"), ("works", "libother.so")):
        treble.executable(f"/vendor/bin/{name}", ["libx.so"], imports=["x@V1"], version_files={"V1": record})
    for name in ("a", "c", "d"):
        treble.executable(f"/vendor/bin/{name}", ["libgone.so"])
    _, statuses, files, document = fix_all(treble)
    assert files == ["/vendor/bin/a", "/vendor/bin/c", "/vendor/bin/d"]
    assert [path for path, status in statuses.items() if status != "fixed"] == ["/vendor/bin/b_wants_rename"]
    assert document["failures"][1]["reason"].startswith("its fix breaks /vendor/bin/works: CANNOT LINK")


def test_an_edit_that_cannot_be_written_costs_only_its_own_root(fix_all, monkeypatch, stock, treble):
    monkeypatch.setattr("nsresolve.analysis.fixes.output.overlay.rewrite", lambda data, *_: data)
    treble.executable("/vendor/bin/a", ["liba.so"])
    donor = stock(treble, treble.library("/vendor/lib64/liba.so"))
    treble.executable("/vendor/bin/b", ["libgone.so"])
    assert fix_all(treble, "--donor", donor)[1:3] == (
        {"/vendor/bin/a": "fixed", "/vendor/bin/b": "not-fixed"},
        ["/vendor/lib64/liba.so"],
    )


def test_the_donor_restores_what_was_deleted_and_its_own_failures_are_left(cli, fix_all, stock, tmp_path, treble):
    treble.library("/system/lib64/libc.so", defines=["dlopen"])
    services = "".join(f"service {name} /vendor/bin/{name}\n    class main\n" for name in ("host", "lost", "stale"))
    treble.write("/vendor/etc/init/x.rc", services)
    treble.write("/system/etc/init/hw/init.rc", "on early-init\n    class_start main\n")
    treble.executable("/vendor/bin/host", ["libc.so"], imports=["dlopen"], strings=["libplugin.so"])
    treble.executable("/vendor/bin/broken", ["libnever.so", "libhalf.so"])
    treble.executable("/vendor/bin/leftover", ["libnever.so"])
    treble.symlink("/vendor/lib64/liblink.so", "libtarget.so")
    lost = [
        treble.executable("/vendor/bin/lost", ["libforlost.so"]),
        treble.library("/vendor/lib64/libplugin.so", ["libdeep.so"]),
        *(treble.library(f"/vendor/lib64/lib{name}.so") for name in ("deep", "half", "forlost", "target")),
    ]
    donor = stock(treble, *lost, treble.library("/vendor/lib64/libunused.so"))
    status, statuses, files, _ = fix_all(treble, "--donor", donor)
    assert (status, files) == (0, sorted(lost))
    left = {path for path, status in statuses.items() if status == "as-in-donor"}
    assert left == {"/vendor/bin/broken", "/vendor/bin/leftover", "/vendor/bin/stale"}
    cli("audit", donor, "--write-baseline", tmp_path / "baseline")
    assert cli("audit", treble.root, "--push", f"{tmp_path / 'out'}:/", "--baseline", tmp_path / "baseline").status == 0


def test_the_platform_gets_no_part_of_another_release(fix_all, tmp_path, treble):
    old = DeviceBuilder(tmp_path / "old", api=30)
    old.treble_config()
    old.library("/system/lib64/libcore.so", defines=["core"])
    for name in ("platform", "makers"):
        old.executable(f"/system/bin/{name}")
    treble.write("/system/etc/init/a.rc", "service platform /system/bin/platform\n")
    treble.write("/vendor/etc/init/b.rc", "service makers /system/bin/makers\n")
    treble.library("/system/lib64/libuser.so", ["libcore.so"], imports=["core"])
    _, statuses, files, _ = fix_all(treble, "--donor", old.root)
    assert files == ["/system/bin/makers"]
    assert statuses == {
        "/system/bin/makers": "fixed",
        "/system/bin/platform": "not-fixed",
        "/system/lib64/libuser.so": "not-fixed",
    }


def test_a_system_file_is_edited_only_if_it_is_the_donors_blob(fix_all, stock, treble):
    treble.library("/system/lib64/libold.so")
    treble.executable("/system/bin/blob", ["libold.so"])
    donor = stock(treble)
    treble.host("/system/lib64/libold.so").unlink()
    treble.write("/system/build.prop", "ro.build.version.sdk=34\n")
    treble.executable("/system/bin/built", ["libold.so"])
    assert fix_all(treble, "--donor", donor)[1] == {"/system/bin/blob": "fixed", "/system/bin/built": "not-fixed"}


@pytest.mark.parametrize(
    ("earlier", "expected"),
    [
        (Change(ChangeKind.ADD_NEEDED, "/a", "libx.so"), True),
        (Change(ChangeKind.REPLACE_NEEDED, "/a", "libold.so", "libx.so"), True),
        (Change(ChangeKind.REPLACE_NEEDED, "/a", "libx.so", "libnew.so"), False),
        (Change(ChangeKind.ADD_NEEDED, "/b", "libx.so"), False),
    ],
)
def test_what_undoes_an_earlier_change(earlier, expected):
    assert Change(ChangeKind.REMOVE_NEEDED, "/a", "libx.so").undoes(earlier) is expected


def test_a_plugin_that_still_fails_is_not_fixed_by_the_fix_of_its_host(cli, treble):
    treble.library("/system/lib64/libc.so", defines=["dlopen"])
    treble.executable("/vendor/bin/host", ["libc.so", "libgone.so"], imports=["dlopen"], strings=["libplugin.so"])
    treble.library("/vendor/lib64/libplugin.so", ["liblost.so"], imports=["lost"])
    failures = cli("fix", "--all", "-i", treble.root, "-f", "json").json["failures"]
    assert [(each["path"], each["status"]) for each in failures] == [
        ("/vendor/bin/host", "fixed"),
        ("/vendor/lib64/libplugin.so", "not-fixed"),
    ]


def test_nothing_is_cut_out_because_the_dump_lost_it(cli, fix_all, treble):
    treble.executable("/vendor/bin/whole", ["liblost.so"])
    treble.executable("/vendor/bin/broken", ["libonly32.so"])
    treble.write("/all_files.txt", "vendor/lib64/liblost.so\nvendor/lib/libonly32.so\n")
    _, _, files, document = fix_all(treble)
    assert files == ["/vendor/bin/broken"]
    assert [(each["status"], each["lost_from_dump"]) for each in document["failures"]] == [
        ("fixed", False),
        ("not-fixed", True),
    ]
    out = cli("fix", "/vendor/bin/whole", "-i", treble.root).out
    assert out.endswith("The dump lost liblost.so. The device probably has it, so nothing is changed.\n")


def test_what_loads_only_while_linkerconfig_aborts_does_not_block_the_vndk(fix_all, fixes, derived, stock):
    derived.library("/system/lib64/libc.so", defines=["dlopen"])
    derived.executable("/vendor/bin/daemon", ["libutils.so"])
    derived.executable("/vendor/bin/trespasser", ["libgui.so"], imports=["draw"])
    donor = stock(derived)
    shutil.rmtree(derived.host("/system/apex/com.android.vndk.v33"))
    assert fix_all(derived, "--donor", donor)[:2] == (
        0,
        {"/vendor/bin/daemon": "fixed", "/vendor/bin/trespasser": "as-in-donor"},
    )
    assert len(fixes(derived, "/vendor/bin/daemon", "--donor", donor)) == 1


def test_the_text_stays_short_however_much_fails(cli, treble):
    for number in range(20):
        treble.executable(f"/vendor/bin/fixed{number}", ["libgone.so"])
        treble.library(f"/vendor/lib64/libleft{number}.so", [f"libgone{number}.so"], imports=["f"])
    short, long = (cli("fix", "--all", "-i", treble.root, "-j", 1, *option).out for option in ((), ("--long",)))
    assert len(short.splitlines()) <= 40
    assert "libgone0.so is not in the image. Give the stock firmware with --donor.\n     libleft0.so\n" in short
    assert long.count(".remove_needed('libgone.so')") == 20


def test_only_limits_the_goals(fix_all, treble):
    treble.executable("/system/bin/platforms", ["libgone.so"])
    treble.executable("/vendor/bin/vendors", ["libgone.so"])
    _, statuses, files, document = fix_all(treble, "--only", "vendor")
    assert (statuses, files, document["only"]) == (
        {"/vendor/bin/vendors": "fixed"},
        ["/vendor/bin/vendors"],
        ["vendor"],
    )
