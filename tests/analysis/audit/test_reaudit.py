"""An audit that builds on an earlier one gives the same result as an audit from nothing."""

import os
import random
import shutil

import pytest

from fixtures.random_changes import random_change
from fixtures.random_device import random_device
from nsresolve import audit, open_image
from nsresolve.analysis.audit.run import AuditedImage
from nsresolve.analysis.fixes.changes.effects import Effects
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind
from nsresolve.runtime.loadmap import pool

SEEDS = int(os.environ.get("NSRESOLVE_TEST_SEEDS", 12))


@pytest.fixture(autouse=True)
def forks_for_small_images(monkeypatch, tmp_path):
    monkeypatch.setattr(pool, "MIN_FILES_PER_WORKER", 1)
    monkeypatch.setenv("NSRESOLVE_CACHE_DIR", str(tmp_path / "cache"))


def random_what_if(rng, root, image, paths):
    """Return a function that makes one random change to any image of this device."""
    source, target = rng.sample(paths, 2)
    change = random_change(rng, image, paths)
    return rng.choice(
        [
            lambda base: base.changed(remove=[target]),
            lambda base: (
                base.changed(push=[(root / source.lstrip("/"), target)])
                if (root / source.lstrip("/")).exists()
                else base
            ),
            lambda base: Effects(base, (change,)).image(),
            lambda base: Effects(base, (change,)).image(),
        ]
    )


def test_it_equals_a_whole_audit_after_random_changes(tmp_path):
    differing = 0
    for seed in range(SEEDS):
        root, rng = tmp_path / str(seed), random.Random(seed)
        paths = random_device(root, seed)
        image = open_image(root, cache=seed % 2 == 0)
        audited = AuditedImage(image, jobs=1 + seed % 3)
        for step in range(5):
            change = random_what_if(rng, root, image, paths)
            whole = audit(change(open_image(root, cache=False)))
            assert audited.reaudit(change(image)) == whole, (seed, step)
            differing += whole != audited.result
    assert differing >= SEEDS


@pytest.mark.parametrize("jobs", [1, 2])
def test_only_symbols_that_a_change_reaches_are_matched_again(treble, tmp_path, jobs):
    for number in range(8):
        treble.library(f"/vendor/lib64/libbase{number}.so", defines=[f"base{number}"])
        treble.library(f"/vendor/lib64/libuser{number}.so", [f"libbase{number}.so"], imports=[f"base{number}"])
    shutil.copytree(treble.root, tmp_path / "old", symlinks=True)
    treble.library("/vendor/lib64/libbase0.so", defines=["base0", "more"])
    old, new = open_image(tmp_path / "old", cache=False), open_image(treble.root, cache=False)
    AuditedImage(old, jobs=jobs).reaudit(new)
    assert old.cache_statistics["symbols"].misses >= 16
    assert 2 <= new.cache_statistics["symbols"].misses <= 4


def test_an_edit_or_a_new_build_that_is_tried_leaves_nothing_for_the_next_try(treble):
    path = treble.library("/vendor/lib64/libx.so")
    image = open_image(treble.root, page_size=16384, api=35)
    audited = AuditedImage(image)
    assert any(path in finding.affected for finding in audited.result.findings)
    relinked = audited.reaudit(Effects(image, (Change(ChangeKind.RELINK, path, "libx.so"),)).image())
    assert not any(path in finding.affected for finding in relinked.findings)
    assert audited.reaudit(image.changed()) == audited.result
