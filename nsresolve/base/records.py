"""Records as bytes, for another process or for the cache folder.

The format is pickle's, because it is fast and keeps shared objects shared. A cache folder may come from another
machine, so reading one can make nothing but plain data and this package's own records.
"""

from __future__ import annotations

import io
import pickle
import sys
from enum import Enum
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")
_PACKAGE = __name__.partition(".")[0]


class UnreadableRecordError(ValueError):
    """The bytes are damaged, or hold something else than what was expected."""


def pack(record: object) -> bytes:
    """Return the bytes of a value that is made of plain data, named tuples, frozen dataclasses and enums."""
    return pickle.dumps(record, pickle.HIGHEST_PROTOCOL)


def unpack(data: bytes, kind: type[T]) -> T:
    """Undo `pack`. Raise UnreadableRecordError unless the result has this type."""
    try:
        record = _Reader(io.BytesIO(data)).load()
    except Exception as error:  # pickle documents no limit on what damaged input can raise
        raise UnreadableRecordError(str(error)) from None
    if not isinstance(record, kind):
        raise UnreadableRecordError(f"it is not a {kind.__name__}")
    return record


def unpack_plain(data: bytes) -> Any:
    """Undo `pack` for a part of a record that was read whole, and so is known to be intact."""
    return _Reader(io.BytesIO(data)).load()


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("builtins", "getattr"):
            return _enum_member
        if (module, name) not in _classes:
            _classes[module, name] = _record_class(module, name)
        return _classes[module, name]


_classes: dict[tuple[str, str], type] = {}


def _enum_member(kind: object, name: str) -> Enum:
    """Some releases of Python 3.11 pickle the member of an enum as a call of getattr. No other such call is made."""
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind[name]
    raise pickle.UnpicklingError(f"{name} is not the member of an enum")


def _record_class(module: str, name: str) -> type:
    if module.startswith(f"{_PACKAGE}.") and "__" not in module:
        found = vars(sys.modules.get(module) or import_module(module)).get(name)
        if isinstance(found, type) and found.__module__ == module and _is_record_class(found):
            return found
    raise pickle.UnpicklingError(f"{module}.{name} is not a record")


def _is_record_class(kind: type) -> bool:
    is_frozen_dataclass = getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
    return is_frozen_dataclass or issubclass(kind, tuple | Enum)
