"""The view of the HTML report that shows the namespace graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from nsresolve.analysis.findings.model import Root, RootStatus
from nsresolve.config.model import Config, NamespaceConfig, Section
from nsresolve.report.graph_svg import link_summary, section_svg
from nsresolve.report.html_parts import fact_list, lines, name_list
from nsresolve.report.markup import Content, Markup, tag
from nsresolve.report.page import abridged, plural


def namespaces_view(config: Config | None, roots: Sequence[Root]) -> Content:
    """Draw each section's namespaces, and mark those in which roots fail."""
    if config is None:
        return tag("p", "There is no linker configuration.")
    source = tag("p", f"{'Derived as' if config.derived else 'From'} {config.source}.", class_="quiet")
    return source, lines(_graph(config, each, number, roots) for number, each in enumerate(config.sections.values()))


def _graph(config: Config, section: Section, number: int, roots: Sequence[Root]) -> Markup:
    folders = [mapping.directory for mapping in config.mappings if mapping.section == section.name]
    failed = Counter(
        root.namespace or "" for root in roots if root.status == RootStatus.FAILED and root.section == section.name
    )
    title = tag("b", f"[{section.name}]")
    remark = tag("span", f" {plural(len(section.namespaces), 'namespace')}, for {abridged(folders, 4)}", class_="quiet")
    return tag(
        "details",
        tag("summary", title, remark),
        section.error and tag("p", section.error, class_="failed"),
        tag("div", section_svg(section, failed, number), class_="drawing") if section.namespaces else None,
        [_namespace(namespace, position) for position, namespace in enumerate(section.namespaces)],
        class_="graph",
        open=number == 0 or bool(failed),
    )


def _namespace(namespace: NamespaceConfig, position: int) -> Markup:
    links = [
        tag("details", tag("summary", f"{link.target}: {link_summary(link)}"), name_list(sorted(set(link.shared_libs))))
        for link in namespace.links
    ]
    facts = fact_list(
        ("Namespace", tag("b", namespace.name)),
        ("Searches", name_list(namespace.search_paths)),
        ("Permits", name_list(namespace.permitted_paths, plural(len(namespace.permitted_paths), "folder"))),
        ("Allows", name_list(namespace.allowed_libs, plural(len(namespace.allowed_libs), "name"))),
        ("Links", links),
    )
    return tag("div", facts, class_="namespace", data_node=position)
