import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsresolve.device.init.tokenizer import ScriptError, UnclosedQuote, expand, statements


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("on boot\n\tstart  a \r\n", [(1, ["on", "boot"]), (2, ["start", "a"])]),
        ("# it's \"odd \\\n\nstart a # why", [(3, ["start", "a"])]),
        ("setprop a b#c", [(1, ["setprop", "a", "b#c"])]),
        ('setenv A "x # y"z ""', [(1, ["setenv", "A", "x # yz", ""])]),
        (r'x a\ b \n\q "\n"', [(1, ["x", "a b", "\nq", "\\n"])]),
        ("service a \\\n   /bin/a b\\\r\n  c\nuser x", [(1, ["service", "a", "/bin/a", "bc"]), (4, ["user", "x"])]),
        ('write /f "a\nstart b"\nstart c', [(1, ["write", "/f", "a\nstart b"]), (3, ["start", "c"])]),
        ("chmod 0 /f\nstart a\n", [(2, ["start", "a"])]),
        ("start a\0\nstart b", [(1, ["start", "a"])]),
    ],
)
def test_statements(text, expected):
    assert list(statements(text)) == expected


def test_an_unclosed_quote_ends_the_file():
    found = statements('start a\nsetprop b "c\nstart d\n')
    assert next(found) == (1, ["start", "a"])
    with pytest.raises(UnclosedQuote) as caught:
        next(found)
    assert caught.value.line == 2


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.lists(st.text(' \t"\\#ab$', min_size=1), min_size=1), max_size=5))
def test_escaped_words_come_back(lines):
    def escaped(word):
        return "".join(character if character.isalpha() else "\\" + character for character in word)

    text = "\n".join(" ".join(map(escaped, words)) for words in lines)
    assert list(statements(text)) == list(enumerate(lines, 1))


@pytest.mark.parametrize(
    ("word", "expected"), [("x${a}y${a}", "x1y1"), ("${b:-2}", "2"), ("${a:-2}", "1"), ("$$a", "$a"), ("x$a", "x1")]
)
def test_expand(word, expected):
    assert expand(word, {"a": "1"}) == expected


@pytest.mark.parametrize("word", ["${b}", "${a", "${}", "$a/b", "${long}${long}"])
def test_expand_refuses(word):
    with pytest.raises(ScriptError):
        expand(word, {"a": "1", "long": "x" * 5000})
