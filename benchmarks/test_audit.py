import pytest

from benchmarks.measure import nsresolve, run


@pytest.mark.benchmark(group="audit")
@pytest.mark.parametrize("libraries", [5_000, 50_000])
def test_whole_command(benchmark, generated, libraries):
    cost = benchmark.pedantic(run, [nsresolve("audit", generated(libraries), "--no-cache")], rounds=3)
    benchmark.extra_info["peak MiB"] = round(cost.mebibytes)
