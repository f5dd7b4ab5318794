"""Explains everything that a program brings in: its start-up, and then each library that it opens at run time."""

from __future__ import annotations

from dataclasses import dataclass

from nsresolve.analysis.question import LoadStatus, Question, replay
from nsresolve.analysis.why.explain import explain_load
from nsresolve.analysis.why.explanation import Explanation
from nsresolve.base.errors import InputError
from nsresolve.linker import Image
from nsresolve.runtime.file_roles import is_program
from nsresolve.runtime.loaders import HostProcess, LoadOutcome, Source, follow_hosts, hosts_running
from nsresolve.runtime.loadmap.denials import hosts_in_their_domains


@dataclass(frozen=True)
class RuntimeLoads:
    """The run-time loads of one process."""

    loads: tuple[Explanation, ...]
    """The loads that find a file or must find one, in order. The declared loads come first."""
    absent: tuple[str, ...]
    """The names that the process may probe for, and that it would not find."""

    @property
    def status(self) -> LoadStatus:
        """The worst status of the declared loads. A guess never fails the process."""
        return LoadStatus.worst(load.status for load in self.loads if load.opened_by and not load.opened_by.guess)


def runtime_loads(image: Image, question: Question) -> RuntimeLoads:
    """Make each load of the program that the question names, in one process."""
    if not is_program(image, question.name):
        raise InputError(f"--runtime needs a program or a service, and {question.name} is neither")
    hosts = hosts_running(image, question.name)
    if not hosts:  # it is linked statically, or it is a script
        return RuntimeLoads((), ())
    host = next((host for host in hosts if host.service == question.service), hosts[0])
    followed = hosts_in_their_domains(image, follow_hosts(image, [host]))[0]
    process = HostProcess(image, followed.host, trace=True)
    loads, absent = [], []
    for outcome in followed.outcomes:
        if _is_probe_in_vain(outcome):
            absent.append(outcome.name)
        elif not outcome.is_passed_over and outcome.load.source is not Source.DSP_LIBRARY:
            load = replay(process, Question(outcome.name, runtime_load=outcome))
            loads.append(explain_load(image, load, search_image=False))
    found = {load.name for load in loads}
    return RuntimeLoads(tuple(loads), tuple(name for name in dict.fromkeys(absent) if name not in found))


def _is_probe_in_vain(outcome: LoadOutcome) -> bool:
    return outcome.path is None and not outcome.is_defect and not (outcome.declared and outcome.is_unknown)
