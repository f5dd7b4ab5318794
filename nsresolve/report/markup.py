"""HTML and SVG in which every string is text unless it was made here."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TypeAlias

from nsresolve.report.page import printable


class Markup(str):
    """Is not escaped again."""


Content: TypeAlias = "str | Iterable[Content] | None"


def markup(content: Content) -> Markup:
    if isinstance(content, Markup):
        return content
    if isinstance(content, str):
        return Markup(escape(printable(content)))
    return Markup("".join(map(markup, content or ())))


def tag(name: str, /, *content: Content, **attributes: object) -> Markup:
    """In an attribute's name, `_` is written as `-`, or dropped at the end. One whose value is None is left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(printable(str(value)))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{markup(content)}</{name}>")
