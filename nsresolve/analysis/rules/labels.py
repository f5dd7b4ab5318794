"""Findings on SELinux: services that init may not start, and libraries that a process may not load."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from nsresolve.analysis.advice.label_hints import denial_sentence, label_warning, selinux_cure, selinux_hints
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.findings.roots import question_for
from nsresolve.analysis.findings.rule import Check
from nsresolve.analysis.findings.runtime_roots import is_same_process, opening_request
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.analysis.rules.services import why_needed
from nsresolve.analysis.rules.wording import listed
from nsresolve.device.init import Service, Start
from nsresolve.linker import Fault, Image
from nsresolve.runtime.loaders import Call, HostProcess, Role
from nsresolve.runtime.loadmap.openings import openings_of
from nsresolve.runtime.registration import CORE_HALS
from nsresolve.runtime.selinux import app_domain, mislabelled, policy_of
from nsresolve.runtime.selinux.services import Obstacle, RefusedService, domain_of


def denied_library(image: Image, finding: Finding, example: Fault, faults: Collection[Fault]) -> Finding:
    """Reword the finding for a file that SELinux denies. `faults` are those of all domains."""
    denial = example.root_cause.denial
    assert denial is not None
    others = {each.root_cause.denial.domain for each in faults if each.root_cause.denial} - {denial.domain}
    message = denial_sentence(denial._replace(domain=listed([denial.domain, *sorted(others)], 2)))
    return replace(finding, message=message, files=(denial.path,), fix=selinux_cure(image, example))


def refused_services(device: AuditedDevice) -> Iterator[Finding]:
    """Yield a finding for each service that SELinux keeps init from starting."""
    image = device.image
    for refused in device.load_map.refused_services:
        service, fault = refused.service, refused.fault
        importance = _importance(device, refused.service)
        severity = Severity.NOTE
        if importance:
            severity = Severity.ERROR
        elif service.order is not None or service.start is Start.ON_DEMAND:
            severity = Severity.WARNING
        yield Finding(
            Rule.SELINUX_DOMAIN,
            severity,
            refused.path,
            refusal_message(refused),
            affected=(refused.path,),
            files=(service.origin.file,),
            error=fault.message,
            hints=(*filter(None, [importance]), *selinux_hints(image, fault)),
            stage=service.stage,
            service=service.name,
            line=service.origin.line,
            why=(service.name,),
            services=(service.name,),
            stopped=(service.name,),
            fix=selinux_cure(image, fault),
            script=f"{service.origin}: {service.reason}",
        )


def refusal_message(refused: RefusedService) -> str:
    """Say in one line why init cannot start a service."""
    if refused.denial:
        reason = denial_sentence(refused.denial)
    elif refused.label and refused.obstacle is Obstacle.NO_TRANSITION:
        reason = f"{refused.path} is labelled {refused.label.type}, which leads to no SELinux domain"
    else:
        reason = f"its seclabel {refused.service.seclabel} names no domain of the SELinux policy"
    return f"init cannot start {refused.service.name}: {reason}"


def _importance(device: AuditedDevice, service: Service) -> str | None:
    """Working phones have services that init refuses, even in the class `core` and for HALs of the manifest."""
    image, policy = device.image, policy_of(device.image)
    own = (each for each in device.hals if service in each.services and each.hal.package in CORE_HALS)
    unserved = [each for each in own if not any(domain_of(image, other) for other in each.services)]
    is_meant_to_run = policy is not None and policy.rules.type_named(service.name) is not None
    return why_needed(image, service, unserved) if unserved or service.critical or is_meant_to_run else None


def label_findings(device: AuditedDevice) -> Iterator[Finding]:
    """Without a policy, yield a warning for each file with an ordinary vendor label that apps load."""
    image = device.image
    if app_domain(image):
        return
    for opening in openings_of(each for each in device.load_map.processes if each.host.role is Role.ZYGOTE):
        outcome = opening.outcome
        if not (outcome.declared and is_same_process(image, opening)):
            continue
        labels = dict(mislabelled(image, outcome.brought_in))
        if not labels:
            continue
        # The chains do not depend on the host, so a process with no executable is enough.
        request = HostProcess(image, outcome.host._replace(path=None)).open(Call(outcome.name, outcome.load.namespace))
        chains = {member.path: member.chain() for member in request.new}
        root = opening_request(image, opening)
        for path, label in labels.items():
            yield Finding(
                Rule.SELINUX_LABEL,
                Severity.WARNING,
                path,
                label_warning(path, label),
                affected=(root.path,),
                files=(path,),
                chain=chains.get(path, ()),
                why=question_for(root).arguments(),
                check=None if opening in device.load_map.openings else Check.LABEL_SHARED_WITH_SERVICES,
            )
