import io

import pytest
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from fixtures.elf_writer import Note, build_elf
from fixtures.selinux_device import SelinuxDevice
from nsresolve.linker.facts.library_names import library_names_in, library_names_in_text, setting_names_in
from nsresolve.runtime.loaders import Source
from nsresolve.runtime.loadmap.maps import load_map

DAEMON = "/vendor/bin/daemon"


@pytest.mark.parametrize(
    ("string", "names"),
    [
        ("libfoo.so", ["libfoo.so"]),
        ("/vendor/lib/libfoo.so.1", ["/vendor/lib/libfoo.so.1"]),
        ("cannot open libfoo.so", ["libfoo.so"]),
        ("cannot open %s.so", []),
        ("libfoo.so is gone", []),
        ("libcodec_%s.so", ["libcodec_%s.so"]),
        ("libcodec_", ["libcodec_%s.so"]),
        ("zlibcodec_", []),
        ("/vendor/lib64/mediadrm/", ["/vendor/lib64/mediadrm/%s.so"]),
        ("/vendor/lib64/hw", []),
        ("vendor.acme.audio-impl", ["vendor.acme.audio-impl.so"]),
        (".so", []),
        ("x" * 300 + ".so", []),
    ],
)
def test_names_in_read_only_data(string, names):
    assert list(library_names_in(b"\0%s\0" % string.encode())) == names


def test_names_of_settings():
    block = b"\0/vendor/etc/a.cfg\0rild.libpath\0not a name.xml\0.json\0"
    assert list(setting_names_in(block)) == ["/vendor/etc/a.cfg", "rild.libpath"]


def test_names_in_text_skip_comments():
    text = '# liba.so\n<l p="/x/libb.so"/><!-- libc.so\nlibd.so --> libe.so.1,libf.so\nlibg.sox android.sock\n'
    assert list(library_names_in_text(text)) == [(2, "/x/libb.so"), (3, "libe.so.1"), (3, "libf.so")]


def test_a_name_counts_only_in_a_file_that_imports_dlopen(device):
    device.service(DAEMON, strings=["libvendor.so"])
    assert device.outcomes(Source.NAME_IN_CODE) == []
    device.opener(DAEMON, "libvendor.so", "libprobe.so")
    found = [(each.path, each.declared, each.is_defect) for each in device.outcomes(Source.NAME_IN_CODE)]
    assert found == [(None, False, False), ("/vendor/lib64/libvendor.so", False, False)]


def test_a_pattern_finds_the_files_that_fit_it(device):
    device.opener(DAEMON, needed=["libcore.so"])
    device.opener("/vendor/lib64/libcore.so", "libsensor_%s.so", "lib%s.so")
    paths = {device.library(f"/vendor/lib64/libsensor_{name}.so") for name in "ab"}
    device.library("/vendor/lib/libsensor_a.so")
    assert device.opened(Source.NAME_IN_CODE) == paths


def test_the_reader_of_a_configuration_file_opens_the_names_in_it(device):
    device.opener(DAEMON, "/vendor/etc/omx.cfg", arch="arm")
    device.write("/vendor/etc/omx.cfg", "# codecs\nOMX.MP3 libvendor.so\n".encode("utf-16"))
    [outcome] = device.outcomes(Source.NAME_IN_CONFIG)
    assert (outcome.path, outcome.load.origin[:2]) == ("/vendor/lib/libvendor.so", ("/vendor/etc/omx.cfg", 2))


def test_a_file_that_is_out_of_reach_is_not_found_by_a_guess(device):
    device.opener(DAEMON, "/vendor/lib/libvendor.so", "/system/lib64/libprivate.so")
    device.library("/system/lib64/libprivate.so")
    assert [each.path for each in device.outcomes(Source.NAME_IN_CODE)] == [None, None]


def test_a_native_service_is_not_taken_to_open_the_java_runtime(device):
    device.opener("/system/bin/daemon", "libandroid_runtime.so")
    device.library("/system/lib64/libandroid_runtime.so")
    assert device.outcomes(Source.NAME_IN_CODE) == []


def test_a_system_library_can_open_a_name_through_sphal(device):
    device.opener("/system/bin/daemon", "libvendor.so", function="android_load_sphal_library")
    found = {(each.load.namespace, each.path) for each in device.outcomes(Source.NAME_IN_CODE)}
    assert found == {("default", None), ("sphal", "/vendor/lib64/libvendor.so")}


def test_files_that_no_host_uses_give_guesses_unless_they_are_spare_copies(device):
    device.service(DAEMON, needed=["libused.so"])
    for lib in ("lib", "lib64"):
        device.opener(f"/vendor/{lib}/libused.so", f"libplugin_{lib}.so")
        device.library(f"/vendor/{lib}/libplugin_{lib}.so")
    device.opener("/vendor/lib64/libunused.so", "libhelper.so")
    device.write("/vendor/etc/unread.json", '{"library": "liblisted.so"}')
    paths = {device.library("/vendor/lib64/libhelper.so"), device.library("/vendor/lib64/liblisted.so")}
    image = device.open()
    rest = [loads for loads in load_map(image).processes if not loads.host.runs]
    assert {each.path for loads in rest for each in loads.outcomes if each.path} == paths


@pytest.mark.parametrize("joiner", [".so", "%s%s.so", "/vendor/lib64/hw/"])
def test_a_name_without_its_suffix_counts_in_code_that_joins_names(device, joiner):
    path = device.library("/vendor/lib64/hw/sound.platform.acme.so")
    device.opener("/vendor/bin/daemon", "sound.platform.acme", "libunrelated")
    assert device.opened(Source.NAME_IN_CODE) == set()
    device.opener("/vendor/bin/daemon", "sound.platform.acme", "libunrelated", joiner)
    assert device.opened(Source.NAME_IN_CODE) == {path}


@pytest.mark.parametrize(
    ("value", "source"),
    [
        ("libreset.so", Source.NAME_IN_PROPERTY),
        ("/vendor/lib64/libreset.so", Source.NAME_IN_PROPERTY),
        ("libreset", Source.NAME_IN_PROPERTY),
        ("nfc_reset", Source.NAME_IN_CODE),
    ],
)
def test_a_property_that_the_code_names_can_hold_the_name(device, value, source):
    device.opener("/vendor/bin/daemon", "persist.vendor.reset", ".so")
    path = device.library(f"/vendor/lib64/{value.rpartition('/')[2].removesuffix('.so')}.so")
    assert device.opened(source, props={"persist.vendor.other": value}) == set()
    assert device.opened(source, props={"persist.vendor.reset": value}) == {path}


def test_code_that_names_a_folder_reads_the_configuration_files_in_it(device):
    daemon = device.opener("/vendor/bin/daemon", "/vendor/etc/wifi/vendor_hals")
    device.write("/vendor/etc/wifi/vendor_hals/acme.xml", "<path>/vendor/lib64/libvendor.so</path>")
    device.write("/vendor/etc/wifi/acme.xml", "<path>libother.so</path>")
    found = [(each.load.caller, each.path) for each in device.outcomes(Source.NAME_IN_CONFIG)]
    assert found == [(daemon, "/vendor/lib64/libvendor.so")]


@pytest.mark.parametrize(
    ("function", "string"),
    [("remote_handle64_open", "file:///libacme_skel.so?acme_skel_handle_invoke"), ("remote_handle_open", "acme")],
    ids=["uri", "interface"],
)
def test_the_libraries_of_the_dsp_are_guarded_and_never_linked(device, cli, tmp_path, function, string):
    device.opener("/vendor/bin/daemon", string, function=function)
    used = [
        device.dsp_library("/vendor/lib/rfsa/adsp/libacme_skel.so", ["libacme_math.so", "libc++.so.1"]),
        device.dsp_library("/vendor/lib/rfsa/adsp/libacme_math.so"),
    ]
    spare = device.dsp_library("/vendor/lib/rfsa/adsp/libspare_skel.so")
    assert device.opened(Source.DSP_LIBRARY) == set(used)
    gate = ("audit", device.root, "--baseline", tmp_path / "baseline.json")
    assert cli("audit", device.root, "--write-baseline", gate[-1], "-f", "json").json["findings"] == []
    assert [cli(*gate, "--remove", path).status for path in (*used, spare)] == [1, 1, 0]


@pytest.mark.parametrize(("api", "is_seen"), [(27, True), (29, False)])
def test_32_bit_files_of_android_8_have_names_between_their_instructions(device, api, is_seen):
    strings = ["\x01F/vendor/lib/libvendor.so", "pGlibplugin.so", "unrelated.so"]
    ident = Note("Android", 1, api.to_bytes(4, "little"))
    content = bytearray(build_elf("arm", weak_imports=["dlopen"], strings=strings, notes=[ident]))
    elf = ELFFile(io.BytesIO(content))
    flags_of_rodata = elf["e_shoff"] + elf.get_section_index(".rodata") * elf["e_shentsize"] + 8
    content[flags_of_rodata] |= SH_FLAGS.SHF_EXECINSTR
    device.write("/vendor/lib/libcaller.so", bytes(content))
    device.service(DAEMON, needed=["libcaller.so"], arch="arm")
    expected = {"/vendor/lib/libvendor.so", device.library("/vendor/lib/libplugin.so")}
    assert (device.opened(Source.NAME_IN_CODE) == expected) is is_seen


def test_the_wrapper_of_qualcomms_camera_counts_as_dlopen(device):
    device.opener(DAEMON, "/vendor/lib64/camera/components", function="_ZN4CamX7OsUtils6LibMapEPKc")
    path = device.library("/vendor/lib64/camera/components/com.acme.node.so")
    assert device.opened(Source.NAME_IN_CODE) == {path}


def test_a_file_is_out_of_reach_even_if_selinux_refuses_it_first(tmp_path):
    device = SelinuxDevice(tmp_path)
    device.executable("/system/bin/app_process64", ["libdrm.so"])
    plugin = device.library("/vendor/lib64/mediadrm/libplugin.so")
    device.opener("/system/lib64/libdrm.so", plugin)
    device.write("/vendor/etc/public.libraries.txt", "libvendor.so\n")  # its label makes the zygote meet a denial
    zygote = next(each for each in load_map(device.open()).processes if each.host.confinement)
    assert [each.path for each in zygote.outcomes if each.name == plugin] == [None]
