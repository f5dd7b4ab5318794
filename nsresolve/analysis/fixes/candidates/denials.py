"""Cures for what SELinux denies: the right label, or else one narrow rule."""

from __future__ import annotations

import re
from collections.abc import Iterator
from difflib import get_close_matches

from nsresolve.analysis.advice.label_hints import denial_sentence, usual_labels
from nsresolve.analysis.fixes.candidates.context import FailedLoad
from nsresolve.analysis.fixes.candidates.labels import labelling
from nsresolve.analysis.fixes.changes.model import Change, ChangeKind, Changes, Rejection
from nsresolve.linker import Cause, Denial, Fault, Image, basename
from nsresolve.runtime.selinux import label_of, policy_of

_COMMON_WORDS = {"android", "hardware", "vendor", "service", "lazy", "hal", "default", "exec", "sh"}


def for_selinux_fault(load: FailedLoad, fault: Fault) -> Iterator[Changes]:
    """Yield the labels that might cure a denial or a missing domain, and then the rule that would."""
    image, cause = load.image, fault.root_cause
    path, denial = cause.path or "", cause.denial
    reason = denial_sentence(denial) if denial else f"The label of {path} leads to no SELinux domain"
    donors = label_of(load.donor.image, path) if load.donor else None
    labels: dict[str, str | None] = {donors.type: None} if donors else {}
    if denial and cause.cause is Cause.SELINUX_DENIED:
        labels |= dict.fromkeys(usual_labels(image, denial)[:1])
    elif guess := _program_type_named_like(image, path):
        labels.setdefault(
            guess, f"{guess} was chosen for its name; make sure that its domain is meant for this program"
        )
    current = label_of(image, path)
    for label, caveat in labels.items():
        if not (current and current.type == label) and (changes := labelling(image, path, label, reason, caveat)):
            yield changes
    if denial:
        yield from _allowing(load, denial, reason)


def _program_type_named_like(image: Image, path: str) -> str | None:
    """Return a type through which init enters a domain, and whose name is close to that of the program."""
    policy = policy_of(image)
    if policy is None:
        return None
    entries = (name for name in policy.rules.types if name.endswith("_exec") and policy.rules.transition("init", name))
    by_words = {_telling_words(name): name for name in sorted(entries, key=len, reverse=True)}
    words = _telling_words(basename(path))
    # A variant comes last in a program's name, as in `android.hardware.usb@1.0-service.basic`.
    for wanted in (words, _telling_words(re.split("@|-service", basename(path))[0])):
        if wanted and (close := get_close_matches(wanted, by_words, n=1, cutoff=0.85)):
            return by_words[close[0]]
    return None


def _telling_words(name: str) -> str:
    return "".join(word for word in re.findall("[a-z]+", name.lower()) if word not in _COMMON_WORDS)


def _allowing(load: FailedLoad, denial: Denial, reason: str) -> Iterator[Changes]:
    policy = policy_of(load.image)
    if policy is None or policy.rules.type_named(denial.type) is None:
        return
    caveat = "neverallow rules were not checked, because the image's policy holds none"
    if policy.rules.has_neverallow_rules:
        caveat = "no neverallow rule in the image's policy forbids it; those of CTS were not checked"
    access, permissions = f"{denial.domain} {denial.type}:{denial.class_name}", " ".join(denial.permissions)
    option = (Change(ChangeKind.ALLOW, policy.vendor_file, access, permissions, reason=reason, caveat=caveat),)
    forbidden = policy.rules.never_allowed(denial.domain, denial.type, denial.class_name)
    if name := next(filter(forbidden.__contains__, denial.permissions), None):
        load.rejected.append(Rejection(option, f"the neverallow rule at {forbidden[name]} forbids {name}"))
    else:
        yield option
