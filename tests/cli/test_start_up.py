import subprocess
import sys

import pytest


@pytest.mark.parametrize("option", ["--version", "--help"])
def test_the_model_is_not_imported_for(option):
    code = "import sys; from nsresolve.cli.main import run; run(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    modules = subprocess.run([sys.executable, "-c", code, option], capture_output=True, text=True).stderr.split()
    assert "nsresolve.cli.audit" in modules
    assert not {"nsresolve.linker", "nsresolve.device.device", "nsresolve.analysis.findings.model"} & set(modules)
