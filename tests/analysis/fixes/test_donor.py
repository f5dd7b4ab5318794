"""Taking files from stock firmware."""

import shutil

import pytest

import nsresolve
from fixtures.device_builder import DeviceBuilder

DRIVER = "/vendor/lib64/libdriver.so"
SPHAL = ("libdriver.so", "--ns", "sphal")


def taken(*paths):
    return [("donor", path, path.rpartition("/")[2], path) for path in paths]


def test_a_file_comes_with_what_it_needs_and_no_more(cli, fixes, fixed, stock, treble):
    treble.library(DRIVER, ["liba.so"])
    a = treble.library("/vendor/lib64/liba.so", ["libb.so", "libkept.so"])
    b = treble.library("/odm/lib64/libb.so")
    treble.library("/vendor/lib64/libkept.so")
    others = [
        treble.library(path) for path in ("/vendor/lib/liba.so", "/vendor/lib64/libz.so", "/system/lib64/libb.so")
    ]
    donor = stock(treble, a, b, *others)
    assert fixes(treble, *SPHAL, "--donor", donor) == [taken(a, b), [("remove-needed", DRIVER, "liba.so", None)]]
    out = cli("fix", *SPHAL, "-i", treble.root, "--donor", donor).out
    assert "proprietary-files.txt:\n     vendor/lib64/liba.so\n     odm/lib64/libb.so\n" in out
    fixed(treble, *SPHAL, donor=donor)


def test_a_file_comes_with_what_it_opens(cli, fixes, stock, treble):
    treble.library("/system/lib64/libc.so", defines=["dlopen"])
    opens = {"needed": ["libc.so"], "imports": ["dlopen"]}
    lost = [
        treble.library(DRIVER, **opens, strings=["libplugin.so", "libnowhere.so", "libkept.so"]),
        treble.library("/vendor/lib64/libplugin.so", **opens, strings=["/vendor/lib64/hw/deep.so", "libdriver.so"]),
        treble.library("/vendor/lib64/hw/deep.so", ["libdeeper.so"]),
        treble.library("/vendor/lib64/libdeeper.so"),
    ]
    treble.library("/vendor/lib64/libkept.so", **opens, strings=["libunrelated.so"])
    donor = stock(treble, *lost, treble.library("/vendor/lib64/libunrelated.so"))
    assert fixes(treble, *SPHAL, "--donor", donor) == [taken(*lost)]
    assert "libdriver.so opens libplugin.so at run time" in cli("fix", *SPHAL, "-i", treble.root, "--donor", donor).out


@pytest.mark.parametrize(("lost", "kinds"), [((0,), ["donor"]), ((1,), ["symlink"]), ((0, 1), ["donor", "symlink"])])
def test_what_is_missing_of_a_symlink_and_its_target(fixes, fixed, stock, treble, lost, kinds):
    paths = treble.library("/vendor/lib64/egl/libreal.so"), treble.symlink(DRIVER, "egl/libreal.so")
    donor = stock(treble, *(paths[index] for index in lost))
    assert [change[0] for change in fixes(treble, *SPHAL, "--donor", donor)[0]] == kinds
    assert fixed(treble, *SPHAL, donor=donor)["path"] == paths[0]


def test_a_folder_that_the_image_lacks(fixes, stock, treble):
    treble.library(DRIVER, ["liba.so"], imports=["a"], runpath="$ORIGIN/private")
    path = treble.library("/vendor/lib64/private/liba.so", defines=["a"])
    donor = stock(treble, path)
    treble.host("/vendor/lib64/private").rmdir()
    assert fixes(treble, *SPHAL, "--donor", donor)[0] == taken(path)


def test_a_bare_name_is_looked_for_where_the_donor_loads_it(fixes, stock, treble):
    path = treble.library("/vendor/lib64/libonly.so")
    assert fixes(treble, "libonly.so", "--donor", stock(treble, path)) == [taken(path)]


@pytest.mark.parametrize("name", ["/vendor/bin/daemon", "daemon", "vendor.service"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_missing_program(cli, fixes, stock, treble, name, count):
    treble.write("/vendor/etc/init/x.rc", "service vendor.service /vendor/bin/daemon\n")
    paths = treble.executable("/vendor/bin/daemon", ["liba.so"]), treble.library("/vendor/lib64/liba.so")
    donor = stock(treble, *paths[:count])
    assert fixes(treble, name, "--donor", donor)[0] == taken(*paths[:count])
    out = cli("fix", name, "-i", treble.root, "--donor", donor).out
    assert out.startswith("/vendor/bin/daemon does not start\n\n  /vendor/bin/daemon: no such program in the image\n")


def test_a_damaged_file_is_replaced(fixes, stock, treble):
    donor = stock(treble, treble.library(DRIVER))
    treble.write(DRIVER, "not a library " * 20)
    assert fixes(treble, *SPHAL, "--donor", donor) == [taken(DRIVER)]


@pytest.fixture
def old(tmp_path):
    device = DeviceBuilder(tmp_path / "old", api=33)
    device.treble_config()
    device.library("/system/lib64/libc.so")
    device.library("/system/lib64/libutils.so", defines=["gone@@U"])
    return device


@pytest.fixture
def too_new(treble):
    treble.library(DRIVER, ["libutils.so"], imports=["gone@U"], version_files={"U": "libutils.so"})
    treble.library("/vendor/lib64/libutils.so", defines=["new@@U"])
    return treble


def test_the_donors_version_under_a_new_name(cli, fixes, fixed, old, too_new):
    old.library(f"{old.apex('com.android.vndk.v32')}/lib64/libutils.so", defines=["gone@@U"])
    copy, source = "/vendor/lib64/libutils-v32.so", "/system/apex/com.android.vndk.v32/lib64/libutils.so"
    assert fixes(too_new, *SPHAL, "--donor", old.root) == [
        [
            ("renamed-copy", copy, "libutils-v32.so", source),
            ("set-soname", copy, "libutils-v32.so", None),
            ("replace-needed", DRIVER, "libutils.so", "libutils-v32.so"),
        ]
    ]
    out = cli("fix", *SPHAL, "-i", too_new.root, "--donor", old.root).out
    assert f"{source[1:]}:{copy[1:]}\n" in out
    assert f"'{copy[1:]}': blob_fixup()\n         .fix_soname()," in out
    assert ".replace_needed('libutils.so', 'libutils-v32.so')," in out
    assert "against Treble" not in out
    assert fixed(too_new, *SPHAL, donor=old.root)["steps"][1]["path"] == copy


def test_a_blob_with_a_static_copy_of_the_symbol_is_not_preferred_to_the_donors_library(fixes, old, too_new):
    too_new.library("/vendor/lib64/libunrelated.so", defines=["gone"])
    assert fixes(too_new, *SPHAL)[0] == [("add-needed", DRIVER, "libunrelated.so", None)]
    old.library(f"{old.apex('com.android.vndk.v32')}/lib64/libutils.so", defines=["gone@@U"])
    assert [fix[0][0] for fix in fixes(too_new, *SPHAL, "--donor", old.root)] == ["renamed-copy"]


def test_the_donors_platform_library_is_against_treble(cli, old, too_new):
    first, second = cli("fix", *SPHAL, "-i", too_new.root, "--donor", old.root, "-f", "json").json["fixes"]
    assert (first["changes"][0]["name"], bool(first["against_treble"])) == ("libutils-v33.so", True)
    assert second["link_only"]


def test_bionic_is_never_installed_twice(fixes, old, treble):
    old.library("/system/lib64/libc.so", defines=["gone"])
    treble.library(DRIVER, ["libc.so"], imports=["gone"])
    assert [fix[0][0] for fix in fixes(treble, *SPHAL, "--donor", old.root)] == ["shim"]


def test_a_library_that_left_the_vndk_goes_into_vendor(fixes, old, treble):
    old.library(f"{old.apex('com.android.vndk.v32')}/lib64/libleft.so", defines=["f"])
    treble.library(DRIVER, ["libleft.so"], imports=["f"])
    source = "/system/apex/com.android.vndk.v32/lib64/libleft.so"
    assert fixes(treble, *SPHAL, "--donor", old.root) == [
        [("donor-copy", "/vendor/lib64/libleft.so", "libleft.so", source)]
    ]


def test_a_lost_vndk_module_is_restored_and_never_worked_around(cli, fixes, derived, stock):
    derived.executable("/vendor/bin/daemon", ["libutils.so"])
    donor = stock(derived)
    shutil.rmtree(derived.host("/system/apex/com.android.vndk.v33"))
    result = cli("fix", "/vendor/bin/daemon", "-i", derived.root)
    assert result.status == 1
    assert "The image lacks com.android.vndk.v33" in result.out
    assert cli("why", "/vendor/bin/daemon", "-i", derived.root, "-f", "json").json["fixes"] == []
    everything = cli("fix", "--all", "-i", derived.root, "-f", "json").json
    assert everything["fixes"] == []
    assert (
        everything["failures"][0]["reason"]
        == "The image lacks com.android.vndk.v33. Give the stock firmware with --donor."
    )
    (fix,) = fixes(derived, "/vendor/bin/daemon", "--donor", donor)
    assert taken("/system/apex/com.android.vndk.v33/lib64/libutils.so")[0] in fix


def test_a_bad_donor_is_named_and_never_written_to(cli, stock, tmp_path, treble):
    donor = stock(treble, treble.library(DRIVER))
    assert "--donor: " in cli("fix", *SPHAL, "-i", treble.root, "--donor", tmp_path / "none").err
    assert cli("fix", *SPHAL, "-i", treble.root, "--donor", donor, "--out", donor / "out").status == 2


def test_the_function_finds_and_writes_what_the_command_does(stock, tmp_path, treble):
    donor = nsresolve.open_image(stock(treble, treble.library(DRIVER)))
    result = nsresolve.fix(nsresolve.open_image(treble.root), "libdriver.so", "sphal", donor=donor)
    assert (result.status, result.ok, result.fixes[0].changes[0].kind) == ("failed", True, nsresolve.ChangeKind.DONOR)
    assert result.write(result.fixes[0], tmp_path / "out") == (DRIVER,)
    with pytest.raises(nsresolve.InputError, match="into the image"):
        result.write(result.fixes[0], treble.root)
