"""Firmware in the forms in which it is downloaded, and the folders that these unpack to."""

import pytest

from fixtures.dumps import clean_dump, listing, notice_codes
from fixtures.images.containers import (
    COMPRESSORS,
    block_ota,
    gpt_disk,
    padded,
    sparse_image,
    super_image,
    tar_archive,
    zip_archive,
)
from fixtures.images.sample import kept_image, sample_tree
from nsresolve.base.errors import InputError
from nsresolve.device.opening import device_from_paths

ODM, VENDOR = kept_image("ext4-android"), kept_image("erofs-lz4hc")
F2FS = padded(bytes(1024) + b"\x10\x20\xf5\xf2")
SUPER = super_image({"odm_a": ODM, "vendor_a": VENDOR})
SPARSE = sparse_image(SUPER)
PROP = b"ro.build.version.sdk=33\n"
GZ, XZ, ZST, LZ4 = (COMPRESSORS[name] for name in ("gz", "xz", "zst", "lz4"))


def sparse_pieces(suffix="", compress=bytes):
    return {f"super.img.{n}{suffix}": compress(sparse_image(SUPER, range(200 * n, 200 * n + 200))) for n in range(3)}


def odin(members):
    return tar_archive(members) + b"0" * 32 + b"  AP.tar\n"


FOLDERS = {
    "fastboot": lambda: {"rom/flash_all.sh": b"#!", "rom/images/super.img": SPARSE, "rom/images/boot.img": b"ANDROID!"},
    "fastboot with tools": lambda: {"bin/linux/fastboot": b"x", "images/super.img.zst": ZST(SUPER)},
    "samsung": lambda: {
        "AP_X.tar.md5": odin({"super.img.lz4": LZ4(SPARSE), "meta-data/fota.zip": zip_archive({"a": b""})}),
        "BL_X.tar.md5": odin({"sboot.bin.lz4": LZ4(b"boot")}),
    },
    "samsung, with odm in CSC": lambda: {
        "AP_X.tar.md5": odin({"vendor.img.ext4.lz4": LZ4(VENDOR)}),
        "CSC_X.tar.md5": odin({"odm.img.lz4": LZ4(ODM)}),
    },
    "compressed images": lambda: {"odm.img.xz": XZ(ODM), "vendor.img.br": COMPRESSORS["br"](VENDOR)},
    "images beside a build.prop": lambda: {"build.prop": PROP, "odm.img": ODM, "vendor.img": VENDOR},
    "block OTA": lambda: {
        **block_ota("odm", ODM),
        **block_ota("vendor", VENDOR, extension="", version=3),
        "META-INF/com/android/metadata": b"",
        "install/bin/backuptool.sh": b"#!",
        "system/build.prop": PROP,
        "vendor/lib64/libextra.so": b"",
    },
    "sparse pieces": sparse_pieces,
    "compressed pieces": lambda: sparse_pieces(".zst", ZST),
    "raw pieces": lambda: {"super.img.001": SUPER[:70_001], "super.img.002": SUPER[70_001:]},
    "emulator": lambda: {"x86_64/build.prop": PROP, "x86_64/system.img": gpt_disk({"vbmeta": b"AVB0", "super": SUPER})},
    "disks of one partition": lambda: {"odm.img": gpt_disk({"": ODM}), "vendor.img": gpt_disk({"vendor": VENDOR})},
    "any order": lambda: {"a.tar.zst": ZST(tar_archive({"b.zip.xz": XZ(zip_archive({"c.gz": GZ(GZ(SPARSE))}))}))},
}
PACKERS = {
    "zip": lambda members: zip_archive(members, deflate=True),
    "tgz": lambda members: GZ(tar_archive({f"./top/of/it/{name}": data for name, data in members.items()})),
}


def write(folder, members):
    for name, data in members.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def assert_has_both(device):
    assert [each.name for each in device.partitions] == ["vendor", "odm"]
    for name in ("vendor", "odm"):
        assert device.fs.read_bytes(f"/{name}/lib64/libmixed.so") == sample_tree()["lib64/libmixed.so"]


def messages(device, code):
    return [notice.message for notice in device.notices if notice.code == code]


@pytest.mark.parametrize("packing", [None, *PACKERS])
@pytest.mark.parametrize("form", FOLDERS)
def test_download(tmp_path, form, packing):
    members = FOLDERS[form]()
    if packing:
        assert_has_both(device_from_paths([write(tmp_path, {"rom": PACKERS[packing](members)}) / "rom"]))
    else:
        assert_has_both(device_from_paths([write(tmp_path, members)]))


@pytest.mark.parametrize("names", [["super.img.0"], ["super.img.0", "super.img.1", "super.img.2"]])
def test_a_piece_brings_its_siblings(tmp_path, names):
    write(tmp_path, {**sparse_pieces(), "product.img": ODM})
    device = device_from_paths([tmp_path / name for name in names])
    assert_has_both(device)
    assert "partition-replaced" not in notice_codes(device)


def test_new_dat_brings_its_transfer_list(tmp_path):
    write(tmp_path, FOLDERS["block OTA"]())
    assert_has_both(device_from_paths([f"odm={tmp_path}/odm.new.dat.br", tmp_path / "vendor.transfer.list"]))


def test_image_of_any_name_beside_a_build_prop(tmp_path):
    write(tmp_path, {"build.prop": PROP, "lineage-21-arm64.img.xz": XZ(VENDOR)})
    assert device_from_paths([tmp_path]).fs.file("/vendor/bin/tool")


def test_build_prop_beside_an_image_and_an_unpacked_partition(tmp_path):
    write(tmp_path, {"build.prop": PROP, "odm.img": ODM, "vendor/lib64/liba.so": b""})
    assert [each.name for each in device_from_paths([tmp_path]).partitions] == ["vendor", "odm"]


def test_image_inside_a_partition_is_named(tmp_path):
    device = device_from_paths([write(tmp_path, {"build.prop": PROP, "bin/sh": b"", "vendor.img": VENDOR})])
    assert messages(device, "image-ignored")[0].endswith("a partition (give the image as its own path): vendor.img")


def test_only_the_unpacked_form_of_an_image_is_opened(tmp_path):
    device = device_from_paths([write(tmp_path, {"super.img": SPARSE, "super.img.lz4": b"x", "super.img.0": b"x"})])
    assert_has_both(device)
    assert messages(device, "image-ignored")[0].endswith("same image is read instead: super.img.0, super.img.lz4")


def test_first_sparse_piece_alone_does_not_read_as_zeros(tmp_path):
    write(tmp_path, {"super.img.0": sparse_pieces()["super.img.0"]})
    with pytest.raises(InputError, match="add the missing pieces"):
        device_from_paths([tmp_path / "super.img.0"])


@pytest.mark.parametrize(
    "archives",
    [
        {"system.tgz": ["out/x/system/lib64/a.so"], "vendor.tgz": ["./lib64/b.so"]},
        {"dump.tgz": ["x/system/lib64/a.so", "x/vendor/lib64/b.so"], "logo.tgz": ["part0/a.png"]},
    ],
)
def test_archives_of_unpacked_partitions(tmp_path, archives):
    members = {name: GZ(tar_archive(dict.fromkeys(paths, b""))) for name, paths in archives.items()}
    fs = device_from_paths([write(tmp_path, {"rom.zip": zip_archive(members)}) / "rom.zip"]).fs
    assert fs.file("/system/lib64/a.so") and fs.file("/vendor/lib64/b.so")


def test_a_second_download_is_not_a_piece(tmp_path):
    write(tmp_path, {"vendor.img": b"old", "vendor.img.1": VENDOR})
    assert device_from_paths([tmp_path / "vendor.img.1"]).fs.file("/vendor/bin/tool")


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"vendor.new.dat.br": b"x"}, "needs its NAME.transfer.list"),
        ({"odm.img": ODM, "vendor.transfer.list": b"4"}, "NAME.new.dat.br that belongs to this transfer list"),
        ({"vendor.img.xz": XZ(F2FS)}, "vendor.img.xz: this is F2FS"),
        ({"AP_X.tar.md5": odin({"super.img.lz4": LZ4(SPARSE)})[:9000]}, "AP_X.tar.md5: truncated"),
        ({"vendor.img.1": VENDOR, "vendor.img.2": ODM}, "look like whole copies, not pieces"),
        ({"rom.7z": b"7z\xbc\xaf\x27\x1c"}, "this is a 7z archive"),
    ],
)
def test_refusal_names_the_cause(tmp_path, members, message):
    with pytest.raises(InputError, match=message):
        device_from_paths([write(tmp_path, members)])


def test_every_image_that_is_left_out_is_named(tmp_path):
    members = {"vendor.img": VENDOR, "boot.img": b"x", "tz.img": b"x", "my_x.img": F2FS, "old.zip": zip_archive({})}
    device = device_from_paths([write(tmp_path, {**members, "more/odm.img": ODM, "copy.img": VENDOR, "notes": b"x"})])
    left_out = [str(notice).replace(str(tmp_path), "IN") for notice in device.notices if "image" in notice.code]
    assert [each.replace("IN\\", "IN/") for each in left_out] == [
        "an image is left out: IN/my_x.img: this is F2FS, which nsresolve does not read; "
        "mount or unpack it and give the folder",
        "IN: not read, because such partitions hold no libraries: boot.img",
        "IN: not read, because an archive beside partitions is taken to be a copy or unrelated "
        "(give it as its own path): old.zip",
        "IN: not read, because the content is not a file system: tz.img",
        "IN: not read, because the partitions in a folder above are read instead (give it as its own path): "
        "more/odm.img",
    ]
    assert messages(device, "repeated-partition")[0].endswith(f"not {tmp_path / 'copy.img'} (EROFS)")


@pytest.mark.parametrize("packing", [None, "tgz"])
def test_super_beside_an_unpacked_partition(tmp_path, packing):
    members = {"system/build.prop": PROP, "system/bin/sh": b"sh", "system.img": b"stale"}
    members["super.img"] = super_image({"system_a": F2FS, "vendor_a": VENDOR, "odm_a": ODM})
    path = write(tmp_path, {"rom": PACKERS[packing](members)}) / "rom" if packing else write(tmp_path, members)
    device = device_from_paths([path])
    assert [each.name for each in device.partitions] == ["system", "vendor", "odm"]
    assert device.fs.read_bytes("/system/bin/sh") == b"sh"
    (message,) = messages(device, "image-ignored")
    assert "the unpacked partition is read instead" in message
    assert message.endswith("super.img!/system_a")
    assert [each.name for each in device_from_paths([f"odm={path}"]).partitions] == ["odm"]


def test_broken_super_stops_only_a_dump_that_needs_it(tmp_path):
    dump = clean_dump(tmp_path / "dump")
    expected = listing(device_from_paths([dump.root]))
    dump.write("/super.img", SPARSE[:5000])
    device = device_from_paths([dump.root])
    assert (listing(device), notice_codes(device)) == (expected, ["image-unreadable"])
    (dump.root / "vendor").rename(tmp_path / "vendor")
    with pytest.raises(InputError, match=r"super\.img: truncated"):
        device_from_paths([dump.root])


def test_image_wins_over_a_folder_without_code(tmp_path):
    write(tmp_path, {"system/bin/sh": b"sh", "vendor/build.prop": b"", "vendor.img": VENDOR})
    device = device_from_paths([tmp_path])
    assert device.fs.file("/vendor/bin/tool")
    assert messages(device, "image-ignored") == [
        f"{tmp_path}: not read, because the partition's image is read instead: vendor/"
    ]


def test_folders_with_slots_are_read_and_unknown_ones_are_named(tmp_path):
    dump = clean_dump(tmp_path / "wrapper/dump")
    expected = listing(device_from_paths([dump.root]))
    dump.library("/prism/lib64/liba.so")
    for name in ("system", "vendor"):
        (dump.root / name).rename(dump.root / f"{name}_a")
    device = device_from_paths([tmp_path])
    assert listing(device) == expected
    assert "no mount point is known: prism/;" in messages(device, "partition-unknown")[0]


def test_stamps_in_a_download_are_stable_and_distinct(tmp_path, monkeypatch):
    monkeypatch.setattr("nsresolve.storage.filesystems.folder.HostNode.stamp", property(lambda node: node.path))
    for form in ("samsung", "block OTA", "compressed pieces", "emulator"):
        folder = write(tmp_path / form, FOLDERS[form]())
        paths = [f"/{name}/{path}" for name in ("vendor", "odm") for path in ("bin/tool", "etc/small")]
        devices = [device_from_paths([folder]) for _ in range(2)]
        first, second = ([device.fs.file(path).node.stamp for path in paths] for device in devices)
        assert first == second
        assert len(set(first) - {None}) == 4
