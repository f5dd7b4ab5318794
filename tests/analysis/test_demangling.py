import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsresolve.analysis.advice.demangling import demangled

DOUBLING = "_Z1f1AIiE" + "".join(f"S_IS{digit}_S{digit}_E" for digit in "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("_ZN7android6Parcel10writeInt32Ei", "android::Parcel::writeInt32(int)"),
        ("_ZTVN7android6ParcelE", "vtable for android::Parcel"),
        ("_ZN4core3fmt9Formatter3pad17h9b2b3a0e5b4d1b31E", "core::fmt::Formatter::pad"),
    ],
)
def test_reads_mangled_names(name, text):
    assert demangled(name) == text


@pytest.mark.parametrize(
    "name",
    ["", "malloc", "Java_a_B_c", "_Z", "_Z\udc80", "_Z1f" + "P" * 3000 + "i", DOUBLING],
    ids=lambda n: ascii(n[:9]),
)
def test_has_no_answer_for_the_rest(name):
    assert demangled(name) is None


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.sampled_from(["_Z", "_ZN", "_R"]), st.text("NEISTKPRLXDCvi_0123fo\udc80é", max_size=30))
def test_never_gives_back_its_input(prefix, rest):
    assert demangled(prefix + rest) != prefix + rest
