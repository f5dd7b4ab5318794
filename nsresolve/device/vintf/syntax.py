"""Whether tinyxml2, the device's parser, refuses a text. It accepts much that is not XML, such as a bare `&`."""

from __future__ import annotations

import re

_NAME = r"[^\s<>/=?!\"']++"
_TOKEN = re.compile(
    r"<!--.*?-->|<\?.*?\?>|<!\[CDATA\[.*?\]\]>|<!(?!--|\[CDATA\[)[^>]*+>|[^<]++(?=<)|\s++\Z"
    rf"|<\s*+(?P<closing>/?)(?P<name>{_NAME})(?:\s*+{_NAME}\s*+=\s*+(?:\"[^\"]*+\"|'[^']*+'))*+\s*+(?P<empty>/?)>",
    re.DOTALL,
)


def is_refused(text: str) -> bool:
    """Tell whether the text has a broken tag, an element that is not closed, or no element at all."""
    text = text.removeprefix("\ufeff").partition("\0")[0]
    open_names: list[str] = []
    position, has_element = 0, False
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            return True
        position = token.end()
        if token["closing"]:
            if not open_names:  # the parser stops here, and keeps what it has
                break
            if open_names.pop() != token["name"]:
                return True
        elif token["name"]:
            has_element = True
            if not token["empty"]:
                open_names.append(token["name"])
    return bool(open_names) or not has_element
