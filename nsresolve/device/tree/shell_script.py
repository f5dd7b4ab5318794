"""Reading the usual lines of `extract-files.sh` and `setup-makefiles.sh`. Neither script is run."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nsresolve.base.errors import InputError
from nsresolve.device.tree.model import Action, Fixup, Script, Span, Step, Style
from nsresolve.device.tree.python_script import MAIN_LIST
from nsresolve.device.tree.sed import sed_arguments

_TOKEN = re.compile(
    r"""(?P<blank>[ \t]+|\\\n|\#[^\n]*)
    |(?P<operator>;;&|;;|;&|&&|\|\||>>|[\n;|&()<>])
    |(?P<word>(?:'[^']*'|"(?:\\.|[^"\\])*+"|\$\{[^}\n]*\}|\$\([^)\n]*\)|\\[^\n]|[^\s;|&()<>'"\\])++)""",
    re.VERBOSE | re.DOTALL,
)
_QUOTED = re.compile(r"""'([^']*)'|"((?:\\.|[^"\\])*+)"|\\(.)""", re.DOTALL)
_FUNCTION = re.compile(r"^[ \t]*(?:function[ \t]+blob_fixup\b|blob_fixup[ \t]*\(\))", re.MULTILINE)
_FILE = "$2"
_PATCHELF = {
    "--replace-needed": (Action.REPLACE_NEEDED, 2),
    "--add-needed": (Action.ADD_NEEDED, 1),
    "--remove-needed": (Action.REMOVE_NEEDED, 1),
    "--set-soname": (Action.SET_SONAME, 1),
    "--clear-symbol-version": (Action.CLEAR_SYMBOL_VERSION, 1),
}
_ENDS_OF_ARM = (";;", ";&", ";;&")


class _Token(NamedTuple):
    text: str
    """A word has lost its quotes, and `${NAME}` has become `$NAME`."""
    line: int
    is_word: bool

    def is_operator(self, *texts: str) -> bool:
        return not self.is_word and self.text in texts


def read_shell_script(text: str, file: str, setup: str = "") -> Script:
    """Read the script. `setup` is the text of `setup-makefiles.sh`. A broken `blob_fixup` raises InputError."""
    both = re.sub(r"(?m)^[ \t]*#.*", "", f"{text}\n{setup}")
    lists = re.findall(r"""\$\{?MY_DIR\}?"?/(proprietary-files[\w.-]*\.txt)""", both)
    names = dict(re.findall(r"(?m)^[ \t]*(?:export )?(DEVICE|VENDOR)=\"?([\w-]+)", both))
    script = Script(
        file,
        Style.SHELL,
        checks_elf=bool(re.search(r"TARGET_ENABLE_CHECKELF=[\"']?true", both)),
        lists=tuple(dict.fromkeys([MAIN_LIST, *lists])),
        namespaces=tuple(re.findall(r'(?m)^[ \t]*"([\w./-]+/[\w.-]+)",[ \t]*$', setup)),
        unlinked=frozenset(_unlinked(setup)),
        source_path=f"device/{names['VENDOR']}/{names['DEVICE']}" if len(names) == 2 else None,
    )
    function = _FUNCTION.search(text)
    return _with_fixups(script, _tokens(text, function.end(), file)) if function else script


def _unlinked(setup: str) -> Iterator[str]:
    """Yield the libraries of the arms of `lib_to_package_fixup` that print no module name."""
    for line in re.sub(r"\)\s+;;", ");;", setup.replace("\\\n", "")).split("\n"):
        if line.rstrip().endswith(");;") and re.fullmatch(r"[\w@.+|\s-]+", names := line.rstrip()[:-3]):
            yield from (f"{name.strip()}.so" for name in names.split("|"))


def _tokens(text: str, position: int, file: str) -> Iterator[_Token]:
    line = text.count("\n", 0, position) + 1
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            raise InputError(f"{file}:{line}: a quotation does not end, or the line is not text")
        if match["word"]:
            yield _Token(re.sub(r"\$\{(\w+)\}", r"$\1", _QUOTED.sub(_unquoted, match[0])), line, True)
        elif match["operator"]:
            yield _Token(match[0], line, False)
        position, line = match.end(), line + match[0].count("\n")


def _unquoted(match: re.Match[str]) -> str:
    if match[2] is not None:
        return re.sub(r'\\([$`"\\])|\\\n', r"\1", match[2])
    return match[1] or match[3] or ""


def _with_fixups(script: Script, tokens: Iterator[_Token]) -> Script:
    """Read the body of `blob_fixup`. Whatever changes the file outside its `case` is unread."""
    fixups: list[Fixup] = []
    unread: list[Span] = []
    table, line = None, 1
    for token in tokens:
        line = token.line
        if token.text == "}":
            return script._replace(fixups=tuple(fixups), table=table, unread=tuple(dict.fromkeys(unread)))
        if token.text == "case" and table is None:
            arms, table = _case(tokens, script.file, line)
            fixups += arms
        elif token.text == "case" or re.search(r"patchelf|^sed$|sigscan", token.text, re.IGNORECASE):
            unread.append(Span(script.file, line, line))
    raise InputError(f"{script.file}:{line}: the function blob_fixup does not end")


def _case(tokens: Iterator[_Token], file: str, start: int) -> tuple[list[Fixup], Span]:
    for token in tokens:
        if token.text == "in":
            break
    fixups: list[Fixup] = []
    patterns: list[_Token] = []
    falling = 0  # the number of arms that end with `;&`, and so go on with the commands of the next arm
    for token in tokens:
        if token.text == "esac":
            return fixups, Span(file, start, token.line)
        if token.is_word:
            patterns.append(token)
        elif token.text == ")" and patterns:
            body, end = _body(tokens, file, token.line)
            steps = tuple(step for command in _commands(body) for step in _steps(command, file))
            paths = tuple(each.text for each in patterns)
            for index in range(len(fixups) - falling, len(fixups)):
                fixups[index] = fixups[index]._replace(steps=fixups[index].steps + steps)
            falling = falling + 1 if end.text == ";&" else 0
            if steps or falling or paths != ("*",):
                fixups.append(Fixup(paths, steps, Span(file, patterns[0].line, end.line)))
            if end.text == "esac":
                return fixups, Span(file, start, end.line)
            patterns = []
        elif token.text not in ("|", "(") and (patterns or token.text != "\n"):
            raise InputError(f'{file}:{token.line}: expected a pattern that ends with ")"')
    raise InputError(f'{file}:{start}: this "case" has no "esac"')


def _body(tokens: Iterator[_Token], file: str, start: int) -> tuple[list[_Token], _Token]:
    """Return the tokens of an arm, and the token that ends it."""
    body: list[_Token] = []
    cases = parentheses = 0
    for token in tokens:
        if not cases and (token.is_operator(*_ENDS_OF_ARM) or token.text == "esac"):
            return body, token
        cases += (token.text == "case") - (token.text == "esac")
        parentheses += token.is_operator("(") - token.is_operator(")")
        if parentheses < 0 and not cases:
            break
        parentheses = max(parentheses, 0)
        body.append(token)
    raise InputError(f'{file}:{start}: this arm of the "case" does not end with ";;"')


def _commands(body: Sequence[_Token]) -> Iterator[list[_Token]]:
    command: list[_Token] = []
    for token in body:
        if not token.is_operator("\n", ";"):
            command.append(token)
        elif command and not command[-1].is_operator("||", "&&", "|"):
            yield command
            command = []
    if command:
        yield command


def _steps(command: Sequence[_Token], file: str) -> list[Step]:
    span = Span(file, command[0].line, command[-1].line)
    words = [token.text for token in command]
    if words[0] in ("return", ":", "true") or (words[0] in ("[", "[[") and _FILE in words and "return" in words):
        return []
    if words[0] == "grep" and "||" in words[:-1]:  # this guard only keeps the fixup from being applied twice
        words = words[words.index("||") + 1 :]
    actions = _actions(words[0].lower(), [word for word in words[1:] if word != _FILE]) if _FILE in words else None
    if actions is None or any("$" in text for action, texts in actions if action is not Action.SED for text in texts):
        return [Step(Action.UNKNOWN, (words[0],), span)]
    return [Step(action, tuple(arguments), span) for action, arguments in actions]


_Actions = list[tuple[Action, Sequence[str]]]


def _actions(program: str, words: list[str]) -> _Actions | None:
    if "patchelf" in program:
        return _patchelf(words)
    if program == "sed":
        return _sed(words)
    if "sigscan" in program and words[:4:2] == ["-p", "-P"] and words[4:] == ["-f"]:
        return [(Action.REPLACE_SIGNATURE, words[1:4:2])]
    if program == "echo" and words[1:] == [">>"]:
        return [(Action.ADD_LINE, words[:1])]
    if program == "fix_xml":
        return [(Action.FIX_XML, ())]
    if program == "fix_soname":
        return [(Action.SET_SONAME, ())]
    if program == "apktool_patch" or ("strip" in program and words == ["--strip-debug"]):
        return [(Action.NO_EFFECT, ("strip" if "strip" in program else program,))]
    return None


def _patchelf(words: list[str]) -> _Actions | None:
    actions: _Actions = []
    while words:
        action, count = _PATCHELF.get(words[0], (None, 0))
        if action is None or len(words) <= count:
            return None
        actions.append((action, words[1 : count + 1]))
        words = words[count + 1 :]
    return actions


def _sed(words: list[str]) -> _Actions | None:
    options = "".join(word[1:] for word in words if word.startswith("-"))
    commands = [word for word in words if not word.startswith("-")]
    if "i" not in options or set(options) - set("iEre") or any(re.search(r"\$[\w({]", each) for each in commands):
        return None
    translated = [sed_arguments(each, "E" in options or "r" in options) for each in commands]
    return [(Action.SED, each) for each in translated if each] if all(translated) else None
