import random

import pytest

from fixtures.elf_writer import build_elf
from nsresolve.base.errors import InputError
from nsresolve.device import content_keys
from nsresolve.device.content_keys import content_key
from nsresolve.elf.direct import DirectElfFile
from nsresolve.elf.file import CorruptElfError
from nsresolve.storage.memory import MemoryFile

LIBRARY = build_elf(soname="libx.so", needed=["libc.so"], defines=["one", "two"], imports=["malloc"]) + bytes(500)


def key(data):
    return content_key(MemoryFile(data))


def facts(data):
    elf = DirectElfFile(MemoryFile(data).open)
    try:
        symbols = elf.symbols
        return elf.layout, [symbols.name(index) for index in range(len(symbols))], list(elf.relocations)
    except CorruptElfError as error:
        return elf.layout, str(error)


def test_a_small_file_is_known_by_every_byte():
    assert key(LIBRARY) == key(LIBRARY) != key(LIBRARY[:-1] + b"x")


def test_large_files_with_one_key_have_the_same_facts(monkeypatch):
    monkeypatch.setattr(content_keys, "MAX_WHOLE_FILE", 0)
    same = 0
    for position in random.Random(1).sample(range(len(LIBRARY)), 400):
        patched = LIBRARY[:position] + bytes([LIBRARY[position] ^ 0x41]) + LIBRARY[position + 1 :]
        if key(patched) == key(LIBRARY):
            same += 1
            assert facts(patched) == facts(LIBRARY)
    assert 0 < same < 400


@pytest.mark.parametrize("limit", [0, 1 << 20])
def test_a_file_that_cannot_be_read_has_no_lasting_key(monkeypatch, limit):
    def refuse(*_):
        raise InputError("Input/output error")

    monkeypatch.setattr(content_keys, "MAX_WHOLE_FILE", limit)
    file = MemoryFile(LIBRARY)
    monkeypatch.setattr(type(file.open()), "read", refuse)
    with pytest.raises(InputError):
        content_key(file)


def test_the_key_of_a_large_file_covers_the_names_that_it_may_open(monkeypatch):
    monkeypatch.setattr(content_keys, "MAX_WHOLE_FILE", 0)
    one, other = (build_elf(soname="libx.so", strings=[name]) for name in ("libone.so", "libtwo.so"))
    assert key(one) != key(other)
