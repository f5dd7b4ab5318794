import os
import shutil

import pytest

from fixtures.device_builder import DeviceBuilder
from fixtures.dumps import clean_dump, listing, notice_codes
from fixtures.images.containers import super_image, zip_archive
from fixtures.images.sample import kept_image
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.device.opening import DeviceOptions, device_from_paths, device_from_root, looks_like_image
from nsresolve.storage.filesystems.folder import host_node

POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12345\n"


@pytest.fixture
def dump(tmp_path):
    return clean_dump(tmp_path / "dump")


def nest_system(root):
    (root / "system").rename(root / "inner")
    (root / "system").mkdir()
    (root / "inner").rename(root / "system/system")


def test_clean_dump_has_no_notices_and_gets_its_links(dump):
    device = device_from_paths([dump.root])
    assert notice_codes(device) == []
    assert [(each.name, each.mount_point) for each in device.partitions] == [
        ("system", "/system"),
        ("vendor", "/vendor"),
    ]
    assert device.fs.realpath("/bin/ls") == "/system/bin/toybox"
    assert device.fs.realpath("/system/vendor/bin/rild") == "/vendor/bin/rild"
    assert device.fs.realpath("/system/lib64/libc.so") == "/apex/com.android.runtime/lib64/bionic/libc.so"
    assert device.architectures == ("arm64", "arm")
    assert device.has_system and not device.is_partial


@pytest.mark.parametrize("paths", [["."], ["system", "vendor"], ["vendor", "system/system"]])
def test_system_as_root_gives_the_same_tree(dump, paths):
    expected = listing(device_from_paths([dump.root]))
    nest_system(dump.root)
    device = device_from_paths([dump.root / path for path in paths])
    assert listing(device) == expected
    assert notice_codes(device) == ["layout"]


def test_root_of_a_system_image_is_kept_and_its_odm_links_are_no_partition(dump):
    nest_system(dump.root)
    dump.write("/system/init.environ.rc", "on init\n")
    dump.symlink("/system/odm/lib64", "/vendor/odm/lib64")
    dump.write("/system/odm/etc", "/vendor/odm/etc")
    for paths in ([dump.root], [dump.root / "system", dump.root / "vendor"]):
        device = device_from_paths(paths)
        assert device.fs.read_text("/init.environ.rc") == "on init\n"
        assert [each.name for each in device.partitions] == ["system", "vendor"]


def test_partitions_are_told_by_content_before_name(dump, tmp_path):
    expected = listing(device_from_paths([dump.root]))
    (dump.root / "system").rename(tmp_path / "a")
    (dump.root / "vendor").rename(tmp_path / "product")
    assert listing(device_from_paths([tmp_path / "product", tmp_path / "a"])) == expected


@pytest.mark.parametrize(("folder", "real"), [("/system/product", "/system/product"), ("/product", "/product")])
def test_product_inside_or_beside_system(dump, folder, real):
    dump.library(f"{folder}/lib64/libp.so")
    fs = device_from_paths([dump.root]).fs
    assert fs.realpath("/product/lib64/libp.so") == fs.realpath("/system/product/lib64/libp.so")
    assert fs.realpath("/product") == real


def test_odm_under_vendor_is_a_folder_of_links(dump):
    dump.library("/vendor/odm/lib64/libo.so")
    device = device_from_paths([dump.root])
    assert device.fs.realpath("/odm") == "/odm"
    assert device.fs.realpath("/odm/lib64/libo.so") == "/vendor/odm/lib64/libo.so"
    assert [str(notice) for notice in device.notices] == ["odm is inside vendor"]


def test_build_output_takes_its_root_and_not_its_apex_copy(dump):
    dump.write("/root/init.environ.rc", "")
    dump.write("/obj/junk", "")
    dump.write("/apex/com.android.runtime/lib64/libhost.so", "")
    dump.executable("/data/nativetest64/test")
    device = device_from_paths([dump.root])
    assert sorted(device.fs.children("/")) == ["apex", "bin", "data", "etc", "init.environ.rc", "system", "vendor"]
    assert device.fs.file("/system/lib64/libc.so")
    assert notice_codes(device) == ["layout"]


def test_ramdisks_are_left_out(dump):
    expected = listing(device_from_paths([dump.root]))
    dump.executable("/recovery/ramdisk/system/bin/linker64")
    dump.write("/recovery/ramdisk/linkerconfig/ld.config.txt", "")
    device = device_from_paths([dump.root])
    assert listing(device) == expected
    assert notice_codes(device) == ["ramdisk-ignored"]


def test_booted_root_appears_as_it_is(tmp_path):
    root = DeviceBuilder(tmp_path)
    root.config("dir.a = /system/bin\n[a]\n")
    root.library("/apex/com.example/lib64/liba.so")
    root.library("/vendor/lib64/libv.so")
    device = device_from_paths([tmp_path])
    assert set(listing(device)) == {f"/{path.relative_to(tmp_path).as_posix()}" for path in tmp_path.rglob("*")}
    assert not device.config_file("/linkerconfig/ld.config.txt").derived
    assert device.config_file("/linkerconfig/com.example/ld.config.txt") is None


def test_configuration_is_derived_when_none_was_generated(dump):
    dump.write("/linkerconfig/ld.config.txt", "")
    device = device_from_paths([dump.root])
    config = device.config_file("/linkerconfig/ld.config.txt")
    assert config.derived and config is device.config_file("/linkerconfig/ld.config.txt")
    assert device.config_file("/linkerconfig/com.android.runtime/ld.config.txt").derived
    assert device.config_file("/system/etc/ld.config.txt") is None
    assert "Android 13 generates it (base variant)" in str(list(device.notices)[-1])


def test_generated_apex_library_list_wins(dump):
    dump.apex("com.a", jni=["libjni.so"])
    dump.library("/system/apex/com.a/lib64/libjni.so")
    assert device_from_paths([dump.root]).apex_libraries() == (("jni", "com_a", ("libjni.so",)),)
    dump.write("/linkerconfig/apex.libraries.config.txt", "# c\npublic com_b a.so:b.so\n")
    assert device_from_paths([dump.root]).apex_libraries() == (("public", "com_b", ("a.so", "b.so")),)


@pytest.mark.parametrize("order", [1, -1])
def test_named_partition_replaces_that_of_a_dump(dump, tmp_path, order):
    DeviceBuilder(tmp_path / "other").write("/anything/lib64/libnew.so", "")
    device = device_from_paths([str(dump.root), f"vendor={tmp_path}/other/anything"][::order])
    assert list(device.fs.children("/vendor/lib64")) == ["libnew.so"]
    assert "partition-replaced" in notice_codes(device)


def test_name_picks_one_partition_of_a_dump(dump):
    assert [each.name for each in device_from_paths([f"vendor={dump.root}"]).partitions] == ["vendor"]


def test_generic_system_brings_its_own_product(dump, tmp_path):
    dump.library("/product/lib64/libold.so")
    generic = clean_dump(tmp_path / "gsi")
    generic.library("/system/product/lib64/libnew.so")
    device = device_from_paths([dump.root, generic.root / "system"])
    assert list(device.fs.children("/product/lib64")) == ["libnew.so"]


def test_system_alone_stays_treble(dump):
    dump.symlink("/system/vendor", "/vendor")
    device = device_from_paths([dump.root / "system"])
    assert device.absent_partitions == ("vendor",)
    assert "vendor" in device.config_file("/linkerconfig/ld.config.txt").sections
    assert {"partition-absent", "vndk-assumed"} <= set(notice_codes(device))


def test_image_file_is_mounted_by_content_or_by_force(dump, tmp_path):
    image = tmp_path / "unnamed.img"
    image.write_bytes(kept_image("ext4-android"))
    assert device_from_paths([dump.root / "system", image]).fs.file("/vendor/lib64/libtext.so")
    assert device_from_paths([dump.root, f"odm={image}"]).fs.file("/odm/lib64/libtext.so")
    assert device_from_paths([image]).host_path("/vendor/lib64/libtext.so") is None


def test_container_names_its_partitions(tmp_path):
    image = tmp_path / "super.img"
    image.write_bytes(super_image({"vendor_a": kept_image("erofs-lz4hc"), "odm_a": kept_image("erofs-lz4hc")}))
    assert [each.name for each in device_from_paths([image]).partitions] == ["vendor", "odm"]
    assert [each.name for each in device_from_paths([f"odm={image}"]).partitions] == ["odm"]
    with pytest.raises(InputError, match="no product partition"):
        device_from_paths([f"product={image}"])


def test_image_beside_unpacked_folders(dump):
    shutil.rmtree(dump.root / "vendor")
    dump.write("/vendor.img", kept_image("erofs-lz4hc"))
    assert device_from_paths([dump.root]).fs.file("/vendor/lib64/libtext.so")


def test_zip_of_a_dump(tmp_path):
    archive = tmp_path / "dump.zip"
    archive.write_bytes(zip_archive({"x/system/build.prop": "ro.build.version.sdk=29", "x/vendor/lib/a.so": ""}))
    assert device_from_paths([archive]).fs.file("/vendor/lib/a.so")


def test_links_never_reach_the_host(dump, tmp_path):
    (tmp_path / "secret").write_text("!")
    dump.symlink("/vendor/lib64/absolute.so", str(tmp_path / "secret"))
    dump.symlink("/vendor/lib64/relative.so", "../../../secret")
    device = device_from_paths([dump.root])
    for name in ("absolute.so", "relative.so"):
        assert device.fs.resolve(f"/vendor/lib64/{name}") is device.host_path(f"/vendor/lib64/{name}") is None


def test_host_path_follows_mounts_and_links(dump):
    expected = dump.host("/system/apex/com.android.runtime/lib64/bionic/libc.so")
    assert device_from_paths([dump.root]).host_path("/system/lib64/libc.so") == str(expected)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("{}", "not a firmware image: looked for partition folders"),
        ("{}/nothing", "No such file|not found|cannot find"),
        ("{}/pointer.dat", "Git LFS pointer; run `git lfs pull`"),
        ("vendr={}", "no partition is called vendr.*vendor"),
        ("vendor=", "the path is empty"),
    ],
)
def test_what_is_no_image(tmp_path, path, cause):
    (tmp_path / "pointer.dat").write_text(POINTER)
    with pytest.raises(InputError, match=cause):
        device_from_paths([path.format(tmp_path)])


def test_configuration_that_is_a_pointer_is_refused(tmp_path):
    DeviceBuilder(tmp_path, 29).config(POINTER)
    with pytest.raises(InputError, match=r"ld\.config\.txt is a Git LFS pointer"):
        device_from_paths([tmp_path]).config_file("/system/etc/ld.config.txt")


def test_looks_like_image(dump, tmp_path):
    (tmp_path / "project/vendor/github.com").mkdir(parents=True)
    assert all(looks_like_image(dump.root / path) for path in (".", "system", "vendor"))
    assert not any(looks_like_image(tmp_path / path) for path in (".", "project", "nothing"))


def test_a_running_system_is_taken_as_it_is(dump):
    properties = {"ro.build.version.sdk": "31", "ro.a": "device", "ro.b": "device"}
    options = DeviceOptions(props={"ro.b": "user"}, remove=["/system/lib64/libc.so"])
    device = device_from_root(host_node(dump.root), properties, "phone:", options, Notices())
    assert (device.release.api, device.properties["ro.a"], device.properties["ro.b"]) == (31, "device", "user")
    assert device.partitions[0] == ("system", "/system", "phone:/system", None)
    assert device.fs.entry("/system/lib64/libc.so") is None
    assert device.fs.entry("/bin") is None


def deny_listing(monkeypatch, folder):
    def scandir(path):
        if path == str(folder):
            raise PermissionError(13, "Permission denied")
        return real_scandir(path)

    real_scandir = os.scandir
    monkeypatch.setattr(os, "scandir", scandir)


def test_partition_that_cannot_be_listed_is_refused(dump, monkeypatch):
    deny_listing(monkeypatch, dump.root / "vendor")
    with pytest.raises(InputError, match="vendor: Permission denied; the vendor partition cannot be read"):
        device_from_paths([dump.root])


def test_folder_that_cannot_be_listed_is_named_when_it_is_used(dump, monkeypatch):
    dump.write("/vendor/etc/init/a.rc", "")
    deny_listing(monkeypatch, dump.root / "vendor/etc/init")
    device = device_from_paths([dump.root])
    assert notice_codes(device) == []
    assert list(device.fs.children("/vendor/etc/init")) == []
    assert notice_codes(device) == ["folder-unreadable"]
    assert device.fs.directory("/vendor/etc/init").node.unlisted_reason.endswith("init: Permission denied")


def test_images_that_are_pointers_are_named(dump):
    dump.write("/vendor.img", POINTER)
    assert [str(notice) for notice in device_from_paths([dump.root]).notices] == [
        f"{dump.root}: not read, because only a Git LFS pointer is there: vendor.img"
    ]
    dump.write("/odm.img", POINTER)
    assert notice_codes(device_from_paths([dump.root])) == ["lfs-pointers", "image-ignored"]
