"""Checks the lines of SELinux, init, the service managers and the loaders on the policy, the manifest and the map."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from nsresolve.analysis.advice.cures import missing_library_cure
from nsresolve.analysis.advice.label_hints import selinux_cure
from nsresolve.analysis.logs.answers import Answer
from nsresolve.analysis.logs.causes.scene import certain, likely
from nsresolve.analysis.logs.causes.services import manifest_entry
from nsresolve.analysis.logs.hal_names import HalName
from nsresolve.analysis.logs.model import FailureKind, LoggedFailure, ReplayVerdict, Subkind, Suspect
from nsresolve.analysis.question import LoadStatus, Question, run
from nsresolve.analysis.rules.labels import refusal_message
from nsresolve.analysis.rules.services import broken_program
from nsresolve.analysis.why.placement import placed
from nsresolve.device.init import Service
from nsresolve.device.vintf import Hal
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Image, basename
from nsresolve.runtime.library_index import copies_of
from nsresolve.runtime.loaders import LoadOutcome, Source, hal_services
from nsresolve.runtime.loadmap.maps import load_map
from nsresolve.runtime.loadmap.openings import best_first
from nsresolve.runtime.registration import manifests_of
from nsresolve.runtime.selinux import label_of, policy_of
from nsresolve.runtime.selinux.access import file_denial
from nsresolve.runtime.selinux.services import refusal_of
from nsresolve.runtime.services import boot_of

_NO_POLICY = Answer(ReplayVerdict.UNKNOWN, "The files given do not have the whole SELinux policy.")
_NO_MANIFEST = Answer(ReplayVerdict.UNKNOWN, "The files given do not show the whole VINTF manifest.")


def _not_given(path: str | None) -> Answer:
    return Answer(ReplayVerdict.NOT_REPLAYED, f"{path or 'The file'} is not among the files given.")


def _denial(image: Image, failure: LoggedFailure) -> Answer:
    denial = failure.denial
    assert denial is not None
    entries = [image.device.fs.file(denial.file)] if "/" in denial.file else copies_of(image, denial.file)
    paths = [path for entry in entries if entry and (path := image.device.fs.realpath(entry.path))]
    if not paths:
        return _not_given(denial.file)
    labels = {path: label for path in paths if (label := label_of(image, path))}
    policy = policy_of(image)
    if policy is None or not labels or policy.rules.type_named(denial.domain) is None:
        return _NO_POLICY if labels else Answer(ReplayVerdict.UNKNOWN, f"The label of {paths[0]} is not known.")
    # A bare name may be that of several files. One with the logged label is the likeliest.
    path = min(labels, key=lambda path: labels[path].type != denial.label)
    label = labels[path]
    facts = f"{path} is labelled {label.type} ({label.origin})"
    if file_denial(image, denial.domain, path, tuple(denial.permissions.split())):
        verdict = ReplayVerdict.REPRODUCED if label.type == denial.label else ReplayVerdict.SIMILAR
        return Answer(verdict, f"{facts}, and the policy does not give {denial.domain} that access.")
    if label.type == denial.label:
        return Answer(ReplayVerdict.LOADS, f"{facts}, and this policy gives {denial.domain} that access.")
    relabelled = likely(
        f"On the device the file is labelled {denial.label}, and in the files given {label.type}. It was pushed, is "
        "mounted by a root module, or is from an older build.",
        f"Flash this build, or run: adb shell restorecon {path}",
    )
    return Answer(ReplayVerdict.LOADS, f"{facts}, which {denial.domain} may use.", (relabelled,))


def _start(image: Image, failure: LoggedFailure) -> Answer:
    services = boot_of(image).services
    service = next((each for each in services if each.path == failure.path or each.name == failure.process), None)
    if service is None:
        return Answer(ReplayVerdict.NOT_REPLAYED, "No init script of the image has this service.")
    where = f"Service {service.name} is defined at {service.origin}."
    if image.device.fs.file(service.path) is None:
        verdict = ReplayVerdict.REPRODUCED if failure.subkind is Subkind.NO_PROGRAM else ReplayVerdict.DIFFERS
        return Answer(verdict, f"{where} The image has no {service.path}.")
    if failure.subkind is Subkind.NO_DOMAIN:
        if policy_of(image) is None or not (service.seclabel or label_of(image, service.path)):
            return _NO_POLICY
        if answer := _refusal(image, service):
            return answer
    elif failure.subkind is None:
        return _execution(image, service, where)
    return _program(image, service) or Answer(ReplayVerdict.LOADS, f"{where} init can start it.")


def _execution(image: Image, service: Service, where: str) -> Answer:
    device_map = load_map(image)
    for program in (each for each in device_map.broken_programs if each.service == service):
        return Answer(ReplayVerdict.REPRODUCED, f"{where} {broken_program(program).message}.")
    for missing in (each for each in device_map.missing_files if each.service == service):
        return Answer(ReplayVerdict.REPRODUCED, f"{where} Its interpreter {missing.path} is missing.")
    unknown = Answer(ReplayVerdict.UNKNOWN, f"{where} Its file is sound here, and may have another mode on the device.")
    return _refusal(image, service) or unknown


def _refusal(image: Image, service: Service) -> Answer | None:
    """Return SELinux's refusal of a service as the answer, if there is one."""
    refusal = refusal_of(image, service)
    if refusal is None:
        return None
    suspect = certain(f"{refusal_message(refusal)}.", selinux_cure(image, refusal.fault))
    label = f" The label of its file comes from {refusal.label.origin}." if refusal.label else ""
    return Answer(
        ReplayVerdict.REPRODUCED, f"Service {service.name} is defined at {service.origin}.{label}", (suspect,)
    )


def _program(image: Image, service: Service) -> Answer | None:
    """Return the start of a service as the answer, if it fails."""
    entry = image.device.fs.file(service.path)
    if entry is None or image.store.elf(entry.node).layout.interpreter is None:
        return None
    question = Question(service.path, service=service.name)
    status = run(image, question).status
    if status is LoadStatus.OK:
        return None
    verdict = ReplayVerdict.SIMILAR if status is LoadStatus.FAILED else ReplayVerdict.UNKNOWN
    return Answer(verdict, f"Service {service.name} ({service.origin}) has to start first.", question=question)


def _manifest(image: Image, failure: LoggedFailure) -> Answer:
    manifests = manifests_of(image)
    flaw = next((each for each in manifests.flaws if each.certain), None)
    if flaw:
        cause = f"libvintf refuses {flaw.origin}: {flaw.reason}. The device then has no {flaw.kind} manifest at all."
        return Answer(ReplayVerdict.REPRODUCED, suspects=(certain(cause, f"Correct or remove {flaw.origin.file}."),))
    if not manifests.is_whole or manifests.flaws:
        return _NO_MANIFEST
    return Answer(ReplayVerdict.LOADS, "Each file of the manifest is sound.")


def _declaration(image: Image, name: HalName) -> Hal | None:
    """Return the entry of a manifest that a client or a service with this name would find."""
    return next(filter(name.is_declared_by, manifests_of(image).hals), None)


def _registration(image: Image, failure: LoggedFailure) -> Answer:
    name, soundness = HalName.of(failure.name), _manifest(image, failure)
    if soundness.verdict.agrees:
        return soundness
    if declared := _declaration(image, name):
        is_about_the_manifest = failure.subkind is not None and declared.certain
        verdict = ReplayVerdict.LOADS if is_about_the_manifest else ReplayVerdict.UNKNOWN
        return Answer(verdict, f"{declared.origin} declares {failure.name}.")
    if soundness is _NO_MANIFEST:
        return _NO_MANIFEST
    if failure.subkind is Subkind.NOT_IN_MANIFEST:
        return Answer(ReplayVerdict.REPRODUCED, "No manifest of the image declares it.")
    cause = f"No VINTF manifest of the image declares {failure.name}, so the service manager refuses it."
    if near := next((hal for hal in manifests_of(image).hals if hal.package == name.package), None):
        cause += f" {near.origin} declares {near.name}/{near.instance} instead."
    cure = f"Add {manifest_entry(name)} to the manifest, or remove the service if the device does not need it."
    return Answer(ReplayVerdict.REPRODUCED, suspects=(certain(cause, cure),))


def _wait(image: Image, failure: LoggedFailure) -> Answer:
    name = HalName.of(failure.name)
    declared = _declaration(image, name)
    if declared is None or manifests_of(image).flaws:
        return _registration(image, failure)
    device_map = load_map(image)
    found = next((each for each in hal_services(image, device_map.processes) if each.hal.package == name.package), None)
    if found is None or found.is_unknown:
        return Answer(ReplayVerdict.UNKNOWN, "The files given do not show which service has this HAL.")
    for service in found.services:
        if answer := _refusal(image, service) or _program(image, service):
            return answer
    programs = {image.device.fs.realpath(service.path) for service in found.services}
    if answer := _failed_load(image, lambda each: each.host.path in programs and not each.load.may_be_absent):
        return answer._replace(verdict=ReplayVerdict.SIMILAR)
    if found.is_served:
        names = ", ".join(each.name for each in found.services)
        return Answer(
            ReplayVerdict.UNKNOWN,
            f"Service {names} starts and loads its libraries on the model, so it stops for a reason at run time.",
            (likely(f"Service {names} stops before it registers the HAL.", "Read its own lines in the whole log."),),
        )
    reasons = [
        f" Service {each.name} ({each.origin}): "
        + (f"{each.reason}." if image.device.fs.file(each.path) else f"{each.path} is missing.")
        for each in found.services
    ]
    cause = f"{declared.origin} declares {failure.name}, and no service that init starts serves it.{''.join(reasons)}"
    cure = "Install the service with its .rc file, and have init start it. Or take the HAL out of the manifest."
    return Answer(ReplayVerdict.REPRODUCED, suspects=(certain(cause, cure),))


def _failed_load(image: Image, fits: Callable[[LoadOutcome], bool]) -> Answer | None:
    """Return the run-time load that tells most, of those that fit and fail."""
    failing = [each for each in load_map(image).openings if each.outcome.is_defect and fits(each.outcome)]
    if not failing:
        return None
    opening = min(failing, key=lambda each: (each.outcome.path is None, best_first(each)))
    outcome = opening.outcome
    question = placed(image, Question(outcome.name, bits=ARCHITECTURES[outcome.host.arch].bits))
    return Answer(ReplayVerdict.REPRODUCED, suspects=_unless_a_fault_of_the_linker(outcome), question=question)


def _unless_a_fault_of_the_linker(outcome: LoadOutcome) -> tuple[Suspect, ...]:
    """Return the cause of a load that has no file or no entry point. For any other, the linker's line has it."""
    if outcome.path is None:
        names = list(dict.fromkeys(map(basename, outcome.load.candidates)))
        bits = ARCHITECTURES[outcome.host.arch].bits
        cause = f"{outcome.host.name} looks for {' or '.join(names[:4])}, and the image has no such {bits}-bit file."
        return (certain(cause, missing_library_cure(names[0], None)),)
    if outcome.lacks_entry_point:
        symbol = outcome.faults[0][0].name
        cause = f"{outcome.path} loads, but does not export {symbol}, which its loader looks for."
        return (certain(cause, f'Install the right library under this name, or export {symbol} with extern "C".'),)
    return ()


def _loader(image: Image, failure: LoggedFailure) -> Answer:
    def fits(outcome: LoadOutcome) -> bool:
        return failure.bits in (None, ARCHITECTURES[outcome.host.arch].bits) and _is_meant(failure, outcome)

    def fails_in_this_way(outcome: LoadOutcome) -> bool:
        return fits(outcome) and (outcome.lacks_entry_point or failure.kind is not FailureKind.NO_ENTRY_POINT)

    if answer := _failed_load(image, fails_in_this_way):
        return answer
    loaded = _paths(each.outcome for each in load_map(image).openings if each.outcome.loads and fits(each.outcome))
    if not loaded:
        return Answer(ReplayVerdict.UNKNOWN, "No process of the image is known to make this load.")
    if failure.subkind is Subkind.NO_IMPLEMENTATION:
        return Answer(ReplayVerdict.UNKNOWN, f"{loaded} loads, so its HIDL_FETCH function returns null on the device.")
    return Answer(ReplayVerdict.LOADS, f"The loader gets {loaded}.")


def _is_meant(failure: LoggedFailure, outcome: LoadOutcome) -> bool:
    """Tell whether a load is one that the loader of this line makes."""
    load = outcome.load
    if failure.subkind is Subkind.NO_GPU_DRIVER:
        return load.source is Source.EGL
    if failure.subkind is Subkind.NO_MAPPER:
        return load.source is Source.MAPPER or (outcome.declared and "graphics.mapper@" in outcome.name)
    if failure.subkind is Subkind.NO_IMPLEMENTATION:
        package = HalName.of(failure.name).package
        is_its_module = load.source is Source.LIBHARDWARE and basename(load.caller or "").startswith(f"{package}@")
        return is_its_module or (outcome.declared and basename(outcome.name).startswith(f"{package}@"))
    has_that_entry = load.entry_point is not None and failure.name in load.entry_point.symbols
    return has_that_entry and (failure.root is None or basename(failure.root) == basename(outcome.name))


def _paths(outcomes: Iterable[LoadOutcome]) -> str:
    paths = list(dict.fromkeys(each.path or "" for each in outcomes))
    return ", ".join(paths[:3]) + (f" and {len(paths) - 3} more" if paths[3:] else "")


SYSTEM_CHECKS: dict[FailureKind, Callable[[Image, LoggedFailure], Answer]] = {
    FailureKind.SELINUX_DENIAL: _denial,
    FailureKind.NOT_STARTED: _start,
    FailureKind.BAD_MANIFEST: _manifest,
    FailureKind.HAL_NOT_REGISTERED: _registration,
    FailureKind.HAL_AWAITED: _wait,
    FailureKind.LOADER_GAVE_UP: _loader,
    FailureKind.NO_ENTRY_POINT: _loader,
}
