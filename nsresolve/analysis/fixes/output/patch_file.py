"""Edits of text files as one unified diff. The files themselves are never written."""

from __future__ import annotations

from collections.abc import Iterator
from difflib import SequenceMatcher

from nsresolve.base.text import device_bytes, device_text

_CONTEXT = 3
_BOM = "\ufeff"


class EditedText:
    """A text file in memory. `text` has plain line feeds, and the diff restores the file's own line ends."""

    def __init__(self, data: bytes | None) -> None:
        """`data` is None for a file that does not exist yet."""
        self._is_new = data is None
        self._raw = _lines(device_text(data or b""))
        self._old = _lines("".join(self._raw).removeprefix(_BOM).replace("\r\n", "\n"))
        self.text = "".join(self._old)

    @property
    def is_changed(self) -> bool:
        return self.text != "".join(self._old)

    def original_line(self, number: int) -> str:
        """Return a line as it was before any edit. Lines count from 1."""
        return self._old[number - 1].removesuffix("\n")

    def append(self, line: str) -> None:
        """Add a line at the end."""
        self.text += ("\n" if self.text and not self.text.endswith("\n") else "") + line + "\n"

    def diff(self, name: str) -> bytes:
        """Return the diff. It has no `diff --git` line, so `git apply` takes the name as relative to its folder."""
        header = ["--- /dev/null\n" if self._is_new else f"--- a/{name}\n", f"+++ b/{name}\n"]
        lines = (line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n" for line in self._hunks())
        return device_bytes("".join([*header, *lines]))

    def _hunks(self) -> Iterator[str]:
        mark = _BOM if self._raw and self._raw[0].startswith(_BOM) else ""  # it has to stay at the start
        old, new = _lines(mark + "".join(self._old)), _lines(mark + self.text)
        ending = "\r\n" if self._raw and self._raw[0].endswith("\r\n") else "\n"
        for group in SequenceMatcher(None, old, new, autojunk=False).get_grouped_opcodes(_CONTEXT):
            yield f"@@ -{_range(group[0][1], group[-1][2])} +{_range(group[0][3], group[-1][4])} @@\n"
            for tag, old_start, old_end, new_start, new_end in group:
                yield from ((" " if tag == "equal" else "-") + line for line in self._raw[old_start:old_end])
                if tag != "equal":
                    yield from ("+" + line.replace("\n", ending) for line in new[new_start:new_end])


def _lines(text: str) -> list[str]:
    """Split as git does, at line feeds alone."""
    *whole, rest = text.split("\n")
    return [f"{line}\n" for line in whole] + ([rest] if rest else [])


def _range(start: int, end: int) -> str:
    return f"{start + 1 if end > start else start},{end - start}"
