"""The scripts of docs/api.md do what the page says."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nsresolve
from fixtures.doc_scripts import write_scripts

DEMO = Path(nsresolve.__file__).parent / "demo"


@pytest.fixture
def python(tmp_path):
    assert write_scripts(tmp_path) == ["shared_libs.py", "service_blobs.py", "test_hal.py"]

    def run(*arguments, **variables):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)

    return run


def test_shared_libs(python):
    done = python("shared_libs.py", DEMO / "vendor/lib64/libbaz.so")
    assert done.stdout == 'shared_libs: [\n    "libbar",\n    "libc",\n    "liblog",\n],\n'


def test_service_blobs(python):
    done = python("service_blobs.py", DEMO, "vendor.light")
    assert done.stderr == ""
    assert done.stdout.split() == [
        "vendor/bin/hw/android.hardware.light@2.0-service",
        "vendor/lib64/android.hardware.light@2.0.so",
        "vendor/lib64/hw/android.hardware.light@2.0-impl.so",
        "vendor/lib64/hw/lights.demo.so",
        "vendor/lib64/libhardware.so",
    ]
    assert "incomplete: CANNOT LINK EXECUTABLE" in python("service_blobs.py", DEMO, "vendor.camera").stderr


def test_the_hal_test_passes_and_can_fail(python, tmp_path):
    assert "1 passed" in python("-m", "pytest", "test_hal.py", IMAGE=str(DEMO)).stdout
    broken = shutil.copytree(DEMO, tmp_path / "image", symlinks=True)
    (broken / "vendor/lib64/libhardware.so").unlink()
    assert 'library "libhardware.so" not found' in python("-m", "pytest", "test_hal.py", IMAGE=str(broken)).stdout
