"""The project file: the options of an audit and its ignores, kept with the sources."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

from nsresolve.analysis.findings.model import Rule
from nsresolve.analysis.gate.review import FailOn, Ignore
from nsresolve.base.errors import InputError
from nsresolve.base.text import read_user_text
from nsresolve.config.model import Origin
from nsresolve.config.spelling import did_you_mean
from nsresolve.config.yaml_nodes import MAX_YAML_SIZE, Value, parse, quoted
from nsresolve.linker import checked_page_size
from nsresolve.runtime.loadmap.scope import checked_only

FORMAT_VERSION = 1
Choice = TypeVar("Choice", bound=StrEnum)
Pairs = tuple[tuple[str, str], ...]


class Project(NamedTuple):
    """The keys of the file, with `_` in place of `-`. Paths on the host are relative to the current folder."""

    images: tuple[str, ...] = ()
    app: tuple[str, ...] = ()
    platform: str | None = None
    tree: tuple[str, ...] = ()
    donor: tuple[str, ...] = ()
    module_info: str | None = None
    config: str | None = None
    api: int | None = None
    props: Pairs = ()
    env: Pairs = ()
    push: Pairs = ()
    remove: tuple[str, ...] = ()
    shims: tuple[str, ...] = ()
    target_sdk: int | None = None
    page_size: int | None = None
    baseline: str | None = None
    fail_on: FailOn | None = None
    allow_unknown: bool = False
    ignore: tuple[Ignore, ...] = ()
    min_sdk: int | None = None
    provided: tuple[str, ...] = ()
    only: tuple[str, ...] = ()


def read_project(path: str) -> Project:
    """Read a project file. A mistake raises InputError with its line."""
    root = parse(read_user_text(path, MAX_YAML_SIZE), path)
    # The version is checked first, since a newer file may have keys that this release does not know.
    for key, value in root.entries():
        if key.text() == "version" and (version := value.number()) != FORMAT_VERSION:
            advice = "upgrade nsresolve" if version > FORMAT_VERSION else "there is no such version"
            raise value.mistake(f"version {version} is not supported, only {FORMAT_VERSION}; {advice}")
    readers = _readers(path)
    fields = root.fields(("version",), readers)
    return Project(**{key.replace("-", "_"): readers[key](fields[key]) for key in fields if key != "version"})


def _readers(source: str) -> dict[str, Callable[[Value], Any]]:
    folder = os.path.dirname(source)

    def path(value: Value) -> str:
        return os.path.join(folder, _text(value))

    def image(value: Value) -> str:
        named = re.fullmatch("([a-z][a-z0-9_]*=)(.+)", _text(value))
        return named[1] + os.path.join(folder, named[2]) if named and not os.path.lexists(path(value)) else path(value)

    def config(value: Value) -> str:
        is_example = re.fullmatch(r"[\w-]+", _text(value)) and not os.path.isfile(path(value))
        return value.text() if is_example else path(value)

    return {
        "images": lambda value: tuple(map(image, _one_or_more(value))),
        "app": lambda value: tuple(map(path, _one_or_more(value))),
        "platform": path,
        "tree": lambda value: tuple(map(path, _one_or_more(value))),
        "donor": lambda value: tuple(map(image, _one_or_more(value))),
        "module-info": path,
        "config": config,
        "api": _level,
        "props": _assignments,
        "env": _assignments,
        "push": lambda value: tuple((path(local), _device_path(target)) for local, target in value.entries()),
        "remove": lambda value: tuple(map(_device_path, _one_or_more(value))),
        "shims": lambda value: tuple(map(_text, _one_or_more(value))),
        "target-sdk": _level,
        "min-sdk": _level,
        "provided": lambda value: tuple(map(_text, _one_or_more(value))),
        "page-size": _page_size,
        "only": _only,
        "baseline": path,
        "fail-on": lambda value: _choice(value, FailOn),
        "allow-unknown": Value.flag,
        "ignore": lambda value: tuple(_ignore(item, source) for item in value.items()),
    }


def _ignore(value: Value, source: str) -> Ignore:
    fields = value.fields(("reason",), ("rule", "subject", "file"))
    if len(fields) == 1:
        raise value.mistake('an ignore needs a "rule", a "subject" or a "file"')
    rule = _choice(fields["rule"], Rule) if "rule" in fields else None
    reason = " ".join(_text(fields["reason"]).split())
    if re.search("[\udc80-\udcff]", reason):
        raise fields["reason"].mistake('"reason" is not UTF-8; save the file as UTF-8')
    return Ignore(reason, Origin(source, value.line), rule, _globs(fields.get("subject")), _globs(fields.get("file")))


def _globs(value: Value | None) -> tuple[str, ...]:
    if value is not None and not _one_or_more(value):
        raise value.mistake(f"{value.label} is an empty list")
    return tuple(map(_text, _one_or_more(value))) if value else ()


def _one_or_more(value: Value) -> list[Value]:
    return value.items() if value.is_list else [value]


def _text(value: Value) -> str:
    text = value.text()
    if not text.strip() or "\0" in text:
        raise value.mistake(f"{value.label} {'holds a zero byte' if text.strip() else 'is empty'}")
    return text


def _device_path(value: Value) -> str:
    if not _text(value).startswith("/"):
        raise value.mistake(f'{quoted(value.text())} is not a path on the device, which starts with "/"')
    return value.text()


def _assignments(value: Value) -> Pairs:
    for name, _ in value.entries():
        if "=" in _text(name):
            raise name.mistake(f'the name {quoted(name.text())} holds "="')
    return tuple((name.text(), each.text()) for name, each in value.entries())


def _level(value: Value) -> int:
    if value.number() < 1:
        raise value.mistake(f"{value.number()} is not an API level")
    return value.number()


def _page_size(value: Value) -> int:
    size = value.number()
    try:
        return checked_page_size(size)
    except InputError as error:
        raise value.mistake(str(error)) from None


def _only(value: Value) -> tuple[str, ...]:
    words = _globs(value)
    try:
        return checked_only(words)
    except InputError as error:
        raise value.mistake(str(error)) from None


def _choice(value: Value, choices: type[Choice]) -> Choice:
    text, known = value.text(), [each.value for each in choices]
    if text not in known:
        hint = did_you_mean(text, known) or f"; expected one of: {', '.join(known)}"
        raise value.mistake(f"{value.label} cannot be {quoted(text)}{hint}")
    return choices(text)


def lies_inside(file: str, images: Iterable[str]) -> bool:
    """Tell whether the file, or the link to it, is part of one of these images. Each may be `PARTITION=PATH`."""
    folders = [path for image in images for path in (image, image.partition("=")[2]) if os.path.isdir(path)]
    places = os.path.realpath(os.path.dirname(file)), os.path.realpath(file)
    return any(os.path.commonpath([top, place]) == top for top in map(os.path.realpath, folders) for place in places)
