import pytest

from fixtures.elf_writer import build_elf
from nsresolve.analysis.advice.near_symbols import compare_symbols, near_exports, split_signature
from nsresolve.analysis.advice.symbol_names import SymbolName
from nsresolve.elf.direct import read_elf
from nsresolve.storage.memory import MemoryFile


def compared(wanted, other, bits=64):
    near = compare_symbols(SymbolName.of(wanted), SymbolName.of(other), bits)
    return near and (near.difference, near.same_calling_convention)


@pytest.mark.parametrize(
    ("wanted", "other", "expected"),
    [
        ("ucnv_open_55", "ucnv_open_56", ("version-suffix", True)),
        ("ucnv_open_63", "ucnv_open_64", ("version-suffix", True)),
        ("ucnv_open_55", "ucnv_open", ("version-suffix", True)),
        ("read_pcm_16", "read_pcm_32", ("version-suffix", False)),
        ("open_device", "open_device_v2", ("version-suffix", False)),
        ("lseek", "lseek64", None),
        ("open", "open", None),
        ("_ZN6icu_556Locale4initEv", "_ZN6icu_566Locale4initEv", ("version-suffix", True)),
        ("_ZN4V1_04Gnss4initEv", "_ZN4V1_14Gnss4initEv", None),
        ("_ZN1A3getEv", "_ZNK1A3getEv", ("const", True)),
        ("_Z3setPc", "_Z3setPKc", ("const", True)),
        ("_Z3setRNSt6__ndk15mutexE", "_Z3setRNSt3__15mutexE", ("abi-namespace", True)),
        ("_Z3setRNSt4__Cr5mutexE", "_Z3setRNSt3__15mutexE", ("abi-namespace", False)),
        ("_Z3seti", "_Z3setj", ("parameter-type", True)),
        ("_Z3setl", "_Z3setx", ("parameter-type", True)),
        ("_Z3seti", "_Z3setl", ("parameter-type", False)),
        ("_Z3seti", "_Z3setf", ("parameter-type", False)),
        ("_Z3setii", "_Z3setjf", ("parameter-type", False)),
        ("_Z3setP1A", "_Z3setRK1A", ("parameter-type", True)),
        ("_Z3setP1A", "_Z3setPv", ("parameter-type", True)),
        ("_Z3setP1A", "_Z3setP1B", ("parameter-type", False)),
        ("_Z3setP1A", "_Z3set1A", ("parameter-type", False)),
        ("_Z3seti", "_Z3setib", ("parameter-count", False)),
        ("_Z3setv", "_Z3seti", ("parameter-count", False)),
        ("set", "_Z3seti", ("linkage", False)),
        ("set", "_ZN1A3setEi", None),
        ("_ZN1AD0Ev", "_ZN1AD1Ev", None),
        ("_ZN1AIiE3getEv", "_ZN1AIfE3getEv", None),
    ],
)
def test_the_difference_and_the_calling_convention(wanted, other, expected):
    assert compared(wanted, other) == expected


def test_long_has_the_width_of_the_process():
    assert compared("_Z3seti", "_Z3setl", bits=32) == ("parameter-type", True)
    assert compared("_Z3setl", "_Z3setx", bits=32) == ("parameter-type", False)


def test_parameters_are_split_at_the_top_level():
    assert split_signature("A::operator()(map<int, B>, void (*)(int, int)) const") == (
        "A::operator()",
        ["map<int, B>", "void (*)(int, int)"],
    )
    assert split_signature("f(int)::counter") == ("f(int)::counter", None)


def near(symbol, **elf):
    found = near_exports(symbol, read_elf(MemoryFile(build_elf(**elf)).open))
    return [(each.name, each.same_calling_convention) for each in found]


def test_the_nearest_export_comes_first_and_an_import_is_no_export():
    found = near("_Z3seti", defines=["_Z3setib", "_Z3setf", "_Z3setj", "_Z5reseti"], imports=["_Z3setc"])
    assert found == [("_Z3setj", True), ("_Z3setf", False), ("_Z3setib", False)]


def test_several_numbers_in_one_library_are_not_releases():
    assert near("scale_10", defines=["scale_20"]) == [("scale_20", True)]
    assert near("scale_10", defines=["scale_20", "scale_30"]) == [("scale_20", False), ("scale_30", False)]
