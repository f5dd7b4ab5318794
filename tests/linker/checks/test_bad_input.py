"""What must end in an answer or in an `nsresolve.Error`, never in a traceback or a hang."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nsresolve
from fixtures import elf_damage
from fixtures.device_builder import DeviceBuilder
from fixtures.elf_writer import build_elf, patch_content

VICTIMS = elf_damage.victims()
CHAIN = 5000


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(st.sampled_from(VICTIMS), st.randoms(use_true_random=False), st.integers(1, 4))
def test_a_corrupt_file_gets_the_same_answer_with_and_without_caches(tmp_path_factory, victim, random, count):
    edits = [(random.randrange(len(victim.data)), random.randrange(256), random.randrange(256)) for _ in range(count)]
    root, data = tmp_path_factory.getbasetemp() / "damage", victim.damaged(edits)
    cached, plain = (elf_damage.outcomes(root, victim, data, memoize) for memoize in (True, False))
    assert cached == plain


@pytest.mark.parametrize(("section", "offset", "value"), [(".rela.dyn", 12, 999), (".gnu.version_d", 32, 0)])
def test_a_wild_symbol_index_and_a_version_numbered_zero(tmp_path, section, offset, value):
    elf = build_elf(soname="libx.so", defines=["f@@V1", "own"], imports=["own"])
    data = patch_content(elf, section, offset, value)
    assert elf_damage.outcomes(tmp_path, VICTIMS[0], data, True) == elf_damage.outcomes(
        tmp_path, VICTIMS[0], data, False
    )


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.sampled_from(VICTIMS), st.integers(0, 999))
def test_a_truncated_file_never_opens(tmp_path_factory, victim, permille):
    root, data = tmp_path_factory.getbasetemp() / "damage", victim.data[: len(victim.data) * permille // 1000]
    cached, plain = (elf_damage.outcomes(root, victim, data, memoize) for memoize in (True, False))
    assert cached == plain
    assert [line.startswith("dlopen failed: ") for line in cached[-2:]] == [True, True]


def test_a_symlink_loop(phone, refusal):
    device = phone()
    device.symlink("/system/lib64/liba.so", "libb.so")
    loop = device.symlink("/system/lib64/libb.so", "/system/lib64/liba.so")
    process = device.start(env={"LD_LIBRARY_PATH": f"{loop}:{loop}/x:{loop}!/x"})
    for name in ("liba.so", loop, f"{loop}!/libx.so"):
        assert refusal(process.dlopen, name) == f'dlopen failed: library "{name}" not found'
    with pytest.raises(nsresolve.InputError):
        device.start(loop)


@pytest.mark.parametrize("release", [26, 27, 33])
def test_a_cycle_across_namespaces(phone, release):
    device = phone(release)
    links = [
        "default.links = a",
        "default.link.a.shared_libs = y",
        "a.links = default",
        "a.link.default.shared_libs = x",
    ]
    device.namespaces(*links, default="/system/lib64", a="/vendor/a")
    device.library("/system/lib64/x", ["x", "y"], defines=["f"], imports=["g"])
    device.library("/vendor/a/y", ["x", "y"], defines=["g"], imports=["f"])
    process = device.start()
    if release == 26:
        with pytest.raises(nsresolve.LinkError, match="cannot load a cycle") as raised:
            process.dlopen("x")
        assert (raised.value.crash, raised.value.path, len(process.loaded)) == (True, "/system/lib64/x", 1)
        return
    x = process.dlopen("x")
    assert x.bindings["g"].bindings["f"] is x
    assert [each.soname for each in process.constructed[1:]] == ["y", "x"]


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """Its links alternate between two folders."""
    device = DeviceBuilder(tmp_path_factory.mktemp("chain"))
    template = build_elf(soname="AAAA", needed=["BBBB"], imports=["f"], defines=["f"])
    folders = [device.host(device.library(f"/system/{side}/{CHAIN}")).parent for side in ("even", "odd")]
    for number in range(CHAIN):
        data = template.replace(b"AAAA", b"%04d" % number).replace(b"BBBB", b"%04d" % (number + 1))
        (folders[number % 2] / f"{number:04}").write_bytes(data)
    names = ":".join(f"{number:04}" for number in range(CHAIN + 1))
    text = f"""dir.flat = /system/bin/flat
        dir.split = /system/bin/split
        [flat]
        namespace.default.search.paths = /system/even:/system/odd
        [split]
        additional.namespaces = odd
        namespace.default.search.paths = /system/even
        namespace.default.links = odd
        namespace.default.link.odd.shared_libs = {names}
        namespace.odd.search.paths = /system/odd
        namespace.odd.links = default
        namespace.odd.link.default.shared_libs = {names}
    """
    for path in ("/system/etc/ld.config.txt", "/linkerconfig/ld.config.txt"):
        device.write(path, text)
    for section in ("flat", "split"):
        device.executable(f"/system/bin/{section}/app")
    return device.root


@pytest.mark.parametrize(("api", "section"), [(33, "flat"), (26, "split"), (27, "split")])
def test_a_long_chain(chain, api, section):
    image = nsresolve.open_image(chain, api=api, cache=False)
    process = image.start(f"/system/bin/{section}/app")
    first = process.dlopen("0000")
    assert [int(each.soname) for each in process.constructed[1:]] == list(range(CHAIN, -1, -1))
    assert ("nesting-limit" in [notice.code for notice in image.notices]) == (api == 26)
    process.dlclose(first)
    assert len(process.loaded) == 1 or section == "split"  # two groups that need each other are never unloaded


def test_failures_behind_links_do_not_multiply_without_end_on_android_8(phone, refusal):
    """Each library lies in the two namespaces that its user is not in, and the last one is missing."""
    device, lines = phone(26), []
    sides = [("default", "a"), ("b", "c")]
    for level in range(40):
        for name in sides[level % 2]:
            device.library(f"/vendor/{name}/{level}", [str(level + 1)])
    for own, others in itertools.permutations(sides):
        for name in own:
            lines.append(f"{name}.links = {','.join(others)}")
            lines += [f"{name}.link.{other}.shared_libs = {':'.join(map(str, range(41)))}" for other in others]
    device.namespaces(*lines, **{name: f"/vendor/{name}" for side in sides for name in side})
    assert refusal(device.start().dlopen, "0") == 'dlopen failed: library "40" not found'


@pytest.mark.parametrize("memoize", [True, False])
@pytest.mark.posix("file names that are not UTF-8")
def test_names_that_are_not_utf8(phone, refusal):
    device, odd = phone(), b"\xff\xfe".decode(errors="surrogateescape")
    provider = device.library(f"/system/lib64/lib{odd}.so", defines=[f"f{odd}@@V{odd}"])
    device.library(
        "/system/lib64/x", [f"lib{odd}.so"], imports=[f"f{odd}@V{odd}"], version_files={f"V{odd}": f"lib{odd}.so"}
    )
    device.library("/system/lib64/y", imports=[odd])
    process = device.start()
    library = process.dlopen("x")
    assert library.bindings[f"f{odd}"].path == process.dlsym(library, f"f{odd}", version=f"V{odd}").path == provider
    assert refusal(process.dlopen, "y").startswith(f'dlopen failed: cannot locate symbol "{odd}"')


@pytest.mark.parametrize(
    "name",
    ["", ".", "/", "..", "a\0b", "/system/a\0b", "x" * 5000, "!/", "/!/", "%s"],
    ids=lambda name: ascii(name[:9]),
)
def test_strange_names(phone, name):
    device = phone(29)
    device.library("/system/lib64/libx.so")
    process = device.start(env={"LD_LIBRARY_PATH": name})
    with pytest.raises(nsresolve.Error):
        process.dlopen(name)
    with pytest.raises(nsresolve.Error):
        process.dlsym(None, name)
