import shutil

import pytest

from fixtures.dumps import RUNTIME, clean_dump, notice_codes, passed_libraries
from fixtures.images.containers import zip_archive
from fixtures.images.sample import kept_image
from nsresolve.base.notices import Notices
from nsresolve.device.opening import DeviceOptions, device_from_paths, device_from_root
from nsresolve.device.platform.profile_export import export_profile
from nsresolve.storage.memory import MemoryFile

POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12345\n"


@pytest.fixture
def dump(tmp_path):
    return clean_dump(tmp_path / "dump")


def field(number, text):
    return bytes([number << 3 | 2, len(text)]) + text.encode()


def package(name, payload=None, provides="libtext.so"):
    manifest = field(1, name) + field(7, provides)
    return {"apex_manifest.pb": manifest, "apex_payload.img": payload or kept_image("erofs-lz4hc")}


def compressed(members, **outer):
    return zip_archive({"original_apex": zip_archive(members), **outer}, deflate=True)


def module(device, name):
    return next((each for each in device.apexes if each.name == name), None)


def test_flattened_module_mounts_under_its_manifests_name(dump):
    dump.library(dump.apex("com.a", "vendor", provides=["liba.so"], requires=["libc.so"]) + "/lib64/liba.so")
    dump.host("/vendor/apex/com.a").rename(dump.host("/vendor/apex/other"))
    device = device_from_paths([dump.root])
    assert device.fs.realpath("/apex/com.a/lib64/liba.so") == "/apex/com.a/lib64/liba.so"
    assert module(device, "com.a")[1:7] == ("/vendor/apex/other", "vendor", "flattened", 1, ("liba.so",), ("libc.so",))


@pytest.mark.parametrize(
    ("api", "build_id", "partition", "is_active"),
    [(28, "", "system", False), (29, "", "product", True), (29, "", "vendor", False), (30, "", "system_ext", True),
     (35, "AP3A", "odm", False), (35, "AP4A", "odm", True)],
)  # fmt: skip
def test_partitions_that_are_scanned(tmp_path, api, build_id, partition, is_active):
    clean_dump(tmp_path, api, build_id).apex("com.a", partition)
    assert bool(module(device_from_paths([tmp_path]), "com.a")) == is_active


@pytest.mark.parametrize("image", ["ext4-android", "erofs-lz4hc"])
@pytest.mark.parametrize(("form", "suffix"), [("packaged", "apex"), ("compressed", "capex"), ("compressed", "apex")])
def test_packages(dump, image, form, suffix):
    members = package("com.a", kept_image(image))
    dump.write(f"/system/apex/file.{suffix}", zip_archive(members) if form == "packaged" else compressed(members))
    device = device_from_paths([dump.root])
    assert module(device, "com.a").form == form
    assert device.fs.read_bytes("/apex/com.a/etc/caf\udce9") == b"not UTF-8"
    assert notice_codes(device) == []


def test_unzipped_package(dump):
    for name, content in package("com.a").items():
        dump.write(f"/system/apex/com.a/{name}", content)
    assert device_from_paths([dump.root]).fs.file("/apex/com.a/lib64/libtext.so")


def test_file_list_spares_inflating(dump):
    """The payload is junk, so opening it would show."""
    paths = "/apex_manifest.pb 0 0 644\n/lib64 0 0 755\n/lib64/libtext.so 0 0 644\n"
    outer = {"apex_manifest.pb": field(1, "com.a"), "apex_build_info.pb": field(3, paths)}
    dump.write("/system/apex/a.capex", compressed(package("com.a", b"junk" * 2000), **outer))
    device = device_from_paths([dump.root])
    assert device.fs.directory("/apex/com.a/lib64") and not device.fs.entry("/apex/com.a/lib64/libother.so")
    assert device.config_file("/linkerconfig/ld.config.txt")
    assert "apex-unreadable" not in notice_codes(device)
    assert device.fs.file("/apex/com.a/lib64/libtext.so") is None
    assert "apex-unreadable" in notice_codes(device)


@pytest.mark.parametrize(("updatable", "form"), [("true", "packaged"), ("false", "flattened")])
def test_property_picks_the_form(dump, updatable, form):
    dump.apex("com.a", "system_ext")
    dump.write("/system/apex/com.a.apex", zip_archive(package("com.a")))
    device = device_from_paths([dump.root], props={"ro.apex.updatable": updatable})
    assert module(device, "com.a").form == form
    assert module(device, RUNTIME).form == "flattened"
    assert notice_codes(device) == []


@pytest.mark.parametrize(("api", "form"), [(34, "flattened"), (35, "packaged")])
def test_the_packaged_form_wins_from_android_15_whatever_the_property_says(tmp_path, api, form):
    dump = clean_dump(tmp_path, api)
    dump.apex("com.a", "system_ext")
    dump.write("/system/apex/com.a.apex", zip_archive(package("com.a")))
    assert module(device_from_paths([dump.root], props={"ro.apex.updatable": "false"}), "com.a").form == form


def test_multi_install(dump):
    for name in ("one", "two"):
        dump.write(f"/vendor/apex/{name}.apex", zip_archive(package("com.a")))
    assert "--prop ro.boot.vendor.apex.com.a=FILE" in str(*device_from_paths([dump.root]).notices)
    device = device_from_paths([dump.root], props={"ro.boot.vendor.apex.com.a": "two"})
    assert (module(device, "com.a").source, notice_codes(device)) == ("/vendor/apex/two.apex", [])


@pytest.mark.parametrize(("api", "winner"), [(31, "system_ext"), (33, "system")])
def test_repeated_flattened_module(tmp_path, api, winner):
    dump = clean_dump(tmp_path, api)
    for partition in ("system", "system_ext"):
        dump.apex("com.a", partition)
    assert module(device_from_paths([tmp_path]), "com.a").partition == winner


def test_module_mounted_in_the_copy_wins(dump):
    dump.write(f"/apex/{RUNTIME}/apex_manifest.pb", field(1, RUNTIME) + b"\x10\x07")
    dump.write(f"/apex/{RUNTIME}@7/apex_manifest.pb", field(1, RUNTIME))
    device = device_from_paths([dump.root])
    assert [(each.name, each.version) for each in device.apexes] == [(RUNTIME, 7), ("com.android.vndk.v33", 1)]


@pytest.mark.parametrize(
    ("path", "content"),
    [
        ("a.apex", b"not a zip"),
        ("a.apex", zip_archive({"other": b""})),
        ("a/apex_manifest.pb", b"\x0a\x7f"),
        ("a/apex_manifest.pb", field(1, "../system")),
        ("a/apex_manifest.json", b"[1]"),
        ("a/apex_manifest.json", b'{"name": 1}'),
        ("a/apex_manifest.json", b"[" * 100_000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_broken_module_is_a_notice(dump, path, content):
    dump.write(f"/system/apex/{path}", content)
    device = device_from_paths([dump.root])
    assert (notice_codes(device), len(device.apexes), len(device.unreadable_apexes)) == (["apex-unreadable"], 2, 1)


def test_unreadable_payload_makes_its_libraries_unknown(dump, tmp_path):
    dump.write("/system/apex/a.apex", zip_archive(package("com.a", bytes(8192))))
    export_profile([dump.root], tmp_path / "profile")
    for device in (
        device_from_paths([dump.root]),
        device_from_paths([dump.root / "vendor"], platform=tmp_path / "profile"),
    ):
        assert "apex-unreadable" not in notice_codes(device)
        assert (device.unreadable_apex("libtext.so"), device.missing_apex("libtext.so")) == ("com.a", None)
        assert "apex-unreadable" in notice_codes(device)


def test_bootstrap_bionic_stands_in_for_the_runtime(dump):
    shutil.rmtree(dump.host(f"/system/apex/{RUNTIME}"))
    device = device_from_paths([dump.root])
    assert device.fs.realpath("/system/lib64/libc.so") == f"/apex/{RUNTIME}/lib64/bionic/libc.so"
    assert device.host_path("/system/bin/linker64") == str(dump.host("/system/bin/bootstrap/linker64"))
    assert notice_codes(device) == ["runtime-stand-in"]


def test_nothing_stands_in_without_a_bootstrap_bionic(dump):
    shutil.rmtree(dump.host(f"/system/apex/{RUNTIME}"))
    shutil.rmtree(dump.host("/system/lib64/bootstrap"))
    device = device_from_paths([dump.root])
    assert device.missing_apex("libc.so") == device.missing_apex("/system/bin/linker64") == RUNTIME


def test_missing_modules(dump):
    dump.write("/system/etc/linker.config.pb", field(4, "libfuture.so"))
    dump.symlink("/system/lib64/linked", "/apex/com.b/lib64")
    dump.library(dump.apex("com.android.os.statsd") + "/lib64/libother.so")
    shutil.rmtree(dump.host("/system/apex/com.android.vndk.v33"))
    device = device_from_paths([dump.root])
    expected = {
        "libnativeloader.so": "com.android.art",
        "libfuture.so": "an APEX module",
        "/system/lib64/linked/libx.so": "com.b",
        "libutils.so": "com.android.vndk.v33",
        "libstatssocket.so": None,  # its module is there
        "libc.so": None,
        "libnothing.so": None,
        "/vendor/lib64/libnothing.so": None,
    }
    assert {name: device.missing_apex(name) for name in expected} == expected


def test_pointers_are_unreadable_rather_than_missing(dump):
    shutil.rmtree(dump.host("/system/apex/com.android.vndk.v33"))
    for name in ("com.google.android.art_compressed.apex", "com.android.vndk.current.apex"):
        dump.write(f"/system/apex/{name}", POINTER)
    device = device_from_paths([dump.root])
    assert notice_codes(device) == ["lfs-pointers"]
    assert (device.unreadable_apex("libart.so"), device.missing_apex("libart.so")) == ("com.android.art", None)
    assert device.unreadable_apex("libcutils.so") == "com.android.vndk.v33"
    assert "liblog.so" in passed_libraries(device, "vendor", "default", "system")


def test_push_into_a_package_shares_the_rest(dump, tmp_path):
    dump.write("/system/apex/a.apex", zip_archive(package("com.a")))
    (tmp_path / "apex_manifest.pb").write_bytes(field(1, "com.a") + field(7, "libnew.so"))
    device = device_from_paths([dump.root])
    changed = device.changed([(str(tmp_path / "apex_manifest.pb"), "/apex/com.a")], ["/apex/com.a/lib64/libmixed.so"])
    assert module(changed, "com.a") == module(device, "com.a")._replace(provide_libs=("libnew.so",))
    assert changed.fs.file("/apex/com.a/lib64/libmixed.so") is None
    assert changed.fs.file("/apex/com.a/lib64/libtext.so") == device.fs.file("/apex/com.a/lib64/libtext.so")


def test_the_stand_in_is_not_the_same_file_as_the_bootstrap_copy(dump):
    shutil.rmtree(dump.host(f"/system/apex/{RUNTIME}"))
    fs = device_from_paths([dump.root]).fs
    assert fs.file("/system/lib64/libc.so").node.inode != fs.file("/system/lib64/bootstrap/libc.so").node.inode
    assert fs.file("/system/lib64/libc.so").node is fs.file(f"/apex/{RUNTIME}/lib64/bionic/libc.so").node


SHARED = "lib64/libbase.so/0123/libbase.so"
PROVIDES_SHARED = b"\x10\x07\x58\x01"  # version 7, provideSharedApexLibs


@pytest.fixture
def sharing(dump):
    dump.write("/system/apex/user/apex_manifest.pb", field(1, "com.user") + field(10, "libbase.so:0123"))
    dump.symlink("/system/apex/user/lib64/libbase.so", f"/apex/sharedlibs/{SHARED}")
    return dump


def test_shared_libraries_lead_into_their_provider(sharing):
    sharing.write("/system/apex/libs/apex_manifest.pb", field(1, "com.libs") + PROVIDES_SHARED)
    sharing.library(f"/system/apex/libs/{SHARED}")
    device = device_from_paths([sharing.root])
    assert device.fs.realpath("/apex/com.user/lib64/libbase.so") == f"/apex/com.libs@7/{SHARED}"
    assert (device.fs.entry("/apex/com.libs"), device.missing_apex("libbase.so")) == (None, None)
    assert not device.changed(remove=[f"/apex/com.libs@7/{SHARED}"]).fs.file("/apex/com.user/lib64/libbase.so")


def test_shared_libraries_whose_provider_is_missing_or_unreadable(sharing):
    device = device_from_paths([sharing.root])
    assert device.missing_apex("libbase.so") == device.missing_apex("/apex/com.user/lib64/libbase.so") == "sharedlibs"
    members = {"apex_manifest.pb": field(1, "com.libs") + PROVIDES_SHARED, "apex_payload.img": bytes(8192)}
    sharing.write("/system/apex/libs.apex", zip_archive(members))
    assert device_from_paths([sharing.root]).unreadable_apex("libbase.so") == "com.libs"


def running(dump, info_list):
    dump.write("/vendor/apex/com.a.apex", b"never opened")
    for folder in ("com.a", "com.a@1", "com.b"):
        dump.write(f"/apex/{folder}/apex_manifest.pb", field(1, folder[:5]))
    dump.write("/apex/com.libs@7/apex_manifest.pb", field(1, "com.libs") + PROVIDES_SHARED)
    dump.write("/apex/apex-info-list.xml", info_list)
    root = device_from_paths([dump.root]).fs.directory("/").node
    return device_from_root(root, {"ro.build.version.sdk": "33"}, "phone", DeviceOptions(), Notices())


def test_a_running_device_has_the_modules_that_are_mounted(dump):
    entry = '<apex-info moduleName="com.b" preinstalledModulePath="/system/product/apex/b.capex" isActive="true"/>'
    device = running(dump, f"<apex-info-list>{entry}</apex-info-list>")
    assert [(each.mount_point, each.partition, each.form) for each in device.apexes if "android" not in each.name] == [
        ("/apex/com.a", "vendor", "packaged"),
        ("/apex/com.b", "product", "compressed"),
        ("/apex/com.libs@7", "system", "flattened"),
    ]
    assert not device.unreadable_apexes
    assert device.changed([(MemoryFile(b"x"), "/apex/com.a/new")]).fs.read_bytes("/apex/com.a/new") == b"x"


@pytest.mark.parametrize("text", ["<a", '<!DOCTYPE a [<!ENTITY b "c">]><a/>', '<?xml version="1.0" encoding="x"?><a/>'])
def test_a_broken_info_list_is_a_notice(dump, text):
    assert "apex-info-list" in notice_codes(running(dump, text))
