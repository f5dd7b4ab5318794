"""The device that a tree will build."""

import hashlib
import json
import pickle

import pytest

import nsresolve
from fixtures.tree_builder import TreeBuilder
from nsresolve.device.tree.source_modules import Evidence

DAEMON = "/vendor/bin/daemon"


@pytest.fixture
def built(tmp_path):
    return TreeBuilder(tmp_path)


def from_stock(built, *images, **options):
    return nsresolve.open_image(built.system.root, *images, tree=built.tree, donor=built.stock.root, **options)


def from_repository(built, *images):
    return nsresolve.open_image(built.system.root, built.repository, *images, tree=built.tree)


def names(image, path):
    return image.store.elf(image.device.fs.file(path).node).layout.names


def notices(image, code):
    return [notice.message for notice in image.notices if notice.code == code]


def statuses(image):
    return {root.path: root.status for root in nsresolve.audit(image).roots}


def test_the_vendor_has_the_listed_files_with_their_renames_and_links(built):
    built.stock.library("/system/lib64/libzip.so")
    built.stock.library("/vendor/lib64/egl/libgl.so")
    built.stock.library("/vendor/lib64/libunlisted.so")
    built.list(
        "system/lib64/libzip.so:odm/lib64/libzip_odm.so;FIX_SONAME",
        "vendor/lib64/egl/libgl.so;SYMLINK=vendor/lib64/libgl.so",
    )
    image = from_stock(built)
    assert names(image, "/odm/lib64/libzip_odm.so").soname == "libzip_odm.so"
    assert image.device.fs.realpath("/vendor/lib64/libgl.so") == "/vendor/lib64/egl/libgl.so"
    assert image.device.fs.entry("/vendor/lib64/libunlisted.so") is None


@pytest.mark.parametrize("style", ["python", "shell"])
def test_a_fixup_changes_the_answer_of_a_cached_audit(built, style):
    built.stock.executable(DAEMON, ["libold.so", "libjunk.so"], imports=["f", "g"])
    built.stock.library("/vendor/lib64/liblonger.so", defines=["f"])
    built.stock.library("/vendor/lib64/libshim.so", defines=["g"])
    built.list("vendor/bin/daemon", "vendor/lib64/liblonger.so", "vendor/lib64/libshim.so")
    assert statuses(from_stock(built))[DAEMON] == "failed"
    if style == "python":
        steps = ".replace_needed('libold.so', 'liblonger.so').remove_needed('libjunk.so').add_needed('libshim.so')"
        built.python(f"'vendor/bin/daemon': blob_fixup(){steps}")
    else:
        steps = "--replace-needed libold.so liblonger.so --remove-needed libjunk.so --add-needed libshim.so"
        built.shell(f'vendor/bin/*) "${{PATCHELF}}" {steps} "${{2}}"')
    image = from_stock(built)
    assert statuses(image)[DAEMON] == "ok"
    assert names(pickle.loads(pickle.dumps(image.reopen))(), DAEMON).needed == ("libshim.so", "liblonger.so")
    built.python()
    assert statuses(from_stock(built))[DAEMON] == "failed"


def test_a_short_new_name_is_written_over_the_old_one_as_a_pattern(built):
    built.stock.executable(DAEMON, ["libfoo_platform.so", "libc++_shared.so"])
    built.list("vendor/bin/daemon")
    steps = ".replace_needed('libfoo_platform.so', 'libfoo.so').replace_needed('libc++_shared.so', 'libc++.so')"
    built.python(f"'vendor/bin/daemon': blob_fixup(){steps}")
    assert names(from_stock(built), DAEMON).needed == ("libfoo.so", "libc++_shared.so")


def test_a_fixup_is_not_applied_twice_to_an_extracted_file(built):
    before, after = "service a /vendor/bin/a\n    class hal\n", "service a /vendor/bin/a\n    oneshot\n    class hal\n"
    built.stock.write("/vendor/etc/init/a.rc", before)
    built.blobs.write("/vendor/etc/init/a.rc", after)
    built.list("vendor/etc/init/a.rc")
    built.shell(r'vendor/etc/init/a.rc) sed -i "s/class hal/oneshot\n    class hal/" "${2}"')
    for image in (from_stock(built), from_repository(built)):
        assert image.device.fs.read_text("/vendor/etc/init/a.rc") == after


@pytest.mark.parametrize("step", [".call(patch)", ".binary_regex_replace(b'(.*)*x', b'')"], ids=["call", "costly"])
def test_a_fixup_that_cannot_be_followed_leaves_its_file_unknown(built, step):
    built.stock.executable(DAEMON, ["libc.so"])
    built.list("vendor/bin/daemon")
    built.python(f"'vendor/bin/daemon': blob_fixup(){step}")
    image = from_stock(built)
    assert statuses(image)[DAEMON] == "unknown"
    assert "extract-files.py:2: " in notices(image, "tree-fixup")[0]


def test_a_pin_is_compared(built):
    path = built.stock.executable(DAEMON)
    built.list(f"vendor/bin/daemon|{hashlib.sha1(built.stock.host(path).read_bytes()).hexdigest()}")
    assert notices(from_stock(built), "tree-pin") == []
    built.list("vendor/bin/daemon|" + "0" * 40)
    assert "proprietary-files.txt:1: " in notices(from_stock(built), "tree-pin")[0]


def test_makefiles_install_properties_scripts_manifests_and_labels(built):
    built.blobs.executable(DAEMON)
    built.list("vendor/bin/daemon")
    built.write(
        "BoardConfig.mk",
        "DEVICE_PATH := device/acme/phone\nTARGET_BOARD_PLATFORM := chip\n"
        "TARGET_VENDOR_PROP += $(DEVICE_PATH)/vendor.prop\nDEVICE_MANIFEST_FILE := $(DEVICE_PATH)/manifest.xml\n"
        "BOARD_VENDOR_SEPOLICY_DIRS += $(DEVICE_PATH)/sepolicy\n",
    )
    built.write(
        "device.mk",
        "PRODUCT_PACKAGES += b.rc\n"
        "PRODUCT_COPY_FILES += $(LOCAL_PATH)/a.rc:$(TARGET_COPY_OUT_VENDOR)/etc/init/a.rc \\\n"
        "    $(LOCAL_PATH)/../../../stock/system/build.prop:$(TARGET_COPY_OUT_VENDOR)/etc/outside\n",
    )
    built.write("init/Android.bp", 'prebuilt_etc { name: "b.rc", src: "b.rc", sub_dir: "init", vendor: true }')
    for name in ("a.rc", "init/b.rc", "manifest.xml", "sepolicy/file_contexts"):
        built.write(name, f"# {name}\n")
    built.write("vendor.prop", "ro.hardware.egl=acme\n")
    device = from_repository(built).device
    assert (device.properties["ro.hardware.egl"], device.properties["ro.board.platform"]) == ("acme", "chip")
    paths = ("init/a.rc", "init/b.rc", "vintf/manifest.xml", "selinux/vendor_file_contexts")
    texts = [device.fs.read_text(f"/vendor/etc/{path}").strip() for path in paths]
    assert texts == ["# a.rc", "# init/b.rc", "# manifest.xml", "# sepolicy/file_contexts"]
    assert device.fs.entry("/vendor/etc/outside") is None


def test_the_system_image_stands_in_for_a_source_library_with_its_symbols(built):
    built.system.library("/system/lib64/libutils.so", ["libinner.so"], defines=["present"])
    built.system.library("/system/lib64/libinner.so")
    built.system.library("/system/lib64/libgui.so")
    built.blobs.executable("/vendor/bin/good", ["libutils.so"], imports=["present"])
    built.blobs.executable("/vendor/bin/old", ["libutils.so"], imports=["removed"])
    built.blobs.executable("/vendor/bin/private", ["libgui.so"])
    built.list("vendor/bin/good", "vendor/bin/old", "vendor/bin/private")
    image = from_repository(built)
    found = statuses(image)
    assert [found[f"/vendor/bin/{name}"] for name in ("good", "old", "private")] == ["ok", "failed", "failed"]
    assert image.device.tree.from_source["/vendor/lib64/libutils.so"].copy_of == "/system/lib64/libutils.so"
    assert "assumed to be built from source: 2" in notices(image, "tree-source")[0]


def test_module_info_names_the_source_modules_exactly(built, tmp_path):
    built.stock.executable(DAEMON, ["libchip.so", "libutils.so", "libblob.so"])
    built.list("vendor/bin/daemon")
    info = {
        "libchip": {"path": ["hardware/chip"], "installed": ["out/vendor/lib64/libchip.so"]},
        "libblob": {"path": ["vendor/acme/phone"], "installed": ["out/vendor/lib64/libblob.so"]},
    }
    (tmp_path / "module-info.json").write_text(json.dumps(info))
    found = from_stock(built, module_info=tmp_path / "module-info.json").device.tree.from_source
    assert [(each.name, each.evidence) for each in found.values()] == [("libchip.so", Evidence.MODULE_INFO)]


def test_a_previous_build_gives_its_source_modules_and_not_its_blobs(built):
    built.stock.executable(DAEMON, ["libchip.so", "libdropped.so"])
    built.system.library("/vendor/lib64/libchip.so")
    for firmware in (built.stock, built.system):
        firmware.library("/vendor/lib64/libdropped.so")
    built.list("vendor/bin/daemon")
    device = from_stock(built).device
    assert device.tree.from_source["/vendor/lib64/libchip.so"].evidence is Evidence.PREVIOUS_BUILD
    assert device.fs.entry("/vendor/lib64/libdropped.so") is None


def test_a_common_tree_adds_its_blobs_and_the_project_file_names_both(built, cli, tmp_path, monkeypatch):
    built.stock.executable(DAEMON, ["libcommon.so"])
    built.stock.library("/vendor/lib64/libcommon.so")
    built.list("vendor/bin/daemon")
    built.write("../common/proprietary-files.txt", "vendor/lib64/libcommon.so\n")
    (tmp_path / "nsresolve.yaml").write_text(
        "version: 1\ntree: [device/acme/phone, device/acme/common]\ndonor: stock\napi: 35\n"
    )
    monkeypatch.chdir(tmp_path)
    assert cli("audit").status == 0
    options = ("--tree", built.tree, "--donor", built.stock.root, "--api", 35)
    assert cli("ldd", DAEMON, *options).status == 1
    assert cli("ldd", DAEMON, *options, "--tree", built.tree.parent / "common").status == 0


def test_inputs_that_cannot_work_are_refused(built, cli):
    built.list("vendor/bin/daemon")
    assert "give the blob repository as an image" in cli("audit", "--tree", built.tree).err
    assert "give it as --tree" in cli("audit", built.tree).err
    assert "not a device tree" in cli("audit", "--tree", built.stock.root).err
    assert "--donor has no effect without --tree" in cli("audit", "--demo", "--donor", built.stock.root).err
    built.list()
    assert "the tree lists no blobs" in cli("audit", built.system.root, "--tree", built.tree).err


def test_a_common_tree_that_was_left_out_is_named(built):
    built.stock.executable(DAEMON, ["libcommon.so"])
    built.list("vendor/bin/daemon")
    built.write("device.mk", "$(call inherit-product, device/acme/chip-common/common.mk)\n")
    image = from_stock(built)
    assert "device.mk:1: device/acme/chip-common/common.mk was not read" in notices(image, "tree-line")[0]
    assert [finding.severity for finding in nsresolve.audit(image).findings] == ["warning"]
