"""The public functions give what their commands print."""

import json
from pathlib import Path

import pytest

import nsresolve

DEMO = Path(nsresolve.__file__).parent / "demo"


@pytest.fixture(scope="module")
def image():
    return nsresolve.open_image(DEMO)


def test_files_and_properties(image):
    assert image.files("/vendor/lib64/egl") == ("/vendor/lib64/egl/libGLES_demo.so",)
    assert set(image.files("/vendor")) < set(image.files())
    assert image.read_bytes("/vendor/build.prop") == (DEMO / "vendor/build.prop").read_bytes()
    assert image.properties["ro.build.version.sdk"] == str(image.api)
    for call in (image.files, image.read_bytes):
        with pytest.raises(nsresolve.InputError, match="no such"):
            call("/vendor/../../nothing")


def test_a_file_says_the_same_in_an_image_and_on_the_disk(image):
    inside, on_disk = (
        nsresolve.inspect("/vendor/lib64/libfoo.so", image),
        nsresolve.inspect(DEMO / "vendor/lib64/libfoo.so"),
    )
    assert (inside.soname, inside.needed, inside.symbols) == ("libfoo.so", on_disk.needed, on_disk.symbols)
    assert inside.imports
    assert inside.exports
    assert set(inside.imports).isdisjoint(inside.exports)


def test_a_bare_process_has_the_namespaces_of_its_section(image):
    assert "sphal" in nsresolve.bare_process(image).namespaces
    with pytest.raises(nsresolve.LinkError, match="not found"):
        nsresolve.bare_process(image, "system").dlopen("libfoo_core.so")
    assert nsresolve.bare_process(image, "vendor").dlopen("libfoo_core.so").path == "/vendor/lib64/libfoo_core.so"
    with pytest.raises(nsresolve.InputError, match='no section "vendr"'):
        nsresolve.bare_process(image, "vendr")


def test_a_service_is_not_ok_if_a_load_fails(image):
    broken = image.changed(remove=["/vendor/lib64/libhardware.so"])
    light = next(each for each in nsresolve.boot(broken) if each.name == "vendor.light")
    assert (light.status, light.ok) == ("ok", False)
    assert 'library "libhardware.so" not found' in light.load_errors[0]


def test_who_provides_says_what_a_namespace_reaches(image, cli):
    symbol = nsresolve.inspect("/system/lib64/libgui.so", image).exports[0]
    (provider,) = nsresolve.who_provides(image, symbol, "sphal").exact[0].providers
    assert (provider.path, provider.reachable) == ("/system/lib64/libgui.so", False)
    document = json.loads(cli("who-provides", symbol, "--ns", "sphal", "--demo", "-f", "json").out)
    assert document["exact"][0]["providers"] == [vars(provider)]


def test_a_baseline_is_the_file_that_the_command_writes(image, cli, tmp_path):
    result = nsresolve.audit(image)
    nsresolve.write_baseline(result, tmp_path / "library.json")
    cli("audit", "--demo", "--write-baseline", str(tmp_path / "command.json"))
    assert (tmp_path / "library.json").read_bytes() == (tmp_path / "command.json").read_bytes()

    accepted = nsresolve.review(result, nsresolve.read_baseline(tmp_path / "library.json"))
    assert (accepted.ok, accepted.new, accepted.known) == (True, (), result.findings)
    assert not nsresolve.review(result).ok
    assert nsresolve.review(result, fail_on="never").ok
    with pytest.raises(nsresolve.InputError, match="choose one of"):
        nsresolve.review(result, fail_on="errors")


def test_an_audit_of_nothing_passes_no_review(image, tmp_path):
    result = nsresolve.audit(image, only="/vendor/etc/selinux/*")
    assert not nsresolve.review(result).ok
    with pytest.raises(nsresolve.InputError, match="nothing was checked"):
        nsresolve.write_baseline(result, tmp_path / "baseline.json")
