"""Fixes for missing symbols: renamed imports, cleared versions, shims, and libraries that the host has loaded."""

import ast
import re
import shutil
import subprocess

import pytest

from fixtures.treble_config import treble_config
from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.fixes.candidates.placeholder import placeholder_library
from nsresolve.analysis.fixes.candidates.shims import MAX_SYMBOLS
from nsresolve.analysis.fixes.changes.model import ShimSymbol
from nsresolve.device.platform import lineage_compat
from nsresolve.elf import reference
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.storage.memory import MemoryFile

DRIVER = "/vendor/lib64/libdriver.so"
SHIM = "/vendor/lib64/libdriver_shim.so"
SPHAL = ("libdriver.so", "--ns", "sphal")
FENCE = "_ZN7android5FenceD1Ev"


def recipes(cli, device):
    fix = cli("fix", *SPHAL, "-i", device.root, "-f", "json").json["fixes"][0]
    return {recipe["where"]: recipe["lines"] for recipe in fix["recipes"]}


@pytest.mark.parametrize(("old", "new"), [("ucnv_open_55", "ucnv_open_56"), ("_ZN1A3getEv", "_ZNK1A3getEv")])
def test_an_import_is_renamed(cli, fixes, fixed, treble, old, new):
    treble.library(DRIVER, ["libtext.so"], imports=[old])
    treble.library("/vendor/lib64/libtext.so", defines=[new])
    assert fixes(treble, *SPHAL) == [[("rename-import", DRIVER, old, new)]]
    assert "do not show the return type" in cli("fix", *SPHAL, "-i", treble.root).out
    fixed(treble, *SPHAL)


@pytest.mark.parametrize("new", ["open_56", "open"])
def test_the_line_for_extract_files_makes_the_same_edit(cli, treble, new):
    treble.library(DRIVER, ["libtext.so"], imports=["open_55"])
    treble.library("/vendor/lib64/libtext.so", defines=[new])
    call = ast.parse("{" + "\n".join(recipes(cli, treble)["extract-files.py"]) + "}", mode="eval").body.values[0]
    assert call.func.attr == "binary_regex_replace"
    treble.write(DRIVER, re.sub(*(each.value for each in call.args), treble.host(DRIVER).read_bytes()))
    assert cli("why", *SPHAL, "-i", treble.root).status == 0


@pytest.mark.parametrize(("old", "strings"), [("open", []), ("open_55", ["reopen_55"])])
def test_no_search_and_replace_where_it_would_damage_the_file(cli, treble, old, strings):
    treble.library(DRIVER, ["libtext.so"], imports=[old], strings=strings)
    treble.library("/vendor/lib64/libtext.so", defines=["open_56"])
    assert recipes(cli, treble)["extract-files.py"][0].startswith("# No blob_fixup()")


def test_a_hal_is_no_provider(fixes, treble):
    treble.config(treble_config().replace("sphal.search.paths = ", "sphal.search.paths = /vendor/${LIB}/hw:"))
    treble.library(DRIVER, imports=["inline"])
    treble.library("/vendor/lib64/hw/other.so", defines=["inline"])
    assert [fix[0][0] for fix in fixes(treble, *SPHAL)] == ["shim"]


def test_a_version_is_cleared(cli, fixes, fixed, treble):
    treble.library(DRIVER, ["libx.so"], imports=["a@OLD", "fn_55@OLD"], version_files={"OLD": "libx.so"})
    treble.library("/vendor/lib64/libx.so", defines=["a@@NEW", "fn_56@@NEW"])
    assert fixes(treble, *SPHAL) == [
        [
            ("clear-version", DRIVER, "a", None),
            ("clear-version", DRIVER, "fn_55", None),
            ("rename-import", DRIVER, "fn_55", "fn_56"),
        ]
    ]
    assert "    .clear_symbol_version('a')" in recipes(cli, treble)["extract-files.py"]
    fixed(treble, *SPHAL)


def test_another_calling_convention_gets_a_shim_and_the_rest_is_renamed(cli, fixes, fixed, treble):
    treble.library(DRIVER, ["libx.so"], imports=["_Z3seti", "open_55"])
    treble.library("/vendor/lib64/libx.so", defines=["_Z3setib", "open_56"])
    assert fixes(treble, *SPHAL) == [
        [
            ("rename-import", DRIVER, "open_55", "open_56"),
            ("shim", SHIM, "libdriver_shim.so", None),
            ("add-needed", DRIVER, "libdriver_shim.so", None),
        ]
    ]
    assert SHIM in [step["path"] for step in fixed(treble, *SPHAL)["steps"]]


@pytest.fixture
def needs_shim(treble):
    treble.library(DRIVER, imports=[FENCE, "_ZN1A5countE", "strlen"])
    return treble


def test_a_shim_says_what_is_left_to_the_user(cli, needs_shim):
    out = cli("fix", *SPHAL, "-i", needs_shim.root).out
    assert "checked as a link only" in out
    assert "the bodies of the shim are yours to write" in out
    assert "libui_shim in LineageOS's hardware/lineage/compat defines android::Fence::~Fence()" in out
    assert "as a link only" in cli("why", *SPHAL, "-i", needs_shim.root).out
    found = recipes(cli, needs_shim)
    source = found["shims/libdriver_shim/shim.cpp"]
    assert "// android::Fence::~Fence()" in source
    assert f"void {FENCE}() {{ __builtin_trap(); }}  // TODO" in source
    assert "void* _ZN1A5countE[1];  // TODO: its real type and value" in source
    assert found["shims/libdriver_shim/Android.bp"][1:3] == ['    name: "libdriver_shim",', "    soc_specific: true,"]
    assert found["extract-files.py"][1] == "    .add_needed('libdriver_shim.so'),"


@pytest.mark.skipif(not (shutil.which("clang") and shutil.which("ld.lld")), reason="needs clang and lld")
def test_the_source_of_a_shim_builds_and_links(cli, fixed, needs_shim, tmp_path):
    fixed(needs_shim, *SPHAL)
    out = tmp_path / "out1"
    flags = ["--target=aarch64-linux-android", "-shared", "-nostdlib", "-fuse-ld=lld", "-fno-builtin", "-Wall"]
    flags.append("-Werror")
    subprocess.run(["clang", *flags, out / "shims/libdriver_shim/shim.cpp", "-o", out / SHIM[1:]], check=True)
    assert cli("why", *SPHAL, "-i", needs_shim.root, "--push", f"{out}:/").status == 0


def test_the_name_of_a_shim_is_new(fixes, needs_shim):
    needs_shim.library("/system/lib64/libdriver_shim.so")
    assert fixes(needs_shim, *SPHAL)[0][0][2] == "libdriver_shim_2.so"


@pytest.mark.parametrize(("count", "offered"), [(MAX_SYMBOLS, 1), (MAX_SYMBOLS + 1, 0)])
def test_too_many_symbols_for_a_shim(fixes, treble, count, offered):
    treble.library(DRIVER, imports=[f"f{number}" for number in range(count)])
    assert len(fixes(treble, *SPHAL)) == offered


def test_a_name_that_is_no_identifier_never_becomes_source(fixes, treble):
    treble.library(DRIVER, imports=['x() { system("id"); } void y'])
    assert fixes(treble, *SPHAL) == []


@pytest.mark.parametrize("arch", ARCHITECTURES.values(), ids=ARCHITECTURES)
def test_the_reference_reader_reads_a_placeholder(arch):
    symbols = [ShimSymbol("f", None, False), ShimSymbol("v", None, True)]
    elf = reference.read_elf(MemoryFile(placeholder_library(arch, "libs.so", symbols)).open)
    assert (elf.layout.arch, elf.layout.names.soname) == (arch, "libs.so")
    assert [(each.name, each.type) for each in elf.symbols if each.exported] == [("f", 2), ("v", 1)]
    assert [elf.symbols.definitions(name, 0) for name in (b"f", b"v", b"w")] == [[1], [2], []]


def test_every_known_symbol_of_lineage_is_well_formed():
    assert [name for name in lineage_compat.MODULES if name.startswith("_Z") and not demangled(name)] == []


def test_a_plugin_gets_a_dependency_on_what_its_host_has_loaded(cli, fixes, fixed, treble):
    treble.executable("/vendor/bin/host", ["libc.so"])
    treble.library("/vendor/lib64/sub/libcore.so", defines=["core"])
    treble.library("/vendor/lib64/libplugin.so", imports=["core"])
    question = ("libplugin.so", "--exe", "/vendor/bin/host", "--caller", "/vendor/lib64/sub/libcore.so")
    assert fixes(treble, *question) == [[("add-needed", "/vendor/lib64/libplugin.so", "libcore.so", None)]]
    assert "libcore.so, which the process has loaded," in cli("fix", *question, "-i", treble.root).out
    fixed(treble, *question)
