"""The caches may skip work, and never change an answer."""

import random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nsresolve
from fixtures.device_builder import DeviceBuilder
from fixtures.random_device import EXECUTABLES, FOLDERS, NAMES, random_device, symbol_of
from nsresolve import RTLD
from nsresolve.linker import traces
from nsresolve.linker.cache.survey import Survey
from nsresolve.linker.load.startup import start_bare_process
from nsresolve.linker.process import named_namespace
from nsresolve.runtime.processes import setup_of_partition

seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)


def survey_of(image, paths):
    linker = image.linker(image.architectures[0])
    survey, state = Survey(linker), start_bare_process(linker, setup_of_partition(linker))
    programs = [(path, linker.files.open(path), {}) for path in EXECUTABLES]
    calls = [[(name, named_namespace(state, ns)) for name in names for ns in FOLDERS] for names in (NAMES, paths)]
    results = [survey.start(programs), *(survey.open(state, each) for each in calls)]
    return [(each.verdicts, each.chains, list(map(lookups_found, each.tasks))) for each in results]


def lookups_found(root):
    """Return each lookup below a root that finds a file, through its trace."""
    tracer = traces.Tracer({})
    trace = tracer.trace("process", root)
    below = traces.reached(tracer.graphs.get("process", {}), trace.lookups)
    return {lookup[:3] for lookup in trace.lookups.union(*below.values()) if lookup[2]}


def transcript(image, paths, seed):
    rng, lines = random.Random(seed), []

    def attempt(call, *arguments):
        try:
            return call(*arguments)
        except nsresolve.LinkError as error:
            lines.append((str(error), error.cause, error.name))
            return None

    for executable in EXECUTABLES * 2:
        process, handles = attempt(image.start, executable, rng.choice([{}, {}, {"LD_PRELOAD": NAMES[-1]}])), []
        for _ in range(8 if process else 0):
            choice = rng.random()
            if choice < 0.1:
                process.target_sdk = rng.choice([22, 25, 0])
            elif choice < 0.25 and handles:
                attempt(process.dlclose, handles.pop(rng.randrange(len(handles))))
            elif choice < 0.35:
                lines.append(repr(attempt(process.dlsym, None, symbol_of(rng.choice(NAMES)))))
            else:
                flags = rng.choice([RTLD.LOCAL, RTLD.LOCAL, RTLD.GLOBAL, RTLD.NOLOAD])
                handle = attempt(process.dlopen, rng.choice(NAMES + paths), rng.choice(list(FOLDERS)), flags)
                handles += [handle] if handle else []
            lines.append([(each.path, each.namespace, repr(dict(each.bindings))) for each in process.loaded])
        lines.append(process and process.log)
    return lines


@seeded
@given(st.integers(0, 10**9), st.sampled_from([{}, {}, {"target_sdk": 22}, {"target_sdk": 23}, {"page_size": 16384}]))
def test_cached_answers_equal_uncached_ones(tmp_path_factory, seed, options):
    root = tmp_path_factory.mktemp("random")
    paths = random_device(root, seed)
    cached, plain = (nsresolve.open_image(root, memoize=memoize, **options) for memoize in (True, False))
    assert survey_of(cached, paths) == survey_of(plain, paths)
    assert transcript(cached, paths, seed) == transcript(plain, paths, seed)
    assert all(rate.hits == 0 for rate in plain.cache_statistics.values())


def test_the_random_devices_reach_both_the_graph_and_real_requests(tmp_path):
    hits = misses = 0
    for seed in range(12):
        paths = random_device(tmp_path / str(seed), seed)
        image = nsresolve.open_image(tmp_path / str(seed))
        survey_of(image, paths)
        hits, misses = (
            hits + image.cache_statistics["closures"].hits,
            misses + image.cache_statistics["closures"].misses,
        )
    assert hits > 200
    assert misses > 50


def test_a_soname_loaded_behind_a_link_beats_the_namespaces_own_file(treble):
    """The graph alone would give libuser.so the vendor's libutils.so, and find its symbol."""
    treble.library("/system/lib64/vndk-sp/libutils.so")
    treble.library("/system/lib64/vndk-sp/libcutils.so", ["libutils.so"])
    treble.library("/vendor/lib64/libutils.so", defines=["extra"])
    treble.library("/vendor/lib64/libuser.so", ["libutils.so"], imports=["extra"])
    treble.library("/vendor/lib64/libmiddle.so", ["libuser.so"])
    treble.executable("/vendor/bin/early", ["libuser.so", "libcutils.so"])
    treble.executable("/vendor/bin/late", ["libcutils.so", "libmiddle.so"])
    result = nsresolve.audit(nsresolve.open_image(treble.root))
    statuses = {root.path: root.status for root in result.roots if root.kind == "executable"}
    assert statuses == {"/vendor/bin/early": "ok", "/vendor/bin/late": "failed"}


def test_a_repeated_start_is_answered_from_the_cache(treble):
    treble.executable("/system/bin/app", ["libc.so"], imports=["malloc"])
    image = nsresolve.open_image(treble.root)
    image.start("/system/bin/app")
    before = {name: (rate.hits, rate.misses) for name, rate in image.cache_statistics.items()}
    image.start("/system/bin/app")
    for name in ("lookups", "symbols"):
        assert image.cache_statistics[name].misses == before[name][1]
        assert image.cache_statistics[name].hits > before[name][0]
        assert 0 < image.cache_statistics[name].rate < 1


def test_relocations_are_not_decoded_when_every_import_is_defined(treble):
    names = ["malloc", "step1", "step2"]  # the hashes of the last two differ in their lowest bit alone
    treble.library("/system/lib64/libc.so", defines=names)
    treble.library("/system/lib64/libx.so", ["libc.so"], imports=names, relocations="packed")
    treble.executable("/system/bin/app", ["libx.so"])
    library = nsresolve.open_image(treble.root).start("/system/bin/app").loaded[1]
    assert "relocations" not in vars(library.file.elf)
    assert library.bindings["malloc"].path == "/system/lib64/libc.so"


@pytest.mark.parametrize("ends_well", [True, False])
def test_a_long_chain_is_audited_and_explained(tmp_path, cli, ends_well):
    device, length = DeviceBuilder(tmp_path), 1500
    for number in range(length + ends_well):
        device.library(f"/system/lib64/lib{number}.so", [f"lib{number + 1}.so"] if number < length else [])
    result = nsresolve.audit(nsresolve.open_image(tmp_path))
    assert [len(finding.affected) for finding in result.findings] == ([] if ends_well else [length])
    for form in ("text", "json"):
        assert cli("why", "lib0.so", "-i", tmp_path, "--format", form).status == (not ends_well)
    assert len(cli("why", "lib0.so", "-i", tmp_path).out.splitlines()) < 50
