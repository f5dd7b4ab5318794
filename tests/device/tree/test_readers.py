"""The readers of a device tree's lists, scripts and makefiles."""

import re

import pytest

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.tree.blob_list import read_blob_list
from nsresolve.device.tree.model import Action
from nsresolve.device.tree.python_script import read_python_script
from nsresolve.device.tree.reading import read_tree
from nsresolve.device.tree.sed import sed_arguments
from nsresolve.device.tree.shell_script import read_shell_script

PYTHON = """\
OLD = ('vendor/lib64/libb.so', 'vendor/lib64/libc.so')
shimmed = blob_fixup().add_needed('libshim.so')
blob_fixups: blob_fixups_user_type = {
    'vendor/lib64/liba.so': blob_fixup()
        .replace_needed('libui.so', 'libui-v34.so')
        .call(my_function),
    (*OLD, 'vendor/bin/d'): shimmed,
    f'vendor/{LIB}/libe.so': shimmed,
}  # fmt: skip
blob_fixups['vendor/bin/f'] = shimmed
lib_fixups = {**lib_fixups, ('libwpa_client',): lib_fixup_remove}
module = ExtractUtilsModule('phone', 'acme', blob_fixups=blob_fixups, lib_fixups=lib_fixups, check_elf=False)
module.add_proprietary_file('proprietary-files-radio.txt')
open('ran', 'w')
"""
SHELL = """\
export TARGET_ENABLE_CHECKELF=true
function blob_fixup() {
    case "${1}" in
        vendor/lib64/liba.so | \\
            vendor/lib*/libb.so)  # two files
            [ "$2" = "" ] && return 0
            grep -q libshim.so "${2}" || "${PATCHELF}" --add-needed "libshim.so" "${2}"
            ${PATCHELF_0_8} --remove-needed libx.so --set-soname liby.so "$2"
            ;;
        vendor/bin/d)
            xxd -p "${2}" | tr a b
            "${PATCHELF}" --add-needed "$SHIM" "${2}"
            ;;
        *) return 1 ;;
    esac
}
"""


def steps(fixup):
    return [(step.action, *step.arguments, step.span.first) for step in fixup.steps]


def test_a_line_gives_its_rename_flags_and_pins():
    text = "# Camera\n\n\t-a/lib/x.so:vendor/lib/y.so;FIX_SONAME;SYMLINK=vendor/p,vendor/q|AA|bb  \nlib/old.so\n"
    first, second = read_blob_list(text, "list", Notices())
    assert (first.source, first.path, first.hashes, first.is_package) == (
        "a/lib/x.so",
        "/vendor/lib/y.so",
        ("aa", "bb"),
        True,
    )
    assert (first.symlinks, "FIX_SONAME" in first.flags, str(first.span)) == (["vendor/p", "vendor/q"], True, "list:3")
    assert second.path == "/system/lib/old.so"


@pytest.mark.parametrize(
    "line",
    ["../x", "a:vendor/../../x", "a;SYMLINK=../x", ":b", "-", "a|1|2|3", "a;SYMLINK", "a;AB=1", "a;FIX_SONAM", "a\0"],
    ids=repr,
)
def test_a_malformed_line_is_an_error_with_its_number(line):
    with pytest.raises(InputError, match=r"^list:2: "):
        read_blob_list(f"vendor/bin/a\n{line}\n", "list", Notices())


def test_a_python_script_is_read_as_data():
    script = read_python_script(PYTHON, "script")
    first, second = script.fixups
    assert steps(first) == [(Action.REPLACE_NEEDED, "libui.so", "libui-v34.so", 5), (Action.UNKNOWN, "call", 6)]
    assert second.paths == ("vendor/lib64/libb.so", "vendor/lib64/libc.so", "vendor/bin/d")
    assert steps(second) == [(Action.ADD_NEEDED, "libshim.so", 2)]
    assert (first.span[1:], script.table[1:]) == ((4, 6), (3, 9))
    assert sorted(span.first for span in script.unread) == [8, 10]
    assert script.lists == ("proprietary-files.txt", "proprietary-files-radio.txt")
    assert (script.checks_elf, script.unlinked, script.source_path) == (
        False,
        {"libwpa_client.so"},
        "device/acme/phone",
    )


def test_fixups_that_the_module_is_not_given_have_no_effect():
    assert read_python_script(PYTHON.replace("blob_fixups=blob_fixups, ", ""), "script").fixups == ()


def test_a_shell_script_gives_the_arms_of_its_case():
    script = read_shell_script(SHELL, "script")
    first, second = script.fixups
    assert first.paths == ("vendor/lib64/liba.so", "vendor/lib*/libb.so")
    assert steps(first) == [
        (Action.ADD_NEEDED, "libshim.so", 7),
        (Action.REMOVE_NEEDED, "libx.so", 8),
        (Action.SET_SONAME, "liby.so", 8),
    ]
    assert steps(second) == [(Action.UNKNOWN, "xxd", 11), (Action.UNKNOWN, "$PATCHELF", 12)]
    assert (first.span[1:], script.table[1:], script.checks_elf) == ((4, 9), (3, 15), True)


@pytest.mark.parametrize(
    ("read", "text", "line"),
    [
        (read_python_script, PYTHON.replace("(my_function),", "(my_function)),"), 6),
        (read_shell_script, SHELL.replace("            ;;\n", "", 1), 5),
        (read_shell_script, SHELL.replace("    esac\n}\n", ""), 3),
    ],
    ids=["python", "arm", "case"],
)
def test_a_malformed_script_is_an_error_with_its_line(read, text, line):
    with pytest.raises(InputError, match=f"^script:{line}: "):
        read(text, "script")


@pytest.mark.parametrize(
    ("command", "is_extended", "after"),
    [
        ("s/libc++/X/", False, "X (ab) a/b"),
        (r"s/(\(a\)b)/\1&/", False, "libc++ a(ab) a/b"),
        (r"s/\((a|z)b\)/\1/", True, "libc++ a a/b"),
        (r"s|a/b|\x41\x00|g", False, "libc++ (ab) A\0"),
        ("s/[[:space:]]a./_/", False, "libc++ (ab)_b"),
    ],
)
def test_sed_patterns_are_translated(command, is_extended, after):
    _, _, pattern, replacement = sed_arguments(command, is_extended)
    assert re.sub(pattern, replacement, "libc++ (ab) a/b") == after


def test_makefiles_give_their_plain_assignments(tmp_path):
    (tmp_path / "more").mkdir()
    (tmp_path / "more/audio.mk").write_text("PRODUCT_PACKAGES += libaudio\n")
    (tmp_path / "BoardConfig.mk").write_text("DEVICE_PATH := device/acme/phone\nPROP += $(DEVICE_PATH)/vendor.prop\n")
    (tmp_path / "device.mk").write_bytes(
        b"\xef\xbb\xbfPRODUCT_PACKAGES += \\\r\n\tliba \\ \r\n\tlibb # libc\r\n"
        b"ifeq ($(A),b)\r\ninclude $(LOCAL_PATH)/more/audio.mk\r\nendif\r\n"
    )
    variables = read_tree(str(tmp_path), Notices()).variables
    packages = [(word.text, word.span.first, word.is_conditional) for word in variables["PRODUCT_PACKAGES"]]
    assert packages == [("liba", 1, False), ("libb", 1, False), ("libaudio", 1, True)]
    assert variables["PROP"][0].text == "<tree>/vendor.prop"


def test_a_list_outside_the_tree_is_not_read(tmp_path):
    (tmp_path / "outside.txt").write_text("vendor/bin/secret\n")
    tree = tmp_path / "tree"
    tree.mkdir()
    (tree / "proprietary-files.txt").write_text("vendor/bin/a\n")
    (tree / "extract-files.py").write_text("module.add_proprietary_file('../outside.txt')\n")
    notices = Notices()
    assert [entry.destination for entry in read_tree(str(tree), notices).entries] == ["vendor/bin/a"]
    assert "not a file inside the tree" in next(iter(notices)).message


def test_an_arm_may_fall_through_to_the_next():
    script = read_shell_script(SHELL.replace("            ;;\n", "            ;&\n", 1), "script")
    assert [step.span.first for step in script.fixups[0].steps] == [7, 8, 8, 11, 12]
