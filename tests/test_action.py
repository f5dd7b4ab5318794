"""The step of the GitHub Action that runs nsresolve, as a runner would run it."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from fixtures.elf_writer import build_elf

STEPS = yaml.safe_load((Path(__file__).parents[1] / "action.yml").read_text("utf-8"))["runs"]["steps"]


def test_no_input_is_pasted_into_a_script():
    assert [step["id"] for step in STEPS if "${{" in step.get("run", "")] == []


@pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="it needs a POSIX bash")
def test_a_failure_has_its_reports_and_its_exit_status(tmp_path):
    (tmp_path / "my libs").mkdir()
    (tmp_path / "my libs/liba.so").write_bytes(build_elf("x86", "liba.so", ["libc.so"], imports=["getrandom"]))
    program = tmp_path / "program"
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m nsresolve "$@"\n')
    program.chmod(0o755)
    files = {name: str(tmp_path / name) for name in ("GITHUB_OUTPUT", "GITHUB_STEP_SUMMARY")}
    inputs = {"PROGRAM": str(program), "COMMAND": "check", "PATHS": "my libs/*.so\n", "ARGS": "--api 27\n--abi x86"}
    environment = {**os.environ, **files, **inputs, "RUNNER_TEMP": str(tmp_path), "HOME": str(tmp_path)}
    script = next(step["run"] for step in STEPS if step.get("id") == "run")
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 1, done.stderr
    assert "getrandom" in (tmp_path / "GITHUB_STEP_SUMMARY").read_text("utf-8")
    sarif = Path((tmp_path / "GITHUB_OUTPUT").read_text().strip().removeprefix("sarif="))
    assert [each["ruleId"] for each in json.loads(sarif.read_text())["runs"][0]["results"]] == ["missing-symbol"]
