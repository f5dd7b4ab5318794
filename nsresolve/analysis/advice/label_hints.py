"""What a label or a denial of SELinux means for a load, in words."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.device.selinux.labels import Label
from nsresolve.linker import Cause, Denial, Fault, Image
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.selinux import WANTED, app_domain, label_of, load_denial, policy_of
from nsresolve.runtime.selinux.access import TO_LOAD, lacking_permissions

_USUAL_FOR_VENDORS = (WANTED, "vendor_file")
_USUAL_FOR_THE_PLATFORM = ("system_lib_file", "system_file")


def label_warning(path: str, label: Label) -> str:
    """Say what may follow from the label of a same-process HAL's file, if there is no policy to tell."""
    return (
        f"{path} is labelled {label.type}, not {WANTED} ({label.origin}). Unless the vendor's SELinux policy allows "
        'the access, system processes cannot open it and the linker says "not found"'
    )


def app_warning(image: Image, path: str, label: Label) -> str:
    """Say what follows for apps from the label of a same-process HAL's file."""
    domain = app_domain(image)
    denial = load_denial(image, domain, path) if domain else None
    return (
        f"{denial_sentence(denial)} ({denial.origin}), so apps cannot load it" if denial else label_warning(path, label)
    )


def denial_sentence(denial: Denial) -> str:
    """Say in one line who may not do what."""
    if denial.class_name == "process":
        return f"SELinux does not let {denial.domain} enter the domain {denial.type} to run {denial.path}"
    action = "open" if denial.hides_file else denial.permissions[0]
    verb = {"getattr": "examine", "entrypoint": "start from", "execute_no_trans": "run"}.get(action, action)
    return f"SELinux does not let {denial.domain} {verb} {denial.path}, which is labelled {denial.type}"


def selinux_hints(image: Image, fault: Fault) -> Iterator[str]:
    """Yield what the line of the linker or of init leaves out about a failure that SELinux causes."""
    cause = fault.root_cause
    denial = cause.denial
    if denial is None:
        if label := _label_without_transition(image, cause):
            yield f"The label {label.type} comes from {label.origin}. No type_transition leads from init through it."
        return
    if fault.hidden:
        yield "The file is there, but the linker cannot tell a file that it may not open from a missing one."
    lacking = f"{denial.domain} lacks {{ {' '.join(denial.permissions)} }} on {denial.type}:{denial.class_name}"
    policy = policy_of(image)
    if policy and policy.rules.type_named(denial.type) is None:
        lacking = f"The policy has no type {denial.type}, so the file counts as unlabeled"
    yield f"{lacking}. The {'domain' if denial.class_name == 'process' else 'label'} comes from {denial.origin}."


def selinux_cure(image: Image, fault: Fault) -> str:
    """Say what to change for a failure that SELinux causes."""
    cause = fault.root_cause
    denial = cause.denial
    if denial is None and _label_without_transition(image, cause):
        return "Label the program with the _exec type of a domain that has init_daemon_domain()."
    if denial is None:
        return "Correct the seclabel in the init script, or declare its domain in the policy."
    if cause.cause is Cause.SELINUX_DOMAIN:
        return "Correct the program's label in file_contexts, or give its domain init_daemon_domain()."
    if usual := usual_labels(image, denial):
        return f"Label the file {usual[0]} in file_contexts. {denial.domain} may load files of that type."
    return f"Correct the file's label in file_contexts, or allow {denial.domain} to load files of that type."


def usual_labels(image: Image, denial: Denial) -> list[str]:
    """Return the labels that libraries in this partition usually have, and that the domain may load. Best first."""
    policy = policy_of(image)
    if policy is None:
        return []
    labels = _USUAL_FOR_THE_PLATFORM
    if is_vendor_file(image, denial.path):
        # The label of same-process HALs opens a file to every app, so a vendor's process should do without it.
        is_platforms = denial.domain == app_domain(image) or policy.rules.has_attribute(denial.domain, "coredomain")
        labels = _USUAL_FOR_VENDORS if is_platforms else _USUAL_FOR_VENDORS[::-1]
    declared = filter(policy.rules.type_named, labels)
    return [each for each in declared if not lacking_permissions(image, denial.domain, each, "file", TO_LOAD)]


def _label_without_transition(image: Image, fault: Fault) -> Label | None:
    """Return the label of a program for which init finds no domain. It is None if the service has a `seclabel`."""
    from nsresolve.runtime.selinux.services import service_running

    service = service_running(image, fault.path or "", fault.name)
    return None if service and service.seclabel else label_of(image, fault.path or "")
