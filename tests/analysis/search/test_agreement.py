"""`why`, `ldd`, `inspect`, `who-needs` and `audit` give the same verdicts on random devices."""

import os

import pytest

import nsresolve
from fixtures.random_device import EXECUTABLES, FOLDERS, NAMES, random_device
from nsresolve.analysis.describe.inspection import inspect
from nsresolve.analysis.question import Question, run
from nsresolve.analysis.search.who_needs import Use, who_needs
from nsresolve.linker import Check
from nsresolve.runtime.processes import NO_SECTION

SEEDS = range(int(os.environ.get("NSRESOLVE_TEST_SEEDS", "12")))
# These checks look at the process or at other files, and `inspect` judges one file.
CHECKS_OF_SEVERAL_FILES = (Check.INITIAL_EXEC_TLS, Check.LINKER_CRASH, Check.VERSIONS, Check.TLS, Check.RELOCATION)


class Device:
    def __init__(self, root, seed):
        self.root, self.libraries = root, random_device(root, seed)
        self.image = nsresolve.open_image(root)
        self.why = {path: nsresolve.why(self.image, path) for path in (*EXECUTABLES, *self.libraries)}


@pytest.fixture(scope="module", params=SEEDS)
def device(request, tmp_path_factory):
    return Device(tmp_path_factory.mktemp("device"), request.param)


def ask_about(image, root):
    if root.kind == "executable":
        return nsresolve.why(image, root.path)
    if root.host:
        return nsresolve.why(image, root.path, root.namespace, exe=root.host)
    return nsresolve.why(image, root.path, root.namespace, section=root.section or NO_SECTION)


def test_audit_agrees_with_why(device):
    result = nsresolve.audit(device.image)
    checked = [root for root in result.roots if root.status != "skipped"]
    assert {root.path for root in checked} >= set(EXECUTABLES)
    for root in checked:
        answer = ask_about(device.image, root)
        assert (root.status, root.error) == (answer.status, answer.error), root
    reported = {path for finding in result.findings for path in finding.affected}
    assert reported & set(EXECUTABLES) == {path for path in EXECUTABLES if not device.why[path].ok}


def test_ldd_agrees_with_why(device, cli):
    for path in (EXECUTABLES[0], device.libraries[0]):
        result, answer = cli("ldd", path, "-i", device.root, "-f", "json"), device.why[path]
        assert (result.status, result.json["error"]) == (int(not answer.ok), answer.error)
        assert [step["path"] for step in result.json["steps"]] == [step.path for step in answer.steps]


def test_inspect_agrees_with_why(device):
    image = device.image
    for path in device.why:
        entry = image.device.fs.file(path)
        facts = inspect(entry.path, image)
        faults = [failure.fault.root_cause for failure in run(image, Question(path)).request.failures]
        own = [fault for fault in faults if fault.check and fault.path == entry.path]
        if facts.ok:
            assert [fault for fault in own if fault.check not in CHECKS_OF_SEVERAL_FILES] == []
        else:
            assert not device.why[path].ok, facts.error


def test_who_needs_agrees_with_why(device):
    uses = {(name, user.path): user.uses for name in NAMES for user in who_needs(device.image, name).direct}
    in_namespaces = [nsresolve.why(device.image, name, namespace) for name in NAMES for namespace in FOLDERS]
    compared = 0
    for answer in (*device.why.values(), *in_namespaces):
        section = "system" if "[system]" in answer.process else None
        for step in answer.steps:
            # What is reused depends on what the process has loaded before, and who-needs does not model that.
            if step.parent is None or step.status == "reused" or step.name not in NAMES:
                continue
            # Android 8.0 loads a whole closure behind a link, and tries the next link if that fails.
            if device.image.api == 26 and any(attempt.passes for attempt in step.tried):
                continue
            user = answer.steps[step.parent]
            place = section, user.namespace
            known = [use for use in uses[step.name, user.path] if (use.section, use.namespace) == place]
            if known:
                assert Use(*place, step.path) in known, (answer.name, step)
                compared += 1
    assert compared > 0
