"""Adding a name to a link, or a folder to the permitted paths, in a linker configuration."""

from __future__ import annotations

from nsresolve.analysis.fixes.changes.model import Change
from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.base.text import device_bytes
from nsresolve.config.load import read_device_config
from nsresolve.config.model import Config, NamespaceConfig, Origin


def edited_config(config: Config, change: Change) -> Config:
    """Return the configuration after the change."""
    section_name, name = _place(change)
    section = config.sections[section_name]
    namespaces = tuple(_edited_namespace(each, change) if each.name == name else each for each in section.namespaces)
    return config._replace(sections={**config.sections, section_name: section._replace(namespaces=namespaces)})


def _edited_namespace(namespace: NamespaceConfig, change: Change) -> NamespaceConfig:
    if change.link is None:
        return namespace._replace(permitted_paths=(*namespace.permitted_paths, change.name))
    links = tuple(
        link._replace(shared_libs=(*link.shared_libs, change.name)) if link.target == change.link[2] else link
        for link in namespace.links
    )
    return namespace._replace(links=links)


def edited_config_text(data: bytes, change: Change, release: Release) -> bytes:
    """Return an ld.config.txt after the change. Its comments and line ends are kept."""
    # The text is parsed again, because an earlier change may have inserted a line.
    section_name, name = _place(change)
    section = read_device_config(data, change.path, release, Notices()).sections[section_name]
    namespace = next(each for each in section.namespaces if each.name == name)
    origin: Origin | None = namespace.origins.get("permitted_paths")
    if change.link:
        origin = next(link.origin for link in namespace.links if link.target == change.link[2])

    lines = data.split(b"\n")
    if origin and origin.line:
        lines[origin.line - 1] = _with_item(lines[origin.line - 1], device_bytes(change.name))
    else:
        number = namespace.origins["isolated"].line or 1
        ending = b"\r" if lines[number - 1].endswith(b"\r") else b""
        lines.insert(number, device_bytes(f"{change.value} = {change.name}") + ending)
    return b"\n".join(lines)


def _with_item(line: bytes, item: bytes) -> bytes:
    setting = line.partition(b"#")[0].rstrip()
    separator = b" " if setting.endswith(b"=") else b":"  # an empty item among permitted paths would permit everything
    return setting + separator + item + line[len(setting) :]


def _place(change: Change) -> tuple[str, str]:
    place = change.link or change.namespace
    assert place is not None
    return place[0], place[1]
