"""Every type that a result holds is exported, and docs/api.md gives its fields."""

import re
import typing
from enum import StrEnum
from pathlib import Path

import pytest

import nsresolve

MANUAL = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
KINDS_OF_CHANGE = (Path(__file__).parents[1] / "docs/fixes.md").read_text("utf-8")
NOT_PUBLIC = {
    "AuditResult": "resolutions questions load_index parts",
    "Baseline": "findings loads checks prebuilts",
    "Change": "user link line treble breaks namespace symbols flags",
    "Finding": "check",
    "Inspection": "machine flags flags_1 segments versions_needed versions_defined relocation_tables",
    "Opener": "loader",
    "Review": "policy judged unused_ignores acceptable",
    "UnusedLibraries": "lines",
}
PLAIN = {"None", "Changes", "Checked", "Doubt"}  # a tuple of `Change`, and two kinds of text
EXPORTED = {name: value for name in nsresolve.__all__ if isinstance(value := getattr(nsresolve, name), type)}
RECORDS = [name for name, value in EXPORTED.items() if {"__dataclass_fields__", "_fields"} & vars(value).keys()]


def public_fields(name):
    """A field that is left out of the repr is also left out of the JSON, and is public only if the manual has it."""
    kind = EXPORTED[name]
    hidden = {each.name for each in getattr(kind, "__dataclass_fields__", {}).values() if not each.repr}
    hidden = {field for field in hidden if f"`{field}`" not in table_of(name)} | set(NOT_PUBLIC.get(name, "").split())
    annotations = kind.__annotations__.items()
    return {field: getattr(each, "__forward_arg__", each) for field, each in annotations if field not in hidden}


def table_of(name):
    table = re.search(rf"^\| `{name}` \| \|\n.*?(?=\n\n|\Z)", MANUAL, re.MULTILINE | re.DOTALL)
    return table[0] if table else MANUAL


@pytest.mark.parametrize("name", RECORDS)
def test_the_types_of_the_fields_are_exported(name):
    used = set(re.findall(r"\b[A-Z]\w+", " ".join(public_fields(name).values())))
    assert used - EXPORTED.keys() - set(dir(typing)) - PLAIN == set()


@pytest.mark.parametrize("name", RECORDS)
def test_the_fields_are_documented(name):
    assert [field for field in public_fields(name) if f"`{field}`" not in table_of(name)] == []


def test_the_values_of_statuses_and_kinds_are_documented():
    enums = [value for name, value in EXPORTED.items() if issubclass(value, StrEnum) and name != "Rule"]
    assert [member for each in enums for member in each if f"`{member}`" not in MANUAL + KINDS_OF_CHANGE] == []
