"""Compares the model's answer to a load with the line that the device logged."""

from __future__ import annotations

import re
from typing import NamedTuple

from nsresolve.analysis.logs.model import FailureKind, LoggedFailure, ReplayVerdict, Subkind
from nsresolve.analysis.logs.paths import CLASS_LOADER
from nsresolve.analysis.question import LoadResult, Question
from nsresolve.linker import Cause, Check, Fault, LayoutFlaw, basename

_APP_FOLDER = re.compile(r'(?:/data/(?:app|data|user)|/mnt/(?:expand|asec))[^" ]*/')
_CALLER = re.compile(r'(?<=dlopened by ")[^"]*')
_CAUSES = {
    FailureKind.NOT_FOUND: Cause.NOT_FOUND,
    FailureKind.NOT_PACKAGED: Cause.NOT_FOUND,
    FailureKind.NOT_ACCESSIBLE: Cause.NOT_ACCESSIBLE,
    FailureKind.MISSING_SYMBOL: Cause.MISSING_SYMBOL,
    FailureKind.MISSING_VERSION: Cause.MISSING_VERSION,
}
_CHECKS = {
    FailureKind.WRONG_ABI: (Check.CLASS, Check.MACHINE),
    FailureKind.NOT_ELF: (Check.MAGIC, Check.SIZE, Check.READ),
    FailureKind.NOT_PIE: (Check.TYPE,),
    FailureKind.PAGE_SIZE: (Check.PAGE_SIZE,),
    FailureKind.TEXT_RELOCATIONS: (Check.TEXT_RELOCATIONS,),
}


class Comparison(NamedTuple):
    """One load, and how its result compares with the line."""

    verdict: ReplayVerdict
    question: Question
    load: LoadResult
    is_telling: bool
    """Whether the load got as far as the device's did."""


def compare(failure: LoggedFailure, question: Question, load: LoadResult) -> Comparison:
    """Judge the result of one load."""
    first = load.fault
    if first is None:
        return Comparison(ReplayVerdict.LOADS, question, load, True)
    if (load.program and not failure.at_startup) or load.question.name != question.name:
        return Comparison(ReplayVerdict.DIFFERS, question, load, False)  # the program or the caller fails first
    if _same_words(failure, first.message):
        return Comparison(ReplayVerdict.REPRODUCED, question, load, True)
    if any(same_fault(failure, each.fault) for each in load.request.failures):
        return Comparison(ReplayVerdict.SIMILAR, question, load, True)
    verdict = ReplayVerdict.UNKNOWN if first.cause is Cause.UNKNOWN else ReplayVerdict.DIFFERS
    return Comparison(verdict, question, load, load.request.root is not None or question.name == failure.name)


def has_no_cause(failure: LoggedFailure) -> bool:
    """Tell whether the caller lost the text of dlerror(), so that any fault fits the line."""
    return failure.message in ("", "(null)")


def _same_words(failure: LoggedFailure, message: str) -> bool:
    """Ignore what the model cannot know: an app's folder, the number of its class loader, and who called dlopen."""
    logged, modelled = (CLASS_LOADER.sub("app", _APP_FOLDER.sub("", text)) for text in (failure.message, message))
    if 'dlopened by "(unknown)"' in modelled:
        logged = _CALLER.sub("(unknown)", logged)
    if failure.is_cut:
        return logged in modelled
    if failure.is_open_ended and logged:
        return modelled.startswith(logged) or logged.startswith(modelled)
    return logged == modelled


def same_fault(failure: LoggedFailure, fault: Fault) -> bool:
    """Tell whether a fault of the model is the logged one, in any words."""
    if _same_words(failure, fault.message) or has_no_cause(failure):
        return True
    if failure.subkind is Subkind.SELINUX:
        return fault.root_cause.cause is Cause.SELINUX_DENIED
    if failure.kind in _CAUSES:
        is_that_name = failure.name is None or basename(fault.name or "") == basename(failure.name)
        return fault.cause is _CAUSES[failure.kind] and is_that_name
    if failure.path is not None and basename(fault.path or "") != basename(failure.path):
        return False
    if failure.kind is FailureKind.CRASH:
        return fault.crash or fault.layout is not None
    if failure.subkind is Subkind.RELRO:
        return fault.layout is not None and fault.layout.flaw is LayoutFlaw.RELRO_PAST_SEGMENTS
    if failure.subkind is Subkind.NO_HASH_TABLE:  # a newer linker refuses the same file for its alignment
        return fault.cause is Cause.PAGE_SIZE
    return fault.check in _CHECKS.get(failure.kind, ())
