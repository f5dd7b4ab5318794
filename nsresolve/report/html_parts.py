"""The elements that several views of the HTML report use."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence

from nsresolve.analysis.findings.model import Finding, Root, Rule
from nsresolve.analysis.gate.review import FindingState, Judged
from nsresolve.linker import basename
from nsresolve.report import audit_words as words
from nsresolve.report.markup import Content, Markup, tag
from nsresolve.report.page import plural

_SHORT_LIST = 8


def lines(items: Iterable[Markup]) -> Markup:
    """Put each element on a line of its own."""
    return Markup("\n".join(items))


def select(name: str, anything: str, values: Iterable[str] | Mapping[str, str], chosen: str | None = None) -> Markup:
    """Return a filter on the items' attribute `data-NAME`. A mapping gives each value a label."""
    labels = values if isinstance(values, Mapping) else {value: value for value in values}
    options = [tag("option", label, value=value, selected=value == chosen) for value, label in labels.items()]
    return tag("select", tag("option", anything, value=""), options, name=name, aria_label=name)


def fact_list(*rows: tuple[str, Content]) -> Markup:
    """Return a definition list of the rows that have a value."""
    return tag("dl", [(tag("dt", label), " ", tag("dd", value), " ") for label, value in rows if value])


def name_list(names: Sequence[str], summary: str | None = None) -> Markup | None:
    """Return a list of names. A long list is folded under `summary`."""
    if not names:
        return None
    listing = tag("ul", [(tag("li", name), " ") for name in names], class_="names")
    if summary and len(names) > _SHORT_LIST:
        return tag("details", tag("summary", summary), listing)
    return listing


def heading(label: Markup, message: Content, remarks: Iterable[str | None]) -> Markup:
    """Return the line that stays visible when a finding or a service is folded."""
    badges = [(tag("small", remark), " ") for remark in remarks if remark]
    return tag(
        "summary", label, " ", tag("span", message, class_="message"), " ", tag("span", badges, class_="remarks")
    )


def finding_card(judged: Judged, facts: Markup, class_: str = "finding", **attributes: object) -> Markup:
    """Return a finding as a folding element with these facts inside."""
    finding = judged.finding
    remarks = [finding.rule.value, finding.stage]
    if len(finding.affected) > 1:
        remarks.append(plural(len(finding.affected), "file"))
    if finding.follows_from:
        remarks.append("result of a missing module")
    if judged.state is not FindingState.NEW:
        remarks.append(judged.state)
    elif judged.regression:
        remarks.append("worse")
    return tag(
        "details",
        heading(tag("span", finding.severity, class_="severity"), finding.message, remarks),
        facts,
        class_=class_,
        data_severity=finding.severity,
        data_state=judged.state,
        data_lost=bool(finding.lost_files),
        **attributes,
    )


def finding_facts(judged: Judged) -> Markup:
    """Return what a card says below its message. A path that the card has named is not named in full again."""
    finding = judged.finding
    named = {finding.subject, *words.paths_in(finding.message, finding.script, *finding.hints)}
    chain = _chain(finding, named)
    if chain:
        named.update(finding.chain)
    files = [path for path in finding.files if path not in named]
    named.update(files)
    affected = [path for path in finding.affected if path not in named]
    if files and finding.line and files[0] == finding.files[0]:
        files[0] += f":{finding.line}"
    exporters = finding.providers if finding.rule is Rule.MISSING_SYMBOL else ()
    services = words.affected_services(finding)
    return fact_list(
        ("Status", words.standing(judged)),
        ("Effect", None if finding.script else words.effect([finding])),
        ("Fix", _with_code(words.fix_of(finding))),
        ("Where", words.targets([finding])),
        ("Exported by", name_list([path for path in exporters if path not in named], "files")),
        ("Script", finding.script),
        ("Hints", [tag("p", _with_code(hint)) for hint in words.remarks_of(finding)]),
        ("Chain", chain),
        ("Files" if len(files) == len(finding.files) else "More files", name_list(files, plural(len(files), "file"))),
        (
            "Affects" if len(affected) == len(finding.affected) else "Also affects",
            name_list(affected, plural(len(affected), "file")),
        ),
        ("Services", services[words.MOST_SERVICES :] and name_list(services, plural(len(services), "service"))),
    )


def _with_code(text: str | None) -> Content:
    """Advice puts a command between backticks."""
    parts = words.OWN_COMMAND.split(text) if text else []
    return [tag("code", part) if index % 2 else part for index, part in enumerate(parts)]


def _chain(finding: Finding, named: Container[str]) -> Markup | None:
    """Return the chain from a root to the cause. A run-time load is marked, with where it is known from."""
    steps = words.chain_steps(finding)
    if len(steps) < 2:
        return None
    cause = steps[-1].name
    if finding.rule is Rule.NOT_FOUND and not finding.is_absent_load:
        cause = finding.subject
        steps.append(words.ChainStep(cause))
    items = []
    for name, load in steps:
        classes = ["cause"] if name == cause else []
        source = None
        if load:
            classes.append("dlopen")
            source = tag("span", f" ({words.load_source(load, short=True)})", class_="source")
        shown = basename(name) if name in named and name.startswith("/") else name
        items.append((tag("li", shown, source, class_=" ".join(classes) or None), " "))
    return tag("ol", items, class_="chain")


def root_cells(root: Root) -> list[Markup]:
    """Return the cells with a root's status and its path, below which its error and its caller stand."""
    remarks = [root.error or root.reason]
    if root.caller:
        source = f" ({root.source})" if root.source and root.source != root.caller else ""
        remarks.append(f"opened by {root.caller}{source}")
    paragraphs = [(" ", tag("p", remark)) for remark in remarks if remark]
    return [tag("td", root.status, class_=root.status), tag("td", tag("code", root.path), paragraphs)]


def root_place(root: Root) -> str:
    """Return the section and the namespace in which a root is loaded."""
    return " ".join(filter(None, [root.section and f"[{root.section}]", root.namespace]))
