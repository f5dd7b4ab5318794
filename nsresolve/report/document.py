"""Results as JSON."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Mapping
from typing import Any

from nsresolve.base.notices import Notice

SCHEMA = 1


def fields_of(record: Any) -> dict[str, Any]:
    """Those of a dataclass, less the ones that it keeps out of its repr."""
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record) if field.repr}


def to_json(content: Mapping[str, Any], notices: Iterable[Notice]) -> str:
    """Plain ASCII. A byte of a name that is not UTF-8 appears as a surrogate escape, `\\udc80` to `\\udcff`."""
    return json.dumps({"schema": SCHEMA, **content, "notices": list(notices)}, indent=2, default=fields_of) + "\n"
