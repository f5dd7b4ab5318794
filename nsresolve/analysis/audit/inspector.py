"""Loading the roots of an audit. One inspector works in each process, and keeps its caches from round to round."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable, Sequence, Set
from itertools import islice
from typing import TypeVar

from nsresolve.analysis.audit import notes
from nsresolve.analysis.audit.jobs import Batch, Job, Outcome
from nsresolve.analysis.audit.memory import Learnt, Memory
from nsresolve.analysis.audit.model import Finding, Rule, Severity
from nsresolve.analysis.audit.programs import foreign_reason
from nsresolve.analysis.link_hints import link_hints
from nsresolve.analysis.lookup_hints import library_hints, preload_hint
from nsresolve.analysis.processes import Home, home_of, is_vendors, section_name
from nsresolve.analysis.question import Question, Scene, scene_for
from nsresolve.analysis.selinux import label_warning, mislabelled
from nsresolve.analysis.services import linker_variables
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker.dlopen import try_dlopen
from nsresolve.linker.faults import Cause, Fault
from nsresolve.linker.image import Image
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.paths import dirname
from nsresolve.linker.process import named_namespace
from nsresolve.linker.startup import start_process
from nsresolve.linker.state import ProcessState
from nsresolve.linker.survey import Results, Survey, Verdict

T = TypeVar("T")
_MAX_HINTS = 4
_START_UP_ONLY = ("/bootstrap/", "/bionic/", "/hwasan/", "/libclang_rt.asan-", "/libclang_rt.hwasan-")


def grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


class Inspector:
    def __init__(self, image: Image, memory: Memory | None = None) -> None:
        self._image, self._memory = image, memory
        self._surveys: dict[str, Survey] = {}
        self._scenes: dict[Question, Scene] = {}
        self._processes: dict[Hashable, ProcessState] = {}
        self.on_progress: Callable[[float], None] | None = None
        """Gets the share of its files that it has been through."""
        self._share = 1
        self._seen: set[str] = set()
        self._libraries: list[Job] = []
        self._tried: tuple[list[Job], Batch] = [], Batch.empty()
        self._homes: dict[tuple[str, str], Home | None] = {}

    def load(self, jobs: Sequence[Job]) -> Batch:
        batch = Batch.empty()
        placed = [job if job.kind != "library" else self._at_home(job, batch) for job in jobs]
        programs = [job for job in jobs if job.kind == "executable"]
        libraries = [job for job in placed if job and job.kind != "executable"]
        for group in grouped(programs, lambda job: (job.arch, self._section_of(job))):
            self._start(group, batch)
            self._advance(batch)
        for group in grouped(libraries, lambda job: (self._scene(job).state, job.certain)):
            self._open(group, batch)
            self._advance(batch)
        for job in jobs:
            if job.kind == "sphal" or (job.kind == "public" and is_vendors(job.path)):
                batch.findings.extend(self._label_findings(job))
        batch.notices.extend(self._image.notices)
        return batch

    def _advance(self, batch: Batch) -> None:
        if self.on_progress:
            self._seen |= batch.accounted_for()
            self.on_progress(min(len(self._seen) / self._share, 1.0))

    def begin(self, jobs: Sequence[Job]) -> Batch:
        """Load the roots among these that the device is known to load, and get on with the other libraries.

        Which of those are roots depends on what all workers have loaded. So they are only tried here, which is the
        answer already if no other worker shares their architecture.
        """
        self._share = len(jobs) or 1
        self._libraries = [job for job in jobs if job.kind == "library"]
        batch = self.load([job for job in jobs if job.kind != "library"])
        remaining = self._remaining(batch.accounted_for())
        self._tried = remaining, self.load(remaining)
        batch.findings.extend(self._remark(self._libraries))
        return batch

    def finish(self, accounted_for: Set[str]) -> Batch:
        remaining = self._remaining(accounted_for)
        return self._tried[1] if remaining == self._tried[0] else self.load(remaining)

    def _remaining(self, accounted_for: Set[str]) -> list[Job]:
        return [job for job in self._libraries if job.path not in accounted_for]

    def _remark(self, jobs: Sequence[Job]) -> list[Finding]:
        """The notes on these libraries, whether or not they are roots."""
        findings: list[Finding] = []
        for job in jobs:
            if home := self._home(job):
                file = self._file(job)
                if file.summary.arch == job.arch and file.assumed_prefix is None:
                    state, namespace, _ = self._scene(self._placed(job, home))
                    findings += notes.notes_on(self._image, file, state, namespace)
        return findings

    def hints(self, cases: Sequence[tuple[Job, Fault]]) -> list[tuple[str, ...]]:
        return [tuple(islice(self._hints(job, fault), _MAX_HINTS)) for job, fault in cases]

    def learnt(self, audit_pid: int) -> Learnt:
        assert self._memory is not None
        return self._memory.learnt(in_other_process=os.getpid() != audit_pid)

    def _hints(self, job: Job, fault: Fault) -> Iterable[str]:
        linker = self._image.linker(ARCHITECTURES[job.arch])
        is_lookup = fault.cause in (Cause.NOT_FOUND, Cause.NOT_ACCESSIBLE) and fault.namespace is not None
        if job.kind != "executable":
            state, namespace, _ = self._scene(job)
            if is_lookup and fault.namespace:
                return library_hints(self._image, state, named_namespace(state, fault.namespace), fault)
            request = try_dlopen(state, job.question.name, namespace)
        elif is_lookup and fault.namespace and not job.env:
            state = ProcessState(linker, linker.setup_for(self._file(job), linker.env)[0])
            return library_hints(self._image, state, named_namespace(state, fault.namespace), fault)
        else:
            request = start_process(linker, self._file(job), job.path, dict(job.env), keep_going=True)
        for found, task, member in request.failures:
            if found == fault and task:
                variable = linker_variables(self._image, job.path, job.service).get("LD_PRELOAD")
                origin = variable.origin if variable and "LD_PRELOAD" not in linker.env else None
                preload = [preload_hint(task.name, origin)] if task in request.preloads else []
                return [*preload, *library_hints(self._image, request.state, task.namespace, fault)]
            if found == fault and member:
                return link_hints(self._image, request.state, member, fault)
        return ()

    def _survey(self, job: Job) -> Survey:
        if job.arch not in self._surveys:
            self._surveys[job.arch] = Survey(self._image.linker(ARCHITECTURES[job.arch]))
        return self._surveys[job.arch]

    def _file(self, job: Job) -> ObjectFile:
        file = self._image.linker(ARCHITECTURES[job.arch]).files.open(job.path)
        assert file is not None
        return file

    def _section_of(self, job: Job) -> str | None:
        linker = self._image.linker(ARCHITECTURES[job.arch])
        return section_name(linker.setup_for(self._file(job), dict(job.env) | linker.env)[0])

    def _scene(self, job: Job) -> Scene:
        """Scenes that differ in their namespace alone share a process, and so a closure cache."""
        key = job.question._replace(name="")
        if key not in self._scenes:
            self._scenes[key] = scene_for(self._image, key, self._processes)
        return self._scenes[key]

    def _home(self, job: Job) -> Home | None:
        key = job.arch, dirname(job.path)
        if key not in self._homes:
            self._homes[key] = home_of(self._image.linker(ARCHITECTURES[job.arch]), job.path)
        return None if job.path.endswith((".ko", ".o")) else self._homes[key]

    @staticmethod
    def _placed(job: Job, home: Home) -> Job:
        return job._replace(question=job.question._replace(namespace=home.namespace, section=section_name(home.setup)))

    def _at_home(self, job: Job, batch: Batch) -> Job | None:
        """None, with an outcome in the batch, if there is no point in opening it."""
        entry = self._image.device.fs.file(job.path)
        assert entry is not None
        file, home = self._file(job), self._home(job)
        reason = None
        if file.assumed_prefix is not None:
            return None
        if (file.summary.arch != job.arch or home is None) and not file.unknown:
            reason = foreign_reason(self._image, entry)
            searched = home and dirname(job.path) in home.setup.rules[home.namespace].search_paths
            if not searched and not dirname(job.path).endswith("/hw") and file.summary.arch != job.arch:
                reason = reason or (f"built for {file.summary.arch}" if file.summary.arch else "not an ELF file")
        if reason is None and any(folder in job.path for folder in _START_UP_ONLY):
            reason = "part of Bionic or of a sanitizer, and so loaded at start-up or not at all"
        if reason is None and home is not None:
            return self._placed(job, home)
        batch.passed_over.append(job.root("skipped", reason=reason or "no namespace loads from its folder"))
        return None

    def _start(self, jobs: list[Job], batch: Batch) -> None:
        results = self._survey(jobs[0]).start([(job.path, self._file(job), dict(job.env)) for job in jobs])
        section = self._section_of(jobs[0])
        for job, verdict in zip(jobs, results.verdicts, strict=True):
            line = verdict.first and verdict.first.start_line(job.path)
            batch.outcomes.append(_outcome(job, verdict, line, (section, "default")))
        _keep(results, jobs[0], section, batch)

    def _open(self, jobs: list[Job], batch: Batch) -> None:
        scenes = [self._scene(job) for job in jobs]
        state = scenes[0].state
        targets = [(job.question.name, scene.namespace) for job, scene in zip(jobs, scenes, strict=True)]
        results = self._survey(jobs[0]).open(state, targets)
        section = section_name(state.setup)
        for job, scene, verdict in zip(jobs, scenes, results.verdicts, strict=True):
            if job.kind == "public" and verdict.path:
                job = job._replace(path=verdict.path)
            line = verdict.first and verdict.first.call_line()
            batch.outcomes.append(_outcome(job, verdict, line, (section, scene.namespace.name)))
        batch.loaded.update(member.path for member in state.objects)
        _keep(results, jobs[0], section, batch)

    def _label_findings(self, job: Job) -> Iterable[Finding]:
        state, namespace, _ = self._scene(job)
        members = {member.path: member for member in try_dlopen(state, job.question.name, namespace).new}
        for path, label in mislabelled(self._image, members):
            chain = members[path].chain()
            yield Finding(
                Rule.SELINUX_LABEL,
                Severity.WARNING,
                path,
                label_warning(path, label),
                affected=(job.path if job.kind == "sphal" else chain[0],),
                files=(path,),
                chain=chain,
                why=job.question.arguments(),
            )


def _outcome(job: Job, verdict: Verdict, line: str | None, place: tuple[str | None, str]) -> Outcome:
    if verdict.first is None:
        return Outcome(job, job.root("ok", place=place))
    if verdict.first.cause is Cause.UNKNOWN:
        return Outcome(job, job.root("unknown", reason=line, place=place))
    faults = frozenset(fault for fault in verdict.faults if fault.cause is not Cause.UNKNOWN)
    return Outcome(job, job.root("failed", line, place=place), faults)


def _keep(results: Results, job: Job, section: str | None, batch: Batch) -> None:
    batch.chains.extend((job.certain, *pair) for pair in results.chains.items() if pair[0].cause is not Cause.UNKNOWN)
    batch.resolutions.setdefault((job.arch, section), set()).update(results.resolutions)
    batch.loaded.update(path for _, _, path, _ in results.resolutions)
