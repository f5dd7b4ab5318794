"""With a device tree, the fixes are one patch to it."""

import shutil
import subprocess

import pytest

from fixtures.tree_builder import TreeBuilder
from nsresolve.analysis.fixes.output.patch_file import EditedText
from nsresolve.analysis.fixes.output.script_edits import with_fixups
from nsresolve.device.tree.python_script import read_python_script
from nsresolve.device.tree.shell_script import read_shell_script

needs_git = pytest.mark.skipif(not shutil.which("git"), reason="needs git")
ADD = ".add_needed('libnew.so')"
PATCHELF_ADD = '"${PATCHELF}" --add-needed "libnew.so" "${2}"'


@pytest.fixture
def built(tmp_path):
    built = TreeBuilder(tmp_path)
    built.stock.executable("/vendor/bin/camerad", ["libhelper.so", "libc.so"], imports=["help"])
    built.stock.library("/vendor/lib64/libhelper.so", defines=["help"])
    for name in ("drmd", "keyd"):
        built.stock.executable(f"/vendor/bin/{name}", ["libc.so"], imports=["CBS_init"])
    built.stock.library("/vendor/lib64/libcrypto.so", defines=["CBS_init"])
    built.stock.library("/vendor/lib64/libzoom.so")
    built.list(
        "# Camera", "vendor/bin/camerad", "vendor/lib64/libzoom.so", "", "# DRM", "vendor/bin/drmd", "vendor/bin/keyd"
    )
    built.write(
        "device.mk", "PRODUCT_PACKAGES += a\n\n# Blobs\n$(call inherit-product, vendor/acme/phone/phone-vendor.mk)"
    )
    return built


@pytest.fixture
def fix_all(cli, built, tmp_path):
    def call(*options):
        inputs = ("--tree", built.tree, "-i", built.system.root, "--donor", built.stock.root)
        return cli("fix", "--all", *inputs, "-j", 1, *options)

    return call


def apply(patch):
    subprocess.run(["git", "-c", "core.autocrlf=false", "apply", patch["file"]], cwd=patch["folder"], check=True)


@needs_git
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("style", ["python", "shell"])
def test_the_patch_applies_and_leaves_nothing_to_fix(built, fix_all, tmp_path, style, ending):
    getattr(built, style)()
    for file in built.tree.iterdir():
        file.write_bytes(file.read_bytes().replace(b"\n", ending.encode()))
    before = {file.name: file.read_bytes() for file in built.tree.iterdir()}
    patch = fix_all("--out", tmp_path / "out", "-f", "json").json["patch"]
    assert {file.name: file.read_bytes() for file in built.tree.iterdir()} == before
    assert (len(patch["files"]), patch["left_out"]) == (3, [])
    apply(patch)
    listed = (built.tree / "proprietary-files.txt").read_bytes().decode().split(ending)
    assert listed[1:4] == ["vendor/bin/camerad", "vendor/lib64/libhelper.so", "vendor/lib64/libzoom.so"]
    assert "PRODUCT_PACKAGES += \\\n    libcrypto_shim\n\n# Blobs\n" in (built.tree / "device.mk").read_text()
    assert fix_all()[:2] == (0, "No failure was found, so there is nothing to fix\n")


def test_the_patch_is_never_written_into_the_tree(built, fix_all):
    result = fix_all("--out", built.tree / "fixes.patch")
    assert (result.status, (built.tree / "fixes.patch").exists()) == (2, False)


@needs_git
def test_each_change_goes_into_the_tree_that_lists_the_blob(built, fix_all, tmp_path):
    common = built.tree.parent / "common"
    common.mkdir()
    (common / "proprietary-files.txt").write_text("vendor/bin/camerad")
    built.list("vendor/bin/drmd")
    patch = fix_all("--tree", common, "--out", tmp_path / "both.patch", "-f", "json").json["patch"]
    assert patch["files"] == ["common/proprietary-files.txt", "phone/device.mk", "phone/extract-files.py"]
    apply(patch)
    assert (common / "proprietary-files.txt").read_text() == "vendor/bin/camerad\nvendor/lib64/libhelper.so\n"


def test_unused_names_the_line_to_drop(built, cli):
    question = ("unused", "--tree", built.tree, built.system.root, "--donor", built.stock.root)
    assert "only code from source links or opens" in cli(*question).out
    result = cli(*question, "-f", "json").json
    assert result["lines"] == {"/vendor/lib64/libzoom.so": f"{built.tree / 'proprietary-files.txt'}:3"}


def python(table, commands):
    text = f"blob_fixups = {{\n{table}}}\nmodule = ExtractUtilsModule('a', 'b', blob_fixups=blob_fixups)\n"
    edited = with_fixups(text, read_python_script(text, "x"), commands)
    return edited and edited.removeprefix("blob_fixups = {\n").partition("}\nmodule")[0]


def test_fixups_are_sorted_and_grouped_and_a_group_is_split():
    table = """\
    # Camera
    ('b', 'd'): blob_fixup()
        .remove_needed('libold.so'),
    'f': blob_fixup()
        .add_needed('libnew.so')  # for DRM
"""
    assert (
        python(table, {"a": [".fix_soname()"], "d": [ADD], "e": [ADD]})
        == """\
    'a': blob_fixup()
        .fix_soname(),
    # Camera
    'b': blob_fixup()
        .remove_needed('libold.so'),
    'd': blob_fixup()
        .remove_needed('libold.so')
        .add_needed('libnew.so'),
    ('e', 'f'): blob_fixup()
        .add_needed('libnew.so'),  # for DRM
"""
    )


def test_quotes_and_tuples_follow_the_script():
    table = '    (\n        "a",\n        "c",\n    ): blob_fixup()\n        .add_needed("libnew.so"),\n'
    assert python(table, {"b": [ADD]}) == table.replace('"a",\n', '"a",\n        "b",\n')


def test_a_layout_that_cannot_be_extended_is_left_alone():
    assert python("    'a': blob_fixup().fix_soname(), 'b': blob_fixup().fix_xml(),\n", {"a": [ADD]}) is None


def test_a_script_without_fixups_gets_the_table_and_its_imports():
    text = "from extract_utils.main import ExtractUtilsModule\n\nmodule = ExtractUtilsModule(\n    'a',\n    'b',\n)\n"
    edited = with_fixups(text, read_python_script(text, "x"), {"a": [ADD]})
    assert edited.startswith("from extract_utils.fixups_blob import (\n    blob_fixup,\n")
    assert [fixup.paths for fixup in read_python_script(edited, "x").fixups] == [("a",)]


def test_an_arm_comes_before_the_pattern_that_matched_its_file():
    arm = (
        '        {})\n            [ "$2" = "" ] && return 0\n            $PATCHELF_0_9 --remove-needed libold.so "$2"\n'
    )
    end = "        *)\n            return 1\n            ;;\n    esac\n}\nblob_fixup_dry() { :; }\n"
    start, close = 'function blob_fixup() {\n    case "${1}" in\n', "            ;;\n"
    text = start + arm.format("lib/*.so") + close + end
    added = '            $PATCHELF_0_9 --add-needed "libnew.so" "${2}"\n'
    assert with_fixups(text, read_shell_script(text, "x"), {"lib/z.so": [PATCHELF_ADD], "z": [PATCHELF_ADD]}) == (
        f"{start}{arm.format('lib/z.so')}{added}{close}{arm.format('lib/*.so')}{close}"
        f'        z)\n            [ "$2" = "" ] && return 0\n{added}{close}{end}'
    )


def changes_of(result):
    return [(each["kind"], each["path"], each["name"]) for fix in result.json["fixes"] for each in fix["changes"]]


def test_a_blob_that_only_the_build_refuses_is_fixed(built, fix_all):
    built.stock.executable("/vendor/bin/camerad", ["libfront.so"], imports=["deep"])
    built.stock.library("/vendor/lib64/libfront.so", ["libdeep.so"])
    built.stock.library("/vendor/lib64/libdeep.so", defines=["deep"])
    built.stock.library("/vendor/lib64/libzoom.so", soname="libother.so")
    built.list("vendor/bin/camerad", *(f"vendor/lib64/lib{name}.so" for name in ("deep", "front", "zoom")))
    assert changes_of(fix_all("-f", "json")) == [
        ("add-needed", "/vendor/bin/camerad", "libdeep.so"),
        ("set-soname", "/vendor/lib64/libzoom.so", "libzoom.so"),
    ]


def test_a_blob_from_stock_has_to_pass_the_builds_check(built, fix_all):
    built.stock.library("/vendor/lib64/libhelper.so", defines=["help"], soname="libold.so")
    built.list("vendor/bin/camerad")
    assert changes_of(fix_all("-f", "json")) == [
        (kind, "/vendor/lib64/libhelper.so", "libhelper.so") for kind in ("donor", "set-soname")
    ]


def test_a_dropped_line_comes_back_from_the_blob_repository(built, cli):
    built.blobs.executable("/vendor/bin/camerad", ["libhelper.so"])
    built.blobs.library("/vendor/lib64/libhelper.so")
    built.list("vendor/bin/camerad")
    result = cli("fix", "--all", "--tree", built.tree, "-i", built.system.root, "-i", built.repository, "-f", "json")
    assert changes_of(result) == [("donor", "/vendor/lib64/libhelper.so", "libhelper.so")]


def test_a_gap_in_the_system_image_does_not_keep_a_blob_from_its_fix(built, cli):
    built.system.library("/system/lib64/libhidlbase.so", ["liblost.so"], defines=["f"])
    built.system.write("/all_files.txt", "system/lib64/liblost.so\n")
    blob = built.stock.library("/system_ext/lib64/libwfd.so", ["android.hidl.base@1.0.so", "libhidlbase.so"])
    built.list(blob[1:])
    question = ("fix", blob, "--tree", built.tree, "-i", built.system.root, "--donor", built.stock.root, "--pick", 1)
    assert changes_of(cli(*question, "-f", "json")) == [("remove-needed", blob, "android.hidl.base@1.0.so")]
    assert "apart from the files that the system image has lost" in cli(*question).out


def test_a_blob_that_links_gets_the_usual_cure_of_a_known_break(built, cli):
    old, new = (f"android.hardware.graphics.common-V{version}-ndk.so" for version in (3, 5))
    built.system.library("/system/lib64/libui.so", [new])
    blob = built.stock.library("/vendor/lib64/libalgo.so", [old, "libui.so"])
    built.list(blob[1:])
    result = cli("fix", blob, "--tree", built.tree, "-i", built.system.root, "--donor", built.stock.root, "-f", "json")
    assert (result.status, result.json["status"], changes_of(result)) == (0, "ok", [("replace-needed", blob, old)])


def test_a_byte_order_mark_stays_at_the_start():
    text = EditedText("\ufeffb\r\n".encode())
    text.text = "a\n" + text.text
    assert text.diff("x").decode() == "--- a/x\n+++ b/x\n@@ -1,1 +1,2 @@\n-\ufeffb\r\n+\ufeffa\r\n+b\r\n"
