"""The quick check that lets a fix do without an audit."""

import os
import random

import pytest

from fixtures.random_changes import random_change
from fixtures.random_device import random_device
from fixtures.selinux_device import SelinuxDevice
from nsresolve import audit, open_image
from nsresolve.analysis.fixes.changes.effects import Effects
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind
from nsresolve.analysis.fixes.reach import _users, cannot_break_anything
from nsresolve.analysis.fixes.regressions import damage_between
from nsresolve.analysis.question import Question, run
from nsresolve.linker import named_namespace

SEEDS = int(os.environ.get("NSRESOLVE_TEST_SEEDS", 12))
NEW = "/odm/lib64/libx.so"


def test_an_audit_finds_no_damage_where_the_quick_check_is_certain(tmp_path):
    certain = damaging = 0
    for seed in range(SEEDS):
        paths = random_device(tmp_path / str(seed), seed)
        image, rng = open_image(tmp_path / str(seed), cache=False), random.Random(seed)
        before = audit(image)
        for _ in range(6):
            changes = (random_change(rng, image, paths),)
            changed = Effects(image, changes).image()
            is_certain = cannot_break_anything(image, changed, changes)
            damage = [each for each in damage_between(before, audit(changed)) if each.worked_before]
            assert not (is_certain and damage), (seed, changes)
            certain, damaging = certain + is_certain, damaging + bool(damage)
    assert min(certain, damaging) >= SEEDS // 5


def is_certain(device, *changes):
    image = open_image(device.root, cache=False)
    return cannot_break_anything(image, Effects(image, changes).image(), changes)


@pytest.mark.parametrize(("needed", "expected"), [(["libbelow.so"], True), ([], False)])
def test_a_copy_may_hide_a_library_only_if_it_is_the_same(treble, needed, expected):
    treble.library("/odm/lib64/libother.so")
    treble.library("/vendor/lib64/libbelow.so")
    source = treble.library("/vendor/lib64/libx.so", ["libbelow.so"])
    if not needed:
        source = treble.library("/vendor/lib64/old/libx.so")
    assert is_certain(treble, Change(ChangeKind.COPY, NEW, "libx.so", source)) is expected


@pytest.mark.parametrize(("path", "expected"), [("/vendor/lib64/libx.so", True), ("/vendor/lib64/hw/libx.so", False)])
def test_a_loader_may_choose_a_new_plugin(treble, path, expected):
    treble.library("/vendor/lib64/hw/other.so")
    source = treble.library("/product/lib64/private/libx.so")
    assert is_certain(treble, Change(ChangeKind.COPY, path, "libx.so", source)) is expected


@pytest.mark.parametrize(("runpath", "expected"), [("/odm/lib64", False), ("$ORIGIN/private", True)])
def test_a_runpath_may_find_the_new_file(treble, runpath, expected):
    treble.library("/odm/lib64/libother.so")
    treble.executable("/system/bin/tool", ["libx.so"], runpath=runpath)
    source = treble.library("/system/lib64/libx.so")
    assert is_certain(treble, Change(ChangeKind.COPY, NEW, "libx.so", source)) is expected


def test_a_fix_that_reaches_nothing_else_runs_no_audit(fixes, monkeypatch, stock, treble):
    monkeypatch.setattr("nsresolve.analysis.fixes.regressions.AuditedImage", None)
    path = treble.library("/vendor/lib64/libx.so")
    treble.library("/vendor/lib64/libother.so")
    found = fixes(treble, "libx.so", "--ns", "sphal", "--donor", stock(treble, path))
    assert found == [[("donor", path, "libx.so", path)]]


def test_the_users_of_a_library_include_those_that_need_it_through_others(treble):
    needs = {"liba.so": ["libx.so", "libb.so"], "libb.so": ["liba.so"], "libother.so": [], "libx.so": []}
    for name, needed in needs.items():
        treble.library(f"/vendor/lib64/{name}", needed)
    state = run(open_image(treble.root), Question("libx.so", "sphal")).request.state
    assert _users(state, named_namespace(state, "sphal"), "libx.so") == ["liba.so", "libb.so"]


@pytest.mark.parametrize(("label", "expected"), [("same_process_hal_file", True), ("secret_file", False)])
def test_a_service_must_be_allowed_the_copy_that_it_then_finds(tmp_path, label, expected):
    device = SelinuxDevice(tmp_path / "device")
    device.library("/odm/lib64/libother.so")
    source = device.library("/vendor/lib64/libx.so")
    device.daemon("/vendor/bin/lampd", "lamp", ["libx.so"])
    labelling = Change(ChangeKind.LABEL, "/vendor/etc/selinux/vendor_file_contexts", NEW, label)
    assert is_certain(device, Change(ChangeKind.COPY, NEW, "libx.so", source), labelling) is expected


@pytest.mark.parametrize(("needed", "expected"), [([], True), (["libx.so"], False)])
def test_a_driver_that_starts_to_link_may_replace_its_fallback(treble, needed, expected):
    treble.library("/vendor/lib64/egl/libGLES_soc.so", needed)
    source = treble.library("/product/lib64/private/libx.so")
    assert is_certain(treble, Change(ChangeKind.COPY, "/vendor/lib64/libx.so", "libx.so", source)) is expected
