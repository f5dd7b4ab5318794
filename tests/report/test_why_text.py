"""The text of `why`, `ldd` and `inspect`, line by line."""

import pytest

from fixtures.elf_writer import build_elf


def squeezed(text):
    return [" ".join(line.split()) for line in text.splitlines() if line]


@pytest.fixture
def ask(cli, treble):
    treble.library("/system/lib64/vndk-sp/libutils.so", ["libcutils.so"])
    treble.library("/system/lib64/vndk-sp/libcutils.so", ["libc.so"])
    treble.library("/vendor/lib64/libcore.so", ["libutils.so"])
    treble.library("/vendor/lib64/libfoo.so", ["libcore.so", "libutils.so"])
    return lambda *arguments: squeezed(cli(*arguments, "--ns", "sphal", "-i", treble.root).out)


def without_origins(lines):
    return [line.partition("/linkerconfig/")[0].rstrip(", ") for line in lines]


def test_a_success_folds_what_is_behind_a_link(ask, treble):
    treble.library("/vendor/lib64/hw/libcore.so")
    assert without_origins(ask("why", "libfoo.so")) == [
        "libfoo.so loads in sphal",
        "in a 64-bit process (section [system])",
        "libfoo.so /vendor/lib64/libfoo.so [sphal]",
        "│ already loaded no",
        "│ search paths found /vendor/lib64/libfoo.so",
        "├─ libcore.so /vendor/lib64/libcore.so [sphal]",
        "│ shadows /vendor/lib64/hw/libcore.so",
        "└─ libutils.so /system/lib64/vndk-sp/libutils.so [vndk] link sphal → vndk",
    ]
    assert ask("why", "libfoo.so")[-1].endswith(", loads 1 more")
    assert ask("why", "libutils.so")[0] == "libutils.so loads in sphal, from vndk"


def test_ldd_lists_each_library_once_unless_asked(ask):
    assert ask("ldd", "libfoo.so") == [
        "libfoo.so /vendor/lib64/libfoo.so [sphal]",
        "├─ libcore.so /vendor/lib64/libcore.so [sphal]",
        "└─ libutils.so /system/lib64/vndk-sp/libutils.so [vndk] link sphal → vndk",
        "└─ libcutils.so /system/lib64/vndk-sp/libcutils.so [vndk]",
        "└─ libc.so /system/lib64/libc.so [default] link vndk → default, already loaded",
    ]
    assert ask("ldd", "libfoo.so", "--all")[2].startswith("│ └─ libutils.so")


def test_a_failure_shows_only_the_path_to_it_and_each_place_once(ask, treble):
    treble.library("/vendor/lib64/libcore.so", ["libgone.so"])
    treble.library("/vendor/lib64/libfoo.so", ["libcore.so", "libutils.so", "libgone.so", "liblost.so"])
    lines = without_origins(ask("why", "libfoo.so", "--no-fixes"))
    assert [line for line in lines if "─" in line] == [
        "├─ libcore.so /vendor/lib64/libcore.so [sphal]",
        "│ └─ libgone.so not found",
        "├─ libgone.so not found",
        "└─ liblost.so not found",
    ]
    assert sum("link to vndk not among its 3 shared libraries" in line for line in lines) == 2
    assert "2 libraries missing in total: libgone.so, liblost.so" in lines


def test_many_missing_symbols_are_counted(ask, treble):
    treble.library("/vendor/lib64/libfoo.so", imports=["_Z1fi", *(f"gone{number}" for number in range(13))])
    lines = ask("why", "libfoo.so", "--no-fixes")
    assert sum(line.startswith("missing symbol") for line in lines) == 12
    assert {"f(int)", "and 2 more, which --format json lists", "14 symbols missing in total"} <= set(lines)


def test_a_long_chain_keeps_both_ends(ask, treble):
    for number in range(40):
        treble.library(f"/vendor/lib64/lib{number}.so", [f"lib{number + 1}.so"])
    tree = [line for line in ask("why", "lib0.so", "--no-fixes") if line[0] in "└⋮"]
    assert [line.split()[1] for line in tree] == [*(f"lib{n}.so" for n in range(1, 13)), "26", "lib39.so", "lib40.so"]


def test_inspect(cli, tmp_path):
    symbols = {"defines": ["open@@V2"], "imports": ["malloc"], "weak_imports": ["maybe"], "unused_imports": ["idle"]}
    (tmp_path / "libx.so").write_bytes(build_elf(soname="libx.so", needed=["liba.so", "libb.so"], **symbols))
    lines = squeezed(cli("inspect", tmp_path / "libx.so", "--api", "33", "--symbols").out)
    assert lines[:6] == [
        f"{tmp_path / 'libx.so'} is accepted",
        "by the arm64 linker of Android 13, with 4096-byte pages",
        "header 64-bit arm64, DYN",
        "DT_SONAME libx.so",
        "DT_NEEDED liba.so",
        "libb.so",
    ]
    assert "symbols 1 defined, 3 undefined (1 weak, 1 that no relocation uses)" in lines
    assert lines[-4:] == [
        "unused global idle",
        "imports global malloc",
        "imports weak maybe",
        "defines global open@@V2",
    ]


def test_inspect_accepts_a_static_program_and_no_other_file_without_a_dynamic_section(cli, tmp_path):
    for name, status in (("tool", 0), ("libtool.so", 1)):
        (tmp_path / name).write_bytes(build_elf(static=True))
        assert cli("inspect", tmp_path / name).status == status
