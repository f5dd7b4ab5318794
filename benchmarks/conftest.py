import functools

import pytest

from benchmarks.generated_image import generate


@pytest.fixture(scope="session")
def generated(tmp_path_factory):
    """Gives the folder of a generated image with so many libraries."""
    return functools.cache(lambda size: generate(tmp_path_factory.mktemp(f"image{size}"), size))
