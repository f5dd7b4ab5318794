import os
import shutil
import struct
import subprocess

import pytest

from fixtures.images.make_images import EROFS_IMAGES, EXT4_IMAGES, make_erofs, make_ext4
from fixtures.images.sample import (
    DEFAULT_LABEL,
    HARD_LINK,
    LABELS,
    kept_image,
    kept_names,
    noise,
    read_tree,
    sample_tree,
    write_tree,
)
from nsresolve.base.errors import InputError
from nsresolve.storage import limits
from nsresolve.storage.containers.formats import open_filesystem
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.filesystems.folder import host_node
from nsresolve.storage.memory import MemoryBlob
from nsresolve.storage.tree import Kind

SAMPLE = sample_tree()


def opened(data, stamp=None):
    return open_filesystem(MemoryBlob(bytes(data), "vendor.img"), stamp)


def needs(*tools):
    return pytest.mark.skipif(not all(map(shutil.which, tools)), reason=f"needs {', '.join(tools)}")


def assert_is_sample(root):
    assert read_tree(root) == SAMPLE
    files = FileSystem(root)
    for path, label in {"build.prop": DEFAULT_LABEL, **LABELS}.items():
        assert files.file(path).node.label == label
    first, second = (files.file(path).node for path in HARD_LINK)
    assert first.inode == second.inode != files.file("bin/tool").node.inode
    assert files.entry("bin/short-link").node.kind is Kind.SYMLINK
    assert files.realpath("bin/short-link") == "/bin/tool"


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tree")
    try:
        write_tree(folder)
    except OSError as error:
        pytest.skip(f"this file system cannot hold the sample: {error}")
    return folder


def test_every_recipe_has_its_image():
    assert kept_names() == sorted({**EROFS_IMAGES, **EXT4_IMAGES})


@pytest.mark.parametrize("name", kept_names())
def test_kept_image_equals_its_source(name):
    assert_is_sample(opened(kept_image(name)))


@pytest.mark.parametrize("name", kept_names())
def test_any_range_of_a_file(name):
    files = FileSystem(opened(kept_image(name)))
    for path in ("lib64/libshifted.so", "lib64/libmixed.so", "etc/holes", "etc/small"):
        blob, expected = files.file(path).node.open(), SAMPLE[path]
        for offset, size in struct.iter_unpack("<IH", noise(6 * 30, path)):
            offset %= len(expected) + 10
            assert blob.read(offset, size // 4) == expected[offset : offset + size // 4]


@needs("mke2fs", "debugfs", "e2fsck")
@pytest.mark.parametrize(
    "options",
    [
        *EXT4_IMAGES.values(),
        "-t ext4",
        "-t ext3 -b 2048",
        "-t ext4 -b 65536 -O ^has_journal",
        "-t ext4 -b 1024 -g 256 -O meta_bg,^resize_inode,^flex_bg,^has_journal",
        "-t ext4 -b 1024 -C 4096 -O bigalloc,^has_journal",
        "-t ext4 -I 1024 -b 4096 -O inline_data",
    ],
)
def test_image_from_mke2fs(tree, tmp_path, options):
    make_ext4(tree, tmp_path / "image", options, "32M")
    assert_is_sample(open_filesystem(host_node(tmp_path / "image").open()))


@needs("mkfs.erofs")
@pytest.mark.parametrize(
    "options",
    [
        "-Enoinline_data",
        "-zlz4 -Eforce-inode-extended",
        "-zlz4hc -Elegacy-compress",
        "-zlz4hc -C65536 -Elegacy-compress",
        "-zlz4hc -C16384 -Eztailpacking",
        "--chunksize=8192 -Eforce-chunk-indexes",
    ],
)
def test_image_from_mkfs_erofs(tree, tmp_path, options):
    try:
        make_erofs(tree, tmp_path / "image", options)
    except subprocess.CalledProcessError as error:
        pytest.skip(f"this mkfs.erofs lacks an option: {error.stderr}")
    assert_is_sample(open_filesystem(host_node(tmp_path / "image").open()))


@pytest.mark.parametrize("name", ["ext4-android", "erofs-lz4hc"])
class TestEitherFormat:
    def test_verity_data_and_avb_footer_are_ignored(self, name):
        assert_is_sample(opened(kept_image(name) + noise(8192) + b"AVBf".ljust(64, b"\0")))

    def test_inodes_differ_between_trees(self, name):
        assert opened(kept_image(name)).inode != opened(kept_image(name)).inode

    def test_stamps(self, name):
        def stamp(container, path):
            return FileSystem(opened(kept_image(name), container)).file(path).node.stamp

        assert stamp(None, "bin/tool") is None
        assert stamp("one", "bin/tool") == stamp("one", "bin/tool")
        assert len({stamp("one", "bin/tool"), stamp("two", "bin/tool"), stamp("one", "build.prop")}) == 3

    def test_truncated(self, name):
        with pytest.raises(InputError, match=r"vendor\.img: truncated"):
            opened(kept_image(name)[:-4096])

    def test_name_with_a_slash(self, name):
        with pytest.raises(InputError, match="invalid or repeated name"):
            read_tree(opened(edited(name).replace(b"libmixed.so", b"../../../so")))

    def test_too_many_names(self, name, monkeypatch):
        monkeypatch.setattr(limits, "MAX_ENTRIES", 100)
        with pytest.raises(InputError, match=r"number of names .* over the limit of 100"):
            read_tree(opened(kept_image(name)))

    @pytest.mark.posix("fork")
    def test_forked_child_reads(self, name, tmp_path):
        (tmp_path / "image").write_bytes(kept_image(name))
        root = open_filesystem(host_node(tmp_path / "image").open())
        if (child := os.fork()) == 0:
            try:
                os._exit(read_tree(root) != SAMPLE)
            finally:
                os._exit(2)
        assert read_tree(root) == SAMPLE
        assert os.waitpid(child, 0)[1] == 0


def edited(name, *edits):
    data = bytearray(kept_image(name))
    if name.startswith("erofs"):
        data[1032] &= ~1  # no superblock checksum
    for offset, value in edits:
        data[offset : offset + len(value)] = value
    return data


def number_of(name, path):
    return FileSystem(opened(kept_image(name))).resolve(path).node.inode[1]


def ext4_inode_offset(path):
    (table,) = struct.unpack_from("<I", kept_image("ext4-android"), 4096 + 8)
    return table * 4096 + (number_of("ext4-android", path) - 1) * 256


def ext4_entry_offset(name):
    return kept_image("ext4-android").index(bytes([len(name), 2]) + name) - 6


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: (1024 + 0x62, b"\x80"), "unknown feature flags 0x800000"),
        (lambda: (1024 + 0x60, b"\x46"), "journal has not been replayed; run e2fsck"),
        (lambda: (1024 + 0x18, b"\xff\xff"), "impossible sizes"),
        (lambda: (ext4_entry_offset(b"empty"), struct.pack("<I", 2)), "directory loop: '/empty' is also '/'"),
        (lambda: (ext4_entry_offset(b"empty"), struct.pack("<I", number_of("ext4-android", "bin"))), "directory loop"),
        (lambda: (ext4_entry_offset(b"empty") + 4, b"\0\0"), "impossible length"),
        (lambda: (ext4_inode_offset("bin/tool") + 0x6C, b"\xff\xff\xff\x7f"), "/bin/tool: the size .* over the limit"),
        (lambda: (ext4_inode_offset("many") + 0x6C, b"\1"), "size of the directories"),
        (lambda: (ext4_inode_offset("bin/tool") + 0x28, b"\0\0"), "extent tree is damaged"),
        (lambda: (ext4_inode_offset("bin/tool") + 0x3C, b"\xff\xff\xff"), "truncated or corrupt"),
        (lambda: (ext4_inode_offset("bin/tool") + 0x21, b"\x08"), "encrypted"),
        (lambda: (ext4_inode_offset("bin/tool"), b"\0\0"), "listed as a file"),
    ],
)
def test_damaged_ext4(edit, message):
    with pytest.raises(InputError, match=message):
        read_tree(opened(edited("ext4-android", edit())))


def test_ext4_shared_and_unwritten_blocks():
    source, target = (ext4_inode_offset(path) + 0x34 for path in ("etc/two-blocks", "etc/one-block"))
    address = kept_image("ext4-android")[source + 6 : source + 12]
    tree = read_tree(opened(edited("ext4-android", (target + 6, address))))
    assert tree["etc/one-block"] == tree["etc/two-blocks"][:4096] == SAMPLE["etc/two-blocks"][:4096]
    tree = read_tree(opened(edited("ext4-android", (target + 4, struct.pack("<H", 32769)))))
    assert tree["etc/one-block"] == bytes(4096)


@pytest.mark.parametrize("name", ["ext4-inline-64bit", "erofs-lz4hc"])
def test_superblock_checksum(name):
    data = bytearray(kept_image(name))
    data[1024 + 20] ^= 1
    with pytest.raises(InputError, match="does not match its checksum"):
        opened(data)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ((1024 + 82, b"\1"), "unknown feature flags 0x10000 is not supported; unpack it"),
        ((1024 + 86, b"\1"), "data on other devices"),
        ((1024 + 12, b"\x40"), "impossible block size"),
    ],
)
def test_unreadable_erofs(edit, message):
    with pytest.raises(InputError, match=message):
        opened(edited("erofs-lz4hc", edit))


def test_erofs_directory_loop():
    data = edited("erofs-plain")
    entry = struct.pack("<Q", number_of("erofs-plain", "empty"))
    data[(at := data.index(entry, 1200)) : at + 8] = struct.pack("<Q", number_of("erofs-plain", "/"))
    with pytest.raises(InputError, match="directory loop"):
        opened(data)


def test_a_damaged_cluster_spoils_only_the_reads_that_touch_it():
    sound = FileSystem(opened(kept_image("erofs-lz4hc"))).file("lib64/libshifted.so").node.open()
    data = edited("erofs-lz4hc", (sound._index.places[1], b"\xff" * 4096))
    blob = FileSystem(opened(data)).file("lib64/libshifted.so").node.open()
    assert blob.read(0, 64) + blob.read(blob.size - 64, 64) == sound.read(0, 64) + sound.read(blob.size - 64, 64)
    with pytest.raises(InputError, match=r"vendor\.img!/lib64/libshifted\.so: corrupt: .* does not decompress"):
        blob.read(0, blob.size)


def test_erofs_packed_file_inside_itself():
    name = "erofs-zstd-all-fragments"
    data = edited(name, (1024 + 96, struct.pack("<Q", number_of(name, "bin/tool"))))
    with pytest.raises(InputError, match="lies in itself"):
        read_tree(opened(data))
