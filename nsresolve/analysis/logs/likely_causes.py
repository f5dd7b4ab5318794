"""Lists the reasons why a device may have failed where the model does not."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.advice.label_hints import label_warning
from nsresolve.analysis.logs.advice import denials_for, releases_of
from nsresolve.analysis.logs.causes.scene import certain, likely, possible, usual
from nsresolve.analysis.logs.causes.selinux import denial_suspect
from nsresolve.analysis.logs.model import FailureKind, Log, LoggedFailure, Suspect
from nsresolve.analysis.question import LoadResult
from nsresolve.analysis.why.explanation import Explanation, StepStatus
from nsresolve.linker import Image, basename
from nsresolve.runtime.apps.installed_app import is_stand_in
from nsresolve.runtime.process_setup import APP
from nsresolve.runtime.selinux import WANTED, mislabelled

_MAX_LABELS = 3
_SAME_BUILD = "Flash the build that was given, or read the device's own files with --adb."
ANOTHER_BUILD = usual(
    "Another build: the device has other files than those given, through an update, adb push or an overlay.",
    _SAME_BUILD,
)


def likely_causes(
    image: Image, failure: LoggedFailure, log: Log, load: LoadResult, explanation: Explanation
) -> Iterator[Suspect]:
    """Yield the causes for which there is evidence, and then the general ones."""
    refusal = f'library "{failure.name}" ('
    if explanation.ok and any(line.startswith(refusal) for line in load.request.state.log):
        yield certain(
            "Nothing is wrong: the linker logs this refusal even if a later step finds the library, as one does here.",
            "None is needed.",
        )
        return
    if load.question.app and is_stand_in(image):
        yield from _of_an_app_alone(image, failure)
        return
    labels = _labels(image, failure, log, explanation)
    builds = [likely(cause, _SAME_BUILD) for cause in _other_build(image, failure, log, load)]
    yield from labels
    yield from builds
    if explanation.ok and (provider := _provider(failure, load)):
        yield likely(
            f"Another version of {provider}: here it exports the symbol, so the device's copy of it does not.",
            f"Put this copy of {basename(provider)} on the device, and disable the root modules that replace it.",
        )
    if explanation.ok and failure.kind is FailureKind.NOT_FOUND and not _looks_up(explanation, failure.name):
        yield likely(
            f"Another version of one of these libraries: here none needs {failure.name}, but the device's does.",
            _SAME_BUILD,
        )
    yield from _installation_and_page_size(image, failure)
    if not labels and failure.kind in (FailureKind.NOT_FOUND, FailureKind.OTHER):
        yield possible(
            "SELinux: a file that the process may not read counts as not found.",
            'Look for "avc: denied" in the log, and correct the label of the file that it names.',
        )
    if not builds:
        yield ANOTHER_BUILD
    yield possible(
        "The environment: LD_LIBRARY_PATH, LD_PRELOAD, the target SDK, or what the process had loaded before.",
        "Run the program without those variables, or give them to the model with --env.",
    )


def _of_an_app_alone(image: Image, failure: LoggedFailure) -> Iterator[Suspect]:
    """No device was given, and an app's developer cannot change one."""
    yield from _installation_and_page_size(image, failure)
    yield usual(
        "Another build: the log is from another version or variant of the app.",
        "Give the APK that was installed, or install this one.",
    )


def _installation_and_page_size(image: Image, failure: LoggedFailure) -> Iterator[Suspect]:
    is_opened_by_java = failure.kind is FailureKind.NOT_FOUND and failure.asked_in == APP and not failure.needed_by
    if failure.kind is FailureKind.NOT_PACKAGED or is_opened_by_java:
        yield usual(
            "The installation: the split APK with the native libraries is missing, as after sideloading the base APK.",
            "Install all the splits, or a universal APK.",
        )
    if failure.page_size not in (None, image.options.page_size):
        yield likely(
            f"The page size: the line says {failure.page_size} bytes, and the model used {image.options.page_size}.",
            "Leave out --page-size.",
        )


def _looks_up(explanation: Explanation, name: str | None) -> bool:
    return name is None or any(basename(step.name) == basename(name) for step in explanation.steps)


def _provider(failure: LoggedFailure, load: LoadResult) -> str | None:
    if failure.kind is FailureKind.MISSING_SYMBOL and failure.name:
        for member in load.request.state.objects:
            is_the_user = basename(member.path) == basename(failure.needed_by or "")
            if is_the_user and (provider := member.bindings.get(failure.name)):
                return provider.path
    return None


def _labels(image: Image, failure: LoggedFailure, log: Log, explanation: Explanation) -> list[Suspect]:
    loaded = [step for step in explanation.steps if step.path and step.status is StepStatus.LOADED]
    in_sphal = [step.path or "" for step in loaded if step.namespace == "sphal"]
    cure = f"Label it {WANTED} in the vendor's file_contexts."
    warnings = [likely(f"{label_warning(path, label)}.", cure) for path, label in mislabelled(image, in_sphal)]
    denials = denials_for(log, [failure.name, *(step.path for step in loaded)])
    return [*map(denial_suspect, denials), *warnings[:_MAX_LABELS]]


def _other_build(image: Image, failure: LoggedFailure, log: Log, load: LoadResult) -> Iterator[str]:
    own = {value for key, value in image.device.properties.items() if key.endswith("build.fingerprint") and value}
    if own and log.fingerprints and own.isdisjoint(log.fingerprints):
        yield f"Another build: the log is from {log.fingerprints[0]}, and the image is {min(own)}."
    if not (failure.since_api or 0) <= image.api <= (failure.until_api or image.api):
        yield f"Another build: the wording is that of {releases_of(failure)}, not of {image.device.release.title}."
    arch = load.request.state.linker.arch.name
    if failure.arch not in (None, arch):
        yield f"Another processor: the logged process was {failure.arch}, and the model's is {arch}."
