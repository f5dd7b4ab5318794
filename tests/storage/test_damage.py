import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixtures.fuzz import damage
from fixtures.images.sample import noise
from nsresolve.base.errors import InputError
from nsresolve.storage.blobs import Fill, MappedBlob, RecentBytes
from nsresolve.storage.limits import MAX_READ
from nsresolve.storage.memory import MemoryBlob

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@pytest.mark.parametrize("format_name", damage.FORMATS)
def test_damage_gives_whole_reads_or_input_error(format_name):
    victims = damage.victims(format_name)

    @seeded
    @given(st.sampled_from(victims), st.integers(0, 1 << 32), st.integers(1, 30))
    def check(victim, seed, count):
        damage.read_everything(victim.damaged(noise(4 * count, str(seed))))

    with damage.checksums_ignored():
        check()


@seeded
@given(st.lists(st.tuples(*[st.integers(0, 20)] * 3), max_size=8), st.integers(0, 200), *[st.integers(0, 220)] * 2)
def test_mapped_blob_equals_a_flat_copy(layout, size, offset, length):
    source, flat, extents = noise(40), b"", []
    for gap, extent_length, place in layout:
        extents.insert(0, (len(flat) + gap, extent_length, MemoryBlob(source), place))
        flat += bytes(gap) + source[place : place + extent_length]
    assert MappedBlob(extents, size, "").read(offset, length) == flat.ljust(size, b"\0")[:size][offset:][:length]


def test_overlapping_extents():
    with pytest.raises(InputError, match="overlap at byte 3"):
        MappedBlob([(0, 4, Fill(b"a"), 0), (3, 4, Fill(b"b"), 0)], 8, "")


def test_fill_keeps_its_phase():
    assert Fill(b"abcd").read(6, 7) == b"cdabcda"


def test_a_huge_hole_is_not_allocated():
    with pytest.raises(InputError, match="over the limit"):
        MappedBlob([], 1 << 36, "").read(0, MAX_READ + 1)


def test_recent_bytes_drops_the_least_recently_used():
    recent = RecentBytes(max_count=2, max_bytes=10)
    recent.put("a", b"a")
    recent.put("b", b"b")
    recent.get("a")
    recent.put("c", b"c")
    assert [recent.get(key) for key in "abc"] == [b"a", None, b"c"]
    recent.put("large", bytes(11))
    assert [recent.get(key) for key in ("a", "c", "large")] == [None, None, bytes(11)]
