"""The run-time loads that an earlier build had, and that this one has lost while their callers remain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from nsresolve.analysis.advice.label_hints import denial_sentence
from nsresolve.analysis.findings.load_index import LoadIndex, load_id
from nsresolve.analysis.findings.load_records import FoundLoad, LoadId, RuntimeLoads
from nsresolve.analysis.findings.merging import merged
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.findings.roots import question_of
from nsresolve.analysis.findings.rule import Check
from nsresolve.analysis.findings.runtime_roots import steps_of
from nsresolve.analysis.gate.lost_inputs import lost_public_libraries
from nsresolve.analysis.gate.lost_services import lost_declarations, lost_services, undeclared_additions
from nsresolve.analysis.rules.services import missing_service
from nsresolve.linker import basename
from nsresolve.runtime.loadmap.openings import Opening, best_first


def lost_loads(before: RuntimeLoads, now: LoadIndex) -> list[Finding]:
    """Return a finding for each file that is no longer opened, and for each service or HAL that is lost."""
    comparison = _Comparison(now)
    findings = filter(None, map(comparison.loss_of, before.found))
    unserved = list(_unserved_hals(before, now))
    undeclared = [*lost_declarations(before, now), *undeclared_additions(before, now)]
    public = lost_public_libraries(before, now)
    services = lost_services(before, now, reported={path for each in unserved for path in each.affected})
    return list(merged([*findings, *unserved, *services, *undeclared, *public]))


def _unserved_hals(before: RuntimeLoads, now: LoadIndex) -> Iterator[Finding]:
    for package, executable in before.hal_services.items():
        if package in now.unserved:
            yield missing_service(now.unserved[package], served_before=executable)


class _Comparison:
    """Finds what has become of each earlier load."""

    def __init__(self, now: LoadIndex) -> None:
        self._files, self._stages = now.files, now.stages
        self._by_id: dict[LoadId, list[Opening]] = {}
        self._in_any_namespace: dict[LoadId, list[Opening]] = {}
        self._opened = {opening.outcome.path for opening in now.openings}
        for opening in now.openings:
            its_id = load_id(opening.outcome)
            self._by_id.setdefault(its_id, []).append(opening)
            self._in_any_namespace.setdefault(its_id._replace(namespace=""), []).append(opening)

    def loss_of(self, was: FoundLoad) -> Finding | None:
        if was.id.caller and was.id.caller not in self._files:
            return None
        if not was.links and was.path in self._files:  # the load did not work then, so a later candidate is no loss
            return None
        # A loader can choose the namespace by where it finds the file.
        openings = self._by_id.get(was.id) or self._in_any_namespace.get(was.id._replace(namespace=""))
        if not openings:
            return self._no_longer_made(was)
        if any(_is_as_good(opening, was) for opening in openings):
            return None
        return self._changed(was, openings)

    def _no_longer_made(self, was: FoundLoad) -> Finding | None:
        """A caller may stop asking for a library. It is a loss only if a missing file is what hides the load."""
        if was.known_from is None or was.known_from in self._files:
            return None
        opener = was.id.caller or "the device"
        if basename(was.known_from) == basename(was.name):  # as for a name that fits a pattern in the caller
            message = f"{was.path} is gone, and {opener} opens it at run time"
        elif not was.is_guess and was.path in self._files and was.path not in self._opened:
            message = f"{was.path} is no longer opened, because {was.known_from} is gone"
        else:
            return None
        callers = (was.id.caller,) if was.id.caller else ()
        return Finding(Rule.LOST_LOAD, Severity.WARNING, was.path, message, (was.path,), callers, callers)

    def _changed(self, was: FoundLoad, openings: Sequence[Opening]) -> Finding:
        opening = min(openings, key=lambda each: (each.outcome.path != was.path, best_first(each)))
        outcome, caller = opening.outcome, opening.opener
        fault, chain = outcome.faults[0] if outcome.faults else (None, ())
        denial = fault.root_cause.denial if fault else None
        if denial:
            message = f"{was.path} no longer loads, and {caller} opens it at run time: {denial_sentence(denial)}"
        elif outcome.path is None:
            message = f"{was.path} is no longer found, and {caller} opens it at run time"
        elif outcome.falls_back_from(was.name) or outcome.name in was.fallbacks:
            fate = "usable" if was.path in self._files else "found"
            message = f"{was.path} is no longer {fate}, so {caller} opens {outcome.path} in its place"
        elif outcome.links:
            message = f"{outcome.path} no longer exports {was.entry_point}, which {caller} looks up after dlopen"
        else:
            message = f"{outcome.path} no longer loads in {was.id.namespace}, where {caller} opens it at run time"
        is_certain = outcome.declared and outcome.host.runs
        stage = self._stages.get(outcome.host.service or "") if is_certain else None
        hosts = [each.outcome.host for each in openings if each.outcome.declared]
        return Finding(
            Rule.LOST_LOAD,
            Severity.ERROR if is_certain else Severity.WARNING,
            was.path,
            message,
            affected=tuple(sorted({was.path, outcome.path or outcome.name})),
            files=(was.id.caller or outcome.load.origin.file,),
            chain=opening.route + (chain or tuple(filter(None, [outcome.path]))),
            error=fault.message if fault else None,
            hints=(f"The load is known from {outcome.load.origin}.",) if outcome.load.origin.file != caller else (),
            stage=stage,
            service=outcome.host.service if stage else None,
            why=question_of(opening)._replace(name=was.name).arguments(),
            loads=steps_of(opening),
            services=tuple(sorted({host.service for host in hosts if host.service and host.path})),
            check=Check.LOAD_DENIED if denial else None,
        )


def _is_as_good(opening: Opening, was: FoundLoad) -> bool:
    """Tell whether the load still works as it did. Its file may have moved, or a property may name another."""
    outcome = opening.outcome
    if outcome.is_unknown:
        return True
    if outcome.falls_back_from(was.name) and outcome.path != was.path and not _has_moved(opening, was):
        return False
    if outcome.name in was.fallbacks and was.name not in outcome.load.candidates and not _has_moved(opening, was):
        return False
    if was.entry_point and not outcome.entry_symbol:
        return False
    return outcome.links or not was.links


def _has_moved(opening: Opening, was: FoundLoad) -> bool:
    """Tell whether a file of the same name is found in a folder that did not have it, as from /odm to /vendor."""
    outcome = opening.outcome
    is_same_name = outcome.path is not None and basename(outcome.name) == basename(was.name)
    return is_same_name and outcome.name not in was.fallbacks
