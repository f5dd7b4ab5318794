"""The stored record of a file says what the file says."""

from functools import partial

import pytest

from fixtures.elf_damage import victims
from nsresolve.elf.direct import read_elf
from nsresolve.linker.facts.file_facts import FileFacts
from nsresolve.storage.memory import MemoryFile

FILES = {f"{each.arch} for API {each.api}": each.data for each in victims()}
FILES |= {"empty": b"", "text": b"#!/bin/sh\n", "cut short": victims()[0].data[:300]}


def never_read(layout):
    raise AssertionError("the record should have been enough")


@pytest.mark.parametrize("name", FILES)
def test_facts_from_a_record_equal_those_from_the_file(name):
    from_file = FileFacts(partial(read_elf, MemoryFile(FILES[name]).open))
    from_record = FileFacts(never_read, record=from_file.record())
    for fact in ("layout", "names", "discovered", "arch", "interpreter", "version_files", "has_tls", "imports"):
        # A named tuple equals a plain one, but its text differs.
        assert repr(getattr(from_record, fact)) == repr(getattr(from_file, fact))
