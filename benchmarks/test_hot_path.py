import pytest

import nsresolve
from benchmarks.generated_image import DRIVER
from benchmarks.lookups import repeated_dlopen, sphal_process

pytestmark = pytest.mark.benchmark(group="dlopen")


def test_cold(benchmark, generated):
    """Nothing has been read yet: this opens the image too."""
    folder = generated(200)
    library = benchmark(lambda: sphal_process(nsresolve.open_image(folder, cache=False)).dlopen(DRIVER, "sphal"))
    assert library.namespace == "sphal"


@pytest.mark.parametrize("memoize", [True, False], ids=["warm", "cache-off"])
def test_repeated(benchmark, generated, memoize):
    benchmark(repeated_dlopen(generated(200), DRIVER, memoize))
