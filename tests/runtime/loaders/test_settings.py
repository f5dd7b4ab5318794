import pytest

from nsresolve.runtime.loaders import Source, follow_hosts, hosts_of

HALS_CONF = "/vendor/etc/sensors/hals.conf"
EFFECTS = "/vendor/etc/audio_effects.xml"
AIDL_FUNCTIONS = ["createEffect", "queryEffect", "destroyEffect"]


def effects(*names):
    return "\n".join(
        ["<conf><libraries>", *(f'<library name="x" path="{name}"/>' for name in names), "</libraries></conf>"]
    )


@pytest.mark.parametrize(
    ("arguments", "opened"),
    [("", "libril-prop.so"), ("-l libril-arg.so", "libril-arg.so"), ("-- -l libril-arg.so", "libril-prop.so")],
)
def test_the_argument_of_rild_comes_before_its_property(device, arguments, opened):
    device.opener("/vendor/bin/hw/acmed", "vendor.rild.libpath", arguments=arguments)
    for name in ("libril-prop.so", "libril-arg.so", "libril-old.so"):
        device.library(f"/vendor/lib64/{name}")
    props = {"vendor.rild.libpath": "/vendor/lib64/libril-prop.so", "rild.libpath": "libril-old.so"}
    [outcome] = device.outcomes(Source.RIL, props=props)
    assert (outcome.path, outcome.required) == (f"/vendor/lib64/{opened}", True)


def test_a_device_without_a_ril_opens_none(device):
    device.opener("/vendor/bin/hw/rild", "vendor.rild.libpath")
    device.service("/vendor/bin/logger", "-l verbose")
    assert device.outcomes(Source.RIL) == []


def test_the_reader_of_hals_conf_opens_each_entry(device):
    device.opener("/vendor/bin/hw/multihal", HALS_CONF, "/system/etc/sensors/hals.conf", arch="arm")
    device.write(HALS_CONF, "# a note\r\nsensors.a.so\r\n\r\n/vendor/lib/sensors.b.so  sensors.gone.so")
    device.write("/system/etc/sensors/hals.conf", "sensors.fallback.so")
    first, second = device.hal_library("/vendor/lib/hw/sensors.a.so"), device.hal_library("/vendor/lib/sensors.b.so")
    outcomes = [each for each in device.outcomes(Source.SENSORS) if each.load.caller]
    found = [(each.path, each.load.origin.line, each.is_defect) for each in outcomes]
    assert found == [(first, 2, False), (second, 4, False), (None, 4, True)]


def test_hals_conf_counts_even_if_no_code_is_seen_to_read_it(device):
    device.write(HALS_CONF, "sensors.a.so")
    path = device.hal_library("/vendor/lib64/sensors.a.so")
    assert device.opened(Source.SENSORS) == {path}


@pytest.fixture
def audio(device):
    device.library("/vendor/lib/libeffects.so")
    device.service("/vendor/bin/hw/audiod", needed=["libeffects.so"], arch="arm")
    return device


def test_effects_are_opened_in_the_bitness_of_the_audio_service(audio):
    audio.write(EFFECTS, effects("liba.so", "libb.so"))
    audio.write("/system/etc/audio_effects.xml", effects("libfallback.so"))
    for path in ("/vendor/lib/soundfx/liba.so", "/vendor/lib64/soundfx/liba.so", "/vendor/lib/soundfx/libb.so"):
        audio.library(path)
    audio.hal_library("/odm/lib/soundfx/libb.so")
    found = {(each.path, each.load.origin[:2]) for each in audio.outcomes(Source.AUDIO_EFFECTS)}
    assert found == {("/vendor/lib/soundfx/liba.so", (EFFECTS, 2)), ("/odm/lib/soundfx/libb.so", (EFFECTS, 3))}


def test_the_old_effects_file_is_a_fallback(audio):
    audio.write("/vendor/etc/audio_effects.conf", "libraries {\n  a {\n    path /vendor/lib/soundfx/liba.so\n  }\n}\n")
    path = audio.hal_library("/vendor/lib/soundfx/liba.so")
    assert audio.opened(Source.AUDIO_EFFECTS) == {path}
    audio.write(EFFECTS, effects())
    assert audio.opened(Source.AUDIO_EFFECTS) == set()


def test_the_effects_of_an_unknown_sku_may_be_absent(audio):
    audio.write(EFFECTS, effects("liba.so"))
    audio.write("/vendor/etc/audio/sku_x/audio_effects.xml", effects("libx.so"))
    found = {(each.load.subject, each.is_defect) for each in audio.outcomes(Source.AUDIO_EFFECTS)}
    assert found == {("liba.so", True), ("libx.so", False)}
    outcomes = audio.outcomes(Source.AUDIO_EFFECTS, props={"ro.boot.product.vendor.sku": "x"})
    assert {each.load.subject for each in outcomes} == {"libx.so"}


def test_an_effects_file_of_another_name_gives_guesses(audio):
    audio.write("/vendor/etc/audio_effects_acme.xml", effects("liba.so"))
    path = audio.hal_library("/vendor/lib/soundfx/liba.so")
    assert (audio.opened(Source.NAME_IN_CONFIG), audio.opened(Source.AUDIO_EFFECTS)) == ({path}, set())


def test_the_aidl_factory_reads_its_own_file(device):
    device.opener("/vendor/bin/hw/effectd", "audio_effects_config.xml")
    device.write("/vendor/etc/audio_effects_config.xml", effects("liba.so"))
    path = device.library("/vendor/lib64/soundfx/liba.so", defines=AIDL_FUNCTIONS)
    assert "/vendor/bin/hw/effectd" in {each.load.caller for each in device.outcomes(Source.AUDIO_EFFECTS)}
    assert device.opened(Source.AUDIO_EFFECTS) == {path}


@pytest.mark.parametrize("path", [HALS_CONF, EFFECTS])
@pytest.mark.parametrize(
    "content",
    [b"\x7fELF\0\0\1\0garbage" * 9, b" " * (3 << 20), "<a>é</a>".encode("utf-16"), b"<a>\xe9</a>"],
    ids=["binary", "huge", "utf-16", "latin-1"],
)
def test_a_bad_file_gives_a_notice_with_its_path(audio, path, content):
    audio.write(path, content)
    image = audio.open()
    follow_hosts(image, hosts_of(image))
    assert sum(str(notice).startswith(path) for notice in image.notices) == 1


def test_an_endless_list_is_cut_with_a_notice(device):
    device.write(HALS_CONF, "".join(f"lib{number}.so\n" for number in range(2500)))
    image = device.open()
    outcomes = [each for loads in follow_hosts(image, hosts_of(image)) for each in loads.outcomes]
    assert sum(each.load.source is Source.SENSORS for each in outcomes) == 2000
    assert f"{HALS_CONF} has more than 2,000 entries; the rest were not checked" in map(str, image.notices)


def test_a_daemon_can_read_a_property_of_the_vendors_own(device):
    device.opener("/vendor/bin/hw/rild", "vendor.acme.rild.libpath")
    path = device.hal_library("/vendor/lib64/libril-acme.so")
    assert device.opened(Source.RIL, props={"vendor.acme.rild.libpath": "libril-acme.so"}) == {path}
