"""Reading `extract-files.py` as data. The script is parsed, and never run."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Iterator

from nsresolve.base.errors import InputError
from nsresolve.base.text import device_bytes, device_text
from nsresolve.device.tree.model import Action, Fixup, Script, Span, Step, Style

MAIN_LIST = "proprietary-files.txt"
_METHODS = {
    "replace_needed": (Action.REPLACE_NEEDED, 2),
    "add_needed": (Action.ADD_NEEDED, 1),
    "remove_needed": (Action.REMOVE_NEEDED, 1),
    "fix_soname": (Action.SET_SONAME, 0),
    "clear_symbol_version": (Action.CLEAR_SYMBOL_VERSION, 1),
    "regex_replace": (Action.SUBSTITUTE, 2),
    "binary_regex_replace": (Action.SUBSTITUTE, 2),
    "sig_replace": (Action.REPLACE_SIGNATURE, 2),
    "add_line_if_missing": (Action.ADD_LINE, 1),
    "fix_xml": (Action.FIX_XML, 0),
}
_WITHOUT_EFFECT = ("patchelf_version", "strip_debug_sections", "stripzip", "apktool_patch")
_MAX_ITEMS = 100_000  # names that refer to each other can double a value on each line


def read_python_script(text: str, file: str) -> Script:
    """Read the script. A syntax error raises InputError with its line."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # many patterns have escapes that Python warns of
            module = ast.parse(device_bytes(text))
        return _Reader(file).script(module)
    except SyntaxError as error:
        raise InputError(f"{file}:{error.lineno or 1}: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"{file}: the script is not Python, or is nested too deeply") from None


class _Reader:
    def __init__(self, file: str) -> None:
        self._file = file
        self._values: dict[str, ast.expr] = {}
        self._unread: list[Span] = []
        self._items_left = _MAX_ITEMS

    def script(self, module: ast.Module) -> Script:
        calls = [node for node in ast.walk(module) if isinstance(node, ast.Call)]
        creation = next((call for call in calls if _called(call) == "ExtractUtilsModule"), None)
        options = {each.arg: each.value for each in creation.keywords} if creation else {}
        given = options.get("blob_fixups")
        table_name = given.id if isinstance(given, ast.Name) else "blob_fixups"
        for statement in module.body:
            self._read_statement(statement, table_name)

        # A table that the module is not given has no effect.
        table = self._value(given) if creation else self._values.get(table_name)
        lists = [] if _is(options.get("skip_main_proprietary_file"), True) else [MAIN_LIST]
        for call in calls:
            if _called(call) == "add_proprietary_file" and call.args:
                lists += self._texts(call.args[0]) or ()
        names = [self._text(each) for each in creation.args[:2]] if creation else []
        return Script(
            self._file,
            Style.PYTHON,
            tuple(self._fixups(table)) if table else (),
            self._span(table) if isinstance(table, ast.Dict) else None,
            # The check has been the default since shortly after the first release of these scripts.
            not _is(self._value(options.get("check_elf")), False),
            tuple(dict.fromkeys(lists)),
            tuple(self._texts(options.get("namespace_imports")) or ()),
            frozenset(self._unlinked(self._value(options.get("lib_fixups")))),
            tuple(self._unread),
            f"device/{names[1]}/{names[0]}" if len(names) == 2 and all(names) else None,
        )

    def _read_statement(self, statement: ast.stmt, table_name: str) -> None:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                self._values[name] = self._value(value) or value
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                self._values[name] = self._value(value) or value
            case _ if any(_changes(node, table_name) for node in ast.walk(statement)):
                self._unread.append(self._span(statement))

    def _fixups(self, table: ast.expr) -> Iterator[Fixup]:
        if not isinstance(table, ast.Dict):
            if not _is(table, None):
                self._unread.append(self._span(table))
            return
        for key, value in zip(table.keys, table.values, strict=True):
            self._count()
            if key is None:
                yield from self._fixups(self._value(value) or value)
            elif (paths := self._texts(key)) is None:
                self._unread.append(self._span(key))
            else:
                span = Span(self._file, key.lineno, self._span(value).last)
                yield Fixup(tuple(paths), self._steps(value), span)

    def _steps(self, chain: ast.expr) -> tuple[Step, ...]:
        steps = []
        node = self._value(chain)
        while isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            self._count()
            steps.append(self._step(node, node.func))
            node = self._value(node.func.value)
        if not (isinstance(node, ast.Call) and _called(node) == "blob_fixup"):
            steps.append(Step(Action.UNKNOWN, ("this expression",), self._span(node or chain)))
        return tuple(reversed(steps))

    def _step(self, call: ast.Call, method: ast.Attribute) -> Step:
        span = Span(self._file, self._span(method).last, self._span(call).last)
        if method.attr in _WITHOUT_EFFECT:
            return Step(Action.NO_EFFECT, (method.attr,), span)
        action, count = _METHODS.get(method.attr, (Action.UNKNOWN, -1))
        arguments = [text for text in map(self._text, call.args) if text is not None]
        if not len(arguments) == len(call.args) == count or call.keywords:
            return Step(Action.UNKNOWN, (method.attr,), span)
        return Step(action, tuple(arguments), span)

    def _unlinked(self, table: ast.expr | None) -> Iterator[str]:
        if isinstance(table, ast.Dict):
            for key, value in zip(table.keys, table.values, strict=True):
                if isinstance(value, ast.Name) and value.id == "lib_fixup_remove":
                    yield from (f"{name}.so" for name in self._texts(key) or ())

    def _value(self, node: ast.expr | None) -> ast.expr | None:
        """Return what a name stands for, or else the node itself."""
        return self._values.get(node.id, node) if isinstance(node, ast.Name) else node

    def _text(self, node: ast.expr | None) -> str | None:
        match self._value(node):
            case ast.Constant(value=str() as text):
                return device_text(text.encode(errors="replace"))
            case ast.Constant(value=bytes() as data):
                return device_text(data)
        return None

    def _texts(self, node: ast.expr | None) -> list[str] | None:
        """Return the strings of a tuple, of a list or of a single string, or None if one is computed."""
        self._count()
        node = self._value(node)
        if isinstance(node, ast.Starred):
            return self._texts(node.value)
        if not isinstance(node, ast.Tuple | ast.List):
            text = self._text(node)
            return None if text is None else [text]
        found = []
        for item in node.elts:
            texts = self._texts(item)
            if texts is None:
                return None
            found += texts
        return found

    def _count(self) -> None:
        self._items_left -= 1
        if self._items_left < 0:
            raise InputError(f"{self._file}: the script has more than {_MAX_ITEMS} items")

    def _span(self, node: ast.expr | ast.stmt) -> Span:
        return Span(self._file, node.lineno, node.end_lineno or node.lineno)


def _called(call: ast.Call) -> str | None:
    if isinstance(call.func, ast.Attribute):
        return call.func.attr
    return call.func.id if isinstance(call.func, ast.Name) else None


def _is(node: ast.expr | None, value: bool | None) -> bool:
    return isinstance(node, ast.Constant) and node.value is value


def _changes(node: ast.AST, name: str) -> bool:
    """Tell whether the node assigns to this variable or to one of its items, or calls one of its methods."""
    match node:
        case ast.Name(id=found, ctx=ast.Store()) | ast.Attribute(value=ast.Name(id=found)):
            return found == name
        case ast.Subscript(value=ast.Name(id=found), ctx=ast.Store() | ast.Del()):
            return found == name
    return False
