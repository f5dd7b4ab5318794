"""Tells quickly that a line has none of some phrases. Nearly every line of a long log is such a line."""

from __future__ import annotations

import string
from collections.abc import Iterable
from typing import NamedTuple

from nsresolve.analysis.logs.templates import squeezed

_KEPT = f"{string.ascii_letters}*\n".encode()
_ONLY_WORDS = bytes(byte if byte in _KEPT else ord(" ") for byte in range(256))


class Phrase(NamedTuple):
    """What a line must have to hold a wording."""

    text: str
    """Its words count, in any order."""
    anchor: str
    """A part that the line has as it is, apart from spaces and quotes."""


def only_words(text: str) -> bytes:
    """Return the text with a space for each character that is not part of a word. Its lines stay."""
    return text.encode(errors="replace").translate(_ONLY_WORDS)


class Sieve:
    """Splitting a line into words and looking those up is several times faster than any search for many phrases."""

    def __init__(self, phrases: Iterable[Phrase]) -> None:
        self._by_longest_word: dict[bytes, list[tuple[frozenset[bytes], str]]] = {}
        for text, anchor in dict.fromkeys(phrases):
            words = only_words(text).split()
            self._by_longest_word.setdefault(max(words, key=len), []).append((frozenset(words), anchor))
        self._longest_words = frozenset(self._by_longest_word)

    def passes(self, line: str, its_words: bytes) -> bool:
        """Tell whether a line may have one of the phrases. `its_words` is the line as `only_words` returns it."""
        words = its_words.split()
        for word in self._longest_words.intersection(words):
            for needed, anchor in self._by_longest_word[word]:
                if needed.issubset(words) and anchor in squeezed(line):
                    return True
        return False
