"""Decides whether a load that succeeds on the model has really tested what the line reports."""

from __future__ import annotations

from nsresolve.analysis.logs.comparison import Comparison, has_no_cause
from nsresolve.analysis.logs.logged_files import LoggedFiles
from nsresolve.analysis.logs.model import FailureKind, LoggedFailure
from nsresolve.analysis.logs.paths import is_packaged
from nsresolve.analysis.question import Question
from nsresolve.linker import Image, SharedObject, basename
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.process_setup import APP


def unchecked_reason(image: Image, failure: LoggedFailure, files: LoggedFiles, success: Comparison) -> str | None:
    """Return a sentence that says why this success does not contradict the line, or None if it does."""
    request, proven = success.load.request, files.proven()
    if proven and "/" in proven and files.find(proven) != proven and not is_packaged(proven):
        return (
            f"The app's {basename(proven)} loads, but {proven} may be another file. "
            f"Add that one with --push LOCAL:{proven}."
        )
    if files.app and failure.kind is FailureKind.NOT_FOUND and failure.needed_by and not files.find(failure.needed_by):
        return f"{success.question.name} loads, but {failure.needed_by}, which needs it, is not among the files given."
    if failure.kind is FailureKind.OTHER and not has_no_cause(failure):
        return f"{success.question.name} loads on the model, which does not check what this line reports."
    if failure.kind is FailureKind.NOT_MAPPED:
        return f"{success.question.name} loads on the model. On the device, its label or the domain may differ."
    if failure.kind is FailureKind.CRASH:
        return f"The layout of {basename(success.question.name)} is sound, so its own code is the likelier cause."
    if failure.kind is FailureKind.PAGE_SIZE and not request.state.behaviour.checks_page_alignment:
        return f"The linker of {image.device.release.title} does not make this check. Use a newer image or --api."
    if failure.kind is FailureKind.MISSING_SYMBOL:
        return _unchecked_symbol(failure, request.state.objects)
    wanted = basename((failure.name if failure.kind.is_failed_lookup else proven) or "")
    found = next((task.result for task in request.all_tasks() if basename(task.name) == wanted), None)
    if found and _is_stand_in(found):
        return f"{wanted} is only assumed to be on the device. Give the device's files with --image or --adb."
    if found and success.question.namespace == APP and is_vendor_file(image, found.path):
        return (
            f"{found.path} is public, so it loads in an app that declares it. From target SDK 31, the manifest needs "
            f'<uses-native-library android:name="{wanted}" android:required="false"/>. Check the app with --app APK.'
        )
    if _is_an_unknown_process(failure, success.question):
        return (
            f"The log does not name the process, and none in the image is known to open {success.question.name}. It "
            f"loads in {success.load.namespace.name} of {success.load.process}. Name the process with --exe, --ns or "
            "--app."
        )
    return None


def _is_an_unknown_process(failure: LoggedFailure, question: Question) -> bool:
    """Nearly every library is "not found" from somewhere, so a load at its home says nothing about a bare line."""
    from_the_log = failure.namespace or failure.asked_in or failure.root or failure.needed_by or failure.at_startup
    return failure.kind.is_failed_lookup and not (from_the_log or question.exe or question.app or question.runtime_load)


def _unchecked_symbol(failure: LoggedFailure, objects: list[SharedObject]) -> str | None:
    user = basename(failure.needed_by or "")
    for member in objects:
        if basename(member.path) == user or not user:
            providers = [member.bindings.get(failure.name)] if failure.name else member.bindings.values()
            if any(provider and _is_stand_in(provider) for provider in providers):
                return (
                    f"{failure.name or 'The symbol'} is only assumed to be in the platform's libraries. The line shows "
                    "that this device lacks it. Give the device's files with --image or --adb."
                )
    return None


def _is_stand_in(member: SharedObject) -> bool:
    return member.file.assumed_prefix is not None or member.file.assumed_exports is not None
