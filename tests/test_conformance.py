"""Replay what real linkers did on generated devices, through the public API."""

from pathlib import Path

import pytest

from fixtures.conformance import check

ARCHIVE = Path(check.__file__).with_name("cases.tar.xz")
# By the linker that recorded them, so that collecting the tests does not have to unpack the archive.
CASES = {
    "api29-aarch64": 80,
    "api29-arm": 30,
    "api30-aarch64": 79,
    "api31-arm": 30,
    "api32-aarch64": 60,
    "api33-aarch64": 79,
    "api34-aarch64": 80,
    "api35-aarch64": 79,
    "api35-arm": 30,
    "api36-aarch64": 77,
}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conformance")
    check.unpack(ARCHIVE, folder)
    return folder


def test_every_case_is_replayed(cases):
    assert len(list(cases.glob("*/case.json"))) == sum(CASES.values())


@pytest.mark.parametrize(("linker", "count"), CASES.items())
def test_agrees_with_the_real_linker(cases, linker, count):
    folders = sorted(cases.glob(f"{linker}-*"))
    assert len(folders) == count
    disagreements = []
    for folder in folders:
        try:
            check.replay_folder(folder)
        except check.Mismatch as mismatch:
            disagreements.append(f"{folder.name}: {mismatch}")
    assert not disagreements, "\n".join(disagreements)
