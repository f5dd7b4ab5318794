"""An audit as JUnit XML: a suite for each rule, and a case for each finding."""

from __future__ import annotations

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from nsresolve.analysis.findings.model import Rule
from nsresolve.analysis.gate.review import FindingState, Judged, Review
from nsresolve.report.audit_words import description, standing, unknown_line
from nsresolve.report.page import printable

_COUNTED = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def audit_junit(review: Review) -> str:
    """Return the document. XML cannot hold control characters or surrogates, so they are escaped as text."""
    suites = Element("testsuites", name="nsresolve audit")
    for rule in Rule:
        suite = SubElement(suites, "testsuite", name=f"nsresolve.{rule.value}")
        for judged in review.judged:
            if judged.finding.rule is rule:
                _finding(suite, judged)
        if len(suite) == 0:
            _case(suite, "no findings")
    _coverage(SubElement(suites, "testsuite", name="nsresolve.image"), review)
    _properties(suites[-1], review)
    for element in (suites, *suites):
        element.attrib |= {name: str(len(element.findall(f".//{tag}"))) for name, tag in _COUNTED.items()}
        element.set("time", "0")
    indent(suites)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(suites, encoding="unicode")}\n'


def _properties(suite: Element, review: Review) -> None:
    result, properties = review.result, Element("properties")
    for name, value in (("release", result.release), ("device", result.device), ("fingerprint", result.fingerprint)):
        if value:
            SubElement(properties, "property", name=name, value=printable(value))
    suite.insert(0, properties)


def _case(suite: Element, name: str) -> Element:
    return SubElement(suite, "testcase", classname=suite.attrib["name"], name=printable(name), time="0")


def _finding(suite: Element, judged: Judged) -> None:
    finding = judged.finding
    case = _case(suite, finding.subject)
    text = _text([*description(finding, len(finding.affected)), *filter(None, [standing(judged)])])
    if judged.fails:
        SubElement(case, "failure", message=printable(finding.message), type=finding.severity.value).text = text
    else:
        reason = standing(judged)
        if judged.state is FindingState.NEW:
            reason = f"{finding.severity.value}, which does not fail the audit"
        SubElement(case, "skipped", message=printable(f"{finding.message} ({reason})"))
        SubElement(case, "system-out").text = text


def _coverage(suite: Element, review: Review) -> None:
    case = _case(suite, "every root could be checked")
    if review.unknown:
        outcome = "skipped" if review.tolerates_unknown else "error"
        SubElement(case, outcome, message=printable(unknown_line(review.unknown)))
    SubElement(suite, "system-err").text = _text(f"notice: {notice.message}" for notice in review.notices)


def _text(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))
