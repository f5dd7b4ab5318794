"""Every notice that the source can raise has a row in the table of codes, and no row is left over."""

import ast
import re
from pathlib import Path

import nsresolve
from nsresolve.base.notice_codes import DOUBTS, REMARKS, could_change_verdict

PACKAGE = Path(nsresolve.__file__).parent
SOURCES = [path.read_text("utf-8") for path in PACKAGE.rglob("*.py") if path.name != "notice_codes.py"]


def raised_codes(source):
    """Yield the first of two arguments of `add` or `Notice`, and the first item of a constant named `..._NOTICE`."""
    for node in ast.walk(ast.parse(source)):
        pair = []
        if isinstance(node, ast.Call) and getattr(node.func, "attr", getattr(node.func, "id", "")) in ("add", "Notice"):
            pair = node.args
        elif isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "").endswith("_NOTICE"):
            pair = getattr(node.value, "elts", [])
        if len(pair) == 2 and isinstance(pair[0], ast.Constant) and re.fullmatch(r"[a-z0-9-]+", str(pair[0].value)):
            yield pair[0].value


def test_each_code_of_the_source_has_a_row():
    raised = {code for source in SOURCES if "otice" in source.lower() for code in raised_codes(source)}
    assert len(raised) > 80
    assert raised - DOUBTS.keys() - REMARKS.keys() == set()


def test_each_row_is_raised_somewhere_and_is_of_one_kind():
    text = "".join(SOURCES)
    assert [code for code in (*DOUBTS, *REMARKS) if f'"{code}"' not in text] == []
    assert DOUBTS.keys().isdisjoint(REMARKS)


def test_a_code_without_a_row_is_shown():
    assert could_change_verdict("a-later-code")
    assert not could_change_verdict("layout")
