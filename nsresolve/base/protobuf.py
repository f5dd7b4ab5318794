"""The protocol buffer wire format.

The few messages that Android's images hold need a handful of fields each, and importing the protobuf runtime would
take longer than answering a `why`.
"""

from __future__ import annotations

from nsresolve.base.errors import InputError
from nsresolve.base.text import device_text

_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5


class Message:
    """One decoded message, read by field number. `source` names the file in errors."""

    def __init__(self, data: bytes, source: str) -> None:
        self._source = source
        self._numbers: dict[int, int] = {}
        self._blobs: dict[int, list[bytes]] = {}
        position = 0
        while position < len(data):
            key, position = self._varint(data, position)
            field, wire_type = key >> 3, key & 7
            if field == 0:
                raise self._corrupt("field number 0")
            if wire_type == _VARINT:
                self._numbers[field], position = self._varint(data, position)
            elif wire_type == _BYTES:
                size, position = self._varint(data, position)
                self._blobs.setdefault(field, []).append(data[position : position + size])
                position += size
            elif wire_type in (_FIXED32, _FIXED64):
                size = 4 if wire_type == _FIXED32 else 8
                self._numbers[field] = int.from_bytes(data[position : position + size], "little")
                position += size
            else:
                raise self._corrupt(f"wire type {wire_type}")
        if position > len(data):
            raise self._corrupt("it ends inside a field")

    def number(self, field: int, default: int = 0) -> int:
        return self._numbers.get(field, default)

    def blob(self, field: int) -> bytes:
        return self._blobs.get(field, [b""])[-1]

    def string(self, field: int) -> str:
        return device_text(self.blob(field))

    def strings(self, field: int) -> tuple[str, ...]:
        return tuple(map(device_text, self._blobs.get(field, ())))

    def messages(self, field: int) -> list[Message]:
        return [Message(blob, self._source) for blob in self._blobs.get(field, ())]

    def _varint(self, data: bytes, position: int) -> tuple[int, int]:
        value = 0
        for count, byte in enumerate(data[position : position + 10]):
            value |= (byte & 0x7F) << 7 * count
            if byte < 0x80:
                return value, position + count + 1
        raise self._corrupt("a number does not end")

    def _corrupt(self, cause: str) -> InputError:
        return InputError(f"{self._source}: not a valid protocol buffer ({cause})")
