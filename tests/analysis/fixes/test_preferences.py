"""Fixes come in the order in which a maintainer would choose them."""

import ast
import re

import pytest

from fixtures.device_builder import DeviceBuilder
from nsresolve.analysis.fixes.changes import known_modules
from nsresolve.analysis.fixes.changes import treble as treble_rules

DAEMON = "/vendor/bin/daemon"
POWER = "android.hardware.power-V{}-ndk.so"


def kinds(found):
    return [[change[0] for change in fix] for fix in found]


@pytest.fixture
def first(cli, treble):
    def call(*options):
        fix = cli("fix", DAEMON, "-i", treble.root, "-f", "json", *options).json["fixes"][0]
        return fix | {recipe["where"]: recipe["lines"] for recipe in fix["recipes"]}

    return call


def test_a_module_comes_before_the_blob_from_stock(first, fixed, fixes, stock, treble):
    treble.executable(DAEMON, ["android.hardware.light@2.0.so"], imports=["f"])
    donor = stock(treble, treble.library("/vendor/lib64/android.hardware.light@2.0.so", defines=["f"]))
    assert kinds(fixes(treble, DAEMON, "--donor", donor)) == [["module"], ["donor"]]
    assert first("--donor", donor)["device.mk"] == ["PRODUCT_PACKAGES += android.hardware.light@2.0.vendor"]
    fixed(treble, DAEMON, donor=donor)


def test_a_module_that_no_input_has_is_an_assumption(first, treble):
    treble.executable(DAEMON, [POWER.format(3)], imports=["f"])
    fix = first()
    assert fix["summary"] == "Add android.hardware.power-V3-ndk.vendor to PRODUCT_PACKAGES"
    assert "assumed to be in your source" in fix["changes"][0]["caveat"]
    assert "adb" not in fix


def test_the_new_name_comes_before_the_blob_from_stock(fixes, stock, treble):
    old = "android.hardware.power-V2-ndk_platform.so"
    treble.executable(DAEMON, [old], imports=["f"])
    treble.library(f"/system/lib64/{POWER.format(2)}", defines=["f"])
    donor = stock(treble, treble.library(f"/vendor/lib64/{old}", defines=["f"]))
    assert fixes(treble, DAEMON, "--donor", donor)[:2] == [
        [
            ("module", f"/vendor/lib64/{POWER.format(2)}", POWER.format(2), None),
            ("replace-needed", DAEMON, old, POWER.format(2)),
        ],
        [("donor", f"/vendor/lib64/{old}", old, f"/vendor/lib64/{old}")],
    ]


def test_a_process_gets_no_second_version_of_an_aidl_interface(fixes, treble):
    treble.executable(DAEMON, [POWER.format(3), "libhelper.so"], imports=["f"])
    treble.library("/vendor/lib64/libhelper.so", [POWER.format(5)])
    for version in (4, 5):
        treble.library(f"/vendor/lib64/{POWER.format(version)}", defines=["f"])
    assert fixes(treble, DAEMON)[0] == [("replace-needed", DAEMON, POWER.format(3), POWER.format(5))]


def test_a_shim_of_lineage_comes_before_one_to_write(first, fixes, treble):
    treble.executable(DAEMON, imports=["CBS_init", "_ZN7android5FenceD1Ev"])
    assert kinds(fixes(treble, DAEMON)) == [["compat-shim", "add-needed", "compat-shim", "add-needed"]]
    assert first()["device.mk"] == ["PRODUCT_PACKAGES += libcrypto_shim", "PRODUCT_PACKAGES += libui_shim.vendor"]


@pytest.mark.parametrize(("old_has", "kind"), [(["create", "old"], "replace-needed"), (["old"], "add-needed")])
def test_two_versions_of_a_library_come_with_a_caveat(first, treble, old_has, kind):
    treble.library("/vendor/lib64/libx.so", defines=["create"])
    treble.library("/vendor/lib64/libx-v32.so", defines=old_has)
    treble.executable(DAEMON, ["libx.so"], imports=["create", "old"])
    (change,) = first()["changes"]
    assert (change["kind"], "has both versions" in change["caveat"]) == (kind, True)


def test_a_library_comes_from_the_vndk_that_the_donors_vendor_uses(fixes, tmp_path, treble):
    old = DeviceBuilder(tmp_path / "old", props={"ro.vndk.version": "31"})
    old.treble_config()
    for version in (30, 31, 32):
        old.library(f"{old.apex(f'com.android.vndk.v{version}')}/lib64/libleft.so", defines=["f"])
    treble.executable(DAEMON, ["libleft.so"], imports=["f"])
    sources = [fix[0][3] for fix in fixes(treble, DAEMON, "--donor", old.root)]
    assert sources == ["/system/apex/com.android.vndk.v31/lib64/libleft.so"]


def test_the_line_for_a_name_with_plus_signs_changes_the_file(cli, first, treble):
    treble.library("/vendor/lib64/libc++.so", defines=["f"])
    treble.executable(DAEMON, ["libc++_shared.so"], imports=["f"])
    call = ast.parse("{" + "\n".join(first()["extract-files.py"]) + "}", mode="eval").body.values[0]
    assert call.func.attr == "binary_regex_replace"
    treble.write(DAEMON, re.sub(*(each.value for each in call.args), treble.host(DAEMON).read_bytes()))
    assert cli("why", DAEMON, "-i", treble.root).status == 0


@pytest.mark.parametrize(
    ("path", "is_frozen"),
    [
        ("/system/lib64/vndk-28/libx.so", True),
        ("/apex/com.android.vndk.v30/lib/libx.so", True),
        ("/vendor/lib/vndk/libx.so", False),
    ],
)
def test_the_vndk_is_frozen_wherever_the_platform_keeps_it(path, is_frozen):
    assert bool(treble_rules.against_editing(path)) is is_frozen


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("libsqlite.so", "libsqlite.vendor"),
        ("libgui.so", None),
        ("android.hardware.light@2.0-impl.so", None),
        ("vendor.qti.hardware.perf@2.0.so", None),
        ("android.hardware.power-V2-ndk_platform.so", None),
    ],
)
def test_which_libraries_the_source_builds_for_the_vendor(name, module):
    assert known_modules.source_module(name, is_for_vendor=True, api=35) == module
