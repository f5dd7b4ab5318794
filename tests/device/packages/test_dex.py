import struct

import pytest

from fixtures.dex_writer import build_dex
from nsresolve.device.packages.dex import LibraryLoad, NativeMethod, parse_dex
from nsresolve.runtime.apps.jni import method_of, symbols_of

DEX = build_dex({"a.B$C": ["run(I[Ljava/lang/String;)", "stop"], "a.Empty": []}, {"a.Main": ["x", "*", "y?"]})


def test_classes_native_methods_and_loads():
    (dex,) = parse_dex(DEX)
    assert dex.classes == {"a.B$C", "a.Empty", "a.Main"}
    assert dex.native_methods == (("a.B$C", "run", "I[Ljava/lang/String;"), ("a.B$C", "stop", ""))
    caller = "a.Main.<clinit>"
    assert dex.loads == ((LibraryLoad("libx.so", caller, False), LibraryLoad("liby.so", caller, True)),)


def test_damage_is_a_value_error_wherever_it_is():
    outcomes = set()
    for offset in range(0, len(DEX) - 4, 2):
        data = bytearray(DEX)
        struct.pack_into("<I", data, offset, 0xFFFFFFF0)
        try:
            outcomes.add(len(list(parse_dex(bytes(data)))))
        except ValueError:
            outcomes.add("damaged")
    assert outcomes == {1, "damaged"}
    with pytest.raises(ValueError, match="truncated"):
        list(parse_dex(DEX[:-1]))


@pytest.mark.parametrize(
    ("class_name", "name", "parameters", "symbol"),
    [
        ("a.b.C", "f", "", "Java_a_b_C_f__"),
        ("a_b.C$D", "_f_g", "[ILa/B;", "Java_a_1b_C_00024D__1f_1g___3ILa_B_2"),
        ("a.C", "\xe9\U00010400", "I", "Java_a_C__000e9_0d801_0dc00__I"),
    ],
)
def test_the_names_of_jni(class_name, name, parameters, symbol):
    short, long = symbols_of(NativeMethod(class_name, name, parameters))
    assert long == symbol
    assert method_of(short) == method_of(long) == (class_name, name)
