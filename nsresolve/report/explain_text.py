"""The failures of a log: for each, the line, its cause and cure, and the result of its replay."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from nsresolve.analysis.fixes.changes.model import Checked
from nsresolve.analysis.logs.model import (
    Consequence,
    Diagnosis,
    FailureKind,
    Likelihood,
    LoggedFailure,
    ReplayVerdict,
    Suspect,
)
from nsresolve.report.document import fields_of
from nsresolve.report.fix_summary import capitalised, fix_record, summary, write_quick_fixes
from nsresolve.report.page import Page, Span, plural
from nsresolve.report.why_text import why_page


class _VerdictWords(NamedTuple):
    sentence: Span
    in_tally: str


_MAX_CONSEQUENCES = 5
_VERDICTS = {
    ReplayVerdict.REPRODUCED: _VerdictWords(Span("The model gives the same line.", "bad"), "reproduced"),
    ReplayVerdict.SIMILAR: _VerdictWords(
        Span("The model has the same fault, with a different line.", "bad"), "reproduced with a different line"
    ),
    ReplayVerdict.DIFFERS: _VerdictWords(
        Span("The model fails too, but not in this way.", "warn"), "failing in another way"
    ),
    ReplayVerdict.LOADS: _VerdictWords(
        Span("The model loads what the device refused.", "good"), "loading on the model"
    ),
    ReplayVerdict.UNKNOWN: _VerdictWords(Span("The files given cannot confirm this.", "warn"), "unknown"),
    ReplayVerdict.NOT_REPLAYED: _VerdictWords(Span("Not replayed.", "warn"), "not replayed"),
}


def explain_page(diagnoses: Sequence[Diagnosis], image_arguments: Sequence[str] = ()) -> Page:
    """Return the text of `explain`. `image_arguments` are the options with which `why` opens the same image."""
    page = Page()
    if not diagnoses:
        page.line(Span("No linker failure was found.", "good"))
    for number, diagnosis in enumerate(diagnoses, 1):
        if number > 1:
            page.gap()
            page.line(Span("─" * 80, "dim"))
        _logged(page, diagnosis, f"{number}. " if len(diagnoses) > 1 else "")
        _causes(page, diagnosis.suspects)
        _consequences(page, diagnosis.failure.consequences)
        _replayed(page, diagnosis, image_arguments)
    if len(diagnoses) > 1:
        tally = Counter(each.verdict for each in diagnoses)
        counts = ", ".join(f"{tally[verdict]:,} {words}" for verdict, (_, words) in _VERDICTS.items() if tally[verdict])
        lines = plural(sum(_lines_of(each.failure) for each in diagnoses), "line")
        page.gap()
        page.line(Span(f"{plural(len(diagnoses), 'failure')} in {lines}", "bold"), f": {counts}")
    return page


def _lines_of(failure: LoggedFailure) -> int:
    return failure.count + sum(each.count for each in failure.consequences)


def _logged(page: Page, diagnosis: Diagnosis, number: str) -> None:
    failure = diagnosis.failure
    page.line(Span(number + failure.error, "bold"))
    facts = (
        failure.source != "text" and f"{failure.source}:{failure.line}",
        failure.count > 1 and f"{failure.count:,} times",
        failure.process and f"process {failure.process}",
        failure.arch or (failure.bits and f"{failure.bits}-bit"),
        failure.kind is FailureKind.BUILD and failure.path and f"checking {failure.path}",
        failure.root and f"opening {failure.root}",
        failure.asked_in and f"in {'an app' if failure.asked_in == 'app' else failure.asked_in}",
    )
    if any(facts):
        page.line(Span(", ".join(fact for fact in facts if fact), "dim"))
    page.gap()


def _causes(page: Page, suspects: Sequence[Suspect]) -> None:
    first, *others = suspects
    page.line(Span("Cause: " if first.likelihood is Likelihood.CERTAIN else "Likely cause: ", "bold"), first.cause)
    page.line(Span("Cure: ", "bold"), _cure(first))
    page.gap()
    if others:
        page.line("Other causes:")
    for other in others:
        page.line("  - ", other.cause)
        page.line("    Cure: ", _cure(other))
    page.gap()


def _cure(suspect: Suspect) -> str:
    fix = suspect.fix
    return suspect.cure if fix is None or fix.checked is Checked.NO else f"{capitalised(summary(fix.changes, 3))}."


def _consequences(page: Page, consequences: Sequence[Consequence]) -> None:
    if consequences:
        page.line("These lines follow from it:")
    for each in consequences[:_MAX_CONSEQUENCES]:
        repeats = f", {each.count:,} times" if each.count > 1 else ""
        page.line("  ", each.error, Span(f"  (line {each.line}{repeats})", "dim"))
    if rest := consequences[_MAX_CONSEQUENCES:]:
        page.line(f"  and {len(rest):,} more")
    page.gap()


def _replayed(page: Page, diagnosis: Diagnosis, image_arguments: Sequence[str]) -> None:
    explanation, question = diagnosis.explanation, diagnosis.question
    if not diagnosis.verdict.agrees:
        meaning, *facts = diagnosis.reading
        first = diagnosis.suspects[0]
        adds_nothing = first.likelihood is Likelihood.CERTAIN or first.cause == meaning
        for sentence in facts if adds_nothing else diagnosis.reading:
            page.line(Span(sentence, "dim"))
    verdict = _verdict(diagnosis)
    if explanation is None or question is None:
        if diagnosis.remarks or diagnosis.verdict is not ReplayVerdict.NOT_REPLAYED:
            page.line(verdict, *(f" {remark}" for remark in diagnosis.remarks))
        return
    command = shlex.join(["nsresolve", "why", *diagnosis.why_arguments, *image_arguments])
    page.gap()
    page.line(verdict, Span(f"  {command}", "dim"))
    for remark in diagnosis.remarks:
        page.line(remark)
    page.gap()
    why_page(explanation, page=page)
    write_quick_fixes(page, diagnosis.fixes, question)


def _verdict(diagnosis: Diagnosis) -> Span:
    """The model writes only the linker's lines, so for any other line it can only show the cause."""
    kind = diagnosis.failure.kind
    if kind.is_from_the_system or kind in (FailureKind.NO_JNI_METHOD, FailureKind.JNI_REFUSAL, FailureKind.CRASH):
        if diagnosis.verdict.agrees:
            return Span("The files given confirm this.", "bad")
        if diagnosis.verdict is ReplayVerdict.LOADS:
            return Span("The files given do not have this fault.", "good")
    return _VERDICTS[diagnosis.verdict].sentence


def diagnosis_record(diagnosis: Diagnosis) -> dict[str, Any]:
    """Return the JSON of one failure. The notices of its explanation stand once, in the whole document."""
    record, explanation = fields_of(diagnosis), diagnosis.explanation
    if explanation:
        record["explanation"] = {"ok": explanation.ok, **fields_of(explanation)}
        del record["explanation"]["notices"]
    record["suspects"] = [{**fields_of(each), "cure": _cure(each)} for each in diagnosis.suspects]
    return {**fields_of(record.pop("failure")), **record, "fixes": [fix_record(fix) for fix in diagnosis.fixes]}
