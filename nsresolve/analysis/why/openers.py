"""Asks the load map in which process, and by which call, the device loads a library."""

from __future__ import annotations

from collections.abc import Callable

from nsresolve.analysis.question import Question, run
from nsresolve.config.model import DEFAULT
from nsresolve.elf.arch import ARCHITECTURES, Arch
from nsresolve.linker import Image, basename
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.loaders import Call, LoadOutcome, Role, setup_of
from nsresolve.runtime.loadmap.maps import load_map
from nsresolve.runtime.loadmap.openings import Opening, best_first
from nsresolve.runtime.loadmap.roots import RootKind
from nsresolve.runtime.processes import section_to_ask_for, setup_of_partition, sphal_namespace


class Openers:
    """What the map knows about one library."""

    def __init__(self, image: Image, question: Question, arch: Arch, path: str | None, jobs: int) -> None:
        """`path` is the library's file, if the question has a path or the image has a copy."""
        self._image, self._question, self._arch, self._map = image, question, arch, load_map(image, jobs)
        self._path, self._real_path = path, image.device.fs.realpath(path) if path else None
        self._openings = [each for each in self._map.openings if self._has_wanted_bitness(each.outcome)]

    def _has_wanted_bitness(self, outcome: LoadOutcome) -> bool:
        bits = ARCHITECTURES[outcome.host.arch].bits
        if self._question.bits is not None:
            return bits == self._question.bits
        if "/" not in self._question.name:  # a loader may miss a library in a bitness of which the image has no copy
            return True
        # Some 64-bit programs open a 64-bit file by its path in a lib folder.
        return bits == self._arch.bits or (outcome.path is not None and outcome.path == self._real_path)

    def as_opened(self) -> Question:
        """Return the question as the device asks it, if a run-time load brings the library in or looks for it."""
        question = self._question
        if opening := self._best(self._opens_it):
            return self._asked_as(opening.outcome.name, opening, opening.outcome)
        if opening := self._best(self._misses_it):
            names = filter(self._is_wanted, [opening.outcome.name, *opening.outcome.load.candidates])
            return self._asked_as(next(names), opening, opening.outcome)
        if opening := self._best(self._brings_it_into_apps):
            return self._asked_as(question.name, opening, opening.outcome)
        if opening := self._best(lambda each: each.declared and any(map(self._is_wanted, each.load.candidates))):
            remark = f"the {opening.outcome.load.source} loader opens {opening.outcome.path} instead"
            question = question._replace(remarks=(remark,))
        return self._in_sphal(question) if self._is_part_of_a_driver() else question

    def where_it_loads(self, at_home: Question) -> Question:
        """Return this question, unless it fails and the library loads in a real process, whose symbols it takes."""
        path = self._real_path
        if path is None or run(self._image, at_home).fault is None:
            return at_home
        for result in self._map.results:
            if result.plugin_host and result.request.path == path:
                return Question(path, DEFAULT, result.plugin_host, remarks=at_home.remarks)
        if opening := self._best(lambda outcome: outcome.loads and path in outcome.brought_in):
            outcome = opening.outcome
            after = (*outcome.after, Call(outcome.name, outcome.load.namespace))
            return self._asked_as(path, opening, outcome._replace(after=after))
        for process in self._map.processes:
            if process.starts and path in process.linked:
                return Question(path, DEFAULT, process.host.path, service=process.host.service, remarks=at_home.remarks)
        return at_home

    def _best(self, fits: Callable[[LoadOutcome], bool]) -> Opening | None:
        """Prefer a declared load, then the bitness that is meant, and then, as an audit does, a load that fails."""
        fitting = (each for each in self._openings if fits(each.outcome))
        return min(fitting, key=self._rank, default=None)

    def _rank(self, opening: Opening) -> tuple[object, ...]:
        outcome = opening.outcome
        return not outcome.declared, outcome.host.arch != self._arch.name, not outcome.is_defect, best_first(opening)

    def _is_wanted(self, name: str) -> bool:
        asked = self._question.name
        return asked in (name, basename(name)) or ("/" in asked and name == self._real_path)

    def _opens_it(self, outcome: LoadOutcome) -> bool:
        """A guess can be wrong about the process, so it counts only if it brings the library in without a fault."""
        if outcome.path is None or not (outcome.declared or (outcome.loads and outcome.brought_in)):
            return False
        if not outcome.declared and outcome.path != self._real_path:
            return False
        return self._is_wanted(outcome.name) or self._is_wanted(outcome.path)

    def _misses_it(self, outcome: LoadOutcome) -> bool:
        return outcome.declared and outcome.path is None and any(map(self._is_wanted, outcome.load.candidates))

    def _brings_it_into_apps(self, outcome: LoadOutcome) -> bool:
        is_in_apps = outcome.declared and outcome.host.role is Role.ZYGOTE
        return is_in_apps and self._real_path in outcome.brought_in and is_vendor_file(self._image, self._path or "")

    def _is_part_of_a_driver(self) -> bool:
        if self._real_path is None or not is_vendor_file(self._image, self._real_path):
            return False
        same_process = (each.request.path for each in self._map.results if each.request.kind is RootKind.SPHAL)
        return "/egl/" in self._real_path or self._real_path in same_process

    def _in_sphal(self, question: Question) -> Question:
        setup = setup_of_partition(self._image.linker(self._arch))
        return question._replace(
            name=self._path or question.name,
            namespace=sphal_namespace(setup),
            section=section_to_ask_for(setup),
            bits=self._arch.bits,
        )

    def _asked_as(self, name: str, opening: Opening, outcome: LoadOutcome) -> Question:
        host, question = outcome.host, Question(name, outcome.load.namespace, runtime_load=outcome)
        if outcome.is_passed_over:
            question = question._replace(remarks=(f"the {outcome.load.source} loader goes on to its next candidate",))
        if host.path and opening.host_starts:
            return question._replace(exe=host.path, service=host.service)
        section = section_to_ask_for(setup_of(self._image, host))
        return question._replace(section=section, bits=ARCHITECTURES[host.arch].bits)
